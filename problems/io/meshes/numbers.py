"""Long runs of numbers, in text or binary, taken in turn and never past their end."""

import re
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.numbers import parse_decimal
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, excerpt

CUT_SHORT = "fewer numbers follow than are announced: the file is cut short or damaged"

_LEFT_OVER = "more numbers follow than are announced"
_COMMENT = re.compile(r"(?:#|%|//).*")
_LARGEST_WHOLE = 2**53
_LARGE_TEXT = 2_000_000  # characters; a shorter one is not worth compiling for


def without_comments(text: str) -> str:
    """Remove the comments from a mesh file's text. Every line stays in its place."""
    return _COMMENT.sub("", text) if "#" in text or "%" in text or "//" in text else text


class Numbers(ABC):
    """A reader that hands out a file's numbers in turn.

    `kind` is a NumPy code, such as "i4", for how a binary file stores them.
    """

    position = 0

    @abstractmethod
    def take(self, count: int, kind: str) -> Array: ...

    @abstractmethod
    def error(self, cause: str) -> InputError: ...

    @abstractmethod
    def finish(self) -> None:
        """Raise an error if numbers are left unread, as then a count in the file is wrong."""

    def floats(self, count: int, kind: str = "f8") -> Array:
        with np.errstate(invalid="ignore"):
            return self.take(count, kind).astype(float, copy=False)

    def integers(self, count: int, kind: str = "i4") -> Array:
        return self.take(count, kind).astype(np.int64, copy=False)

    def integer(self, kind: str = "i4") -> int:
        return int(self.integers(1, kind)[0])


class BinaryNumbers(Numbers):
    def __init__(self, path: Path, data: bytes, position: int = 0, byte_order: str = "<") -> None:
        self.path, self.data, self.position, self.byte_order = path, data, position, byte_order

    def take(self, count: int, kind: str) -> Array:
        dtype = np.dtype(kind).newbyteorder(">" if self.byte_order == ">" else "<")
        start, end = self.position, self.position + int(count) * dtype.itemsize
        if not 0 <= start <= end <= len(self.data):
            raise self.error(CUT_SHORT)
        self.position = end
        return np.frombuffer(self.data, dtype, count, start)

    def finish(self) -> None:
        if self.data[self.position :].strip():
            raise self.error(_LEFT_OVER)

    def error(self, cause: str) -> InputError:
        return file_error(self.path, f"at byte {self.position}: {cause}")


