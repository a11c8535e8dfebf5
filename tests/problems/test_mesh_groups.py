"""What a mesh file means: inner lines, regions, mixed cells, overlaps, slits and the summary."""

from pathlib import Path

import numpy as np
import pytest

from meshsweep.problems import Poisson2D
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.files import read_mesh
from meshsweep.problems.meshes.refinement import refine
from meshsweep.problems.meshes.settings import FromFile
from meshsweep.solvers import InputError

FILES = Path(__file__).parent / "mesh_files"
# Two unit squares side by side.
POINTS = [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]
QUADS = [(1, 2, 5, 6), (2, 3, 4, 5)]
TRIANGLES = [(1, 2, 5), (1, 5, 6), (2, 3, 4), (2, 4, 5)]
MIXED = [QUADS[0], *TRIANGLES[2:]]


def gmsh(points, cells, lines=()):
    """Lines are in group 7, and each cell in a region of its own."""
    nodes = [f"{i} {x} {y} 0" for i, (x, y) in enumerate(points, 1)]
    rows = [(7, line) for line in lines] + list(enumerate(cells, 1))
    elements = [
        f"{i} {len(ends) - 1} 2 {group} 1 {' '.join(map(str, ends))}"
        for i, (group, ends) in enumerate(rows, 1)
    ]
    text = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    text += ["$Elements", len(elements), *elements, "$EndElements"]
    Path("m.msh").write_text("\n".join(map(str, text)))
    return Path("m.msh")


def solved(path, degree=1, levels=0, **problem):
    method = Method(mesh=FromFile(path=path, refine=levels), fem=FiniteElements(degree=degree))
    problem = Poisson2D(**problem)
    problem.check(method)
    return problem.solve(method)


