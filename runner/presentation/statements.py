"""A run's problems and methods, set out for the report from their stored settings."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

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

MOST_PROBLEMS, _MOST_VARIANTS = 5, 12


@dataclass
class Stated:
    """`equation` and the second halves of `data` are MathML; all else is plain text."""

    name: str
    equation: str = ""
    data: list[tuple[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def stated_problems(run: StoredRun) -> tuple[list[Stated], int]:
    """Each equation once, with the data that vary as lists.

    The number is that of the sweep's problems if they are too many to state, and else zero.
    """
    distinct = {
        repr([record.case.settings.get(group) for group in ("problem", "manufactured")]): record
        for record in (series.records[0] for series in run.series)
    }
    alike: dict[tuple[str, ...], list[Stated]] = {}
    for record in list(distinct.values())[:_MOST_VARIANTS]:
        one = _stated(run, record)
        alike.setdefault((one.equation or one.name, *(name for name, _ in one.data)), []).append(
            one
        )
    stated = [one for variants in alike.values() for one in _joined(variants)]
    is_whole = len(stated) <= MOST_PROBLEMS and len(distinct) <= _MOST_VARIANTS
    return stated[:MOST_PROBLEMS], 0 if is_whole else len(distinct)


def _joined(variants: list[Stated]) -> list[Stated]:
    """Lists of values would hide which go together, so with more than one the rest stand apart."""
    first = variants[0]
    values = [
        list(dict.fromkeys(one.data[i][1] for one in variants)) for i in range(len(first.data))
    ]
    remarks = list(dict.fromkeys(remark for one in variants for remark in one.remarks))
    if sum(len(taken) > 1 for taken in values) <= 1:
        separator = '<mo>,</mo><mspace width="0.3em"/>'
        data = [
            (name, separator.join(taken))
            for (name, _), taken in zip(first.data, values, strict=True)
        ]
        return [replace(first, data=data, remarks=remarks)]
    shared = [pair for pair, taken in zip(first.data, values, strict=True) if len(taken) == 1]
    own = dict.fromkeys(tuple(pair for pair in one.data if pair not in shared) for one in variants)
    return [
        replace(first, data=shared, remarks=remarks),
        *(Stated("", data=[*data]) for data in own),
    ]


def _stated(run: StoredRun, record: Record) -> Stated:
    settings = record.case.settings
    stated = Stated(record.row["problem"])
    # Reports never run a user's code. A problem that no longer reads is left with its settings.
    if settings["problem"][TARGET].startswith(OURS + "problems."):
        with suppress(InputError):
            statement = instantiate("problem", settings, run.path).statement()
            stated.equation, stated.remarks = statement.equation, list(statement.remarks)
            stated.data = [
                (GREEK.get(name, name), _typeset(value)) for name, value in statement.data.items()
            ]
    if "manufactured" in settings:
        equations = "; ".join(map(str, listed(settings["manufactured"]["equation"])))
        stated.remarks.append(f"The manufactured source is what this leaves in: {equations}")
        with suppress(InputError):
            data = instantiate("manufactured", settings, run.path).statement_data()
            stated.data += [
                (GREEK.get(name, name), _typeset(value)) for name, value in data.items()
            ]
    return stated


def _typeset(value: FormulaText | Formula) -> str:
    if not isinstance(value, Formula):
        return typeset(value)
    tidy = tidied(value.root)
    return "<mtext>(derived; too long to show)</mtext>" if tidy is None else typeset(tidy)


def settings_summary(run: StoredRun) -> dict[str, dict[str, str]]:
    """For each group, each key with the values that it takes."""
    values: dict[str, dict[str, dict[str, None]]] = {}
    seen = set()
    for record in run.records:
        case = record.case
        idle = {"domain"} if "path" in case.settings.get("mesh", ()) else set()
        idle |= {"cell"} if record.facts.get("corners") == 2 else set()
        groups = [(group, case.settings[group]) for group in case.options]
        for group, settings in groups + [("judge", case.judge)] * bool(case.judge):
            if id(settings) in seen:  # the rows of a table share theirs
                continue
            seen.add(id(settings))
            keys = values.setdefault(group, {})
            if group in case.options:
                keys.setdefault("", {})[case.options[group]] = None
            for key, value in settings.items():
                if key[0] != "_" and key not in idle and value not in (None, {}):
                    keys.setdefault(key, {})[brief(shown(value))[:200]] = None
    return {
        g: {key: _listed(list(taken)) for key, taken in keys.items()} for g, keys in values.items()
    }


def _listed(values: list[str]) -> str:
    return ", ".join(
        values if len(values) <= 8 else [*values[:3], "…", f"{values[-1]} ({len(values):,} values)"]
    )
