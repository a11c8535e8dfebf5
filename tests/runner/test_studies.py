"""The shipped studies, against reference values that are typed here a second time."""

import numpy as np
import pytest


def column(run, name, **where):
    rows = run.results
    for key, value in where.items():
        rows = rows[rows[key.replace("__", ".")] == value]
    return rows[name].tolist()


def warnings(run):
    return run.findings[run.findings.severity == "warning"]


def test_default_study(cli):
    finished = cli()
    run = finished.run
    assert finished.status == 0
    # The counts are those of the course report that the study reproduces.
    assert column(run, "iterations", solver="jacobi") == [95, 405, 1526, 5672]
    assert column(run, "iterations", solver="gauss_seidel") == [51, 195, 730, 2697]
    assert column(run, "iterations", solver="cg") == [3, 6, 11, 21]
    # In 1D the solution is exact at the nodes, so its error is that of the interpolant.
    x = np.linspace(0, np.pi, 400_001)
    ticks = (np.linspace(0, np.pi, n + 1) for n in (5, 10, 20, 40))
    errors = [
        np.sqrt(np.pi * np.mean((np.interp(x, t, np.sin(t)) - np.sin(x)) ** 2)) for t in ticks
    ]
    assert column(run, "error_l2", solver="cg") == pytest.approx(errors, rel=5e-6)
    radii = np.cos(np.pi / np.array([5, 10, 20, 40]))
    assert column(run, "spectral_radius", solver="gauss_seidel") == pytest.approx(radii**2)
    assert "the L2 order is 2.00 (expected: 2)" in finished.out.splitlines()[0]
    assert warnings(run).empty
    for plot in ("error_vs_h", "iteration_histories", "solutions", "iterations_vs_size"):
        assert (run.path / "plots" / f"{plot}.png").exists()
        assert (run.path / "plots" / f"{plot}.pdf").exists()


def test_graded_singularity(run, lumped_error):
    study = run(study="graded_singularity")
    uniform = [lumped_error(0.85, n, 1) for n in column(study, "n", mesh="uniform")]
    assert study.passed
    assert column(study, "error_max", mesh="uniform") == pytest.approx(uniform, rel=1e-7)
    assert set(zip(warnings(study).kind, warnings(study).mesh, strict=True)) == {
        ("order_reduced", "uniform")
    }


def test_poisson2d_pcg(run):
    study = run(study="poisson2d_pcg", report=True)
    assert study.passed
    assert warnings(study).empty
    assert (study.path / "plots" / "contours_1.png").exists()


@pytest.mark.parametrize("dirichlet", ["eliminate", "penalty"])
@pytest.mark.parametrize("files", [1, 5])
def test_poisson2d_pcg_on_the_original_meshes(run, public_data, dirichlet, files):
    paths = ",".join(f"{public_data}/padova/mesh{level}.coord" for level in range(files))
    study = run(f"mesh.path=[{paths}]", f"fem.dirichlet={dirichlet}", study="poisson2d_pcg")
    # These and the counts were published with the meshes, by the Padova course that made them.
    errors = [6.9120081e-2, 1.6312822e-2, 3.9844107e-3, 9.8830193e-4, 2.4646891e-4]
    assert study.passed
    assert column(study, "error_nodal_l2") == pytest.approx(2 * errors, rel=2e-6)
    if files == 5:
        counts = [9, 19, 42, 87, 178, 7, 10, 18, 32, 61]
        assert column(study, "iterations") == pytest.approx(counts, abs=1)


def test_poisson2d_orders(run):
    study = run(study="poisson2d_orders")
    weak, ritz = (column(study, "energy", fem__form=form) for form in ("weak", "ritz"))
    assert study.passed
    assert weak == pytest.approx(ritz, rel=1e-12)
    assert weak[-1] == pytest.approx(-(np.pi**2) / 4, rel=1e-8)
    assert warnings(study).empty
    assert set(study.findings.query("kind == 'superconvergence'")["fem.degree"]) == {2}


def test_poisson2d_orders_reaches_the_rounding_floor(run):
    study = run("fem.degree=3", "fem.form=weak", "mesh.n=[64,128,512]", study="poisson2d_orders")
    assert study.passed
    assert warnings(study).kind.tolist() == ["roundoff_floor"]
    assert np.isnan(study.results.order_l2.iloc[-1])
    assert study.orders.set_index("norm").levels["l2"] == "64 128"


def test_lshape_corner(run):
    study = run(study="lshape_corner")
    assert study.passed
    assert warnings(study).kind.tolist() == 6 * ["order_reduced"]


def test_burgers_front(run):
    study = run(study="burgers_front")
    # From the same scheme in plain NumPy, as benchmarks/peers/with_numpy.py has it.
    errors = [3.94728e-3, 9.96630e-4, 2.49788e-4, 6.24867e-5, 1.56242e-5]
    assert study.passed
    assert column(study, "error_l2") == pytest.approx(errors, rel=2e-5)
    assert warnings(study).empty


def test_burgers_viscosity(run):
    study = run(study="burgers_viscosity", report=True)
    assert study.passed
    assert warnings(study).kind.tolist() == 2 * ["oscillation"]
    assert warnings(study)["problem.epsilon"].tolist() == [0.001, 0]
    assert "Peclet number is 15.7" in warnings(study).message.iloc[0]
    assert (study.path / "plots" / "snapshots.png").exists()


def test_burgers_artificial_viscosity(run):
    study = run(study="burgers_artificial_viscosity")
    assert study.passed
    assert warnings(study).empty


def test_linear_small(run):
    study = run(study="linear_small", report=True)
    assert study.passed
    solution = np.loadtxt(study.path / "solutions" / "c004.csv", delimiter=",", skiprows=1)
    assert solution[:, 1] == pytest.approx([1, 2, -1, 1])


def test_linear_random_explains_each_failure(run):
    study = run(study="linear_random")
    failed = study.results[study.results.status != "ok"]
    assert study.passed
    assert len(warnings(study)) == len(failed) > 20
    assert failed.message.str.contains("spectral radius|not symmetric").all()
    assert failed.query("solver == 'jacobi'").iterations.max() < 40


def test_linear_tridiagonal(run):
    study = run("problem.alpha=1,0.1,0.001", study="linear_tridiagonal")
    assert study.passed
    assert column(study, "iterations", solver="jacobi") == [29, 234, 22707]
    assert (study.findings.kind == "expectation_skipped").sum() == 3


def test_public_matrix(run, public_data):
    matrix = f"problem.matrix={public_data}/matrices/494_bus.mtx"
    study = run(
        "problem=matrix",
        matrix,
        "solver=cg",
        "solver.tol=1e-8",
        "solver.preconditioner=none,jacobi,ic0",
    )
    assert column(study, "iterations") == pytest.approx([1139, 393, 84], rel=0.1)


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("nafems_t3", set()),
        ("nafems_t4", {"order_reduced"}),
        ("bratu", {"solver_failed"}),
        ("heat_time_methods", {"solver_failed"}),
        ("cube", set()),
    ],
)
def test_studies_of_the_whole_equation_meet_their_values(run, name, warned):
    study = run(study=name)
    assert study.passed
    assert set(warnings(study).kind) == warned
    assert ("past the stability limit" in study.verdict) == (name == "heat_time_methods")
