"""Series from real numerical methods whose limits are known.

A family draws a problem and a method at random. It returns the result as a function of the
number of intervals n, and the true limit. Peaks, layers and waves are drawn so that the coarsest
levels often do not resolve them. In the exponential families, n counts points, terms or modes.
"""

import cmath
import math
import random
import sys
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

FINEST = 1500  # the most intervals, which keeps the benchmark quick
# The intervals of the coarsest level: as in most studies, and as few as a method can run on.
USUAL = (4, 4, 5, 6, 8, 8, 10, 12, 16, 20, 32)
COARSE = (2, 3, 4, 5, 6)
MOST_MODES = 64  # of an exponential family; most have reached rounding by then
# The size of a slower algebraic term's last change, over that of the exponential term.
SHOWING, HIDDEN = (0.1, 3), (0.001, 0.1)

# Nodes and weights on [0, 1].
RULES = {
    "left": ([0], [1]),
    "midpoint": ([1 / 2], [1]),
    "trapezoid": ([0, 1], [1 / 2, 1 / 2]),
    "simpson": ([0, 1 / 2, 1], [1 / 6, 2 / 3, 1 / 6]),
    "radau": ([0, 2 / 3], [1 / 4, 3 / 4]),
    "gauss": ([1 / 2 - 12**-0.5, 1 / 2 + 12**-0.5], [1 / 2, 1 / 2]),
}
# Butcher's tableaux: the rows of A below the first, then b.
TABLEAUX = {
    "euler": ([], [1]),
    "heun": ([[1]], [1 / 2, 1 / 2]),
    "midpoint": ([[1 / 2]], [0, 1]),
    "kutta": ([[1 / 2], [-1, 2]], [1 / 6, 2 / 3, 1 / 6]),
    "rk4": ([[1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
}


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def quadrature(rng, f, names=tuple(RULES)):
    nodes, weights = map(np.array, RULES[rng.choice(names)])
    return lambda n: (f((np.arange(n)[:, None] + nodes) / n) @ weights).mean()


def runge_kutta(rng, f, start, end):
    rows, weights = TABLEAUX[rng.choice(list(TABLEAUX))]

    def solve(n):
        y, dt = start, end / n
        for step in range(n):
            t, slopes = step * dt, [f(step * dt, y)]
            for a in rows:
                stage = y + dt * sum(c * k for c, k in zip(a, slopes, strict=True))
                slopes.append(f(t + dt * sum(a), stage))
            y += dt * sum(b * k for b, k in zip(weights, slopes, strict=True))
        return y.real

    return solve


def tridiagonal(lower, diagonal, upper, right):
    bands = np.outer([upper, diagonal, lower], np.ones(len(right)))
    return linalg.solve_banded((1, 1), bands, right)


def smooth_integral(rng):
    c = complex(rng.uniform(-4, 3), rng.uniform(0, 12))
    return quadrature(rng, lambda x: np.exp(c * x).real), ((cmath.exp(c) - 1) / c).real


def peaked_integral(rng):
    a, centre = log_uniform(rng, 1, 15), rng.choice([0, rng.random()])
    exact = (math.atan(a * (1 - centre)) + math.atan(a * centre)) / a
    return quadrature(rng, lambda x: 1 / (1 + (a * (x - centre)) ** 2)), exact


def singular_integral(rng):
    """x^s (1 + c x): the order 1 + s competes with that of the rule."""
    s, c = rng.choice([-0.5, 0.5, 1.5, rng.uniform(-0.7, 1.8)]), rng.uniform(-2, 3)
    names = ("midpoint", "gauss") if s < 0 else tuple(RULES)
    return quadrature(rng, lambda x: x**s * (1 + c * x), names), 1 / (s + 1) + c / (s + 2)


def logarithmic_integral(rng):
    """x^s log(c x), whose errors have terms h^(1 + s) log h."""
    s, c = rng.choice([0, 0.5, 1, 1, -0.25]), log_uniform(rng, 0.2, 5)
    rule = quadrature(rng, lambda x: x**s * np.log(c * x), ("midpoint", "gauss"))
    return rule, math.log(c) / (s + 1) - 1 / (s + 1) ** 2


def logistic_growth(rng):
    start, end = rng.uniform(0.02, 0.6), rng.uniform(1, 6)
    exact = 1 / (1 + (1 / start - 1) * math.exp(-end))
    return runge_kutta(rng, lambda t, y: y * (1 - y), start, end), exact


def oscillator(rng):
    rate = complex(-rng.uniform(0, 2), rng.uniform(0.5, 7))
    return runge_kutta(rng, lambda t, y: rate * y, 1, 1), cmath.exp(rate).real


def difference_quotient(rng):
    c, x = complex(rng.uniform(-2, 2), rng.uniform(0, 5)), rng.random()
    derivative, stencil = rng.choice(
        [
            (1, {0: -1, 1: 1}),
            (1, {-1: -1 / 2, 1: 1 / 2}),
            (1, {0: -3 / 2, 1: 2, 2: -1 / 2}),
            (1, {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}),
            (2, {-1: 1, 0: -2, 1: 1}),
        ]
    )

    def quotient(n):
        return n**derivative * sum(w * cmath.exp(c * (x + k / n)).real for k, w in stencil.items())

    return quotient, (c**derivative * cmath.exp(c * x)).real


def boundary_layer(rng):
    """The mean of u, where -u'' + P u' = 1 and u(0) = u(1) = 0; central or upwind."""
    peclet, upwind = log_uniform(rng, 1, 60), rng.random() < 0.5

    def mean(n):
        diffusion, drift = n**2 + upwind * peclet * n / 2, peclet * n / 2
        u = tridiagonal(-diffusion - drift, 2 * diffusion, drift - diffusion, np.ones(n - 1))
        return u.sum() / n

    return mean, (1 / 2 - 1 / peclet + 1 / math.expm1(peclet)) / peclet


def string_eigenvalue(rng):
    """A mode of -u'' by differences, linear elements or Numerov's method."""
    k, mass = rng.randint(1, 3) * math.pi, rng.choice([0, 1 / 6, 1 / 12])

    def eigenvalue(n):
        s = 4 * math.sin(k / n / 2) ** 2
        return n**2 * s / (1 - mass * s)

    return eigenvalue, k**2


def polygon(rng):
    """The perimeter of a polygon in an ellipse."""
    b = log_uniform(rng, 0.05, 1)

    def perimeter(n):
        angles = np.linspace(0, 2 * math.pi, 2 * n + 1)
        return np.hypot(np.diff(np.cos(angles)), b * np.diff(np.sin(angles))).sum()

    return perimeter, 4 * special.ellipe(1 - b**2)


def advected_wave(rng):
    """A point value of a cosine after one unit of time: upwind, Lax-Friedrichs or Lax-Wendroff."""
    k, phase, courant = rng.uniform(1, 7), rng.uniform(0, 6), rng.choice([1 / 2, 1 / 3, 1 / 4])
    viscosity = rng.choice([courant, courant, 1, courant**2, courant**2])

    def value(n):
        gain = 1 - 1j * courant * math.sin(k / n) - viscosity * (1 - math.cos(k / n))
        return (cmath.exp(1j * phase) * gain ** round(n / courant)).real

    return value, math.cos(phase - k)


def heat_mode(rng):
    """The theta method with dt proportional to h, so that errors in space and time compete."""
    theta, end, k = rng.choice([1 / 2, 1, 0.55]), log_uniform(rng, 0.02, 0.5), math.pi

    def amplitude(n):
        z = end / n * (2 * n * math.sin(k / n / 2)) ** 2
        return ((1 - (1 - theta) * z) / (1 + theta * z)) ** n

    return amplitude, math.exp(-(k**2) * end)


# The families below played no part in choosing the rule or its thresholds.


def riccati(rng):
    end = rng.uniform(0.5, 1.45)
    return runge_kutta(rng, lambda t, y: 1 + y * y, 0.0, end), math.tan(end)


def forced_decay(rng):
    """y' = -a (y - sin wt) + w cos wt, which is mildly stiff."""
    a, w = log_uniform(rng, 0.5, 12), rng.uniform(1, 8)

    def slope(t, y):
        return -a * (y - math.sin(w * t)) + w * math.cos(w * t)

    return runge_kutta(rng, slope, 1.0, 1), math.sin(w) + math.exp(-a)


def pendulum(rng):
    """The angle after some time, by Verlet's or the symplectic Euler method."""
    start, end, kick = rng.uniform(0.3, 2.8), rng.uniform(1, 7), rng.choice([1 / 2, 1 / 2, 1])

    def angle(n):
        q, dt = start, end / n
        p = -kick * dt * math.sin(q)
        for _ in range(n):
            q += dt * p
            p -= dt * math.sin(q)
        return q

    k = math.sin(start / 2)
    return angle, 2 * math.asin(k * special.ellipj(special.ellipk(k**2) - end, k**2)[0])


def reaction_layer(rng):
    """The flux at the wall, where -u'' + k^2 u = k^2 and u(0) = u(1) = 0."""
    k, second_order = log_uniform(rng, 1, 30), rng.random() < 0.5

    def flux(n):
        u = tridiagonal(-(n**2), 2 * n**2 + k**2, -(n**2), np.full(n - 1, k**2))
        u = np.append(u, 0)
        return n * (2 * u[0] - u[1] / 2) if second_order else n * u[0]

    return flux, k * math.tanh(k / 2)


def quantum_well(rng):
    """An energy of the harmonic oscillator, by differences on [-7, 7]."""
    mode = rng.randint(0, 2)

    def energy(n):
        x, h = np.linspace(-7, 7, 2 * n + 1, retstep=True)
        bands = 2 / h**2 + x[1:-1] ** 2, np.full(2 * n - 2, -1 / h**2)
        return linalg.eigvalsh_tridiagonal(*bands, select="i", select_range=(mode, mode))[0]

    return energy, 2 * mode + 1


def membrane_eigenvalue(rng):
    """A mode of a rectangle, with differences across it and linear elements along it."""
    i, j, width = rng.randint(1, 3), rng.randint(1, 3), rng.uniform(0.5, 2)

    def eigenvalue(n):
        s, t = (4 * math.sin(mode * math.pi / n / 2) ** 2 for mode in (i, j))
        return n**2 * (s + t / (1 - t / 6) / width**2)

    return eigenvalue, math.pi**2 * (i**2 + (j / width) ** 2)


def torsion(rng):
    """The integral of u over a rectangle, where -laplace(u) = 1, by the five-point stencil."""
    width = log_uniform(rng, 1, 10)

    def integral(n):
        angles = np.arange(1, n, 2) * math.pi / n / 2  # of the odd sine modes
        weights, along = 2 / (n * np.tan(angles)) ** 2, (2 * n * np.sin(angles)) ** 2
        return width * weights @ (1 / (along[:, None] + along / width**2)) @ weights

    odd = np.arange(1, 4000, 2)
    series = (np.tanh(odd * math.pi * width / 2) / odd**5.0).sum()
    return integral, width / 12 - 16 / math.pi**5 * series


def beta_integral(rng):
    """x^a (1 - x)^b, with a different singularity at each end."""
    a, b = rng.uniform(-0.6, 2), rng.uniform(-0.3, 3)
    rule = quadrature(rng, lambda x: x**a * (1 - x) ** b, ("midpoint", "gauss"))
    return rule, special.beta(a + 1, b + 1)


def gaussian_integral(rng):
    a = log_uniform(rng, 0.5, 5)
    return quadrature(rng, lambda x: np.exp(-((a * x) ** 2))), math.pi**0.5 * math.erf(a) / a / 2


def fractional_derivative(rng):
    """Caputo's derivative of t^m at 1, by the L1 scheme, of order 2 - alpha."""
    alpha, m = rng.uniform(0.1, 0.9), rng.choice([0.5, 1.5, 2, 3, 4])

    def derivative(n):
        t = np.linspace(0, 1, n + 1)
        return -n * np.diff(t**m) @ np.diff((1 - t) ** (1 - alpha)) / math.gamma(2 - alpha)

    return derivative, math.gamma(m + 1) / math.gamma(m + 1 - alpha)


TUNING = (
    *(smooth_integral, peaked_integral, singular_integral, logarithmic_integral),
    *(logistic_growth, oscillator, difference_quotient, boundary_layer),
    *(string_eigenvalue, polygon, advected_wave, heat_mode),
)
HELD_OUT = (
    *(riccati, forced_decay, pendulum, reaction_layer, quantum_well),
    *(membrane_eigenvalue, torsion, beta_integral, gaussian_integral, fractional_derivative),
)


# Exponential convergence: the families that the rule was tuned on.


def periodic_trapezoid(rng):
    """The mean of Poisson's kernel. The error is q^n, times a wave if the peak is off the grid."""
    q, shift = rng.uniform(0.45, 0.9), rng.choice([0, 0, math.pi, rng.uniform(0, math.pi)])

    def mean(n):
        return np.mean(1 / (1 + q**2 - 2 * q * np.cos(2 * math.pi * np.arange(n) / n - shift)))

    return mean, 1 / (1 - q**2)


def gauss_legendre(rng):
    """(a + x)^s on [-1, 1], with a branch point just outside."""
    a, s = 1 + log_uniform(rng, 0.003, 0.1), rng.choice([-2, -0.5, 0.5, 1.5])

    def integral(n):
        x, weights = special.roots_legendre(n)
        return weights @ (a + x) ** s

    return integral, ((a + 1) ** (s + 1) - (a - 1) ** (s + 1)) / (s + 1)


def binomial_series(rng):
    """The first terms of (1 + x)^s, which have an algebraic factor and may alternate."""
    x, s = rng.choice([-1, -1, 1]) * rng.uniform(0.45, 0.9), rng.uniform(-2.5, 1.5)
    return lambda n: special.binom(s, np.arange(n)) @ x ** np.arange(n), (1 + x) ** s


def sinc_quadrature(rng):
    """sech(x)^a on the whole line, with a step like n^-1/2. The error is exp(-c n^1/2)."""
    a, scale = rng.uniform(0.5, 2), rng.uniform(1, 2.5)

    def integral(n):
        h = scale / math.sqrt(a * n)
        return h * (np.cosh(h * np.arange(-n, n + 1)) ** -a).sum()

    return integral, special.beta(a / 2, 1 / 2)


def bessel_modes(rng):
    """The energy in the first Fourier modes of exp(a cos x), whose rate keeps growing."""
    a = log_uniform(rng, 10, 200)
    return lambda n: (special.ive(np.arange(1 - n, n), a) ** 2).sum(), special.ive(0, 2 * a)


def k_points(rng):
    """The band energy of a chain with alternating bonds, on a grid with or without k = 0."""
    t, offset = rng.uniform(0.5, 0.92), rng.choice([0, 1 / 2])

    def energy(n):
        return -np.abs(1 + t * np.exp(2j * math.pi * (np.arange(n) + offset) / n)).mean()

    return energy, -2 / math.pi * (1 + t) * special.ellipe(4 * t / (1 + t) ** 2)


def plane_waves(rng):
    """The lowest energy, 1, in the potential whose ground state is 1 / (a - cos x)."""
    a, x = 1 + log_uniform(rng, 0.01, 0.15), np.linspace(0, 2 * math.pi, 1024, endpoint=False)
    potential = 1 + 2 * (np.sin(x) / (a - np.cos(x))) ** 2 - np.cos(x) / (a - np.cos(x))
    modes = np.fft.rfft(potential).real / len(x)

    def energy(n):
        matrix = linalg.toeplitz(modes[: 2 * n + 1]) + np.diag(np.arange(-n, n + 1) ** 2)
        state = linalg.eigh(matrix, subset_by_index=(0, 0))[1][:, 0]
        return state @ matrix @ state  # which has less rounding than the eigenvalue

    return energy, 1


def polynomial_degree(rng):
    """The integral of u, where -u'' + k^2 u = k^2 and u(-1) = u(1) = 0, on one element."""
    k = log_uniform(rng, 10, 300)

    def integral(n):
        j = np.arange(0, n + 1, 2)  # the basis is P_j - P_(j+2), in Legendre's polynomials
        mass = 2 / (2 * j + 1) + 2 / (2 * j + 5)
        beside = np.diag(-2 / (2 * j[:-1] + 5), 1)
        return 4 * np.linalg.inv(np.diag(mass + (4 * j + 6) / k**2) + beside + beside.T)[0, 0]

    return lambda n: integral(2 * n), 2 - 2 * math.tanh(k) / k


def gauss_laguerre(rng):
    """exp(-x) / (a + x) on the half line. The error is about exp(-4 (a n)^1/2)."""
    a = log_uniform(rng, 0.1, 1.5)

    def integral(n):
        x, weights = special.roots_laguerre(n)
        return weights @ (1 / (a + x))

    return integral, math.exp(a) * special.exp1(a)


def fourier_sum(rng):
    """A point value of the Fourier series of log |1 - q exp(ix)|, whose terms may oscillate."""
    angle = rng.choice([0, 0, math.pi, rng.uniform(0, math.pi)])
    z = cmath.rect(rng.uniform(0.45, 0.9), angle)
    return lambda n: -sum(z**k / k for k in range(1, n + 1)).real, math.log(abs(1 - z))


# These exponential families played no part in choosing the rule or its constants.


def chebyshev_interpolation(rng):
    """A point value of the polynomial through Runge's function at 2n Chebyshev points."""
    a, x = log_uniform(rng, 2, 15), rng.choice([0, 1, rng.random()])

    def value(n):
        return np.polynomial.Chebyshev.interpolate(lambda t: 1 / (1 + (a * t) ** 2), 2 * n - 1)(x)

    return value, 1 / (1 + (a * x) ** 2)


def gauss_hermite(rng):
    """exp(-x^2) / (a^2 + x^2) on the whole line. The error is about exp(-2 a (2n)^1/2)."""
    a = log_uniform(rng, 0.5, 2)

    def integral(n):
        x, weights = special.roots_hermite(n)
        return weights @ (1 / (a**2 + x**2))

    return integral, math.pi / a * special.erfcx(a)


def conjugate_gradients(rng):
    """The energy b.x after n iterations, for a screened Laplacian with a random load."""
    diagonal = 2 + log_uniform(rng, 0.01, 0.3)
    load = np.array([rng.gauss(0, 1) for _ in range(200)])

    def energy(n):
        x, r, p = 0 * load, load, load
        for _ in range(n):
            product, square = np.convolve(p, [-1, diagonal, -1], "same"), r @ r
            alpha = square / (p @ product)
            x, r = x + alpha * p, r - alpha * product
            p = r + (r @ r) / square * p
        return load @ x

    return energy, load @ tridiagonal(-1, diagonal, -1, load)


def continued_fraction(rng):
    """Gauss's continued fraction for arctan x, cut after n terms."""
    x = log_uniform(rng, 2, 20)

    def convergent(n):
        rest = 0.0
        for k in range(n - 1, 0, -1):
            rest = (k * x) ** 2 / (2 * k + 1 + rest)
        return x / (1 + rest)

    return convergent, math.atan(x)


def oscillator_basis(rng):
    """The lowest energy, w, of -u'' + w^2 (x - d)^2 u in the first n Hermite functions."""
    w, d = log_uniform(rng, 1.5, 10) ** rng.choice([-1, 1]), rng.choice([0, rng.uniform(0, 3)])
    k = np.arange(MOST_MODES + 1)
    x = np.diag(np.sqrt(k[1:] / 2), 1) + np.diag(np.sqrt(k[1:] / 2), -1)
    shifted = x - d * np.eye(len(k))
    matrix = np.diag(2 * k + 1) - x @ x + w**2 * shifted @ shifted

    def energy(n):
        state = linalg.eigh(matrix[:n, :n], subset_by_index=(0, 0))[1][:, 0]
        return state @ matrix[:n, :n] @ state

    return energy, w


FAST_TUNING = (
    *(periodic_trapezoid, gauss_legendre, binomial_series, sinc_quadrature, bessel_modes),
    *(k_points, plane_waves, polynomial_degree, gauss_laguerre, fourier_sum),
)
FAST_HELD_OUT = (
    *(chebyshev_interpolation, gauss_hermite, conjugate_gradients),
    *(continued_fraction, oscillator_basis),
)


@dataclass
class KnownSeries:
    family: str
    steps: list
    values: list
    rounding: list
    error: float  # of the finest value


def resolutions(rng, coarsest):
    """3 to 6 counts that double, grow by another ratio from 1.2 to 3, or by a new one each time."""
    while True:
        counts = [rng.choice(coarsest)]
        ratio = rng.choice([2, 2, 2, 1.5, rng.uniform(1.2, 3), None, None])
        for _ in range(rng.randint(2, 5)):
            counts.append(math.ceil(counts[-1] * (ratio or rng.uniform(1.2, 3))))
        if counts[-1] <= FINEST:
            return counts


def mode_counts(rng):
    """4 to 8 counts that grow in equal steps or, a quarter of the time, 4 or 5 that double."""
    if rng.random() < 0.25:
        first = rng.randint(2, 4)
        return [first * 2**level for level in range(rng.randint(4, 5))]
    while True:
        step = rng.choice([1, 2, 2, 3, 4, 5, 5, 10])
        first = max(2, step * rng.randint(1, 4))
        counts = [first + step * level for level in range(rng.randint(4, 8))]
        if counts[-1] <= MOST_MODES:
            return counts


def draw(families, count, seed, coarsest=USUAL):
    """Draw `count` series, of each family in turn."""
    rng = random.Random(seed)
    for index in range(count):
        family = families[index % len(families)]
        method, limit = family(rng)
        counts = resolutions(rng, coarsest)
        yield recorded(rng, family, counts, [float(method(n)) for n in counts], limit)


def draw_fast(families, count, seed, tailed=1 / 6, tail=SHOWING):
    """Draw `count` exponential series. The share `tailed` also have a term n^-p, of either sign."""
    rng = random.Random(seed)
    for index in range(count):
        family = families[index % len(families)]
        method, limit = family(rng)
        counts = mode_counts(rng)
        values = [float(method(n)) for n in counts]
        if rng.random() < tailed:
            p, share = rng.randint(2, 4), rng.choice([-1, 1]) * log_uniform(rng, *tail)
            size = share * (values[-1] - values[-2]) / (counts[-1] ** -p - counts[-2] ** -p)
            values = [value + size * n**-p for value, n in zip(values, counts, strict=True)]
        yield recorded(rng, family, counts, values, limit)


def recorded(rng, family, counts, values, limit):
    """Record a series as a user would: a quarter of the time, printed to 6 to 10 digits."""
    units = [0.0] * len(counts)
    if rng.random() < 0.25:
        digits = rng.randint(6, 10)
        printed = [f"{value:.{digits - 1}e}" for value in values]
        values = [float(text) for text in printed]
        units = [10.0 ** (int(text.partition("e")[2]) - digits + 1) for text in printed]
    rounding = [
        tuple(max(unit / 2, ulps * sys.float_info.epsilon * abs(value)) for ulps in (2, 2000))
        for value, unit in zip(values, units, strict=True)
    ]
    steps = [1 / n for n in counts]
    return KnownSeries(family.__name__, steps, values, rounding, abs(values[-1] - float(limit)))
