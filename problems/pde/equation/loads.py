"""The load of a discrete equation: what its data add to each node's balance."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem.assembly import MASS, assemble
from meshsweep.problems.fem.loads import lumped_mass
from meshsweep.problems.fem.space import AXES, describe_point
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.formulas.splitting import ZERO, separated
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.diagnostics.missed import has_thin_layer
from meshsweep.problems.pde.equation.cells import Cells
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.facets import Facets
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memo import kept_with_owner

AddAt = Callable[[float, Array], None]  # adds the integrals at one time to a vector


class Term(NamedTuple):
    """The integrals of formulas[0] v + formulas[1:] . grad v, somewhere."""

    formulas: Sequence[Formula]
    key: str
    accurately: Callable[[Sequence[Formula]], Array]  # for formulas without t
    in_time: Callable[[Sequence[Formula]], AddAt]  # quickly, again and again


def load_terms(discrete: Discrete) -> list[Term]:
    is_derived = not any(part.equation.given_source for part in discrete.cells)
    if discrete.may_have_kinks and is_derived and discrete.fem.load == "quadrature":
        return exact_terms(discrete)
    return source_terms(discrete) + side_terms(discrete)


def steady_load(terms: Sequence[Term], size: int) -> Array:
    return sum((term.accurately(term.formulas) for term in terms), np.zeros(size))


def source_terms(discrete: Discrete) -> list[Term]:
    return [_source_term(part, discrete.fem.load) for part in discrete.cells]


def side_terms(discrete: Discrete) -> list[Term]:
    return [_side_term(discrete, one, one.side.forcing) for one in discrete.facets]


def exact_terms(discrete: Discrete) -> list[Term]:
    """The weak form at the exact solution, which includes what a kink puts on a point or a line."""
    terms = []
    for part in discrete.cells:
        value, *flux = map(part.equation.at_exact, part.equation.terms)
        accurately = partial(_by_quadrature, part, "problem.exact", False)
        formulas = [value + part.equation.storage, *flux]
        terms.append(Term(formulas, "problem.exact", accurately, part.in_time))
    outflows = ((one, one.equation.at_exact(one.side.outflow)) for one in discrete.exchanging)
    return terms + [_side_term(discrete, *pair) for pair in outflows]


def _source_term(part: Cells, rule: str) -> Term:
    equation, key = part.equation, part.equation.source_key
    source = part.linear[1] if part.is_constant else equation.forcing
    if rule == "quadrature":
        exact, is_steady = equation.exact, equation.final is None
        watched = is_steady and (exact is None or has_thin_layer(part.space, exact))
        return Term([source], key, partial(_by_quadrature, part, key, watched), part.in_time)
    from_nodes = part.loads.lumped if rule == "lumped" else part.loads.interpolated
    return Term([source], key, lambda f: from_nodes(f[0], key), _NodalRule(part, rule).in_time)


def _by_quadrature(part: Cells, key: str, watched: bool, formulas: Sequence[Formula]) -> Array:
    return part.loads.quadrature(formulas[0], key, formulas[1:], _noise(part), watched)


def _side_term(discrete: Discrete, facets: Facets, flux: Formula) -> Term:
    key, watched = facets.side.key, discrete.equation.exact is None and flux.variables <= {*AXES}

    def accurately(formulas: Sequence[Formula]) -> Array:
        return discrete.loads.on_boundary(facets.facets, formulas[0], key, watched)

    def in_time(formulas: Sequence[Formula]) -> AddAt:
        return lambda time, out: facets.add_vector(formulas, out, time, out)

    return Term([flux], key, accurately, in_time)


def _noise(part: Cells) -> float:
    """The load that rounding leaves where a derived source cancels, as for a harmonic u."""
    equation, mesh = part.equation, part.space.mesh
    if equation.exact is None or equation.given_source:
        return 0.0
    products = tuple(equation.at_exact(k) * equation.exact for k in equation.diffusivities)
    return 1e-12 * _largest(mesh, products, equation.final) * mesh.extent ** (mesh.dimension - 2)


@kept_with_owner
def _largest(mesh: Mesh, formulas: tuple[Formula, ...], final: float | None) -> float:
    some = dict(zip(AXES, mesh.points[:: 1 + len(mesh.points) // 500].T, strict=False))
    times = np.linspace(0, final or 0, 5 if final else 1)[:, None]
    sizes = np.abs(evaluate(formulas, some | {"t": times}))
    return sizes.max(initial=0, where=np.isfinite(sizes))


class _NodalRule:
    def __init__(self, part: Cells, rule: str) -> None:
        self._space, self._is_lumped = part.space, rule == "lumped"

    @cached_property
    def _weigh(self) -> Callable[[Array], Array]:
        if self._is_lumped:
            return lumped_mass(self._space).__mul__
        return assemble(self._space, MASS).dot

    def in_time(self, terms: Sequence[Formula]) -> AddAt:
        nodes = dict(zip(AXES, self._space.nodes.T, strict=False))

        def add(time: float, out: Array) -> None:
            out += self._weigh(terms[0](**nodes, t=time))

        return add


class LoadInTime:
    """Each product f(t) g(x) in the data is integrated once. Only the rest is at every step."""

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
        """Treat it as read-only."""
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
