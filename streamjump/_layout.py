"""Structured types for kernels."""

from typing import Any

import numpy as np

Row = Any
"""One element of a structured array. In a kernel it is a reference: setting a field changes the array."""

Array = Any


def struct(**fields: Any) -> np.dtype[np.void]:
    """A record type with aligned fields, in the order given."""
    return np.dtype(list(fields.items()), align=True)
