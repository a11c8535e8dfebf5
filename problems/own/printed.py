"""The numbers in what a program prints or writes."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.io.tables import parse_number, printed_rounding, read_sheet
from meshsweep.problems.io.text.decoding import decode
from meshsweep.problems.own.reported import Reported
from meshsweep.solvers.common.errors import InputError, excerpt, require

_NUMBER = (
    # Fortran prints stars for what does not fit its field, and Microsoft's C 1.#IND for NaN.
    r"[-+]?(?:\*{3,}(?!\S)(?! *\w)|\d\.#\w+"
    r"|(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|(?<=\d)[-+]\d{3}\b)?"
    r"|(?i:nan(?:\(\w*\))?|inf(?:inity)?)\b)"
)
# A clock's 12:30 and a compiler's file.c:12:5 are no numbers, and 1,5 or 1/16 not the first digits.
_VALUE = re.compile(rf"[=:][ \t]*({_NUMBER})(?![\d:/]|[.,]\d|[eE][-+\d])")
_BEFORE_A_NAME = re.compile(r"[,;|:=](?![^()]*\))|\t|^\s*\[[^]]*\]|(?<!\S)\d[\d./]*(?= +\w)")
# Labels that count a run's progress, or grade its messages, tell no quantities apart.
_PROGRESS = re.compile(r"(?i)\b(steps?|it|iter\w*|cycle|time|level|epoch|info|debug)\b|^[\W\d]*$")
_MOST_LABELS = 8
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_LONGEST_NAME, _MOST_NAMES = 60, 200
_BLOCK, _LARGEST_JSON = 2**22, 2**27
# A number printed with fewer digits is more likely a round one than a rounded one.
_LEAST_DIGITS = 3


def pattern_of(name: str, text: str) -> re.Pattern[str]:
    """Text with {} where the number stands. A blank stands for any run of blanks."""
    require(text.count("{}") == 1, f"problem.read.{name}", "needs one {} where the number stands")
    before, after = (r"\s*".join(map(re.escape, part.split())) for part in text.split("{}"))
    start = r"(?<!\w)" if before[:1].isalnum() else ""
    return re.compile(rf"{start}{before}\s*({_NUMBER})(?![\d/]|[.,]\d)\s*{after}")


def _blocks(path: Path, start: int, stop: int) -> Iterator[str]:
    """Whole lines, a few megabytes at a time."""
    with open(path, "rb") as file:
        file.seek(start)
        while (left := stop - file.tell()) > 0 and (data := file.read(min(_BLOCK, left))):
            data += file.readline(min(_BLOCK, left - len(data)))
            text = decode(data) or data.decode(errors="replace")
            yield _COLOURS.sub("", text) if "\x1b" in text else text


def _reported(texts: Mapping[str, str]) -> Reported:
    values, printed = {}, {}
    for name, text in texts.items():
        is_whole = text.lstrip("+-").isdecimal() and len(text) < 16
        number = int(text) if is_whole else None if "#" in text else parse_number(text)
        values[name] = math.nan if number is None else number
        digits = len(re.sub(r"\D", "", re.split("[eEdD]", text)[0]).lstrip("0"))
        is_rounded = digits >= _LEAST_DIGITS or re.search(r"\.\d*0($|[eEdD])|\.00", text)
        if (
            number is not None
            and is_rounded
            and not is_whole
            and not re.fullmatch(r"[-+]?\d+\.0", text)
        ):
            printed[name] = printed_rounding([text])[0]
    return Reported(values, printed)


def by_patterns(path: Path, patterns: Mapping[str, str], start: int, stop: int) -> Reported:
    """The last match of each. One that starts its line beats one inside a longer name."""
    compiled = {name: pattern_of(name, text) for name, text in patterns.items()}
    texts: dict[str, str] = {}
    inside_a_name: dict[str, str] = {}
    for block in _blocks(path, start, stop):
        for name, pattern in compiled.items():
            for match in pattern.finditer(block):
                before = block[max(match.start() - 2, 0) : match.start()]
                (inside_a_name if re.fullmatch(r"[^\W\d] ", before) else texts)[name] = match[1]
    texts = inside_a_name | texts
    for name in (name for name in patterns if name not in texts):
        raise InputError(f"problem.read.{name}: no line matches {excerpt(patterns[name])}")
    return _reported({name: texts[name] for name in patterns})


def by_names(path: Path, start: int, stop: int) -> Reported:
    """JSON, and lines like `name = 1.5` and `name: 1.5`. The last of each name counts."""
    if stop - start > _LARGEST_JSON:
        return _reported(_named(_blocks(path, start, stop)))
    text = "".join(_blocks(path, start, stop))
    if re.fullmatch(_NUMBER, text.strip()):
        return _reported({"value": text.strip()})
    starts = [match.start() for match in re.finditer(r"^\{", text, re.MULTILINE)]
    for opening in reversed(starts[-20:]):
        with suppress(ValueError, RecursionError):
            tree, closing = json.JSONDecoder().raw_decode(text, opening)
            before, after = (
                _reported(_named([part])) for part in (text[: starts[0]], text[closing:])
            )
            return Reported({**before.values, **_flattened(tree), **after.values}, after.printed)
    return _reported(_named([text]))


def _named(blocks: Iterable[str]) -> dict[str, str]:
    found: dict[str, dict[str, str]] = {}  # by name and then by label, as u is in `u: error = 1`
    for name, label, text in (entry for block in blocks for entry in _entries(block)):
        labelled = found.pop(name, {})
        labelled.pop(label, None)
        found[name] = labelled | {label: text}
        for newest, most in ((found, _MOST_NAMES), (found[name], _MOST_LABELS)):
            if len(newest) > most:
                del newest[next(iter(newest))]
    texts: dict[str, str] = {}
    for name, labelled in found.items():
        if 1 < len(labelled.keys() - {""}) < _MOST_LABELS:
            texts |= {f"{label} {name}".strip(): text for label, text in labelled.items()}
        else:
            texts[name] = list(labelled.values())[-1]
    return texts


def _entries(block: str) -> Iterator[tuple[str, str, str]]:
    """Each name, with the label of its line and its number."""
    end, label = 0, ""
    for match in _VALUE.finditer(block):
        before = block[max(end, match.start() - 2 * _LONGEST_NAME) : match.start()]
        starts_line, before = "\n" in before or not end, before.rpartition("\n")[2]
        written = _BEFORE_A_NAME.split(before)[-1]
        name = " ".join(written.split()).strip("\"'{#*>- ")
        if name.count("(") > name.count(")"):
            continue  # as in u(x=1) = 2
        if starts_line:
            label = " ".join(before.removesuffix(written).split()).strip("[]:,| ")
            label = "" if _PROGRESS.search(label) else label
        end = match.end()
        if (name[:1].isalpha() or name[:1] in ("|", "‖")) and len(name) <= _LONGEST_NAME:
            yield name, label, match[1]


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        is_nested = isinstance(value, Mapping)
        flat |= _flattened(value, f"{prefix}{name}.") if is_nested else {prefix + name: value}
    return flat


def from_file(path: Path, patterns: Mapping[str, str]) -> Reported:
    """A table's last row, or its columns if one of them is x. Other text is read as if printed."""
    size = path.stat().st_size
    if patterns:
        return by_patterns(path, patterns, 0, size)
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return Reported(dict(arrays))
    with open(path, "rb") as file:
        lines = [line.strip() for line in (decode(file.read(4096)) or "").splitlines()]
    lines = [line for line in lines if line and line[0] not in "#%!"]
    is_text = lines and (lines[0][0] == "{" or all(map(_VALUE.search, lines[:3])))
    if is_text or (len(lines) == 1 and re.fullmatch(_NUMBER, lines[0])):
        return by_names(path, 0, size)
    columns = {
        c.bare_name: c
        for c in read_sheet(path).columns
        if c.numbers is not None or "**" in c.texts[-1]
    }
    if not any(column.named for column in columns.values()):
        raise InputError(f"problem.output: {path.name} needs a header that names its columns")
    columns = {name: column for name, column in columns.items() if column.named}
    if "x" in columns and len(columns["x"].texts) > 1:
        fields = {name: np.array(column.numbers) for name, column in columns.items()}
        return Reported(fields, {name: max(column.rounding) for name, column in columns.items()})
    return _reported(
        {name: column.texts[-1] for name, column in columns.items() if column.texts[-1]}
    )
