"""A formula as LaTeX, with like terms collected by SymPy."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from meshsweep.problems.formulas.graph import UNDEFINED, Node, in_order
from meshsweep.problems.formulas.manufactured.printing import prepared
from meshsweep.problems.formulas.operations import SMOOTH_FUNCTIONS
from meshsweep.solvers.common.errors import InputError

MAX_SYMBOLS = 5000  # many pages already, and SymPy takes seconds
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
}
# SymPy is not told what these mean: it would try to solve their conditions.
_PATTERNS = {
    "less": "{0} < {1}",
    "less_equal": r"{0} \le {1}",
    "equal": "{0} = {1}",
    "unequal": r"{0} \ne {1}",
    "and": r"{0} \land {1}",
    "or": r"\left({0} \lor {1}\right)",
    "where": r"\left(\begin{{cases}} {1} & \text{{if }} {0} \\ {2} & \text{{otherwise}} "
    r"\end{{cases}}\right)",
    "abs": r"\left|{0}\right|",
    "floor": r"\left\lfloor {0} \right\rfloor",
    "sign": r"\operatorname{{sign}}\left({0}\right)",
    "min": r"\min\left({0}, {1}\right)",
    "max": r"\max\left({0}, {1}\right)",
    "atan2": r"\operatorname{{atan2}}\left({0}, {1}\right)",
}


def latex(root: Node) -> str:
    import sympy

    nodes = in_order([prepared(root)])
    sizes: dict[Node, int] = {}
    for node in nodes:
        sizes[node] = 1 + sum(sizes[part] for part in node.arguments)
    if sizes[nodes[-1]] > MAX_SYMBOLS:
        raise InputError(f"has more than {MAX_SYMBOLS:,} symbols as one expression")
    converted: dict[Node, Any] = {}
    for node in nodes:
        parts = [converted[part] for part in node.arguments]
        if node.operation == "number":
            converted[node] = _recognised(node.value)
        elif node.operation == "symbol":
            name = r"\text{undefined}" if node.value == UNDEFINED else node.value
            converted[node] = sympy.Symbol(name)
        elif node.operation in (*_ARITHMETIC, *SMOOTH_FUNCTIONS):
            converted[node] = (_ARITHMETIC.get(node.operation) or getattr(sympy, node.operation))(
                *parts
            )
        else:
            converted[node] = sympy.Function(node.operation, _latex=_from_pattern)(*parts)
    return str(sympy.latex(converted[nodes[-1]], ln_notation=True, inv_trig_style="full"))


def _from_pattern(call: Any, printer: Any, exp: str | None = None) -> str:
    text = _PATTERNS[type(call).__name__].format(*map(printer.doprint, call.args))
    return text if exp is None else f"{{{text}}}^{{{exp}}}"


def _recognised(value: float) -> Any:
    """A folded constant as a simple fraction times a power of pi, if it is one to rounding."""
    import sympy

    for power in (0, 1, 2, 3, 4, -1, -2):
        ratio = value / math.pi**power
        if abs(ratio) < 1e6:
            fraction = Fraction(ratio).limit_denominator(1000)
            if fraction.numerator < 1e6 and math.isclose(fraction, ratio, rel_tol=2e-15):
                return sympy.Rational(fraction) * sympy.pi**power
    return sympy.E if value == math.e else sympy.Float(value)
