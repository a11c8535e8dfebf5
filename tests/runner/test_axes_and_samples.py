"""Series along `axes`, and means of random `samples`."""

import math
import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import meshsweep
from meshsweep import InputError, verify
from meshsweep.runner.judging.orders.sampling import mean_half_width


def amplitude(n, dt, weight=0.5, diffusion=1.0):
    """sin(x) after t = 1 of the theta method, with rounding in the stiffest mode."""

    def grown(rate):
        factor = np.float64((1 - (1 - weight) * dt * rate) / (1 + weight * dt * rate))
        return factor ** round(1 / dt)

    h = math.pi / n
    return grown(diffusion * (2 * math.sin(h / 2) / h) ** 2) + 1e-17 * grown(4 / h**2)


def error(n, dt, **keys):
    return abs(amplitude(n, dt, **keys) - math.exp(-1))


def said(run):
    return " ".join(run.findings.message)


@pytest.mark.parametrize(("weight", "passes"), [(0.5, True), (0.55, False), (0.505, False)])
def test_a_slip_in_time_does_not_hide_behind_the_mesh(weight, passes):
    run = verify(error, order={"n": 2, "dt": 2}, weight=weight, check=False)
    assert run.passed is passes
    orders = run.orders.set_index("axis").order_last
    assert orders[["n", "dt"]].tolist() == pytest.approx([2, 2 if passes else 1], abs=0.2)


def test_the_held_step_is_cut_until_an_explicit_scheme_is_stable():
    run = verify(amplitude, order={"n": 2, "dt": 1}, exact=math.exp(-1), weight=0)
    along = run.results.query("axis != 'dt'")
    assert (along.dt * (along.n / math.pi) ** 2).max() < 0.53


@pytest.mark.parametrize(("slip", "passes"), [(0, True), (0.01, False)])
def test_a_norm_of_the_held_error_is_no_order_of_the_mesh(slip, passes):
    def norm(n, dt):  # a mean over n + 1 nodes
        return (1e-4 / n**2 + slip / n + dt**2) * math.sqrt(n / (n + 1))

    assert verify(norm, order={"n": 2, "dt": 2}, check=False).passed is passes


def test_right_orders_towards_a_wrong_solution_fail():
    run = verify(error, order={"n": 2, "dt": 2}, diffusion=1.01, check=False)
    assert not run.passed
    assert "converges to another solution" in run.verdict


@pytest.mark.parametrize("is_field", [False, True])
@pytest.mark.parametrize(("floor", "passes"), [(0, True), (1e-3, False)])
def test_errors_of_opposite_sign_are_no_floor(is_field, floor, passes):
    def scheme(n, dt):  # the two terms cancel near n = 32, dt = 0.03
        x, factor = np.linspace(0, 1, n + 1), 1 + n**-2 - 0.0316 * dt + floor
        return {"x": x, "u": factor * np.sin(x)} if is_field else factor

    keys = {"exact": "sin(x)", "equation": "u_xx"} if is_field else {"exact": 1}
    assert verify(scheme, order={"n": 2, "dt": 1}, check=False, **keys).passed is passes


def test_a_slip_in_time_leads_from_levels_to_axes_and_is_named_once():
    levels = {"n": [64, 128, 256, 512], "dt": [0.02, 0.01, 0.005, 0.0025]}
    run = verify(error, order=2, weight=0.55, check=False, **levels)
    assert "write axes in place of levels" in said(run)
    run = verify(amplitude, order={"n": 2, "dt": 2}, exact=math.exp(-1), weight=0.55, check=False)
    assert re.match(r"Failed: the order is 2\.0\d in n .* and (0\.9|1\.0)\d in dt", run.verdict)
    assert "check the weights" in run.verdict
    assert "another solution" not in run.verdict


