import re
from contextlib import suppress
from itertools import permutations, product
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshsweep.problems.io.meshes import containers
from meshsweep.problems.meshes.files import read_mesh
from meshsweep.problems.meshes.matching import BoxTree
from meshsweep.problems.meshes.outline import slits
from meshsweep.problems.meshes.reference import CUBE_IN_SIX, HEXAHEDRON, TETRAHEDRON
from meshsweep.solvers import InputError

KINDS = ("tetra", "hexahedron")
AREAS = {"1": 1, "2": 1}  # at x = 0, and inside at x = 1


def block(kind, counts=(2, 1, 1), size=1.0, origin=(0, 0, 0)):
    index = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    points = origin + size * np.argwhere(index >= 0)
    corners = np.array(list(product(*map(range, counts))))[:, None] + HEXAHEDRON.vertices
    cells = index[tuple(corners.T)].T
    return points, cells if kind == "hexahedron" else cells[:, CUBE_IN_SIX].reshape(-1, 4)


def faces_at(points, cells, x):
    shape = TETRAHEDRON if cells.shape[1] == 4 else HEXAHEDRON
    faces = np.vstack(cells[:, shape.facets])
    faces = faces[(points[faces, 0] == x).all(axis=1)]
    return faces[np.unique(np.sort(faces), axis=0, return_index=True)[1]]


def bar(kind):
    """Two cubes: points, cells and their labels, faces and theirs."""
    points, cells = block(kind)
    faces = np.vstack([faces_at(points, cells, x) for x in (0, 1)])
    volumes = 7 + (points[cells, 0].mean(axis=1) > 1)
    return points, cells, volumes, faces, 1 + points[faces[:, 0], 0].astype(int)


def rows(*columns, between=" "):
    table = np.column_stack(
        np.broadcast_arrays(*(c for part in columns for c in np.atleast_2d(np.transpose(part))))
    )
    return "".join(between.join(f"{value:g}" for value in row) + "\n" for row in table)


def written(files):
    for name, text in files.items():
        Path(name).write_text(text)
    return Path(next(iter(files)))


def saved(points, *blocks, name="m.vtu", **options):
    meshio.write_points_cells(name, points, list(blocks), **options)
    return Path(name)


def by_meshio(kind, name, label="ref", **options):
    points, cells, volumes, faces, labels = bar(kind)
    blocks = ("triangle" if kind == "tetra" else "quad", faces), (kind, cells)
    data = {key: [labels, volumes] for key in label.split()}
    return saved(points, *blocks, name=name, cell_data=data, **options)


def gmsh4(kind):
    points, cells, volumes, faces, labels = bar(kind)
    blocks = [(2, tag, faces.shape[1] - 1, faces[labels == tag]) for tag in (1, 2)]
    blocks += [(3, tag, 4 + (kind != "tetra"), cells[volumes == tag]) for tag in (7, 8)]
    entities = "".join(f"{tag} 0 0 0 2 1 1 1 {tag} 0\n" for _, tag, _, _ in blocks)
    elements = "".join(f"{d} {t} {k} {len(e)}\n{rows(1, e + 1)}" for d, t, k, e in blocks)
    return {
        "m.msh": f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 0 2 2\n{entities}"
        f"$EndEntities\n$Nodes\n1 12 1 12\n3 7 0 12\n{rows(range(1, 13))}{rows(points)}$EndNodes\n"
        f"$Elements\n4 0 0 0\n{elements}$EndElements\n"
    }


def netgen(kind):
    points, cells, volumes, faces, labels = bar(kind)
    surface = rows(labels, labels, 1, 0, faces.shape[1], faces + 1)
    return {
        "m.vol": f"mesh3d\ndimension\n3\nsurfaceelements\n{len(faces)}\n{surface}volumeelements\n"
        f"{len(cells)}\n{rows(volumes, cells.shape[1], cells + 1)}points\n12\n{rows(points)}endmesh"
    }


def su2(kind):
    points, cells, _, faces, labels = bar(kind)
    solid, face = (10, 5) if kind == "tetra" else (12, 9)
    markers = "".join(
        f"MARKER_TAG= {n}\nMARKER_ELEMS= {len(faces) // 2}\n{rows(face, faces[labels == n])}"
        for n in (1, 2)
    )
    head = f"NDIME= 3\nNELEM= {len(cells)}\n{rows(solid, cells)}NPOIN= 12\n{rows(points)}"
    return {"m.su2": f"{head}NMARK= 2\n{markers}"}


