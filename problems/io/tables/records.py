"""JSON: records, lists by name, JSON lines, and the forms that pandas writes."""

import json
import re
from collections import Counter
from typing import Any

from meshsweep.problems.io.tables.grid import grid_line, grid_tables
from meshsweep.problems.io.tables.names import is_familiar, is_rate
from meshsweep.problems.io.tables.table import RawTable, Refusal
from meshsweep.problems.io.text.numbers import is_number
from meshsweep.solvers.common.errors import excerpt

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')
_NEXT = re.compile(r"([^\s,])")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {key.strip(): value for key, value in pairs}
    if len(record) < len(pairs):
        key = Counter(key.strip() for key, _ in pairs).most_common(1)[0][0]
        raise Refusal(f"the key {excerpt(key)} stands twice in one record; rename one")
    return record


# Numbers stay text, since their digits tell their rounding.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_without_repeats
)


def json_tables(text: str) -> list[RawTable] | None:
    """Find the tables in a JSON document or a log's lines of JSON. None if there is no JSON."""
    text = re.sub(r"(?m)^[ \t]*(?://|#).*", "", text) if "{" in text else text
    is_document = _START.match(text)
    if is_document and len(re.findall(r'(?m)^\{ ?".*\}[ \t]*$', text)) < 2:
        opening = _NEXT
    else:
        opening = re.compile(r"(?m)^(\{)" if is_document else r'(?m)^[ \t]*(\{) ?"')
        if "{" not in text or len(opening.findall(text)) < 2:
            return None
    try:
        values, lines = _values(text, opening)
        tables = _find(values[0] if len(values) == 1 else values, "")
    except json.JSONDecodeError as failure:
        if re.match(r"\s*\[\[[-+.\d ]+\]\n", text):
            return None  # an array as NumPy prints it
        cause = f"is not valid JSON at column {failure.colno}: {failure.msg.removesuffix(' at')}"
        raise Refusal(cause, failure.lineno) from None
    except RecursionError:
        raise Refusal("is nested too deeply to be a table") from None
    if len(values) > 1 and tables and len(tables[0].lines) == len(lines):
        tables[0].lines = lines
    return tables


