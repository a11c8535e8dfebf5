"""The numbers and fields that a user's code reports, as a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from meshsweep.problems.interface.results import ErrorMap, Quantity, Result
from meshsweep.problems.own.table import column_name
from meshsweep.problems.sampled import Samples, arrange, error_norms
from meshsweep.problems.sampled.arranging import own_coordinates
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import InputError, SetupError, require

if TYPE_CHECKING:
    from meshsweep.problems.formulas.manufactured import Manufactured

_SPACE = ("x", "y", "z")
# In units of a field's last place: what storing it costs, and what a long computation may lose.
_LEAST_ROUNDING, _MOST_ROUNDING = 4, 20_000
_MOST_SINGLE_ROUNDING = 50  # single precision has few digits to lose before a method's error shows
CONDITION_DIVISOR = 50  # rounding errors partly cancel, so they stay below the bound of n^2


@dataclass(frozen=True)
class Reported:
    values: Mapping[str, Any]
    printed: Mapping[str, float] = field(default_factory=dict)  # half a unit of the last digit
    notes: Sequence[str] = ()


def result_of(reported: Reported, manufactured: "Manufactured | None") -> Result:
    """Build a `Result`, the record of one run, from the numbers and arrays that a user reported.

    If there is an exact (`manufactured`) solution, also compute the errors against it.
    """
    result = Result("ok")
    result.note(*reported.notes)
    own = {n: _own_field(n, one) for n, one in reported.values.items() if isinstance(one, Mapping)}
    arrays = _record_numbers(result, reported)
    unknowns = manufactured.solutions if manufactured else {}
    axes = ("t",) if _is_trajectory(arrays) else {*_SPACE, "t"} - unknowns.keys()
    fields = {name: array for name, array in arrays.items() if name not in axes}
    fields |= {name: places.pop("values") for name, places in own.items()}
    for name in [name for name in fields if f"{name}_1" in unknowns]:
        arrays.pop(name, None)
        parts = _components(name, fields.pop(name), sum(n[:-1] == f"{name}_" for n in unknowns))
        fields |= parts
        own |= dict.fromkeys(parts, own[name]) if name in own else {}
    # With nothing else to be a field, y is the solution of an ODE and not a coordinate.
    fields = fields or {name: array for name, array in arrays.items() if name != "t"}
    fields |= {n: np.array([result.columns[n]], float) for n in unknowns if n in result.quantities}
    coordinates = {name: array for name, array in arrays.items() if name not in fields}
    if fields:
        for name in (*_SPACE, "t", *unknowns):
            result.quantities.pop(name, None)
    for name, values in fields.items():
        _record_field(result, name, values, own.get(name, coordinates), reported, manufactured)
    if not (fields or result.quantities):
        raise InputError("it reported no number")
    if manufactured is None:
        return result
    for warning in manufactured.warnings:
        claim, detail = "The exact solution leaves a term untested", warning.rstrip(".")
        result.remark("untested_term", "warning", claim, detail)
    unmatched = [name for name in unknowns if name not in fields]
    if unmatched and (strangers := [name for name in fields if name not in unknowns]):
        claim = f"No field is held to the exact {' or '.join(unmatched)}"
        detail = f"report it under that name, and not as {' or '.join(strangers)}"
        result.remark("expectation_failed", "failure", claim, detail)
    return result


def _own_field(name: str, field: Mapping[str, Any]) -> dict[str, Array]:
    """Validate a solution field given as {"x": ..., "values": ...}; return a dict of arrays."""
    cause = f"has the keys {', '.join(map(str, field))}; a field has values, and x, y, z or t"
    require("values" in field and set(field) <= {"values", *_SPACE, "t"}, name, cause)
    arrays = {key: _as_array(f"{name}.{key}", one) for key, one in field.items()}
    require(np.isfinite(arrays["values"]).all(), name, "has values that are NaN or infinite")
    return arrays


def _is_trajectory(arrays: Mapping[str, Array]) -> bool:
    """Tell whether the arrays are a time series: each has one value per entry of a rising "t"."""
    times = arrays.get("t", np.empty(0))
    is_rising = times.ndim == 1 and len(times) > 2 and bool((np.diff(times) > 0).all())
    return is_rising and all(array.shape == times.shape for array in arrays.values())


def _components(name: str, vector: Array, count: int) -> dict[str, Array]:
    require(count in (len(vector), vector.shape[-1]), name, f"must have {count} components")
    parts = vector if len(vector) == count else np.moveaxis(vector, -1, 0)
    return {f"{name}_{index}": np.atleast_1d(part) for index, part in enumerate(parts, 1)}


def _record_numbers(result: Result, reported: Reported) -> dict[str, Array]:
    """Store the single numbers and texts of `reported` in `result`, and return its arrays."""
    arrays = {}
    for written, value in reported.values.items():
        name = column_name(written, "problem", "solver")
        if isinstance(value, Mapping):
            continue
        if value is None or isinstance(value, str | bool | np.bool_):
            result.columns[name] = bool(value) if isinstance(value, np.bool_) else value
            continue
        array = _as_array(name, value)
        if np.isnan(array).any() or (array.size > 1 and np.isinf(array).any()):
            what = "is NaN" if array.size == 1 else "has values that are NaN or infinite"
            raise InputError(f"{written} {what}")
        if array.size > 1:
            arrays[written] = array
            continue
        number = array.item()
        digits = _last_place(array) * abs(number) if array.itemsize < 8 else 0.0
        rounding = max(reported.printed.get(written, 0.0), digits)
        result.measure(Quantity(name, float(number), "unknown", (rounding, rounding)))
        result.columns[name] = number
    return arrays


def _as_array(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        array = array if array.dtype.kind in "iufc" else np.asarray(value, float)
    except (TypeError, ValueError):
        kind = type(value).__name__
        raise InputError(f"{name} is a {kind}, and no number or array of numbers") from None
    require(array.size, name, "is empty")
    require(array.dtype.kind != "c", name, "is complex; report its real and imaginary parts")
    return array.astype(float) if array.itemsize > 8 else array


def _last_place(array: Array) -> float:
    """Return the machine epsilon of an array's type, or 0 for whole numbers."""
    return float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0


