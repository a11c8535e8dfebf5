"""Joining the like tables of a file, and choosing among the unlike."""

from meshsweep.problems.io.tables.names import is_error, is_resolution
from meshsweep.problems.io.tables.table import RawTable, Refusal, name_lines
from meshsweep.problems.io.text.numbers import is_figure
from meshsweep.solvers.common.errors import excerpt


def choose(found: list[RawTable], number: int | None) -> RawTable:
    """Return table `number` (from 1), or else the one that is most likely to hold the results.

    Tables with the same columns are joined first. Raise `Refusal` if there is no clear choice.
    """
    tables = _joined([table for table in found if table.rows and table.header])
    ranks = [_rank(table) for table in tables]
    if not any(ranks):
        remedy = "give one row for each level, or lines like 'n = 16, error = 0.01'"
        raise Refusal(f"holds no table of numbers; {remedy}")
    candidates = [table for table, rank in zip(tables, ranks, strict=True) if rank == max(ranks)]
    candidates.sort(key=lambda table: bool(table.fault))  # those may be no tables at all
    listing = "; ".join(f"{i}: {_described(table)}" for i, table in enumerate(candidates[:9], 1))
    if number is not None and not 1 <= number <= len(candidates):
        raise Refusal(f"has no table {number} for --table to choose, only {listing}")
    if number is None and len(candidates) > 1:
        merits = [_merits(table, candidates) for table in candidates]
        number = merits.index(max(merits)) + 1
        if merits.count(max(merits)) > 1:
            cause = f"holds {len(candidates)} unlike tables"
            raise Refusal(f"{cause}; choose one with --table N ({listing})")
        note = f"Table {number} is read as the likeliest; --table N chooses another ({listing})."
        candidates[number - 1].notes.append(note)
    chosen = candidates[(number or 1) - 1]
    if chosen.fault:
        raise chosen.fault
    strays = [
        line
        for table, rank in zip(tables, ranks, strict=True)
        if 0 < rank < max(ranks) and table.worksheet == chosen.worksheet and not table.declared
        for line in table.lines
    ]
    if strays:
        where = name_lines(sorted(strays))
        chosen.notes.append(f"The numbers on {where} are not part of the table.")
    return chosen


def _rank(table: RawTable) -> int:
    """Rate how likely a table is to hold results: 0 (no numbers), 1 (few numbers) or 2 (likely)."""
    sample = table.rows[:20] + table.rows[-20:]
    numeric = sum(any(map(is_figure, column)) for column in zip(*sample, strict=True))
    # Two sentences that both give a parameter, as in "T = 0.5, r = 5%", look like a log.
    is_prose = table.is_log and len(table.rows) < 3 and not any(map(is_error, table.header))
    return 0 if not numeric else 2 if min(numeric, len(table.rows)) > 1 and not is_prose else 1


def _merits(table: RawTable, candidates: list[RawTable]) -> tuple[bool, bool, bool]:
    """Return a sort key for choosing the table of results among `candidates`; higher is better.

    The key is (has an error column, is not taken from a log, has a header and no parsing error).
    """
    has_levels = len(table.rows) > 2 or any(map(is_resolution, table.header))
    has_errors = has_levels and any(map(is_error, table.header))
    if table.is_log and has_errors and not all(any(one.header) or one.fault for one in candidates):
        return False, True, False  # a tie with the columns without names, which may be errors too
    return has_errors, not table.is_log, any(table.header) and not table.fault


def _described(table: RawTable) -> str:
    names = ", ".join(filter(None, table.header))
    place = table.worksheet or (table.declared and table.titles.get(0))
    where = f"in {excerpt(place)}" if place else f"at line {table.lines[0]}"
    return f"{excerpt(names, 50) if names else f'{len(table.header)} columns'} {where}"


def _joined(tables: list[RawTable]) -> list[RawTable]:
    """Merge the tables that have the same column names, in whatever order."""
    alike: dict[tuple[str, ...], list[RawTable]] = {}
    for table in tables:
        names = _names(table)
        key = sorted(names) if len(set(names)) == len(names) else names
        alike.setdefault(tuple(key), []).append(table)
    return [_join(parts) for parts in alike.values()]


def _names(table: RawTable) -> list[str]:
    return [" ".join(name.lower().split()) for name in table.header]


def _join(parts: list[RawTable]) -> RawTable:
    """Stack tables with the same columns into one, recording in `titles` where each starts."""
    first = parts[0]
    if len(parts) == 1:
        return first
    joined = RawTable(first.header, [], [], declared=first.declared, worksheet=first.worksheet)
    joined.fault = next((part.fault for part in parts if part.fault), None)
    sheets = len({part.worksheet for part in parts})
    for part in parts:
        rows = part.rows
        if _names(part) != _names(first):
            order = [_names(part).index(name) for name in _names(first)]
            rows = [[row[index] for index in order] for row in rows]
        for start, title in (part.titles or {0: ""}).items():
            if sheets > 1:
                is_whole_sheet = len(parts) == sheets and not any(list(part.titles.values())[1:])
                title = part.worksheet if is_whole_sheet else f"{part.worksheet} {title}".strip()
                joined.declared = True
                if start and not part.titles[start]:
                    joined.undeclared.add(len(joined.rows) + start)
            joined.titles[len(joined.rows) + start] = title
        joined.rows += rows
        joined.lines += part.lines
        joined.notes += part.notes
        joined.skipped += part.skipped
    return joined
