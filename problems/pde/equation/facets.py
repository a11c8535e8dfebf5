"""The sides of a space: Neumann and Robin integrals, Dirichlet values, and periodic nodes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.quadrature_values import QuadratureValues, shared_table
from meshsweep.problems.fem.space import Space, by_axis, describe_point
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import Element
from meshsweep.problems.pde.equation.boundary import OPPOSITES, Side
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.equation.validation import finite_values
from meshsweep.solvers.common.arrays import Array, Matrix, first_where
from meshsweep.solvers.common.errors import InputError


def facet_rule(element: Element) -> Rule:
    """The fixed Gauss rule for the boundary terms on facets that carry this element."""
    return gauss(element.shape, element.degree + 3)


class Facets:
    """The facets of one side on which K du/dn = forcing - outflow(u), and integrals on them."""

    def __init__(self, space: Space, equation: Equation, side: Side, facets: Array) -> None:
        self.space, self.equation, self.side, self.facets = space, equation, side, facets
        self.dofs = space.facet_dofs(facets)

    @cached_property
    def _quadrature(self) -> tuple[dict[str, Array], Array, Array]:
        """The facets' quadrature rule: ({coordinate or normal: values}, weights, basis values)."""
        if self.space.mesh.dimension == 1:
            x, normals = self.space.nodes[self.dofs].T, self.space.mesh.normals(self.facets)
            return {"x": x[0], "nx": normals}, np.ones(normals.shape), np.ones((1, 1))
        trace = self.space.trace(self.facets)
        rule = facet_rule(trace.element)
        quadrature = QuadratureValues(trace, rule, slice(None))
        points = by_axis(quadrature.x) | quadrature.normals()
        return points, quadrature.weights, shared_table(trace.element, rule)[0]

    @property
    def points(self) -> dict[str, Array]:
        return self._quadrature[0]

    def values(self, formula: Formula, u: Array, time: float) -> Array:
        points, _, basis = self._quadrature
        state = {"u": basis.T @ u[self.dofs].T} if "u" in formula.variables else {}
        return formula(**points, **state, t=time)

    def add_vector(self, terms: Sequence[Formula], u: Array, time: float, out: Array) -> None:
        """Add to `out` the integral of terms[0] v over the facets, for each basis function v."""
        _, weights, basis = self._quadrature
        np.add.at(out, self.dofs, (basis @ (weights * self.values(terms[0], u, time))).T)

    def matrix(self, u: Array, time: float) -> Matrix:
        """Assemble the sparse Jacobian of the boundary terms that depend on u, such as Robin's."""
        _, weights, basis = self._quadrature
        slopes = weights * self.values(self.side.outflow.diff("u"), u, time)
        local = np.einsum("iq,jq,qf->fij", basis, basis, slopes)
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        entries = local.ravel(), (rows.ravel(), columns.ravel())
        return sparse.csr_array(entries, shape=(self.space.size,) * 2)


class Dirichlet:
    """Which nodes are fixed, and to what. At a corner, the side that is named first wins."""

    def __init__(self, space: Space, sides: Sequence[tuple[Side, Array]]) -> None:
        self._space = space
        self.sides = [(side, facets) for side, facets in sides if side.kind == "dirichlet"]
        self._held = [(side, np.unique(space.facet_dofs(on))) for side, on in reversed(self.sides)]
        self.fixed, self._steady = np.zeros(space.size, bool), np.zeros(space.size)
        self.notes: list[str] = []
        self._moves = any("t" in side.data.variables for side, _ in self.sides)
        listed = space.mesh.vertex_data
        for side, dofs in self._held:
            self.fixed[dofs] = True
            self._steady[dofs] = values = space.interpolate(side.data.given(t=0.0), dofs)
            if (place := first_where(~np.isfinite(values))) is not None:
                dof = dofs[place]
                raise InputError(f"{side.key}: is not finite at {describe_point(space.nodes[dof])}")
            if listed is not None and not (side.given or side.implied):
                self._steady[dofs] = space.lifted(listed)[dofs]
            elif listed is not None and not self.notes:
                self.notes.append(f"Dirichlet data are from {side.key}, not from the mesh file")

    def values(self, time: float = 0.0) -> Array:
        """The Dirichlet data at the fixed nodes, and zero elsewhere. Do not change the array."""
        if not (self._moves and time):
            return self._steady
        values = self._steady.copy()
        for side, dofs, points in self._moving:
            values[dofs] = finite_values(side.data, points | {"t": np.array(time)}, side.key)
        return values

    @cached_property
    def _moving(self) -> list[tuple[Side, Array, dict[str, Array]]]:
        """List (side, its nodes, their coordinates) for each time-dependent Dirichlet side."""
        owner = np.full(self._space.size, -1)
        for index, (_, dofs) in enumerate(self._held):
            owner[dofs] = index
        won = [(side, np.flatnonzero(owner == index)) for index, (side, _) in enumerate(self._held)]
        return [
            (side, dofs, by_axis(self._space.nodes[dofs].T))
            for side, dofs in won
            if "t" in side.data.variables and len(dofs)
        ]


def periodic_axes(sides: Sequence[tuple[Side, Array]]) -> list[int]:
    names = {side.name.lower() for side, _ in sides if side.kind == "periodic"}
    return [axis for axis, pair in enumerate(OPPOSITES) if names.intersection(pair)]


def originals(space: Space, sides: Sequence[tuple[Side, Array]]) -> Array | None:
    """Return for each node the node whose value it copies under periodic boundary conditions.

    A node at the high end of a periodic axis copies the opposite node, at the low end. Any other
    node maps to itself. Return None if no side is periodic.
    """
    if not (axes := periodic_axes(sides)):
        return None
    original = np.arange(space.size)
    for axis in axes:
        groups = (space.mesh.groups[name] for name in OPPOSITES[axis])
        low, high = (_in_order(space, facets, axis) for facets in groups)
        step = np.arange(space.size)
        step[high] = low
        original = step[original]
    return original


def _in_order(space: Space, facets: Array, axis: int) -> Array:
    """List the nodes of `facets`, a side normal to `axis`, sorted by position on that side."""
    dofs = np.unique(space.facet_dofs(facets))
    ranks = [np.zeros(len(dofs), int)]
    for along in np.delete(space.nodes[dofs], axis, axis=1).T:
        order = np.argsort(along)
        is_new = np.diff(along[order], prepend=-np.inf) > 1e-14 * np.abs(along[order])
        ranks.append(np.cumsum(is_new)[np.argsort(order)])
    return dofs[np.lexsort(ranks)]
