"""Interval arithmetic: bounds on a formula over many boxes at once (Moore, Interval Analysis).

Each operation maps intervals for its arguments to an interval that holds all its values. The
result encloses the formula's range, up to rounding and wherever the formula is defined. It may be
too wide, as x - x on [0, 1] gives [-1, 1], but the excess shrinks with the box.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from meshsweep.problems.formulas.formula import Formula
from meshsweep.problems.formulas.graph import Node, cached_order
from meshsweep.problems.formulas.operations import LEAST_ANGLE, OPERATIONS
from meshsweep.solvers.common.arrays import Array

Interval: TypeAlias = tuple[Any, Any]  # low and high: numbers, or arrays with an entry for each box
Boxes: TypeAlias = Mapping[str, Interval]

_EVERYTHING = (-math.inf, math.inf)
_DOMAINS = {
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    **dict.fromkeys(("log", "sqrt"), (0.0, math.inf)),
    "acosh": (1.0, math.inf),
}
_RISING = ("asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh", "exp", "log", "sqrt", "erf")
_FALLING = ("negative", "acos", "erfc")


def bounds(formula: Formula, boxes: Boxes) -> tuple[Array, Array]:
    """Return a lower and an upper bound of the formula on each box (an interval per variable)."""
    low, high = bounds_of_nodes((formula.root,), boxes)[formula.root]
    zeros = np.zeros(np.broadcast_shapes(*(np.shape(ends[0]) for ends in boxes.values())))
    return low + zeros, high + zeros


def bounds_of_nodes(roots: tuple[Node, ...], boxes: Boxes) -> dict[Node, Interval]:
    """Map each node of the formulas `roots` to (lower, upper) bounds, by interval arithmetic.

    `boxes` gives the range of each variable. Other variables are unbounded, except the components
    nx and ny of the unit normal, which lie in [-1, 1].
    """
    found: dict[Node, Interval] = {}
    boxes = {"nx": (-1.0, 1.0), "ny": (-1.0, 1.0), **boxes}  # the components of a unit normal
    with np.errstate(all="ignore"):
        for node in cached_order(roots):
            if node.operation == "number":
                found[node] = (np.float64(node.value),) * 2
            elif node.operation == "symbol":
                found[node] = boxes.get(node.value, _EVERYTHING)
            else:
                arguments = [found[argument] for argument in node.arguments]
                if node.operation == "multiply" and node.arguments[0] is node.arguments[1]:
                    low, high = _even(np.square, arguments[0])
                else:
                    low, high = _RULES[node.operation](*arguments)
                found[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # NaN: nothing is known
    return found


def _monotone(name: str, a: Interval) -> Interval:
    if name in _DOMAINS:
        a = np.maximum(a[0], _DOMAINS[name][0]), np.minimum(a[1], _DOMAINS[name][1])
    first, second = map(OPERATIONS[name], a)
    return (second, first) if name in _FALLING else (first, second)


def _even(function: Callable[..., Any], a: Interval) -> Interval:
    """Return (min, max) on the interval `a` of a function that grows with |x|, such as cosh."""
    return function(np.maximum(np.maximum(a[0], -a[1]), 0.0)), function(np.maximum(-a[0], a[1]))


def _multiply(a: Interval, b: Interval) -> Interval:
    """Return a lower and an upper bound of x * y, for x in the interval `a` and y in `b`."""
    if a[0] is a[1]:
        first, second = a[0] * b[0], a[0] * b[1]
        return np.minimum(first, second), np.maximum(first, second)
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return np.fmin(np.fmin(p, q), np.fmin(r, s)), np.fmax(np.fmax(p, q), np.fmax(r, s))


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    return (
        np.where((low < 0) & (high >= 0), -np.inf, np.divide(1.0, high)),
        np.where((low <= 0) & (high >= 0), np.inf, np.divide(1.0, low)),
    )


def _power(a: Interval, b: Interval) -> Interval:
    if b[0] is not b[1] or np.ndim(b[0]):
        low, high = _monotone("exp", _multiply(b, _monotone("log", a)))
        return np.where(a[0] < 0, -np.inf, low), np.where(a[0] < 0, np.inf, high)
    exponent = abs(float(b[0]))
    if exponent % 2 == 0:
        result = _even(lambda size: np.power(size, exponent), a)
    else:
        low = a[0] if exponent % 1 == 0 else np.maximum(a[0], 0.0)
        result = np.power(low, exponent), np.power(a[1], exponent)
    return _reciprocal(result) if b[0] < 0 else result


def _holds(a: Interval, point: float, period: float) -> Any:
    """Tell whether the interval `a` contains point + k * period for some integer k."""
    return np.ceil((a[0] - point) / period) <= (a[1] - point) / period


def _sine_or_cosine(function: Callable[..., Any], crest: float, a: Interval) -> Interval:
    first, second = function(a[0]), function(a[1])
    return (
        np.where(_holds(a, crest + math.pi, math.tau), -1.0, np.minimum(first, second)),
        np.where(_holds(a, crest, math.tau), 1.0, np.maximum(first, second)),
    )


def _tangent(a: Interval) -> Interval:
    pole = _holds(a, math.pi / 2, math.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _angle(name: str, y: Interval, x: Interval) -> Interval:
    """Return bounds of the angle function `name`, such as atan2, for points in the box x, y."""
    corners = np.broadcast_arrays(*(OPERATIONS[name](b, a) for b in y for a in x))
    least = -math.pi if name == "atan2" else LEAST_ANGLE
    reaches_cut = x[0] <= 0 if name == "atan2" else x[1] >= 0
    cut = reaches_cut & (y[0] <= 0) & (y[1] >= 0)
    return (
        np.where(cut, least, np.min(corners, axis=0)),
        np.where(cut, least + math.tau, np.max(corners, axis=0)),
    )


def _truth(a: Interval) -> Interval:
    """Return (surely true, possibly true) for a value in the interval, where true means nonzero."""
    return (a[0] > 0) | (a[1] < 0), (a[0] != 0) | (a[1] != 0)


def _logical(function: Callable[..., Any], a: Interval, b: Interval) -> Interval:
    certainly, possibly = map(function, _truth(a), _truth(b))
    return certainly * 1.0, possibly * 1.0


def _equal(a: Interval, b: Interval) -> Interval:
    return ((a[0] == b[1]) & (a[1] == b[0])) * 1.0, ((a[0] <= b[1]) & (b[0] <= a[1])) * 1.0


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    certainly, possibly = _truth(condition)
    return (
        np.where(certainly, a[0], np.where(possibly, np.minimum(a[0], b[0]), b[0])),
        np.where(certainly, a[1], np.where(possibly, np.maximum(a[1], b[1]), b[1])),
    )


_RULES: dict[str, Callable[..., Interval]] = {
    **{name: partial(_monotone, name) for name in (*_RISING, *_FALLING, "sign", "floor")},
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "multiply": _multiply,
    "divide": lambda a, b: _multiply(a, _reciprocal(b)),
    "power": _power,
    "abs": partial(_even, np.abs),
    "cosh": partial(_even, np.cosh),
    "sin": partial(_sine_or_cosine, np.sin, math.pi / 2),
    "cos": partial(_sine_or_cosine, np.cos, 0.0),
    "tan": _tangent,
    "atan2": partial(_angle, "atan2"),
    "angle": partial(_angle, "angle"),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "less": lambda a, b: ((a[1] < b[0]) * 1.0, (a[0] < b[1]) * 1.0),
    "less_equal": lambda a, b: ((a[1] <= b[0]) * 1.0, (a[0] <= b[1]) * 1.0),
    "equal": _equal,
    "and": partial(_logical, np.logical_and),
    "or": partial(_logical, np.logical_or),
    "where": _where,
}
