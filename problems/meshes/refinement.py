"""Uniform refinement, whose vertices are the nodes of degree 2."""

from dataclasses import replace
from functools import cache

import numpy as np

from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.numbering import number_nodes, vertices_to_nodes
from meshsweep.problems.meshes.reference import lagrange
from meshsweep.problems.meshes.shapes import TETRAHEDRON, Shape
from meshsweep.solvers.common.arrays import Array

# Turns of a tetrahedron that make each of its three diagonals the one that `children` cuts along.
_TURNS = ((0, 1, 2, 3), (1, 2, 0, 3), (2, 0, 1, 3))
_TIE = 1e-9  # diagonals this nearly equal are equal, so that rounding does not choose


def refine(mesh: Mesh) -> Mesh:
    """Split each cell in four, or in 3D in eight, at its midpoints. Named groups carry over."""
    element = lagrange(mesh.shape, 2)
    nodes, count = number_nodes(mesh, element)
    interpolation = vertices_to_nodes(mesh, element, nodes, count)
    pieces = _pieces(mesh.shape)
    ways = _shortest_diagonals(mesh) if mesh.shape is TETRAHEDRON else np.zeros(len(nodes), np.int8)
    cells = nodes.take(pieces[0].ravel(), axis=1)
    for way in range(1, len(pieces)):
        cells[ways == way] = nodes[ways == way][:, pieces[way].ravel()]
    children, coarser = len(element.pieces), mesh.prolongations
    cell, side = mesh.facets.T
    child, child_side = _facet_children(mesh.shape)[ways[cell], side].T

    def child_rows(rows: Array) -> Array:
        return (rows + len(cell) * np.arange(len(child))[:, None]).ravel()

    return replace(
        mesh,
        parts=None,
        points=interpolation @ mesh.points,
        cells=cells.reshape(-1, mesh.cells.shape[1]),
        facets=np.column_stack([(children * cell + child).ravel(), child_side.ravel()]),
        groups={name: child_rows(rows) for name, rows in mesh.groups.items()},
        inner=child_rows(mesh.inner),
        regions={
            name: (children * rows[:, None] + np.arange(children, dtype=rows.dtype)).ravel()
            for name, rows in mesh.regions.items()
        },
        h=mesh.h / 2,
        grid_size=(),
        prolongations=lambda: [interpolation, *coarser()],
        vertex_data=None if mesh.vertex_data is None else interpolation @ mesh.vertex_data,
    )


def _shortest_diagonals(mesh: Mesh) -> Array:
    """Return the index (0, 1 or 2) of each tetrahedron's shortest inner diagonal, for refinement.

    Cutting there keeps cells from degenerating (Zhang, Houston Journal of Mathematics 21, 1995).
    """
    corners = mesh.points[mesh.cells.T]
    diagonals = (corners[a] - corners[b] + corners[c] - corners[d] for a, b, c, d in _TURNS)
    squares = np.array([(diagonal**2).sum(axis=1) for diagonal in diagonals])
    return np.asarray(np.argmax(squares <= (1 + _TIE) * squares.min(axis=0), axis=0))


@cache
def _pieces(shape: Shape) -> Array:
    """List the corners of a refined cell's children, as node numbers of the quadratic element.

    The array is (way to cut, child, corner). Only a tetrahedron has more than one way.
    """
    element = lagrange(shape, 2)
    if shape is not TETRAHEDRON:
        return element.pieces[None]
    turned = np.array(shape.vertices)[np.array(_TURNS)]
    return element.indices(np.array([2 * (v[0] + shape.children @ (v[1:] - v[0])) for v in turned]))


@cache
def _facet_children(shape: Shape) -> Array:
    """Find which facets of a refined cell's children make up each facet of the parent cell.

    Return (child, child's facet) pairs, in an array (way to cut, parent's facet, part, 2).
    """

    def facets_within(pieces: Array, nodes: Array) -> Array:
        found = np.argwhere(np.isin(pieces[:, np.array(shape.facets)], nodes).all(axis=2))
        return found[np.argsort(found[:, 0] != nodes[0], kind="stable")]  # from its first vertex

    sides = lagrange(shape, 2).side_nodes
    return np.array(
        [[facets_within(pieces, nodes) for nodes in sides] for pieces in _pieces(shape)]
    )
