"""A run's problems and methods, set out for the report from their stored settings."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from meshsweep.problems.formulas import Formula, FormulaText
from meshsweep.problems.formulas.mathml import GREEK, typeset
from meshsweep.problems.formulas.tidying import tidied
from meshsweep.runner.execution.evaluation import instantiate
from meshsweep.runner.judging.columns.keys import listed
from meshsweep.runner.results.records import Record, brief
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.plan import shown
from meshsweep.runner.study.plugins.targets import OURS
from meshsweep.solvers.common.errors import InputError

_MOST_PROBLEMS, _MOST_VARIANTS, _MOST_VALUES = 5, 12, 8  # more would crowd the page
_COMMA = '<mo>,</mo><mspace width="0.3em"/>'


@dataclass
class Stated:
    """A problem as a report shows it. `equation` and the values in `data` are MathML."""

    name: str
    equation: str = ""
    data: list[tuple[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def stated_problems(run: StoredRun) -> tuple[list[Stated], int]:
    """List the distinct problems of a run, each with its equation and data, for the report.

    Return (list, 0), or (list, the total number of problems) if the list had to be shortened.
    """
    distinct = {
        repr([record.case.settings.get(group) for group in ("problem", "manufactured")]): record
        for record in (series.records[0] for series in run.series)
    }
    alike: dict[tuple[str, ...], list[Stated]] = {}
    for record in list(distinct.values())[:_MOST_VARIANTS]:
        one = _stated(run, record)
        form = (one.equation or one.name, *(name for name, _ in one.data))
        alike.setdefault(form, []).append(one)
    stated = [one for variants in alike.values() for one in _joined(variants)]
    is_whole = len(stated) <= _MOST_PROBLEMS and len(distinct) <= _MOST_VARIANTS
    return stated[:_MOST_PROBLEMS], 0 if is_whole else len(distinct)


def _joined(variants: list[Stated]) -> list[Stated]:
    """Merge problems with the same equation for the report, stating their shared data once."""
    first = variants[0]
    # The distinct (name, value) pairs of each datum.
    pairs = [[*dict.fromkeys(same)] for same in zip(*(one.data for one in variants), strict=True)]
    remarks = list(dict.fromkeys(remark for one in variants for remark in one.remarks))
    if sum(len(taken) > 1 for taken in pairs) <= 1:
        data = [(taken[0][0], _COMMA.join(text for _, text in taken)) for taken in pairs]
        return [replace(first, data=data, remarks=remarks)]
    shared = [taken[0] for taken in pairs if len(taken) == 1]
    own = dict.fromkeys(tuple(pair for pair in one.data if pair not in shared) for one in variants)
    return [replace(first, data=shared, remarks=remarks), *(Stated("", data=[*d]) for d in own)]


def _stated(run: StoredRun, record: Record) -> Stated:
    settings = record.case.settings
    stated = Stated(record.row["problem"])
    # Reports never run a user's code. A problem that no longer reads is left with its settings.
    if settings["problem"][TARGET].startswith(OURS + "problems."):
        with suppress(InputError):
            statement = instantiate("problem", settings, run.path).statement()
            stated.equation, stated.remarks = statement.equation, list(statement.remarks)
            stated.data = _typeset_data(statement.data)
    if "manufactured" in settings:
        equations = "; ".join(map(str, listed(settings["manufactured"]["equation"])))
        stated.remarks.append(
            f"The source is derived by putting the exact solution into: {equations}"
        )
        with suppress(InputError):
            data = instantiate("manufactured", settings, run.path).statement_data()
            stated.data += _typeset_data(data)
    return stated


def _typeset_data(data: Mapping[str, FormulaText | Formula]) -> list[tuple[str, str]]:
    return [(GREEK.get(name, name), _typeset(value)) for name, value in data.items()]


def _typeset(value: FormulaText | Formula) -> str:
    if not isinstance(value, Formula):
        return typeset(value)
    tidy = tidied(value.root)
    return "<mtext>(derived; too long to show)</mtext>" if tidy is None else typeset(tidy)


def settings_summary(run: StoredRun) -> dict[str, dict[str, str]]:
    """Summarise the settings used in a run, as {config group: {key: its values as text}}."""
    values: dict[str, dict[str, dict[str, None]]] = {}
    seen = set()
    for record in run.records:
        case = record.case
        idle = {"domain"} if "path" in case.settings.get("mesh", ()) else set()
        idle |= {"cell"} if record.facts.get("corners") == 2 else set()
        groups = [(group, case.settings[group]) for group in case.options]
        if case.judge:
            groups.append(("judge", case.judge))
        for group, settings in groups:
            if id(settings) in seen:  # the rows of a table share theirs
                continue
            seen.add(id(settings))
            keys = values.setdefault(group, {})
            if group in case.options:
                keys.setdefault("", {})[case.options[group]] = None
            for key, value in settings.items():
                if key[0] != "_" and key not in idle and value not in (None, {}, []):
                    keys.setdefault(key, {})[brief(shown(_as_in_yaml(value)))[:200]] = None
    return {
        g: {key: _listed(list(taken)) for key, taken in keys.items()} for g, keys in values.items()
    }


def _as_in_yaml(value: Any) -> Any:
    """Replace Python's True, False and None, also inside lists and mappings, by YAML's words."""
    if isinstance(value, Mapping):
        return {key: _as_in_yaml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_in_yaml(item) for item in value]
    return json.dumps(value) if value is None or isinstance(value, bool) else value


def _listed(values: list[str]) -> str:
    if len(values) > _MOST_VALUES:
        values = [*values[:3], "…", f"{values[-1]} ({len(values):,} values)"]
    return ", ".join(values)