class TextNumbers(Numbers):
    """A reader of the numbers in `source[start:stop]`."""

    def __init__(self, path: Path, source: str, start: int = 0, stop: int | None = None) -> None:
        self.path, self._source, self._start = path, source, start
        self._text = without_comments(source[start:stop]).replace("−", "-").replace("\xa0", " ")
        self.values = self._parsed()

    def _parsed(self) -> Array:
        text = self._text
        if not text or text.isspace():
            return np.empty(0, np.int64)
        if len(text) > _LARGE_TEXT and text.isascii() and (found := self._scanned()) is not None:
            return found
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns of what it cannot read
            try:
                # Whole numbers are read three times as fast. A lone sign would pass for one.
                is_whole = "." not in text and "-" not in text and "+" not in text
                return np.fromstring(text, np.int64 if is_whole else float, sep=" ")
            except (ValueError, DeprecationWarning):
                words = text.split()
        return np.array([self._number(word, place) for place, word in enumerate(words)])

    def _scanned(self) -> Array | None:
        """Parse this reader's text quickly into an array of numbers; return None if that fails."""
        from meshsweep.problems.io.meshes.scanning import scan

        text = np.frombuffer(f"\n{self._text}\n".encode(), np.uint8)
        # Memory that is never written costs nothing.
        values, before_line = np.empty(len(text) // 2), np.empty(len(text), np.int64)
        left = np.empty((len(text) // 500 + 1, 3), np.int64)
        count, lines, others = scan(text, values, before_line, left)
        if others == len(left):
            return None
        try:
            for place, start, stop in left[:others].tolist():
                values[place] = float(self._text[start - 1 : stop - 1])
        except ValueError:
            return None
        self._before_line = before_line[: lines - 1].copy()
        values.resize(count, refcheck=False)
        return values

    def _number(self, word: str, place: int) -> float:
        if (value := parse_decimal(word)) is None:
            raise self.error(f"{excerpt(word)} is not a number", place)
        return value

    @cached_property
    def _before_line(self) -> Array:
        """The count of numbers that come before each line."""
        characters = np.frombuffer(b"\n" + self._text.encode("ascii", "replace"), np.uint8)
        is_blank = characters <= ord(" ")
        word_starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:])
        return np.searchsorted(word_starts, np.flatnonzero(characters == ord("\n")))

    def rows(self, least: int, announced: int | None = None) -> tuple[Array, Array]:
        """Read the remaining lines. Return each one's start index and its count of numbers.

        The indices refer to `self.values`, the array of all numbers in the text. Raise `InputError`
        if a line has fewer than `least` numbers, or if there are not `announced` lines.
        """
        count = len(self.values)
        bounds = np.append(self._before_line, count).clip(self.position, count)
        widths = np.diff(bounds)
        starts, widths = bounds[:-1][widths > 0], widths[widths > 0]
        if announced is not None and announced != len(starts):
            raise self.error(f"{announced} rows are announced, but {len(starts)} follow")
        if (widths < least).any():
            row = widths.argmin()
            raise self.error(f"expected {least} numbers, found {widths[row]}", starts[row])
        self.position = len(self.values)
        return starts, widths

    def whole(self, places: Array | slice) -> Array:
        """Return the numbers at indices `places` as integers; raise if one is not whole."""
        values = self.values[places]
        with np.errstate(invalid="ignore"):
            whole = values.astype(np.int64, copy=False)
        is_bad = (whole != values) | (whole >= _LARGEST_WHOLE) | (whole <= -_LARGEST_WHOLE)
        if is_bad.any():
            cause = f"{values[is_bad][0]:g} is not a whole number of a usable size"
            raise self.error(cause, np.arange(len(self.values))[places][is_bad][0])
        return whole

    def take(self, count: int, kind: str) -> Array:
        start, end = self.position, self.position + int(count)
        if not start <= end <= len(self.values):
            raise self.error(CUT_SHORT)
        self.position = end
        return self.values[start:end] if kind[0] == "f" else self.whole(slice(start, end))

    def finish(self) -> None:
        if self.position < len(self.values):
            raise self.error(_LEFT_OVER, self.position)

    def error(self, cause: str, place: int | None = None) -> InputError:
        """Make an `InputError` that gives `cause` and the file's line with the faulty number.

        `place` is that number's index in `values`. The default is the last number read.
        """
        place = max(self.position - 1, 0) if place is None else place
        line = int(np.searchsorted(self._before_line, place, side="right"))
        return file_error(self.path, cause, self._source.count("\n", 0, self._start) + line)


def whole_number(path: Path, word: str | None, what: str) -> int:
    """Convert a word to a count or an index, or raise an error that names `what` it is."""
    if not re.fullmatch(r"\s*[-+]?[0-9]{1,15}(\.0*)?\s*", word or ""):
        raise file_error(path, f"expected a whole number for {what}, found {excerpt(word or '')}")
    return int(float(word or ""))


def numbers_in(path: Path, text: str, what: str, whole: bool = False) -> Array:
    """Parse all numbers in `text`, as integers if `whole`. Error messages call the text `what`."""
    try:
        numbers = TextNumbers(path, text)
        return numbers.take(len(numbers.values), "i8" if whole else "f8")
    except InputError as error:
        cause = str(error).removeprefix(str(path)).partition(": ")[2]
        raise file_error(path, f"in {what}, {cause}") from None
