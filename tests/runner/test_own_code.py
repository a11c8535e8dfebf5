"""Users' functions: the worked examples, bugs seeded into them, and what a function may return."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import meshsweep

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FILES = {"heat": "heat.py", "pendulum": "pendulum.py", "membrane": "membrane.py"}
FILES["transport"] = "transport.c"


@pytest.fixture
def example(cli):
    def call(name, old="", new="", *words):
        if name == "transport" and not shutil.which("cc"):
            pytest.skip("no C compiler")
        shutil.copy(EXAMPLES / f"{name}.yaml", ".")
        source = (EXAMPLES / FILES[name]).read_text()
        assert not old or source.count(old) == 1
        Path(FILES[name]).write_text(source.replace(old, new) if old else source)
        return cli(f"{name}.yaml", *(words or ["output.report=false"]))

    return call


@pytest.mark.parametrize("name", FILES)
def test_examples_are_confirmed(example, name):
    finished = example(name, "", "", "output.report=true")
    assert finished.status == 0
    assert set(finished.run.findings.severity) <= {"ok", "note"}
    assert "Converges at the expected order" in finished.out


HALF_CELL = (
    "1 + 2 * rate[-1], -2 * rate[-1]\n            right[-1] += dt / h * (1 + half[-1] ** 2) * slope"
)
ONE_SIDED = "1, -1\n            right[-1] = h * slope"
BETWEEN, WEIGHTS = "(half[1:] + half[:-1]) / 2", "/ 6 * (k1 + 2 * k2 + 2 * k3"
BUGS = {
    "first-order boundary": ("heat", HALF_CELL, ONE_SIDED, "order_reduced", "x = 1"),
    "wrong sign": ("heat", "right[-1] +=", "right[-1] -=", "stalled", "does not fall"),
    "h for h^2": ("heat", "k / h**2", "k / h", "diverging", ""),
    "lagged coefficient": ("heat", BETWEEN, "(u[1:] + u[:-1]) / 2", "order_reduced", ""),
    "source at the wrong time": ("heat", "source(x, middle)", "source(x, t)", "order_reduced", ""),
    "swapped index": ("heat", "-rate[1:], -rate[:-1]", "-rate[:-1], -rate[1:]", "stalled", ""),
    "loose tolerance": ("heat", "tolerance=1e-12", "tolerance=1e-1", "order_reduced", ""),
    "one-sided coefficient": ("heat", BETWEEN, "half[1:]", "order_reduced", ""),
    "stale stage": ("pendulum", "y + dt * k3", "y + dt * k2", "order_reduced", "is 3.0"),
    "wrong weights": ("pendulum", WEIGHTS, "/ 4 * (k1 + k2 + k3", "order_reduced", "is 2.0"),
    "swapped coordinate": ("membrane", "(1 + w.x[0])", "(1 + w.x[1])", "stalled", ""),
    "frozen source": ("transport", "(i + 0.5) * h, t", "(i + 0.5) * h, 0", "order_reduced", ""),
    "unstable step": ("transport", "steps = 2 * n", "steps = 3 * n / 4", "diverging", ""),
}


@pytest.mark.parametrize("bug", BUGS)
def test_seeded_bugs_fail_with_a_finding_that_fits(example, bug):
    *edit, kind, words = BUGS[bug]
    finished = example(*edit)
    findings = finished.run.findings
    assert finished.status == 1
    assert kind in set(findings.kind), finished.out
    assert words in " ".join(findings.message[findings.kind.isin([kind, "error_location"])])


def test_a_lost_order_is_plotted(example):
    path = example(*BUGS["first-order boundary"][:3], "output.report=true").run.path
    assert {"error_map.png", "fields.png"} <= {file.name for file in (path / "plots").iterdir()}


@pytest.mark.parametrize(
    ("words", "place"),
    [
        (["study=lshape_corner", "fem.degree=1"], "(x, y) = (0, 0)"),
        (["problem=graded", "mesh=uniform"], "x = 0"),
        (["problem=poisson2d", "problem.exact=((x-1)^2+y^2)^0.3", "mesh.n=[32,64,128]"], "(1, 0)"),
    ],
)
def test_our_own_elements_say_where_the_error_lives(run, words, place):
    findings = run(*words).findings
    (message,) = findings.message[findings.kind == "error_location"]
    assert place in message


COUNTED = """
import os, sys
def solve(n, dt, theta=0.5):
    with open({calls!r}, "a") as file:
        file.write("x")
    print("from Python"), os.system("echo from a child"), print("and stderr", file=sys.stderr)
    return {{"error": theta / n**2 + dt**2, "steps": round(1 / dt), "scheme": "mine"}}
