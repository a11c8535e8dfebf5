"""What a column's name says about it: the one vocabulary of the readers and the judge."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import Literal, get_args

# A size is h itself. A count is along one axis, and a total is in all dimensions together.
_Resolution = Literal["size", "count", "total", "size_or_count"]
# "derived" is a rate or an estimate worked out already; "work" is a timing or a solver's statistic.
_Quantity = Literal["error", "error_or_value", "derived", "work", "other"]
Role = Literal[_Resolution, "halvings", "degree", _Quantity]

_SPELLED = str.maketrans({"Δ": "d", "∆": "d", "δ": "d", "τ": "tau", "∞": "inf", "²": "2", "₂": "2"})
_TOTALS = (
    r"cell|elem|element|el|dof|unknown|node|vertices|verts|triangle|tri|tet|volume|particle"
    r"|grid|gridpoint"
)
# Matched against the whole name, in lower case and without blanks or signs.
_WHOLE_NAMES: dict[Role, str] = {
    "size": r"h(min|max|mean|avg|val|[xyzkit])?|(min|max)h|(d|delta)[xyztrs]|tau"
    r"|(time|space|grid|mesh|cell)?(stepsize|spacing|width)(h|dt|dx)?|timestep(dt|size)?"
    r"|(cell|elem|element)(size|length)h?|(mesh|grid)?sizeh|steph|lc",
    "count": r"[nm][xyzt]?|(n|num|numberof|no|noof)?(time)?(step|interval|panel|division|segment"
    r"|mode|term|sample|point|pt|subinterval)s|nstep|1h|(cells|elements)per\w+",
    "total": rf"(n|num|nr|numberof|no|noof|total|active|mesh|nactive)?({_TOTALS})s?(count|n)?|ne",
    "size_or_count": r"(mesh|grid)?(size|resolution|res)|step|mesh|grid",
    "halvings": r"(mesh|grid|refinement|ref|n|num)?(level|lvl|lev|refine|refinement|halving)s?|ref",
    "degree": r"(poly|polynomial|fe|element)?(deg|degree)[pk]?|[pk]",
}
# These also end the names of labels and values, as in "fine mesh" and "length m".
_MAYBE_LABELS = ("mesh", "grid", "grids", "step", "res", "m", "volume")
_UNITS = [[unit] for unit in ("m", "km", "cm", "mm", "um", "nm", "in", "s", "ms", "us", "ns", "fs")]
_USUAL = re.compile(r"cycle|grid|mesh|iter(ation)?s?|residual|time|value")
_ERROR_WORD = re.compile(
    r"\w*(?<!t)errors?\w*|(rel|abs|max|rms|l1|l2|l?inf|h1|[a-z0-9])errs?|(rel|abs|max)?err\w*|rmse|mae|mse|defect|fehler"
)
_NORM_WORD = re.compile(r"e?(l1|l2|linf|linfty|linfinity|lmax|h1|h2|hdiv|hcurl)\w*|e|eh|rms")
_NORM_OF_DIFFERENCE = re.compile(r"[|‖].*\w\W{0,3}[-−].*[|‖]|[|‖]\s*e\b")
_RESIDUAL_WORDS = {"residual", "resid", "res"}
_ABOUT_RESIDUALS = _RESIDUAL_WORDS | {"final", "rel", "relative", "solver", "norm", "last"}
_DOUBTFUL_WORDS = {"norm", "diff", "difference", "change", "deviation", "drift"}
_DERIVED_WORD = re.compile(r"eoc\w*|ooa|gci\w*|extrap\w*|richardson|asymptotic")
_RATE_WORDS = {"rate", "rates", "order", "orders", "ord", "ratio", "slope", "factor", "reduction"}
_RATE_WORDS |= {"eoc", "ooc", "ratios"}
_ABOUT_RATES = {"conv", "convergence", "observed", "obs", "estimated", "apparent", "of", "in", "p"}
_ABOUT_RATES |= {"refinement", "accuracy", "local", "experimental", "empirical", "max", "expected"}
_MACHINE_WORD = re.compile(
    r"cpu\w*|wall(time|clock)|runtimes?|elapsed|timing|secs?|seconds|mem|memory|rss"
)
_WORK_WORD = re.compile(
    rf"{_MACHINE_WORD.pattern}|n?iters?|its?|iterations?|nfev|evals|evaluations"
    r"|flops|speedup|cond|threads|procs"
)
_ABOUT_TIME = {"solve", "solver", "assemble", "assembly", "total", "setup", "run", "comp", "exec"}
_ABOUT_TIME |= {"s", "ms", "compute", "computation", "execution", "taken", "time", "wall", "clock"}
_UNIT = re.compile(r"\[[^\[\]]*\]$|(?<=\s)\([^()]*\)$|\((?:%|-|[mcnµ]?m|m?s|sec|k?Pa|m/s)\)$")


def bare(name: str) -> str:
    """Remove the unit from a column name like 'Drag [N]' or 'Drag (N)'; keep 'u (0.5)' whole."""
    unit = _UNIT.search(name)
    if not unit or (re.fullmatch(r"[-+]?\d[\d., ]*", unit[0][1:-1]) and unit[0] != "[1]"):
        return name
    return name[: unit.start()].rstrip(" ,") or name


def unique(names: list[str]) -> list[str]:
    """Make column names unique by numbering repeats: "t [s]", "t [s]" gives "t [s]", "t 2 [s]"."""
    taken, result = set(names), []
    copies: dict[str, int] = {}
    for name in names:
        stem, numbered = bare(name), name
        while name in copies and numbered in taken:
            copies[name] += 1
            numbered = f"{stem} {copies[name]}{name[len(stem) :]}"
        copies.setdefault(name, 1)
        taken.add(numbered)
        result.append(numbered)
    return result


def _words(name: str) -> list[str]:
    """Split a name into lower-case words, without its unit. 'L_2' becomes 'l2'."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])", " ", bare(name[:200])).translate(_SPELLED)
    joined = re.sub(r"\b([lh])[-_^{\\ ]+(?=[12]|inf)", r"\1", spaced.lower())
    return re.findall(r"[^\W_]+", joined)


