"""Overrides in Hydra's grammar, and the formulas and paths that it would need quoted twice."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from meshsweep.runner.study.config.layers import DELETE, NumberKey
from meshsweep.solvers.common.errors import InputError, excerpt, require

MAX_CASES = 100_000

_SHAPE = re.compile(r"(\+\+|\+|~)?\s*/?([^=\s]+)\s*(?:=(.*))?", re.DOTALL)
_SWEEP_CALL = re.compile(r"(choice|range|glob|sort|shuffle|interval|tag|int|float|str|bool)\s*\(")
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# Escapes, 1_000, inf and nan. Two backslashes at the start begin a path on a Windows network.
_NEEDS_GRAMMAR = re.compile(r"^(?!\\\\).*\\|^[-+]?([\d.][\d.eE+-]*_|(?i:inf|nan)$)")
_QUOTED = r"""(?<![^\s,:\[{])(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|"[^"]*"|'[^']*')"""
_TOKEN = re.compile(_QUOTED + r"|\\[,\\]|[(\[{)\]},]")
_TEXT_KEYS = ("name", "description", "output.root")
_MAX_NESTING = 60
_LONGEST_PARSED, _LONGEST_NUMBER = 10_000, 100  # characters; longer text is slow to convert
_EQUIVALENTS = {
    "hydra.run.dir": "output.root=FOLDER",
    "hydra.sweep.dir": "output.root=FOLDER",
    "hydra.job.name": "name=NAME",
    "hydra.mode": "-m",
    "hydra.searchpath": "--config-dir",
    "hydra.sweeper": "sweep: in the study file",
    "hydra/sweeper": "sweep: in the study file",
    "hydra.launcher": "executor.workers=N, or executor=dask",
    "hydra/launcher": "executor.workers=N, or executor=dask",
}


@dataclass(frozen=True)
class Override:
    key: str
    values: list[Any]  # several in a sweep
    prefix: str
    deleted: str | None = None  # the option that ~group=option names


def refuse_hydra_key(key: str) -> None:
    if re.match(r"hydra\b", key):
        found = (ours for theirs, ours in _EQUIVALENTS.items() if key.startswith(theirs))
        ours = next(found, "output.root for folders, and executor.workers for parallel runs")
        raise InputError(f"{key}: Hydra's own settings have no effect here; use {ours}")


def parse_override(text: str, options: Callable[[str], Iterable[str]]) -> Override:
    """Parse one command-line `key=value` into its key and its values (several for a sweep).

    `options(group)` lists the names, such as "cg", that a `glob(...)` value can match.
    """
    match = _SHAPE.fullmatch(text)
    if match is None or (match[3] is None and match[1] != "~"):
        raise InputError(f"{excerpt(text)} is not an override; write key=value")
    prefix, key, value = match[1] or "", match[2], (match[3] or "").strip()
    refuse_hydra_key(key)
    if prefix == "~":
        return Override(key, [DELETE], "", value or None)
    require(value, key, "has no value after '='")
    if key in _TEXT_KEYS:
        return Override(key, [_unquoted(value) or value], prefix)
    if _SWEEP_CALL.match(value):
        values = _hydra_sweep(key, value, options)
    else:
        values = [_value(key, part, 0) for part in _split(key, value)]
    require(values, key, f"the sweep {excerpt(value)} is empty")
    return Override(key, values, prefix)


@cache
def _hydra_parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _hydra_sweep(key: str, text: str, options: Callable[[str], Iterable[str]]) -> list[Any]:
    from hydra.core.override_parser.types import Glob, RangeSweep
    from hydra.errors import HydraException

    try:
        override = _hydra_parser().parse_override(f"key={text}")
    except (HydraException, RecursionError) as failure:
        raise InputError(f"{key}: {excerpt(text)}: {str(failure).splitlines()[0]}") from None
    sweep = override.value()
    require(not override.is_interval_sweep(), key, "an interval has no end of values; use range()")
    if isinstance(sweep, Glob):
        return list(sweep.filter(sorted(options(key))))
    if isinstance(sweep, RangeSweep):
        count = ((sweep.stop or 0) - (sweep.start or 0)) / sweep.step if sweep.step else math.inf
        cause = f"{text} passes the limit of {MAX_CASES:,} cases in a sweep"
        require(count <= MAX_CASES, key, cause)
    if not override.is_sweep_override():
        return [sweep]
    return [getattr(value, "text", value) for value in override.sweep_iterator()]


def _split(key: str, text: str) -> list[str]:
    """Split the setting `key`'s text at the commas that lie outside all brackets and quotes."""
    parts, depth, start = [], 0, 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "," and depth == 0:
            parts.append(text[start : token.start()].strip())
            start = token.end()
    parts.append(text[start:].strip())
    require(all(parts), key, f"{excerpt(text)} has an empty value beside a comma")
    return parts


def _unquoted(text: str) -> str | None:
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1].replace("\\" + text[0], text[0]) if quoted else None


def _value(key: str, text: str, depth: int) -> Any:
    require(depth < _MAX_NESTING, key, f"is nested deeper than the limit of {_MAX_NESTING}")
    if text[0] + text[-1] in ("[]", "{}"):
        body = text[1:-1].strip().removesuffix(",")
        parts = _split(key, body) if body else []
        if text[0] == "[":
            return [_value(key, part, depth + 1) for part in parts]
        pairs = [[side.strip() for side in part.split(":", 1)] for part in parts]
        require(all(len(p) == 2 and all(p) for p in pairs), key, "write a mapping as {key: value}")
        return {NumberKey.of(_scalar(name)): _value(key, item, depth + 1) for name, item in pairs}
    return _scalar(text)


def _scalar(text: str) -> Any:
    if _NEEDS_GRAMMAR.search(text) and len(text) < _LONGEST_PARSED:
        with suppress(Exception):  # a formula or a command, which is taken as it stands
            return _hydra_parser().parse_override(f"key={text}").value()
    if (inside := _unquoted(text)) is not None:
        return inside
    if len(text) < _LONGEST_NUMBER and _PLAIN_NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    return {"null": None, "true": True, "false": False}.get(text.lower(), text.replace("\\,", ","))


def key_of(override: str) -> str:
    """The dotted key that an override sets."""
    return override.partition("=")[0].strip().lstrip("+~/")
