"""Text in which each keyword starts a line and is followed by its numbers."""

import re
from collections.abc import Iterator

_KEYWORD = re.compile(r"\n[ \t]*([A-Za-z]\w*)")


def keyword_spans(text: str) -> Iterator[tuple[str, int, int]]:
    """Each keyword, with where the text after it starts and stops."""
    found = list(_KEYWORD.finditer("\n" + text))
    stops = [match.start() for match in found[1:]] + [len(text)]
    for match, stop in zip(found, stops, strict=False):
        yield match[1], match.end() - 1, stop
