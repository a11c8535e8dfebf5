"""From the command line to a plan that has been checked as a whole."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from meshsweep.runner.judging.columns.keys import listed
from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.config.layers import SECTIONS, Assignment, Layer, Literally, child
from meshsweep.runner.study.config.overrides import parse_override
from meshsweep.runner.study.config.references import names
from meshsweep.runner.study.config.sections import LocalExecutor, Output
from meshsweep.runner.study.config.study import Study, load_study
from meshsweep.runner.study.plan import Case, Expectation, Plan
from meshsweep.runner.study.planning import expectations
from meshsweep.runner.study.planning.expansion import Expansion
from meshsweep.runner.study.planning.resolved import resolved_config
from meshsweep.runner.study.planning.whole_run import RUN_SECTIONS, for_whole_run, run_sections
from meshsweep.runner.study.plugins.targets import forget_targets
from meshsweep.solvers.common.errors import InputError, excerpt, require

_UNFIT_NAME = re.compile(r"^[.\s]|[/\\\x00-\x1f\x7f\ud800-\udfff]|^[A-Za-z]:|^$")


def make_plan(
    name: str | None, words: Sequence[str], config_dir: str | None, multirun: bool
) -> Plan:
    """Load a study as `load_study` does, and return the plan of all the cases to compute."""
    forget_targets()
    study = load_study(name, words, config_dir, multirun)
    flags = ["-m"] if study.swept_overrides else []
    flags += ["--config-dir", config_dir] if config_dir else []
    return _plan(study, [*([name] if name else []), *flags, *words])


def table_plan(
    table: str | bytes, keys: Mapping[str, Any], words: Sequence[str], scratch: Path | None = None
) -> Plan:
    """Plan a run that judges the convergence of a user's table of results.

    `table` is a path, or bytes to write to the file `scratch`. `keys` are the convergence settings,
    such as the expected order, and `words` are command-line overrides.
    """
    forget_targets()
    path = table if isinstance(table, str) else str(scratch)
    if scratch and isinstance(table, bytes):
        scratch.write_bytes(table)
    keys = {key: value for key, value in keys.items() if value is not None}
    study = load_study(None, ["problem=table", *words], None, multirun=True)
    study.description = study.description or f"The results in {Path(path).name}, judged."
    study.body = Layer.of({"problem.path": Literally(path), "judge": keys}, "")
    flags = [word for key, value in keys.items() for word in _as_flags(key, value)]
    try:
        return _plan(study, ["judge", "-" if scratch else path, *flags, *words])
    except InputError as refusal:
        cause = str(refusal).replace(path, "the table") if scratch else str(refusal)
        raise InputError(cause.removeprefix("problem.path: ")) from None


def _as_flags(key: str, value: Any) -> list[str]:
    items = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else listed(value)
    return [f"--{key}={item}" for item in items]


def _plan(study: Study, command: list[str]) -> Plan:
    expansion, original = Expansion(study), _AsWritten(study)
    expansion.survey()
    study.name = study.name or next(iter(expansion.merger.known_keys["problem"]))
    executor, output = run_sections(expansion)
    title = str(for_whole_run(expansion, "name", study.name))
    expect = for_whole_run(expansion, "expect", study.expect)
    description = study.description
    with suppress(InputError):  # it may hold LaTeX, as in ${}^2$
        description = str(for_whole_run(expansion, "description", description))
    notes = study.notes + _unused_settings(expansion, original) + list(expansion.merger.notes)
    check_name(title)
    cases, in_time = expansion.cases(check=True)
    wanted = expectations.read(expect, cases)
    excused = (i for i, e in enumerate(wanted) if original.differs and original.excuses(e, cases))
    if any(case.is_row for case in cases):  # reading a row again is quicker than any cache
        if executor != LocalExecutor():
            notes.append("a table is only read, so executor has no effect")
        executor, output = LocalExecutor(), replace(output, cache=False)
    config = resolved_config(study, expansion, cases, title)
    return Plan(
        name=title,
        description=description,
        command=command,
        config=config | {"executor": asdict(executor), "output": asdict(output)},
        cases=cases,
        swept=expansion.swept,
        in_time=in_time,
        expectations=wanted,
        excused=frozenset(excused),
        inputs=expansion.builder.inputs.contents,
        origins=expansion.builder.inputs.origins,
        executor=executor,
        output=output,
        notes=list(dict.fromkeys(notes + expansion.builder.notes)),
        assumptions=list(dict.fromkeys(expansion.builder.assumptions)),
        open_levels=expansion.open_levels,
        auto_samples=frozenset(expansion.auto_samples),
        axes=tuple(expansion.axes_of_series),
    )


def check_name(name: str) -> None:
    """Refuse a study's name if it cannot be one folder under output.root."""
    cause = f"{excerpt(name)} must be a plain folder name: no slashes, and no dot or blank first"
    require(not _UNFIT_NAME.search(name), "name", cause)
    require(len(name.encode()) <= 200, "name", "is longer than the limit of 200 bytes")


