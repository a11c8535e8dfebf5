"""The cells of a line in which blanks separate them, with their places on the line."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from meshsweep.problems.io.text.numbers import is_word

_CELL = re.compile(
    r"""
    "[^"]{0,200}"
    | (?:did\ not|not|no)\ converge\w* | out\ of\ memory | blew\ up | timed\ out
    | \d+\ (?:to|-+>|→)\ +\d+(?!\S)
    | \S+ (?: \ [x×*·]\ \d\S* ){0,2}              # 1.6 x 10^-3 and 32 x 32
          (?: \ %(?!\S) )?
          (?: \ {1,2} [(\[] [^()\[\]]{0,30} [)\]] (?!\S) )?   # a unit, or a rate in brackets
    """,
    re.VERBOSE,
)


class Word(NamedTuple):
    text: str
    start: int
    end: int


def words(text: str) -> list[Word]:
    """Split a line at blanks, but keep cells like `1.6 x 10^-3` and `Drag [N]` whole."""
    if re.fullmatch(r"(?:\s*[(\[][^()\[\]]{0,30}[)\]])+\s*", text):  # nothing but units
        return _found(re.compile(r"[(\[][^()\[\]]*[)\]]"), text)
    return _found(_CELL, text)


def phrases(text: str) -> list[Word]:
    """Split a line at runs of two blanks or more."""
    return _found(re.compile(r"\S+(?: \S+)*"), text)


def _found(pattern: re.Pattern[str], text: str) -> list[Word]:
    return [Word(m[0].strip('"'), m.start(), m.end()) for m in pattern.finditer(text)]


def joined(row: list[Word], belong_together: Callable[[Word, Word], bool]) -> list[Word]:
    """Make one cell of each run of neighbouring words that belong together."""
    cells = row[:1]
    for before, word in itertools.pairwise(row):
        if belong_together(before, word):
            cells[-1] = Word(f"{cells[-1].text} {word.text}", cells[-1].start, word.end)
        else:
            cells.append(word)
    return cells


def labelled_words(text: str) -> list[Word]:
    """Split a line at blanks, but keep a label like 'very fine' in one cell."""
    return joined(
        words(text), lambda a, b: b.start == a.end + 1 and is_word(a.text) and is_word(b.text)
    )


def column_spans(rows: list[list[Word]]) -> list[tuple[int, int]]:
    """Return where each column starts and ends, or [] if the rows are not lined up."""
    spans = [
        (min(word.start for word in column), max(word.end for word in column))
        for column in zip(*rows, strict=True)
    ]
    apart = all(left[1] <= right[0] for left, right in itertools.pairwise(spans))
    return spans if apart else []


def overlaps(word: Word, spans: list[tuple[int, int]]) -> list[int]:
    """Return for each column's (start, end) in `spans` how many characters of `word` lie in it.

    If the word lies outside a column, the number is minus the distance between them.
    """
    return [min(word.end, end) - max(word.start, start) for start, end in spans]
