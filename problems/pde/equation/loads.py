"""The load of a discrete equation: what its data add to each node's balance."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem.assembly import MASS, assemble
from meshsweep.problems.fem.loads import lumped_mass
from meshsweep.problems.fem.space import by_axis, describe_point
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.formulas.splitting import ZERO, separated
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.equation.cells import Subdomain
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.facets import Facets
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memo import kept_with_owner

AddAt = Callable[[float, Array], None]  # adds the integrals at one time to a vector


class Term(NamedTuple):
    """One part of a load: the integrals of formulas[0] v + formulas[1:] . grad v."""

    formulas: Sequence[Formula]
    key: str
    accurately: Callable[[Sequence[Formula]], Array]  # for formulas without t
    in_time: Callable[[Sequence[Formula]], AddAt]  # quickly, again and again


def load_terms(discrete: Discrete) -> list[Term]:
    is_derived = not any(part.equation.given_source for part in discrete.subdomains)
    if discrete.may_have_kinks and is_derived and discrete.fem.load == "quadrature":
        return exact_terms(discrete)
    return source_terms(discrete) + side_terms(discrete)


def steady_load(terms: Sequence[Term], size: int) -> Array:
    return sum((term.accurately(term.formulas) for term in terms), np.zeros(size))


def source_terms(discrete: Discrete) -> list[Term]:
    return [_source_term(part, discrete.fem.load) for part in discrete.subdomains]


def side_terms(discrete: Discrete) -> list[Term]:
    return [_side_term(discrete, one, one.side.forcing) for one in discrete.facets]


def exact_terms(discrete: Discrete) -> list[Term]:
    """Return the terms of the load vector, by putting the exact solution into the weak form.

    Unlike a source derived by differentiation, these account for jumps in the exact flux.
    """
    terms = []
    for part in discrete.subdomains:
        value, *flux = map(part.equation.at_exact, part.equation.terms)
        accurately = partial(_by_quadrature, part, "problem.exact")
        formulas = [value + part.equation.storage, *flux]
        terms.append(Term(formulas, "problem.exact", accurately, part.in_time))
    outflows = ((one, one.equation.at_exact(one.side.outflow)) for one in discrete.exchanging)
    return terms + [_side_term(discrete, *pair) for pair in outflows]


def _source_term(part: Subdomain, rule: str) -> Term:
    equation, key = part.equation, part.equation.source_key
    source = part.linear[1] if part.is_constant else equation.forcing
    if rule == "quadrature":
        return Term([source], key, partial(_by_quadrature, part, key), part.in_time)
    from_nodes = part.loads.lumped if rule == "lumped" else part.loads.interpolated
    return Term([source], key, lambda f: from_nodes(f[0], key), partial(_nodal_in_time, part, rule))


def _by_quadrature(part: Subdomain, key: str, formulas: Sequence[Formula]) -> Array:
    return part.loads.quadrature(formulas[0], key, formulas[1:], _noise(part))


def _side_term(discrete: Discrete, facets: Facets, flux: Formula) -> Term:
    def accurately(formulas: Sequence[Formula]) -> Array:
        return discrete.loads.on_boundary(facets.facets, formulas[0], facets.side.key)

    def in_time(formulas: Sequence[Formula]) -> AddAt:
        return lambda time, out: facets.add_vector(formulas, out, time, out)

    return Term([flux], facets.side.key, accurately, in_time)


def _noise(part: Subdomain) -> float:
    """Estimate the rounding error in a load whose source is derived from the exact solution."""
    equation, mesh = part.equation, part.space.mesh
    if equation.exact is None or equation.given_source:
        return 0.0
    products = tuple(equation.at_exact(k) * equation.exact for k in equation.diffusivities)
    return 1e-12 * _largest(mesh, products, equation.final) * mesh.extent ** (mesh.dimension - 2)


@kept_with_owner
def _largest(mesh: Mesh, formulas: tuple[Formula, ...], final: float | None) -> float:
    some = by_axis(mesh.points[:: 1 + len(mesh.points) // 500].T)
    times = np.linspace(0, final or 0, 5 if final else 1)[:, None]
    sizes = np.abs(evaluate(formulas, some | {"t": times}))
    return sizes.max(initial=0, where=np.isfinite(sizes))


def _nodal_in_time(part: Subdomain, rule: str, formulas: Sequence[Formula]) -> AddAt:
    space, nodes = part.space, by_axis(part.space.nodes.T)
    weigh = lumped_mass(space).__mul__ if rule == "lumped" else assemble(space, MASS).dot

    def add(time: float, out: Array) -> None:
        out += weigh(formulas[0](**nodes, t=time))

    return add


class LoadInTime:
    """The load as a function of time. Each product f(t) g(x) in it is integrated only once."""

    def __init__(self, discrete: Discrete) -> None:
        self._discrete, size = discrete, discrete.space.size
        self._vectors: dict[Formula, Array] = {}
        self._rest: list[AddAt] = []
        self._last = np.nan, np.zeros(size)
        terms = load_terms(discrete)
        self._keys = " or ".join(dict.fromkeys(t.key for t in terms if set(t.formulas) != {ZERO}))
        for term in terms:
            products, rest = zip(*map(separated, term.formulas), strict=True)
            for factor in dict.fromkeys(factor for found in products for factor in found):
                vector = term.accurately([found.get(factor, ZERO) for found in products])
                if vector.any():
                    self._vectors[factor] = self._vectors.get(factor, 0) + vector
            if set(rest) != {ZERO}:
                self._rest.append(term.in_time(rest))

    def __call__(self, time: float) -> Array:
        """The load vector at a time. Do not change the array."""
        if time != self._last[0] and (self._vectors or self._rest):
            load, fixed = np.zeros(self._discrete.space.size), self._discrete.fixed
            factors = evaluate(list(self._vectors), {"t": np.float64(time)})
            for factor, vector in zip(factors, self._vectors.values(), strict=True):
                load += factor * vector
            for add in self._rest:
                add(time, load)
            load[fixed] = 0
            if (dof := first_where(~np.isfinite(load))) is not None:
                place = describe_point(self._discrete.space.nodes[dof])
                raise InputError(f"{self._keys}: is not finite near {place} at t = {time:.6g}")
            self._last = time, load
        return self._last[1]
