"""Formulas, meshes, finite elements, and the problems that turn them into systems.

A user's own problem function may return one of these. Their arguments are the `problem` keys.
"""

from typing import TYPE_CHECKING

from meshsweep.solvers.common.lazy import importer

if TYPE_CHECKING:
    from meshsweep.problems.pde.equation.boundary import Condition
    from meshsweep.problems.pde.steady.poisson import Poisson1D, Poisson2D, Poisson3D
    from meshsweep.problems.pde.transient.convection import ConvectionDiffusion
    from meshsweep.problems.pde.transient.heat import Heat

__all__ = ["Condition", "ConvectionDiffusion", "Heat", "Poisson1D", "Poisson2D", "Poisson3D"]

_MODULES = {
    "Condition": "pde.equation.boundary",
    "Poisson1D": "pde.steady.poisson",
    "Poisson2D": "pde.steady.poisson",
    "Poisson3D": "pde.steady.poisson",
    "Heat": "pde.transient.heat",
    "ConvectionDiffusion": "pde.transient.convection",
}

__getattr__ = importer("meshsweep.problems", _MODULES)


def __dir__() -> list[str]:
    return __all__


if __name__ == "problems":  # a checkout is on sys.path, and this was imported by its released name
    from meshsweep.released.names import resolve

    resolve(__name__)
