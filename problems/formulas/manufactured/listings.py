"""Sources and solutions as expressions for templates, and as whole files of functions."""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.graph import ZERO, Node, symbol, written
from meshsweep.problems.formulas.manufactured.languages import LANGUAGES, expression, statements
from meshsweep.problems.formulas.manufactured.latex import latex
from meshsweep.problems.formulas.manufactured.system import KEY
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

_TITLE = "A manufactured solution and its source, from meshsweep."
_FORTRAN_WIDTH = 72  # of 132 columns, which leaves room for a template's own text
_FORTRAN_NAME = 63


@dataclass(frozen=True)
class _Routine:
    """One function of the generated code: its named terms in order, and then its result."""

    name: str
    variables: Sequence[str]
    unused: Sequence[str]
    terms: Mapping[str, str]
    result: str

    @property
    def head(self) -> str:
        return f"{self.name}({', '.join(self.variables)})"

    def assignments(self, pattern: str) -> list[str]:
        return [pattern.format(name, text) for name, text in self.terms.items()]

    def mentions(self, word: str) -> bool:
        return any(word in text for text in (*self.terms.values(), self.result))


def check_language(language: str) -> None:
    known = [*LANGUAGES, "latex"]
    cause = f"unknown language {excerpt(language)}; {suggestion(str(language), known)}"
    require(language in known, f"{KEY}.language", cause)


def expressions(
    formulas: Mapping[str, Formula], variables: Sequence[str], language: str
) -> dict[str, str]:
    check_language(language)
    texts = {name: _expression(name, one, variables, language) for name, one in formulas.items()}
    if language == "latex":
        return {name: rf"\left({text}\right)" for name, text in texts.items()}
    finish = _continued if language == "fortran" else str
    return {name: finish(f"({text})") for name, text in texts.items()}


def listing(formulas: Mapping[str, Formula], variables: Sequence[str], language: str) -> str:
    check_language(language)
    if language in _FILES:
        functions = [_code_of(name, one, variables, language) for name, one in formulas.items()]
        return "\n".join(_FILES[language](functions)) + "\n"
    lines = []
    for name, formula in formulas.items():
        kind, *indices = name.split("_")
        typeset = rf"\mathrm{{{kind}}}" + (f"_{{{','.join(indices)}}}" if indices else "")
        label = typeset if language == "latex" else name
        lines.append(f"{label} = {_expression(name, formula, variables, language)}\n")
    return "".join(lines)


@contextmanager
def _explaining_length(name: str) -> Iterator[None]:
    """In this `with` block, add `name` and advice to the InputError for a too long formula."""
    try:
        yield
    except InputError as cause:
        raise InputError(
            f"{KEY}: {name} {cause}; choose a simpler solution, or use the functions that "
            "`meshsweep source` prints for C, Fortran, MATLAB or Python"
        ) from None


def _expression(name: str, formula: Formula, variables: Sequence[str], language: str) -> str:
    with _explaining_length(name):
        if language == "latex":
            return latex(formula.root)
        return expression(_shaped(formula, variables, language), language)


def _code_of(name: str, formula: Formula, variables: Sequence[str], language: str) -> _Routine:
    with _explaining_length(name):
        root = _shaped(formula, variables, language)
        terms, result = statements(root, language)
    unused = [variable for variable in variables if variable not in Formula(root).variables]
    return _Routine(name, variables, unused, terms, result)


def _shaped(formula: Formula, variables: Sequence[str], language: str) -> Node:
    """In Python and MATLAB, add 0*x for each unused variable x, so the result has x's shape."""
    root = formula.root
    for name in variables:
        if language in ("python", "matlab") and name not in formula.variables:
            root = written("add", root, written("multiply", ZERO, symbol(name)))
    return root


