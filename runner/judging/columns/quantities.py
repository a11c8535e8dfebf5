"""Which columns are errors and which are values: as the study says, or else as their numbers do.

Names break ties. A column that says it is an error is one, since an error may stall or grow.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from meshsweep.problems.io.tables.names import role_of
from meshsweep.runner.judging.columns import evidence
from meshsweep.runner.judging.columns.evidence import Derivations, Trace, power_of
from meshsweep.runner.judging.columns.keys import Judge, find_column, listed
from meshsweep.solvers.common.errors import require

_NOISE_SHARE = 1e-4  # what stays this far below all other results, and never falls, is a residual
_FEW = 100  # whole numbers below this have too few digits to be a result
_LIKELY_ZERO = 1e-12  # a norm or a change that is never larger is rounding
_FALLEN = 2  # a column that has fallen by this factor may be an error that levels off

_BY_NAME = {"derived": "derived", "work": "a cost", "halvings": "a level", "degree": "a degree"}
_BY_NAME |= dict.fromkeys(("size", "size_or_count"), "a size") | {
    "count": "a count",
    "total": "a count",
}
_DOUBTFUL = "an error that levels off, or a value"


@dataclass
class Choice:
    """The columns that are judged, and for each of the others what it was taken for."""

    errors: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def in_words(self) -> str:
        """Say in one line what is judged, what is left out, and how to choose otherwise."""
        others: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            others.setdefault(reason, []).append(name)
        parts = {
            "Judged as errors, which should tend to zero": ", ".join(self.errors),
            "Judged as values, which should tend to a limit": ", ".join(self.values),
            "Left out": "; ".join(f"{', '.join(names)} ({why})" for why, names in others.items()),
        }
        said = [f"{title}: {names}." for title, names in parts.items() if names]
        return " ".join([*said, "To choose, use judge.error and judge.value (--error, --value)."])


def named_quantities(judge: Judge, names: Sequence[str]) -> Choice:
    """Find the columns that `judge.error` and `judge.value` name."""
    errors = [find_column(name, names, "error") for name in listed(judge.error)]
    values = [find_column(name, names, "value") for name in listed(judge.value)]
    both = ", ".join(name for name in errors if name in values)
    require(not both, "judge.error and judge.value", f"{both} cannot be both")
    return Choice(list(dict.fromkeys(errors)), list(dict.fromkeys(values)))


def guessed_quantities(
    judge: Judge,
    columns: Mapping[str, Trace],
    steps: Trace,
    names: Sequence[str],
    unnamed: Collection[str] = (),
    is_needed: bool = True,
) -> Choice:
    """Guess which `columns` are errors, which are other results, and which are not to be judged.

    `names` lists all the table's columns, and `unnamed` those without a header. With `is_needed`,
    the likeliest columns are judged even if none is clearly a result.
    """
    asked = {find_column(name, names, key): key for key, name in judge.names_in_mappings()}
    roles = {
        n: "error_or_value" if n in unnamed else _role(n, column) for n, column in columns.items()
    }
    others = _side_columns(columns, steps, roles)
    if len(unnamed) < len(names):  # under a header, only rates go without a name
        others |= {name: "derived" for name in columns if name in unnamed}
    others = {name: others[name] for name in columns if name in others and name not in asked}
    if is_needed and len(others) == len(columns):
        could_be = [n for n in others if roles[n] in ("other", "error_or_value", "error")]
        fractional = [name for name in could_be if not columns[name].is_whole]
        likeliest = [name for name in fractional if others[name] != "a cost"]
        for name in (
            likeliest or fractional or could_be or (list(others) if len(others) == 1 else [])
        ):
            del others[name]
    choice = Choice(left_out=others)
    wants_values = any(
        isinstance(key, float | int | Sequence) for key in (judge.exact, judge.tolerance)
    )
    if wants_values and all(roles[name] != "other" for name in columns if name not in others):
        roles = {
            name: "other" if role == "error_or_value" else role for name, role in roles.items()
        }
    for name in (name for name in columns if name not in others):
        kind = _kind(columns[name], steps, roles[name])
        # A value may tend to zero too, and a key that only values can have says that it is one.
        if asked.get(name, "order") != "order" or (wants_values and roles[name] == "other"):
            kind = "value"
        if kind == _DOUBTFUL and judge.order and name not in asked:
            others[name] = kind
        elif kind == "error" or (kind == _DOUBTFUL and (name in asked or roles[name] != "other")):
            choice.errors.append(name)
        else:
            choice.values.append(name)
    if is_needed and not (choice.errors or choice.values):
        doubtful = ", ".join(name for name in others if others[name] == _DOUBTFUL)
        cause = f"{doubtful} may be {_DOUBTFUL}; say which"
        require(not doubtful, "judge.error or judge.value (--error, --value)", cause)
    return choice


def _role(name: str, column: Trace) -> str:
    """Guess a column's role, such as "size" or "count", from its name.

    Return "other" if the numbers contradict the name: p may be a pressure, not a degree.
    """
    role = role_of(name)
    role = "count" if role == "size_or_count" and column.is_whole else role
    if role in ("count", "total", "halvings", "degree") and not column.is_whole:
        return "other"
    is_steady = all(barely_varies(one) for one in column.present)
    return "other" if role in ("size", "size_or_count") and is_steady else role


def _side_columns(
    columns: Mapping[str, Trace], steps: Trace, roles: Mapping[str, str]
) -> dict[str, str]:
    """Map each column that is not a result to what it is instead, such as "a cost"."""
    others = {name: _BY_NAME[role] for name, role in roles.items() if role in _BY_NAME}
    varying = {name: column for name, column in columns.items() if not column.is_constant}
    sources = {
        n: Derivations(c, steps) for n, c in {**varying, "": steps}.items() if len(columns) > 1
    }
    for name, column in columns.items():
        is_error = roles[name] == "error"
        if name in others or (is_error and not column.lacks_an_end):
            continue
        is_first = all(other in others for other in takewhile(name.__ne__, columns))
        reason = "" if is_error else _side_role(name, column, steps, is_first)
        if not reason and any(sources[n].include(column) for n in sources if n != name):
            reason = "derived"
        if reason:
            others[name] = reason
    # Orders and limits from three levels lack two. So do results, if two levels have failed.
    if any(not column.lacks_an_end for name, column in varying.items() if name not in others):
        gappy = (
            n for n, column in columns.items() if column.lacks_two_levels and roles[n] != "error"
        )
        others = dict.fromkeys(gappy, "derived") | others
    results = {name: column for name, column in varying.items() if name not in others}
    for name, column in results.items():
        is_noise = column.fall < _FALLEN and (column.varies_widely or column.largest < _LIKELY_ZERO)
        rest = [one.largest for other, one in results.items() if other != name]
        if rest and column.largest < _NOISE_SHARE * min(rest) and is_noise:
            others[name] = "a residual"
        elif roles[name] != "error" and _is_scaled(name, varying, steps, roles, others):
            others[name] = "derived"
    return others


def _side_role(name: str, column: Trace, steps: Trace, is_first: bool) -> str:
    """Describe a column that is not a result, as "a count" or "a cost". Return "" for a result.

    `is_first` says that no result column comes earlier in the table.
    """
    if column.is_constant:
        return "constant"
    if column.is_whole and (column.largest < _FEW or column.fall < 1 / _FALLEN):
        return "a count"
    # A result may be an exact power of h too, but sizes stand before the results.
    if is_first and power_of(column, steps) == (2 if name == "h2" else 1):
        return "a size"
    if column.is_setting:
        return "a setting"
    if column.wavers_in_last_digit:
        return "constant but for its last digit"
    is_time = "time" in name.lower() and column.varies_widely
    return "a cost" if is_time or evidence.grows_like_work(column, steps) else ""


def _is_scaled(
    name: str,
    columns: Mapping[str, Trace],
    steps: Trace,
    roles: Mapping[str, str],
    others: Mapping[str, str],
) -> bool:
    """Whether a column is a cost or an error times a power of h, as cells per second is."""
    if min(map(len, columns[name].present)) < 3 or power_of(columns[name], steps) is not None:
        return False
    return any(
        power_of(columns[name], steps, factor, sign) not in (None, 0)
        for other, factor in columns.items()
        if others.get(other) == "a cost" or roles[other] == "error"
        if power_of(factor, steps) is None
        for sign in (1, -1)
    )


def _kind(column: Trace, steps: Trace, role: str) -> str:
    """Classify a result column as an "error" that tends to zero, another "value", or doubtful."""
    is_nothing = column.largest <= (0 if role == "other" else _LIKELY_ZERO)
    if role == "error" or is_nothing or evidence.tends_to_zero(column, steps):
        return "error"
    is_positive = all(x >= 0 for one in column.present for x in one)
    return _DOUBTFUL if is_positive and column.fall > _FALLEN else "value"


def barely_varies(numbers: Sequence[float]) -> bool:
    """Whether finite numbers stay too close together to be the steps of a refinement."""
    return len(numbers) > 1 and max(map(abs, numbers)) < 1.25 * min(map(abs, numbers))
