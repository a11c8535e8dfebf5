"""`meshsweep source`: print the source that a chosen solution leaves in an equation."""

import re
import sys

from meshsweep.problems.formulas.graph import in_order
from meshsweep.problems.formulas.manufactured import Manufactured
from meshsweep.problems.formulas.manufactured.parser import DERIVATIVES, VARIABLES, left_side, read
from meshsweep.problems.formulas.vocabulary import plain_spelling
from meshsweep.solvers.common.errors import InputError, require

_EXAMPLE = "as in: meshsweep source 'diff(u, t) - nu*laplace(u)' 'u=exp(-t)*sin(x)' nu=0.1"
_DEFINITION = re.compile(r"\s*(?:(exact|parameters)\.)?([^\W\d]\w*)\s*=(?!=)(.*)", re.DOTALL)


def source(words: list[str], language: str | None) -> int:
    """Print the source term of a manufactured solution as code in `language`, and return 0.

    `words` holds the equations and the `NAME=FORMULA` definitions, such as the exact solution.
    """
    try:
        manufactured = _manufactured(words)
        print(manufactured.code(language or "python"), end="")
    except InputError as error:  # there is no `manufactured:` block on a command line
        raise InputError(re.sub(r"^manufactured(\.|: )", "", str(error))) from None
    for warning in manufactured.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return 0


def _manufactured(words: list[str]) -> Manufactured:
    equations, formulas, groups = _sorted_words(words)
    varying, differentiated = _roles(equations, formulas)

    def with_unknowns(guessed: set[str]) -> Manufactured:
        unknowns = {n for n in formulas if groups[n] == "exact" or (n in guessed and not groups[n])}
        require(unknowns, "source", f"needs a solution that depends on x, y, z or t, {_EXAMPLE}")
        return Manufactured(
            equation=equations if len(equations) > 1 else equations[0],
            exact={name: text for name, text in formulas.items() if name in unknowns},
            parameters={name: text for name, text in formulas.items() if name not in unknowns},
        )

    widest = with_unknowns(varying | differentiated)
    # With more unknowns than equations, some are coefficients, as k in div(k*grad(u)).
    if len(widest.solutions) > len(widest.sources):
        for guessed in (differentiated, {"u"} & varying):
            try:
                narrow = with_unknowns(guessed)
            except InputError:
                continue
            if len(narrow.solutions) == len(narrow.sources):
                return narrow
    return widest


def _sorted_words(words: list[str]) -> tuple[list[str], dict[str, str], dict[str, str | None]]:
    """Split command-line words into equations and `NAME=FORMULA` definitions.

    Return the equations, the formulas by name, and each name's prefix (such as "exact") or None.
    """
    equations = []
    formulas: dict[str, str] = {}
    groups: dict[str, str | None] = {}
    for word in words:
        match = _DEFINITION.fullmatch(word)
        if match is None or _is_derivative(match[2], words):
            equations.append(word)
            continue
        group, name = ("exact", "u") if match[2] == "exact" else (match[1], match[2])
        name = plain_spelling(name).strip()
        require(name not in formulas, name, "is given twice")
        formulas[name], groups[name] = match[3], group
    require(equations, "source", f"needs the left side of an equation, without '=', {_EXAMPLE}")
    require(formulas, "source", f"needs a solution, {_EXAMPLE}")
    return equations, formulas, groups


def _is_derivative(name: str, words: list[str]) -> bool:
    """Tell whether a name such as `u_t` is a derivative of u, not a parameter like `nu_t`."""
    stem, _, letters = name.rpartition("_")
    defined = {match[2] for match in map(_DEFINITION.fullmatch, words) if match}
    is_used = sum(name in re.findall(r"\w+", word) for word in words) > 1
    return stem in defined and set(letters) <= set(VARIABLES) and not is_used


def _roles(equations: list[str], formulas: dict[str, str]) -> tuple[set[str], set[str]]:
    """Classify the names that `formulas` defines, and return two sets of them.

    The first has those that depend on space or time. The second has those that are differentiated
    in `equations`.
    """
    uses = {name: read(text, name, formulas, formulas).names for name, text in formulas.items()}
    varying = set(VARIABLES)
    for _ in formulas:  # a name may vary through a chain of others
        varying |= {name for name, used in uses.items() if used & varying}
    sides = [left_side(text, "equation", formulas) for text in equations]
    differentiated = set()
    for node in in_order(read(side, "equation", formulas, formulas).root for side in sides):
        if node.operation in DERIVATIVES:
            operand = node.arguments[0]
            is_vector = operand.operation in ("vector", "component")
            differentiated |= {one.value for one in (operand.arguments if is_vector else [operand])}
    return varying & set(formulas), differentiated & set(formulas)
