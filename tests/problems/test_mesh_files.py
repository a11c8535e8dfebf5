import re
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshsweep.problems import Poisson2D
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.files import read_mesh
from meshsweep.problems.meshes.settings import FromFile
from meshsweep.solvers import InputError

POINTS = "0 0\n1 0\n1 1\n0 1\n0.25 0.5\n"
CELLS = "1 2 5\n2 3 5\n3 4 5\n4 1 5\n"


def numbered(rows, suffix="", prefix=""):
    return "".join(f"{i} {prefix}{row}{suffix}\n" for i, row in enumerate(rows.splitlines(), 1))


def labelled(rows):
    return rows.replace("\n", " 0\n")


GMSH_2 = f"""$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 7 "côté"\n$EndPhysicalNames
$Nodes\n5\n{numbered(POINTS, " 0")}$EndNodes
$Elements\n5\n{numbered(CELLS, prefix="2 2 1 1 ")}5 1 2 7 1 1 2\n$EndElements
"""
GMSH_4 = f"""$MeshFormat\n4.1 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 7 "côté"\n$EndPhysicalNames
$Entities\n0 1 1 0\n1 0 0 0 1 0 0 1 7 0\n1 0 0 0 1 1 0 0 0\n$EndEntities
$Nodes\n1 5 1 5\n2 1 0 5\n1\n2\n3\n4\n5\n{labelled(POINTS)}$EndNodes
$Elements\n2 5 1 5\n1 1 1 1\n5 1 2\n2 1 2 4\n{numbered(CELLS)}$EndElements
"""
FORMATS = {
    "coord": {"m.coord": POINTS, "m.topol": CELLS, "m.bound": "1\n2\n3\n4\n"},
    "triangle": {
        "m.node": "# café\n5 2 0 0\n" + numbered(POINTS),
        "m.ele": "4 3 0\n" + numbered(CELLS),
    },
    "freefem": {"m.msh": f"5 4 1\n{labelled(POINTS)}{labelled(CELLS)}1 2 7\n"},
    "gmsh2": {"m.msh": GMSH_2},
    "gmsh4": {"m.msh": GMSH_4},
    "medit": {
        "m.mesh": f"MeshVersionFormatted 1\nDimension 2\nVertices 5\n{labelled(POINTS)}"
        f"Triangles\n4\n{labelled(CELLS)}Edges\n1\n1 2 7\nEnd\n"
    },
    "vtk": {
        "m.vtk": "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 double\n"
        f"{labelled(POINTS)}CELLS 4 16\n3 0 1 4\n3 1 2 4\n3 2 3 4\n3 3 0 4\n"
        "CELL_TYPES 4\n5\n5\n5\n5\n"
    },
}


def save(files, encode=str.encode):
    for name, text in files.items():
        Path(name).write_bytes(encode(text))
    return Path(next(iter(files)))


def columns(path, refine=1, **problem):
    problem, method = Poisson2D(**problem), Method(mesh=FromFile(path=path, refine=refine))
    problem.check(method)
    return problem.solve(method).columns


def assert_is_our_square(path):
    mesh = read_mesh(path)
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1], [0.25, 0.5]]
    assert mesh.cells.tolist() == [[0, 1, 4], [1, 2, 4], [2, 3, 4], [0, 4, 3]]
    assert (len(mesh.facets), mesh.h) == (4, 0.5)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_however_it_was_saved(name, saved_otherwise):
    assert_is_our_square(save(FORMATS[name], saved_otherwise))


