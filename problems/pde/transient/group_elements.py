"""Group finite elements for u_t + flux(u)_x - (epsilon u_x)_x = f in 1D. Fletcher (1983).

The flux is replaced by its interpolant, the sum of flux(U_j) phi_j ("product approximation"), so

    M U' = -A flux(U) - S U + F,    A_ij = integral of phi_j' phi_i,

with constant, banded matrices. Galerkin's method (`assembled.py`) integrates flux(u_h) itself. It
is another discretisation, with other errors unless the flux is a constant times u.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.assembly import MASS, assemble
from meshsweep.problems.fem.loads import lumped_mass
from meshsweep.problems.fem.quadrature_values import QuadratureValues, shared_table
from meshsweep.problems.fem.space import Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ONE
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.reference import INTERVAL
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.forms import weak_form
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.equation.validation import finite_values
from meshsweep.problems.pde.transient.spectrum import CONVECTION_EIGENVALUE, fastest_decay
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.stepping.banded import GroupElementSystem

InTime = Callable[[Array], Array]
End = tuple[int, Formula, str]  # the node at an end, its data, and their key


def suits_group_elements(discrete: Discrete) -> bool:
    """Whether the group finite element method, which interpolates flux(u), can solve this problem.

    It can if no side is periodic, and neither the source nor a boundary flux depends on u.
    """
    equation = discrete.equation
    has_plain_sides = not (discrete.exchanging or "periodic" in equation.sides.kinds)
    return has_plain_sides and "u" not in equation.source.variables


def group_system(discrete: Discrete) -> GroupElementSystem:
    """Assemble the ODEs M U' = -A flux(U) - S U + F for the nodal values U of a 1D problem.

    M, A and S are the mass, convection and stiffness matrices, and F is the load. The flux is
    interpolated from its nodal values, which is the group finite element method.
    """
    equation, space, fem = discrete.equation, discrete.space, discrete.fem
    widths, nodes = np.diff(space.mesh.points[:, 0]), np.ascontiguousarray(space.nodes[:, 0])
    unit_rates = np.zeros(space.size)  # of convection at each node, at unit speed
    np.maximum.at(unit_rates, space.dofs, CONVECTION_EIGENVALUE[fem.degree] / widths[:, None])
    held: list[End] = []
    free: list[End] = []
    by_end = {end: side for side, facets in discrete.sides for end in facets}
    for end, node in enumerate((0, space.size - 1)):
        side = by_end[end]
        data = side.data.given(x=nodes[node], nx=2 * end - 1)
        (held if side.kind == "dirichlet" else free).append((node, data, side.key))
    values = [(data, key) for _, data, key in held]
    rates = [(data.diff("t"), f"the time derivative of {key}") for data, key in values]
    mass, state = assemble(space, MASS), ("u", "x", "t")
    return GroupElementSystem(
        mass=mass,
        convection=assemble(space, weak_form({(0, 1): ONE}, 1)),
        stiffness=assemble(space, weak_form({(1, 1): equation.diffusivities[0]}, 1)),
        bandwidth=fem.degree,
        nodes=nodes,
        flux=equation.flux[0].program(state),
        speed=equation.flux[0].diff("u").program(state),
        forcing=_forcing(equation, _load_rule(space, fem.load, mass), free),
        fixed=np.array([node for node, _, _ in held], int),
        boundary_values=partial(_columns, values),
        boundary_rates=partial(_columns, rates),
        treatment=fem.dirichlet,
        largest_decay=fastest_decay([Piece(None, equation)], space.mesh, fem.degree),
        convection_rates=unit_rates,
    )


def _columns(formulas: list[tuple[Formula, str]], times: Array) -> Array:
    table = np.empty((len(times), len(formulas)))
    for column, (formula, key) in enumerate(formulas):
        table[:, column] = finite_values(formula, {"t": times}, key)
    return table


def _load_rule(space: Space, load: str, mass: Matrix) -> tuple[Array, Matrix]:
    """Return points x and a matrix W such that W @ f(x) is the load vector of a 1D source f.

    `load` names the method: "quadrature", "lumped", or else interpolation of f.
    """
    if load != "quadrature":
        weights = sparse.diags_array(lumped_mass(space)) if load == "lumped" else mass
        return space.nodes[:, 0], weights
    rule = gauss(INTERVAL, space.element.degree + 2)
    quadrature = QuadratureValues(space, rule, slice(None))
    weights = shared_table(space.element, rule)[0][:, :, None] * quadrature.weights
    points = np.arange(quadrature.weights.size).reshape(quadrature.weights.shape)
    rows, columns = np.broadcast_arrays(space.dofs.T[:, None], points)
    entries = weights.ravel(), (rows.ravel(), columns.ravel())
    return quadrature.x.ravel(), sparse.csr_array(entries)


def _forcing(equation: Equation, rule: tuple[Array, Matrix], fluxes: list[End]) -> InTime | None:
    source, (points, weights) = equation.source, rule
    fluxes = [entry for entry in fluxes if entry[1].constant != 0]
    if source.constant == 0 and not fluxes:
        return None

    def forcing(times: Array) -> Array:
        loads = np.zeros((len(times), weights.shape[0]))
        block = max(1, 30_000 // len(points)) if "t" in source.variables else len(times)
        if source.constant != 0:
            for start in range(0, len(times), block):
                at = times[start : start + block] if "t" in source.variables else times[:1]
                values = finite_values(source, {"x": points[:, None], "t": at}, equation.source_key)
                loads[start : start + block] = (weights @ values).T
        for node, flux, key in fluxes:
            loads[:, node] += finite_values(flux, {"t": times}, key)
        return loads

    return forcing
