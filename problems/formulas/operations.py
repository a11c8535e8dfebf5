"""Every operation that a formula can hold, with its meaning on arrays."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from meshsweep.problems.formulas import trigonometry

LEAST_ANGLE = -1e-12  # a point this far below the positive x axis is on it, up to rounding


def _special(name: str) -> Callable[..., Any]:
    return lambda x: getattr(import_module("scipy.special"), name)(x)  # slow to import, so wait


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: test(*arguments) * 1.0


def _polar_angle(y: Any, x: Any) -> Any:
    """Return the angle of the point (x, y), from 0 to 2 pi."""
    angle = np.arctan2(y, x)
    return np.where(angle < LEAST_ANGLE, angle + 2 * np.pi, angle)


SMOOTH_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": trigonometry.sin,
    "cos": trigonometry.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
}

# Constant between their jumps.
STEPS: dict[str, Callable[..., Any]] = {
    "sign": np.sign,
    "floor": np.floor,
    "less": _as_number(np.less),
    "less_equal": _as_number(np.less_equal),
    "equal": _as_number(np.equal),
    "and": _as_number(np.logical_and),
    "or": _as_number(np.logical_or),
}

BRANCHES: dict[str, Callable[..., Any]] = {
    **STEPS,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "where": np.where,
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "power": np.power,
    "atan2": np.arctan2,
    "angle": _polar_angle,
    **SMOOTH_FUNCTIONS,
    **BRANCHES,
}
