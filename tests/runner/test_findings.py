"""Each kind of finding, on a case that has it and a near one that has not."""

import numpy as np
import pytest

from meshsweep.runner.judging.orders.slopes import order_from_differences
from meshsweep.runner.judging.orders.verdicts import classify

WAVY = ["problem=poisson2d", "problem.exact=exp(x)*sin(2*y) + x^2*y^3", "mesh.n=[16,32,64]"]
SINE = ["problem=burgers_sine", "mesh.n=100"]


@pytest.mark.parametrize(
    ("kind", "having", "lacking", "shared"),
    [
        ("order_confirmed", "mesh=graded", "mesh=uniform", ["problem=graded"]),
        ("order_reduced", "problem.exact=x^0.8", "problem.exact=x^2.8", []),
        ("order_reduced", "fem.load=lumped", "fem.load=quadrature", [*WAVY, "fem.degree=3"]),
        ("pre_asymptotic", "mesh.n=[4,8,16]", "mesh.n=[256,512,1024]", ["problem.exact=sin(15*x)"]),
        (
            "pre_asymptotic",
            "mesh.n=[20,40,80]",
            "mesh.n=[800,1600,3200]",
            ["problem.exact=exp(-30*x)"],
        ),
        ("superconvergence", "fem.degree=2", "fem.degree=1", [*WAVY, "mesh.cell=quad"]),
        ("superconvergence", "problem.reaction=0", "problem.reaction=1", []),
        ("roundoff_floor", "fem.degree=2", "fem.degree=1", ["problem.exact=x^2"]),
        ("roundoff_floor", "mesh.n=[64,128,1024,4096]", "mesh.n=[16,32,64]", ["fem.degree=3"]),
        (
            "roundoff_floor",
            "mesh.grading=5",
            "mesh.grading=2",
            [
                "problem.exact=cos(x)",
                "problem.boundary.left=neumann",
                "mesh=graded",
                "mesh.n=[25,50,100,200]",
                "fem.degree=2",
            ],
        ),
        ("solver_limited", "solver.tol=1e-2", "solver.tol=1e-9", [*WAVY, "solver=cg"]),
        (
            "solver_limited",
            "solver.tol=1e-2",
            "solver.tol=1e-5",
            ["problem=poisson2d", "solver=cg"],
        ),
        ("oscillation", "problem.epsilon=0.002", "problem.epsilon=0.04", SINE),
        (
            "solver_failed",
            "problem.weight=40",
            "problem.weight=60",
            ["problem=random", "solver=jacobi"],
        ),
        ("not_applicable", "fem.degree=2", "fem.degree=1", ["solver=thomas"]),
    ],
)
def test_kind(run, kind, having, lacking, shared):
    assert kind in run(*shared, having).findings.kind.tolist()
    assert kind not in run(*shared, lacking).findings.kind.tolist()


@pytest.mark.parametrize(
    "overrides",
    [
        ["problem.exact=exp(x)*sin(3*x)", "problem.diffusion=1+x^2", "mesh.n=[16,32,64]"],
        ["problem=poisson1d", "problem.reaction=0,1", "mesh=uniform,graded"],
        ["problem=poisson2d", "mesh.cell=quad,triangle", "mesh.n=[8,12,20,32]"],
        ["problem=graded", "problem.alpha=0.7,0.85", "mesh.n=[64,128,256]"],
        ["problem.exact=null", "problem.source=exp(x)", "mesh.n=[8,16,32,64]"],
    ],
)
def test_healthy_study_confirms_every_order_and_warns_of_nothing(run, overrides):
    study = run(*overrides, "fem.degree=1,2,3")
    assert set(study.findings.kind) <= {"order_confirmed", "superconvergence", "estimate"}
    assert (study.findings.kind == "order_confirmed").sum() == 2 * study.results.series.nunique()


def test_levels_that_mean_nothing_get_no_order(run):
    assert (
        run("problem.exact=x^2", "fem.degree=2").results.filter(like="order_").isna().all(axis=None)
    )
    limited = run(*WAVY, "solver=cg", "solver.tol=1e-2")
    assert limited.results.order_l2.isna().all()
    assert "order_reduced" not in limited.findings.kind.tolist()
    unfinished = run("solver=jacobi", "solver.max_iterations=2000", "mesh.n=[4,8,64]")
    assert unfinished.results.status.tolist() == ["ok", "ok", "max_iterations"]
    assert unfinished.results.order_l2.notna().tolist() == [False, True, False]
    assert unfinished.passed


