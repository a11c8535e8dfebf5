"""Checks that the differential equations share: of domains, parameters, and formulas at points."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from meshsweep.problems.formulas import Formula, FormulaText, Scope, evaluate
from meshsweep.problems.formulas.vocabulary import FUNCTIONS
from meshsweep.problems.meshes.settings import Box
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError, require

Domain: TypeAlias = Sequence[FormulaText | Sequence[FormulaText]]
Points: TypeAlias = Mapping[str, Array]

_RESERVED = ("x", "y", "t", "u", "h", "nx", "ny", "pi", "undefined", *FUNCTIONS)


def parameter_scope(parameters: Mapping[str, FormulaText], **own: float) -> Scope:
    scope = Scope(named=own)
    for name, value in parameters.items():
        key = f"problem.parameters.{name}"
        is_name = re.fullmatch(r"[^\W\d_]\w*", name)
        require(is_name, key, "a name is a letter, then letters or digits")
        require(name not in (*_RESERVED, *own), key, "this name already has a meaning in formulas")
        scope = scope.plus(**{name: scope.number(value, key)})
    return scope


def read_box(domain: Domain, dimension: int, scope: Scope) -> Box:
    """Read a domain written as [a, b] for every axis, as [[a, b], [c, d]] or as [a, b, c, d]."""
    parts = [[part] if isinstance(part, str | int | float) else list(part) for part in domain]
    ends = [scope.number(end, "problem.domain") for part in parts for end in part]
    pairs = ", ".join(f"[{axis}0, {axis}1]" for axis in "xyz"[:dimension])
    shapes = "[a, b]" if dimension == 1 else f"[{pairs}]"
    regular = {len(part) for part in parts} in ({1}, {2})
    require(regular and len(ends) in (2, 2 * dimension), "problem.domain", f"must be {shapes}")
    ends *= 2 * dimension // len(ends)
    box = tuple(zip(ends[::2], ends[1::2], strict=True))
    for low, high in box:
        require(low < high, "problem.domain", f"{low:g} must be less than {high:g}")
    return box


def _where(points: Points, index: int) -> str:
    shape = np.broadcast(*points.values()).shape
    named = [(name, values) for name, values in points.items() if not name.startswith("n")]
    return ", ".join(f"{n} = {np.broadcast_to(v, shape).flat[index]:.6g}" for n, v in named)


def finite_values(formula: Formula, points: Points, key: str, what: str = "is") -> Array:
    (values,) = evaluate([formula], points)
    if (index := first_where(~np.isfinite(values))) is not None:
        raise InputError(f"{key}: {what} not finite at {_where(points, index)}")
    return values


def require_sign(values: Array, points: Points, key: str, zero_allowed: bool = False) -> None:
    good = (values >= 0 if zero_allowed else values > 0) & (values < np.inf)
    if (index := first_where(~good)) is not None:
        wanted = "must not be negative" if zero_allowed else "must be positive"
        place = _where(points, index)
        raise InputError(f"{key}: {wanted}, but is {values.flat[index]:g} at {place}")


def require_agreement(
    given: Formula, implied: Formula, points: Points, key: str, scale: float
) -> None:
    """Raise InputError if the user's formula `given` differs from `implied` at any of `points`.

    `implied` is derived from the exact solution. `key` names the setting in the message. `scale` is
    the typical size of such data; differences far below it count as rounding.
    """
    (wanted,), values = evaluate([implied], points), finite_values(given, points, key)
    tolerance = 1e-7 * np.abs(wanted) + 1e-9 * scale
    with np.errstate(invalid="ignore"):
        gap = np.nan_to_num(np.abs(values - wanted) - tolerance)
        if (gap <= 0).all():
            return
        opposite = (np.abs(values + wanted) <= tolerance).all()
    index = int(gap.argmax())
    raise InputError(
        f"{key}: disagrees with problem.exact"
        + (": it has the opposite sign" if opposite else "")
        + f". At {_where(points, index)} it is {values.flat[index]:.9g}, where the exact solution "
        f"needs {wanted.flat[index]:.9g}. Leave it out to have it derived, "
        "or set problem.exact=null if the solution is not known"
    )
