"""A slow but safe way to a steady state: implicit steps in a pseudo-time, which grow longer.

Each step solves (J + rate M) d = r, with the Jacobian J, the mass matrix M, the residual r and
rate = 1 / time step. Kelley and Keyes, Convergence analysis of pseudo-transient continuation, 1998.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.formulas import Formula, Scope
from meshsweep.problems.formulas.splitting import is_affine
from meshsweep.problems.pde.equation.cells import Subdomain
from meshsweep.problems.pde.equation.constraints import Forms
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.forms import weak_form
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.arrays import EPSILON, Array, Matrix
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.newton import NoConvergence, range_of
from meshsweep.solvers.systems.system import norm

_MAX_STEPS = 400
_TOLERANCE = 1e-11  # of a step, relative to the solution's range
_MOST_GROWTH = 4  # of the force along a step: with more, the step outruns the growth of the source
_MOST_RECOIL = 0.5  # of that force, reversed at the step's end
_HALVINGS = 12
_RATE_FACTOR = 3
_RUNAWAY = 1 / EPSILON  # a residual that has grown so much has lost all trace of the data
_SECANT_SHARE = 0.1  # of the last step: the width over which the source's slope is taken

# Solves for a step at all nodes, given the Jacobian's cell and boundary terms and the residual.
Step = Callable[[Forms, list[Matrix], Array], Array]


class Runaway(NoConvergence):
    """The solution grows without bound in pseudo-time, which is evidence that none is steady."""


class Relaxation:
    """The steady equation with its sources frozen where u is outside the bounds `low` to `high`."""

    def __init__(self, discrete: Discrete, load: Array, low: float, high: float) -> None:
        self._discrete, self._load, u = discrete, load, Formula.of("u")
        self._parts = []
        held = u
        for bound, text in ((low, "max(v, c)"), (high, "min(v, c)")):
            if math.isfinite(bound):
                held = Scope(named={"v": held, "c": bound}).read(text, "the bounds of u")
        for part in discrete.subdomains:
            value, *fluxes = part.equation.terms
            self._parts.append((part, [value.given(u=held), *fluxes]))
        self._bounds, self._outflows = (low, high), []
        for one in discrete.exchanging:
            outflow = one.side.outflow
            self._outflows.append(outflow if is_affine(outflow, ["u"]) else outflow.given(u=held))

    def residual(self, u: Array) -> Array:
        """Return load - A(u), with an entry for each node."""
        vector = np.zeros(len(u))
        with np.errstate(all="ignore"):
            for part, terms in self._parts:
                part.add_vector(terms, u, 0.0, vector)
            for one, outflow in zip(self._discrete.exchanging, self._outflows, strict=True):
                one.add_vector([outflow], u, 0.0, vector)
        return self._load - vector

    def _forms(self, u: Array, rate: float, width: float) -> Forms:
        """Return the cell terms of the Jacobian at u plus `rate` times the mass matrix.

        The source's slope is that of a secant from u - `width` to u + `width`, which is finite
        even where the derivative is not, as for sqrt(u) at zero.
        """
        state, reach, forms = Formula.of("u"), Formula.of("width"), []

        def variables(part: Subdomain, quadrature: QuadratureValues) -> dict[str, Array]:
            known = part.state(u, 0.0, part.equation.terms, quadrature)
            return known | {"rate": np.array(rate), "width": np.array(width)}

        for part, (value, *_) in self._parts:
            rise = value.given(u=state + reach) - value.given(u=state - reach)
            jacobian = {**part.equation.jacobian, (0, 0): rise / (reach * 2) + Formula.of("rate")}
            dimension = part.equation.dimension
            forms.append(
                (part.space, weak_form(jacobian, dimension, partial(variables, part), part.rule))
            )
        return forms

    def _sides(self, u: Array, width: float) -> list[Matrix]:
        """Return the Jacobian's boundary terms, with u kept `width` inside its allowed range."""
        low, high = self._bounds
        inside, matrices = np.clip(u, low + width, high - width), []
        unfrozen = sparse.diags_array(((low - width <= u) & (u <= high + width)).astype(float))
        for one, outflow in zip(self._discrete.exchanging, self._outflows, strict=True):
            matrix = one.matrix(inside, 0.0)
            matrices.append(matrix if outflow == one.side.outflow else unfrozen @ matrix @ unfrozen)
        return matrices

    def solve(self, u: Array, step: Step) -> Array:
        """Follow u in pseudo-time until it is steady. Raise NoConvergence if it does not settle."""
        rows = self._discrete.constrained.rows
        remaining, width = self.residual(u), _SECANT_SHARE * range_of(u)
        if not math.isfinite(first_size := norm(rows(remaining))):
            raise NoConvergence("pseudo-time cannot start there either")
        rate = first_rate = self._diffusion_rate(u)
        for count in range(1, _MAX_STEPS + 1):
            try:
                change = step(self._forms(u, rate, width), self._sides(u, width), rows(remaining))
            except Breakdown:  # a shorter time step has a better matrix
                change = np.full(len(u), math.nan)
            length = float(np.abs(change).max())
            if length <= _TOLERANCE * range_of(u) and rate <= first_rate:
                return u + change
            if (found := self._share_of(change, u, remaining)) is None:
                rate = max(_RATE_FACTOR**2 * rate, first_rate)
                if rate > first_rate * _RUNAWAY**2:
                    break
                continue
            share, remaining = found
            u = u + share * change
            rate /= _RATE_FACTOR if share == 1 else 1
            width = max(_SECANT_SHARE * share * length, _SECANT_SHARE * _TOLERANCE * range_of(u))
            if (size := norm(rows(remaining))) > _RUNAWAY * first_size:
                raise Runaway("in pseudo-time, the source grows without bound")
            progress.report(f"pseudo-time step {count}, residual {size:.1e}")
        raise NoConvergence("steps in pseudo-time reached no steady state either")

    def _share_of(self, change: Array, u: Array, remaining: Array) -> tuple[float, Array] | None:
        """Halve the step `change` until it is safe. Return (fraction, new residual), or None.

        The product change . residual must start positive, and neither grow much nor turn strongly
        negative. It is also tested halfway, in case the step jumps over a pole of the source.
        """
        if not (force := float((change * remaining).sum())) > 0:
            return None
        share, at_end = 1.0, self.residual(u + change)
        for _ in range(_HALVINGS):
            halfway = self.residual(u + share / 2 * change)
            ratios = [float((change * one).sum()) / force for one in (halfway, at_end)]
            if all(-_MOST_RECOIL <= ratio <= _MOST_GROWTH for ratio in ratios):
                return share, at_end
            share, at_end = share / 2, halfway
        return None

    def _diffusion_rate(self, u: Array) -> float:
        """Return k / L^2, the rate at which a diffusion k evens out a domain of size L."""
        space, largest = self._discrete.space, 0.0
        for part in self._discrete.subdomains:
            quadrature = QuadratureValues(part.space, part.rule, slice(0, 1))
            formulas = part.equation.diffusivities
            values = quadrature.evaluate(formulas, **part.state(u, 0.0, formulas, quadrature))
            largest = max(largest, float(np.max(values)))
        return (largest or 1.0) / space.mesh.extent**2
