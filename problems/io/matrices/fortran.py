"""Numbers in the fixed fields of a Fortran format, such as (16I5) or (1P,4D20.12)."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.numbers import DECIMAL
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, excerpt

_FORMAT = re.compile(
    r"\((?:(?P<scale>[-+]?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,3})?\(?(?:(?P<gap>\d)X,)?"
    r"(?P<letter>E[SN]?|[IDFG])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,2})(?:E\d)?)?\)?\)"
)
_INTEGER = re.compile(r"[-+]?\d{1,15}")
# An exponent of three digits takes the place of its letter: 1.0-100.
_REAL = re.compile(rf"({DECIMAL})(?:(?:[EDQ]|(?=[-+]))([-+]?\d{{1,4}}))?")
_WHOLE_EXPONENT = re.compile(r"[-+ ]\d{2,3}\s*$")


class Cards:
    """A reader of the fixed-width numbers in a text from `start` on. Each array begins a line."""

    def __init__(self, path: Path, text: str, start: int) -> None:
        self.path = path
        self._line = text.count("\n", 0, start)
        lines = text[start:].upper().split("\n")
        self._lines = enumerate(lines, self._line + 1)
        self._unended_line = self._line + len(lines)

    def error(self, cause: str) -> InputError:
        return file_error(self.path, cause, self._line)

    def next_line(self, what: str) -> str:
        for number, line in self._lines:
            if line.strip():
                self._line = number
                return line
        raise self.error(f"the file is cut off within {what}")

    def read(self, count: int, written: str, what: str, whole: bool = False) -> Array:
        """Read `count` numbers in the Fortran format `written`. `what` names them in messages."""
        form = _FORMAT.fullmatch("".join(written.upper().split()))
        if form is None or (whole and form["letter"] != "I"):
            example = "(16I5)" if whole else "(4E20.12)"
            cause = f"the format of the {what} must be like {example}, but is {excerpt(written)}"
            raise file_error(self.path, cause)
        per_line, width = int(form["repeat"] or 1), int(form["width"]) + int(form["gap"] or 0)
        pattern = _INTEGER if form["letter"] == "I" else _REAL
        values: list[float] = []
        while len(values) < count:
            line, expected = self.next_line(f"the {what}"), min(per_line, count - len(values))
            may_be_cut = self._line == self._unended_line and form["letter"][0] in "ED"
            if may_be_cut and not _WHOLE_EXPONENT.search(line):
                raise self.error(f"the file is cut off within the {what}")
            # Writers in other languages do not keep to the widths, but do leave blanks.
            fields = line.split()
            if len(fields) != expected or not all(map(pattern.fullmatch, fields)):
                fields = [
                    line[i * width : (i + 1) * width].replace(" ", "") for i in range(expected)
                ]
                is_longer = line[expected * width : per_line * width].strip()
                if is_longer or not all(map(pattern.fullmatch, fields)):
                    raise self.error(f"expected {expected} {what} in the format {written}")
            values += map(float, fields) if pattern is _INTEGER else self._reals(fields, form)
        return np.array(values, float)

    def _reals(self, fields: list[str], form: re.Match[str]) -> list[float]:
        values = []
        for field in fields:
            number = _REAL.fullmatch(field)
            assert number is not None
            digits, exponent = number.groups()
            if "." not in digits and int(form["decimals"] or 0) and float(digits):
                cause = f"Fortran would put a decimal point inside {excerpt(field)}"
                raise self.error(f"{cause}; write the point")
            # A scale factor, as in 1P, applies only to a number without an exponent.
            values.append(float(f"{digits}e{exponent or -int(form['scale'] or 0)}"))
        return values
