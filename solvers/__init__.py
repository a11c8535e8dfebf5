"""Linear solvers on NumPy and SciPy matrices.

A solver is an immutable record of settings:
`ConjugateGradient(tol=1e-8).solve(LinearSystem(A, b))`.
"""

from solvers.auto import Auto
from solvers.direct.library import Direct, LibraryLU
from solvers.direct.lu import LU
from solvers.direct.thomas import Thomas
from solvers.errors import Breakdown, InputError, NotApplicable
from solvers.iterative.bicgstab import BiCGStab
from solvers.iterative.cg import ConjugateGradient
from solvers.iterative.gmres import GMRES
from solvers.iterative.jacobi import Jacobi
from solvers.iterative.sor import SOR, GaussSeidel
from solvers.iterative.steepest_descent import SteepestDescent
from solvers.outcome import Outcome
from solvers.system import LinearSystem

__all__ = [
    "GMRES",
    "LU",
    "SOR",
    "Auto",
    "BiCGStab",
    "Breakdown",
    "ConjugateGradient",
    "Direct",
    "GaussSeidel",
    "InputError",
    "Jacobi",
    "LibraryLU",
    "LinearSystem",
    "NotApplicable",
    "Outcome",
    "SteepestDescent",
    "Thomas",
]
