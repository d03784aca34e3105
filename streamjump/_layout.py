"""Structured types for kernels."""

from typing import Any

import numpy as np

Row = Any
"""One element of a structured array. In a kernel it is a reference: setting a field changes the array."""

Array = Any

Flag = bool | np.bool_
"""A constant is passed as `np.bool_(True)`, since numba would compile a helper once more for a literal."""


def struct(**fields: Any) -> np.dtype[np.void]:
    """A record type with aligned fields, in the order given."""
    return np.dtype(list(fields.items()), align=True)


def raw_rows(array: Array) -> Array:
    """Each row's bytes. numpy copies records field by field, which is slow and leaves their padding undefined."""
    return array.view(np.uint8).reshape(len(array), array.nbytes // len(array))