@pytest.mark.parametrize(
    "changes",
    [
        {"m.coord": "Nodes of my mesh\nx,y\n" + POINTS.replace(" ", ",")},
        {"m.coord": POINTS.replace(" ", ";").replace(".", ",")},
        {"m.coord": POINTS.replace(".", ",")},
        {"m.coord": "% nodes\n" + POINTS.replace("0.25 0.5", "2.5D-01 5.0d-1 # centre")},
        {"m.coord": numbered(POINTS)},
        {"m.topol": re.sub(r"\d", r"\g<0>.0000e+00", CELLS)},
        {"m.topol": "0 1 4\n1 2 4\n2 3 4\n3 0 4\n", "m.bound": "0 1 2 3"},
        {"m.topol": "5 2 1\n5 2 3\n4 3 5\n1 4 5\n"},
        {"m.coord": POINTS + "7 7\n", "m.bound": "1 0.0\n2\n3 0\n4\n"},
    ],
)
def test_tables_as_people_write_them(changes):
    assert_is_our_square(save(FORMATS["coord"] | changes))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.msh", {"file_format": "gmsh22", "binary": True}),
        ("m.msh", {"file_format": "gmsh", "binary": True}),
        ("m.vtk", {"binary": True}),
        ("m.vtk", {"binary": False}),
        ("m.vtu", {}),
        ("m.vtu", {"binary": False}),
    ],
)
def test_files_that_meshio_writes(name, options):
    points, cells = (
        np.loadtxt(labelled(POINTS).splitlines()),
        np.loadtxt(CELLS.splitlines(), int) - 1,
    )
    meshio.write_points_cells(name, points, [("triangle", cells)], **options)
    assert_is_our_square(Path(name))


@pytest.mark.parametrize(
    ("name", "side"), [("gmsh2", "côté"), ("gmsh4", "côté"), ("medit", "7"), ("freefem", "7")]
)
def test_names_survive_refinement_and_the_rest_is_default(name, side):
    path = save(FORMATS[name])
    held_below = columns(path, 4, source=1, boundary={side: "dirichlet", "default": "neumann"})
    assert held_below["integral"] == pytest.approx(1 / 3, rel=1e-3)
    with pytest.raises(InputError, match=f"no side 'left'.*{side}"):
        columns(path, boundary={"left": "neumann"})


def test_numbers_in_a_gmsh_file_may_be_spelt_as_fortran_does():
    text = GMSH_2.replace("0.25 0.5", "2.5D-01 5d-1").replace(
        "1 4 1 5\n", "1 4.0000e+00 1.0 0.5E+01\n"
    )
    assert "0.5E+01" in text
    assert_is_our_square(save({"m.msh": text}))


def test_bound_file_gives_values_and_leaves_the_rest_natural():
    path = save(FORMATS["coord"] | {"m.bound": "1 3.5\n2 3.5\n"})
    assert columns(path, 4, source=1)["integral"] == pytest.approx(3.5 + 1 / 3, rel=1e-4)


def test_triangle_markers_name_whole_sides():
    nodes = "6 2 0 1\n" + numbered("0 0 1\n1 0 1\n2 0 2\n2 1 2\n1 1 2\n0 1 2\n")
    mesh = read_mesh(
        save({"m.node": nodes, "m.ele": "4 3 0\n" + numbered("1 2 5\n1 5 6\n2 3 4\n2 4 5\n")})
    )
    on_bottom = mesh.points[mesh.facet_vertices(np.arange(6)), 1].max(axis=1) == 0
    assert set(np.flatnonzero(on_bottom)) <= set(mesh.groups["1"])


