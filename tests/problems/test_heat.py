"""The equation in time, and the six methods."""

import math
import random

import numpy as np
import pytest

from meshsweep.problems import Condition, ConvectionDiffusion, Heat
from meshsweep.problems.formulas import Formula, Scope
from meshsweep.problems.formulas.splitting import separated, total
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Uniform
from meshsweep.problems.pde.equation import cells
from meshsweep.problems.pde.transient.convection import SineWave
from meshsweep.solvers import ConjugateGradient, InputError, preconditioners
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.direct.library import LibraryLU
from meshsweep.solvers.direct.superlu import Factors
from meshsweep.solvers.stepping.methods import (
    BDF2,
    RK4,
    SDIRK2,
    BackwardEuler,
    CrankNicolson,
    Euler,
)

METHODS = [Euler, BackwardEuler, CrankNicolson, BDF2, SDIRK2, RK4]
SQUARE = [[0, 1], [0, 1]]


def solve(problem, n, time, degree=1, **groups):
    method = Method(mesh=Uniform(n=n), time=time, fem=FiniteElements(degree=degree), **groups)
    problem.check(method)
    return problem.solve(method)


def kinds(result):
    return {remark.kind for remark in result.evidence.remarks}


@pytest.mark.parametrize("method", METHODS)
def test_a_sine_decays_by_the_methods_own_factor(method):
    n, steps, h = 8, 400, 1 / 8
    z = -6 / h**2 * (1 - math.cos(math.pi * h)) / (2 + math.cos(math.pi * h)) * 0.5 / steps
    gamma, values = 1 - math.sqrt(0.5), [1, 1 / (1 - z)]
    for _ in range(steps - 1):
        values.append((4 * values[-1] - values[-2]) / (3 - 2 * z))
    factor = {
        Euler: 1 + z,
        BackwardEuler: 1 / (1 - z),
        CrankNicolson: (2 + z) / (2 - z),
        BDF2: values[-1] ** (1 / steps),
        SDIRK2: (1 + (1 - 2 * gamma) * z) / (1 - gamma * z) ** 2,
        RK4: sum(z**k / math.factorial(k) for k in range(5)),
    }[method]
    problem = Heat(initial="sin(pi*x)", capacity=4, diffusion=2, probes={"top": 0.5})
    top = solve(problem, n, method(final=1, dt=1 / steps)).columns["top"]
    assert top == pytest.approx(factor**steps, rel=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem",
    [
        Heat(
            domain=SQUARE,
            exact="sin(t + 1)*x + cos(2*t)*y",
            diffusion="0.01 * (1 + u^2 + t)",
            velocity=[0.1, "t/10"],
            capacity="1 + x",
            boundary={"top": Condition(type="robin", coefficient=0.1)},
        ),
        ConvectionDiffusion(exact="sin(t + 1)*x + cos(2*t)", flux="u/4", epsilon=0.05),
    ],
)
def test_orders_in_time_where_the_mesh_is_exact(problem, method):
    errors = [
        solve(problem, 3, method(final=0.5, dt=0.5 / n)).columns["error_l2"] for n in (16, 32)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(method.order, abs=0.15)


@pytest.mark.parametrize(("share", "status"), [(0.99, "ok"), (1.02, "diverged")])
def test_eulers_limit_is_sharp_and_named(share, status):
    n = 16
    cosine = math.cos(math.pi / n)
    limit = 2 / (6 * n * n * (1 + cosine) / (2 - cosine))
    result = solve(Heat(initial="x < 0.3"), n, Euler(final=0.4, dt=share * limit))
    assert (result.status, "unstable_step" in kinds(result)) == (status, False)
    assert (f"stability limit of {limit:.4g}" in result.message) == (status == "diverged")


@pytest.mark.parametrize("method", [Euler, RK4])
@pytest.mark.parametrize("keys", [{"velocity": [40, 0]}, {"diffusion": "0.1 + u^2", "source": 100}])
def test_automatic_explicit_steps_are_stable(method, keys):
    problem = Heat(domain=SQUARE, initial="x*(1 - x)", **keys)
    result, implicit = (
        solve(problem, 6, m) for m in (method(final=0.05), BDF2(final=0.05, dt=5e-4))
    )
    assert result.arrays["u"] == pytest.approx(implicit.arrays["u"], abs=0.02)


def test_a_constant_matrix_is_set_up_once(monkeypatch):
    calls = []
    for owner, name in ((Factors, "__init__"), (preconditioners, "build")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=real, **k: calls.append(0) or f(*a, **k))
    for solver in (LibraryLU(), ConjugateGradient(preconditioner="ic0")):
        calls.clear()
        assert solve(Heat(domain=SQUARE), 8, SDIRK2(), solver=solver).columns["steps"] == 32
        assert len(calls) == 2  # the run, and the one that measures its steps' error


def test_a_solver_that_fails_in_a_step_is_the_rows_cause():
    result = solve(Heat(domain=SQUARE), 8, BDF2(), solver=ConjugateGradient(max_iterations=1))
    assert (result.status, result.message[:6]) == ("max_iterations", "at t =")


def test_growth_by_a_reaction_is_no_blow_up_and_a_true_one_is():
    growing = Heat(initial=1, reaction=-20, boundary={"default": "neumann"})
    assert solve(growing, 2, RK4(dt=1e-3)).columns["integral"] == pytest.approx(math.exp(20), 1e-6)
    exploding = Heat(initial=1, source="u^2", boundary={"default": "neumann"})  # u = 1 / (1 - t)
    assert solve(exploding, 2, SDIRK2(final=0.5, dt=0.01)).columns["integral"] == pytest.approx(
        2, 1e-3
    )
    assert solve(exploding, 2, SDIRK2(final=1.5, dt=0.01)).status == "diverged"


@pytest.mark.parametrize(("method", "oscillates"), [(CrankNicolson, True), (SDIRK2, False)])
def test_long_trapezoidal_steps_on_rough_data_oscillate(method, oscillates):
    result = solve(Heat(initial=1), 64, method(final=0.1, dt=0.02))
    assert ("oscillation" in kinds(result)) == oscillates


def test_periodic_burgers_meets_cole_hopf():
    problem = SineWave(domain=[1, "1 + 2*pi"], boundary={"default": "periodic"})
    errors = [solve(problem, n, RK4(final=0.5)).columns["error_l2"] for n in (32, 64)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


def test_a_pulse_between_the_steps_is_named():
    problem = Heat(domain=SQUARE, source="exp(-((t - 0.537)/1e-4)^2)")
    assert "unresolved_data" in kinds(solve(problem, 4, BDF2(dt=0.1)))


def test_formulas_are_separated_exactly():
    rng, scope = random.Random(0), Scope("xt")

    def text(depth):
        if not depth:
            return rng.choice(["x", "t", "2", "cos(3*t)", "exp(x)", "sin(x - t)"])
        a, b = text(depth - 1), text(depth - 1)
        return rng.choice([f"({a}+{b})", f"({a}-{b})", f"{a}*{b}", f"{a}/(2+({b})^2)", f"({a})^2"])

    points = {"x": np.linspace(0, 1, 5), "t": np.linspace(0, 2, 4)[:, None]}
    for formula in (scope.read(text(3), "f") for _ in range(100)):
        products, rest = separated(formula)
        assert all(f.variables <= {"t"} and g.variables <= {"x"} for f, g in products.items())
        whole = total(f * g for f, g in products.items()) + rest
        assert whole(**points) == pytest.approx(formula(**points), rel=1e-9, abs=1e-9)
    assert separated(scope.read("(x*cos(t) + 1) * exp(x)/(1 + t)", "f"))[1] == Formula.of(0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"capacity": "x - 0.5"}, "problem.capacity: must be positive"),
        ({"diffusion": "0.5 - t"}, "problem.diffusion: must not be negative"),
        ({"exact": "x + t", "initial": 0}, "problem.initial: disagrees"),
        ({"initial": "y"}, "problem.initial"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(Heat(**keys), 4, BDF2())


@pytest.mark.parametrize("velocity", [None, [3, 1]])
def test_steps_that_start_from_earlier_solutions_are_as_accurate(velocity):
    problem = Heat(domain=SQUARE, velocity=velocity, source="exp(-50*((x - t)^2 + (y - 0.4)^2))")
    quick, direct = (solve(problem, 64, BDF2(dt=1 / 64), solver=s) for s in (Auto(), LibraryLU()))
    assert quick.columns["iterations"] < 6 * 64
    assert np.abs(quick.arrays["u"] - direct.arrays["u"]).max() < 1e-10 * direct.arrays["u"].max()


INSULATED = {"default": "neumann"}


@pytest.mark.parametrize("window", ["t < 0.001", "(t > 0.5) & (t < 0.501)"])
def test_a_switched_pulse_within_a_step_is_named(window):
    problem = Heat(source=f"where({window}, 1000, 0)")
    assert "unresolved_data" in kinds(solve(problem, 16, SDIRK2()))
    assert "unresolved_data" not in kinds(solve(Heat(source="t < 0.5"), 16, SDIRK2()))


@pytest.mark.parametrize(
    "keys", [{"diffusion": "1 + 10*u", "source": 10}, {"diffusion": "1 + 100*t", "source": 1}]
)
def test_automatic_explicit_steps_follow_a_growing_diffusion(keys):
    ours, implicit = (
        solve(Heat(**keys), 8, m) for m in (RK4(final=0.1), SDIRK2(final=0.1, dt=1e-3))
    )
    assert ours.arrays["u"] == pytest.approx(implicit.arrays["u"], rel=1e-4)


@pytest.mark.parametrize("method", [BackwardEuler, BDF2, SDIRK2])
def test_logistic_growth_reaches_its_stable_state(method):
    problem = Heat(initial=0.1, source="300*u*(1 - u)", boundary=INSULATED)
    assert solve(problem, 4, method()).columns["integral"] == pytest.approx(1)
    long_steps = solve(problem, 4, BackwardEuler(dt=0.1))
    assert long_steps.status == "diverged" or "unstable_step" in kinds(long_steps)


def test_automatic_steps_end_at_a_blow_up():
    result = solve(Heat(initial=1, source="u^2", boundary=INSULATED), 2, SDIRK2(final=1.5))
    assert result.status == "diverged"


def test_a_jump_in_the_initial_data_keeps_its_heat():
    problem = Heat(initial="x < 0.5", boundary=INSULATED, probes={"end": 0})
    k = np.arange(1, 40, 2) * np.pi
    series = 0.5 + (2 * np.sin(k / 2) / k * np.exp(-0.05 * k**2)).sum()
    coarse, fine = (solve(problem, n, SDIRK2(final=0.05)).columns for n in (16, 32))
    assert fine["integral"] == pytest.approx(0.5, abs=1e-12)
    assert (coarse["end"] - series) / (fine["end"] - series) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("exact", ["sin(x + y*t) * exp(x)", "max(x - 0.5, 0) * tanh(t - y) + t"])
def test_keeping_what_is_free_of_t_changes_no_digit(exact, monkeypatch):
    problem = Heat(domain=SQUARE, exact=exact, diffusion="1 + x*y")
    kept = solve(problem, 120, CrankNicolson(dt=0.5))
    monkeypatch.setattr(cells, "_MEMORY_SHARE", 0)
    assert np.array_equal(solve(problem, 120, CrankNicolson(dt=0.5)).arrays["u"], kept.arrays["u"])


def test_large_runs_on_a_triangle_match_factorisation():
    problem = Heat(domain=SQUARE, exact="cos(3*t) * exp(x) * sin(y)", boundary={"left": "neumann"})
    ours, wanted = (
        solve(problem, 230, SDIRK2(dt=0.25), solver=solver) for solver in (Auto(), LibraryLU())
    )
    assert ours.columns["iterations"] > 0
    np.testing.assert_allclose(ours.arrays["u"], wanted.arrays["u"], atol=1e-10)
