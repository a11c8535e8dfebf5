"""The numbers in what a program prints or writes."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from meshsweep.problems.io.tables import read_sheet
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.io.tables.records import flattened
from meshsweep.problems.io.text.decoding import decode
from meshsweep.problems.io.text.lexer import without_colours
from meshsweep.problems.io.text.numbers import (
    DATE,
    WITH_UNIT,
    is_figure,
    parse_number,
    printed_rounding,
)
from meshsweep.problems.io.text.pairs import VALUE, find_pairs, without_punctuation
from meshsweep.problems.own import outputs
from meshsweep.problems.own.reported import Reported
from meshsweep.solvers.common.errors import InputError, excerpt, require

# Fortran prints stars for what does not fit its field, and Microsoft's C 1.#IND for NaN.
_FAILURE = r"\*{3,}(?!\S)(?! *\w)|\d\.#|(?i:nan\b)"
_NUMBER_START = rf"[-+−]?(?:{_FAILURE}|\.?\d|(?i:inf(?:inity)?\b))"
# Labels that count a run's progress, or grade its messages, tell no quantities apart.
_PROGRESS = re.compile(r"(?i)\b(steps?|it|iter\w*|cycle|time|level|epoch|info|debug)\b|^[\W\d]*$")
_MOST_LABELS = 8
# What changes between the progress lines of a long log: values, and the count of steps.
_CHANGING = re.compile(
    r"(?<=[=:]) *-?\d[-+.\deE]*+(?!:|[^()\n]{0,20}\))"
    r"|(?i:\b(?:step|it|iter|iteration) +\d+(?=[ :,|]+[a-z]))"
)
_LONGEST_NAME, _MOST_NAMES = 60, 200
_BLOCK, _LARGEST_JSON = 2**22, 2**27
# A number printed with fewer digits is more likely a round one than a rounded one.
_LEAST_DIGITS = 3
_WHOLE = re.compile(r"[-+]?\d{1,15}")  # a float holds so many digits exactly


def pattern_of(name: str, text: str) -> re.Pattern[str]:
    """Compile a text like "error = {}" to a regular expression that captures the number at {}."""
    require(text.count("{}") == 1, f"problem.read.{name}", "needs one {} where the number stands")
    before, after = (r"\s*".join(map(re.escape, part.split())) for part in text.split("{}"))
    start = r"(?<!\w)" if before[:1].isalnum() else ""
    uncut = r"(?![\d/^]|[.,]\d|[eEdD][-+]?\d|\([-+]\d+\))"  # `after` must not match inside a number
    return re.compile(rf"{start}{before}\s*(?={_NUMBER_START})({VALUE}){uncut}\s*{after}")


def _blocks(path: Path, start: int, stop: int) -> Iterator[str]:
    """Yield the text of a file between two offsets, in whole lines and a few MB at a time."""
    with open(path, "rb") as file:
        file.seek(start)
        while (left := stop - file.tell()) > 0 and (data := file.read(min(_BLOCK, left))):
            data += file.readline(min(_BLOCK, left - len(data)))
            yield without_colours(decode(data) or data.decode(errors="replace"))


def _number(text: str) -> float | None:
    """Parse a number that a program printed, or return None if `text` is not a number.

    Texts that show a failed computation, such as "nan" or Fortran's "****", give NaN.
    """
    if re.match(rf"[-+]?(?:{_FAILURE})", text):
        return math.nan
    text = _without_unit(text)
    return int(text) if _WHOLE.fullmatch(text) else parse_number(text)


def _without_unit(text: str) -> str:
    return parts[1] if (parts := WITH_UNIT.fullmatch(text)) else text


def _rounding(text: str) -> float:
    """Return half a unit of a printed number's last digit, or 0 if it looks exact, as 0.5 does."""
    text = _without_unit(text)
    mantissa = re.split(r"[^\d.,]", text.lstrip("+-−"))[0]
    is_long = len(re.sub(r"\D", "", mantissa).lstrip("0")) >= _LEAST_DIGITS
    is_padded = re.search(r"\.\d*0$|\.00", mantissa)
    is_whole = _WHOLE.fullmatch(text.removesuffix(".0"))
    return printed_rounding([text])[0] if (is_long or is_padded) and not is_whole else 0.0


def _reported(texts: Mapping[str, str]) -> Reported:
    """Parse the values that a program printed, {name: text}, to numbers with rounding errors.

    Unreadable values are skipped. Raise `InputError` instead if the name denotes an error norm and
    the text looks like a malformed number.
    """
    values, notes = {}, []
    for name, text in texts.items():
        if (number := _number(text)) is not None:
            values[name] = number
        elif role_of(name) == "error" and is_figure(text):
            raise InputError(f"it printed no line with a usable last {name}: {_unread(text)}")
        elif not DATE.fullmatch(text):
            notes.append(f"{name} is left out: {_unread(text)}")
    return Reported(values, {name: _rounding(texts[name]) for name in values}, notes)


def _unread(text: str) -> str:
    return f"{excerpt(text)} is not read as a number like 1.5e-3"


