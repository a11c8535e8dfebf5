"""Preconditioners. Each is set up once and is then a function from a residual to a correction.

The correction is z = M^-1 r, for an M that is like A and cheap to solve with: `jacobi` takes its
diagonal. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, chapters 9 and 10.
"""

from collections.abc import Callable
from typing import Any, Literal, get_args

from meshsweep.solvers.common.arrays import Array, LinearMap, Matrix
from meshsweep.solvers.common.errors import InputError, suggestion
from meshsweep.solvers.preconditioners import amg, incomplete, multigrid
from meshsweep.solvers.systems.system import LinearSystem, users_vector

Name = Literal["none", "jacobi", "ic0", "ilu", "multigrid", "amg"]
Factory = Callable[[Matrix], Any]


def build(
    choice: Name | Factory, system: LinearSystem, notes: list[str], symmetric: bool
) -> LinearMap:
    """Set up the preconditioner M that `choice` names or makes. Return the function r -> M^-1 r.

    `symmetric` says that the solver needs M to be symmetric.
    """
    if callable(choice):
        return _custom(choice, system)
    if choice not in get_args(Name):
        raise InputError(f"solver.preconditioner: {suggestion(choice, get_args(Name))}")
    if choice == "none" or not system.size:
        return lambda residual: residual
    match choice:
        case "jacobi":
            diagonal = system.nonzero_diagonal("the Jacobi preconditioner")
            return lambda residual: residual / diagonal
        case "ic0":
            return incomplete.cholesky(system, notes)
        case "ilu":
            return incomplete.lu(system, symmetric)
        case "multigrid":
            return multigrid.v_cycle(system, notes)
        case "amg":
            return amg.v_cycle(system)


def _custom(factory: Factory, system: LinearSystem) -> LinearMap:
    """Return the preconditioner r -> M^-1 r from a user's `factory(A)`, a function or matrix."""
    built = factory(system.matrix.copy())
    if not callable(built) and not hasattr(built, "shape"):
        raise TypeError("a preconditioner must return a function of the residual, or a matrix")

    def apply(residual: Array) -> Array:
        correction = built(residual.copy()) if callable(built) else built @ residual
        return users_vector(correction, system.size, "the preconditioner")

    return apply
