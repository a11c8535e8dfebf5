"""Names for the array types in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a 2D NumPy array or a SciPy sparse matrix

EPSILON = float(np.finfo(float).eps)
