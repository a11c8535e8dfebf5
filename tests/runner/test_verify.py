"""`meshsweep.verify`, and through it the stopping rule."""

import functools
import math
import os
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson

import meshsweep
from meshsweep import InputError, verify


def outcome(function, **keys):
    run = verify(function, check=False, **keys)
    kinds = set(run.findings.kind)
    return "confirmed" if run.passed else "undecided" if "undecided" in kinds else "refuted"


def theta_method(dt, theta=0.5, rate=-1.0):
    """y(1) of y' = rate (y - cos t) - sin t, whose solution is cos t."""
    y, steps = 1.0, round(1 / dt)
    for k in range(steps):
        old = rate * (y - math.cos(k * dt)) - math.sin(k * dt)
        new = -rate * math.cos((k + 1) * dt) - math.sin((k + 1) * dt)
        y = (y + dt * ((1 - theta) * old + theta * new)) / (1 - dt * theta * rate)
    return y


def gauss(n, points):
    nodes, weights = np.polynomial.legendre.leggauss(points)
    x = (np.arange(n)[:, None] + (nodes + 1) / 2) / n
    return (np.exp(3 * x) @ weights).mean() / 2 - (math.exp(3) - 1) / 3


@pytest.mark.parametrize(
    ("theta", "found"), [(0.5, "confirmed"), (0.55, "refuted"), (0.501, "refuted"), (1, "refuted")]
)
def test_only_the_right_weight_is_of_second_order(theta, found):
    assert outcome(lambda dt: theta_method(dt, theta), order=2, exact=math.cos(1)) == found


@settings(max_examples=60)
@given(st.integers(1, 4), st.floats(-6, 6), st.floats(-3, 3), st.floats(-3, 3))
def test_a_power_with_its_next_terms_is_confirmed(order, a, b, decade):
    run = verify(lambda n: 10**decade * (1 + a / n + b / n**2) / n**order, order=order)
    assert run.results.n.max() <= 1024


@settings(max_examples=100)
@given(st.integers(2, 4), st.floats(-4, 4), st.floats(-3, 0), st.sampled_from([-1, 1]))
def test_a_small_term_of_lower_order_never_passes(order, a, decade, sign):
    def error(n):
        return ((1 + a / n) + sign * 10**decade * n) / n**order * 1e3

    assert outcome(error, order=order) == "refuted"


def test_fixed_levels_that_leave_the_order_do_not_pass():
    assert outcome(lambda n: 1 / n**2 + 2e-3 / n, order=2, n=[8, 16, 32, 64]) == "undecided"


def test_too_few_fixed_levels_suggest_an_open_list():
    with pytest.raises(AssertionError, match=r"(?s)undecided.*\.\.\."):
        verify(lambda n: 1 / (n + 30) ** 2, order=2, n=[8, 16, 32])


@pytest.mark.parametrize(
    "error",
    [
        lambda n: 0.002 + 1 / n**2,
        lambda n: 0.37,
        lambda n: n * 1e-3,
        lambda n: 1 / n**2 + 1e-16 * 1.5**n,
        lambda n: 1 / n**0.5,
    ],
)
def test_errors_that_stall_grow_or_crawl_are_refuted(error):
    assert outcome(error, order=2) == "refuted"


def test_a_number_is_an_error_even_without_an_order():
    assert outcome(lambda n: 0.002 + 1 / n**2) == "refuted"
    assert outcome(lambda n: {"drag": 0.002 + 1 / n**2}, n=[8, 16, 32, 64, 128]) == "refuted"
    assert outcome(lambda n: {"drag": 0.002 + 1 / n**2}, value=True, order=2) == "confirmed"
    assert verify(lambda n: n**-1.5).orders.order_quoted[0] == pytest.approx(1.5)


@pytest.mark.parametrize("rate", [-60, -1000, -8000])
def test_unstable_coarse_steps_are_stepped_past(rate):
    run = verify(lambda dt: theta_method(dt, 0, rate), order=1, exact=math.cos(1))
    assert run.results.dt.min() < 2 / -rate


def test_a_plateau_before_a_layer_is_resolved_is_not_refuted():
    assert verify(lambda n: 1 / (n * (1 + n / 2000)), order=2).results.n.max() > 2000


def test_scattered_orders_are_decided_by_a_fit():
    def error(n, order):
        return np.random.default_rng(n).uniform(0.95, 1.05) / n**order

    assert outcome(lambda n: error(n, 2), order=2) == "confirmed"
    assert outcome(lambda n: error(n, 1.5), order=2) == "refuted"


def test_levels_that_raise_are_stepped_past():
    def error(n):
        if n < 40:
            raise FloatingPointError("CFL")
        return 1 / n**2

    run = verify(error, order=2)
    assert run.results.status.tolist() == ["error"] * 3 + ["ok"] * 4
    assert "CFL" in " ".join(run.findings.message)


