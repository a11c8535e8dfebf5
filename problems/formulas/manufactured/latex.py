"""A formula as LaTeX, with its like terms collected."""

import math

from meshsweep.problems.formulas.graph import UNDEFINED, Node
from meshsweep.problems.formulas.manufactured.languages import with_tests_apart
from meshsweep.problems.formulas.printing import LOGIC, POWER, TYPESET, Notation, typeset_in
from meshsweep.problems.formulas.tidying import MAX_SYMBOLS, collected, count_symbols
from meshsweep.solvers.common.errors import InputError

_ARGUMENTS = r"{{\left({arguments} \right)}}"
_COMMANDS = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")}
_COMMANDS |= {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "log": "ln"}
_SIGNS = {"add": "+", "subtract": "-", "dot": r"\cdot", "and": r"\land", "or": r"\lor"}
_SIGNS |= {"less": "<", "less_equal": r"\le", "equal": "=", "unequal": r"\ne"}

_LATEX = Notation(
    signs={name: f" {sign} " for name, sign in _SIGNS.items()} | {"multiply": " "},
    patterns={
        **{name: rf"\{command}{_ARGUMENTS}" for name, command in _COMMANDS.items()},
        "negative": "- {0}",
        "divide": r"\frac{{{0}}}{{{1}}}",
        "power": "{0}^{{{1}}}",
        "exp": "e^{{{0}}}",
        "sqrt": r"\sqrt{{{0}}}",
        "abs": r"\left|{0}\right|",
        "floor": r"\left\lfloor {0} \right\rfloor",
        "cases": r"\begin{{cases}} {0} \end{{cases}}",
        "case": r"{1} & \text{{if }} {0} \\ {2}",
        "otherwise": r"{0} & \text{{otherwise}}",
    },
    precedence=TYPESET | {"exp": (POWER, LOGIC)},
    number=lambda value: "e" if value == math.e else f"{value:.12g}",
    symbol=lambda name: {"pi": r"\pi", UNDEFINED: r"\text{undefined}"}.get(name, name),
    call=r"\operatorname{{{name}}}" + _ARGUMENTS,
    brackets=r"\left({}\right)",
)


def latex(root: Node) -> str:
    if count_symbols(root) > MAX_SYMBOLS:
        raise InputError(f"has more than {MAX_SYMBOLS:,} symbols as one expression")
    return typeset_in(_LATEX, with_tests_apart(collected(root) or root))