def gmsh_with(element):
    return {"m.msh": GMSH_2.replace("5 1 2 7 1 1 2", element)}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (gmsh_with("5 4 2 1 1 1 2 3 5"), "zero volume"),
        (gmsh_with("5 3 2 1 1 1 2 3 4"), "overlaps"),
        (gmsh_with("5 9 2 1 1 1 2 3 4 5 1"), "curved"),
        (gmsh_with("5 2 2 1 1 1 2 0"), "line 22: node number 0 is out of range"),
        ({"m.msh": GMSH_2.replace("$Elements\n5", "$Elements\n3")}, "3 rows are announced"),
        ({"m.msh": GMSH_2.replace("0.5 0", "0.5 1")}, "3D"),
        ({"m.msh": GMSH_4.replace("4 4 1 5", "4 4 1 9")}, "out of range"),
        ({"m.vtk": FORMATS["vtk"]["m.vtk"].replace("5\n5\n5\n5\n", "5\n5\n5\n6\n")}, "m.vtk"),
        ({"m.mesh": FORMATS["medit"]["m.mesh"].replace("Triangles\n4", "Triangles\n3")}, "m.mesh"),
        (FORMATS["coord"] | {"m.topol": CELLS + "1 1 2\n"}, "m.topol, line 5: .*zero area"),
        (
            FORMATS["coord"] | {"m.topol": CELLS + "1 2 6\n"},
            "m.topol, line 5: node number 6 is out of range",
        ),
        (FORMATS["coord"] | {"m.topol": CELLS + "1 2 3\n"}, "overlaps"),
        (FORMATS["coord"] | {"m.topol": "1 2 3.5\n"}, "line 1: '3.5' is not a whole number"),
        (FORMATS["coord"] | {"m.topol": "1 3 2 4\n"}, "not convex"),
        (
            FORMATS["coord"]
            | {"m.coord": POINTS.replace("0.25", "0.5"), "m.topol": "1 2 3\n3 4 5\n4 1 5"},
            "not conforming",
        ),
        (
            FORMATS["coord"] | {"m.coord": POINTS.replace("0.25", "abc")},
            "m.coord, line 5: 'abc' is not a number",
        ),
        (FORMATS["coord"] | {"m.bound": "1\n2\n5\n"}, "Dirichlet node at \\(0.25, 0.5\\)"),
        (FORMATS["coord"] | {"m.topol": "l" + CELLS[1:]}, "m.topol, line 1: .*neither a header"),
        ({"m.coord": POINTS, "m.topol": CELLS}, "companion file m.bound is missing"),
        ({"m.node": "1 2 0 0\n"}, "companion file m.ele is missing"),
        ({"m.msh": ""}, "is empty"),
        ({"m.abc": "solid"}, "not a known mesh format"),
        ({"m.cgns": ""}, "CGNS.*gmsh m.cgns -save"),
        ({"m.geo": "Point(1)"}, "geometry without a mesh.*gmsh -2 m.geo"),
        ({"m.msh": GMSH_2.replace("2.2 0", "3 0")}, "Mesh.MshFileVersion"),
        ({"m_2.msh": GMSH_2.replace(" 2 2 1 1 ", " 2 4 1 1 1 2 ")}, "PartitionSplitMeshFiles"),
    ],
)
def test_refusals(files, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(save(files))


WORDS = [
    "",
    "0",
    "-1",
    "2",
    "3",
    "9",
    "1e99",
    "99999999999",
    "0.5",
    "nan",
    "x",
    "\n",
    ",",
    ";",
    '"',
    "$",
]


@pytest.mark.parametrize("name", FORMATS)
@given(st.lists(st.tuples(st.integers(0, 500), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_any_damage_gives_a_mesh_or_our_error(name, damages):
    files = dict(FORMATS[name])
    for place, word in damages:
        victim = list(files)[place % len(files)]
        parts = re.split(r"(\s)", files[victim])
        parts[place % len(parts)] = word
        files[victim] = "".join(parts)
    with suppress(InputError):
        mesh = read_mesh(save(files))
        assert mesh.h > 0
        assert mesh.cells.max() == len(mesh.points) - 1


def test_public_meshes(public_data):
    notes = dict(
        line.split("\t")[::5] for line in (public_data / "SOURCES.tsv").read_text().splitlines()
    )
    for path in sorted((public_data / "meshes").iterdir()):
        if "3d" in path.name:  # see test_mesh_files_3d.py
            continue
        if "quadratic" in path.name:
            with pytest.raises(InputError, match="curved"):
                read_mesh(path)
            continue
        mesh, note = read_mesh(path), notes[f"meshes/{path.name}"]
        if "mixed" in path.name:
            assert len(mesh.cells) == 16 + 2 * 36
        else:
            assert f" {len(mesh.cells)} tri" in note
        if area := re.search(r"area ([\d.]+)", note):
            assert mesh.h**2 * len(mesh.cells) == pytest.approx(float(area[1]), rel=1e-5)
        assert columns(path, exact="1 + x - 2*y")["error_max"] < 1e-10


@pytest.mark.parametrize(
    ("name", "cells", "area"), [("cooks_tri_mesh.xdmf", 104, 1440), ("abaqus_tri.inp", 48, 4389.53)]
)
def test_public_files_of_other_programs(public_data, name, cells, area):
    path = public_data / "formats" / name
    mesh = read_mesh(path)
    assert (len(mesh.cells), mesh.h**2 * cells) == (cells, pytest.approx(area, rel=1e-5))
    assert columns(path, exact="1 + x - 2*y")["error_max"] < 1e-9
