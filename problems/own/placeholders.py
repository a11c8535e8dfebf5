"""{names} in commands and templates. Other braces stay, as C and a shell's ${name} need them."""

import re
from collections.abc import Mapping
from typing import Any

from meshsweep.solvers.common.errors import InputError

_PLACEHOLDER = re.compile(
    r"(?<!\$)\{([^\W\d][\w.]*)(?::([-+ #0]*\d{0,3}(?:\.\d{1,2})?[deEfgG]))?\}"
    r"([dD]\+?0+(?![^\W_]))?"  # Fortran's mark of double precision
)
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD](?=[-+]?\d+$)")


def names_in(text: str) -> set[str]:
    return {match[1] for match in _PLACEHOLDER.finditer(text)}


def filled(text: str, values: Mapping[str, Any]) -> str:
    """Replace each known {name} or {name:.3e} by its value. Braces within a value stay.

    {name}d0 gives a Fortran number of double precision: 0.1d0 for 0.1, and 5d-05 for 5e-05.
    """

    def replacement(match: re.Match[str]) -> str:
        if match[1] not in values:
            return match[0]
        value = values[match[1]]
        try:
            text = str(value).lower() if isinstance(value, bool) else format(value, match[2] or "")
        except (TypeError, ValueError):
            raise InputError(f"{match[0]}: that format does not suit {value!r}") from None
        if mark := match[3]:
            return _EXPONENT.sub(mark[0], text) if _EXPONENT.search(text) else text + mark
        return text

    return _PLACEHOLDER.sub(replacement, text)
