"""Global numbers for Lagrange nodes."""

import math

import numpy as np
from scipy import sparse

from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.reference import ROUNDED_ZERO, Element, lagrange
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.compiled import kernel


@kernel
def _number_nodes(cells: Array, vertices: int, per_side: int, nodes: Array) -> int:
    """Write the global number of each 2D cell's nodes into `nodes`, and return the node count.

    `vertices` is the number of vertices, and `per_side` the number of nodes inside each edge.
    """
    corners = cells.shape[1]
    of_vertex = np.full(vertices, -1, np.int32)
    # Edges seen once, in a linked list at their lower vertex: (upper vertex, first node, next).
    newest = np.full(vertices, -1, np.int32)
    edges = np.empty((cells.size, 3), np.int32)
    count = edge_count = 0
    for cell in range(len(cells)):
        for s in range(corners):
            start, end = cells[cell, s], cells[cell, (s + 1) % corners]
            if of_vertex[start] < 0:
                of_vertex[start] = count
                count += 1
            nodes[cell, s] = of_vertex[start]
            low, high = min(start, end), max(start, end)
            edge = newest[low]
            while edge >= 0 and edges[edge, 0] != high:
                edge = edges[edge, 2]
            if edge < 0:
                edge = edge_count
                edges[edge, 0], edges[edge, 1], edges[edge, 2] = high, count, newest[low]
                newest[low] = edge
                edge_count += 1
                count += per_side
            for k in range(per_side):
                along = k if start == low else per_side - 1 - k
                nodes[cell, corners + s * per_side + k] = edges[edge, 1] + along
        for local in range(corners * (1 + per_side), nodes.shape[1]):
            nodes[cell, local] = count
            count += 1
    return count


def _supports(element: Element) -> tuple[Array, Array]:
    """Express each node of an element as a weighted mean of the cell's corners.

    Return corner indices and their integer weights, a row per node, with the largest weight first.
    """
    weights = lagrange(element.shape, 1).tabulate(element.nodes)[0].T
    shares = np.rint(weights * element.degree**3).astype(np.int64)
    corners = np.ascontiguousarray(np.argsort(-shares, axis=1))
    return corners, np.take_along_axis(shares, corners, axis=1)


@kernel
def _number_solid_nodes(
    cells: Array, vertices: int, corners: Array, shares: Array, nodes: Array
) -> int:
    """Write the global number of each 3D cell's nodes into `nodes`, and return the node count.

    `vertices` is the number of vertices. Each local node is a mean of the cell's `corners` with the
    integer weights `shares`, by which neighbouring cells recognise a node that they share.
    """
    # Up to degree 3, every cell knows a shared node by its three nearest vertices, ties in order.
    newest = np.full(vertices, -1, np.int32)
    known = np.empty((nodes.size, 3), np.int32)  # at the nearest vertex: (second, third, next)
    key, count = np.empty(8, np.int32), 0
    for cell in range(len(cells)):
        for local in range(nodes.shape[1]):
            key[1] = key[2] = -1
            size = 0
            while size < cells.shape[1] and shares[local, size]:
                vertex, k = cells[cell, corners[local, size]], size
                while k and shares[local, k - 1] == shares[local, size] and key[k - 1] > vertex:
                    key[k] = key[k - 1]
                    k -= 1
                key[k] = vertex
                size += 1
            is_shared = size < cells.shape[1]
            node = newest[key[0]] if is_shared else -1
            while node >= 0 and (known[node, 0] != key[1] or known[node, 1] != key[2]):
                node = known[node, 2]
            if node < 0:
                node = count
                count += 1
                if is_shared:
                    known[node, 0], known[node, 1], known[node, 2] = key[1], key[2], newest[key[0]]
                    newest[key[0]] = node
            nodes[cell, local] = node
    return count


def number_nodes(mesh: Mesh, element: Element) -> tuple[Array, int]:
    """Number a mesh's finite element nodes. Return them as (cell, local node), and the total."""
    p = element.degree
    if p == 1:
        return mesh.cells, len(mesh.points)
    if element.shape.dimension == 1:
        local = np.array([0, p, *range(1, p)], np.int32)
        return p * mesh.cells[:, :1] + local, p * len(mesh.cells) + 1
    if mesh.grid_size:
        return _number_grid_nodes(mesh, element)
    nodes = np.empty((len(mesh.cells), element.size), np.int32)
    if mesh.dimension == 3:
        return nodes, _number_solid_nodes(mesh.cells, len(mesh.points), *_supports(element), nodes)
    return nodes, _number_nodes(mesh.cells, len(mesh.points), p - 1, nodes)


def _number_grid_nodes(mesh: Mesh, element: Element) -> tuple[Array, int]:
    """Number a grid's nodes row by row, which suits incomplete Cholesky on stretched cells."""
    p, counts = element.degree, mesh.grid_size
    widths = [p * n + 1 for n in counts]
    strides = np.cumprod([1, *widths[:-1]], dtype=np.int32)
    first_box = mesh.cells[: len(mesh.cells) // math.prod(counts)]
    places = np.unravel_index(first_box, [n + 1 for n in counts], order="F")
    corners = p * sum(place * stride for place, stride in zip(places, strides, strict=True))
    weights = lagrange(mesh.shape, 1).tabulate(element.lattice.T / p)[0]
    nodes = np.rint(corners @ weights).astype(np.int32).ravel()
    for n, stride in zip(counts, strides, strict=True):
        nodes = (p * stride * np.arange(n, dtype=np.int32)[:, None] + nodes).ravel()
    return nodes.reshape(-1, element.size), math.prod(widths)


@kernel
def _fill_rows(cells: Array, nodes: Array, weights: Array, csr: tuple[Array, Array, Array]) -> None:
    """Fill in the sparse matrix `csr` that interpolates from a mesh's vertices to its nodes.

    `weights[i, j]` is the weight of a cell's corner j at its local node i.
    """
    data, indices, indptr = csr
    for cell in range(len(cells)):
        for local in range(nodes.shape[1]):
            k = np.uint64(indptr[np.uint32(nodes[cell, local])])
            if data[k] != 0:  # a cell before has filled this row
                continue
            for corner in range(cells.shape[1]):
                if weights[local, corner] != 0:
                    indices[k], data[k] = cells[cell, corner], weights[local, corner]
                    k += np.uint64(1)


def vertices_to_nodes(mesh: Mesh, element: Element, nodes: Array, count: int) -> Matrix:
    """The matrix that interpolates values at vertices to the element's nodes."""
    weights = lagrange(mesh.shape, 1).tabulate(element.nodes)[0].T.copy()
    weights[np.abs(weights) < ROUNDED_ZERO] = 0
    indptr = np.zeros(count + 1, np.int32)
    indptr[1:][nodes] = np.count_nonzero(weights, axis=1)
    np.cumsum(indptr, out=indptr)
    csr = np.zeros(indptr[-1]), np.empty(indptr[-1], np.int32), indptr
    _fill_rows(mesh.cells, nodes, weights, csr)
    return sparse.csr_array(csr, shape=(count, len(mesh.points)))