def _continued(text: str) -> str:
    """Break a long Fortran statement into continuation lines, between its tokens."""
    lines = [""]
    for piece in re.split(r"(?<=[ (])|(?<=[^*]\*)(?!\*)|(?<=/)(?!=)|(?<=\))(?=\))", text):
        if len(lines[-1]) + len(piece) > _FORTRAN_WIDTH:
            lines.append("")
        lines[-1] += piece
    return " &\n        ".join(line.rstrip() for line in lines)


def _python_file(functions: list[_Routine]) -> list[str]:
    lines = [f"# {_TITLE}", "import numpy as np"]
    if any(function.mentions("scipy") for function in functions):
        lines.append("import scipy.special")
    for function in functions:
        lines += ["", ""]
        if function.mentions("np.where"):
            lines.append('@np.errstate(all="ignore")  # np.where evaluates both branches')
        lines.append(f"def {function.head}:")
        lines += [f"    {name} = np.asarray({name}, dtype=float)" for name in function.variables]
        result = f"{function.result} + 0.0" if function.result.isidentifier() else function.result
        lines += [*function.assignments("    {} = {}"), f"    return {result}"]
    return lines


def _c_file(functions: list[_Routine]) -> list[str]:
    lines = [f"/* {_TITLE} */", "#include <math.h>"]
    for function in functions:
        arguments = ", ".join(f"double {name}" for name in function.variables)
        lines += ["", f"double {function.name}({arguments})", "{"]
        lines += [f"    (void){name};" for name in function.unused]
        lines += function.assignments("    const double {} = {};")
        lines += [f"    return {function.result};", "}"]
    return lines


def _fortran_file(functions: list[_Routine]) -> list[str]:
    names = [function.name.lower() for function in functions]
    for function in functions:
        key = f"{KEY}.exact.{function.name.removeprefix('exact_')}"
        is_unique = names.count(function.name.lower()) == 1
        require(is_unique, key, "differs from another unknown only in case, which Fortran ignores")
        require(len(function.name) <= _FORTRAN_NAME, key, "is too long a name for Fortran")
    lines = [f"! {_TITLE}", "module manufactured", "  implicit none", "contains"]
    for function in functions:
        lines += ["", f"  elemental function {function.head} result(f)"]
        lines.append(f"    double precision, intent(in) :: {', '.join(function.variables)}")
        declared = textwrap.wrap(" ".join(["f", *function.terms]), _FORTRAN_WIDTH)
        lines += [f"    double precision :: {row.replace(' ', ', ')}" for row in declared]
        lines += map(_continued, function.assignments("    {} = {}"))
        # Compilers warn of an argument that is not used.
        unused = "".join(f" + 0.0d0*{name}" for name in function.unused)
        lines += [_continued(f"    f = {function.result}{unused}")]
        lines.append(f"  end function {function.name}")
    return [*lines, "", "end module manufactured"]


def _matlab_file(functions: list[_Routine]) -> list[str]:
    """Return the lines of a MATLAB file whose main function returns handles to `functions`."""
    lines = [
        "function m = manufactured()",
        f"% {_TITLE}",
        f"% Save as manufactured.m. Then: m = manufactured(); m.{functions[0].head}",
        *(f"    m.{function.name} = @{function.name};" for function in functions),
        "end",
    ]
    for function in functions:
        lines += ["", f"function f = {function.head}", *function.assignments("    {} = {};")]
        lines += [f"    f = {function.result};", "end"]
    return lines


def _julia_file(functions: list[_Routine]) -> list[str]:
    lines = [f"# {_TITLE}"]
    if any(function.mentions("erf") for function in functions):
        lines.append("using SpecialFunctions: erf, erfc")
    for function in functions:
        lines += ["", f"function {function.head}"]
        lines += [f"    {name} = float({name})" for name in function.variables]
        lines += [*function.assignments("    {} = {}"), f"    return {function.result}", "end"]
    return lines


_FILES: dict[str, Callable[[list[_Routine]], list[str]]] = {
    "python": _python_file,
    "c": _c_file,
    "fortran": _fortran_file,
    "matlab": _matlab_file,
    "julia": _julia_file,
}
