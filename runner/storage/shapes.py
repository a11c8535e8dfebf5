"""Stored JSON, checked against the shape that its readers count on."""

import json
from pathlib import Path
from typing import Any

from meshsweep.runner.storage.checksums import damaged
from meshsweep.runner.study.config.layers import TYPE_NAMES

# A shape is a type, a tuple of alternatives, [the shape of each item], or a dict of shapes.
# In such a dict, "key?" may be absent and "*" stands for every key.
NULL = type(None)
NUMBER = (int, float)

_NAMES = TYPE_NAMES | {dict: "a mapping"}


def parsed(data: bytes, path: Path, line: int | None = None) -> Any:
    if not data.strip():
        raise damaged(path, "it is empty", line)
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as failure:
        line = line or getattr(failure, "lineno", None)
        raise damaged(path, "it is cut off, or is not valid JSON", line) from None


def check(value: Any, shape: Any, path: Path, line: int | None = None) -> None:
    if cause := _misfit(value, shape, ""):
        raise damaged(path, cause, line)


def _misfit(value: Any, shape: Any, key: str) -> str | None:
    """Say where a JSON value breaks the schema `shape`, as "the key a.b is missing", or None."""
    choices = shape if isinstance(shape, tuple) else (shape,)
    by_type = {one if isinstance(one, type) else type(one): one for one in choices}
    if type(value) not in by_type:
        return f"{key or 'its content'} must be {' or '.join(_NAMES[kind] for kind in by_type)}"
    shape, prefix = by_type[type(value)], f"{key}." if key else ""
    parts: list[tuple[Any, Any]] = []
    if isinstance(shape, list):
        parts = [(index, shape[0]) for index in range(len(value))]
    elif isinstance(shape, dict):
        for name, inner in shape.items():
            if name == "*":
                parts += [(each, inner) for each in value]
            elif name.removesuffix("?") in value:
                parts.append((name.removesuffix("?"), inner))
            elif not name.endswith("?"):
                return f"the key {prefix}{name} is missing"
    causes = (_misfit(value[name], inner, f"{prefix}{name}") for name, inner in parts)
    return next(filter(None, causes), None)
