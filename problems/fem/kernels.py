"""Compiled loops over a block of cells. Cells are the last axis, so that the loops vectorise."""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel


@kernel
def map_cells(
    points: Array, cells: Array, origins: Array, scales: Array, rule: Array, weights: Array
) -> tuple[Array, Array]:
    """Map a quadrature rule to 2D cells, or to the sub-cells that `origins` and `scales` give.

    Return two arrays of shape (quantity, point, cell). The first holds x, y and the weight. The
    second holds the inverse Jacobian's four entries, at one point only if all cells are affine.
    """
    count, last = len(cells), cells.shape[1] - 1
    terms = np.zeros((2, 4, count))  # each coordinate is a + b xi + c eta + d xi eta
    is_affine = True
    for cell in range(count):
        for axis in range(2):
            first = points[np.uint32(cells[cell, 0]), axis]
            second = points[np.uint32(cells[cell, 1]), axis]
            final = points[np.uint32(cells[cell, last]), axis]
            terms[axis, 0, cell] = first
            terms[axis, 1, cell] = second - first
            terms[axis, 2, cell] = final - first
            if last == 3:
                far = points[np.uint32(cells[cell, 2]), axis] - final
                if far != second - first:
                    terms[axis, 3, cell], is_affine = far - terms[axis, 1, cell], False
    out = np.empty((3, len(weights), count))
    inverse, areas = np.empty((4, 1 if is_affine else len(weights), count)), np.empty(count)
    for q in range(len(weights)):
        along, across, weight = rule[0, q], rule[1, q], weights[q]
        for axis in range(2):
            a, b, c, d = terms[axis, 0], terms[axis, 1], terms[axis, 2], terms[axis, 3]
            position = out[axis, q]
            for i in range(count):
                xi, eta = origins[0, i] + scales[i] * along, origins[1, i] + scales[i] * across
                position[i] = a[i] + b[i] * xi + (c[i] + d[i] * xi) * eta
            if q < inverse.shape[1]:
                by_xi, by_eta = inverse[3 - axis, q], inverse[1 - axis, q]
                for i in range(count):
                    by_xi[i] = b[i] + d[i] * (origins[1, i] + scales[i] * across)
                for i in range(count):
                    by_eta[i] = c[i] + d[i] * (origins[0, i] + scales[i] * along)
        if q < inverse.shape[1]:
            y_eta, x_eta, y_xi, x_xi = inverse[0, q], inverse[1, q], inverse[2, q], inverse[3, q]
            for i in range(count):
                determinant = x_xi[i] * y_eta[i] - x_eta[i] * y_xi[i]
                areas[i] = scales[i] * scales[i] * determinant
                reciprocal = 1.0 / determinant
                y_eta[i] *= reciprocal
                x_eta[i] *= -reciprocal
                y_xi[i] *= -reciprocal
                x_xi[i] *= reciprocal
        w = out[2, q]
        for i in range(count):
            w[i] = weight * areas[i]
    return out, inverse


@kernel
def map_segments(
    points: Array, cells: Array, origins: Array, scales: Array, rule: Array, weights: Array
) -> Array:
    """Map a quadrature rule to intervals or edges, or to the parts given by `origins`, `scales`.

    Return an array (quantity, point, cell) of the coordinates, the weight and 1 / cell length.
    """
    dimension = points.shape[1]
    out = np.empty((dimension + 2, len(weights), len(cells)))
    for i in range(len(cells)):
        length = 0.0
        for axis in range(dimension):
            start = points[cells[i, 0], axis]
            along = points[cells[i, 1], axis] - start
            length = math.hypot(length, along)
            for q in range(len(weights)):
                out[axis, q, i] = start + along * (origins[0, i] + scales[i] * rule[0, q])
        for q in range(len(weights)):
            out[dimension, q, i] = weights[q] * scales[i] * length
            out[dimension + 1, q, i] = 1.0 / length
    return out


def contract(table: Array, values: Array) -> Array:
    """Return the matrix product table @ values. BLAS is avoided, as it starts its own threads."""
    out = np.empty((len(table), values.shape[1]))
    contract_into(table, values, out)
    return out


@kernel
def contract_into(table: Array, values: Array, out: Array) -> None:
    rows, inner = table.shape
    for start in range(0, values.shape[1], 256):
        stop = min(start + 256, values.shape[1])
        for row in range(rows):
            target, t = out[row, start:stop], table[row]
            for i in range(len(target)):
                target[i] = 0.0
            for k in range(0, inner - 3, 4):
                a, b = values[k, start:stop], values[k + 1, start:stop]
                c, d = values[k + 2, start:stop], values[k + 3, start:stop]
                ta, tb, tc, td = t[k], t[k + 1], t[k + 2], t[k + 3]
                for i in range(len(target)):
                    target[i] += ta * a[i] + tb * b[i] + tc * c[i] + td * d[i]
            for k in range(inner - inner % 4, inner):
                a, ta = values[k, start:stop], t[k]
                for i in range(len(target)):
                    target[i] += ta * a[i]


@kernel
def sum_of_products(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Compute a b + c d, element by element. An array of one row stands for all the rows."""
    rows = max(len(a), len(b), len(c), len(d))
    out = np.empty((rows, a.shape[1]))
    for q in range(rows):
        aq, bq, cq, dq, target = a[q % len(a)], b[q % len(b)], c[q % len(c)], d[q % len(d)], out[q]
        for i in range(len(target)):
            target[i] = aq[i] * bq[i] + cq[i] * dq[i]
    return out


@kernel
def add_squared_gaps(weights: Array, a: Array, b: Array, out: Array) -> None:
    """Add each cell's integral of (a - b)^2 to `out`."""
    for q in range(a.shape[0]):
        for i in range(a.shape[1]):
            gap = a[q, i] - b[q, i]
            out[i] += weights[q, i] * gap * gap


@kernel
def gather(vector: Array, dofs: Array) -> Array:
    out = np.empty((dofs.shape[1], len(dofs)))
    for cell in range(len(dofs)):
        for local in range(dofs.shape[1]):
            out[local, cell] = vector[np.uint32(dofs[cell, local])]
    return out


@kernel
def scatter_vector(local: Array, dofs: Array, out: Array) -> None:
    for cell in range(len(dofs)):
        for i in range(dofs.shape[1]):
            out[np.uint32(dofs[cell, i])] += local[i, cell]


@kernel
def reach(points: Array, cells: Array) -> Array:
    """Return a mesh's least coordinate, greatest coordinate and widest cell along each axis."""
    out = np.empty((3, points.shape[1]))
    for axis in range(points.shape[1]):
        first, last, widest = np.inf, -np.inf, 0.0
        for cell in range(len(cells)):
            low = high = points[np.uint32(cells[cell, 0]), axis]
            for corner in range(1, cells.shape[1]):
                position = points[np.uint32(cells[cell, corner]), axis]
                low, high = min(low, position), max(high, position)
            first, last, widest = min(first, low), max(last, high), max(widest, high - low)
        out[0, axis], out[1, axis], out[2, axis] = first, last, widest
    return out