HEAT = """
import numpy as np
def solve(n, dt, exact):
    x = np.linspace(0, 1, n + 1)
    return {"x": x, "u": exact(x, 1.0) * (1 + n**-2 + dt**2)%s}
"""
HEAT_STUDY = """
problem: {_target_: "rod.py:solve"}
axes: {n: [8, 16, ...], dt: [0.1, 0.05, ...]}
manufactured: {equation: u_t - u_xx, exact: cos(t)*sin(x)}
judge: {order: 2}
output: {report: false}
"""


def test_a_slip_in_the_set_up_ends_the_refinement_and_is_the_headline(cli, write):
    write("rod.py", HEAT % "")
    run = cli(write("rod.yaml", HEAT_STUDY)).run
    assert '"t": final_time' in run.verdict.splitlines()[0]
    assert run.results.dt.min() == 0.05 and "too large" not in said(run)


def test_a_case_that_two_axes_share_is_not_said_to_be_an_old_result(cli, write):
    write("rod.py", HEAT % ', "t": 1')
    first = cli(write("rod.yaml", HEAT_STUDY))
    assert first.status == 0 and first.run.results.cached.any()
    assert "from the cache" not in first.out
    assert "from the cache" in cli("rod.yaml").out


def test_a_lone_axis_holds_nothing_that_could_excuse_a_floor():
    assert verify(lambda n: 1 / n**2, order={"n": 2}).passed
    assert not verify(lambda n: 0.002 + 1 / n**2, order={"n": 2}, check=False).passed


def test_a_tolerance_refines_the_axis_that_matters():
    axes = {"n": [8, 16, ...], "dt": [0.1, 0.05, ...]}
    run = verify(lambda n, dt: 1 + 1e-3 / n**2 + dt, tolerance=1e-3, axes=axes)
    last = run.results.iloc[-1]
    assert (last.n, last.value - 1 < 1e-3) == (64, True)
    assert "100% from dt" in said(run)


def test_the_band_on_two_axes_holds_though_their_errors_cancel():
    rng, axes = np.random.default_rng(1), {"n": [8, 16, 32, 64], "dt": [0.1, 0.05, 0.025, 0.0125]}
    for b in -(10 ** rng.uniform(-2, -0.5, 25)):
        run = verify(lambda n, dt, b: 1 + n**-2 + b * dt, b=b, value=True, axes=axes, check=False)
        value, band = map(float, re.search(r"value = (\S+) ± (\S+\d)", run.verdict).groups())
        assert abs(value - 1) <= band
        rows = run.results.query("axis == 'all'").dropna(subset="value_uncertainty")
        assert abs(rows.value.iloc[-1] - 1) <= rows.value_uncertainty.iloc[-1]


def test_fixed_axes_say_which_to_refine():
    axes = {"n": [8, 16, 32], "dt": [0.1, 0.05, 0.025]}
    with pytest.raises(AssertionError, match=r"refine\sn"):
        verify(lambda n, dt: 1 + 9 / n**2 + dt**2, tolerance=1e-3, axes=axes)


@pytest.mark.parametrize("is_cross", [False, True])
def test_a_table_with_two_axes_gets_both_orders(is_cross):
    rows = [
        {"n": n, "dt": dt, "error": 3 / n**2 + dt / 7}
        for n in (8, 16, 32, 64)
        for dt in (0.1, 0.05, 0.025, 0.0125)
        if not is_cross or n == 64 or dt == 0.0125
    ]
    run = meshsweep.judge(rows, order={"n": 2, "dt": 1}, output="kept")
    assert run.passed
    assert run.orders.order_last[:2].tolist() == pytest.approx([2, 1])
    assert meshsweep.load(run.path).orders.axis[:2].tolist() == ["n", "dt"]
    assert not meshsweep.judge(rows, order=2).passed


