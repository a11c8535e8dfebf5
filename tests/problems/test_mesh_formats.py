"""Most files in mesh_files/ hold the unit square as four triangles around its centre."""

import gzip
import random
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np
import pytest

from meshsweep.problems import Poisson2D
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.io.meshes import companions, containers
from meshsweep.problems.meshes.files import read_mesh
from meshsweep.problems.meshes.settings import FromFile
from meshsweep.solvers import InputError

FILES = Path(__file__).parent / "mesh_files"
POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 0]])
TRIANGLES = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
MESHIO_SUFFIXES = "avs bdf dat dato e h5m inp lb8.ugrid mdpa med meshb obj off ply stl vol.gz xml"
WALL = np.array([[0, 1], [1, 2]])


def integral(path, held=None):
    """Of the solution of -Δu = 1, which is 1/9 if only the bottom and right sides are held."""
    boundary = {"default": "neumann", held: "dirichlet"} if held else {}
    problem = Poisson2D(source=1, boundary=boundary)
    method = Method(mesh=FromFile(path=Path(path)))
    problem.check(method)
    return problem.solve(method).columns["integral"]


def lengths(path):
    mesh = read_mesh(Path(path))
    return {name: pytest.approx(mesh.facet_lengths(f).sum()) for name, f in mesh.groups.items()}


@pytest.mark.parametrize(
    ("name", "held", "right"),
    [
        ("control.msh", "wall", 1 / 9),
        ("negative_tag.msh", "wall", 1 / 9),
        ("same_name.msh", "wall", 1 / 9),
        ("interior_edge.msh", "wall", 1 / 36),
        ("interior_only.msh", "wall", 1 / 12),
        ("split.node", "5", 0.375),
        ("split.poly", "5", 0.375),
        ("paraview_metadata.vtk", None, 1 / 36),
        ("freefem_label.vtk", None, 1 / 36),
        ("bamg.mesh", None, 1 / 36),
        ("parametric.msh", None, 1 / 36),
        ("lagrange_order1.vtu", None, 1 / 36),
        ("polydata.vtk", None, 1 / 36),
        ("dolfin.xml", None, 1 / 36),
        ("material.coord", None, 1 / 36),
        ("gmsh_v1.msh", "7", 1 / 9),
        ("gmsh_export.vtk", "7", 1 / 9),
        ("paraview_raw.vtu", "7", 1 / 9),
        ("paraview_base64.vtp", "7", 1 / 9),
        ("paraview_binary.vtk", "7", 1 / 9),
        ("gmsh_export.inp", "wall", 1 / 9),
        ("gmsh_export.su2", "wall", 1 / 9),
        ("gmsh_export.bdf", None, 1 / 36),
        ("abaqus_part.inp", "wall", 1 / 9),
        ("abaqus_part.inp", "held", 1 / 9),
        ("fluent.msh", "wall", 1 / 9),
        ("netgen.vol", "wall", 1 / 9),
        ("dolfinx.xdmf", "7", 1 / 9),
    ],
)
def test_the_right_value(name, held, right):
    assert integral(FILES / name, held) == pytest.approx(right)


@pytest.mark.parametrize(
    "name",
    [
        "v22_binary",
        "v22_binary_parametric",
        "v40_parametric",
        "v41_binary_save_all",
        "v41_binary_partitioned",
    ],
)
def test_a_reversed_curve_in_two_groups_under_the_options_of_gmsh(name):
    path = FILES / f"gmsh_{name}.msh"
    assert lengths(path) == {"wall": 2, "8": 2}
    assert read_mesh(path).regions["plate"].tolist() == [0, 1, 2, 3]
    assert integral(path, "wall") == pytest.approx(1 / 9)


def test_one_mesh_in_three_formats():
    assert integral(FILES / "gmsh_binary.vtk", "1") == pytest.approx(
        integral(FILES / "partitioned.msh", "wall")
    )
    assert integral(FILES / "meshio_default.msh") == pytest.approx(
        integral(FILES / "partitioned.msh")
    )


@pytest.mark.parametrize(
    ("name", "held", "cause"),
    [
        ("overlap.msh", None, "overlaps itself"),
        ("mfem.mesh", None, "MFEM.*PrintVTK"),
        ("no_physical_surface.msh", None, "add a Physical Surface"),
        ("gmsh_v22_save_all.msh", "wall", "Mesh.SaveAll"),
        ("netgen.vol", "plate", "region of cells"),
        ("abaqus_part.inp", "spoke", r"set of nodes.*\(0.5, 0.5\)"),
    ],
)
def test_the_cause_is_named(name, held, cause):
    with pytest.raises(InputError, match=cause):
        integral(FILES / name, held)


def written_by_meshio(name, labelled=False, **options):
    cells, data = [("triangle", TRIANGLES)], {}
    if labelled:
        cells, data = [*cells, ("line", WALL)], {"tag": [np.full(4, 9), np.full(2, 7)]}
    meshio.write(name, meshio.Mesh(POINTS.copy(), cells, cell_data=data), **options)
    return Path(name)


@pytest.mark.parametrize("suffix", MESHIO_SUFFIXES.split())
def test_what_meshio_writes(suffix):
    assert integral(written_by_meshio(f"m.{suffix}")) == pytest.approx(1 / 36)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.xdmf", {}),
        ("m.xdmf", {"data_format": "XML"}),
        ("m.xdmf", {"data_format": "Binary"}),
        ("m.vtu", {"compression": "lzma"}),
        ("m.vol", {}),
        ("m.meshb", {}),
    ],
)
def test_labels_that_meshio_writes(name, options):
    path = written_by_meshio(name, labelled=True, **options)
    assert list(lengths(path).values()) == [2]
    assert [len(cells) for cells in read_mesh(path).regions.values()] == [4]


