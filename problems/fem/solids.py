"""The map from the reference cell to cells and faces in space.

A cell is given by its `frame`, (coordinate, corner, cell): its first vertex, and then the steps
from there to the others.
"""

from functools import cache

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.meshes.quadrature import Rule
from meshsweep.problems.meshes.reference import Shape, lagrange
from meshsweep.problems.meshes.shapes import placed
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel

Maps = tuple[Array, Array]  # the origins and scales that place parts in the reference cell


def map_frames(shape: Shape, frames: Array, rule: Rule) -> tuple[Array, Array, Array]:
    """Map a rule to 3D cells or faces. Return its points, weights and inverse Jacobians.

    A cell's frame is its first vertex, then the vectors from there to its other vertices.
    """
    values, slopes = _tables(shape, rule)
    x = positions(values, frames)
    if _are_affine(shape, frames):
        tangents = frames[:, _neighbours(shape), None]
    else:
        tangents = positions(slopes, frames).reshape(3, shape.dimension, *x.shape[1:])
    if shape.dimension == 2:  # with the unit normal as a third, the determinant is the area
        normal = np.cross(tangents[:, :1], tangents[:, 1:], axis=0)
        tangents = np.concatenate([tangents, normal / np.linalg.norm(normal, axis=0)], axis=1)
    determinant, inverse = inverted(tangents)
    weights = rule.weights[:, None] * determinant
    return x, weights, np.broadcast_to(inverse, (3, 3, *weights.shape))


def frames_of_parts(shape: Shape, frames: Array, parts: Maps) -> Array:
    """Return the frame of one sub-cell of each 3D cell, given the `frames` of the whole cells.

    A frame is a cell's first vertex, then the vectors from there to its other vertices. `parts`
    holds the (origins, scales) that place each sub-cell in the reference cell.
    """
    linear = lagrange(shape, 1)
    weights = linear.tabulate(placed(linear.nodes, *parts), slopes=False)[0]
    weights[0] = 1
    weights[:, 1:] -= weights[:, :1]
    return np.ascontiguousarray(np.einsum("dic,ikc->dkc", frames, weights))


def inverted(jacobians: Array) -> tuple[Array, Array]:
    """The determinants and the inverses of 3 by 3 matrices, given as (row, column, ...)."""
    out = _inverted(np.ascontiguousarray(jacobians).reshape(9, -1))
    return out[9].reshape(jacobians.shape[2:]), out[:9].reshape(jacobians.shape)


def positions(table: Array, frames: Array) -> Array:
    out = np.empty((len(frames), len(table), frames.shape[2]))
    for along, target in zip(frames, out, strict=True):
        kernels.contract_into(table, along, target)
    return out


@cache
def _tables(shape: Shape, rule: Rule) -> tuple[Array, Array]:
    """Return two matrices that map a cell's frame to its quadrature points and to its Jacobians.

    A frame is a cell's first vertex, then the vectors from there to its other vertices.
    """
    table = lagrange(shape, 1).tabulate(rule.points).transpose(0, 2, 1).copy()
    table[0, :, 0], table[1:, :, 0] = 1, 0
    return table[0], table[1:].reshape(-1, table.shape[2])


def _neighbours(shape: Shape) -> list[int]:
    """List the corners of the reference cell that share an edge with the origin."""
    return [corner for corner, vertex in enumerate(shape.vertices) if sum(vertex) == 1]


def _are_affine(shape: Shape, frames: Array) -> bool:
    if shape.is_simplex:
        return True
    axes = _neighbours(shape)
    return all(
        np.array_equal(frames[:, corner], sum(frames[:, axes[a]] for a in np.flatnonzero(vertex)))
        for corner, vertex in enumerate(shape.vertices)
        if sum(vertex) > 1
    )


@kernel
def frames_of(points: Array, cells: Array) -> Array:
    out = np.empty((3, cells.shape[1], len(cells)))
    for cell in range(len(cells)):
        for axis in range(3):
            first = points[np.uint32(cells[cell, 0]), axis]
            out[axis, 0, cell] = first
            for corner in range(1, cells.shape[1]):
                out[axis, corner, cell] = points[np.uint32(cells[cell, corner]), axis] - first
    return out


@kernel
def _inverted(entries: Array) -> Array:
    """Invert 3 by 3 matrices by cofactors. Each column of `entries` holds one matrix, row by row.

    Each column of the result holds the inverse's nine entries, then the matrix's determinant.
    """
    count = entries.shape[1]
    out = np.empty((10, count))
    for row in range(3):
        for column in range(3):
            r, s, t, u = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            a, b = entries[3 * r + t], entries[3 * s + u]
            c, d = entries[3 * r + u], entries[3 * s + t]
            cofactor = out[3 * column + row]
            for i in range(count):
                cofactor[i] = a[i] * b[i] - c[i] * d[i]
    determinant, reciprocal = out[9], np.empty(count)
    a, b, c, d, e, f = entries[0], entries[1], entries[2], out[0], out[3], out[6]
    for i in range(count):
        determinant[i] = a[i] * d[i] + b[i] * e[i] + c[i] * f[i]
    for i in range(count):
        reciprocal[i] = 1.0 / determinant[i]
    for entry in range(9):
        target = out[entry]
        for i in range(count):
            target[i] *= reciprocal[i]
    return out


@kernel
def sum_of_three_products(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array) -> Array:
    """Compute a b + c d + e f, element by element. An array of one row stands for all rows."""
    rows = max(len(a), len(b), len(c), len(d), len(e), len(f))
    out = np.empty((rows, a.shape[1]))
    for q in range(rows):
        aq, bq, cq, dq = a[q % len(a)], b[q % len(b)], c[q % len(c)], d[q % len(d)]
        eq, fq, target = e[q % len(e)], f[q % len(f)], out[q]
        for i in range(len(target)):
            target[i] = aq[i] * bq[i] + cq[i] * dq[i] + eq[i] * fq[i]
    return out
