"""The equation on one finite element space: capacity M u' + A(u, t) = load(t)."""

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from operator import add

import numpy as np

from meshsweep.problems.fem.assembly import assemble
from meshsweep.problems.fem.loads import LoadAssembler, Watch, lumped_mass
from meshsweep.problems.fem.space import Space
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.equation.boundary import Sides
from meshsweep.problems.pde.equation.cells import Piece, Subdomain
from meshsweep.problems.pde.equation.constraints import Constrained, Forms
from meshsweep.problems.pde.equation.facets import Dirichlet, Facets, originals
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.memo import kept_if_small


@kept_if_small
def _constraints(space: Space, sides: Sides, treatment: str) -> tuple[Dirichlet, Constrained]:
    placed = sides.on(space.mesh)
    dirichlet = Dirichlet(space, placed)
    return dirichlet, Constrained(space, dirichlet.fixed, treatment, originals(space, placed))


class Discrete:
    """An equation discretised on a mesh. Each of `pieces` is some cells with their own equation."""

    def __init__(
        self, pieces: Sequence[Piece], mesh: Mesh, fem: FiniteElements, watch: Watch | None = None
    ) -> None:
        self.equation, self.fem = pieces[0].equation, fem
        space = self.space = Space.on(mesh, fem.degree)
        self.sides = self.equation.sides.on(mesh)
        self.dirichlet, self.constrained = _constraints(space, self.equation.sides, fem.dirichlet)
        self.fixed, self.notes = self.dirichlet.fixed, list(self.dirichlet.notes)
        # A pole in the source may leave the rows of fixed nodes without a load.
        skipped = self.fixed if self.equation.final else self.fixed & (self.dirichlet.values() == 0)
        self.assembler = partial(LoadAssembler, needed=~self.fixed, skipped=skipped, watch=watch)
        self.loads = self.assembler(space)
        self.subdomains: list[Subdomain] = []
        self.facets: list[Facets] = []
        for cells, equation in pieces:
            within = space if cells is None else space.within(cells)
            loads = self.loads if cells is None else self.assembler(within)
            self.subdomains.append(Subdomain(within, Piece(cells, equation), fem, loads))
            for side, facets in equation.sides.on(mesh, cells):
                if side.kind in ("neumann", "robin"):
                    self.facets.append(Facets(space, equation, side, facets))
        self.is_linear = all(piece.equation.is_linear for piece in pieces)
        self.is_symmetric = all(piece.equation.is_symmetric for piece in pieces)
        self.is_autonomous = all(piece.equation.is_autonomous for piece in pieces)
        self.exchanging = [one for one in self.facets if one.side.outflow != ZERO]

    @property
    def assemblers(self) -> list[LoadAssembler]:
        return list(dict.fromkeys([self.loads, *(part.loads for part in self.subdomains)]))

    @property
    def all_notes(self) -> list[str]:
        return [*self.notes, *(note for loads in self.assemblers for note in loads.notes)]

    @property
    def volumes(self) -> Array:
        """The integral of each basis function."""
        return lumped_mass(self.space)

    @cached_property
    def may_have_kinks(self) -> bool:
        differs = len({part.equation.diffusion for part in self.subdomains}) > 1
        in_formulas = any(part.equation.may_have_kinks for part in self.subdomains)
        return in_formulas or (differs and self.equation.exact is not None)

    @cached_property
    def floating(self) -> bool:
        """Whether a steady u is determined only up to a constant."""
        if self.fixed.any():
            return False
        level = np.full(self.space.size, 0.7071)  # no formula has a root there by design
        losses = [one.values(one.side.outflow, level, 0.0) for one in self.exchanging]
        losses += [
            part.space.interpolate(part.equation.production.given(u=level[0]))[part.space.dofs]
            for part in self.subdomains
        ]
        return not any(loss.any() for loss in losses)

    def operator(self, u: Array, time: float = 0.0) -> Array:
        """Assemble the vector A(u, t): all terms of the weak form but the load and u_t."""
        vector = np.zeros(self.space.size)
        with np.errstate(all="ignore"):
            for part in self.subdomains:
                part.add_vector(part.equation.terms, u, time, vector)
            for one in self.exchanging:
                one.add_vector([one.side.outflow], u, time, vector)
        return vector

    def jacobian(self, u: Array, time: float = 0.0) -> tuple[Forms, list[Matrix]]:
        """Linearise the weak form at u. Return the cell terms and boundary terms of its Jacobian.

        The cell terms are a (space, bilinear form) pair for each subdomain, not yet assembled. The
        boundary terms are sparse matrices. The Jacobian is the sum of them all.
        """
        forms = [(part.space, part.form(u, time)) for part in self.subdomains]
        return forms, [one.matrix(u, time) for one in self.exchanging]

    def whole_jacobian(self, u: Array, time: float) -> Matrix:
        forms, others = self.jacobian(u, time)
        return reduce(add, [*(assemble(space, form) for space, form in forms), *others])
