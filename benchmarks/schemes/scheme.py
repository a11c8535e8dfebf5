"""What a scheme is, and the closed forms that the families share."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_banded

Error = Callable[..., float]


class Scheme(NamedTuple):
    """A numerical method as somebody wrote it, rightly or with a slip."""

    name: str
    order: float  # The order that its author expects.
    is_right: bool  # A slip loses at least 0.4 of that order, stalls or diverges.
    draw: Callable[[np.random.Generator], Error]  # Random data to the error at each level.


def right(name: str, order: float, draw: Callable[..., Error], **options: Any) -> Scheme:
    """Name a scheme that reaches its order; the options go to `draw`."""
    return Scheme(name, order, True, partial(draw, **options))


def slip(name: str, order: float, draw: Callable[..., Error], **options: Any) -> Scheme:
    """Name a scheme that falls short of its order; the options go to `draw`."""
    return Scheme(name, order, False, partial(draw, **options))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number between two bounds, each decade as likely as the next."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


class Wave(NamedTuple):
    """The real part of amplitude * exp(rate * x): a cosine that grows or decays."""

    amplitude: complex
    rate: complex

    def __call__(self, x: Any, derivative: int = 0) -> Any:
        """Evaluate a derivative at a number or an array; derivative -1 is an antiderivative."""
        exp = np.exp if isinstance(x, np.ndarray) else cmath.exp
        return (self.amplitude * self.rate**derivative * exp(self.rate * x)).real


def draw_wave(rng: np.random.Generator, fastest: float, growth: float = 1.5) -> Wave:
    """Draw a wave of any phase, with an amplitude from 0.01 to 100."""
    amplitude = cmath.rect(log_uniform(rng, 0.01, 100), rng.uniform(0, 2 * math.pi))
    return Wave(amplitude, complex(rng.uniform(-growth, growth), log_uniform(rng, 1, fastest)))


def solve_rows(
    lower: np.ndarray, diagonal: np.ndarray, upper: np.ndarray, load: np.ndarray
) -> np.ndarray:
    """Solve lower[i] u[i-1] + diagonal[i] u[i] + upper[i] u[i+1] = load[i] for u."""
    return solve_banded((1, 1), np.array([np.roll(upper, 1), diagonal, np.roll(lower, -1)]), load)


def largest(values: Any) -> float:
    """Return the maximum norm."""
    return float(np.max(np.abs(values)))


def rms(values: Any) -> float:
    """Return the root mean square, which is the discrete L2 norm on a unit interval."""
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
