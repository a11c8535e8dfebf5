"""The stored solutions and their plots, in 3D and at high degrees."""

from pathlib import Path

import meshio
import numpy as np
import pytest

from meshsweep.problems.meshes.grids import grid
from meshsweep.problems.meshes.reference import HEXAHEDRON
from meshsweep.runner.presentation.plots.slices import sliced

PLANE = "problem.exact=1 + x - 2*y + 3*z"


@pytest.mark.parametrize(
    ("cell", "kind", "count"), [("tetrahedron", "tetra", 6), ("hexahedron", "hexahedron", 1)]
)
def test_a_solution_is_stored_as_straight_cells_that_fill_the_domain(run, cell, kind, count):
    study = run("problem=poisson3d", PLANE, f"mesh.cell={cell}", "fem.degree=3", "mesh.n=[1]")
    stored = meshio.read(study.path / "solutions/c001.vtu")
    corners = stored.points[stored.cells_dict[kind]]
    edges = corners[:, [1, 2, 3] if kind == "tetra" else [1, 3, 4]] - corners[:, :1]
    assert np.linalg.det(edges) == pytest.approx(np.full(27 * count, 1 / 27))
    assert stored.point_data["u"] == pytest.approx(1 + stored.points @ [1, -2, 3], abs=1e-9)


def test_slices_leave_holes_blank():
    mesh = grid([np.linspace(0, 3, 4)] * 3, HEXAHEDRON.name)
    cells = mesh.cells[np.abs(mesh.points[mesh.cells].mean(axis=1) - 1.5).max(axis=1) > 0.5]
    for normal in range(3):
        points, found = sliced(mesh.points, cells, {"u": mesh.points @ [1, 2, 4]}, normal)
        in_hole = np.abs(points - 1.5).max(axis=0) < 0.5
        assert (points[normal] == 1.5).all()
        assert (np.isnan(found["u"]) == in_hole).all()
        assert np.allclose(found["u"][~in_hole], [1, 2, 4] @ points[:, ~in_hole])


def test_a_report_draws_slices_from_the_stored_files(run, cli):
    study = run("problem=poisson3d", "mesh.n=[2]")
    assert cli("report", str(study.path)).status == 0
    assert Path(study.path, "plots/slices_1.png").exists()


def test_the_highest_degree_is_drawn(run):
    study = run("problem=poisson2d", "fem.degree=6", "mesh.n=[2]", report=True)
    assert len(meshio.read(study.path / "solutions/c001.vtu").cells_dict["triangle"]) == 8 * 36
    assert Path(study.path, "plots/contours_1.png").exists()
