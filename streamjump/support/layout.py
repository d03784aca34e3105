"""Structured types for kernels."""

import os
from typing import Any

import numpy as np

Row = Any
"""One element of a structured array. In a kernel it is a reference: setting a field changes the array."""

Array = Any

Flag = bool | np.bool_
"""A constant is passed as `np.bool_(True)`, since numba would compile a helper once more for a literal."""

_UNCOMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
"""Plain Python reads fields as attributes only from the slower `np.record`."""


def struct(**fields: Any) -> np.dtype[np.void]:
    """A record type with aligned fields, in the order given."""
    plain = np.dtype(list(fields.items()), align=True)
    return np.dtype((np.record, plain)) if _UNCOMPILED else plain


def raw_rows(array: Array) -> Array:
    """Each row's bytes. numpy copies records field by field, which is slow and leaves their padding undefined."""
    return array.view(np.uint8).reshape(len(array), array.nbytes // len(array))
