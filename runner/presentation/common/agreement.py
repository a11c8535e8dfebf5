"""Merging series whose errors agree, as those of different solvers do, so that tables are short."""

import math
from collections.abc import Sequence
from dataclasses import replace

from meshsweep.runner.presentation.common.grouping import alike, is_users
from meshsweep.runner.results.records import Row, Series, brief, varying_keys

AGREEMENT = 1e-3  # relative, in every error; a value must agree to the digits that are shown
NOTE = f"Series whose L2 and H1 errors agree to {AGREEMENT:.1%} stand once, as the first."
_VALUE_AGREEMENT = 1e-9
_MOST_COMPARED = 200  # series; the work grows with the square of their number


def once_each(all_series: Sequence[Series]) -> list[tuple[Series, bool]]:
    """Merge series with equal errors into one. Return pairs (series, whether it was merged)."""
    if len(all_series) > _MOST_COMPARED:
        return [(series, False) for series in all_series]
    merged = []
    for group in alike(all_series, _agree):
        if len(group) > 1 and (keys := _joint_keys(group, all_series)) is not None:
            merged.append((replace(group[0], keys=keys), True))
        else:
            merged += [(series, False) for series in group]
    return merged


def _agree(first: Series, second: Series) -> bool:
    """Tell whether two series of our own problems have the same levels, errors and values."""
    judged = [q for q in first.quantities.values() if q.is_judged]
    # That two of a user's own methods agree is a result, which they should see.
    if (
        not judged
        or is_users(first.records[0])
        or first.quantities.keys() != second.quantities.keys()
    ):
        return False
    if [r.case.level for r in first.records] != [r.case.level for r in second.records]:
        return False
    for a, b in zip(first.records, second.records, strict=True):
        if any(a.row.get(column) != b.row.get(column) for column in ("status", "dofs", "steps")):
            return False
        for quantity in judged:
            share = _VALUE_AGREEMENT if quantity.kind == "value" else AGREEMENT
            if not math.isclose(*(r.row.get(quantity.name, 0.0) for r in (a, b)), rel_tol=share):
                return False
    return True


def _joint_keys(group: Sequence[Series], all_series: Sequence[Series]) -> Row | None:
    """Return a joint label for the series in `group`, like {"solver": "cg, lu"}.

    Return None if that label would also describe a series outside the group.
    """
    rows, every = [one.keys for one in group], [one.keys for one in all_series]
    values = {key: list(dict.fromkeys(row.get(key) for row in rows)) for key in rows[0]}
    if sum(all(row.get(key) in values[key] for key in values) for row in every) > len(group):
        return None
    keys = dict(rows[0])
    for key in varying_keys(rows, values):
        is_every = len(values[key]) == len({row.get(key) for row in every})
        keys[key] = "all" if is_every else ", ".join(brief(v) for v in values[key] if v is not None)
    return keys
