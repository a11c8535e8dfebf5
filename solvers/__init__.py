"""Linear solvers on NumPy and SciPy matrices.

A solver is an immutable record of settings:
`ConjugateGradient(tol=1e-8).solve(LinearSystem(A, b))`.
"""

from typing import TYPE_CHECKING

from meshsweep.solvers.common.lazy import importer

if TYPE_CHECKING:
    from meshsweep.solvers.auto import Auto
    from meshsweep.solvers.common.errors import Breakdown, InputError, NotApplicable
    from meshsweep.solvers.direct.library import Direct, LibraryLU
    from meshsweep.solvers.direct.lu import LU
    from meshsweep.solvers.direct.thomas import Thomas
    from meshsweep.solvers.iterative.bicgstab import BiCGStab
    from meshsweep.solvers.iterative.cg import ConjugateGradient
    from meshsweep.solvers.iterative.gmres import GMRES
    from meshsweep.solvers.iterative.jacobi import Jacobi
    from meshsweep.solvers.iterative.sor import SOR, GaussSeidel
    from meshsweep.solvers.iterative.steepest_descent import SteepestDescent
    from meshsweep.solvers.systems.outcome import Outcome
    from meshsweep.solvers.systems.system import LinearSystem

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

_MODULES = {
    "Auto": "auto",
    "Direct": "direct.library",
    "LibraryLU": "direct.library",
    "LU": "direct.lu",
    "Thomas": "direct.thomas",
    "Breakdown": "common.errors",
    "InputError": "common.errors",
    "NotApplicable": "common.errors",
    "BiCGStab": "iterative.bicgstab",
    "ConjugateGradient": "iterative.cg",
    "GMRES": "iterative.gmres",
    "Jacobi": "iterative.jacobi",
    "SOR": "iterative.sor",
    "GaussSeidel": "iterative.sor",
    "SteepestDescent": "iterative.steepest_descent",
    "Outcome": "systems.outcome",
    "LinearSystem": "systems.system",
}

__getattr__ = importer("meshsweep.solvers", _MODULES)


def __dir__() -> list[str]:
    return __all__


if __name__ == "solvers":  # a checkout is on sys.path, and this was imported by its released name
    from meshsweep.released.names import resolve

    resolve(__name__)
