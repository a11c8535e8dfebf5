"""Distorted meshes, and a Poisson solver that needs nothing but the elements."""

from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from meshsweep.problems.fem.assembly import BilinearForm, assemble_free
from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.norms import TrueSolution, measure_errors
from meshsweep.problems.fem.quadrature_values import inner
from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import Scope
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.settings import Region, Uniform
from meshsweep.problems.pde.diagnostics.data import Datum
from meshsweep.problems.pde.diagnostics.missed import missed
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.iterative.cg import ConjugateGradient
from meshsweep.solvers.systems.system import Hierarchy, LinearSystem


def formula(text):
    return Scope().plus(*AXES, "nx", "ny", "nz").read(text, "test")


def box(n, cell, dimension=3):
    return Uniform(n=n, cell=cell).build(Region(((0.0, 1.0),) * dimension))


@cache
def turns(shape) -> Array:
    """Every order of a cell's corners that keeps its orientation."""
    corners = np.array(shape.vertices)
    if shape.is_simplex:
        orders = map(list, permutations(range(len(corners))))
        return np.array([o for o in orders if np.linalg.det(corners[o[1:]] - corners[o[0]]) > 0])
    images = [
        np.abs(corners[:, axes] - flips)
        for axes in permutations(range(shape.dimension))
        for flips in product((0, 1), repeat=shape.dimension)
        if np.linalg.det(np.eye(shape.dimension)[:, axes]) * (-1) ** sum(flips) > 0
    ]
    return np.array([[shape.vertices.index(tuple(v)) for v in image] for image in images])


def scrambled(mesh, shift=0.15):
    """With every vertex moved and renumbered, and every cell turned at random."""
    rng = np.random.default_rng(1)
    orders = turns(mesh.shape)[rng.integers(len(turns(mesh.shape)), size=len(mesh.cells))]
    cells = np.take_along_axis(mesh.cells, orders, axis=1)
    cell = mesh.facets[:, 0]
    candidates = np.sort(cells[cell][:, np.array(mesh.shape.facets)])
    wanted = np.sort(mesh.facet_vertices(np.arange(len(cell))))
    sides = (candidates == wanted[:, None]).all(axis=2).argmax(axis=1)
    numbers = rng.permutation(len(mesh.points)).astype(np.int32)
    points = np.empty_like(mesh.points)
    points[numbers] = mesh.points + shift * mesh.h * rng.uniform(-1, 1, points.shape)
    changes = {"cells": numbers[cells], "facets": np.column_stack([cell, sides])}
    return replace(mesh, points=points, grid_size=(), prolongations=list, **changes)


def stiffness(dimension, k):
    pairs = tuple(combinations_with_replacement(range(1, dimension + 1), 2))

    def factors(sample):
        weights, rows = sample.evaluate([k])[0] * sample.weights, sample.inverse
        return [weights * inner(rows[a - 1], rows[b - 1]) for a, b in pairs]

    return BilinearForm(pairs, factors, (k,))


def poisson(space, exact, k="1", neumann=()):
    """The system, the Dirichlet values and the free nodes of -div(k grad u) = f."""
    mesh, exact, k = space.mesh, formula(exact), formula(k)
    flux = {axis: k * exact.diff(axis) for axis in AXES[: mesh.dimension]}
    free = np.ones(space.size, bool)
    for name in mesh.groups.keys() - set(neumann):
        free[space.facet_dofs(mesh.groups[name])] = False
    known = np.where(free, 0, space.interpolate(exact))
    loads, zero = LoadAssembler(space, free, ~free), formula("0")
    load = loads.quadrature(-sum((part.diff(axis) for axis, part in flux.items()), zero), "f")
    outward = sum((part * formula(f"n{axis}") for axis, part in flux.items()), zero)
    for name in neumann:
        load += loads.on_boundary(mesh.groups[name], outward, name)
    matrix, lift = assemble_free(space, stiffness(mesh.dimension, k), free, known)

    def prolongations():
        maps, kept = [], free
        for full in [space.from_vertices()] * (space.element.degree > 1) + mesh.prolongations():
            coarse = full[~kept].sum(axis=0) == 0
            if not coarse.any():
                break
            maps.append(full[kept][:, coarse])
            kept = coarse
        return maps

    hierarchy = Hierarchy(prolongations, mesh.stretched, True)
    return LinearSystem(matrix, load[free] - lift, hierarchy=hierarchy), known, free


def solved(space, exact, **options):
    system, u, free = poisson(space, exact, **options)
    u[free] = Auto().solve(system).x
    return u, measure_errors(space, u, TrueSolution.of(formula(exact), space.mesh.dimension)).norms


def multigrid_count(space):
    system, _, _ = poisson(space, "x^2*y+y^3")
    outcome = ConjugateGradient(tol=1e-8, preconditioner="multigrid").solve(system)
    assert outcome.status == "ok"
    return outcome.iterations


def missed_in_cells(space, formula, key):
    return missed(Datum(key, formula, formula, space, gauss(space.element.shape, 5)))
