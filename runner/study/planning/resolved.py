"""The study as `--cfg job` prints it and a run stores it, which is a study file again."""

from typing import Any

from meshsweep.runner.study.config.layers import TARGET, looked_up
from meshsweep.runner.study.config.references import escaped, has_references, names
from meshsweep.runner.study.config.study import Study
from meshsweep.runner.study.plan import Case
from meshsweep.runner.study.planning.expansion import Expansion
from meshsweep.runner.study.planning.merging import TOP_KEYS
from meshsweep.runner.study.plugins.targets import GIVEN, OURS


def resolved_config(
    study: Study, expansion: Expansion, cases: list[Case], title: str
) -> dict[str, Any]:
    """Return a dict, to save as a study file, with the sweep and all settings that cases share."""
    config: dict[str, Any] = {"name": title, "description": study.description, "defaults": []}
    for group in dict.fromkeys(group for case in cases for group in case.options):
        users = [case for case in cases if group in case.options]
        is_ours = users[0].settings[group][TARGET].startswith(OURS)
        choice = study.body.choices.get(group)
        if is_ours and len({case.options[group] for case in users}) == 1:
            config["defaults"].append({group: users[0].options[group]})
        elif is_ours and choice and isinstance(choice.value, str):
            config["defaults"].append({group: choice.value})  # for the cases that choose none
        config[group] = _shared_settings(group, users)
    if manufactured := [case for case in cases if "manufactured" in case.settings]:
        config["manufactured"] = _shared_settings("manufactured", manufactured)
    if any(assignment.path[0] == "levels" for assignment in expansion.merger.applied):
        first = [case.level for case in cases if case.series == cases[0].series]
        config["levels"] = {name: [level[name] for level in first] for name in first[0]}
    for group, lists in expansion.open_settings.items():
        config[group] = config.get(group, {}) | lists
    for name in TOP_KEYS:
        if (value := expansion.merger.top_value(name, [study.body, study.overrides])) is not None:
            config[name] = value
    if any(case.axis for case in cases):  # its levels and keys are those of one axis
        for name in ("levels", "judge"):
            config[name] = study.tree().get(name, {})
    elif len({repr(case.judge) for case in {case.series: case for case in cases}.values()}) == 1:
        config["judge"] = dict(cases[0].judge)
    config = escaped(config) | {"description": study.description}
    written = [*study.body.values, *study.overrides.values]
    varying = [a for a in written if has_references(a.value) and looked_up(config, a.path) is None]
    for assignment in (a for a in varying if a.path[0] in config and not a.is_free):
        config = assignment.onto(config)
    config["sweep"] = {key: axis.values for key, axis in expansion.axes.items()}
    config["cases"] = [
        {a.key: a.value for a in (*layer.choices.values(), *layer.values)} for layer in study.cases
    ]
    config["expect"] = study.expect
    free = [a for a in written if (a.prefix or a.is_free) and a not in expansion.merger.applied]
    while needed := [a for a in free if not a.is_free or names(repr(config), a.path[0])]:
        for assignment in needed:
            config = assignment.onto(config)
            free.remove(assignment)
    return {key: value for key, value in config.items() if value not in ("", [], {})}


def _shared_settings(group: str, cases: list[Case]) -> dict[str, Any]:
    distinct = list({id(case.settings[group]): case.settings[group] for case in cases}.values())
    shared = {}
    for key in dict.fromkeys(key for settings in distinct for key in settings):
        values = list({repr(s[key]): s[key] for s in distinct if key in s}.values())
        is_level = key in ("n", "refine") or (key == "path" and "file" in cases[0].level)
        if group == "mesh" and is_level:
            shared[key] = values
        elif len(values) == 1 and key != GIVEN and not str(values[0]).startswith(OURS):
            shared[key] = values[0]
    return shared
