"""The discrete solution at t = 0."""

import numpy as np

from meshsweep.problems.fem.jumps import find_jump
from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.space import describe_point
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.forms import weak_form
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require

_LEAST_JUMP = 1e-3  # of the data's size


def initial_values(discrete: Discrete) -> Array:
    values = discrete.space.interpolate(discrete.equation.initial)
    values = discrete.constrained.admissible(values, discrete.dirichlet.values())
    require(np.isfinite(values).all(), "problem.initial", "is not finite at a node")
    return values


def initial_jump(discrete: Discrete) -> str | None:
    point = find_jump(discrete.space, discrete.equation.initial, _LEAST_JUMP, inside=False)
    return None if point is None else describe_point(point)


def projected(discrete: Discrete, at_nodes: Array) -> Array:
    """The L2 projection, weighted by the capacity. It keeps the heat that nodal values misplace."""
    constrained, fixed, load = discrete.constrained, discrete.fixed, np.zeros(len(at_nodes))
    forms = []
    for part in discrete.cells:
        equation, loads = part.equation, LoadAssembler(part.space, ~fixed, fixed)
        forms.append((part.space, weak_form({(0, 0): equation.capacity}, equation.dimension)))
        load += loads.quadrature(equation.capacity * equation.initial, "problem.initial")
    known = discrete.dirichlet.values()
    mass, lift = constrained.assembled(forms, [], known)
    x = Auto().solve(constrained.system(mass, constrained.rows(load) - lift, True, is_one=True)).x
    return at_nodes if x is None else known + constrained.difference(x)
