"""The steady presets: `poisson1d`, `poisson2d`, `poisson3d` and `graded`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from meshsweep.problems.algebraic.solving import solve_system
from meshsweep.problems.fem.norms import TrueSolution
from meshsweep.problems.formulas import Scope
from meshsweep.problems.interface.problem import Method, Statement
from meshsweep.problems.interface.results import Resolution, Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.settings import Region
from meshsweep.problems.pde.diagnostics import steady as diagnostics
from meshsweep.problems.pde.diagnostics.missed import LoadWatch
from meshsweep.problems.pde.diagnostics.oscillation import examine_flow
from meshsweep.problems.pde.equation.cells import Piece, lost_definiteness
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.validation import parameter_scope
from meshsweep.problems.pde.presets import recording
from meshsweep.problems.pde.presets.probes import record_probes
from meshsweep.problems.pde.presets.problem import WithCoefficients
from meshsweep.problems.pde.presets.statement import statement_of
from meshsweep.problems.pde.steady.nonlinear import Nonlinear
from meshsweep.problems.pde.steady.resonance import remark_instability, remark_resonance
from meshsweep.problems.pde.steady.rounding import may_be_ill_conditioned
from meshsweep.problems.pde.steady.solving import Steady
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import clock
from meshsweep.solvers.common.errors import InputError, require
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.iterative.driver import IterativeSolver

_SUBDIVIDED_LOAD_ACCURACY = 1e-8
_MOSTLY_OFFSET = 0.1  # a solution whose range is below this share of its size is nearly a constant


@dataclass(frozen=True, kw_only=True, eq=False)
class Poisson(WithCoefficients):
    """A steady problem, which Newton's method solves from `initial` if it is nonlinear:

    -div(diffusion grad u) + velocity . grad u + div flux(u) + reaction u = source.
    """

    uses = ("mesh", "fem", "solver")
    dimension: ClassVar[int]

    def dimension_on(self, method: Method) -> int:
        return self.dimension

    def check(self, method: Method) -> None:
        cause = "inject is for time-dependent problems; use eliminate, penalty or replace"
        require(method.fem.dirichlet != "inject", "fem.dirichlet", cause)
        equations = [piece.equation for piece in self.check_level(method)]
        if method.fem.form == "ritz":
            cause = "ritz minimises a quadratic energy, which needs a linear, symmetric equation"
            require(all(one.is_linear and one.is_symmetric for one in equations), "fem.form", cause)

    def solve(self, method: Method) -> Result:
        result = self._solve(method)
        if method.reference_mesh:
            equation = self.sample_equation(self.dimension, None)
            is_smooth = not any(f.has_branches for f in (*equation.coefficients, equation.source))
            recording.compare_with_reference(result, method, self._solve, may_coarsen=is_smooth)
        return result

    def _solve(self, method: Method) -> Result:
        start, mesh = clock(), self.build_mesh(method)
        pieces = self.pieces(mesh)
        exact = pieces[0].equation.exact
        loads = LoadWatch(exact)
        discrete = Discrete(pieces, mesh, method.fem, loads)
        steady = Steady(discrete)
        has_bands = exact is None or bool(self.probes)
        result, u, solver_errors, rounding = _solved(steady, method, start, has_bands)
        result.columns.update(h=mesh.h, dofs=discrete.space.size)
        result.resolution = Resolution(mesh.h)
        if u is None:
            return result
        true = None if exact is None else TrueSolution.of(exact, self.dimension)
        recording.record_solution(result, discrete, u, true, solver_errors, rounding)
        if method.is_reference:
            return result
        self.remark_on_mesh(result, method, discrete.equation.sides)
        recording.examine_method(result, method.fem)
        _examine(result, discrete, u, loads)
        remark_resonance(result, discrete, lambda halvings: self._coarsened(method, halvings))
        _record_functionals(result, steady, u)
        record_probes(result, self.probe_points(self.dimension), discrete.space, u)
        return result

    def _coarsened(self, method: Method, halvings: int) -> tuple[Sequence[Piece], Mesh]:
        """Return the equations and the mesh of a level, after `halvings` coarsenings."""
        settings = method.mesh
        with suppress(InputError):  # a mesh that has no coarser one stays as it is
            for _ in range(halvings):
                settings = settings.scaled(2)
        mesh = settings.build(self.region(method))
        return self.pieces(mesh), mesh

    def statement(self) -> Statement:
        return statement_of(self, self.sample_equation(self.dimension, None))


class _Solved(NamedTuple):
    result: Result
    u: Array | None  # the nodal values; None on failure
    solver_errors: recording.Norms  # left by an iterative solver
    rounding_errors: recording.Norms  # where they were measured


def _solved(steady: Steady, method: Method, start: float, has_bands: bool) -> _Solved:
    """Solve a steady equation: by Newton's method if nonlinear, else by one linear solve.

    `start` is the clock time at which assembly began. `has_bands` says that values will be quoted
    with an uncertainty. Then in 1D rounding is always measured, since it may be their only error.
    """
    discrete, solver = steady.discrete, method.solver
    must_measure = has_bands and discrete.space.mesh.dimension == 1
    if not discrete.is_linear:
        nonlinear = Nonlinear(steady, solver)
        result, u = nonlinear.solve()
        result.columns["time_assemble"] = clock() - start - result.columns["time_solve"]
        if u is not None and (cause := lost_definiteness(discrete.subdomains, u, 0.0)):
            result.status, u = "breakdown", None
            result.note(cause)
        rounding = {} if u is None else nonlinear.rounding_error(u, must_measure)
        return _Solved(result, u, {}, rounding)
    system, assembled = steady.system(isinstance(solver, Auto)), clock()
    result, x = solve_system(solver, system, explain=False)
    result.columns["time_assemble"] = assembled - start
    if x is None:
        return _Solved(result, None, {}, {})
    left = steady.algebraic_error(system, x) if isinstance(solver, IterativeSolver) else {}
    rounding = {}
    if must_measure or may_be_ill_conditioned(discrete, system, x):
        rounding = steady.rounding_error(system, x, isinstance(solver, Auto | DirectSolver))
    return _Solved(result, steady.solution(x), left, rounding)


def _examine(result: Result, discrete: Discrete, u: Array, loads: LoadWatch) -> None:
    result.note(*discrete.all_notes)
    if layer := loads.missed_layer():
        result.note(f"the load is incomplete: {layer}")
    diagnostics.remark_missed_data(result, diagnostics.missed_steady_data(discrete, u, loads))
    if result.evidence.unresolved and not discrete.is_linear:
        result.note("Newton's method may have found another solution; problem.initial steers it")
    diagnostics.examine_mesh(result, discrete, u)
    if diagnostics.examine_resonance(result, discrete, u):
        remark_instability(result, discrete, u)
    examine_flow(result, discrete, u)


def _record_functionals(result: Result, steady: Steady, u: Array) -> None:
    discrete, size = steady.discrete, float(np.abs(u).max())
    if discrete.is_linear and discrete.is_symmetric:
        energy, accuracy = steady.energy(u), result.facts["accuracy"]
        sensitivity = abs(energy) / size if size else 0.0
        if 0 < (spread := float(np.ptp(u))) < _MOSTLY_OFFSET * size:
            # The slopes carry the rounding of the offset, which the energy's size does not show.
            doubled = sum(part.doubled_energy(u - u.mean()) for part in discrete.subdomains)
            sensitivity += abs(doubled) / spread
        result.measure(accuracy.functional("energy", energy, sensitivity))
    recording.record_integral(result, discrete, u)
    if any(loads.subdivided for loads in discrete.assemblers):
        # In 1D, all that is left at the nodes may be the quadrature of a singular load.
        for quantity in [one for one in result.quantities.values() if one.accompanies]:
            least, most = quantity.rounding
            floor = max(most, _SUBDIVIDED_LOAD_ACCURACY * size)
            result.measure(quantity._replace(rounding=(least, floor)))


class Poisson1D(Poisson):
    dimension = 1


class Poisson2D(Poisson):
    dimension = 2


class Poisson3D(Poisson):
    dimension = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Singular(Poisson1D):
    """A problem whose solution behaves as x^alpha at the left end. Formulas may use `alpha`."""

    alpha: float = 0.85

    def __post_init__(self) -> None:
        cause = f"must exceed 1/2 for x^alpha to have finite energy, but is {self.alpha:g}"
        require(self.alpha > 0.5, "problem.alpha", cause)

    @cached_property
    def constants(self) -> Scope:
        return parameter_scope(self.parameters, alpha=self.alpha)

    def region(self, method: Method) -> Region:
        """Return the domain, and the mesh grading that gives full order despite the x^alpha term.

        For elements of degree p, the grading exponent is (p + 1/2) / (alpha - 1/2), and at least 1.
        """
        grading = max(1.0, (method.fem.degree + 0.5) / (self.alpha - 0.5))
        return replace(super().region(method), grading=grading)