def test_a_structured_vtk_grid(write):
    text = "DATASET STRUCTURED_POINTS\nDIMENSIONS 3 3 1\nORIGIN 0 0 0\nSPACING 0.5 0.5 1\n"
    path = write("m.vtk", f"# vtk DataFile Version 3.0\ngrid\nASCII\n{text}")
    assert read_mesh(path).cells.shape == (4, 4)


def test_pieces_of_a_vtu_file_are_joined(write):
    text = (FILES / "lagrange_order1.vtu").read_text()
    piece = re.search(r"(?s)<Piece.*</Piece>", text)[0]
    moved = re.sub(r"(?s)0 0 0 1 0 0.*?0.5 0.5 0", "1 0 0 2 0 0 2 1 0 1 1 0 1.5 0.5 0", piece)
    mesh = read_mesh(write("m.vtu", text.replace(piece, piece + moved)))
    assert (len(mesh.points), len(mesh.cells), len(mesh.facets)) == (8, 8, 6)


def test_exodus_side_sets():
    path = written_by_meshio("m.e")
    with containers.optional_library(path, "netCDF4").Dataset(path, "a") as file:
        file.createDimension("sides", 2)
        file.createDimension("sets", 1)
        file.createVariable("ss_prop1", "i4", ("sets",))[:] = 7
        file.createVariable("elem_ss1", "i4", ("sides",))[:] = [1, 2]
        file.createVariable("side_ss1", "i4", ("sides",))[:] = [3, 3]  # of triangles in space
    assert integral(path, "7") == pytest.approx(1 / 9)


@pytest.mark.parametrize("marked", [(0, 3), (2, 4)], ids=["sorted", "as cells meet them"])
def test_dolfin_facet_regions_in_either_numbering(write, marked):
    shutil.copy(FILES / "dolfin.xml", "m.xml")
    rows = "".join(f'<entity index="{i}" value="{7 * (i in marked)}"/>' for i in range(8))
    markers = f'<dolfin><mesh_function type="uint" dim="1" size="8">{rows}</mesh_function></dolfin>'
    facets = write("m_facet_region.xml", markers)
    assert companions(Path("m.xml")) == [Path("m.xml"), facets]
    assert integral("m.xml", "7") == pytest.approx(1 / 9)


def test_abaqus_includes(write):
    shutil.copy(FILES / "abaqus_part.inp", "part.inp")
    path = write("m.inp", "*INCLUDE, INPUT=part.inp\n")
    assert (companions(path), integral(path)) == ([path, Path("part.inp")], pytest.approx(1 / 36))
    with pytest.raises(InputError, match="includes itself"):
        read_mesh(write("m.inp", "*INCLUDE, INPUT=m.inp\n"))


def test_a_run_keeps_the_companion_file(cli):
    written_by_meshio("m.xdmf")
    finished = cli("problem=poisson2d", "mesh=file", "mesh.path=m.xdmf", "output.report=false")
    assert {file.name for file in finished.run.path.glob("inputs/*/*")} == {"m.xdmf", "m.h5"}
    Path("m.h5").unlink()
    with pytest.raises(InputError, match=r"companion file m\.h5 is missing"):
        read_mesh(Path("m.xdmf"))


def test_a_missing_library_is_named(monkeypatch):
    path = written_by_meshio("lacking.xdmf")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"needs h5py: pip install 'meshsweep\[formats\]'"):
        read_mesh(path)


def test_unpacking_is_bounded(write, monkeypatch):
    packed = gzip.compress((FILES / "control.msh").read_bytes())
    assert lengths(write("m.msh.gz", packed)) == {"wall": 2}
    with pytest.raises(InputError, match="cut off"):
        read_mesh(write("m.msh.gz", packed[:-9]))
    monkeypatch.setattr("meshsweep.problems.io.matrices.contents.machine_memory", lambda: 2**24)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read_mesh(write("m.msh.gz", gzip.compress(bytes(2**21))))


WORDS = [
    b"",
    b"0",
    b"-1",
    b"2",
    b"9",
    b"1e99",
    b"99999999999",
    b"0.5",
    b"nan",
    b"x",
    b"\n",
    b"\xff",
]


def damaged(data, chance):
    place, way = chance.randrange(len(data)), chance.randrange(6)
    if way == 0:
        return data[:place]
    if way == 1:
        return (
            data[:place] + chance.choice([b"\0", b"\xff", chance.randbytes(1)]) + data[place + 1 :]
        )
    if way == 2:
        lines = data.split(b"\n")
        line = chance.randrange(len(lines))
        lines[line : line + 1] = lines[line : line + 1] * chance.choice([0, 2])
        return b"\n".join(lines)
    word = chance.choice(list(re.finditer(rb"[-\w.]+|\Z", data)))
    return data[: word.start()] + chance.choice(WORDS) + data[word.end() :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(file.name for file in FILES.glob("[!.]*")))
def test_any_damage_gives_a_mesh_or_our_error(name):
    for file in FILES.glob(Path(name).stem + ".*"):
        shutil.copy(file, file.name)
    chance, data = random.Random(name), (FILES / name).read_bytes()
    for _ in range(25):
        Path(name).write_bytes(damaged(data, chance))
        with suppress(InputError):
            assert read_mesh(Path(name)).h > 0
