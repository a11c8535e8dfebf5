"""Formulas, meshes, finite elements, and the problems that turn them into systems.

A user's own problem function may return one of these. Their arguments are the `problem` keys.
"""

from problems.boundary import Condition
from problems.elliptic.poisson import Poisson1D, Poisson2D
from problems.transient.convection import ConvectionDiffusion

__all__ = ["Condition", "ConvectionDiffusion", "Poisson1D", "Poisson2D"]
