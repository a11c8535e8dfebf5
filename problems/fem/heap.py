"""How glibc should treat the temporaries of blocks of cells."""

import ctypes
import sys
from functools import cache

import numpy as np

_SCRATCH_BYTES = 30 * 2**20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h
_KEPT_BYTES = 2**28  # of free memory at the heap's end; what is beyond goes back to the system


@cache
def keep_scratch() -> None:
    # Once it has freed an array this large, glibc keeps a block's temporaries for the next.
    # Mapping them afresh each time takes up to a third of a run.
    np.empty(_SCRATCH_BYTES, np.uint8)


def share_one_heap() -> None:
    """Make all threads share one malloc heap on Linux, which keeps freed memory for its next use.

    Memory that is given back must be mapped and cleared again before it can be used.
    Call this at start-up, and only in a process that meshsweep itself owns.
    """
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_M_ARENA_MAX, 1)  # `release_scratch` cannot trim a heap that is a thread's own
        option(_M_MMAP_THRESHOLD, _SCRATCH_BYTES)  # with the next option, it no longer adapts
        option(_M_TRIM_THRESHOLD, _KEPT_BYTES)
