"""The exceptions that all three packages raise on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that is refused. The message names the key or file, then the cause."""


class SetupError(InputError):
    """A slip in a study's set-up that shows only in a solve, and that no finer level can mend."""


class NotApplicable(Exception):
    """The method is not defined for this matrix."""


class Breakdown(Exception):
    """The method cannot go on: a zero pivot, a singular matrix, a lost direction."""


def require(condition: object, key: str, cause: str) -> None:
    """Raise an InputError with the message "`key`: `cause`" if `condition` is false."""
    if not condition:
        raise InputError(f"{key}: {cause}")


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like `word`, ignoring case, or None if none is close."""
    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "did you mean 'x'? (choose from: x, y)", or only the choices if none is close."""
    names = sorted(known)
    match = closest(word, names)
    listing = f"choose from: {', '.join(names[:40])}"
    return f"did you mean '{match}'? ({listing})" if match else listing


def excerpt(value: object, limit: int = 80) -> str:
    """Quote a user's value for a message, cut to `limit` characters."""
    text = str(value)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")
