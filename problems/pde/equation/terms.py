"""The equation's formulas, its weak form, and all that an exact solution implies.

The weak form is the integral of capacity u_t v + terms[0] v + terms[1:] . grad v - forcing v.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ZERO, is_affine, split_off, total
from meshsweep.problems.pde.equation.boundary import Sides

STATE = ("u", "u_x", "u_y", "u_z")

Vector = tuple[Formula, ...]
Tensor = tuple[Vector, ...]
Jacobian = Mapping[tuple[int, int], Formula]  # of term i by state j, without its zeros


def conduction(diffusion: Tensor, slopes: Sequence[Formula]) -> list[Formula]:
    """The components of K grad u, for the tensor K and the slopes of u."""
    return [total(k * slope for k, slope in zip(row, slopes, strict=True)) for row in diffusion]


def exact_conduction(diffusion: Tensor, exact: Formula | None) -> list[Formula]:
    if exact is None:
        return []
    slopes = [exact.diff(axis) for axis in AXES[: len(diffusion)]]
    return [part.given(u=exact) for part in conduction(diffusion, slopes)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Equation:
    diffusion: Tensor
    sides: Sides
    velocity: Vector = ()
    flux: Vector = ()
    reaction: Formula = ZERO
    capacity: Formula = ZERO
    final: float | None = None  # the last time; None if it is steady
    exact: Formula | None = None
    given_source: Formula | None = None
    given_initial: Formula | None = None
    diffusion_key: str = "problem.diffusion"
    is_unforced: bool = False  # the terms that `exact` leaves are known to cancel

    @property
    def dimension(self) -> int:
        return len(self.diffusion)

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.dimension]

    @property
    def initial(self) -> Formula:
        return (self.given_initial or self.exact or ZERO).given(t=0.0)

    @cached_property
    def _state(self) -> list[Formula]:
        return [Formula.of(name) for name in STATE[: 1 + self.dimension]]

    @cached_property
    def _transport(self) -> tuple[Formula, Formula]:
        """Expand the convection terms, velocity . grad u + div flux(u), by the chain rule.

        Return (the terms that contain grad u, the terms from the flux's own dependence on x, y, z).
        """
        slopes = self._state[1:]
        speeds = [*zip(self.velocity, slopes, strict=False)]
        speeds += [(part.diff("u"), slope) for part, slope in zip(self.flux, slopes, strict=False)]
        change = total(part.diff(axis) for part, axis in zip(self.flux, AXES, strict=False))
        return total(speed * slope for speed, slope in speeds), change

    @cached_property
    def _split_source(self) -> tuple[Formula, Formula]:
        return split_off(self.source - self._transport[1], "u")

    @property
    def forcing(self) -> Formula:
        """The part of the source that does not depend on u."""
        return self._split_source[0]

    @cached_property
    def terms(self) -> list[Formula]:
        u, *slopes = self._state
        by_value = self._transport[0] + self.reaction * u - self._split_source[1]
        return [by_value, *conduction(self.diffusion, slopes)]

    @cached_property
    def jacobian(self) -> Jacobian:
        places = product(range(1 + self.dimension), repeat=2)
        slopes = {(i, j): self.terms[i].diff(STATE[j]) for i, j in places}
        return {(i, j): one for (i, j), one in slopes.items() if one != ZERO or i == j > 0}

    @cached_property
    def is_linear(self) -> bool:
        return all(is_affine(term, STATE) for term in (*self.terms, *self.sides.outflows))

    @cached_property
    def is_symmetric(self) -> bool:
        return all(self.jacobian.get((j, i)) == one for (i, j), one in self.jacobian.items())

    @cached_property
    def is_autonomous(self) -> bool:
        """Whether no coefficient depends on t, though the source and boundary data may."""
        return not any("t" in term.variables for term in (*self.terms, *self.sides.outflows))

    @cached_property
    def production(self) -> Formula:
        """Return the sum of the equation's terms with u but no derivative, such as reaction * u."""
        return self.terms[0].given(**dict.fromkeys(STATE[1:], 0.0))

    @cached_property
    def diffusivities(self) -> list[Formula]:
        """The distinct entries on the diagonal of K."""
        return list(dict.fromkeys(row[i] for i, row in enumerate(self.diffusion)))

    @cached_property
    def minors(self) -> list[Formula]:
        """List formulas that are all positive exactly where the diffusion is positive definite.

        They are principal minors of the diffusion tensor's symmetric part (Sylvester's criterion).
        """
        k, size = self.diffusion, self.dimension
        s = [[(k[i][j] + k[j][i]) * 0.5 for j in range(size)] for i in range(size)]
        if all(s[i][j] == ZERO for i in range(size) for j in range(i)):
            return self.diffusivities
        minors = [*self.diffusivities, s[0][0] * s[1][1] - s[0][1] * s[0][1]]
        if size == 3:
            cross = s[0][1] * s[1][2] * s[0][2] * 2
            sides = s[0][0] * s[1][2] * s[1][2] + s[1][1] * s[0][2] * s[0][2]
            minors.append(minors[-1] * s[2][2] + cross - sides)
        return minors

    def at_exact(self, formula: Formula) -> Formula:
        """Substitute the exact solution, if known, for u and its derivatives in a formula."""
        if self.exact is None or not formula.variables & {*STATE}:
            return formula
        state = [self.exact, *(self.exact.diff(axis) for axis in self.axes)]
        return formula.given(**dict(zip(STATE, state, strict=False)))

    @cached_property
    def storage(self) -> Formula:
        """The time-derivative term, capacity * du/dt, evaluated for the exact solution."""
        return self.capacity * (self.exact or ZERO).diff("t")

    @cached_property
    def implied_terms(self) -> list[Formula]:
        """List the equation's terms at the exact solution. Their sum is the manufactured source."""
        if self.exact is None:
            return []
        lower = (*self._transport, self.reaction * self._state[0])
        outflows = zip(exact_conduction(self.diffusion, self.exact), AXES, strict=False)
        return [self.storage, *map(self.at_exact, lower), *(-q.diff(axis) for q, axis in outflows)]

    @cached_property
    def implied_source(self) -> Formula:
        return ZERO if self.is_unforced else total(self.implied_terms)

    @property
    def source(self) -> Formula:
        return self.given_source or self.implied_source

    @property
    def source_key(self) -> str:
        return "problem.source" if self.given_source else "the source derived from problem.exact"

    @property
    def may_have_kinks(self) -> bool:
        """Whether the exact flux K grad u may jump, as u or K is defined piecewise."""
        entries = (entry for row in self.diffusion for entry in row)
        return self.exact is not None and any(one.has_branches for one in (self.exact, *entries))

    @cached_property
    def coefficients(self) -> dict[Formula, str]:
        """Map the formula of each coefficient to its key in a study file."""
        named = [(self.diffusion_key, [entry for row in self.diffusion for entry in row])]
        named += [("problem.velocity", [*self.velocity]), ("problem.flux", [*self.flux])]
        named += [("problem.reaction", [self.reaction]), ("problem.capacity", [self.capacity])]
        return {formula: key for key, formulas in reversed(named) for formula in formulas}
