"""Arrays in brackets, as NumPy prints them and as they are typed in Python, MATLAB and JSON."""

import re
from pathlib import Path

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows

_COMMENT = re.compile(r"[#%].*")
# As in `A = np.array([`, up to a first number.
_OPENING = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?(?=\[[\s\[]*[-+−]?\.?\d)")
_CLOSING = re.compile(r"(?:,\s*(?:dtype=[\w.]+|shape=\([\d, ]*\)))*\)?;?\s*")
_INNER_LIST = re.compile(r"[\s,]*\[([^\[\]]*)\]")
_MATLAB_ROW = re.compile(r"([^;\n]*)[;\n]?")


def bracketed_rows(path: Path, text: str, is_vector: bool) -> Rows | None:
    """Split an array printed like [[4, 1], [1, 3]] into rows; return None for any other text.

    With `is_vector`, a flat list that runs over several lines is one row.
    """
    text = _COMMENT.sub("", text)
    opening = _OPENING.match(text)
    if opening is None:
        return None
    start, end = opening.end() + 1, text.rfind("]")
    is_nested = text[start:].lstrip().startswith("[")
    if end < 0 or not _CLOSING.fullmatch(text, end + 1):
        if is_nested:
            raise file_error(path, "its brackets do not close at the end of the file")
        return None  # a title, such as "[1] stiffness"
    if dots := re.search(r"\.\.\.|…", text):
        cause = "'...' stands for entries that were not printed; use numpy.savetxt or numpy.save"
        raise file_error(path, cause, text.count("\n", 0, dots.start()) + 1)
    fields, lines, line = [], [], text.count("\n", 0, start) + 1
    end = start + len(text[start:end].rstrip(", \t\n"))
    while start < end:
        row = (_INNER_LIST if is_nested else _MATLAB_ROW).match(text, start, end)
        if row is None:
            raise file_error(path, "expected a row in brackets, as in [[4, 1], [1, 3]]", line)
        if words := row[1].replace(",", " ").replace("−", "-").split():
            fields.append(words)
            lines.append(line + text.count("\n", start, row.start(1)))
        line, start = line + row[0].count("\n"), row.end()
    if is_vector and not is_nested and ";" not in text[:end]:  # NumPy wraps a long vector
        return Rows(path, [[word for words in fields for word in words]], lines[:1])
    return Rows(path, fields, lines) if fields else None
