"""The little that the layout of a table depends on the meaning of its names."""

import re

_COUNT = (
    r"n[xyzte]?|(?:n|num|no|number|#)?[ _.]*(?:of )?"
    r"(?:cells?|elements?|elems?|nodes|dofs?|points|unknowns|steps|intervals)"
)
_SIZE = r"h|1/h|h_?max|d[xyzt]|(?:δ|delta) ?[xyzt]|tau|τ|(?:mesh|grid|step|cell)?[ _]?size|spacing"
_RESOLUTION = re.compile(f"{_COUNT}|{_SIZE}|time[ _]?step|resolution")
_RATE = re.compile(r"(?<![a-z])(?:rates?|orders?|ord|eoc|ooc|ratios?|slope)(?![a-z])|^p$")
_ERROR = re.compile(r"error|(?<![a-z])(?:(?:max|rel|abs)?err|[lh][_^]?(?:[12∞]|inf))")
_LEVEL = re.compile(r"level|cycle|grid|mesh|refinement|iter(?:ation)?s?|residual|time|value")
_UNIT = re.compile(r"\[[^\[\]]*\]$|(?<=\s)\([^()]*\)$|\((?:%|-|[mcnµ]?m|m?s|sec|k?Pa|m/s)\)$")


def bare(name: str) -> str:
    """'Drag [N]' and 'Drag (N)' are 'Drag'. In 'u(0.5)' and 'u (0.5)' the bracket is no unit."""
    unit = _UNIT.search(name)
    if not unit or (re.fullmatch(r"[-+]?\d[\d., ]*", unit[0][1:-1]) and unit[0] != "[1]"):
        return name
    return name[: unit.start()].rstrip(" ,") or name


def _key(name: str) -> str:
    return bare(name[:200]).lower().strip(" :=")


def is_count(name: str) -> bool:
    return bool(re.fullmatch(_COUNT, _key(name)))


def is_resolution(name: str) -> bool:
    key = _key(name)
    return bool(_RESOLUTION.fullmatch(key) or _RESOLUTION.fullmatch(key.rpartition(" ")[2]))


def is_rate(name: str) -> bool:
    return bool(_RATE.search(_key(name)))


def is_error(name: str) -> bool:
    return bool(_ERROR.search(_key(name)))


def is_familiar(name: str) -> bool:
    """Whether tables of results often have a column of this name."""
    return (
        is_resolution(name) or is_error(name) or is_rate(name) or bool(_LEVEL.fullmatch(_key(name)))
    )


def unique(names: list[str]) -> list[str]:
    """Repeated names are numbered: rate, rate 2. A unit stays at the end."""
    taken, result = set(names), []
    copies: dict[str, int] = {}
    for name in names:
        if name not in copies:
            copies[name] = 1
            result.append(name)
            continue
        stem, numbered = bare(name), name
        while numbered in taken:
            copies[name] += 1
            numbered = f"{stem} {copies[name]}{name[len(stem) :]}"
        taken.add(numbered)
        result.append(numbered)
    return result
