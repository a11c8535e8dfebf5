"""The equation's formulas at one mesh level, and the checks on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.boundary import Side, Sides
from problems.formulas import Formula, evaluate, graph
from problems.meshes.grids import grid
from problems.validation import Points, finite_values, require_agreement, require_sign
from solvers.arrays import Array
from solvers.errors import require


@dataclass(frozen=True, kw_only=True, eq=False)
class Evolution:
    ends: tuple[float, float]
    final: float
    epsilon: Formula
    flux: Formula
    exact: Formula | None
    given_initial: Formula | None
    given_source: Formula | None
    sides: Sides

    @property
    def initial(self) -> Formula:
        formula = self.given_initial or self.exact or Formula.of(0)
        return formula.given(t=0.0)

    @cached_property
    def points(self) -> Points:
        """A grid over space and time. The x are irrational, to miss singular points."""
        low, high = self.ends
        x = low + (high - low) * (np.arange(400) + 0.5**0.5) / 400
        return {"x": x, "t": np.linspace(0, self.final, 41)[:, None]}

    @cached_property
    def end_sides(self) -> list[tuple[Side, Points]]:
        """The condition at the left end and at the right one, each with its points in time."""
        mesh, times = grid([np.array(self.ends)], "interval"), np.linspace(0, self.final, 401)
        by_end = {end: side for side, facets in self.sides.on(mesh) for end in facets}
        return [
            (by_end[end], {"x": np.array(x), "nx": np.array(2.0 * end - 1), "t": times})
            for end, x in enumerate(self.ends)
        ]

    @cached_property
    def _implied(self) -> tuple[Formula, float]:
        """The source that `exact` needs, and the size of its terms."""
        if self.exact is None:
            return Formula.of(0), 0.0
        flux = Formula(graph.substitute(self.flux.root, {"u": self.exact.root}))
        terms = [
            self.exact.diff("t"),
            flux.diff("x"),
            -(self.epsilon * self.exact.diff("x")).diff("x"),
        ]
        values = np.array(evaluate(terms, self.points))
        size = float(np.abs(values).max())
        # A true solution of the unforced equation must not cost a load vector at every stage.
        if np.abs(values.sum(axis=0)).max() <= 1e-12 * size:
            return Formula.of(0), size
        return terms[0] + terms[1] + terms[2], size

    @property
    def source(self) -> Formula:
        return self.given_source or self._implied[0]

    @property
    def source_key(self) -> str:
        return "problem.source" if self.given_source else "the source derived from problem.exact"

    def initial_values(self) -> Array:
        key = "problem.initial" if self.given_initial else "problem.exact"
        return finite_values(self.initial, {"x": self.points["x"]}, key)

    def check(self) -> None:
        line = {"x": np.linspace(*self.ends, 401)}
        require_sign(self.epsilon(**line), line, "problem.epsilon", zero_allowed=True)
        require(
            self.exact or self.given_initial, "problem.initial", "is needed without problem.exact"
        )
        states = {"u": self.initial_values(), "x": self.points["x"], "t": np.zeros(1)}
        finite_values(self.flux, states, "problem.flux")
        finite_values(self.flux.diff("u"), states, "problem.flux", "its derivative is")
        if self.exact is not None:
            self._check_against(self.exact)
        finite_values(self.source, self.points, self.source_key)
        for side, points in self.end_sides:
            finite_values(side.data, points, side.key)

    def _check_against(self, exact: Formula) -> None:
        size = float(np.abs(finite_values(exact, self.points, "problem.exact")).max())
        if self.given_initial:
            line = {"x": self.points["x"]}
            require_agreement(self.initial, exact.given(t=0.0), line, "problem.initial", size)
        if self.given_source:
            source, scale = self._implied
            require_agreement(self.given_source, source, self.points, "problem.source", scale)
        for side, points in self.end_sides:
            if side.given and side.implied:
                require_agreement(side.given, side.implied, points, side.key, 100 * size)

    def size_bound(self) -> float:
        """How large the data can make the solution: the maximum principle, roughly."""
        if self.exact is not None:
            return float(np.abs(self.exact(**self.points)).max())
        length, size = self.ends[1] - self.ends[0], float(np.abs(self.initial_values()).max())
        gain = self.final * np.abs(self.source(**self.points)).max()
        for side, points in self.end_sides:
            largest = float(np.abs(side.data(**points)).max())
            if side.kind == "dirichlet":
                size = max(size, largest)
            else:
                gain += largest * (
                    self.final / length + length / (self.epsilon(**points).max() or 1)
                )
        return size + float(gain)

    def variation_bound(self, initial: Array) -> float | None:
        """The total variation that theory allows at the end, or None where it may grow freely.

        Only the boundary can add to it, unless there is a source or the flux varies in space.
        """
        if self.source.constant != 0 or "x" in self.flux.variables:
            return None
        bound = max(
            float(np.abs(np.diff(values)).sum()) for values in (initial, self.initial_values())
        )
        for side, points in self.end_sides:
            values = side.data(**points)
            if side.kind == "neumann" and values.any():
                return None
            bound += float(np.abs(np.diff(values)).sum())
        return bound