def _values(text: str, opening: re.Pattern[str]) -> tuple[list[Any], list[int]]:
    """Decode the JSON values that start where `opening` matches. Return (values, line numbers)."""
    values, lines = [], []
    line, start, end = 1, 0, 0
    while found := opening.search(text, end):
        line, start = line + text.count("\n", start, found.start(1)), found.start(1)
        value, end = _DECODER.raw_decode(text, start)
        values.append(value)
        lines.append(line)
    return values, lines


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_series(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(map(_is_scalar, value))


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested records: {"errors": {"L2": 1}} becomes {"errors.L2": 1}."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        is_nested = isinstance(value, dict)
        flat |= flattened(value, f"{prefix}{key}.") if is_nested else {prefix + key: value}
    return flat


def _table(header: list[str], rows: list[list[Any]], title: str) -> RawTable:
    texts = [[_text(value) for value in row] for row in rows]
    return RawTable(header, texts, list(range(1, len(rows) + 1)), {0: title}, declared=True)


def _find(node: Any, title: str) -> list[RawTable]:
    if isinstance(node, dict):
        return _in_mapping(node, title)
    if not isinstance(node, list) or not node:
        return []
    if all(map(_is_series, node)):
        lines = [grid_line(i, list(map(_text, row))) for i, row in enumerate(node, 1)]
        tables = grid_tables(lines)
        for table in tables:
            table.titles[0], table.declared = title, True
        return tables
    records = [item for item in node if isinstance(item, dict)]
    for number, item in enumerate(node, 1):
        if records and item is not None and not isinstance(item, dict):
            name = excerpt(title or "the list")
            raise Refusal(f"item {number} of {name} is not a record like the others")
    inner = []
    for record in records:
        if any(isinstance(value, list) for value in flattened(record).values()):
            labels = [f"{k}={v}" for k, v in record.items() if _is_scalar(v)]
            inner += _find(record, ", ".join(labels[:3]))
    return ([_from_records(records, title)] if records else []) + inner


def _from_records(records: list[dict[str, Any]], title: str) -> RawTable:
    flat = [{k: v for k, v in flattened(record).items() if _is_scalar(v)} for record in records]
    header = list(dict.fromkeys(key for record in flat for key in record))
    if len(header) * len(flat) > 20 * sum(map(len, flat)) + 1000:
        raise Refusal("its records have few keys in common; give every record the same keys")
    return _table(header, [[record.get(key) for key in header] for record in flat], title)


def _with_keys(table: RawTable, keys: list[str]) -> RawTable:
    """Put `keys` in front of a table's rows as a new column, unless they are just 0, 1, 2, ..."""
    if keys != [str(i) for i in range(len(keys))]:
        table.header = ["", *table.header]
        table.rows = [[key, *row] for key, row in zip(keys, table.rows, strict=True)]
    return table


def _in_mapping(node: dict[str, Any], title: str) -> list[RawTable]:
    """Find the tables in a JSON object, such as {"h": [...], "error": [...]} or pandas' output."""
    names, data = node.get("columns"), node.get("data")
    if _is_series(names) and isinstance(data, list) and names:
        for number, row in enumerate(data, 1):
            if not _is_series(row) or len(row) != len(names):
                raise Refusal(f"row {number} of 'data' needs one value for each of 'columns'")
        table, index = _table(list(map(_text, names)), data, title), node.get("index")
        has_index = isinstance(index, list) and len(index) == len(data)
        return [_with_keys(table, list(map(_text, index or []))) if has_index else table]
    if len(node) > 1 and all(map(is_number, node)) and all(map(_is_scalar, node.values())):
        return [_table(["", title], [list(pair) for pair in node.items()], title)]
    tables = []
    if any(map(_is_series, node.values())):
        tables = _from_lists({k: v for k, v in flattened(node).items() if _is_series(v)}, title)
    inner = {key: value for key, value in node.items() if isinstance(value, dict)}
    if not tables and _are_alike(list(inner.values())):
        keys = list(dict.fromkeys(key for value in inner.values() for key in value))
        if all(map(is_number, keys)):
            rows = [[column.get(key) for column in inner.values()] for key in keys]
            return [_with_keys(_table(list(inner), rows, title), keys)]
        return [_with_keys(_from_records(list(inner.values()), title), list(inner))]
    has_lists = bool(tables)
    for key, value in node.items():
        is_read = has_lists and isinstance(value, dict) and _has_no_records(value)
        if key != "schema" and not is_read:
            tables += _find(value, f"{title}/{key}" if title else key)
    return tables


def _has_no_records(node: dict[str, Any]) -> bool:
    return all(_is_scalar(value) or _is_series(value) for value in flattened(node).values())


def _are_alike(records: list[dict[str, Any]]) -> bool:
    if len(records) < 2 or not all(_is_scalar(v) for r in records for v in flattened(r).values()):
        return False
    return 2 * len(set(records[0]).intersection(*records)) >= max(1, *map(len, records))


def _from_lists(lists: dict[str, list[Any]], title: str) -> list[RawTable]:
    """Return [a table with a column for each named list], or [] if there are fewer than two lists.

    A list of the wrong length is left out, but a key column like h or error raises `Refusal`.
    """
    if len(lists) < 2:
        return []
    lengths = Counter(len(values) for key, values in lists.items() if not is_rate(key))
    length = max(lengths, key=lambda length: (lengths[length], length), default=0)
    columns, notes = {}, []
    for key, values in lists.items():
        if len(values) == length or (is_rate(key) and len(values) == length - 1):
            columns[key] = [None] * (length - len(values)) + values
        elif is_familiar(key) and not is_rate(key):
            cause = f"{excerpt(key)} has {len(values)} values where other lists have {length}"
            raise Refusal(f"{cause}; write null in each gap")
        else:
            notes.append(f"'{key}' is left out, as it has {len(values)} values and not {length}.")
    table = _table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], title)
    table.notes = notes
    return [table]