@pytest.mark.parametrize(
    ("orders", "kind"),
    [
        ([1.7, 1.9, 1.97], "order_confirmed"),
        ([1.38, 1.35, 1.34], "order_reduced"),
        ([1.9, 1.8, 1.7], "order_reduced"),
        ([0.9, 1.3, 1.6], "pre_asymptotic"),
        ([4.1, 0.2, 2.0], "pre_asymptotic"),
        ([3.5, 2.8], "pre_asymptotic"),
        ([2.45, 2.24], "order_confirmed"),
        ([2.2, 2.4], "pre_asymptotic"),
        ([3.88, 3.97], "order_confirmed"),
        ([0.03, 0.06, 0.14], "pre_asymptotic"),
        ([0.76, 0.80, 0.83], "order_reduced"),
        ([1.2], "pre_asymptotic"),
    ],
)
def test_classification_against_order_two(orders, kind):
    assert classify(orders, 2) == kind


@pytest.mark.parametrize("order", [0.4, 2, 3.7])
def test_order_from_unevenly_spaced_levels(order):
    steps = np.array([0.1, 0.07, 0.02])
    assert order_from_differences(steps, *np.diff(5 + steps**order)) == pytest.approx(order)


def test_torsion_integral_is_extrapolated(cli):
    words = ["problem=poisson2d", "problem.exact=null", "problem.source=1", "mesh.n=[16,32,64,128]"]
    finished = cli(*words, "output.report=false")
    finest, odd = finished.run.results.iloc[-1], np.arange(1, 2000, 2.0)
    series = 64 / np.pi**6 * (1 / (np.outer(odd, odd) ** 2 * np.add.outer(odd**2, odd**2))).sum()
    assert finest.integral_extrapolated == pytest.approx(series, abs=3e-8)
    assert abs(finest.integral / series - 1) < finest.integral_gci < 1e-3
    assert "0.0351443" in finished.out
    assert "error_l2" not in finished.run.results


@pytest.mark.parametrize("degree", [1, 2])
def test_estimates_are_close_to_the_true_errors(run, degree):
    shared = ["problem=poisson2d", "mesh.n=[8,16,32]", f"fem.degree={degree}"]
    true = run(*shared).results
    estimated = run(
        *shared, "problem.exact=null", "problem.source=2*pi^2*sin(pi*x)*sin(pi*y)"
    ).results
    for norm in ("l2", "h1"):
        assert estimated[f"error_{norm}_estimate"].tolist() == pytest.approx(
            true[f"error_{norm}"], rel=0.15
        )


def test_sweep_of_the_time_step_gives_the_order_in_time(run):
    study = run("problem=burgers", "mesh.n=40", "time.method=sdirk2", "time.dt=0.01,0.005,0.0025")
    assert study.results.order_time.iloc[-1] == pytest.approx(2, abs=0.05)
    assert study.results.order_l2.isna().all()  # on this mesh, the error is the mesh's
    assert study.findings.kind.tolist() == ["order_confirmed"]


def test_singular_matrix_is_breakdown_for_every_solver(run):
    study = run(
        "problem=matrix", "problem.matrix=[[1,-1],[-1,1]]", "problem.rhs=[1,-1]", "solver=glob(*)"
    )
    assert set(study.results.status) == {"breakdown"}


EXPECTING = "mesh: {n: [8, 16]}\nsweep: {fem.degree: [1, 2]}\nexpect:\n  - %s\n"


@pytest.mark.parametrize(
    ("entry", "overrides", "verdicts"),
    [
        ("{column: order_l2, value: 2, atol: 0.1}", [], ["passed", "failed"]),
        ("{column: order_l2, min: 1.9, max: 3.1}", [], ["passed", "passed"]),
        ("{column: dofs, where: {n: 8, fem.degree: 2}, value: 17}", [], ["passed"]),
        ("{column: order_mean, where: {norm: h1}, value: 1, rtol: 0.01}", [], ["passed", "failed"]),
        ("{column: order_l2, where: {n: 8, fem.degree: 1}, min: 0}", [], ["failed"]),
        ("{column: dofs, where: {fem.degree: 3}, min: 0}", [], ["failed"]),
        ("{column: dofs, where: {fem.degree: 3}, min: 0}", ["fem.degree=1"], ["failed"]),
        ("{column: dofs, where: {fem.degree: 2}, min: 0}", ["fem.degree=1"], ["skipped"]),
        ("{column: dofs, where: {n: 16}, min: 0}", ["mesh.n=4"], ["skipped"]),
    ],
)
def test_expectations(cli, write, entry, overrides, verdicts):
    finished = cli(write("s.yaml", EXPECTING % entry), *overrides, "output.report=false")
    kinds = [kind for kind in finished.run.findings.kind if kind.startswith("expectation")]
    assert kinds == [f"expectation_{verdict}" for verdict in verdicts]
    assert finished.status == int("failed" in verdicts)
