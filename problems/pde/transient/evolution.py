"""What the presets in time share: the start, the step, the march, and what is recorded of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from meshsweep.problems.algebraic.solving import InnerSolves
from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.norms import TrueSolution
from meshsweep.problems.fem.step_errors import STEPS, Steps
from meshsweep.problems.formulas import Scope
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.results import Resolution, Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.diagnostics import transient as diagnostics
from meshsweep.problems.pde.diagnostics.bounds import size_bound
from meshsweep.problems.pde.diagnostics.in_time import examine_data
from meshsweep.problems.pde.diagnostics.jumps import VISIBLE_JUMP, place_of_jump
from meshsweep.problems.pde.diagnostics.oscillation import examine_flow
from meshsweep.problems.pde.diagnostics.steady import examine_mesh
from meshsweep.problems.pde.equation.cells import Piece, lost_definiteness
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.presets import recording
from meshsweep.problems.pde.presets.probes import record_probes, values_at_probes
from meshsweep.problems.pde.presets.problem import ScalarProblem
from meshsweep.problems.pde.transient.assembled import Assembled
from meshsweep.problems.pde.transient.spectrum import fastest_decay
from meshsweep.problems.pde.transient.step_error import March, may_matter, measure_step_error
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import clock
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.stepping.driver import Trajectory, march
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete

MAX_STEPS = 1e9


@dataclass(frozen=True, kw_only=True, eq=False)
class Evolution(ScalarProblem):
    def final_time(self, method: Method) -> float:
        final = self.constants.number(method.time.final, "time.final")
        require(final > 0, "time.final", f"must be positive, not {final:g}")
        return final

    def pieces_at(self, method: Method, mesh: Mesh) -> tuple[Piece, ...]:
        return self.pieces(mesh, self.final_time(method))

    def step_scope(self, mesh: Mesh, equation: Equation) -> Scope:
        return self.constants.plus(h=mesh.h)

    def semidiscrete(self, discrete: Discrete, solves: InnerSolves) -> Semidiscrete:
        return Assembled(discrete, solves)

    def projects_jumps(self, discrete: Discrete) -> bool:
        """Whether to L2-project initial data that jump, instead of interpolating them."""
        has_flow = any(part.equation.velocity for part in discrete.subdomains)
        return discrete.is_linear and "solver" in self.uses and not has_flow

    def true_solution(self, discrete: Discrete) -> TrueSolution | None:
        equation = discrete.equation
        if equation.exact is None:
            return None
        return TrueSolution.of(equation.exact.given(t=equation.final or 0), equation.dimension)

    def examine_solution(self, result: Result, discrete: Discrete, u: Array) -> None:
        examine_flow(result, discrete, u, discrete.equation.final or 0)

    def examine_method(self, result: Result, method: Method, discrete: Discrete) -> None:
        recording.examine_method(result, method.fem)

    def time_step(self, method: Method, mesh: Mesh, equation: Equation) -> float | None:
        """The time step that the user asked for on this mesh, or None for `auto`."""
        if str(method.time.dt).lower() == "auto":
            return None
        dt = self.step_scope(mesh, equation).number(method.time.dt, "time.dt")
        require(dt > 0, "time.dt", f"must be positive, not {dt:g}")
        return dt

    def check_steps(self, method: Method, mesh: Mesh) -> None:
        require(method.fem.form == "weak", "fem.form", "this equation has no energy to minimise")
        pieces = self.pieces_at(method, mesh)
        step = self.time_step(method, mesh, pieces[0].equation)
        if step is None and method.time.is_explicit:
            step = method.time.stability_limit(fastest_decay(pieces, mesh, method.fem.degree), 0)
        if step is not None:
            cause = f"steps of {step:.3g} pass the limit of {MAX_STEPS:.0e} steps"
            is_few = step * MAX_STEPS >= self.final_time(method)
            require(is_few, "time.dt", f"{cause}; try time.method=sdirk2")

    def solve(self, method: Method) -> Result:
        result = self._solve(method)
        recording.compare_with_reference(result, method, self._solve, may_coarsen=False)
        return result

    def _solve(self, method: Method) -> Result:
        start, mesh = clock(), self.build_mesh(method)
        discrete = Discrete(self.pieces_at(method, mesh), mesh, method.fem)
        space, final = discrete.space, self.final_time(method)
        dt, solves = self.time_step(method, mesh, discrete.equation), InnerSolves(method.solver)
        system, initial = self.semidiscrete(discrete, solves), initial_values(discrete)
        if self.projects_jumps(discrete) and _initial_jump(discrete):
            initial = _projected(discrete, initial)
        assembled = clock()
        size = max(size_bound(discrete), np.abs(initial).max())
        march_with = partial(march, system, initial=initial, final=final, size=size)
        path = march_with(method.time, dt=dt)
        result = Result(path.status, path.message, resolution=Resolution(mesh.h))
        solves.record(result)
        if isinstance(system, Assembled) and system.newton.steps:
            result.columns["newton_steps"] = system.newton.steps
        result.columns.update(h=mesh.h, dofs=space.size, steps=path.steps)
        result.columns.update(time_assemble=assembled - start, time_solve=clock() - assembled)
        if path.status == "ok" and (cause := lost_definiteness(discrete.subdomains, path.u, final)):
            result.status = "breakdown"
            result.note(cause)
        if result.status != "ok":
            result.add_evidence(remedy=diagnostics.remedy(path, dt, discrete))
            if path.status == "diverged" and "solver" in self.uses:
                result.add_evidence(culprit="The run in time")
            return result
        self.examine_method(result, method, discrete)
        self._record(result, discrete, path)
        result.facts["time_order"] = method.time.order
        if not method.is_reference:
            self._examine(result, method, discrete, system, path, dt, march_with)
        return result

    def _record(self, result: Result, discrete: Discrete, path: Trajectory) -> None:
        space = discrete.space
        result.columns["dt"] = path.time / path.steps
        if space.mesh.dimension == 1:
            result.columns["total_variation"] = float(np.abs(np.diff(path.u)).sum())
            result.facts["snapshot_times"] = [time for time, _ in path.snapshots]
            result.arrays["snapshots"] = np.column_stack([u for _, u in path.snapshots])
        recording.record_solution(result, discrete, path.u, self.true_solution(discrete), {})
        recording.record_integral(result, discrete, path.u)

    def _examine(
        self,
        result: Result,
        method: Method,
        discrete: Discrete,
        system: Semidiscrete,
        path: Trajectory,
        dt: float | None,
        march_with: March,
    ) -> None:
        space, time = discrete.space, method.time
        result.note(*discrete.all_notes)
        self.remark_on_mesh(result, method, discrete.equation.sides)
        diagnostics.examine_steps(result, path, dt, method.solver)
        probes, errors = self.probe_points(space.mesh.dimension), {}
        if may_matter(discrete, time, dt):
            error = measure_step_error(result, discrete, system, path, time, march_with)
            if error is not None:
                errors = values_at_probes(probes, space, error)
                errors["integral"] = float((discrete.volumes * error).sum())
        is_fixed = dt is not None and "h" not in self._step_variables(method)
        result.facts[STEPS] = Steps(errors, path.spread, dt is None, is_fixed)
        record_probes(result, probes, space, path.u)
        self.examine_solution(result, discrete, path.u)
        examine_mesh(result, discrete, path.u, path.time)
        if (place := _initial_jump(discrete)) and not self.projects_jumps(discrete):
            cause = "which its nodal values misplace by O(h)"
            result.suspect(f"problem.initial jumps at {place}, {cause}")
        examine_data(result, discrete, path.u)

    def _step_variables(self, method: Method) -> frozenset[str]:
        return self.constants.plus("h", "epsilon", "eps").read(method.time.dt, "time.dt").variables


def _initial_jump(discrete: Discrete) -> str | None:
    return place_of_jump(discrete.space, discrete.equation.initial, VISIBLE_JUMP, False)


def initial_values(discrete: Discrete) -> Array:
    values = discrete.space.interpolate(discrete.equation.initial)
    values = discrete.constrained.admissible(values, discrete.dirichlet.values())
    require(np.isfinite(values).all(), "problem.initial", "is not finite at a node")
    return values


def _projected(discrete: Discrete, at_nodes: Array) -> Array:
    """Return the nodal values of the initial data's L2 projection; `at_nodes` if the solve fails.

    The projection is weighted by the capacity (the coefficient of u_t), to keep the total heat.
    """
    constrained, fixed, load = discrete.constrained, discrete.fixed, np.zeros(len(at_nodes))
    forms = [(part.space, part.mass_form()) for part in discrete.subdomains]
    for part in discrete.subdomains:
        equation, loads = part.equation, LoadAssembler(part.space, ~fixed, fixed)
        load += loads.quadrature(equation.capacity * equation.initial, "problem.initial")
    known = discrete.dirichlet.values()
    mass, lift = constrained.assembled(forms, [], known)
    x = Auto().solve(constrained.system(mass, constrained.rows(load) - lift, True, is_one=True)).x
    return at_nodes if x is None else known + constrained.difference(x)