def tetgen(kind):
    points, cells, volumes, faces, labels = bar(kind)
    return {
        "m.node": f"12 3 0 0\n{rows(range(12), points)}",
        "m.ele": f"12 4 1\n{rows(range(12), cells, volumes)}",
        "m.face": f"4 1\n{rows(range(4), faces, labels)}# by TetGen\n",
    }


def sides_at(points, cells, x, table):
    """Pairs of a cell and its side, from 1. `table` spells the sides' corners as manuals do."""
    local = [[int(corner) - 1 for corner in side] for side in table.split()]
    return np.argwhere((points[cells[:, local], 0] == x).all(axis=2)) + 1


def abaqus(kind):
    points, cells, *_ = bar(kind)
    table = "123 142 243 341" if kind == "tetra" else "1234 5876 1562 2673 3784 4851"
    count, size = cells.shape
    text = f"*NODE\n{rows(range(1, 13), points, between=', ')}*ELEMENT, TYPE=DC3D{size}\n"
    text += rows(range(1, count + 1), cells + 1, between=",\n")
    text += f"*ELSET, ELSET=7, GENERATE\n1, {count // 2}\n"
    text += f"*ELSET, ELSET=8, GENERATE\n{count // 2 + 1}, {count}\n"
    for x in (0, 1):
        text += f"*SURFACE, NAME={x + 1}\n{rows(sides_at(points, cells, x, table), between=', S')}"
    return {"m.inp": text}


def dolfin(kind):
    points, cells, volumes, *_ = bar(kind)
    cells = np.sort(cells)
    faces = np.unique(np.sort(np.vstack(cells[:, TETRAHEDRON.facets])), axis=0)
    labels = sum((x + 1) * (points[faces, 0] == x).all(axis=1) for x in (0, 1))

    def entries(tag, keys, table):
        lines = (" ".join(f'{k}="{v}"' for k, v in zip(keys, row, strict=True)) for row in table)
        return "".join(f'<{tag} index="{i}" {line}/>\n' for i, line in enumerate(lines))

    def function(dimension, values):
        inner = entries("entity", ["value"], values[:, None])
        return f'<dolfin><mesh_function dim="{dimension}">{inner}</mesh_function></dolfin>'

    return {
        "m.xml": '<dolfin><mesh celltype="tetrahedron" dim="3">'
        f"<vertices>{entries('vertex', 'xyz', points)}</vertices>"
        f"<cells>{entries('tetrahedron', ['v0', 'v1', 'v2', 'v3'], cells)}</cells></mesh></dolfin>",
        "m_facet_region.xml": function(2, labels),
        "m_physical_region.xml": function(3, volumes),
    }


TEXTS = [*product((gmsh4, netgen, su2, abaqus), KINDS), (tetgen, "tetra"), (dolfin, "tetra")]
GMSH_2 = {"label": "gmsh:physical gmsh:geometrical", "file_format": "gmsh22"}
BY_MESHIO = [
    ("m.msh", GMSH_2 | {"binary": False}),
    ("m.msh", GMSH_2 | {"binary": True}),
    ("m.vtk", {"binary": False}),
    ("m.vtu", {}),
    ("m.mesh", {}),
    ("m.meshb", {}),
    ("m.xdmf", {"data_format": "XML"}),
]


def areas(mesh):
    return {name: round(mesh.facet_lengths(found).sum(), 9) for name, found in mesh.groups.items()}


def assert_is_the_bar(path, has_regions=True):
    mesh = read_mesh(path)
    assert mesh.h**3 * len(mesh.cells) == pytest.approx(2)
    assert mesh.facet_lengths(mesh.boundary).sum() == pytest.approx(10)
    assert areas(mesh) == AREAS
    assert list(mesh.groups["2"]) == list(mesh.inner)
    assert np.allclose(mesh.normals(mesh.groups["1"]).T, [-1, 0, 0])
    middles = {name: mesh.points[mesh.cells[c], 0].mean() for name, c in mesh.regions.items()}
    assert not has_regions or middles == {"7": 0.5, "8": 1.5}


@pytest.mark.parametrize(("writer", "kind"), TEXTS)
def test_formats(writer, kind):
    assert_is_the_bar(written(writer(kind)), has_regions=writer is not su2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("name", "options"), BY_MESHIO)
