"""Whether a solution is the only one: resonance of linear equations, instability of others.

At an eigenvalue, a linear equation has no solution or infinitely many.
Discretisation moves the eigenvalue, so each level has one solution, and the levels may converge.
Higher degrees on the same mesh show whether the operator's eigenvalue nearest zero tends to zero.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from meshsweep.problems.fem.assembly import MASS, assemble
from meshsweep.problems.fem.space import values_at
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.direct.superlu import sparse_factors

_CHEAP_UNKNOWNS = {1: 5_000, 2: 20_000, 3: 5_000}  # by dimension: factored in well under a second
_MOST_EXCESS = 5  # times as many are accepted on a mesh that cannot be coarsened
_HIGHEST_START = 4  # two degrees below the highest that there is
_ITERATIONS = 8  # of inverse iteration, which is fast just where an eigenvalue is near zero
_DECISIVE = 0.01  # of the gain: an eigenvalue that is known less well than this decides nothing
_UNRESOLVED = 0.1  # of a level's error in the eigenvalue: a smaller one is zero to that level
# The changes to come, over the last change and over the next one of a geometric series. Both are
# wide enough for the slow convergence at a re-entrant corner.
_TAIL, _GEOMETRIC_TAIL = 1.5, 4
_CLEARLY_NEGATIVE = 0.5  # of the largest value: more than the wiggles of high degrees

Coarsened = Callable[[int], tuple[Sequence[Piece], Mesh]]


def remark_resonance(result: Result, discrete: Discrete, coarsened: Coarsened) -> None:
    """Warn in `result` if the operator seems to have a zero eigenvalue, so no unique solution.

    `coarsened(k)` gives the equations and the mesh after k coarsenings, to keep the test cheap.
    """
    if not discrete.is_linear or not (gain := _gain(discrete)) > 0:
        return
    own, dimension = discrete.space.mesh, discrete.space.mesh.dimension
    degree = min(discrete.fem.degree, _HIGHEST_START)
    unknowns = discrete.space.size * ((degree + 2) / discrete.fem.degree) ** dimension
    excess = unknowns / _CHEAP_UNKNOWNS[dimension]
    pieces, mesh = coarsened(max(0, math.ceil(math.log2(excess) / dimension)))
    if excess * len(mesh.cells) / len(own.cells) > _MOST_EXCESS:
        return
    first, _ = _least_eigenvalue(pieces, mesh, degree)
    second, rounding = _least_eigenvalue(pieces, mesh, degree + 1)
    change = abs(second - first)
    if abs(second) > _TAIL * change + rounding:
        return
    value, rounding = _least_eigenvalue(pieces, mesh, degree + 2)
    last = abs(value - second)
    doubt = last * min(_TAIL, _GEOMETRIC_TAIL * last / change if change else _TAIL) + rounding
    if len(mesh.cells) == len(own.cells) and degree == discrete.fem.degree:
        doubt = max(doubt, _UNRESOLVED * abs(first - value))
    if abs(value) <= doubt <= _DECISIVE * gain:
        detail = (
            f"its operator has an eigenvalue within {2 * doubt:.1e} of zero. At such a resonance "
            "there is no solution, or any multiple of the eigenfunction can be added to one, even "
            "if the levels converge; change problem.reaction or the boundary conditions, or refine "
            "if the problem is only near resonance"
        )
        claim = "The problem has no unique solution, as far as can be told"
        result.remark("not_unique", "warning", claim, detail, spoils_limits=True)


def remark_instability(result: Result, discrete: Discrete, u: Array) -> None:
    """Note in `result` if the solution `u` of a nonlinear equation is an unstable steady state.

    By the maximum principle, the linearised equation answers a positive source with a positive
    change v just if u is stable. Meshes too large to factor cheaply are not tested.
    """
    space, constrained = discrete.space, discrete.constrained
    if discrete.is_linear or space.size > _CHEAP_UNKNOWNS[space.mesh.dimension]:
        return
    matrix = constrained.assembled(*discrete.jacobian(u), np.zeros(space.size))[0]
    if not (size := matrix.shape[0]):
        return
    load = constrained.reduced(assemble(space, MASS)) @ np.ones(size)
    with suppress(Breakdown):
        v = sparse_factors(matrix, definite=False).solve(load)
        if -v.min() > _CLEARLY_NEGATIVE * v.max():
            detail = (
                "a run in time would leave it, and there may be other solutions. problem.initial "
                "chooses where Newton's method starts"
            )
            result.remark("not_unique", "note", "This steady state is unstable", detail)


def _gain(discrete: Discrete) -> float:
    """Return the size of the terms that feed u: a negative reaction or Robin coefficient.

    It has the units of a reaction coefficient. If it is zero, no eigenvalue can be zero.
    """
    space, gain = discrete.space, 0.0
    for part in discrete.subdomains:
        if (0, 0) in part.equation.jacobian:
            reaction = part.equation.jacobian[0, 0]
            least = reaction.constant
            if least is None:
                values = values_at(reaction, space.mesh.points)
                least = float(np.nanmin(values, initial=0.0))
            gain = max(gain, -least)
    for one in discrete.exchanging:
        coefficient = one.side.outflow.diff("u")(**one.points, u=0.0)
        gain = max(gain, -float(coefficient.min()) / space.mesh.extent)
    return gain


def _least_eigenvalue(pieces: Sequence[Piece], mesh: Mesh, degree: int) -> tuple[float, float]:
    """Estimate the eigenvalue m nearest zero of A v = m M v, and the rounding error in it.

    A is the equation's matrix, and M the mass matrix, for elements of this `degree`.
    """
    discrete = Discrete(pieces, mesh, FiniteElements(degree=degree))
    constrained, zero = discrete.constrained, np.zeros(discrete.space.size)
    matrix = constrained.assembled(*discrete.jacobian(zero), zero)[0]
    if not matrix.shape[0]:
        return math.inf, 0.0
    mass = constrained.reduced(assemble(discrete.space, MASS))
    try:
        factors = sparse_factors(matrix, definite=False)
    except Breakdown:
        return 0.0, 0.0
    v = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(_ITERATIONS):
        load = mass @ v
        image = factors.solve(load)
        growth = math.sqrt(image @ (mass @ image))
        v = image / growth
    rounding = EPSILON * float(np.abs(v) @ (abs(matrix) @ np.abs(v)))
    return math.copysign(1 / growth, v @ load), rounding
