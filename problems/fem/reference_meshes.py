"""Each level beside its own refinement, for series whose meshes do not lie inside one another.

The errors of unrelated meshes point in unrelated directions, so their difference is about as large
as they are, however close the levels. Only between nested meshes does it measure the error's fall.
"""

from collections.abc import Callable

from meshsweep.problems.fem.error_maps import map_errors
from meshsweep.problems.fem.fields import norms_of, squared_distances
from meshsweep.problems.fem.recording import field_of
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.results import CUT_SHORT, Result
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.errors import InputError


def compare_with_reference(
    result: Result, method: Method, solve: Callable[[Method], Result], may_coarsen: bool
) -> None:
    """`solve` gives the problem's result for a method, and raises if that cannot be afforded.

    Data that jump forbid a coarser partner, which may lack the mesh line at the jump.
    """
    own = field_of(result.arrays, result.facts)
    if (
        not method.reference_mesh
        or own is None
        or "exact" in result.arrays
        or result.evidence.no_theory
    ):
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
