"""Integrals over the cells in which one set of formulas holds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.assembly import BilinearForm, matrix_rule
from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.quadrature_values import (
    QuadratureValues,
    in_all_cells,
    inner,
    over_blocks,
)
from meshsweep.problems.fem.rules import FEW_CELLS
from meshsweep.problems.fem.space import Space, by_axis, describe_point
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ZERO, hoisted
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.pde.equation.forms import energy_density, ritz_system, weak_form
from meshsweep.problems.pde.equation.terms import STATE, Equation
from meshsweep.problems.pde.equation.validation import Points, finite_values, require_sign
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memory import machine_memory
from meshsweep.solvers.common.threads import ordered_map

_GEOMETRY_ARRAYS = 13  # at most: three coordinates, the weights and the inverse Jacobian
_MEMORY_SHARE = 0.03
_UNDERSHOOT = 0.05  # a front that moves into u = 0 dips below it by this share, on any mesh


class Piece(NamedTuple):
    cells: Array | None  # None for all
    equation: Equation


def require_sound(equation: Equation, points: Points) -> None:
    """Raise InputError if at `points` a coefficient is not finite, or the diffusion not positive.

    A time-dependent equation may have zero diffusion.
    """
    known = {*points}
    for formula, key in equation.coefficients.items():
        if key != equation.diffusion_key and formula.variables and formula.variables <= known:
            finite_values(formula, points, key)
    for minor in (one for one in equation.minors if one.variables <= known):
        key = equation.diffusion_key + ("" if minor in equation.diffusivities else "'s determinant")
        if not (minor.constant or 0) > 0:
            require_sign(minor(**points), points, key, zero_allowed=equation.final is not None)


class Subdomain:
    """The cells in which one equation holds, and its integrals over them."""

    def __init__(
        self, space: Space, piece: Piece, fem: FiniteElements, loads: LoadAssembler
    ) -> None:
        self.space, self.loads, self._fem = space, loads, fem
        self.cells, self.equation = piece

    @cached_property
    def linear(self) -> tuple[BilinearForm, Formula]:
        """Return (bilinear form, source formula) of a linear, time-independent equation."""
        equation = self.equation
        if self._fem.form == "ritz":
            return ritz_system(energy_density(equation), equation.dimension)
        return weak_form(equation.jacobian, equation.dimension), equation.forcing

    @property
    def is_constant(self) -> bool:
        return self.equation.is_linear and self.equation.is_autonomous

    @cached_property
    def rule(self) -> Rule:
        """The quadrature rule with which the matrix is assembled."""
        return matrix_rule(self.space, self.linear[0]) if self.is_constant else self.fixed_rule

    @cached_property
    def fixed_rule(self) -> Rule:
        """The fixed (not adaptive) Gauss rule for assembling both the residual and its Jacobian."""
        element = self.space.element
        is_cheap = len(self.space.dofs) <= FEW_CELLS and element.shape.dimension < 3
        return gauss(element.shape, element.degree + (3 if is_cheap else 2))

    def mass_form(self) -> BilinearForm:
        return weak_form({(0, 0): self.equation.capacity}, self.equation.dimension)

    def form(self, u: Array, time: float) -> BilinearForm:
        """Return the bilinear form of the equation linearised at u, for the Jacobian matrix.

        Assembling the form raises InputError if a coefficient is invalid at a quadrature point.
        """
        equation = self.equation
        if self.is_constant:
            form = self.linear[0]
        else:
            variables = partial(self.state, u, time, list(equation.jacobian.values()))
            form = weak_form(equation.jacobian, equation.dimension, variables, self.fixed_rule)

        def factors(quadrature: QuadratureValues) -> Sequence[Array]:
            require_sound(equation, by_axis(quadrature.x))
            return form.factors(quadrature)

        return replace(form, factors=factors)

    def state(
        self, u: Array, time: float, formulas: Sequence[Formula], quadrature: QuadratureValues
    ) -> dict[str, Array]:
        """Evaluate the variables that `formulas` need (t, u, grad u) at the quadrature points.

        Return {variable name: values}.
        """
        used = {name for formula in formulas for name in formula.variables}
        state = {"t": np.array(time)} if "t" in used else {}
        if used.intersection(STATE):
            local = quadrature.local(u)
            state |= {"u": quadrature.values(local)} if "u" in used else {}
            if used.intersection(STATE[1:]):
                state |= dict(zip(STATE[1:], quadrature.gradient(local), strict=False))
        return state

    def add_vector(self, terms: Sequence[Formula], u: Array, time: float, out: Array) -> None:
        """Add to `out` integrals of terms[0] v + terms[1:] . grad v for each basis function v."""

        def local_vectors(quadrature: QuadratureValues) -> Array:
            values = quadrature.evaluate(terms, **self.state(u, time, terms, quadrature))
            return _against_tests(quadrature, terms, values)

        for cells, local in over_blocks(self.space, self.fixed_rule, local_vectors):
            kernels.scatter_vector(local, self.space.dofs[cells], out)

    def in_time(self, terms: Sequence[Formula]) -> Callable[[float, Array], None]:
        """Return a function (time, out) that adds a time-dependent load vector to `out`.

        The load is the integral of terms[0] v + terms[1:] . grad v for each basis function v. Parts
        that do not depend on time are evaluated only once, if memory allows.
        """
        changing, parts = hoisted(terms)
        points = len(self.space.dofs) * len(self.fixed_rule.weights)
        if 8 * points * (len(parts) + _GEOMETRY_ARRAYS) > _MEMORY_SHARE * machine_memory():
            return lambda time, out: self.add_vector(terms, out, time, out)

        def steady(quadrature: QuadratureValues) -> tuple[QuadratureValues, dict[str, Array]]:
            return quadrature, dict(zip(parts, quadrature.evaluate([*parts.values()]), strict=True))

        blocks = [block for _, block in over_blocks(self.space, self.fixed_rule, steady)]

        def local_vectors(time: float, block: tuple[QuadratureValues, dict[str, Array]]) -> Array:
            quadrature, known = block
            with np.errstate(all="ignore"):
                values = quadrature.evaluate(changing, **known, t=np.array(time))
                return _against_tests(quadrature, terms, values)

        def add(time: float, out: Array) -> None:
            found = ordered_map(partial(local_vectors, time), blocks)
            for (quadrature, _), local in zip(blocks, found, strict=True):
                kernels.scatter_vector(local, quadrature.dofs, out)

        return add

    def doubled_energy(self, u: Array) -> float:
        """Integrate a(u, u) = grad u . K grad u + c u^2 over the cells."""
        value, *fluxes = terms = self.equation.terms

        def in_block(quadrature: QuadratureValues) -> float:
            state = self.state(u, 0.0, terms, quadrature)
            slopes = [quadrature.weights * state[name] for name in STATE[1 : len(terms)]]
            density = inner(slopes, quadrature.evaluate(fluxes, **state))
            if value != ZERO:
                (reaction,) = quadrature.evaluate([value], **state)
                density += quadrature.weights * state["u"] * reaction
            return float(density.sum())

        return sum(part for _, part in over_blocks(self.space, self.rule, in_block))


def _against_tests(
    quadrature: QuadratureValues, terms: Sequence[Formula], values: list[Array]
) -> Array:
    value, *vector = values
    if not vector:
        return quadrature.against_basis(value)
    by_slopes = quadrature.against_gradients(vector)
    return by_slopes if terms[0] == ZERO else by_slopes + quadrature.against_basis(value)


def lost_definiteness(parts: Sequence[Subdomain], u: Array, time: float) -> str:
    """Say where a diffusion that depends on u is negative at this solution; "" if nowhere."""
    for part in parts:
        minors = [minor for minor in part.equation.minors if "u" in minor.variables]
        if not minors:
            continue
        quadrature = in_all_cells(part.space, gauss(part.space.element.shape, 1))
        state = part.state(u, time, minors, quadrature)
        values = np.array(quadrature.evaluate(minors, **state))[:, 0]
        if not values.min() >= -_UNDERSHOOT * values.max():
            cell = np.argmin(values.min(axis=0))
            point, value = quadrature.x[:, 0, cell], state["u"][0, cell]
            place = f"{describe_point(point)}, where u = {value:.4g}"
            return f"problem.diffusion is not positive at {place}, so the equation is ill-posed"
    return ""
