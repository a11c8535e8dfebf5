"""Load vectors: the integrals of data against each basis function, b_i = integral of f phi_i."""

from collections.abc import Callable, Sequence

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.integration import Integrals, Observer, integrate
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.space import Space, describe_cell, describe_point
from meshsweep.problems.fem.subdivision import IntegralTolerance
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.reference import TETRAHEDRON
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memo import kept_with_owner

Watch = Callable[[Space, Formula, str], Observer | None]  # asked for each datum, with its key

_RELATIVE_ACCURACY = 1e-11
# A load that is less certain than this share is refused at a pole, and remarked on elsewhere.
_ACCEPTED_UNCERTAINTY = 1e-3


class LoadAssembler:
    """Integrates data against the basis functions of a space.

    Dirichlet rows need no load, and a singular source may have none there. Rows in `skipped` stay
    zero, and only rows in `needed` must come out finite.
    """

    def __init__(
        self, space: Space, needed: Array, skipped: Array, watch: Watch | None = None
    ) -> None:
        self._space, self._needed, self._skipped, self._watch = space, needed, skipped, watch
        self.subdivided = False
        self.uncertainty = 0.0  # the sum of what subdivision left unsettled
        self.notes: list[str] = []

    def quadrature(
        self, source: Formula, key: str, flux: Sequence[Formula] = (), noise: float = 0.0
    ) -> Array:
        """Integrate source v + flux . grad v for each basis function v, by adaptive quadrature.

        `key` names the source in messages. An uncertainty below `noise` counts as rounding.
        """
        if source.constant == 0 and not flux:
            return np.zeros(self._space.size)
        return self._integrated(self._space, (source, *flux), key, noise)

    def on_boundary(self, facets: Array, flux: Formula, key: str) -> Array:
        """Assemble the boundary load: the integral of `flux` * each basis function on `facets`.

        The flux may use the normal nx, ny, nz. `key` names the flux in error messages.
        """
        space = self._space
        if flux.constant == 0:
            return np.zeros(space.size)
        if space.mesh.dimension > 1:
            return self._integrated(space.trace(facets), (flux,), key, 0.0)
        load, dofs = np.zeros(space.size), space.facet_dofs(facets).ravel()
        load[dofs] = flux(x=space.nodes[dofs, 0], nx=space.mesh.normals(facets)[0])
        return self._finite(load, key, "is not finite at")

    def lumped(self, source: Formula, key: str) -> Array:
        """The lumped load: the source at each node, times the integral of its basis function."""
        values = np.where(self._skipped, 0.0, self._space.interpolate(source))
        return self._finite(values, key, "is not finite at") * lumped_mass(self._space)

    def interpolated(self, source: Formula, key: str) -> Array:
        """The load of the source's interpolant: the mass matrix times its values at the nodes."""
        values = self._space.interpolate(source)
        if (dof := first_where(~np.isfinite(values))) is not None:
            where = describe_point(self._space.nodes[dof])
            raise InputError(f"{key}: is not finite at {where}; use fem.load=quadrature")
        return _polynomial_load(self._space, values)

    def _integrated(self, space: Space, data: tuple[Formula, ...], key: str, noise: float) -> Array:
        observer = self._watch(space, data[0], key) if self._watch else None

        def integrand(quadrature: QuadratureValues) -> Array:
            value, *flux = quadrature.evaluate(data, **quadrature.normals())
            if observer:
                observer.add(quadrature, value)
            local = quadrature.against_basis(value)
            if flux:
                local += quadrature.against_gradients(flux)
            local[self._skipped[quadrature.dofs].T] = 0.0
            return local

        jumps = any(formula.has_branches for formula in data)
        goal = IntegralTolerance(_RELATIVE_ACCURACY, noise / len(space.dofs), jumps, data)
        result = integrate(space, integrand, space.element.size, goal)
        self.subdivided |= bool(len(result.rough))
        load = np.zeros(space.size)
        kernels.scatter_vector(result.values, space.dofs, load)
        self._finite(load, key, "is not finite, or has no finite integral, near")
        if result.uncertainty.any():
            self._judge(space, result, key, np.abs(load).sum(where=np.isfinite(load)), noise)
        return load

    def _judge(self, space: Space, result: Integrals, key: str, size: float, noise: float) -> None:
        """Add a note if the load's integrals did not converge; raise InputError if due to a pole.

        The tolerance is a small fraction of the load's `size`, plus the rounding error `noise`.
        """
        unsettled, accepted = result.uncertainty.sum(axis=0), _ACCEPTED_UNCERTAINTY * size + noise
        self.uncertainty += unsettled.sum()
        if unsettled[result.singular].sum() > accepted:
            where = describe_cell(space.mesh, result.rough[np.argmax(unsettled * result.singular)])
            raise InputError(f"{key}: is too singular to integrate near {where}")
        if unsettled.sum() > accepted:
            where = describe_cell(space.mesh, result.rough[unsettled.argmax()])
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
