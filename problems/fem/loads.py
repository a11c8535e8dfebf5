"""Load vectors."""

from collections.abc import Sequence

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.integration import (
    Accuracy,
    Integrals,
    Integrand,
    describe_cell,
    integrate,
)
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.space import Space, describe_point
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.reference import TETRAHEDRON, gauss
from meshsweep.problems.pde.diagnostics.search import SeenValues, watch
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memo import kept_with_owner

_RELATIVE_ACCURACY = 1e-11
# A load that is less certain than this share is refused at a pole, and remarked on elsewhere.
_ACCEPTED_UNCERTAINTY = 1e-3


class LoadAssembler:
    """Integrates data against the basis functions of a space.

    Dirichlet rows need no load, and a singular source may have none there. Rows in `skipped` stay
    zero, and only rows in `needed` must come out finite.
    """

    def __init__(self, space: Space, needed: Array, skipped: Array) -> None:
        self._space, self._needed, self._skipped = space, needed, skipped
        self.subdivided = False
        self.uncertainty = 0.0  # the sum of what subdivision left unsettled
        self.notes: list[str] = []
        self.seen: dict[str, SeenValues] = {}  # by key, for the data that are watched

    def quadrature(
        self,
        source: Formula,
        key: str,
        flux: Sequence[Formula] = (),
        noise: float = 0.0,
        watched: bool = False,
    ) -> Array:
        """The integral of source v + flux . grad v. Below `noise`, the source is only rounding."""
        if source.constant == 0 and not flux:
            return np.zeros(self._space.size)
        if watched:
            self.seen[key] = watch(self._space, source)

        def integrand(quadrature: QuadratureValues) -> Array:
            value, *vector = quadrature.evaluate([source, *flux])
            if watched:
                self.seen[key].add(quadrature, value)
            local = quadrature.against_basis(value)
            return local + quadrature.against_gradients(vector) if flux else local

        return self._integrated(self._space, integrand, key, noise, (source, *flux))

    def on_boundary(self, facets: Array, flux: Formula, key: str, watched: bool = False) -> Array:
        """The integral of flux v over some facets. The flux may use the normal: nx, ny, nz."""
        space = self._space
        if flux.constant == 0:
            return np.zeros(space.size)
        if space.mesh.dimension == 1:
            load, dofs = np.zeros(space.size), space.facet_dofs(facets).ravel()
            load[dofs] = flux(x=space.nodes[dofs, 0], nx=space.mesh.normals(facets)[0])
            return self._finite(load, key, "is not finite at")
        trace = space.trace(facets)
        if watched:
            self.seen[key] = SeenValues(trace, flux)

        def integrand(quadrature: QuadratureValues) -> Array:
            normal = dict(zip(("nx", "ny", "nz"), quadrature.normals, strict=False))
            (value,) = quadrature.evaluate([flux], **normal)
            if watched:
                self.seen[key].add(quadrature, value)
            return quadrature.against_basis(value)

        return self._integrated(trace, integrand, key, 0.0, (flux,))

    def lumped(self, source: Formula, key: str) -> Array:
        """Each node's value times the integral of its basis function."""
        values = np.where(self._skipped, 0.0, self._space.interpolate(source))
        return self._finite(values, key, "is not finite at") * lumped_mass(self._space)

    def interpolated(self, source: Formula, key: str) -> Array:
        """The exact load of the source's interpolant."""
        values = self._space.interpolate(source)
        if (dof := first_where(~np.isfinite(values))) is not None:
            where = describe_point(self._space.nodes[dof])
            raise InputError(f"{key}: is not finite at {where}; use fem.load=quadrature")
        return _polynomial_load(self._space, values)

    def _integrated(
        self, space: Space, integrand: Integrand, key: str, noise: float, data: tuple[Formula, ...]
    ) -> Array:
        def masked(quadrature: QuadratureValues) -> Array:
            return kernels.without_dofs(integrand(quadrature), quadrature.dofs, self._skipped)

        jumps = any(formula.has_branches for formula in data)
        result = integrate(
            space,
            masked,
            space.element.size,
            Accuracy(_RELATIVE_ACCURACY, noise / len(space.dofs), jumps, data),
        )
        self.subdivided |= bool(len(result.rough))
        load = np.zeros(space.size)
        kernels.scatter_vector(result.values, space.dofs, load)
        self._finite(load, key, "is not finite, or has no finite integral, near")
        if result.uncertainty.any():
            self._judge(space, result, key, np.abs(load).sum(where=np.isfinite(load)), noise)
        return load

    def _judge(self, space: Space, result: Integrals, key: str, size: float, noise: float) -> None:
        """Only a pole is a reason to give up. Bounded data have an integral, however rough."""
        unsettled, accepted = result.uncertainty.sum(axis=0), _ACCEPTED_UNCERTAINTY * size + noise
        self.uncertainty += unsettled.sum()
        if unsettled[result.singular].sum() > accepted:
            where = describe_cell(space, result.rough[(unsettled * result.singular).argmax()])
            raise InputError(f"{key}: is too singular to integrate near {where}")
        if unsettled.sum() > accepted:
            where = describe_cell(space, result.rough[unsettled.argmax()])
            self.notes.append(
                f"the load is uncertain by {unsettled.sum() / size:.1%}: "
                f"{key} varies too fast for quadrature near {where}"
            )

    def _finite(self, load: Array, key: str, cause: str) -> Array:
        if (dof := first_where(self._needed & ~np.isfinite(load))) is not None:
            raise InputError(f"{key}: {cause} {describe_point(self._space.nodes[dof])}")
        return load


@kept_with_owner
def lumped_mass(space: Space) -> Array:
    """The integral of each basis function."""
    return _polynomial_load(space, None)


def _polynomial_load(space: Space, coefficients: Array | None) -> Array:
    def cell_loads(quadrature: QuadratureValues) -> Array:
        if coefficients is None:
            return quadrature.against_basis(np.ones(1))
        return quadrature.against_basis(quadrature.values(quadrature.local(coefficients)))

    load = np.zeros(space.size)
    shape, degree = space.element.shape, space.element.degree
    is_plain = coefficients is None and shape is TETRAHEDRON  # a polynomial of that very degree
    rule = gauss(shape, (degree // 2 if is_plain else degree) + 1)
    for cells, local in over_blocks(space, rule, cell_loads):
        kernels.scatter_vector(local, space.dofs[cells], load)
    return load
