"""Arrays: their names in signatures, and their memory."""

import ctypes
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a 2D NumPy array or a SciPy sparse matrix

EPSILON = float(np.finfo(float).eps)


def release_scratch(rows: int) -> None:
    """After work on this many rows, hand back what glibc keeps of the threads' temporaries."""
    if rows > 200_000 and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)


def numbered(mask: Array) -> Array:
    """0, 1, 2, ... at the true entries, and -1 at the others."""
    return np.where(mask, np.cumsum(mask, dtype=np.int32) - 1, np.int32(-1))


def first_where(mask: Array) -> int | None:
    """The flat index of the first true entry, if there is one."""
    return int(mask.argmax()) if mask.any() else None
