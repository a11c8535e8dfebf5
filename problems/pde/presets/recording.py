"""What every preset records of a solution: its errors, its integral, its likely faults."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from meshsweep.problems.fem.assembly import assemble
from meshsweep.problems.fem.fields import norms_of, squared_distances
from meshsweep.problems.fem.norms import TrueSolution, measure_errors
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.recording import UNRESOLVED, field_of, map_errors, remark_large_error
from meshsweep.problems.fem.rounding import is_beyond_usual, rounding_levels
from meshsweep.problems.fem.space import Space, by_axis
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.quantities import LevelAccuracy
from meshsweep.problems.interface.results import CUT_SHORT, Result
from meshsweep.problems.meshes.grids import grid
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.reference import INTERVAL
from meshsweep.problems.pde.diagnostics.search import watch
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.systems.system import norm

Norms = Mapping[str, float]

_CURVE_POINTS = 240
_NODES_SAMPLED, _TIMES_SAMPLED = 500, 8
_TYPICAL_ROUNDING = 0.1 * EPSILON  # of a row's terms, whose roundings partly cancel
_CANDIDATES = (
    "a singularity, such as a corner, does this on any mesh and at any degree, unless the mesh is "
    "graded towards it; a thin layer or a fast oscillation does it only until the mesh resolves it"
)


def record_solution(
    result: Result,
    discrete: Discrete,
    u: Array,
    true: TrueSolution | None,
    solver: Norms,
    rounding: Norms | None = None,
) -> None:
    """Store the solution u in `result`, with its error norms if the `true` solution is known.

    `solver` gives, for each norm, the error left by the iterative linear solver. `rounding`
    gives the error that rounding has caused, if it was measured.
    """
    space, degree = discrete.space, discrete.fem.degree
    orders = {} if result.evidence.no_theory else {"l2": degree + 1, "h1": degree}
    levels = rounding_levels(space, u, discrete.fixed, rounding or _drift(discrete, u))
    accuracy = LevelAccuracy(orders, levels, solver)
    result.arrays.update(nodes=space.nodes, cells=space.dofs, u=u)
    result.facts.update(corners=space.mesh.cells.shape[1], degree=degree, accuracy=accuracy)
    if true is None:
        return
    errors = measure_errors(space, u, true, [watch(space, one) for one in true.formulas])
    result.measure(*(accuracy.error(name, value) for name, value in errors.norms.items()))
    result.note(*errors.notes)
    map_errors(result, space, errors.in_cells)
    result.arrays["exact"] = errors.true_at_nodes
    typical, noise = _variation(discrete, errors.true_at_nodes), levels["max"][1]
    if typical > noise and errors.root_mean_square > max(UNRESOLVED * typical, noise):
        result.add_evidence(unresolved=True)
        remark_large_error(result, "error", errors.root_mean_square, typical)
    if space.mesh.dimension == 1 and space.size < 2 * _CURVE_POINTS:
        result.arrays["curve"] = _curve(true, space.nodes[0, 0], space.nodes[-1, 0])


def _drift(discrete: Discrete, u: Array) -> Norms:
    """Estimate the norms of u's drift in time through rounding, if there is no Dirichlet side.

    Rounding in the Jacobian J is a false source of about eps |J| u. Its effect adds up until the
    final time, unless the losses through reaction and Robin sides take it away sooner.
    """
    final, space = discrete.equation.final, discrete.space
    if not final or discrete.fixed.any():
        return {}
    entries = discrete.whole_jacobian(u, final).data
    capacity = sum(assemble(one.space, one.mass_form()).data.sum() for one in discrete.subdomains)
    condition = float(np.abs(entries).sum() / (capacity / final + max(entries.sum(), 0.0)))
    if not is_beyond_usual(space, condition):
        return {}
    drift = _TYPICAL_ROUNDING * condition * float(np.abs(u).max())
    return {"max": drift, "l2": drift * float(discrete.volumes.sum()) ** 0.5}


def _variation(discrete: Discrete, values: Array) -> float:
    """Measure the size of a solution, given its nodal `values`, whatever the zero of its scale.

    This is its root mean square distance from its base level: its mean on the Dirichlet sides, or
    everywhere if there are none. In time, the range through which that level moves is added.
    """
    equation, held = discrete.equation, discrete.fixed if discrete.fixed.any() else slice(None)
    size = norm(values - values[held].mean()) / len(values) ** 0.5
    if equation.final and equation.exact is not None:
        nodes, times = discrete.space.nodes[held], np.linspace(0, equation.final, _TIMES_SAMPLED)
        points = by_axis(nodes[:: 1 + len(nodes) // _NODES_SAMPLED].T)
        size += float(
            np.ptp(np.nan_to_num(equation.exact(**points, t=times[:, None])).mean(axis=1))
        )
    return size


@lru_cache(maxsize=16)
def _curve(true: TrueSolution, left: float, right: float) -> Array:
    """Tabulate a 1D true solution as rows (x, value) between `left` and `right`, for a plot."""
    mesh = grid([np.linspace(left, right, _CURVE_POINTS + 1)], "interval")
    quadrature = QuadratureValues(Space.on(mesh, 1), gauss(INTERVAL, 1), slice(None))
    return np.column_stack([quadrature.x[0, 0], true.in_cells(quadrature)[0][0]])


def examine_method(result: Result, fem: FiniteElements) -> None:
    result.add_evidence(candidates=_CANDIDATES)
    if fem.load == "lumped" and fem.degree > 1:
        result.suspect("the lumped load can be too crude for this degree: try fem.load=quadrature")


def record_integral(result: Result, discrete: Discrete, u: Array) -> None:
    integral, volume = float((discrete.volumes * u).sum()), float(discrete.volumes.sum())
    result.measure(result.facts["accuracy"].functional("integral", integral, volume))


def compare_with_reference(
    result: Result, method: Method, solve: Callable[[Method], Result], may_coarsen: bool
) -> None:
    """Estimate the error in `result` by solving again on a second mesh, if `method` asks for it.

    Store the L2 and H1 norms of the two solutions' difference in `result`. The second mesh is
    finer, unless `may_coarsen` also allows a coarser mesh, which is unsafe for data that jump.
    """
    own = field_of(result.arrays, result.facts)
    is_needed = "exact" not in result.arrays and not result.evidence.no_theory
    if own is None or not (method.reference_mesh and is_needed):
        return
    ratio = method.reference_mesh["ratio"] if may_coarsen else 0.5
    changed = {"mesh": method.mesh.scaled(ratio), "solver": Auto(), "is_reference": True}
    try:
        reference = solve(Method(**vars(method) | changed))
    except (InputError, MemoryError):
        result.facts[CUT_SHORT] = True
        return
    if (other := field_of(reference.arrays, reference.facts)) is not None:
        fine, coarse = (other, own) if ratio < 1 else (own, other)
        squares = squared_distances(fine, coarse)
        map_errors(result, fine.space, squares)
        result.facts["reference_mesh"] = {"ratio": ratio, **norms_of(squares)}