def is_timing(name: str) -> bool:
    """Tell whether a column's name is that of a machine-dependent cost, such as CPU time."""
    words = set(_words(name))
    return role_of(name) == "work" and ("time" in words or any(map(_MACHINE_WORD.fullmatch, words)))


@lru_cache(maxsize=1024)
def role_of(name: str) -> Role:
    """Guess from its name what a column holds: a size, a count, an error, a rate and so on."""
    words = _words(name)
    if re.match(r"\s*h\s*=", name):
        return "size"
    if re.match(r"\s*(h|dx|dt|N)\s*(\^|\*\*|²)|\s*(log|ln)\w*[ (_]|.*\w\s*/\s*(h|dx|dt)\b", name):
        return "count" if re.fullmatch(r"1\s*/\s*\w+", name) else "derived"
    for role, pattern in _WHOLE_NAMES.items():
        if re.fullmatch(pattern, "".join(words)):
            return role
        if "size" in role and words[-1:] in _UNITS and re.fullmatch(pattern, "".join(words[:-1])):
            return "size"  # as in grid_mm and dt_s
    of_error = any(map(_ERROR_WORD.fullmatch, words)) or bool(_NORM_OF_DIFFERENCE.search(name))
    of_error |= len(words) > 1 and name.startswith("e_")
    is_norm = any(map(_NORM_WORD.fullmatch, words)) or "||" in name or "‖" in name
    # A flow rate is a value, and a second order error an error. The rate of an error is neither.
    rest = set(words) - _RATE_WORDS - _ABOUT_RATES
    at_an_end = bool(_RATE_WORDS & {*words[:1], *words[-1:]})
    of_rate = (at_an_end and (of_error or is_norm)) or (has_rate_word(name) and not rest)
    of_rate |= words[:1] in (["order"], ["rate"]) and len(words) == 2
    if of_rate or name == "r" or any(map(_DERIVED_WORD.fullmatch, words)):
        return "derived"
    if of_error:
        return "error"
    is_residual = bool(_RESIDUAL_WORDS & set(words)) and set(words) <= _ABOUT_RESIDUALS
    is_time = "time" in words and set(words) <= _ABOUT_TIME
    if is_residual or is_time or any(map(_WORK_WORD.fullmatch, words)):
        return "work"
    if {"cell", "cells", "dofs", "elements", "nodes", "unknowns"} & set(words) and not is_norm:
        return "total"
    # "L2" alone is an error. "L2 norm" may be that of the solution, and "E" an energy.
    if is_norm and len(words) == 1 and words not in (["e"], ["h2"]):
        return "error"
    return "error_or_value" if is_norm or _DOUBTFUL_WORDS & set(words) else "other"


def has_rate_word(name: str) -> bool:
    return bool(_RATE_WORDS & set(re.findall("[a-z]+", " ".join(_words(name)))))


def mentions_size(name: str) -> bool:
    """Tell whether a word or two in a name denote a step size, as in `dt_hours`."""
    words = _words(name)
    return any(role_of(part) == "size" for part in [*words, *map(" ".join, pairwise(words))])


def is_per_axis(name: str) -> bool:
    """Tell whether a column's name, like `nx` or `steps`, is a count along one axis or in time."""
    return bool(re.fullmatch(r"[nm][xyzt]|\w*(steps?|per\w+)|1\w+", "".join(_words(name))))


def is_time_step(name: str) -> bool:
    return bool(re.fullmatch(r"(d|delta)t|tau|ht|time\w*", "".join(_words(name))))


def is_rate(name: str) -> bool:
    """Tell whether a column's name suggests convergence rates, as `rate` and `p` do."""
    return has_rate_word(name) or _words(name) == ["p"]


def is_error(name: str) -> bool:
    """Tell whether a column's name mentions an error or a norm, as `error` and `L2 rate` do."""
    words = [word for word in _words(name) if word != "e"]
    return any(_ERROR_WORD.fullmatch(word) or _NORM_WORD.fullmatch(word) for word in words)


def is_count(name: str) -> bool:
    """Tell whether a column's name clearly denotes a whole-number count, such as `dofs`."""
    is_plain = re.search(r"^n|s$|dof|cell|elem", "".join(_words(name)))
    return role_of(name) in ("count", "total") and bool(is_plain)


def is_resolution(name: str) -> bool:
    """Tell whether a column's name denotes a mesh size or count, such as `h` or `dofs`."""
    return any(
        role_of(part) in get_args(_Resolution) and "".join(_words(part)) not in _MAYBE_LABELS
        for part in (name, bare(name).rpartition(" ")[2])
    )


def is_familiar(name: str) -> bool:
    """Tell whether a column's name is a usual one in convergence tables, like h, error or rate."""
    is_usual = role_of(name) == "halvings" or _USUAL.fullmatch(" ".join(_words(name)))
    return bool(is_usual) or is_resolution(name) or is_error(name) or is_rate(name)
