"""Structs: the types of the state that kernels keep.

A struct is written as a class with annotated fields, and `dtype_of` turns it into a numpy type. The class is
never instantiated: it names the type of a kernel's parameter, and lets the type checker find a misspelt field.
"""

import math
import os
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar, get_type_hints

import numpy as np

from streamjump._prefetch import CACHE_LINE

T = TypeVar("T")

Int = Annotated[int, "i8"]
Int32 = Annotated[int, "i4"]
Int16 = Annotated[int, "i2"]
Int8 = Annotated[int, "i1"]
UInt = Annotated[int, "u8"]
UInt32 = Annotated[int, "u4"]
UInt16 = Annotated[int, "u2"]
UInt8 = Annotated[int, "u1"]
Float = Annotated[float, "f8"]
Float32 = Annotated[float, "f4"]
Bool = Annotated[bool, "?"]

Array = Any
"""An array of any type."""

Flag = bool | np.bool_
"""A constant is passed as `np.bool_(True)`, since numba would compile a helper once more for a literal."""

_HUGE_PAGE = 2 << 20
"""The bytes of a huge page on x86-64, and on most ARM servers."""
_UNCOMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
"""Plain Python reads fields as attributes only from the slower `np.record`."""


class Struct:
    """One element of a structured array. It is a reference, so setting a field changes the array.

    Kernels reach a field as an attribute, and plain Python reaches it by its name in brackets. A field must not
    have the name of an attribute of numpy's records, such as `size` or `base`, if a kernel reads it.
    """

    if TYPE_CHECKING:

        def __getitem__(self, name: str) -> Any: ...
        def __setitem__(self, name: str, value: Any) -> None: ...


class Items(Protocol[T]):
    """A flat array, as a kernel sees it."""

    def __getitem__(self, index: Any) -> T: ...
    def __setitem__(self, index: Any, value: T) -> None: ...
    def __len__(self) -> int: ...


def dtype_of(record: type[Struct]) -> np.dtype[np.void]:
    """Return the numpy type of a struct. A field is another struct, or is annotated with its numpy type."""
    hints = get_type_hints(record, include_extras=True)
    fields = {name: dtype_of(hint) if isinstance(hint, type) else hint.__metadata__[0] for name, hint in hints.items()}
    return struct(**fields)


def struct(**fields: Any) -> np.dtype[np.void]:
    """Return a structured numpy type with aligned fields, in the order given."""
    plain = np.dtype(list(fields.items()), align=True)
    return np.dtype((np.record, plain)) if _UNCOMPILED else plain


def in_whole_lines(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """Return a struct's type padded to whole cache lines, so that a field lies in the same line in every element."""
    fields: Any = dtype.fields
    formats, offsets = map(list, zip(*fields.values(), strict=True))
    itemsize = -(-dtype.itemsize // CACHE_LINE) * CACHE_LINE
    padded = np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": itemsize}, align=True)
    return np.dtype((dtype.type, padded))


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return zeros that begin on a cache line, and if they are many, lie wholly in huge pages where Linux has those.

    A symbol's state is spread over several arrays, so with small pages each event waits for several address
    translations. numpy asks for huge pages only for an allocation of 4 MiB or more.
    """
    size = math.prod(shape) * dtype.itemsize
    boundary = _HUGE_PAGE if size >= _HUGE_PAGE // 4 else CACHE_LINE
    memory = np.zeros(size + 2 * boundary, np.uint8)
    start = -memory.ctypes.data % boundary
    return memory[start : start + size].view(dtype).reshape(shape)


def raw_rows(array: Array) -> Array:
    """Return each row's bytes. numpy copies records field by field, which is slow and leaves padding undefined."""
    return array.view(np.uint8).reshape(len(array), array.nbytes // len(array))
