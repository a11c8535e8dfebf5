"""A field at other points than its own, by polynomials of several degrees.

Each function yields pairs: the values by one degree, and by two degrees less. Their distance
bounds the error of the first. One degree less would not do: on a symmetric stencil it can give
the same value.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from meshsweep.solvers.common.arrays import Array

# The highest is checked against an eighth-order spline, which leaves room for a sixth-order code.
SPLINE_DEGREES = (3, 5, 7, 9)
# By dimension. In three, degree 7 would have 120 terms.
FIT_DEGREES = {1: 7, 2: 7, 3: 5}
# Fewer leave the one-sided fits at a boundary ill-conditioned.
NEIGHBOURS_PER_TERM = 2.5
# A fit's weights fall off from this share of its radius, so that it nearly interpolates.
CORE = 0.15
# Keeps a fit defined when its points lie on a few lines, and is too small to bias it.
RIDGE = 1e-11
# Fits made at once: few enough to stay in the processor's cache.
BATCH = 128


class Transfer(NamedTuple):
    """How to carry values from one grid to another along one axis."""

    source: Array
    target: Array
    kind: str  # "pick": target holds indices; "points": coordinates; "averages": both are edges


def on_grid(table: Array, transfers: Sequence[Transfer]) -> Iterator[tuple[Array, Array]]:
    """Interpolate the grid values `table` to another grid, with splines of several degrees k.

    For each k, yield the values by degree k and by degree k - 2. `transfers` gives the old and the
    new points along each axis.
    """

    @cache
    def evaluate(degrees: tuple[int, ...]) -> Array:
        result = table
        for axis, (transfer, degree) in enumerate(zip(transfers, degrees, strict=True)):
            result = _along(result.swapaxes(0, axis), transfer, degree).swapaxes(0, axis)
        return result.reshape(-1, table.shape[-1])

    highest = [len(transfer.source) // 2 * 2 - 1 for transfer in transfers]  # odd, and possible
    for degree in SPLINE_DEGREES:
        degrees = tuple(min(degree, most) for most in highest)
        yield evaluate(degrees), evaluate(tuple(max(k - 2, 0) for k in degrees))


def _along(table: Array, transfer: Transfer, degree: int) -> Array:
    source, target, kind = transfer
    if kind == "pick":
        return table[target]
    from scipy.interpolate import make_interp_spline

    target = (np.clip(target, source[0], source[-1]) - source[0]) / np.ptp(source)
    source = (source - source[0]) / np.ptp(source)
    if kind == "points":
        return make_interp_spline(source, table, degree)(target)
    # Averages give the primitive at the edges exactly, and its differences give other averages.
    column = (-1,) + (1,) * (table.ndim - 1)
    integrals = np.cumsum(table * np.diff(source).reshape(column), axis=0)
    primitive = np.concatenate([np.zeros_like(table[:1]), integrals])
    at_edges = make_interp_spline(source, primitive, degree)(target)
    return np.diff(at_edges, axis=0) / np.diff(target).reshape(column)


def scattered(points: Array, values: Array, targets: Array) -> Iterator[tuple[Array, Array]]:
    """Interpolate scattered data at `targets` by moving least squares, with several degrees k.

    For each k, yield the values by degree k and by the next lower degree tried, usually k - 2.
    At each target, a polynomial p minimises sum (w_i (p(x_i) - u_i))^2 over the nearest points x_i
    with values u_i. The weights w_i fall with distance (Wendland, Scattered Data Approximation,
    chapter 4).
    """
    from scipy.spatial import KDTree

    dimension = points.shape[1]
    degree = FIT_DEGREES.get(dimension, 3)
    while degree > 1 and NEIGHBOURS_PER_TERM * len(_powers(degree, dimension)) > len(points):
        degree -= 2
    powers = _powers(degree, dimension)
    count = min(int(NEIGHBOURS_PER_TERM * len(powers)), len(points))
    degrees = range(1, degree + 1, 2) if degree > 1 else (0, 1)
    last_terms = [len(_powers(k, dimension)) - 1 for k in degrees]
    tree = KDTree(points)
    fits = np.empty((len(targets), len(degrees), values.shape[1]))
    for start in range(0, len(targets), BATCH):
        batch = slice(start, start + BATCH)
        distances, near = tree.query(targets[batch], k=count)
        offsets = (points[near] - targets[batch, None]) / distances[:, -1, None, None]
        nearest = values[near[:, :1]]
        fits[batch] = nearest + _fit(offsets, values[near] - nearest, powers)[:, last_terms]
    for lower, higher in pairwise(fits.swapaxes(0, 1)):
        yield higher, lower


def _powers(degree: int, dimension: int) -> Array:
    """Return the exponents of all monomials of total degree <= `degree`, a row for each.

    There is a column for each of the `dimension` variables. The rows are sorted by total degree.
    """
    every = product(range(degree + 1), repeat=dimension)
    return np.array(sorted((powers for powers in every if sum(powers) <= degree), key=sum))


def _fit(offsets: Array, values: Array, powers: Array) -> Array:
    """Fit polynomials to `values` near each target point, and return their values at the target.

    `offsets` are the data points minus the target, and `powers` the monomials' exponents. The
    result has the axes (target, m, component), where fit m uses the monomials 0 to m.
    Each fit is a weighted least-squares problem A c = b with A = QR. Its value at the target is the
    constant term c[0] = z' (Q' b), where R' z = (1, 0, ..., 0). The factors for fewer monomials are
    the leading parts of Q and R, so one factorisation serves every degree.
    """
    targets, count, _ = offsets.shape
    terms = len(powers)
    weight = (1 + (offsets**2).sum(axis=2) / CORE**2) ** -2
    columns = np.zeros((terms + values.shape[2], targets, count + terms))
    columns[0, :, :count] = weight
    place = {tuple(exponents): m for m, exponents in enumerate(powers)}
    for m, exponents in enumerate(powers[1:], start=1):
        axis = exponents.argmax()  # each monomial is an earlier one times a coordinate
        earlier = place[tuple(exponents - (np.arange(len(exponents)) == axis))]
        columns[m, :, :count] = columns[earlier, :, :count] * offsets[..., axis]
    columns[:terms, :, count:] = RIDGE * np.eye(terms)[:, None]
    columns[terms:, :, :count] = weight * np.moveaxis(values, 2, 0)
    r = np.asarray(np.linalg.qr(np.moveaxis(columns, 0, 2), mode="r"))
    z = np.zeros((targets, terms))
    for m in range(terms):
        z[:, m] = ((m == 0) - (r[:, :m, m] * z[:, :m]).sum(axis=1)) / r[:, m, m]
    return np.cumsum(z[..., None] * r[:, :terms, terms:], axis=1)
