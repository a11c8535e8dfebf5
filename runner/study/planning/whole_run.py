"""Settings that a run has once, whatever it sweeps: its name, its executor and its output."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from meshsweep.runner.study.config.references import has_references
from meshsweep.runner.study.config.sections import LocalExecutor, Output
from meshsweep.runner.study.config.study import is_level_key
from meshsweep.runner.study.planning.expansion import Expansion
from meshsweep.solvers.common.errors import require

RUN_SECTIONS = ("executor", "output")


def run_sections(expansion: Expansion) -> tuple[LocalExecutor, Output]:
    layers = [expansion.study.body, expansion.study.overrides]
    sections = {group: expansion.merger.section(group, layers) for group in RUN_SECTIONS}
    values = {group: for_whole_run(expansion, group, one.values) for group, one in sections.items()}
    executor, output = (one.target.bind(values[group], group)() for group, one in sections.items())
    for key in (key for key in ("root", "scratch") if getattr(output, key) is not None):
        folder = (getattr(values["output"].get(key), "folders", None) or [Path()])[0]
        located: dict[str, Any] = {key: str(folder / Path(getattr(output, key)).expanduser())}
        output = replace(output, **located)
    return executor, output


def for_whole_run(expansion: Expansion, key: str, value: Any) -> Any:
    """Replace each `${key}` in a setting that all cases share. Refuse a key that is swept."""
    if not has_references(value):
        return value
    merger, layers = expansion.merger, next(expansion.stacks())
    sections = merger.sections(layers, resolve=False)
    sections |= {group: merger.section(group, layers) for group in RUN_SECTIONS}
    resolver = merger.resolver(sections, layers)
    value = resolver.resolved(value, (key,))
    merger.referenced |= resolver.used
    in_cases = (name for layer in expansion.study.cases for name in layer.names())
    varying = [name for name, axis in expansion.axes.items() if len(axis.values) > 1]
    for swept in (name for name in (*varying, *in_cases) if not is_level_key(name)):
        for used in resolver.used:
            overlaps = f"{used}.".startswith(f"{swept}.") or swept.startswith(f"{used}.")
            require(not overlaps, key, f"is one for the whole run, but {used} varies in its sweep")
    return value
