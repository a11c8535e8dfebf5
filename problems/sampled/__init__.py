"""Fields that a solver returns as values at points: their norms, differences and errors' places."""

from meshsweep.problems.sampled.arranging import arrange
from meshsweep.problems.sampled.comparing import Difference, difference
from meshsweep.problems.sampled.locating import ErrorLocation, locate
from meshsweep.problems.sampled.samples import Samples, error_norms

__all__ = [
    "Difference",
    "ErrorLocation",
    "Samples",
    "arrange",
    "difference",
    "error_norms",
    "locate",
]
