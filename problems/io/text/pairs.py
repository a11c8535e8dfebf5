"""The names and values in a line of a log, such as `n = 16, L2 error: 2.5 x 10^-3`."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from meshsweep.problems.io.text.numbers import is_word

# A value takes in all that may belong to it, so that the grammar judges the whole and not a prefix.
_UNBROKEN = r"""(?:\{[^{}\s]{0,20}\}|[^\s,;:=|'"}]|[,:'\xa0\u2009\u202f](?=\d)){1,200}"""
VALUE = rf"""(?x:
    (?: [-+−]?\d*\.\d+ \ (?=\([-+−]\d+\))              # 2.5 (-3)
      | [-+−]?\d{{1,3}} (?:\ \d{{3}})* \ (?=0\d\d\b) (?:\d{{3}}\ (?=\d{{3}}\b))*   # 18 000
    )?
    {_UNBROKEN}
    (?: (?<=[\d.]) \ {{1,2}}
        (?: (?:[×·⋅^]|\*\*?|\\times|\\cdot) \ ? (?=[-+−(]?\w)    # 2.5 * 10^-3
          | [x/] \ (?=\d) | (?=/\d|x?10[\^⁻]|[eEdD][-+−]\d)      # 32 x 32, 1 / 16, 2.5 e-3
          | [-+] \ (?=[\d.eE+-]+[ij]\b)                          # 1 + 2j
        )
        {_UNBROKEN}
    ){{0,3}}
    (?: (?<=\d) \ %(?!\w) )?
)"""
_VALUE = re.compile(rf"""\s*['"]?({VALUE})['"]?""")
_SEPARATOR = re.compile(r"[=:](?![^()]{0,20}\) ?[=:])")  # not the one in `u(x=1) = 2`
# A time of day, a compiler's file.c:12:5, and what Python's logging puts before a message.
_STAMP = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?|\b\d\d?:\d\d(?![.\w])|(?<=:)\d+:\d+"
    r"|^(?:DEBUG|INFO|WARNING):[\w.]+:(?=\S)"
)
_BEFORE_NAME = re.compile(
    r"""[,;](?![^()]{0,20}\)) | \t(?=\s*\S) | \ \|\  | -> | ^\s*\[[^\]]*\]
    | (?:\d|\b[A-Z]\w{3,})\ -\ (?=\w+\ ?$)                         # INFO - error
    | (?<!\S) [-+]?\.?\d[\d./%]*(?:[eE][-+]?\d+)? ['"]? (?=\ +[\w|‖])  # step 3 error
    """,
    re.VERBOSE,
)
_AFTER_VALUE = re.compile(r"^ \S.*  (?=\S)|\s*(?:m?s|and|with)\s(?=\s*\S)")  # a unit or a link
_NORM = re.compile(r"(?<![\w|])\|+[^|\s][^|]*\|")
_LONGEST_LEAD = 200


class Pair(NamedTuple):
    name: str
    value: str
    lead: str  # the text before the name
    rest: str  # the text after the value, up to and with the next = or :

    @property
    def is_aside(self) -> bool:
        """Whether this name and value follow an open bracket, as in `done (residual = 1e-9)`."""
        return self.name.count("(") > self.name.count(")")


def find_pairs(line: str) -> Iterator[Pair]:
    """Yield each `name = value` and `name: value` of a line. A value may be a word.

    >>> [pair[:2] for pair in find_pairs("INFO: step 3 h = 1/16, L2 error: 2.5 x 10^-3.")]
    [('h', '1/16'), ('L2 error', '2.5 x 10^-3')]
    """
    line = _STAMP.sub(" \t", line) if ":" in line else line  # a tab ends what precedes a name
    marks = [mark.start() for mark in _SEPARATOR.finditer(line)]
    start, is_pair = 0, False
    for mark, stop in pairwise([*marks, len(line)]):
        start = max(start, mark - _LONGEST_LEAD)
        skipped, name = _name(line[start:mark], is_pair)
        found = _VALUE.match(line, mark + 1, stop)
        value, end = (without_punctuation(found[1]), found.end()) if found else ("", stop)
        is_pair = bool(name and value) and (
            not is_word(value) or _stands_alone(line[mark + 1], line[end:stop], stop == len(line))
        )
        if is_pair:
            lead = line[max(mark - _LONGEST_LEAD, 0) : start + skipped]
            yield Pair(name, value, lead, line[end : stop + 1])
        start = end if is_pair else mark + 1


def without_punctuation(value: str) -> str:
    """Remove from a value the full stop or closing bracket of the sentence around it."""
    value = value.rstrip(".!")
    while value.endswith((")", "]")) and value.count(value[-1]) > sum(map(value.count, "([")):
        value = value[:-1].rstrip(".")
    return value


def _stands_alone(first: str, rest: str, ends_line: bool) -> bool:
    """Tell whether the word after a = or : is a whole value, and not the start of a phrase.

    `first` is the character after the = or :, `rest` the text after the word, and `ends_line`
    whether `rest` reaches the end of the line. In `INFO: mesh size`, `mesh` starts a phrase.
    """
    if not rest.strip():
        return ends_line
    return first != " " or bool(re.match(r"\s*[,;|}]|  ", rest))


@lru_cache(maxsize=1024)
def _name(text: str, after_value: bool) -> tuple[int, str]:
    """Return (start index, name or "") of the name that ends `text`, the part before a = or :.

    `after_value` says that `text` follows another value, whose unit is not part of the name.
    """
    start = max((found.end() for found in _BEFORE_NAME.finditer(text)), default=0)
    if after_value and (found := _AFTER_VALUE.match(text, start)):
        start = found.end()
    if not _NORM.search(text, start):  # other bars separate the fields of the line
        start = max(start, text.rfind("|") + 1)
    name = " ".join(text[start:].split()).strip("{'\"*>- ")
    return start, name if any(map(str.isalpha, name)) else ""