def _record_field(
    result: Result,
    name: str,
    values: Array,
    coordinates: Mapping[str, Array],
    reported: Reported,
    manufactured: "Manufactured | None",
) -> None:
    """Store a solution array and its points in `result`, with error norms if they are known."""
    unit = (_last_place(values) or EPSILON) * float(np.abs(values).max())
    precision = values.dtype.name if _last_place(values) > EPSILON else ""
    printed = reported.printed.get(name, 0.0)
    fixed = {axis: result.columns[axis] for axis in (*_SPACE, "t") if axis in result.columns}
    fixed |= {axis: x.item() for axis, x in coordinates.items() if x.size == 1}
    coordinates = {axis: x for axis, x in coordinates.items() if x.size > 1}
    values, coordinates = _at_last_time(values, coordinates, fixed)
    exact = _exact_solution(name, manufactured, coordinates, fixed)
    samples = arrange(name, values.astype(float), coordinates, exact)
    result.note(samples.note)
    most = _most_single_rounding(samples) if precision else _MOST_ROUNDING
    rounding = max(_LEAST_ROUNDING * unit, printed / 2), max(most * unit, 3 * printed)
    facts = {"axes": samples.axes, "rounding": rounding, "time": fixed.get("t"), "fixed": fixed}
    facts |= {"shape": values.squeeze().shape, "precision": precision}
    facts["digits"] = printed, _last_place(values) if precision else 0.0  # absolute and relative
    result.arrays |= {f"edges:{name}:{column}": x for column, x in samples.edges.items()}
    result.facts.setdefault("fields", {})[name] = facts
    result.arrays[f"values:{name}"] = samples.values
    if samples.points is not None:
        result.arrays[f"points:{name}"] = samples.points
    if exact is None or manufactured is None:
        return
    points = () if samples.points is None else samples.points.T
    by_axis = dict(zip(samples.axes, points, strict=True))
    true = np.broadcast_to(exact(**by_axis), len(samples.values))
    cause = f"has several components, but its solution has one. {own_coordinates(name)}"
    require(samples.values.ndim == 1, name, cause)
    require(np.isfinite(true).all(), "manufactured.exact", f"is not finite at a point of {name}")
    result.arrays[f"exact:{name}"] = np.array(true)
    if samples.points is not None:
        result.map_error(name, ErrorMap(samples.points, samples.weights, samples.values - true))
    for norm, value in error_norms(samples, true).items():
        norm += f"_{name}" if manufactured.is_system else ""
        error = Quantity(f"error_{norm}", value, "error", rounding, norm, field=name)
        result.measure(error._replace(precision=precision))


def _most_single_rounding(samples: Samples) -> float:
    """Estimate the largest rounding error of a single-precision field, in units in the last place.

    The estimate grows like n^2 for n points along an axis, as rounding does in second differences.
    """
    n = len(samples.values) ** (1 / len(samples.axes)) if samples.axes else 0
    return min(max(_MOST_SINGLE_ROUNDING, n**2 / CONDITION_DIVISOR), _MOST_ROUNDING)


def _at_last_time(
    values: Array, coordinates: dict[str, Array], fixed: dict[str, float]
) -> tuple[Array, dict[str, Array]]:
    """Return the values and coordinates at the last time, if "t" is one of several coordinates.

    In that case, also delete "t" from `coordinates` and write the last time into `fixed["t"]`.
    """
    times = coordinates.get("t")
    if times is None or len(coordinates) == 1:
        return values, coordinates
    del coordinates["t"]
    fixed["t"] = float(times.max())
    if times.size == values.size:  # one for each value
        last = times.ravel() == fixed["t"]
        return values.ravel()[last], {k: c.ravel()[last] for k, c in coordinates.items()}
    if values.ndim > 1 and len(times) in (values.shape[0], values.shape[-1]):
        return values.take(times.argmax(), 0 if len(times) == len(values) else -1), coordinates
    return values, coordinates


def _exact_solution(
    name: str,
    manufactured: "Manufactured | None",
    coordinates: Mapping[str, Array],
    fixed: Mapping[str, float],
) -> Any:
    """Return the exact solution of the field `name` as a function of coordinates, or None.

    `fixed` gives the coordinates that have a single value, such as the final time.
    """
    formula = manufactured.solutions.get(name) if manufactured else None
    if formula is None:
        return None
    if missing := sorted(formula.variables - {*coordinates, *fixed}):
        raise SetupError(
            f"the exact {name} depends on {' and '.join(missing)}, so report that beside it"
            + (f', as in {{"{name}": {name}, "t": final_time}}' if "t" in missing else "")
        )
    return lambda **points: formula(**{**fixed, **points})


def samples_of(result: Result, name: str) -> Samples:
    axes = tuple(result.facts["fields"][name]["axes"])
    given = ((column, result.arrays.get(f"edges:{name}:{column}")) for column in range(len(axes)))
    edges = {column: x for column, x in given if x is not None}
    points = result.arrays.get(f"points:{name}")
    return Samples(points, axes, result.arrays[f"values:{name}"], edges=edges)
