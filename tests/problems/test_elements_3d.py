import math
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from meshsweep.problems.fem import fields
from meshsweep.problems.fem.assembly import assemble
from meshsweep.problems.fem.fields import Field, norms_of, squared_distances
from meshsweep.problems.fem.loads import LoadAssembler, lumped_mass
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.size import check_size
from meshsweep.problems.fem.space import Space
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.meshes.quadrature import gauss, on_halves
from meshsweep.problems.meshes.reference import HEXAHEDRON, TETRAHEDRON, lagrange
from meshsweep.problems.meshes.refinement import refine
from meshsweep.problems.meshes.settings import Graded, Region, Uniform, reference_ratio
from meshsweep.problems.pde.diagnostics.jumps import ROUNDING_JUMP, place_of_jump
from meshsweep.solvers.common.errors import InputError
from tests.problems.element_cases import (
    box,
    formula,
    missed_in_cells,
    multigrid_count,
    scrambled,
    solved,
    stiffness,
)

CELLS = ["tetrahedron", "hexahedron"]
ELEMENTS = list(product(CELLS, (1, 2, 3)))
CUBE = Region(((0.0, 1.0),) * 3)


def field(space, text):
    values = space.interpolate(formula(text))
    return Field(space.nodes, space.dofs, values, space.mesh.cells.shape[1], space.element.degree)


def integral(space, text):
    everywhere = np.ones(space.size, bool)
    return LoadAssembler(space, everywhere, ~everywhere).quadrature(formula(text), "f").sum()


@pytest.mark.parametrize("count", range(1, 7))
def test_rules_on_the_tetrahedron_reach_their_degree(count):
    for rule in (gauss(TETRAHEDRON, count), on_halves(TETRAHEDRON, gauss(TETRAHEDRON, count))):
        for powers in (p for p in product(range(2 * count), repeat=3) if sum(p) < 2 * count):
            exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + 3)
            found = rule.weights @ np.prod(rule.points.T**powers, axis=1)
            assert found == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize(("shape", "degree"), list(product((TETRAHEDRON, HEXAHEDRON), (1, 2, 3))))