@pytest.mark.parametrize("cells", [QUADS, TRIANGLES, MIXED], ids=["quads", "triangles", "mixed"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_dirichlet_line_inside_survives_refinement(cells, degree):
    """On either side u = s - s^2 / 2, at the distance s from the line."""
    path, boundary = gmsh(POINTS, cells, [(5, 2)]), {"7": "dirichlet", "default": "neumann"}
    result = solved(path, degree, 3, source=1, boundary=boundary)
    assert result.columns["integral"] == pytest.approx(2 / 3, rel=5e-3 if degree == 1 else 1e-10)
    assert result.facts["perimeter"] == pytest.approx(6)


def test_multigrid_keeps_its_pace_with_a_line_inside(run):
    path = gmsh(POINTS, TRIANGLES, [(5, 2)])
    table = run(
        *("problem=poisson2d", "problem.exact=null", "problem.source=1", "solver=cg"),
        *("mesh=file", f"mesh.path={path}", "mesh.refine=[4,5]", "fem.degree=2"),
        "problem.boundary={default: neumann, '7': dirichlet}",
        "solver.preconditioner=multigrid",
    ).results
    assert table["integral"].tolist() == pytest.approx([2 / 3] * 2, rel=1e-6)
    assert table["iterations"].max() < 25


def test_an_inner_line_takes_neither_the_default_nor_a_flux():
    without = solved(gmsh(POINTS, TRIANGLES), 2, source=1).columns["integral"]
    path = gmsh(POINTS, TRIANGLES, [(5, 2)])
    for boundary in ({}, {"default": "dirichlet"}):
        assert solved(path, 2, source=1, boundary=boundary).columns["integral"] == without
    with pytest.raises(InputError, match=r"inside the domain, as at .*\(1, 0.5\)"):
        solved(path, source=1, boundary={"7": "neumann"})


def test_a_curve_that_the_cells_do_not_follow_takes_no_condition():
    path = gmsh(POINTS, QUADS, [(1, 2), (2, 4)])
    with pytest.raises(InputError, match=r"\(1.5, 0.5\) is no side of a cell.*In Surface"):
        solved(path, source=1, boundary={"7": "dirichlet"})
    outside = read_mesh(gmsh(POINTS, QUADS[:1], [(1, 2), (2, 3)]))
    assert len(outside.groups["7"]) == 1
    assert "outside the cells" in outside.reading.notes[0]


def test_regions_survive_splitting_and_refinement():
    mesh = refine(refine(read_mesh(gmsh(POINTS, MIXED))))
    centres = mesh.points[mesh.cells].mean(axis=1)
    assert mesh.regions["1"].tolist() == np.flatnonzero(centres[:, 0] < 1).tolist()
    assert [len(cells) for cells in mesh.regions.values()] == [32, 16, 16]


@pytest.mark.parametrize("quad", [(1, 2, 3, 4), (2, 3, 4, 1)])
def test_a_dart_in_a_mixed_mesh_is_split_from_its_inner_corner(quad):
    mesh = read_mesh(gmsh([(0, 0), (9, -1), (8, 0), (9, 1), (9, 5)], [quad, (1, 4, 5)]))
    assert mesh.h**2 * 3 == pytest.approx(8 + 18)


@pytest.mark.parametrize(
    ("points", "cell"),
    [
        ([(0.6, 0.1), (0.9, 0.1), (0.9, 0.4)], (7, 8, 9)),
        ([(0.6, 0.1), (0.9, 0.4)], (1, 7, 8)),
        ([(0.2, -9), (0.21, -9), (0.2, 30)], (7, 8, 9)),
        ([(0, 0), (1, 0), (1, 1)], (7, 8, 9)),
        ([(-9, -9), (19, -9), (0, 19)], (7, 8, 9)),
        ([], (1, 3, 5)),
    ],
    ids=["inside", "one shared node", "crossing", "copy", "around", "all nodes shared"],
)
def test_overlaps_are_refused(points, cell):
    with pytest.raises(InputError, match="overlaps"):
        read_mesh(gmsh(POINTS + points, [*TRIANGLES, cell]))


def test_an_island_in_a_hole_is_no_overlap():
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    ring = [(1, 2, 6, 5), (2, 3, 7, 6), (3, 4, 8, 7), (4, 1, 5, 8)]
    path = gmsh(np.vstack([3 * square, 2 * square, square]), [*ring, (9, 10, 11, 12)])
    (remark,) = solved(path, levels=1, source=1).evidence.remarks
    assert "5 quadrilaterals before refinement, area 24, 2 connected parts" in remark.detail


def test_a_slit_is_named():
    remarks = solved(FILES / "doubled_line.msh", source=1).evidence.remarks
    (slit,) = (remark for remark in remarks if remark.kind == "mesh_slit")
    assert slit.severity == "warning"
    assert "length 1 runs between (1, 0) and (1, 1) (Dirichlet)" in slit.detail


def test_a_run_says_once_what_was_read(cli):
    finished = cli(
        *("problem=poisson2d", "problem.exact=null", "problem.source=1", "output.report=false"),
        *("mesh=file", f"mesh.path={FILES / 'interior_edge.msh'}", "mesh.refine=[0,1,2]"),
        "problem.boundary={default: neumann, wall: dirichlet}",
    )
    said = (
        "4 triangles before refinement, area 1, 1 connected part; "
        "'wall' has length 1.70711, 0.707107 of it inside the domain (Dirichlet); "
        "the unnamed boundary has length 3 (Neumann)"
    )
    assert " ".join(finished.out.split()).count(said) == 1


def test_triangle_segments_that_span_several_edges(write):
    for suffix in ("node", "ele"):
        write(f"m.{suffix}", (FILES / f"split.{suffix}").read_text())
    assert "is a guess" in read_mesh(Path("m.node")).reading.notes[0]
    write("m.poly", "3 2 0 0\n1 1 0\n2 0 0\n3 1 1\n2 1\n1 1 2 5\n2 2 3 6\n0\n")
    mesh = read_mesh(Path("m.node"))
    assert mesh.facet_lengths(mesh.groups["5"]).tolist() == [0.5, 0.5]
    assert mesh.groups["6"].tolist() == mesh.inner.tolist() == [5, 6]


def test_quadrilaterals_out_of_order_are_not_taken_for_triangles_with_materials(write):
    write("m.coord", "".join(f"{x} {y}\n" for x, y in POINTS))
    write("m.bound", "1\n2\n")
    with pytest.raises(InputError, match="not convex"):
        read_mesh(write("m.topol", "1 2 6 5\n3 4 2 5\n"))
    assert len(read_mesh(write("m.topol", "1 2 5 6\n2 3 4\n2 4 5\n")).cells) == 4
