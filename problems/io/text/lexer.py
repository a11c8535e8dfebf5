"""Splitting lines of text into cells: their comments, their delimiter and their quotes."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

from meshsweep.problems.io.text.numbers import is_number

_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # a spreadsheet's #N/A and #DIV/0! are cells
_COMMENT = re.compile(rf"(?:{_HASH}|%(?<![\d.]%)|!(?<!\w!)|//).*")
_WHOLE_LINE = re.compile(rf'\s*"?(?:{_HASH}(?!#+[,;\t])|%|!|//)[#%!/]*')
_AFTER_NUMBER = re.compile(
    rf'(?<=[\d."])[ \t]*(?:{_HASH}(?![#\d]|IN[DF]|QNAN)|!|//|(?<=\s)%(?= ?[a-z]))', re.I
)
_DIGIT = re.compile(r"\d")
_COLOUR = re.compile(r"\x1b\[[\d;?]{0,30}[A-Za-z]")
_LINES_SAMPLED, _CELLS_SAMPLED = 600, 50


def without_colours(text: str) -> str:
    """Remove the codes that colour text in a terminal."""
    return _COLOUR.sub("", text)


def without_comments(text: str) -> str:
    """Remove all comments from a text that has only numbers. Every line stays in its place."""
    return _COMMENT.sub("", text)


def uncommented(line: str) -> tuple[str, bool]:
    """Return (the line without its trailing comment, whether the whole line is a comment).

    A whole-line comment may be a header, so it keeps its text and loses only its mark, such as #.
    """
    if not ("#" in line or "%" in line or "!" in line or "//" in line):
        return line if line.strip() else "", False
    if mark := _WHOLE_LINE.match(line):
        return (re.sub(r'[^\t"]', " ", mark[0]) + line[mark.end() :]).rstrip(" "), True
    comment = _AFTER_NUMBER.search(line)
    before = line[: comment.start()] if comment else ""
    if before.count('"') % 2 == 0 and is_number(re.split(r"[\s,;]", before)[-1].strip('"')):
        line = before
    return line if line.strip() else "", False


def find_delimiter(lines: Sequence[str], marks: str = ";\t,") -> str:
    """Guess which character of `marks` separates the numbers in `lines`; "" means whitespace."""
    sample = lines[:: len(lines) // _LINES_SAMPLED + 1]
    counts = {mark: sum(_splits_at(line, mark) for line in sample) for mark in [*marks, ""]}
    most = max(counts.values())
    # Blanks also follow commas, and commas also mark decimals, so the order matters.
    return next(mark for mark, count in counts.items() if 2 * count > most) if most else ""


def split_by_delimiter(lines: list[str]) -> dict[str, list[str]]:
    """Separate the paragraphs of a text that use different cell delimiters, such as "," and ";".

    Return {delimiter: a copy of `lines` in which the paragraphs of other delimiters are blank}.
    """
    usual = find_delimiter(_with_digits(lines))
    parts, end = {usual: list(lines)}, 0
    for is_text, group in groupby(lines, key=bool):
        paragraph = list(group)
        start, end = end, end + len(paragraph)
        if not is_text or len(paragraph) < 3 or any(_splits_at(line, usual) for line in paragraph):
            continue
        rows = _with_digits(paragraph)
        own = find_delimiter(rows)
        if own != usual and sum(_splits_at(row, own) for row in rows) > 1:
            parts.setdefault(own, [""] * len(lines))[start:end] = paragraph
            parts[usual][start:end] = [""] * len(paragraph)
    return parts


def _with_digits(lines: list[str]) -> list[str]:
    """Return a sample of the lines that have digits, without comments."""
    lines = [line for line in filter(_DIGIT.search, lines) if line[0] != "#"]
    read = map(uncommented, lines[:: len(lines) // _LINES_SAMPLED + 1])
    return [line for line, is_comment in read if not is_comment]


def _splits_at(line: str, delimiter: str) -> bool:
    """Tell whether the delimiter splits the line into numbers, with never two in one cell."""
    if not delimiter:  # blanks must give two numbers or more, and at most two other words
        cells = line.rstrip(";, ").split()[:_CELLS_SAMPLED]
        return sum(map(is_number, cells)) >= max(2, len(cells) - 2)
    if delimiter not in line.strip().rstrip(delimiter):
        return False
    cells = split_line(line, delimiter)[:_CELLS_SAMPLED]
    for cell in cells:
        words = cell.split()[-2:]
        # With commas, "16 125,5" is two numbers; "18 000,5" is a count with a blank in it.
        is_two = delimiter == "," and re.fullmatch(r"\d+ [1-9]\d\d", cell)
        if len(words) == 2 and all(map(is_number, words)) and (is_two or not is_number(cell)):
            return False
    return any(map(is_number, cells))


def split_line(line: str, delimiter: str) -> list[str]:
    """Split a line into cells without their quotes. The delimiter "" stands for blanks."""
    if not delimiter:
        return line.replace('"', " ").split()
    if '"' in line and line.count('"') % 2 == 0:
        with suppress(csv.Error):  # a cell too long to be a number or a name
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return list(map(str.strip, line.replace('"', "").split(delimiter)))
