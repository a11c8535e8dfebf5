"""Every datum of an equation, with the points at which it is used and the size that it acts at."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem.assembly import matrix_rule
from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.space import Space
from meshsweep.problems.formulas import Formula, graph
from meshsweep.problems.formulas.splitting import ZERO, is_affine, separated, split_off
from meshsweep.problems.meshes.quadrature import Rule
from meshsweep.problems.meshes.reference import Element
from meshsweep.problems.pde.diagnostics.jumps import VISIBLE_JUMP, place_of_jump
from meshsweep.problems.pde.equation.boundary import Side
from meshsweep.problems.pde.equation.cells import Subdomain
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.facets import facet_rule
from meshsweep.problems.pde.equation.terms import STATE, Equation
from meshsweep.solvers.common.arrays import Array

Sampling = Rule | Callable[..., LoadAssembler]  # fixed points in each cell, or adaptive quadrature

_U = Formula.of("u")


class Datum(NamedTuple):
    """A formula, named `key`, that is evaluated by `sampling` in the cells of `space`.

    What is missed of it is compared with the mean of abs(`scale`). The scale of a coefficient
    includes the diffusion that it competes with. That of a load, or of a value of u, is its
    distance from what would keep u at its mean, so that adding 300 to u changes no scale.
    """

    key: str
    formula: Formula
    scale: Formula
    space: Space
    sampling: Sampling
    is_diffusivity: bool = False

    def given(self, **values: Formula | float) -> "Datum":
        """Put numbers or other formulas in for some variables of the formula and its scale."""
        return self._replace(formula=self.formula.given(**values), scale=self.scale.given(**values))


@cache
def at_nodes(element: Element) -> Rule:
    """The rule whose points are an element's nodes, where interpolated data are evaluated."""
    return Rule(element.nodes, np.full(element.size, 1 / element.size))


def frozen(formula: Formula, equation: Equation, u: Array) -> Formula:
    """Return the formula as a function of position and time only, by substituting for u.

    u becomes the equation's exact solution if that is known, and otherwise a constant: the mean of
    the nodal values `u`.
    """
    formula = equation.at_exact(formula)
    if formula.variables.isdisjoint(STATE):
        return formula
    return formula.given(u=float(u.mean()), **dict.fromkeys(STATE[1:], 0.0))


def data_of(discrete: Discrete, u: Array) -> Iterator[Datum]:
    """Yield each coefficient, source, initial or boundary value that varies, with u substituted.

    If the exact solution is known, the error shows what the mesh misses. Then only the diffusion
    and the reaction are yielded, since a source that is derived from them hides their layers.
    """
    for part in discrete.subdomains:
        found = [*_coefficients(part)]
        if part.equation.exact is None:
            found += [*_in_cells(discrete, part), *_on_sides(discrete, part)]
        for datum in found:
            if (formula := frozen(datum.formula, part.equation, u)).constant is None:
                yield datum._replace(formula=formula, scale=frozen(datum.scale, part.equation, u))


def _coefficients(part: Subdomain) -> Iterator[Datum]:
    """Yield the diffusion, velocity, flux, reaction and capacity of a subdomain, if they vary."""
    equation, space = part.equation, part.space
    orders = {equation.diffusion_key: 0, "problem.velocity": 1, "problem.reaction": 2}
    for formula, key in equation.coefficients.items():
        if formula.constant is not None:
            continue
        if formula in equation.diffusivities:
            yield Datum(key, formula, formula, space, part.rule, is_diffusivity=True)
        elif equation.exact is not None and key != "problem.reaction":
            continue
        elif key == "problem.capacity":
            yield Datum(key, formula, formula, space, matrix_rule(space, part.mass_form()))
        elif key == "problem.flux":  # which group elements interpolate
            yield Datum(key, formula.diff("u"), formula.diff("u"), space, at_nodes(space.element))
        else:
            yield Datum(key, formula, _with_diffusion(formula, part, orders[key]), space, part.rule)