def test_pieces_tile_the_cell(shape, degree):
    corners = lagrange(shape, degree).lattice[lagrange(shape, degree).pieces]
    steps = corners[:, [1, 2, 3] if shape.is_simplex else [1, 3, 4]] - corners[:, :1]
    assert np.linalg.det(steps) == pytest.approx(np.ones(degree**3))


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
def test_polynomials_are_reproduced_whatever_the_orientation(cell, degree):
    space, exact = Space.on(scrambled(box(3, cell)), degree), f"(1+x-2*y+0.7*z)^{degree}"
    assert space.size == (3 * degree + 1) ** 3
    _, errors = solved(space, exact, neumann=("left", "top", "back"))
    assert max(errors.values()) < 1e-10
    points = np.random.default_rng(0).uniform(0.1, 0.9, (3, 50))
    true, at = formula(exact), dict(zip("xyz", points, strict=True))
    wanted = np.array([f(**at) for f in (true, *map(true.diff, "xyz"))])
    assert field(space, exact).at(points) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("cell", "degree", "element"),
    [
        ("tetrahedron", 1, skfem.ElementTetP1),
        ("tetrahedron", 2, skfem.ElementTetP2),
        ("hexahedron", 1, skfem.ElementHex1),
        ("hexahedron", 2, skfem.ElementHex2),
    ],
)
def test_matrices_agree_with_scikit_fem(cell, degree, element):
    mesh = scrambled(box(2, cell))
    kind = skfem.MeshTet if cell == "tetrahedron" else skfem.MeshHex
    order = [
        mesh.shape.vertices.index(tuple(v))
        for v in kind.init_refdom().doflocs.T[kind.init_refdom().t[:, 0]]
    ]
    theirs = kind(mesh.points.T.copy(), mesh.cells[:, order].T.copy())
    basis = skfem.Basis(theirs, element(), intorder=4 if mesh.shape.is_simplex else 2 * degree + 5)
    form = skfem.BilinearForm(lambda u, v, w: (2 + w.x[0] - w.x[2]) * dot(grad(u), grad(v)))
    space = Space.on(mesh, degree)
    same = np.linalg.norm(space.nodes[:, None] - basis.doflocs.T, axis=2).argmin(axis=1)
    ours = assemble(space, stiffness(3, formula("2+x-z"))).toarray()
    assert np.abs(ours - form.assemble(basis).toarray()[np.ix_(same, same)]).max() < 1e-12


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
def test_orders(cell, degree):
    sizes = (8, 12) if degree == 1 else (4, 6)
    spaces = [Space.on(box(n, cell), degree) for n in sizes]
    coarse, fine = (solved(s, "exp(x)*sin(2*y+z)", k="1+x*z")[1] for s in spaces)
    orders = [math.log(coarse[name] / fine[name], 1.5) for name in ("l2", "h1")]
    assert orders == pytest.approx([degree + 1, degree], abs=0.1)


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
def test_multigrid_counts_are_flat(cell, degree):
    coarse, fine = (multigrid_count(Space.on(box(n // degree, cell), degree)) for n in (16, 32))
    assert fine <= min(coarse + 2, 25)


@pytest.mark.parametrize("cell", CELLS)
def test_sides_face_outward_and_opposite_ones_match(cell):
    mesh = Graded(n=(2, 3, 4), cell=cell).build(Region(((0.0, 1.0), (0.0, 2.0), (0.0, 3.0))))
    assert (mesh.h, mesh.extent) == (0.75, 3)
    for axis, names in enumerate([("left", "right"), ("bottom", "top"), ("front", "back")]):
        faces = []
        for sign, name in zip((-1, 1), names, strict=True):
            rows = mesh.groups[name]
            assert (sign * np.eye(3)[axis] == mesh.normals(rows).T).all()
            assert mesh.facet_lengths(rows).sum() == pytest.approx(6 / (axis + 1))
            corners = np.delete(mesh.points[mesh.facet_vertices(rows)], axis, axis=2)
            faces.append({frozenset(map(tuple, face)) for face in corners})
        assert faces[0] == faces[1]


@pytest.mark.parametrize("cell", CELLS)
def test_refinement_keeps_names_and_shapes(cell):
    mesh = replace(scrambled(box(1, cell)), regions={"first": np.array([0])})
    measures, qualities = [], []
    for _ in range(5):
        space = Space.on(mesh, 1)
        volumes = QuadratureValues(space, gauss(mesh.shape, 2), slice(None)).weights.sum(axis=0)
        trace = space.trace(mesh.groups["back"])
        top = QuadratureValues(trace, gauss(trace.mesh.shape, 2), slice(None))
        first = lumped_mass(space.within(mesh.regions["first"])).sum()
        measures.append(
            [volumes.sum(), first, (top.weights * top.normals()["nz"] * top.x[0]).sum()]
        )
        edges = np.diff(mesh.points[mesh.cells[:, np.array(mesh.shape.edges)]], axis=2)
        qualities.append((volumes / np.linalg.norm(edges, axis=3).max(axis=(1, 2)) ** 3).min())
        mesh = refine(mesh)
    assert np.ptp(measures, axis=0).max() < 1e-12
    assert qualities[-1] > 0.9 * qualities[2] > 0.5 * qualities[0]


@pytest.mark.parametrize("cell", CELLS)
def test_poles_and_jumps_are_integrated(cell):
    space = Space.on(box(3, cell), 1)
    corner = 1.5 * math.log(2 + math.sqrt(3)) - math.pi / 4
    assert integral(space, "1/sqrt(x^2+y^2+z^2)") == pytest.approx(corner, rel=1e-5)
    assert integral(space, "1/sqrt(x^2+y^2)") == pytest.approx(2 * math.asinh(1), rel=1e-4)
    assert integral(space, "x^-0.5") == pytest.approx(2, rel=1e-3)
    assert integral(space, "x^2+y^2+z^2<0.64") == pytest.approx(math.pi * 0.512 / 6, rel=1e-3)
    with pytest.raises(InputError, match=r"f: .* near \(x, y, z\)"):
        integral(space, "(x^2+y^2+z^2)^-2")


@pytest.mark.parametrize("cell", CELLS)
def test_what_the_cells_miss_is_found(cell):
    space = Space.on(box(4, cell), 1)
    spike = formula("1+1e9*exp(-1e6*((x-0.31)^2+(y-0.42)^2+(z-0.57)^2))")
    assert "(x, y, z) = (0.3" in missed_in_cells(space, spike, "f")
    assert missed_in_cells(space, formula("sin(x+y*z)"), "f") is None
    assert place_of_jump(space, formula("z<0.3"), ROUNDING_JUMP, True).endswith(", 0.3)")
    assert place_of_jump(space, formula("z<0.5"), ROUNDING_JUMP, True) is None


@pytest.mark.parametrize("cell", CELLS)
def test_distances_between_levels(cell, monkeypatch):
    def distances(*pair):
        return norms_of(squared_distances(*pair))

    coarse, odd, fine = (field(Space.on(box(n, cell), 2), "sin(3*x*y+z)") for n in (2, 3, 4))
    quick = distances(fine, coarse), distances(odd, coarse)
    monkeypatch.setattr(fields, "_nodal_difference", lambda *_: None)
    assert quick[0] == pytest.approx(distances(fine, coarse))
    assert quick[1] == pytest.approx(distances(odd, coarse))


@pytest.mark.parametrize(("cell", "dimension"), list(product(CELLS, (1, 2, 3))))
def test_a_field_ends_at_the_boundary(cell, dimension):
    linear = field(Space.on(box(5, cell, dimension), 2), "x")
    points = np.tile([-1e-6, -1e-17, 1, 1 + 2e-16, 1 + 1e-6, np.nan], (dimension, 1))
    assert linear.at(points)[0] == pytest.approx([np.nan, 0, 1, 1, np.nan, np.nan], nan_ok=True)


def test_degree_four_is_refused():
    with pytest.raises(InputError, match=r"fem.degree: .* three dimensions"):
        check_size(SimpleNamespace(mesh=Uniform(n=2), fem=FiniteElements(degree=4)), CUBE)


def test_counts_along_each_axis():
    coarse, fine = Uniform(n=(6, 10)), Uniform(n=(12, 20))
    assert coarse.scaled(0.5) == fine
    assert (coarse.level(), reference_ratio([fine, coarse])) == ({"n": 6}, None)
    assert reference_ratio([coarse, Uniform(n=(12, 30))]) == 0.5
    with pytest.raises(InputError, match=r"mesh.n: the level \[6, 10\] .* 3D"):
        coarse.build(CUBE)
    for n in ((40, 130), (6, 40, 24)):
        assert multigrid_count(Space.on(box(n, "quad", len(n)), 1)) < 16
    assert solved(Space.on(box((2, 5), "triangle", 2), 3), "x*y^2")[1]["h1"] < 1e-12
