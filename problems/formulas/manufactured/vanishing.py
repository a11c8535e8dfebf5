"""Terms that a chosen solution makes vanish, so that a mistake in them would go unseen.

A term is reported if it is zero for the chosen solution but not for an arbitrary one. That leaves
out what is zero anyway, such as a term whose coefficient is 0.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from meshsweep.problems.formulas import Formula, Scope
from meshsweep.problems.formulas.graph import Node, fold, in_order, written
from meshsweep.problems.formulas.manufactured.calculus import Tensor, parts_by_axis, tensor
from meshsweep.problems.formulas.manufactured.parser import DERIVATIVES, Expression
from meshsweep.problems.formulas.manufactured.system import Substitution, System
from meshsweep.problems.formulas.operations import OPERATIONS
from meshsweep.problems.formulas.splitting import signed_terms
from meshsweep.solvers.common.errors import InputError, excerpt

CANCELLED = 1e-10  # a sum this small beside its parts is rounding error, with room for long ones
UNDERFLOW = 1e-280  # below this, numbers lose the digits that cancel
_POINTS = 200


def vanishing_terms(system: System, chosen: Substitution, variables: Sequence[str]) -> list[str]:
    """Return a warning for each term of the equations that is 0 for the solution `chosen`."""
    try:
        search = _VanishingSearch(system, chosen, variables)
        found = [text for equation in system.equations for text in search.sentences(equation)]
    except InputError:  # the arbitrary solution is past the limit of size
        return []
    return list(dict.fromkeys(found))


def _sample_points(variables: Sequence[str]) -> dict[str, Any]:
    """Return random values of each variable, at which to test whether a formula is zero.

    The domain is unknown, so they lie in the unit cube, around it, and at many scales.
    """
    random = np.random.default_rng(0)
    scales = 10 ** random.uniform(-6, 3, _POINTS)
    ranges: list[tuple[int, int, Any]] = [(0, 1, 1), (-4, 4, 1), (-1, 1, scales), (0, 1, scales)]
    return {
        name: np.concatenate([random.uniform(a, b, _POINTS) * scale for a, b, scale in ranges])
        for name in variables
    }


def _arbitrary(system: System, chosen: Substitution, variables: Sequence[str]) -> Substitution:
    """Put random sine waves into the equations in place of the exact solution `chosen`."""
    random = np.random.default_rng(1)

    def wave() -> Formula:
        phase = " + ".join(f"{random.uniform(0.5, 2)}*{name}" for name in variables)
        return Scope(variables).read(f"0.6 + 0.3*sin({phase} + {random.uniform()})", "exact")

    instead = {}
    for name in system.unknowns:
        like = chosen.named[name]
        instead[name] = tensor([wave() for _ in like.flat]).reshape(like.shape)
    return Substitution(system, chosen.axes, instead)


def _terms(root: Node) -> list[Node]:
    return [node for node, _ in signed_terms(root)]


def _is_zero(formula: Formula, points: dict[str, Any]) -> bool:
    """Tell whether a formula is zero, up to rounding, at all the points where it is finite."""

    def evaluated(node: Node, parts: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        values, sizes = [part[0] for part in parts], [part[1] for part in parts]
        leaf = points.get(node.value, np.nan) if node.operation == "symbol" else node.value
        value = OPERATIONS[node.operation](*values) if parts else leaf
        return value, _uncancelled_size(node, value, values, sizes)

    with np.errstate(all="ignore"):
        value, size = np.broadcast_arrays(*map(np.abs, fold(formula.root, evaluated)))
        is_small = value <= CANCELLED * size + UNDERFLOW
    finite = np.isfinite(value) & np.isfinite(size)
    return bool(finite.any() and is_small[finite].all())


def _uncancelled_size(node: Node, value: Any, parts: list[Any], sizes: list[Any]) -> Any:
    match node.operation:
        case "add" | "subtract":
            return sizes[0] + sizes[1]
        case "multiply":
            return np.maximum(sizes[0] * np.abs(parts[1]), np.abs(parts[0]) * sizes[1])
        case "divide":
            return np.divide(sizes[0], np.abs(parts[1]))
        case "where":
            return np.where(parts[0], sizes[1], sizes[2])
    return np.abs(value)


class _VanishingSearch:
    def __init__(self, system: System, chosen: Substitution, variables: Sequence[str]) -> None:
        self._chosen, self._arbitrary = chosen, _arbitrary(system, chosen, variables)
        self._points = _sample_points(variables)

    def sentences(self, equation: Expression) -> Iterator[str]:
        """Yield a warning for each term of the equation that is zero for the exact solution.

        Terms nested inside a reported term get no warning of their own.
        """
        terms = _terms(equation.root)
        constraint = terms[0] if len(terms) == 1 and _is_constraint(terms[0]) else None
        stack = [(term, True) for term in reversed(terms)]
        while stack:
            node, is_term = stack.pop()
            found = []
            if node in equation.quotes and (is_term or node.operation in DERIVATIVES):
                quote = excerpt(equation.quotes[node])
                found = [] if node is constraint else self._lost(node, f"the term {quote}")
                found = found or self._lost_parts(node, quote, equation)
            for what in found:
                yield f"The exact solution makes {what} vanish, so a mistake there goes unseen."
            if not found:
                for argument in reversed(node.arguments):
                    inner = _terms(argument)
                    stack += [(term, len(inner) > 1) for term in reversed(inner)]

    def _lost(self, node: Node, what: str) -> list[str]:
        return self._compared(self._chosen.value(node), self._arbitrary.value(node), what)

    def _lost_parts(self, node: Node, quote: str, equation: Expression) -> list[str]:
        """List phrases for the parts of a derivative that are zero for the exact solution.

        An example is u_yy in laplace(u). `quote` is the derivative `node` as the user wrote it.
        """
        if node.operation not in DERIVATIVES:
            return []
        operand, *directions = node.arguments
        found = []
        for term in _terms(operand):
            if term is not operand and term in equation.quotes:
                what = f"the part of {quote} that comes from {excerpt(equation.quotes[term])}"
                found += self._lost(written(node.operation, term, *directions), what)
        if not found and node.operation in ("div", "laplace"):
            axes = self._chosen.axes
            chosen = parts_by_axis(node.operation, self._chosen.value(operand), axes)
            arbitrary = parts_by_axis(node.operation, self._arbitrary.value(operand), axes)
            order = "second derivative" if node.operation == "laplace" else "derivative"
            for axis, ours, other in zip(axes, chosen, arbitrary, strict=True):
                found += self._compared(ours, other, f"the {order} along {axis} in {quote}")
        return found

    def _compared(self, chosen: Tensor, arbitrary: Tensor, what: str) -> list[str]:
        """Name the components of the term `what` that are zero only for the exact solution.

        `chosen` and `arbitrary` are the term's values for the exact and for a random solution.
        """
        zeros = [_is_zero(formula, self._points) for formula in chosen.flat]
        lost = [
            str(index + 1)
            for index, formula in enumerate(arbitrary.flat)
            if zeros[index] and not _is_zero(formula, self._points)
        ]
        if not lost:
            return []
        if all(zeros):
            return [what]
        which = "an entry" if chosen.ndim == 2 else f"component {' and '.join(lost)}"
        return [f"{which} of {what}"]


def _is_constraint(term: Node) -> bool:
    """Tell whether a term is a lone div or curl, which a solution may rightly make zero."""
    derivatives = [node for node in in_order([term]) if node.operation in DERIVATIVES]
    return derivatives == [term] and term.operation in ("div", "curl")
