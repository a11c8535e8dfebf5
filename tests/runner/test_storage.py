import csv
import json
import shutil
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest

import meshsweep
from meshsweep.runner.storage.comparison import compare
from meshsweep.runner.storage.run import StoredRun

STORED = Path(__file__).parent / "stored" / "format_1"
SMALL = ["solver=cg", "mesh.n=[4,8]", "output.report=false"]


@pytest.mark.parametrize(("name", "rows"), [("format_1", 9), ("format_1_every_option", 42)])
def test_stored_run_of_format_1_opens_reports_and_reproduces(cli, name, rows):
    shutil.copytree(STORED.with_name(name), "old")
    run = meshsweep.load("old")
    assert run.passed
    assert len(run.results) == rows
    assert set(run.orders.norm) >= {"l2", "h1"}
    assert cli("report", "old").status == 0
    assert Path("old/plots/contours_1.png").exists()
    assert "The results reproduced" in cli("rerun", "old").out


@pytest.mark.parametrize(
    ("name", "rows", "column"),
    [
        ("table", 6, "drag_uncertainty"),
        ("function", 4, "error_y"),
        ("program", 4, "integral_extrapolated"),
        ("manufactured", 3, "error_l2"),
        ("heat", 18, "middle_extrapolated"),
        ("cube", 3, "centre"),
        ("unnested", 3, "error_l2_estimate"),
        ("presets", 4, "error_l2"),
    ],
)
def test_stored_run_of_format_2_opens_reports_and_reproduces(cli, name, rows, column):
    shutil.copytree(STORED.with_name("format_2") / name, "old")
    run = meshsweep.load("old")
    assert run.passed
    assert len(run.results) == rows
    assert run.results[column].notna().any()
    assert cli("report", "old").status == 0
    assert list(Path("old/plots").glob("*.png"))
    assert "The results reproduced" in cli("rerun", "old", "output.report=false").out
    if name in ("heat", "cube", "presets"):  # what is stored of these is a study file too
        assert cli("old/config.yaml", "--dry-run").status == 0


def test_stored_run_has_every_option_of_format_1():
    results = meshsweep.load(STORED.with_name("format_1_every_option")).results
    problems = "poisson1d poisson2d graded burgers burgers_sine matrix random tridiagonal"
    solvers = "auto bicgstab cg direct gauss_seidel gmres jacobi library_lu lu sor steepest_descent"
    assert set(results.problem) >= set(problems.split())
    assert set(results.solver) >= {*solvers.split(), "thomas", "rk4", "sdirk2"}


def test_newer_format_and_damage_are_refused(cli):
    shutil.copytree(STORED, "old")
    results, manifest = Path("old/results.csv"), Path("old/manifest.json")
    results.write_text("".join(results.read_text().splitlines(keepends=True)[:-1]))
    assert "damaged" in cli("report", "old").err
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    assert "newer meshsweep" in cli("report", "old").err


def test_folder_holds_what_its_format_promises(run):
    study = run("problem=random", "problem.seed=5", "solver=gmres")
    manifest = json.loads((study.path / "manifest.json").read_text())
    always = {"case_id", "problem", "solver", "status", "message", "cached", "dofs"}
    assert always <= set(pd.read_csv(study.path / "results.csv").columns)
    assert (manifest["format_version"], manifest["seeds"]) == (3, [5])
    assert manifest["packages"]["numpy"] == np.__version__
    assert not list(study.path.rglob("*.png"))
    pd.testing.assert_frame_equal(meshsweep.load(study.path).results, study.results)


@pytest.mark.parametrize("cell", ["triangle", "quad"])
@pytest.mark.parametrize(("degree", "n"), [(1, 3), (2, 3), (3, 3), (1, 320)])
def test_vtu_tiles_the_domain_and_holds_the_solution(run, cell, degree, n):
    study = run(
        "problem=poisson2d",
        "problem.exact=x + 2*y",
        f"mesh.cell={cell}",
        f"fem.degree={degree}",
        f"mesh.n={n}",
    )
    mesh = meshio.read(study.path / "solutions" / "c001.vtu")
    x, y = mesh.points[mesh.cells_dict[cell]].T[:2]
    areas = (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum(axis=0) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(1)
    assert np.abs(mesh.point_data["u"] - mesh.points @ [1, 2, 0]).max() < 1e-9


def test_rerun_needs_only_the_moved_folder(cli, write):
    write("in/a.csv", "4,1\n1,3\n")
    write(
        "in/own.py",
        "def step(A, b, x):\n    while True:\n        x += (b - A @ x) / 4\n        yield x\n",
    )
    write("in/s.yaml", "problem: matrix\nproblem.matrix: a.csv\nsolver: {_target_: own.step}\n")
    shutil.move(cli("in/s.yaml", "output.report=false").run.path, "moved")
    shutil.rmtree("in")
    finished = cli("rerun", "moved")
    assert finished.status == 0
    assert "The results reproduced" in finished.out
    assert not finished.run.results.cached.any()
    next(Path("moved/inputs").glob("*/a.csv")).write_text("1")
    assert "has changed since the run" in cli("rerun", "moved").err


def test_rerun_tells_of_other_results_and_another_environment(cli):
    path = cli(*SMALL).run.path
    rows = list(csv.DictReader((path / "results.csv").read_text().splitlines()))
    error = rows[0]["error_l2"]
    for file, old, new in (
        ("results.csv", error, repr(float(error) * 1.00001)),
        ("manifest.json", f'"numpy": "{np.__version__}"', '"numpy": "0.1"'),
    ):
        (path / file).write_text((path / file).read_text().replace(old, new))
    finished = cli("rerun", path)
    assert finished.status == 1
    assert all(text in finished.out for text in ("did not reproduce", "error_l2", "numpy: 0.1 ->"))


def test_compare(cli):
    first, same, looser, longer = (
        cli(*SMALL, "output.cache=false", *words).run.path
        for words in ([], ["name=other"], ["problem.reaction=1"], ["mesh.n=[4,8,16]"])
    )
    assert cli("compare", first, same).status == 0
    changed = cli("compare", first, looser)
    assert changed.status == 1
    assert "problem.reaction: 0 -> 1" in changed.out
    assert "error_l2" in changed.out
    assert "time_solve" not in changed.out
    assert "only in the second run: c003" in cli("compare", first, longer).out


@pytest.mark.parametrize(
    ("solver", "code", "differs"),
    [("auto", "new", False), ("auto", "old", True), ("cg", "new", True)],
)
def test_only_auto_may_iterate_otherwise_in_another_version(run, solver, code, differs):
    path = run("problem=poisson2d", "mesh.n=64", f"solver={solver}", "output.report=false").path
    first, second = StoredRun.open(path), StoredRun.open(path)
    first.manifest["code"], second.manifest["code"] = "old", code
    second.records[0].row["iterations"] += 1
    assert compare(first, second).found == differs