def test_a_programs_axes_are_replayed_by_rerun(cli, write):
    write("p.py", "import sys; n, dt = map(float, sys.argv[1:]); print('error =', 1 / n**2 + dt)")
    study = f"""
        defaults: [{{problem: command}}]
        problem: {{run: "{sys.executable} -S p.py {{n}} {{dt}}"}}
        axes: {{n: [8, 16, 32], dt: [0.1, 0.05, ...]}}
        judge: {{order: {{n: 2, dt: 1}}}}
    """
    run = cli(write("s.yaml", study.replace("\n        ", "\n"))).run
    assert (run.passed, set(run.results.axis)) == (True, {"n", "dt", "all"})
    assert cli("rerun", run.path, "output.report=false").status == 0
    assert cli(run.path / "config.yaml", "--dry-run").out.count("axis=") == 5


def test_our_own_heat_equation_has_two_axes(run):
    finished = run(
        *(
            "problem=heat",
            "time=backward_euler",
            "axes={n:[8,16,32,64],dt:[0.02,0.01,0.005,0.0025]}",
        )
    )
    assert finished.passed
    assert set(finished.findings.query("kind == 'order_confirmed'").axis) == {"n", "dt"}


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("backward_euler", "problem.exact=exp(-t)*sin(pi*x)"),
        ("sdirk2", "problem.exact=sin(2*x+t)"),
        ("crank_nicolson", "problem.exact=null problem.initial=0 problem.source=t*sin(pi*x)"),
    ],
)
def test_a_held_step_hides_no_order_of_our_mesh(run, method, keys):
    axes = "axes={n:[8,16,32,64],dt:[0.02,0.01,0.005,0.0025]}"
    finished = run("problem=heat", f"time={method}", "fem.degree=2", axes, *keys.split())
    assert finished.verdict.startswith("Converges"), finished.verdict
    in_space = finished.orders.query("axis == 'n' and quantity == 'error_l2_estimate'")
    assert in_space.order_last.item() == pytest.approx(3, abs=0.05)


def test_an_error_that_only_time_refines_names_axes():
    steps = 0.004 / 2 ** np.arange(5)
    run = meshsweep.judge({"dt": steps, "error": 2e-5 + steps / 50}, order=1)
    assert not run.passed
    assert "order 1.00" in said(run)
    assert "axes" in said(run)


def strong(n, rng, milstein=0):
    dW = rng.normal(0, n**-0.5, n)
    return np.prod(1 + 0.5 / n + dW + milstein * (dW**2 - 1 / n) / 2) - math.exp(dW.sum())


@pytest.mark.parametrize(("milstein", "order"), [(0, 0.5), (1, 1)])
def test_a_strong_order_lies_in_its_interval(milstein, order):
    (row,) = verify(strong, order=order, milstein=milstein).orders.itertuples()
    assert row.order_low < order < row.order_high < row.order_low + 0.21


def test_euler_maruyama_is_refuted_as_first_order():
    assert "expectation_failed" in set(verify(strong, order=1, check=False).findings.kind)


def test_too_few_samples_ask_for_more():
    with pytest.raises(AssertionError, match=r"more\ssamples"):
        verify(lambda n, rng: 1 + 1 / n + rng.normal(), order=1, exact=1, samples=50)


def test_each_sample_has_its_stream_at_every_level():
    seen = {}
    verify(lambda n, rng: seen.setdefault(n, []).append(rng.random()) or 1 / n, samples=3)
    assert seen[8] == seen[16] == [np.random.default_rng(i).random() for i in range(3)]


@pytest.mark.parametrize("count", [2, 3, 5, 10, 200])
def test_the_half_width_is_students(count):
    wanted = stats.t.ppf(0.975, count - 1) / math.sqrt(count)
    assert mean_half_width(1, count) == pytest.approx(wanted, rel=0.02)


def test_a_sampled_value_holds_the_truth():
    def mean(n, seed):
        return np.exp(np.random.default_rng(seed).random((n, 3)).sum(1)).mean()

    for base in range(5):
        run = verify(mean, tolerance=0.005, n=[64, 128, ...], samples="auto", seed=base)
        assert abs(run.results.value.iloc[-1] - (math.e - 1) ** 3) < run.orders.uncertainty[0]