def test_formats_written_by_meshio(kind, name, options):
    assert_is_the_bar(by_meshio(kind, name, **options))


@pytest.mark.parametrize("kind", KINDS)
def test_exodus_side_sets_and_node_sets(kind):
    points, cells = block(kind)
    netcdf = containers.optional_library(Path("m.e"), "netCDF4")
    path = saved(points, (kind, cells), name="m.e", point_sets={"end": np.arange(8, 12)})
    table = "124 234 143 132" if kind == "tetra" else "1265 2376 3487 1584 1432 5678"
    with netcdf.Dataset(path, "a") as file:
        for x in (0, 1):
            pairs = sides_at(points, cells, x, table)
            file.createDimension(f"sides{x}", len(pairs))
            for stem, column in zip(("elem", "side"), pairs.T, strict=True):
                file.createVariable(f"{stem}_ss{x + 1}", "i4", (f"sides{x}",))[:] = column
    assert areas(read_mesh(path)) == AREAS | {"end": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_cells_may_be_listed_in_any_orientation(kind):
    points, cells = block(kind, (4, 4, 3))
    corners = np.array(HEXAHEDRON.vertices)
    turns = (
        list(permutations(range(4)))
        if kind == "tetra"
        else [
            [HEXAHEDRON.vertices.index(tuple(corner)) for corner in corners[:, axes] ^ flips]
            for axes, flips in product(permutations(range(3)), HEXAHEDRON.vertices)
        ]
    )
    cells = np.take_along_axis(cells, np.resize(turns, cells.shape), axis=1)
    points += np.random.default_rng(0).uniform(-0.1, 0.1, points.shape)
    mesh = read_mesh(saved(points, (kind, cells)))
    outwards = mesh.points[mesh.facet_vertices(mesh.boundary)].mean(axis=1) - [2, 2, 1.5]
    assert len(mesh.boundary) == (160 if kind == "tetra" else 80)
    assert ((mesh.normals(mesh.boundary).T * outwards).sum(axis=1) > 0).all()


def joined(*parts, merge=False):
    points = np.vstack([part[0] for part in parts])
    cells = np.vstack([parts[0][1], parts[1][1] + len(parts[0][0])])
    if merge:
        points, numbers = np.unique(points, axis=0, return_inverse=True)
        cells = numbers.ravel()[cells]
    return points, cells


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("other", "merge", "cause"),
    [
        ({"origin": (2, 0, 0)}, False, r"touch at \(2, 0, 0\) without sharing"),
        ({"origin": (2, 0, 0), "size": 0.5, "counts": (2, 2, 2)}, True, r"hangs at \(2, "),
        ({"origin": (1.5, 0.3, 0.2)}, False, "overlaps itself near"),
        ({"origin": (0.2, 0.3, 0.4), "size": 0.1}, False, "overlaps itself near"),
        ({"origin": (1.99, 0.99, -3.5), "counts": (1, 1, 1), "size": 7}, False, "overlaps itself"),
        ({}, False, "overlaps itself near"),
    ],
)
def test_parts_that_do_not_fit(kind, other, merge, cause):
    points, cells = joined(block(kind), block(kind, **other), merge=merge)
    with pytest.raises(InputError, match=cause):
        read_mesh(saved(points, (kind, cells)))


def test_faces_with_other_diagonals_do_not_conform():
    points, cells = block("tetra", origin=(2, 0, 0))
    points, cells = joined(block("tetra"), (points * [1, -1, 1] + [0, 1, 0], cells), merge=True)
    with pytest.raises(InputError, match=r"faces that meet near \(2, .* do not match"):
        read_mesh(saved(points, ("tetra", cells)))


CORNER = np.array(
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1], [0.1, 0.1, 2], [1, 1, 0]]
)
CUBE = np.array(HEXAHEDRON.vertices, float)