def test_the_users_exception_comes_back_if_no_level_works():
    def error(n):
        return {}["missing"]

    with pytest.raises(KeyError) as caught:
        verify(error, order=2)
    assert caught.traceback[-1].name == "error"
    assert not verify(error, order=2, check=False).passed


def test_a_failure_at_a_fine_level_is_the_cause():
    with pytest.raises(AssertionError, match="n = 64") as caught:
        verify(lambda n: 1 / n**2 / (n < 64), order=2)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_rounding_sends_a_high_order_to_coarser_levels():
    run = verify(lambda n: gauss(n, 4), order=8)
    assert run.results.n.min() < 8
    assert outcome(lambda n: gauss(n, 3), order=8) == "refuted"


def test_an_exact_method_asks_for_a_harder_test():
    def cubic(n):
        x = np.linspace(0, 1, 2 * n + 1)
        return simpson(x**3, x=x)

    with pytest.raises(AssertionError, match=r"exact for this test, so choose\sa harder one"):
        verify(cubic, order=4, exact=0.25)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_tolerance_is_aimed_at(tolerance):
    run = verify(lambda n: 3 + 50 / n**2 + 20 / n**3, tolerance=tolerance, n=[20, 30, ...])
    needed = math.sqrt(50 / 3 / tolerance)
    assert needed <= run.results.n.max() <= max(2.5 * needed, 101)
    assert len(run.results) <= 9


def test_a_value_without_a_limit_misses_its_tolerance():
    assert outcome(lambda n: n**0.5, tolerance=0.01) == "refuted"


def test_the_budget_ends_a_series_undecided_with_the_next_cost(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def slow(n):
        now[0] += n**2 / 1000
        return 1 / (n + 1000) ** 2

    run = verify(slow, order=2, check=False)
    assert run.results.n.max() == 128
    assert "n = 256 would take about 66 s" in run.verdict
    assert "undecided" in set(run.findings.kind)


def test_a_level_that_would_not_fit_is_not_started(monkeypatch):
    held = [0]
    monkeypatch.setattr("meshsweep.runner.pipeline.in_process.peak_memory", lambda: held[0])
    monkeypatch.setattr("meshsweep.runner.judging.refining.search.machine_memory", lambda: 2**33)

    def hungry(n):
        held[0] = 8 * n**3
        return 1 / (n + 10_000) ** 2

    run = verify(hungry, order=2, check=False)
    assert run.results.n.max() == 512
    assert "8 GiB of memory" in run.verdict


@pytest.mark.parametrize(
    ("levels", "chosen"),
    [
        ([9, 17, 33, ...], [9, 17, 33, 65, 129]),
        ([10, 20, 30, ...], [10, 20, 30, 40, 50]),
        ([20, 30, ...], [20, 30, 45, 68, 102]),
        ([5, 15, "..."], [5, 15, 45, 135]),
        ([8, ...], [8, 16, 32, 64, 128]),
    ],
)
def test_lists_go_on_by_their_law_up_to_a_limit(levels, chosen):
    run = verify(lambda n: 1 / (n + 999) ** 2, order=2, n=[*levels, chosen[-1]], check=False)
    assert run.results.n.tolist() == chosen
    assert f"limit of {chosen[-1]}" in run.verdict


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"n": [8, 16, 20, ...]}, "neither a ratio nor a difference"),
        ({"n": [16, 8, ...]}, "must rise"),
        ({"n": [8, 8, ...]}, "rises or falls"),
        ({"n": [...]}, "write the first levels"),
        ({"n": [8, 16, ..., 4]}, "limit 4"),
        ({"m": [8, 16]}, "no such parameter"),
        ({"order": "two"}, "must be a number"),
        ({"exact": math.nan}, "must be a number"),
        ({"oder": 2}, "'order'"),
        ({"budget": -1}, "must be positive"),
        ({"exact": "sin(x)"}, "equation"),
    ],
)
def test_bad_arguments_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        verify(lambda n: 1 / n, **keys)


def test_names_decide_the_levels():
    class Scheme:
        def error(self, h, /, scale=2.0):
            return scale * h**2

    assert verify(Scheme().error, order=2).results.h.tolist()[:2] == [0.1, 0.05]
    assert verify(lambda refine: 4.0**-refine, order=2).results.refine.tolist() == [0, 1, 2, 3]
    assert verify(lambda degree: math.exp(-2 * degree)).results.degree.tolist()[:3] == [1, 2, 3]
    assert verify(functools.partial(theta_method, theta=1), order=1, exact=math.cos(1)).passed
    with pytest.raises(InputError, match=r"q=\[8, 16, \.\.\.\]"):
        verify(lambda q: 1 / q)
    with pytest.raises(InputError, match="eps: say which"):
        verify(lambda n, eps: eps / n, order=2)


