"""Type names for arrays, and small helpers for masks and for memory."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a 2D NumPy array or a SciPy sparse matrix
LinearMap: TypeAlias = Callable[[Array], Array]  # such as a preconditioner, or a solve by factors

EPSILON = float(np.finfo(float).eps)
_MANY_ROWS = 200_000  # work on fewer leaves too little memory to be worth returning


def release_scratch(rows: int) -> None:
    """Give freed memory back to Linux after work on a matrix with `rows` rows, if it is large."""
    if rows > _MANY_ROWS and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)


def numbered(mask: Array) -> Array:
    """Number the true entries of a mask 0, 1, 2, ..., and give the others -1."""
    return np.where(mask, np.cumsum(mask, dtype=np.int32) - 1, np.int32(-1))


def first_where(mask: Array) -> int | None:
    """The flat index of the first true entry, if there is one."""
    return int(mask.argmax()) if mask.any() else None
