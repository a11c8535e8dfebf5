"""Work against precision, the orders of iterations, and exponential convergence."""

import math

import pytest
from scipy.integrate import solve_ivp

import meshsweep
from meshsweep.solvers.common.errors import InputError

NEWTON = """import math
def newton(k):
    x = 3.0
    for _ in range(k):
        x -= (math.exp(x) - 4) / (1.1 * math.exp(x))
    return {"error": abs(x - math.log(4))}
"""


def iterate(step, x):
    def after(k):
        y = x
        for _ in range(k):
            y = step(y)
        return y

    return after


def newton(slip=1.0, start=3.0):
    return iterate(lambda x: x - (x * x - 2) / (2 * slip * x), start)


def said(run, kind):
    return " ".join(run.findings.message[run.findings.kind == kind])


def test_a_wrong_derivative_fails_and_is_linear(cli, write):
    write("m.py", NEWTON)
    study = "problem: {_target_: m.newton}\nlevels: {k: [1, 2, 3, 4, 5, 6]}\njudge: {order: 2}\n"
    plain = cli(write("s.yaml", study), "output.report=false")
    assert plain.status == 1 and "judge.iteration=k" in said(plain.run, "undecided")
    run = cli("s.yaml", "judge.iteration=k").run
    assert not run.passed and "linearly, with ratio 0.091" in said(run, "order_reduced")
    assert (run.path / "plots" / "error_vs_iteration.png").exists()
    again = cli("rerun", run.path, "output.report=false").run
    assert again.orders.ratio[0] == pytest.approx(1 / 11, rel=0.01)


@pytest.mark.parametrize("keys", [{"exact": 2**0.5}, {"value": True}])
@pytest.mark.parametrize("start", [1.0, 3.0, 1e6])
def test_newton_has_order_two_and_a_slip_has_not(keys, start):
    run = meshsweep.verify(newton(1, start), iteration="k", order=2, **keys)
    assert run.orders.order_quoted[0] == pytest.approx(2, abs=0.05)
    run = meshsweep.verify(newton(1.01, start), iteration="k", order=2, check=False, **keys)
    assert not run.passed and run.orders.ratio[0] == pytest.approx(1 / 101, rel=0.05)


def test_newton_far_from_its_root_is_not_refuted():
    keys = {"iteration": "k", "order": 2, "exact": 2**0.5, "check": False}
    run = meshsweep.verify(newton(1, 1e4), k=range(9), **keys)
    assert said(run, "undecided") and not said(run, "expectation_failed")


@pytest.mark.parametrize(
    "error", [lambda k: 1 / (k + 1), lambda k: 1e-3 + 0.5**k, lambda k: 1.5**k, lambda k: 0.0]
)
def test_what_is_not_linear_does_not_pass_for_it(error):
    assert not meshsweep.verify(error, iteration="k", order=1, check=False).passed


def test_a_long_table_of_iterations_gets_its_ratio():
    counts = range(0, 3000, 100)
    table = {"it": list(counts), "residual": [0.995**k for k in counts]}
    run = meshsweep.judge(table, iteration="it", order=1)
    assert run.passed and run.orders.ratio[0] == pytest.approx(0.995)


@pytest.mark.parametrize("n", [[4, 8, 16, 32], [20, 21, 22, 23], [4, 8, ...]])
def test_an_exponential_gets_its_rate_and_a_power_fails(n):
    run = meshsweep.verify(lambda n: 3 * math.exp(-0.3 * n), order="exponential", n=n)
    assert run.orders.rate[0] == pytest.approx(0.3) and "exponentially" in run.verdict
    run = meshsweep.verify(lambda n: n**-4.0, order="exponential", n=n, check=False)
    assert "has the order 4.00" in said(run, "expectation_failed")


def test_spectral_convergence_on_doubling_levels_meets_an_order():
    run = meshsweep.verify(lambda n: math.exp(-n / 2), order=2, n=[4, 8, 16, 32])
    assert "faster than the expected order" in run.verdict


def test_the_flag_for_exponential(cli, write):
    rows = "".join(f"{n},{math.exp(-n)}\n" for n in (2, 4, 6, 8, 10))
    run = cli("judge", write("t.csv", f"n,error\n{rows}"), "--order", "exponential").run
    assert run.passed and (run.path / "plots" / "error_semilog.png").exists()


def test_the_cheapest_changes_where_the_lines_cross():
    rows = [
        {"method": name, "n": n, "error": float(n) ** -p, "effort": price * n}
        for name, p, price in (("low", 1, 1), ("high", 2, 10))
        for n in (2, 8, 32, 128, 512)
    ]
    run = meshsweep.judge(rows, cost="effort")
    assert set(run.orders.quantity) == {"error"}
    assert "low from 2.5e-01 to 1.0e-02; method=high from 1.0e-02" in said(run, "cheapest")


@pytest.mark.parametrize("method", ["RK23", "RK45", "DOP853"])
def test_adaptive_solvers_scatter_without_a_warning(method):
    def solve(rtol):
        found = solve_ivp(lambda t, y: y * math.cos(t), (0, 9), [1], method, rtol=rtol, atol=rtol)
        return {"error": found.y[0, -1] - math.exp(math.sin(9)), "nfev": found.nfev}

    for levels in ({}, {"rtol": [10.0**-k for k in range(3, 10)]}):
        run = meshsweep.verify(solve, cost="nfev", **levels)
        assert "warning" not in set(run.findings.severity)
        assert set(run.orders.quantity) == {"error"}


def test_an_adaptive_solver_that_stalls_is_still_caught():
    levels = [10.0**-k for k in range(2, 9)]
    assert not meshsweep.verify(lambda tol: tol + 1e-5, tol=levels, cost="time", check=False).passed


@pytest.mark.parametrize(
    "keys", [{"cost": "flops"}, {"iteration": "h"}, {"iteration": "h", "size": "h"}]
)
def test_bad_keys_are_named(keys):
    with pytest.raises(InputError, match=f"judge.{next(iter(keys))}"):
        meshsweep.judge({"h": [0.2, 0.1, 0.05], "error": [4e-2, 1e-2, 2.5e-3]}, **keys)
