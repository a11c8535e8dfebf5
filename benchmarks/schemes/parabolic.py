"""The theta method for the forced heat equation, with the time step tied to the spacing."""

import math

import numpy as np
from scipy.fft import dst, idst

from schemes.scheme import Error, draw_wave, largest, log_uniform, right, slip


def heat(
    rng: np.random.Generator,
    theta: float,
    ratio: float | None = None,
    source_at: float | None = None,
    compact: bool = False,
    missing: int = 0,
) -> Error:
    """Solve u_t = k u_xx + f up to t = 1, where u is a wave in time times two sines in space.

    The step is a multiple of h or, if `ratio` is given, at most ratio * h^2 / k. The source is
    read at the fraction `source_at` of a step, by default theta. `compact` selects the
    fourth-order stencil, and `missing` steps are left out at the end. In the sine basis the
    steps form a geometric series, which is summed in place of a time loop.
    """
    wave, k = draw_wave(rng, 15), log_uniform(rng, 0.02, 1)
    modes = np.pi * np.array([1, rng.integers(2, 7)])
    shares = np.array([1, log_uniform(rng, 0.01, 1)])
    steps_per_cell = int(rng.integers(1, 4))
    fraction = theta if source_at is None else source_at

    def error(n: int) -> float:
        steps = steps_per_cell * n if ratio is None else math.ceil(k * n**2 / ratio)
        dt, taken, x = 1 / steps, steps - missing, np.arange(1, n) / n
        sines = shares * np.sin(np.outer(x, modes))
        shape = sines.sum(axis=1)
        source = dst(sines @ (wave.rate + k * modes**2), type=1) * wave.amplitude

        square = np.sin(np.pi * x / 2) ** 2
        decay = 4 * k * n**2 * square / (1 - square / 3 if compact else 1)
        implicit = 1 + theta * dt * decay
        gain = 1 - dt * decay / implicit
        # The forced part follows the source; the rest is multiplied by the gain in each step.
        forced = dt * source * np.exp(wave.rate * fraction * dt)
        forced /= implicit * np.expm1(wave.rate * dt) + dt * decay
        free = wave(0) * dst(shape, type=1) - forced.real
        final = free * gain**taken + (forced * np.exp(wave.rate * taken * dt)).real
        return largest(idst(final, type=1) - wave(1) * shape)

    return error


SCHEMES = [
    right("Backward Euler, dt ~ h", 1, heat, theta=1),
    right("Crank-Nicolson", 2, heat, theta=0.5),
    right("Explicit, dt ~ h^2", 2, heat, theta=0, ratio=0.4),
    right("Compact Crank-Nicolson, dt ~ h^2", 4, heat, theta=0.5, ratio=0.5, compact=True),
    slip("Crank-Nicolson, weight 0.55", 2, heat, theta=0.55),
    slip("Crank-Nicolson, weight 0.51", 2, heat, theta=0.51),
    slip("Crank-Nicolson, source at the old time", 2, heat, theta=0.5, source_at=0),
    slip("Crank-Nicolson, one step short", 2, heat, theta=0.5, missing=1),
    slip("Explicit, beyond the stability limit", 2, heat, theta=0, ratio=0.52),
    slip("Compact Crank-Nicolson, dt ~ h", 4, heat, theta=0.5, compact=True),
]
