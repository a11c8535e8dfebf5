"""How glibc should treat the temporaries of blocks of cells."""

import ctypes
import sys
from functools import cache

import numpy as np

_SCRATCH_BYTES = 30 * 2**20
_M_ARENA_MAX = -8  # from malloc.h


@cache
def keep_scratch() -> None:
    # Once it has freed an array this large, glibc keeps a block's temporaries for the next.
    # Mapping them afresh each time takes up to a third of a run.
    np.empty(_SCRATCH_BYTES, np.uint8)


def share_one_heap() -> None:
    """Make all threads allocate from one heap. Call it in our own process, at its start."""
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_M_ARENA_MAX, 1)  # `release_scratch` cannot trim a heap that is a thread's own
