"""A study's `expect` entries: read and checked before the run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.runner.study.config.catalog import normalised
from meshsweep.runner.study.config.layers import CHOOSERS, SECTIONS, dotted
from meshsweep.runner.study.config.type_hints import convert
from meshsweep.runner.study.plan import LEADING_COLUMNS, TRAILING_COLUMNS, Case, Expectation, shown
from meshsweep.solvers.common.errors import InputError, require, suggestion

SUMMARY_COLUMNS = ("order_mean", "order_fit", "order_last", "limit", "gci", "uncertainty")
SUMMARY_KEYS = ("norm", "quantity")
_MESH_LEVELS = ("n", "refine", "file")


def read(entries: Sequence[Any], cases: Sequence[Case]) -> list[Expectation]:
    """Convert a study's `expect` entries, its checks on results, to `Expectation` objects.

    Raise InputError for an invalid entry, such as one that names a column that no case can have.
    """
    known = {*COLUMNS, *LEADING_COLUMNS, *TRAILING_COLUMNS, *cases[0].labels, *cases[0].level}
    ours = (case for case in cases if entries and "fem" in case.settings)
    for name in {name for case in ours for name in case.settings["problem"].get("probes") or ()}:
        ends = ("", "_extrapolated", "_gci", "_uncertainty")
        known |= {f"order_{name}_estimate", *(name + end for end in ends)}
    # A user's own results have columns of their own. One that they lack fails when it is judged.
    is_open = bool(entries) and any(case.is_row or case.is_own_code for case in cases)
    expectations = []
    for index, entry in enumerate(entries):
        key = f"expect[{index}]"
        one = convert(entry, Expectation, key)
        one = replace(one, where=dotted(one.where), value=_number_if_possible(one.value))
        if not is_open and one.column not in (*known, *SUMMARY_COLUMNS):
            raise InputError(
                f"{key}.column: unknown column '{one.column}'; {suggestion(one.column, known)}"
            )
        for name in one.where:
            if not (is_open or name in (*known, *SUMMARY_KEYS) or _is_setting(name)):
                raise InputError(f"{key}.where: unknown key '{name}'; {suggestion(name, known)}")
        has_tolerance = one.atol is not None or one.rtol is not None
        require((one.value, one.min, one.max) != (None,) * 3, key, "needs value, min or max")
        require(
            not has_tolerance or is_number(one.value), key, "atol and rtol need a numeric value"
        )
        require(min(one.atol or 0, one.rtol or 0) >= 0, key, "a tolerance cannot be negative")
        expectations.append(one)
    return expectations


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number_if_possible(value: Any) -> Any:
    try:
        return convert(value, float, "value") if isinstance(value, str) else value
    except InputError:
        return value


def is_same(actual: Any, wanted: Any) -> bool:
    """Whether `actual` equals `wanted`, ignoring rounding, letter case and blanks.

    If `wanted` is a list, it is enough that one of its items matches.
    """
    if isinstance(wanted, list):
        return any(is_same(actual, one) for one in wanted) or actual == shown(wanted)
    if is_number(actual) and is_number(number := _number_if_possible(wanted)):
        return math.isclose(actual, number, rel_tol=1e-9)
    ours, theirs = (normalised(str(value).replace(" ", "")) for value in (actual, wanted))
    return actual is not None and (ours == theirs or theirs.endswith(f"/{ours}"))


def _is_setting(key: str) -> bool:
    return key in _MESH_LEVELS or CHOOSERS.get(key, key).split(".")[0] in SECTIONS


def value_in_case(case: Case, key: str) -> Any:
    if key in case.level:
        return case.level.get(key)
    value = case.labels.get(key)
    return case.setting(key) if value is None else value


def could_match(expectation: Expectation, cases: Sequence[Case]) -> bool:
    """Whether any case fits the expectation's `where` filter, ignoring conditions on results."""
    where = [(k, v) for k, v in expectation.where.items() if _is_setting(k) or k in cases[0].level]
    return any(
        all(is_same(value_in_case(case, key), value) for key, value in where) for case in cases
    )


def depends_on_other_rows(expectation: Expectation) -> bool:
    """Whether an `expect` entry checks a convergence order, or selects rows by their results."""
    on_results = any(not _is_setting(key) and key not in SUMMARY_KEYS for key in expectation.where)
    return on_results or expectation.column.startswith("order_")
