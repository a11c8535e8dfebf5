"""Integrals over the facets of a Neumann or Robin side, and the values on Dirichlet sides."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.quadrature_values import QuadratureValues, shared_table
from meshsweep.problems.fem.space import AXES, Space, describe_point
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.reference import gauss
from meshsweep.problems.pde.equation.boundary import NORMALS, Side
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.equation.validation import finite_values
from meshsweep.solvers.common.arrays import Array, Matrix, first_where
from meshsweep.solvers.common.errors import InputError


class Facets:
    """Where K du/dn = side.forcing - side.outflow(u). Arrays are (point, facet)."""

    def __init__(self, space: Space, equation: Equation, side: Side, facets: Array) -> None:
        self.space, self.equation, self.side, self.facets = space, equation, side, facets
        self.dofs = space.facet_dofs(facets)

    @cached_property
    def _quadrature(self) -> tuple[dict[str, Array], Array, Array]:
        """The points with their normals, the weights, and the basis as (function, point)."""
        if self.space.mesh.dimension == 1:
            x, normals = self.space.nodes[self.dofs].T, self.space.mesh.normals(self.facets)
            return {"x": x[0], "nx": normals}, np.ones(normals.shape), np.ones((1, 1))
        trace = self.space.trace(self.facets)
        rule = gauss(trace.element.shape, trace.element.degree + 3)
        quadrature = QuadratureValues(trace, rule, slice(None))
        named = [
            *zip(AXES, quadrature.x, strict=False),
            *zip(NORMALS, quadrature.normals, strict=False),
        ]
        return dict(named), quadrature.weights, shared_table(trace.element, rule)[0]

    @property
    def points(self) -> dict[str, Array]:
        return self._quadrature[0]

    def values(self, formula: Formula, u: Array, time: float) -> Array:
        points, _, basis = self._quadrature
        state = {"u": basis.T @ u[self.dofs].T} if "u" in formula.variables else {}
        return formula(**points, **state, t=time)

    def add_vector(self, terms: Sequence[Formula], u: Array, time: float, out: Array) -> None:
        """Add the integrals of terms[0] v."""
        _, weights, basis = self._quadrature
        np.add.at(out, self.dofs, (basis @ (weights * self.values(terms[0], u, time))).T)

    def matrix(self, u: Array, time: float) -> Matrix:
        """The Jacobian of the outflow."""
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
        """The data at the fixed nodes, and zero elsewhere. Treat them as read-only."""
        if not (self._moves and time):
            return self._steady
        values = self._steady.copy()
        for side, dofs, points in self._moving:
            values[dofs] = finite_values(side.data, points | {"t": np.array(time)}, side.key)
        return values

    @cached_property
    def _moving(self) -> list[tuple[Side, Array, dict[str, Array]]]:
        """Each side that changes, with the nodes that it wins."""
        owner = np.full(self._space.size, -1)
        for index, (_, dofs) in enumerate(self._held):
            owner[dofs] = index
        won = [(side, np.flatnonzero(owner == index)) for index, (side, _) in enumerate(self._held)]
        return [
            (side, dofs, dict(zip(AXES, self._space.nodes[dofs].T, strict=False)))
            for side, dofs in won
            if "t" in side.data.variables and len(dofs)
        ]
