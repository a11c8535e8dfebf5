"""Studies whose lists of levels end in `...`."""

import json
import sys

import pytest

import meshsweep

SCHEME = """
def error(n, lag=0):
    if n < 8:
        raise ValueError("too coarse")
    return {"error": 1 / (n + lag) ** 2}
"""
STUDY = """
problem: {_target_: scheme.error}
levels: {n: [4, 8, ...]}
sweep: {problem.lag: [0, 20]}
judge: {order: 2}
output: {report: false}
"""


def finest(run, by):
    return run.results.groupby(by).n.max().tolist()


def grave(run):
    return run.findings[run.findings.severity.isin(["warning", "failure"])].kind.tolist()


@pytest.fixture
def study(write):
    write("scheme.py", SCHEME)
    return write("s.yaml", STUDY)


@pytest.mark.parametrize("executor", ["executor.workers=1", "executor.workers=2", "executor=dask"])
def test_series_stop_each_on_their_own(cli, study, executor):
    if "dask" in executor:
        pytest.importorskip("distributed")
    finished = cli(study, executor)
    assert finished.status == 0
    assert finest(finished.run, "problem.lag") == [64, 2048]
    assert not grave(finished.run)
    assert "problem.lag=0, n=32: order of error 2.00" in finished.err


def test_a_second_run_is_cached_and_a_rerun_replays(cli, study):
    first, second = cli(study).run, cli(study).run
    assert second.results[second.results.status == "ok"].cached.all()
    again = cli("rerun", first.path)
    assert (again.status, "The results reproduced." in again.out) == (0, True)
    assert meshsweep.load(first.path.with_name("v003")).findings.equals(first.findings)


def test_a_limit_ends_undecided_and_more_room_resumes(cli, study):
    limited = cli(study, "levels.n=[4,8,...,128]")
    assert (limited.status, grave(limited.run)) == (1, ["undecided"])
    assert "n = 256 would take about" in limited.out
    assert cli("rerun", limited.run.path).status == 1
    assert meshsweep.load(limited.run.path.with_name("v002")).findings.equals(limited.run.findings)
    resumed = cli(study).run.results.query("status == 'ok'")
    assert resumed.cached.tolist() == (resumed.n <= 128).tolist()


def test_a_dry_run_and_the_config_say_that_the_list_is_open(cli, study):
    assert "The list of n is open" in cli(study, "--dry-run").out
    config = cli(study, "levels.n=[4,8,...]").run.path / "config.yaml"
    assert finest(cli(config).run, "problem.lag") == [64, 2048]


def test_an_interrupt_keeps_the_levels_and_does_not_pass(cli, study, write):
    write("scheme.py", SCHEME.replace("    if", "    if n == 32: raise KeyboardInterrupt\n    if"))
    finished = cli(study)
    assert (finished.status, finished.run.passed) == (130, False)
    assert finished.run.results.n.max() == 16


def test_a_worker_that_crashed_serves_the_next_levels(cli, study, write):
    write("scheme.py", SCHEME.replace('raise ValueError("too coarse")', "__import__('os').abort()"))
    finished = cli(study, "executor.workers=2")
    assert (finished.status, finest(finished.run, "problem.lag")) == (0, [64, 2048])


def test_a_program_gets_new_levels_and_their_files(cli, write):
    write("p.py", "import sys; print('error =', float(open(sys.argv[1]).read()))")
    for n in (8, 16, 32, 64):
        write(f"in_{n}.txt", str(1 / n**2))
    problem = {"run": f"{sys.executable} p.py in_{{n}}.txt"}
    study = {"defaults": [{"problem": "command"}], "problem": problem, "judge": {"order": 2}}
    path = write("s.yaml", json.dumps(study | {"levels": {"n": [8, 16, "..."]}}))
    run = cli(path, "output.report=false").run
    assert (run.passed, run.results.n.tolist()) == (True, [8, 16, 32, 64])
    assert cli("rerun", run.path).status == 0


def test_a_layer_is_refined_until_theory_is_confirmed(run):
    finished = run("problem=poisson1d", "problem.exact=atan(60*(x-0.4))", "mesh.n=[4,8,...]")
    assert finished.verdict.startswith("Converges as theory predicts")
    assert finished.results.order_l2.iloc[-1] == pytest.approx(2, abs=0.01)


def test_a_corner_refutes_theory_in_a_few_levels(run):
    finished = run("study=lshape_corner", "mesh.refine=[1,2,...]", report=True)
    ends = finished.findings.query("kind == 'open_levels'").message
    assert [message.endswith("refuted.") for message in ends] == [True] * 3
    assert finished.results.refine.max() <= 6


@pytest.mark.parametrize("levels", ["[4,8,...]", "[6,9,...]"])
def test_a_probe_is_refined_to_a_tolerance_without_an_exact_solution(run, levels):
    finished = run(
        *("problem=poisson2d", "problem.exact=null", "problem.source=1", f"mesh.n={levels}"),
        *("+problem.probes.centre=[0.5,0.5]", "judge.tolerance={centre: 1e-3}"),
    )
    assert finished.passed
    assert finished.results.centre.iloc[-1] == pytest.approx(0.07367135, rel=1e-3)


def test_time_steps_go_on_by_their_ratio(run):
    finished = run("problem=heat", "mesh.n=[8]", "+levels.dt=[0.02,0.01,...]", "time=bdf2")
    assert finished.passed
    assert finished.results.dt.tolist()[2:4] == pytest.approx([0.005, 0.0025])


def test_the_machines_memory_ends_our_own_levels(run, monkeypatch):
    monkeypatch.setattr("meshsweep.solvers.common.memory.machine_memory", lambda: 2**22)
    finished = run("problem=poisson2d", "problem.exact=sin(300*x)*y", "mesh.n=[4,8,...]")
    assert not finished.passed
    assert "GiB of memory" in finished.findings.query("kind == 'undecided'").message.iloc[-1]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("mesh.n=[8,16,20,...]", "mesh.n: 8, 16, 20 keep neither"),
        ("mesh.n=[[8,4],[16,8],...]", "mesh.n: "),
        ("mesh.n=[...]", "mesh.n: write the first levels"),
        ("mesh.n=[16,8,...]", "must rise"),
    ],
)
def test_lists_that_cannot_go_on_are_refused(refused, override, cause):
    assert cause in refused("problem=poisson2d", override)
