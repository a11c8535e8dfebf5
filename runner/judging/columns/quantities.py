"""Which columns are errors and which are values: as the study says, or else by their names."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from meshsweep.problems.io.tables.names import has_rate_word, role_of
from meshsweep.runner.judging.columns.keys import Judge, find_column, listed
from meshsweep.solvers.common.errors import require

# For each series, a column's numbers from coarse to fine. NaN is a gap.
Numbers = Sequence[Sequence[float]]


@dataclass
class Choice:
    errors: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def in_words(self) -> str:
        parts = {
            "Judged as errors, which should tend to zero": self.errors,
            "Judged as values, which should tend to a limit": self.values,
            "Left out, as rates, timings, sizes or constants": self.left_out,
        }
        said = [f"{title}: {', '.join(names)}." for title, names in parts.items() if names]
        return " ".join([*said, "To choose, use judge.error and judge.value (--error, --value)."])


def named_quantities(judge: Judge, names: Sequence[str]) -> Choice:
    errors = [find_column(name, names, "error") for name in listed(judge.error)]
    values = [find_column(name, names, "value") for name in listed(judge.value)]
    both = ", ".join(name for name in errors if name in values)
    require(not both, "judge.error and judge.value", f"{both} cannot be both")
    return Choice(list(dict.fromkeys(errors)), list(dict.fromkeys(values)))


def guessed_quantities(
    judge: Judge,
    columns: Mapping[str, Numbers],
    names: Sequence[str],
    unnamed: Collection[str] = (),
    is_needed: bool = True,
) -> Choice:
    """Sort `columns` into errors, values and the rest. The judge's keys may name any of `names`."""
    asked = {find_column(name, names, key): key for key, name in judge.names_in_mappings()}
    choice, has_header = Choice(), len(unnamed) < len(names)
    for name, numbers in columns.items():
        role = "error_or_value" if name in unnamed else role_of(name)
        if role == "size" and all(map(barely_varies, numbers)):  # dT, tau, or h in W/m2K
            role = "other"
        if has_rate_word(name) and all(map(_starts_late, numbers)):
            role = "derived"
        if asked.get(name, "order") != "order":
            choice.values.append(name)
        elif role == "error":
            choice.errors.append(name)
        elif name not in asked and _is_idle(role, numbers, name in unnamed, has_header):
            choice.left_out.append(name)
        elif role == "error_or_value" and all(map(_falls_to_zero, numbers)):
            choice.errors.append(name)
        else:
            cause = f"{name} may be an error that levels off, or a value; say which"
            is_unclear = role == "error_or_value" and any(map(_falls_far, numbers))
            require(not is_unclear, "judge.error or judge.value (--error, --value)", cause)
            choice.values.append(name)
    if (
        is_needed and len(columns) == 1 and choice.left_out
    ):  # there is nothing else that could be meant
        choice = Choice(values=choice.left_out)
    return choice


def _is_idle(role: str, numbers: Numbers, is_unnamed: bool, has_header: bool) -> bool:
    present = [[number for number in series if not math.isnan(number)] for series in numbers]
    constant = all(len(set(series)) < 2 for series in present) and max(map(len, numbers)) > 1
    counts_rows = all(
        len(series) > 2 and all(abs(b - a) == 1 and a % 1 == 0 for a, b in pairwise(series))
        for series in present
    )
    starts_late = all(map(_starts_late, numbers))
    if constant or counts_rows or (is_unnamed and (has_header or starts_late)):
        return True
    if role == "degree":  # p may be a pressure, and k a conductivity
        return starts_late or all(number % 1 == 0 for series in present for number in series)
    return role not in ("other", "error_or_value")


def barely_varies(series: Sequence[float]) -> bool:
    """Whether numbers stay too close together to be the steps of a refinement."""
    sizes = [abs(number) for number in series if math.isfinite(number)]
    return len(sizes) > 1 and max(sizes) < 1.25 * min(sizes)


def _starts_late(series: Sequence[float]) -> bool:
    """Whether a column has nothing at the first level, as a rate has not."""
    return len(series) > 1 and (math.isnan(series[0]) or series[0] == 0)


def _falls_far(series: Sequence[float]) -> bool:
    numbers = [number for number in series if math.isfinite(number)]
    return len(numbers) > 1 and min(numbers) >= 0 and numbers[0] > 2 * numbers[-1]


def _falls_to_zero(series: Sequence[float]) -> bool:
    """Whether positive numbers fall so steadily that their limit is small beside the last."""
    numbers = [number for number in series if math.isfinite(number)][-3:]
    if len(numbers) < 2 or not all(a > b > 0 for a, b in pairwise(numbers)):
        return False
    factors = [a / b for a, b in pairwise(numbers)]
    return min(factors) > 1.3 and factors[-1] > 0.75 * factors[0]
