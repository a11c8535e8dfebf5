"""What a column's name says of it."""

from meshsweep.problems.io.tables.names import (
    has_rate_word,
    is_per_axis,
    is_time_step,
    is_timing,
    role_of,
)

__all__ = ["has_rate_word", "is_per_axis", "is_time_step", "is_timing", "role_of"]