def test_a_taylor_test_finds_a_wrong_gradient():
    def remainder(slope):
        return lambda eps: abs(math.exp(1 + eps) - math.e - eps * slope)

    assert outcome(remainder(math.e), order=2) == "confirmed"
    assert outcome(remainder(2.718), order=2) == "refuted"


def test_lists_and_formulas_are_refined_together():
    run = verify(lambda n, dt: dt + 1 / n**2, order=2, n=[4, 8, ...], dt="1/n^2")
    assert (run.results.dt * run.results.n**2).tolist() == [1] * len(run.results)
    run = verify(lambda n, dt: dt + 1 / n**2, order=2, n=[4, 8, ...], dt=[0.1, 0.025, ...])
    assert run.results.dt.tolist()[2:] == [1 / 160, 1 / 640]


def test_each_number_of_a_mapping_is_an_error_and_its_h_the_step():
    def errors(refine):
        h = 3.0**-refine
        return {"h": h, "dofs": 9**refine, "u": h**2, "flux": h}

    assert verify(errors, order={"u": 2, "flux": 1}).passed
    assert outcome(errors, order=2) == "refuted"


def test_a_vector_is_held_to_its_limit():
    assert verify(lambda n: np.array([1 + 1 / n**2, 2 - 1 / n]), order=1, exact=[1, 2]).passed


@pytest.mark.parametrize(("shift", "found"), [(0, "confirmed"), (0.5, "refuted")])
def test_an_equation_gives_the_source_and_the_exact_solution(shift, found):
    def solve(n, source, exact):
        x = np.linspace(0, 1, n + 1)
        u = np.cumsum(np.append(0, source(x=x[:-1] + (0.5 + shift) / n))) / n + exact(x=0)
        return {"x": x, "u": u}

    assert outcome(solve, order=2, equation="diff(u, x)", exact="exp(sin(2*x))") == found


def test_a_failure_has_the_verdict_the_table_and_the_cause():
    with pytest.raises(AssertionError) as caught:
        verify(lambda n: 1 / n, order=2)
    verdict, table, cause = str(caught.value).split("\n\n")
    assert verdict == "The order of error is 1.00; expected 2."
    assert table.splitlines()[2].split() == ["16", "6.2500e-02", "1.000"]
    assert "slip" in cause


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (lambda eps: eps / 10, "derivative of order 1 is wrong"),
        (lambda dt: dt / 10, "lands on the final time"),
        (lambda n: 1.7 + 1 / n**2, "give exact= or value=True"),
    ],
)
def test_the_likely_cause_goes_by_what_is_refined(error, cause):
    with pytest.raises(AssertionError, match=cause.replace(" ", r"\s")):
        verify(error, order=2)


@pytest.mark.parametrize(
    "errors",
    [
        lambda n: [1 / n**2, 0.002 + 1 / n**2],
        lambda n: {"L2": np.full(5, 0.002 + 1 / n**2)},
        lambda n: {"u": 1 / n**2, "H": 0.3},
        lambda n: {"u": 1 / n**2, "m": 0.3},
    ],
)
def test_no_error_hides_in_a_list_or_behind_a_name(errors):
    assert outcome(errors, order=2) == "refuted"


def test_output_keeps_a_run_that_opens_and_cannot_be_rerun(cli):
    run = verify(lambda n: 1 / n**2, order=2, output="kept")
    assert (run.path / "report.html").exists()
    assert meshsweep.load(run.path).results.n.tolist() == run.results.n.tolist()
    assert "keeps no copy" in cli("rerun", run.path).err


def test_it_leaves_nothing_behind(capfd):
    before = threading.active_count(), list(warnings.filters), dict(os.environ), list(sys.path)
    run = verify(lambda n: print(n) or 1 / n**2, order=2)
    assert before == (threading.active_count(), warnings.filters, os.environ, sys.path)
    assert run.path is None
    assert not list(Path().iterdir())
    assert capfd.readouterr() == ("8\n16\n32\n64\n", "")
    assert "order" in run._repr_html_()


def test_it_loads_no_heavy_library():
    code = (
        "import sys, meshsweep; meshsweep.verify(lambda n: 1 / n, order=2, check=False);"
        "print(*{'numba', 'scipy', 'matplotlib', 'hydra', 'omegaconf'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_truth_of_a_failed_run_warns():
    table = {"h": [0.4, 0.2, 0.1], "error": [0.401, 0.2002, 0.10003]}
    with pytest.warns(UserWarning, match=r"\.passed"):
        assert meshsweep.judge(table, order=2)
    with warnings.catch_warnings(action="error"):
        assert meshsweep.judge(table, order=1)
