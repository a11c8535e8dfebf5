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
    """Make all threads share one malloc heap on Linux, so that freed memory can be released.

    Call this at start-up, and only in a process that meshsweep itself owns.
    """
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_M_ARENA_MAX, 1)  # `release_scratch` cannot trim a heap that is a thread's own