def test_a_monte_carlo_value_without_samples_is_not_trusted():
    counts = [256, 1024, 4096, 16384]
    means = [np.exp(np.random.default_rng(21).random((n, 3)).sum(1)).mean() for n in counts]
    run = meshsweep.judge({"n": counts, "integral": means}, count="n", tolerance=0.005)
    assert abs(means[-1] / (math.e - 1) ** 3 - 1) > 0.005
    assert not run.passed
    assert "samples" in said(run)


def test_a_table_of_repeats_is_averaged():
    rows = [
        {"n": n, "seed": seed, "error": strong(n, np.random.default_rng(seed))}
        for n in (8, 16, 32, 64, 128, 256)
        for seed in range(600)
    ]
    run = meshsweep.judge(rows, samples="seed", order=0.5)
    assert run.passed
    wanted = pd.DataFrame(rows).assign(error=lambda f: f.error.abs()).groupby("n").error
    assert run.results.error.tolist() == pytest.approx(wanted.mean().tolist())
    assert run.results.error_spread.tolist() == pytest.approx(wanted.std().tolist())


SDE = """
import numpy as np
def error(n, seed):
    dW = np.random.default_rng(seed).normal(0, n**-0.5, (20, n))
    return {"error": np.abs(np.prod(1 + 0.5/n + dW, axis=1) - np.exp(dW.sum(1))).mean()}
"""
STUDY = (
    "problem: {_target_: m.error}\nlevels: {n: [8, 16, 32, 64, 128, 256]}\njudge: {order: 0.5}\n"
)


@pytest.mark.parametrize("samples", ["100", "auto"])
def test_a_study_of_samples_reports_reruns_and_keeps_no_file_for_each(cli, write, samples):
    write("m.py", SDE)
    run = cli(
        write("s.yaml", STUDY), f"samples={samples}", f"output.report={samples == 'auto'}"
    ).run
    assert run.passed
    assert run.orders.order_low[0] < 0.5 < run.orders.order_high[0]
    assert len(list(run.path.rglob("*"))) < 40
    assert cli("rerun", run.path, "output.report=false").status == 0


def test_a_sweep_over_seeds_names_samples(run, write):
    write("m.py", SDE)
    assert "give samples" in said(run("problem.seed=0,1,2", study=write("s.yaml", STUDY)))


def test_a_variable_named_samples_is_still_the_users(run, write):
    write("m.py", SDE)
    study = write("s.yaml", STUDY.replace("m.error", "m.error, seed: '${samples}'") + "samples: 7")
    assert "samples" not in run(study=study).results


def test_a_program_gets_its_seed(run, write):
    write("p.py", "import sys; n, s = map(float, sys.argv[1:]); print('error =', (1 + s) / n)")
    command = f"problem.run='{sys.executable} -S p.py {{n}} {{seed}}'"
    finished = run("problem=command", command, "levels.n=[8,16]", "samples=3")
    assert finished.results.error.tolist() == [2 / 8, 2 / 16]


def test_our_random_systems_get_a_mean_and_a_spread(run):
    words = ("problem=random", "solver=jacobi")
    each, mean = run(*words, "problem.seed=0,1,2,3"), run(*words, "problem.seed=0", "samples=4")
    counts = each.results.iterations
    assert f"iterations is {counts.mean():.4g}" in said(each)
    assert mean.results.iterations[0] == counts.mean()


def test_bad_axes_and_samples_are_refused(refused):
    assert "is not random" in refused("problem=poisson1d", "samples=5")
    assert "whole number" in refused("problem=random", "samples=1")
    assert "three levels" in refused("problem=heat", "axes={n:[8,16],dt:[0.1,0.05,...]}")
    with pytest.raises(InputError, match="rng or seed"):
        verify(lambda n: 1 / n, samples=10)
