"""The default solver, which chooses a method by the size and the form of the matrix."""

from contextlib import suppress
from dataclasses import dataclass

from meshsweep.solvers.common.arrays import LinearMap
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.direct.library import LibraryLU
from meshsweep.solvers.direct.lu import BandLU
from meshsweep.solvers.iterative.bicgstab import BiCGStab
from meshsweep.solvers.iterative.cg import ConjugateGradient
from meshsweep.solvers.iterative.krylov import KrylovSolver
from meshsweep.solvers.preconditioners import Factory, Name, aggregation
from meshsweep.solvers.systems.outcome import Outcome, Solver
from meshsweep.solvers.systems.system import LinearSystem

# Sizes up to which a sparse factorisation beats each preconditioner's set-up and iterations.
_DIRECT_BEFORE_MULTIGRID = 3_000
_DIRECT_BEFORE_AMG = 50_000


@dataclass(frozen=True)
class Auto(Solver):
    """The solver that picks the fastest method for a matrix, and solves to within rounding.

    Narrow bands and small matrices are factored. Large definite ones get CG with multigrid, and
    large unsymmetric ones on a mesh BiCGStab. They are factored after all if that fails.
    """

    def _solve(self, system: LinearSystem) -> Outcome:
        # With multigrid the step measures the error; the residual's floor rises with the size.
        return self.solve_within(system, 1e-11)

    def solve_within(self, system: LinearSystem, relative_error: float) -> Outcome:
        """Solve A x = b by LU or iteratively, whichever suits the matrix.

        An iteration stops when the relative change in x falls to `relative_error`.
        """
        failures = system.set_up("auto", list[Outcome])
        if not failures and (method := _iterative(system, relative_error)):
            outcome = method.solve(system)
            if outcome.status == "ok":
                return Outcome("ok", "", outcome.x, outcome.residual, outcome.iterations)
            failures.append(outcome)
        return (BandLU() if system.is_narrow else LibraryLU()).solve(system)

    def preconditioner_for(self, system: LinearSystem) -> LinearMap | None:
        """Return the preconditioner that `solve_within` would use, or None if it would factor."""
        method = None if system.set_up("auto", list[Outcome]) else _iterative(system, 1.0)
        with suppress(NotApplicable, Breakdown):
            return method.preconditioning(system, []) if method else None
        return None

    def load_libraries(self, system: LinearSystem) -> None:
        preconditioner = _preconditioner(system)
        if preconditioner == "amg":
            import pyamg  # noqa: F401
        elif preconditioner is None and not system.is_narrow:
            super().load_libraries(system)


def _iterative(system: LinearSystem, relative_error: float) -> KrylovSolver | None:
    if (preconditioner := _preconditioner(system)) is None:
        return None
    return (ConjugateGradient if system.is_symmetric else BiCGStab)(
        tol=relative_error,
        criterion="step",
        max_iterations=200 if system.is_symmetric else 60,
        preconditioner=preconditioner,
    )


def _preconditioner(system: LinearSystem) -> Name | Factory | None:
    """Choose the preconditioner for a system, or None if it is better factored."""
    limit = _DIRECT_BEFORE_MULTIGRID if system.hierarchy else _DIRECT_BEFORE_AMG
    if system.is_dense or system.size <= limit or system.is_narrow:
        return None
    if system.hierarchy:
        if not (system.diagonal > 0).all():
            return None
        # A mesh with no coarser one has `list` for the function that makes its prolongations.
        is_only_mesh = system.hierarchy.prolongations is list and system.size > _DIRECT_BEFORE_AMG
        return aggregation.v_cycle if is_only_mesh and system.is_symmetric else "multigrid"
    return "amg" if system.looks_definite else None