"""


@pytest.mark.parametrize("executor", [[], ["executor.workers=2"], ["executor=dask"]])
def test_a_function_is_called_once_a_case_and_prints_to_its_log(cli, write, executor):
    calls = write("calls", "").resolve()
    write("own.py", COUNTED.format(calls=str(calls)))
    write("s.yaml", "problem: {_target_: own.solve}\nlevels: {n: [4, 8, 16], dt: 0.4/n}\n")
    assert (cli("s.yaml", "--dry-run").status, cli("s.yaml", "--cfg", "job").status) == (0, 0)
    assert calls.read_text() == ""
    words = ["-m", "s.yaml", "problem.theta=0.5,1", "output.report=false"]
    finished = cli(*words, *executor)
    run = finished.run
    assert run.orders.order_last.tolist() == pytest.approx([2, 2])
    assert run.results.steps.tolist() == [10, 20, 40] * 2
    assert (run.path / "logs/c006.log").read_text() == "from Python\nfrom a child\nand stderr\n"
    assert "from " not in finished.out + finished.err
    assert cli(*words, "judge.order=3").status == 1
    assert cli("report", run.path).status == 0
    assert len(calls.read_text()) == 6
    assert "The results reproduced" in cli("rerun", run.path).out


@pytest.fixture
def returning(run, write):
    def call(body, *words, parameters="n"):
        write("own.py", f"import numpy as np\ndef solve({parameters}):\n    {body}\n")
        return run("problem._target_=own.solve", *(words or ["levels.n=[8,16,32,64]"]))

    return call


@pytest.mark.parametrize(
    ("body", "order"),
    [
        ("return 3 + n**-2.0", 2),
        ("return {'h': 0.3 / n, 'L2 error': n**-3.0, 'cpu_time': 1 / n}", 3),
        ("x = np.linspace(0, 1, n + 1) ** 2; return {'x': x, 'T': np.sin(x) + x / n**2}", 2),
        ("x = (np.arange(n) + 0.5) / n; return {'x': x, 'T': np.sin(3 * x) + x / n**4}", 4),
        (
            "x = np.linspace(0, 1, n); return {'x': x, 'y': x, 'T': np.outer(x, x**2) + 1 / n}",
            1,
        ),
        ("return np.array([1, 2, 3]) + n**-3.0", 3),
        ("t = np.linspace(0, 1, n + 1); return {'t': t, 'y': np.exp(t) + t / n**2}", 2),
    ],
)
def test_what_a_function_may_return(returning, body, order):
    study = returning(body)
    assert study.orders.order_last.tolist() == pytest.approx([order], abs=0.05)
    assert "warning" not in set(study.findings.severity)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("print('so far'); return {'error': np.nan}", "error is NaN; the log ends: so far"),
        ("return 1 / 0", "division by zero (in own.py, line 3)"),
        ("raise SystemExit(3)", "SystemExit"),
        ("pass", "returned nothing"),
        ("return {'x': np.arange(4), 'u': np.ones(7)}", "u"),
        ("return {'error': 1 / n} if n < 64 else {'other': 1}", "it reported no error"),
    ],
)
def test_what_goes_wrong_is_a_row(returning, body, cause):
    study = returning(body)
    assert (study.passed, study.results.status.iloc[-1]) == (False, "error")
    assert cause in study.results.message.iloc[-1]


def test_mesh_n_feeds_a_function_and_the_judge_can_name_what_it_reports(returning):
    body = "return {'dofs': n**2, 'error': n**-2.0}"
    assert returning(body, "mesh.n=[4,8]").orders.order_last.tolist() == pytest.approx([2])
    by_dofs = returning(body, "levels.n=4,8", "judge.count=dofs", "judge.dimension=1")
    assert by_dofs.orders.order_last.tolist() == pytest.approx([1])


def test_a_system_gets_callables_and_norms_for_each_unknown(returning):
    body = (
        "x = np.linspace(0, 2, n + 1) ** 1.5; assert np.allclose(source[1](x), nu * np.exp(x)); "
        "return {'x': x, 'u': exact['u'](x) + x / n**2, 'p': exact['p'](x) + 1 / n}"
    )
    study = returning(
        body,
        "levels.n=[16,32,64]",
        "manufactured={equation: ['diff(u,x) + p', nu*p], exact: {u: sin(x), p: exp(x)}}",
        "manufactured.parameters.nu=0.25",
        "judge.order={u: 2, p: 1}",
        parameters="n, source, exact, nu=9",
    )
    assert study.passed, study.verdict
    mean = 2**1.5 / 3**0.5  # of x^2 over the uneven grid's domain, rooted
    assert study.results.error_l2_u.iloc[-1] == pytest.approx(mean / 64**2, rel=1e-3)
    assert study.results.error_max_p.tolist() == pytest.approx(1 / np.array([16, 32, 64]))


def test_a_solution_that_leaves_a_term_untested_is_warned_of(returning):
    body = "x = np.linspace(0, 1, n); return {'x': x, 'u': x + 1 / n**2}"
    words = ["levels.n=[8,16]", "manufactured={equation: 'u - diff(u,x,2)', exact: x}"]
    assert "untested_term" in set(returning(body, *words).findings.kind)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["levels.n=[4,8]", "levels.dt=[1,2,3]"], "n has 2, dt has 3"),
        (["levels.n=[4,8]", "levels.dtt=[1,2]"], "levels.dtt: solve has no such parameter"),
        (["levels.n=[0,1]"], "a count must be positive"),
        (["levels.n=[a,b]"], "name the resolution"),
        (
            ["levels.n=[4,8]", "manufactured={equation: u, exact: os.system(1)}"],
            "manufactured.exact",
        ),
    ],
)
def test_bad_levels_are_refused(refused, write, words, cause):
    write("own.py", "def solve(n, dt=1):\n    raise SystemExit\n")
    assert cause in refused("problem._target_=own.solve", *words)


def test_levels_of_our_own_problems(run):
    together = run("problem=burgers", "time=sdirk2", "levels={n: [40,80,160], dt: 0.1/n}")
    assert together.results.order_l2.iloc[-1] == pytest.approx(2, abs=0.05)
    assert together.results.steps.tolist() == [160, 320, 640]
    in_time = run("problem=burgers", "mesh.n=40", "time=sdirk2", "levels.dt=[0.01,0.005,0.0025]")
    assert in_time.results.order_time.iloc[-1] == pytest.approx(2, abs=0.05)
    by_degree = run("mesh.n=4", "levels.degree=[1,2,3]")
    assert by_degree.results.dofs.tolist() == [5, 9, 13]
    assert by_degree.orders.order_expected.isna().all()
    with pytest.raises(meshsweep.InputError, match="lists levels too"):
        run("mesh.n=[4,8]", "levels.degree=[1,2]")


@pytest.mark.parametrize("kind", ["function", "command", "table"])
def test_new_starts_a_study_of_each_kind(cli, kind):
    assert cli("new", "my-study", kind).status == 0
    finished = cli("my-study.yaml", "output.report=false")
    assert (finished.status, "warning" in finished.out) == (0, False)
    Path("my-study.yaml").unlink()
    assert "exists already" in cli("new", "my-study", kind).err
    assert not Path("my-study.yaml").exists()


def test_a_field_under_another_name_does_not_pass_unchecked(returning):
    body = "x = np.linspace(0, 1, n + 1); return {'x': x, 'U': x + 1 / n**2}"
    study = returning(body, "levels.n=[8,16,32]", "manufactured={equation: u_xx, exact: x^3}")
    assert not study.passed
    assert "not as U" in study.verdict


@pytest.mark.parametrize("times", ["1.0", "np.linspace(0, 1, n)"])
def test_an_ode_may_call_its_unknown_y(returning, times):
    body = f"t = {times}; assert source(0.0) == 1; return {{'t': t, 'y': exact(t) + 1 / n**2}}"
    words = ["levels.n=[8,16]", "manufactured={equation: 'diff(y,t) + y', exact: {y: sin(t)}}"]
    study = returning(body, *words, parameters="n, source, exact")
    assert study.results.error_max.tolist() == pytest.approx([1 / 64, 1 / 256])


def test_listed_files_travel_with_a_function_and_are_in_the_key(returning, write):
    body = "return {'error': n ** -float(open(__file__.replace('own.py', 'p.txt')).read())}"
    for order in (2, 1):
        write("p.txt", str(order))
        study = returning(body, "levels.n=[4,8]", "problem.files=[p.txt]")
        assert study.orders.order_last.tolist() == pytest.approx([order])