def read_sections(words: Sequence[str]) -> tuple[LocalExecutor, Output]:
    """Parse command-line `key=value` words into executor and output settings. Refuse other keys."""
    study = Study(Catalog([]))
    for override in (parse_override(word, study.catalog.files) for word in words):
        allowed = override.key.startswith(RUN_SECTIONS)
        require(allowed, override.key, "this command takes only executor and output keys")
        study.apply(override, multirun=False)
    expansion = Expansion(study)
    sections = run_sections(expansion)
    _unused_settings(expansion, _AsWritten(study))
    return sections


class _AsWritten:
    """The study without the command line's overrides, expanded only if it is asked about."""

    def __init__(self, study: Study) -> None:
        self._study = replace(study, overrides=Layer(), swept_overrides={})
        keys = [*study.overrides.names(), *study.swept_overrides]
        self.differs = any(not key.startswith(RUN_SECTIONS) for key in keys)

    @cached_property
    def expansion(self) -> Expansion:
        expansion = Expansion(self._study)
        for group in RUN_SECTIONS:
            expansion.merger.section(group, [self._study.body])
        expansion.survey()
        return expansion

    @cached_property
    def _cases(self) -> list[Case] | None:
        try:
            return self.expansion.cases(check=False)[0]
        except InputError:  # it does not stand without its overrides
            return None

    def excuses(self, expectation: Expectation, cases: list[Case]) -> bool:
        """Whether a command-line override may be why an `expect` entry matches no result row."""
        if expectations.could_match(expectation, cases):
            return expectations.depends_on_other_rows(expectation)
        return self._cases is None or expectations.could_match(expectation, self._cases)


def _unused_settings(expansion: Expansion, original: _AsWritten) -> list[str]:
    """Raise InputError for a setting that no case uses, or return a note if added with `+`."""
    merger, notes = expansion.merger, []
    applied = {assignment.key for assignment in merger.applied} | merger.referenced
    for assignment in (a for la in expansion.layers for a in (*la.values, *la.choices.values())):
        is_choice = len(assignment.path) == 1 and assignment.key in SECTIONS
        if assignment.is_free and not assignment.prefix and assignment not in merger.applied:
            _check_free_key(assignment, expansion)
            continue
        if assignment.key in applied or (is_choice and assignment.origin):
            continue
        if assignment.origin and assignment.key in {
            a.key for a in original.expansion.merger.applied
        }:
            continue  # it was for an option that an override has replaced
        if not assignment.prefix or is_choice or merger.is_likely_typo(assignment):
            raise merger.refusal(assignment)
        notes.append(f"{assignment.key} is added, but nothing reads it")
    return list(dict.fromkeys(notes))


def _check_free_key(assignment: Assignment, expansion: Expansion) -> None:
    """Refuse a user-defined key as a likely typo, unless a `${key}` in the study refers to it."""
    study, (top, *_) = expansion.study, assignment.path
    texts = study.text + repr([study.name, study.expect, study.sweep, expansion.layers])
    is_used = any(key.split(".")[0] == top for key in expansion.merger.referenced)
    if not (is_used or names(texts, top)):
        raise expansion.merger.refusal(assignment)
    if not assignment.origin:
        known: Any = replace(study, overrides=Layer()).tree()
        for part in assignment.path:
            known = child(known, part, assignment)
        added = (a.path for a in study.overrides.values if a.prefix)
        if known is assignment and not any(assignment.path[: len(p)] == p for p in added):
            raise assignment.refusal(f"the study has no such key; +{assignment.key}= adds it")