@pytest.mark.parametrize(
    ("points", "blocks", "cause"),
    [
        (CORNER, [("tetra", [[0, 1, 2, 6]])], r"cell 1: near \(0.5, 0.5, 0\), .* zero volume"),
        (CORNER, [("tetra", [[0, 1, 2, 3], [0, 1, 2, 5]])], "cell 2: near .* folded"),
        (CORNER, [("tetra", [[0, 1, 2, k] for k in (3, 4, 5)])], "three cells share a face"),
        (CORNER, [("triangle", [[0, 1, 2], [0, 1, 3]])], "surface in 3D"),
        (CORNER, [("pyramid", [[0, 1, 6, 2, 3]])], "pyramids are not"),
        (CUBE, [("wedge", [[0, 1, 2, 4, 5, 6]])], "prisms are not"),
        (CUBE, [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6]])], "repeats a node: prisms"),
        (CUBE, [("hexahedron", [[0, 1, 2, 3, 6, 7, 4, 5]])], "partly flat or inverted"),
        (CUBE, [("hexahedron", [range(8)]), ("tetra", [[0, 1, 2, 4]])], "mixture of tetrahedra"),
        (CUBE, [("tetra10", [[*range(8), 0, 1]])], "curved"),
    ],
)
def test_refused_cells(points, blocks, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(saved(points, *blocks))


@pytest.mark.parametrize("kind", KINDS)
def test_a_doubled_surface_is_a_slit_and_a_cavity_is_none(kind):
    points, cells = block(kind, (3, 3, 3))
    middles = points[cells].mean(axis=1)
    assert not slits(
        read_mesh(saved(points, (kind, cells[np.abs(middles - 1.5).max(axis=1) > 0.5])))
    )
    is_doubled = (points[cells, 0] == 1) & (points[cells, 1] < 2) & (middles[:, :1] > 1)
    mesh = read_mesh(saved(np.tile(points, (2, 1)), (kind, cells + len(points) * is_doubled)))
    (slit,) = slits(mesh)
    assert mesh.facet_lengths(slit.facets).sum() == pytest.approx(2 * 6)


def test_faces_of_no_cell():
    points, cells = block("hexahedron")
    points = np.vstack([points, points[:4] - [1, 0, 0], np.add(points[:4], [0.5, 0, 0])])
    faces = np.array([0, 1, 3, 2]) + np.array([[0], [12], [12], [16]])
    data = {"ref": [[1, 1, 2, 3], [0, 0]]}
    mesh = read_mesh(saved(points, ("quad", faces), ("hexahedron", cells), cell_data=data))
    assert areas(mesh) == {"1": 1}
    assert mesh.reading.unusable["2"] == "it lies outside the cells"
    assert "(0.5, 0.5, 0.5) is no face of a cell" in mesh.reading.unusable["3"]


@pytest.mark.parametrize("count", [1, 2, 37])
def test_the_tree_finds_all_boxes_that_meet(count):
    low, high = np.sort(np.random.default_rng(0).integers(0, 9, (2, count, 3)), axis=0)
    found = np.hstack([np.array(pairs) for pairs in BoxTree(low, high).meeting(low, high)])
    meet = (low[:, None] <= high).all(axis=2)
    assert sorted(found.T.tolist()) == np.argwhere(meet & meet.T).tolist()


WORDS = ["", "0", "-1", "2", "4", "5", "8", "12", "1e99", "99999999999", "0.5", "nan", "x", "\n"]


@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.integers(0, 900), st.sampled_from(WORDS)), min_size=1, max_size=3),
)
def test_any_damage_gives_a_mesh_or_our_error(form, damages):
    files = form[0](form[1])
    for place, word in damages:
        victim = list(files)[place % len(files)]
        parts = re.split(r"(\s)", files[victim])
        parts[place % len(parts)] = word
        files[victim] = "".join(parts)
    with suppress(InputError):
        assert read_mesh(written(files)).h > 0


def test_a_run_says_what_it_read(cli):
    sides = "problem.boundary={1: {type: robin, coefficient: 2}, 2: dirichlet}"
    done = cli(
        "problem=poisson3d",
        "mesh=file",
        f"mesh.path={written(gmsh4('tetra'))}",
        sides,
        "output.report=false",
    )
    said = " ".join(done.out.split())
    assert "12 tetrahedra before refinement, volume 2, 1 connected part" in said
    assert "'1' has area 1 (Robin); '2' has area 1, all of it inside the domain" in said


def test_a_public_mesh_is_solved_in_3d_alone(public_data, run, cli):
    file = "mesh=file", f"mesh.path={public_data / 'meshes/refuse_3d_tets.msh'}"
    study = run("problem=poisson3d", "problem.exact=1 + x - 2*y + 3*z", *file)
    assert study.results.error_max.max() < 1e-9
    assert "the mesh is 3D" in cli("problem=poisson2d", *file).err
