"""Which words of a header belong to which column, when names may contain blanks."""

import itertools
import re

from meshsweep.problems.io.tables.names import is_familiar, is_rate, is_resolution
from meshsweep.problems.io.tables.short_rows import is_index, spread
from meshsweep.problems.io.tables.words import Word, column_spans, joined, overlaps, phrases, words
from meshsweep.problems.io.text.numbers import WITH_RATE, is_gap

_MOST_WORDS = 500
_QUALIFIER = re.compile(
    r"[lh][_^]?(?:[12∞]|inf\w*)|max\.?|rel(?:\.|ative)?|abs(?:\.|olute)?|rms|energy", re.I
)
_NOUN = re.compile(r"err(?:or)?|norm", re.I)
_FIRST_OF_TWO = re.compile(
    r"mesh|grid|step|cell|cpu|wall|number|no\.|num\.?|of|observed|conv\.?", re.I
)
_SECOND_OF_TWO = re.compile(r"size|spacing|of|coeff(?:\.|icient)?", re.I)
_PROSE = re.compile(r"\b(?:the|of|for|with|from|and|is|are|using|this|by|on|vs)\b")


def names_for(text: str, rows: list[list[Word]]) -> list[str] | None:
    """Split a header line into one name for each column of the rows, or return None."""
    width = max(map(len, rows))
    full = [row for row in rows if len(row) == width]
    text = re.sub(r"(?i)^\s*(?:columns?|fields|variables) ?[:=]", lambda m: " " * len(m[0]), text)
    parts = words(text)
    if len(parts) > _MOST_WORDS + width or any(part.text == "=" for part in parts):
        return None
    listed = [name.strip(' "') for name in re.split(r"[,;|](?![^()]{0,40}\))", text.rstrip(",; "))]
    if len(listed) == width > 1 and (len(parts) != width or parts[0].text.endswith(",")):
        return listed
    if not parts:
        return None
    if parts[0].text.endswith(":") and len(parts) != width:  # a label, as in "P1:  h  error"
        rest = names_for(" " * parts[0].end + text[parts[0].end :], rows)
        return rest if rest and all(rest) and is_resolution(rest[0]) else None
    norms, longer = joined(parts, _is_norm), joined(parts, _may_be_one_name)
    if _is_prose(text, [part.text for part in (parts if len(parts) == width else longer)]):
        return None
    placed = len(phrases(text)) == len(norms) and _by_position(phrases(text), column_spans(full))
    # One name may stand over an error and its rates. The first level shows which is the error.
    valued = [i for i, word in enumerate(rows[0]) if not is_gap(word.text)]
    valued = valued if len(rows[0]) == width > len(valued) > 1 else []
    # `Mesh size L2` may have one word a column by chance.
    if len(parts) == width and len(longer) == len(valued) and not is_rate(text):
        return spread([part.text for part in longer], valued, width)
    if len(parts) == width and not (placed and len(norms) < width):
        return [part.text for part in parts]
    choices = [phrases(text), norms, longer]
    if any(WITH_RATE.fullmatch(word.text) for word in full[-1]):
        choices.append([part for part in norms if not is_rate(part.text)])
    for choice in choices:
        if len(choice) == width:
            return [part.text for part in choice]
    if comment := re.search(r"\s(?:#|!|//)\s", text.strip()):
        return names_for(text[: text.index(comment[0], len(text) - len(text.lstrip()))], rows)
    names = [part.text for part in norms]
    if len(names) == len(valued):
        return spread(names, valued, width)
    if placed := _over_some_columns(text, column_spans(full), valued):
        return placed
    if len(names) == 1 and is_resolution(names[0]):  # the name of a data frame's index
        return spread(names, [0], width)
    has_index = len(names) == width - 1 > 1 and is_index([row[0].text for row in rows])
    return ["", *names] if has_index else None


def _is_prose(text: str, names: list[str]) -> bool:
    """Tell whether a line is a sentence, and not a header with the column names `names`."""
    if len(phrases(text)) > 1 or '"' in text or not _PROSE.search(text):
        return False
    return not any(map(is_resolution, names)) and 2 * sum(map(is_familiar, names)) <= len(names)


def _over_some_columns(text: str, spans: list[tuple[int, int]], valued: list[int]) -> list[str]:
    """Return each column's name: the words above it in the header line `text`. [] if unclear.

    `spans` has each column's (start, end) in the line. `valued` lists the columns that the first
    data row fills; a name may extend over the empty columns to their right.
    """
    width = len(spans)
    if spans and valued[:1] == [0]:
        wide = [(spans[a][0], spans[b - 1][1]) for a, b in itertools.pairwise([*valued, width])]
        if (placed := _by_position(words(text), wide)) and all(placed):
            return spread(placed, valued, width)
    placed = _by_position(phrases(text), spans)
    if sum(map(bool, placed)) < max(width - 1, 1):
        placed = _by_position(words(text), spans)
    return placed if "  " in text.strip() or (all(placed[1:]) and text[0] == " ") else []


def _is_norm(first: Word, second: Word) -> bool:
    """Tell whether two header words name one norm, as in 'L2 error'."""
    return bool(_QUALIFIER.fullmatch(first.text) and _NOUN.fullmatch(second.text))


def _may_be_one_name(first: Word, second: Word) -> bool:
    """Tell whether two header words may be one name, as in 'L2 error', 'H1 rate' or 'mesh size'."""
    a, b = first.text, second.text
    is_qualified = _NOUN.fullmatch(b) or _QUALIFIER.fullmatch(b) or is_rate(b)
    is_pair = _FIRST_OF_TWO.fullmatch(a) or _SECOND_OF_TWO.fullmatch(b)
    return bool(is_pair or (is_qualified and _QUALIFIER.fullmatch(a)))


def _by_position(parts: list[Word], spans: list[tuple[int, int]]) -> list[str]:
    """Return each column's name, made of the header words `parts` above it; [] if not lined up.

    `spans` has each column's (start, end) position in the line.
    """
    if not spans:
        return []
    names, column = [""] * len(spans), 0
    for index, part in enumerate(parts):
        shared = overlaps(part, spans)
        follows = index > 0 and part.start == parts[index - 1].end + 1
        if max(shared) > 0 or not follows:
            column = max(range(len(spans)), key=lambda i: (shared[i], i))
        if names[column] and not follows:
            return []  # two names for one column: the header is not lined up with the rows
        names[column] = f"{names[column]} {part.text}".strip()
    return names
