"""How each language spells the operations of a formula."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Language:
    signs: Mapping[str, str]  # infix operators. Without `power` here, it is a call
    calls: Mapping[str, str]  # patterns for what is not written as name(arguments)
    not_a_number: str
    prefix: str = ""  # of the names of functions
    exponent_letter: str = ""  # where a literal needs one to have double precision
    has_arrays: bool = False  # so that a result must have the shape of the arguments
    raises_outside_domain: bool = False  # so that a term must stay in the branch that guards it


_SIGNS = {
    "add": " + ",
    "subtract": " - ",
    "multiply": "*",
    "divide": "/",
    "less": " < ",
    "less_equal": " <= ",
    "equal": " == ",
    "unequal": " != ",
    "and": " && ",
    "or": " || ",
}
_TERNARY = "({0} ? {1} : {2})"

LANGUAGES = {
    "python": Language(
        signs=_SIGNS | {"power": "**", "and": " & ", "or": " | "},
        calls={
            **{f"a{f}": f"np.arc{f}({{0}})" for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
            "atan2": "np.arctan2({0}, {1})",
            "min": "np.minimum({0}, {1})",
            "max": "np.maximum({0}, {1})",
            "erf": "scipy.special.erf({0})",
            "erfc": "scipy.special.erfc({0})",
        },
        not_a_number="np.nan",
        prefix="np.",
        has_arrays=True,
    ),
    "c": Language(
        signs=_SIGNS,
        calls={
            "power": "pow({0}, {1})",
            "abs": "fabs({0})",
            "min": "fmin({0}, {1})",
            "max": "fmax({0}, {1})",
            "sign": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : 0.0)",
            "where": _TERNARY,
        },
        not_a_number="NAN",
    ),
    "fortran": Language(
        signs=_SIGNS | {"power": "**", "unequal": " /= ", "and": " .and. ", "or": " .or. "},
        calls={
            "sign": "merge(0.0d0, sign(1.0d0, {0}), abs({0}) <= 0.0d0)",
            "floor": "dble(floor({0}, selected_int_kind(18)))",
            "where": "merge({1}, {2}, {0})",
        },
        not_a_number="transfer([-1, -1], 1.0d0)",  # all bits set; it needs no module
        exponent_letter="d",
    ),
    "matlab": Language(
        signs=_SIGNS
        | {"multiply": ".*", "divide": "./", "power": ".^"}
        | {"unequal": " ~= ", "and": " & ", "or": " | "},
        # 0/0 turns the other branch into NaN, which max passes over. A sum of branches times
        # their conditions would be spoilt wherever the other branch is infinite.
        calls={"where": "max(real({1}) + 0./({0}), real({2}) + 0./not({0}))"},
        not_a_number="NaN",
        has_arrays=True,
    ),
    "julia": Language(
        signs=_SIGNS | {"power": "^"},
        calls={"atan2": "atan({0}, {1})", "where": _TERNARY},
        not_a_number="NaN",
        raises_outside_domain=True,
    ),
    "muparser": Language(
        signs=_SIGNS | {"power": "^"},
        calls={
            "log": "ln({0})",  # its `log` has had base 10 in some versions
            "floor": "(rint({0}) - (rint({0}) > {0}))",
            "where": _TERNARY,
        },
        not_a_number="(0/0)",
    ),
}