def _in_cells(discrete: Discrete, part: Subdomain) -> Iterator[Datum]:
    """Yield the source of a subdomain, and the initial values of a run in time."""
    equation, space, key = part.equation, part.space, "problem.source"
    forcing, nodes, adaptive = equation.forcing, at_nodes(space.element), discrete.assembler
    net = forcing - equation.production
    is_fixed = _is_entangled(forcing) or (equation.flux and equation.final)
    quadrature: Sampling = part.fixed_rule if is_fixed else adaptive
    yield Datum(
        key, forcing, net, space, quadrature if discrete.fem.load == "quadrature" else nodes
    )
    if "u" in equation.source.variables:
        yield Datum(key, *_feedback(equation.source, net, part, 2), space, part.rule)
    if equation.final:
        # Linear diffusion starts from the L2 projection of values that jump.
        is_diffusion = discrete.is_linear and not (equation.velocity or equation.flux)
        jumps = is_diffusion and place_of_jump(
            discrete.space, equation.initial, VISIBLE_JUMP, False
        )
        initial = equation.initial
        yield Datum("problem.initial", initial, initial - _U, space, adaptive if jumps else nodes)


def _on_sides(discrete: Discrete, part: Subdomain) -> Iterator[Datum]:
    """Yield the Dirichlet values, fluxes and Robin coefficients on the sides of a subdomain."""
    whole = discrete.space
    for side, facets in part.equation.sides.on(whole.mesh, part.cells):
        if (side.data.variables | side.coefficient.variables) <= {"u"}:
            continue
        if whole.mesh.dimension > 1:
            yield from _on_side(side, whole.trace(facets), part, discrete.assembler)
            continue
        for end in whole.nodes[whole.facet_dofs(facets)].ravel():  # a point, so only t varies
            yield from (one.given(x=end) for one in _on_side(side, whole, part, discrete.assembler))


def _on_side(side: Side, space: Space, part: Subdomain, adaptive: Sampling) -> Iterator[Datum]:
    key, a, rule = side.key, side.coefficient, facet_rule(space.element)
    if side.kind == "dirichlet":
        yield Datum(key, side.data, side.data - _U, space, at_nodes(space.element))
        return
    name, net = f"problem.boundary.{side.name}.coefficient", side.forcing - side.outflow
    yield Datum(name, a, _with_diffusion(a, part, 1), space, rule)
    yield Datum(key, side.forcing, net, space, rule if _is_entangled(side.forcing) else adaptive)
    yield Datum(key, *_feedback(side.data, net, part, 1), space, rule)


def _with_diffusion(coefficient: Formula, part: Subdomain, order: int) -> Formula:
    """Return abs(coefficient) + k (pi / L)^order, for the diffusion k and the domain's extent L.

    On the smoothest function of the domain, diffusion acts as a reaction k (pi / L)^2 would, or
    as a velocity or a Robin coefficient k pi / L.
    """
    rival = part.equation.diffusivities[0] * (math.pi / part.space.mesh.extent) ** order
    return Formula(graph.simplified("abs", coefficient.root)) + rival


def _feedback(load: Formula, net: Formula, part: Subdomain, order: int) -> tuple[Formula, Formula]:
    """Return the terms with u of a source or a boundary flux `load`, and a scale to judge them by.

    A term c u gives c, and the scale abs(c) + k (pi / L)^order, for the diffusion k and the extent
    L. Other terms have the scale `net`, the sum of the gains and losses at that place.
    """
    if is_affine(load, ["u"]):
        return load.diff("u"), _with_diffusion(load.diff("u"), part, order)
    return split_off(load, "u")[1], net


def _is_entangled(load: Formula) -> bool:
    """Whether a load is no sum of products f(t) g(x), so that a fixed rule integrates it."""
    return "t" in load.variables and separated(load)[1] != ZERO
