"""Refusing a table that is too large to judge in the memory at hand."""

import string

from meshsweep.problems.io.tables.table import Refusal
from meshsweep.solvers.common.memory import machine_memory

# A run's peak memory for each cell, if each row counts as one more cell. Long and wide tables, in
# one series or in thousands, took from 1,000 to 1,750 bytes.
_BYTES_PER_CELL = 2000
_BYTES_FOR_LIBRARIES = 600 * 2**20  # the address space of a run on a tiny table
_LEAST_SHARE = 1 / 16  # of the memory, so that a small machine still judges small tables

# For `bytes.translate`: a digit becomes 0, a letter a, and anything else a blank.
_KINDS = bytes(
    ord("0" if sign in string.digits else "a" if sign in string.ascii_letters else " ")
    for sign in map(chr, range(256))
)
_INSIDE_WORDS = b"+-./^_{}"


def count_numbers(text: str) -> int:
    """Estimate quickly how many numbers a text has, by counting words that start with a digit."""
    return f" {text}".encode(errors="replace").translate(_KINDS, _INSIDE_WORDS).count(b" 0")


def require_room(cells: int, rows: int = 0) -> None:
    """Raise `Refusal` if judging a table of this size would take more memory than we may use."""
    memory = machine_memory()
    most = int(max(memory - _BYTES_FOR_LIBRARIES, memory * _LEAST_SHARE) / _BYTES_PER_CELL)
    if cells + rows > most:
        size = f"{cells:,} cells and {rows:,} rows" if rows else f"about {cells:,} cells"
        raise Refusal(
            f"has {size}, and the limit with {memory / 2**30:.3g} GiB of memory is {most:,} cells "
            "and rows together; keep only the rows and columns to be judged, or use more memory"
        )