def by_patterns(path: Path, patterns: Mapping[str, str], start: int, stop: int) -> Reported:
    """Read a number for each pattern, like "error = {}", from bytes `start` to `stop` of a file.

    The last match counts, but "error = 1" is preferred to a longer name like "max error = 1". Raise
    `InputError` if a pattern has no match.
    """
    compiled = {name: pattern_of(name, text) for name, text in patterns.items()}
    texts: dict[str, str] = {}
    inside_a_name: dict[str, str] = {}
    for block in _blocks(path, start, stop):
        for name, pattern in compiled.items():
            for match in pattern.finditer(block):
                before = block[max(match.start() - 2, 0) : match.start()]
                (inside_a_name if re.fullmatch(r"[^\W\d] ", before) else texts)[name] = match[1]
    texts = {name: without_punctuation(text) for name, text in (inside_a_name | texts).items()}
    for name, written in patterns.items():
        key = f"problem.read.{name}"
        require(name in texts, key, f"no line matches {excerpt(written)}")
        require(_number(texts[name]) is not None, key, _unread(texts[name]))
    return _reported({name: texts[name] for name in patterns})


def by_names(path: Path, start: int, stop: int) -> Reported:
    """Read results, as JSON or lines like `name = 1.5`, from bytes `start` to `stop` of a file.

    If a name occurs several times, its last value is kept.
    """
    if stop - start > _LARGEST_JSON:
        return _reported(_named(_blocks(path, start, stop)))
    text = "".join(_blocks(path, start, stop))
    if _number(text.strip()) is not None:
        return _reported({"value": text.strip()})
    starts = [match.start() for match in re.finditer(r"^\{", text, re.MULTILINE)]
    for opening in reversed(starts[-20:]):
        try:
            tree, closing = json.JSONDecoder().raw_decode(text, opening)
            fields = {n: v for n, v in tree.items() if isinstance(v, dict) and "values" in v}
            record = {**flattened({n: v for n, v in tree.items() if n not in fields}), **fields}
        except (ValueError, RecursionError):
            continue
        before, after = (_reported(_named([part])) for part in (text[: starts[0]], text[closing:]))
        values = {**before.values, **record, **after.values}
        return Reported(values, after.printed, [*before.notes, *after.notes])
    return _reported(_named([text]))


def _named(blocks: Iterable[str]) -> dict[str, str]:
    """Map each name in a program's output to its last value: "err = 1" gives {"err": "1"}.

    Lines with different prefixes stay apart: "u: err = 1" and "v: err = 2" give "u err", "v err".
    """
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


def _last_of_each_form(block: str) -> list[str]:
    """List the lines of `block` with = or :. Of lines differing only in numbers, keep the last."""
    lines = [line for line in block.split("\n") if "=" in line or ":" in line]
    forms = _CHANGING.sub("0", "\n".join(lines)).split("\n")
    last = {form: index for index, form in enumerate(forms) if form}
    return [lines[index] for index in sorted(last.values())]


def _entries(block: str) -> Iterator[tuple[str, str, str]]:
    """Yield (name, line's prefix, value) for each printed number: `u: e = 1` gives e, u, 1."""
    for line in _last_of_each_form(block):
        label = None
        for pair in find_pairs(line):
            is_label = pair.rest.startswith(":")  # as in `p = 2: error = 0.1`
            if is_label or pair.is_aside or not re.match(_NUMBER_START, pair.value + pair.rest):
                continue
            if label is None:
                label = " ".join(pair.lead.split()).strip("[]:,|- ")
                label = "" if _PROGRESS.search(label) else label
            name = pair.name.strip("#*>- ")
            if (name[:1].isalpha() or name[:1] in ("|", "‖")) and len(name) <= _LONGEST_NAME:
                yield name, label, pair.value


def from_file(path: Path, patterns: Mapping[str, str]) -> Reported:
    """Read a program's results from a file: by `patterns`, or as arrays, `name = value` or a table.

    A table gives its last row, or its whole columns if one of them is named x.
    """
    size = path.stat().st_size
    if patterns:
        return by_patterns(path, patterns, 0, size)
    if path.suffix == ".npz":
        with np.load(path) as stored:
            return Reported(dict(stored))
    if path.suffix == ".npy":
        return outputs.from_npy(path)
    if path.suffix.lower() in outputs.MESH_FORMATS:
        return outputs.from_mesh(path)
    with open(path, "rb") as file:
        lines = [line.strip() for line in (decode(file.read(4096)) or "").splitlines()]
    lines = [line for line in lines if line and line[0] not in "#%!"]
    is_text = lines and (lines[0][0] == "{" or all(any(_entries(line)) for line in lines[:3]))
    if is_text or (len(lines) == 1 and _number(lines[0]) is not None):
        return by_names(path, 0, size)
    numeric = [column for column in read_sheet(path, is_judged=False).columns if column.numbers]
    columns = {column.bare_name: column for column in numeric if column.named}
    if not columns and numeric and len(numeric[0].texts) > 2:
        arrays = [np.array(column.numbers) for column in numeric]
        return outputs.from_columns(arrays, [max(column.rounding) for column in numeric])
    require(columns, "problem.output", f"{path.name} needs a header that names its columns")
    if "x" in columns and len(columns["x"].texts) > 1:
        fields = {name: np.array(column.numbers) for name, column in columns.items()}
        return Reported(fields, {name: max(column.rounding) for name, column in columns.items()})
    values, printed = {}, {}
    for name, column in columns.items():
        if column.numbers and (text := column.texts[-1]):
            # The sheet's number, since only the whole table tells what 1,234 or 1.6(2) means.
            value = column.numbers[-1]
            values[name] = int(value) if isinstance(_number(text), int) else value
            printed[name] = _rounding(text)
    return Reported(values, printed)
