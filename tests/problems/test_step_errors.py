"""The error of the time steps: it is measured, it is in the bands, and no false cause is named."""

import math

import pytest

from meshsweep.solvers.stepping.methods import BDF2, RK4, SDIRK2, BackwardEuler, CrankNicolson

HEAT = ["problem=heat", "problem.exact=null"]
AT_300 = "problem.boundary={default: {type: dirichlet, value: 300}}"
INSULATED = "problem.boundary.default=neumann"
DECAY = math.exp(-0.1 * math.pi**2)


def warnings(study):
    return set(study.findings.kind[study.findings.severity == "warning"])


def text(study):
    return " ".join(study.findings.message)


@pytest.mark.parametrize("method", [BackwardEuler, CrankNicolson, BDF2, SDIRK2, RK4])
def test_the_amplification_factor_has_the_order_of_its_method(method):
    coarse, fine = (abs(method().amplification(z) - math.e**z) for z in (0.02j, 0.01j))
    assert math.log2(coarse / fine) == pytest.approx(method.order + 1, abs=0.05)


@pytest.mark.parametrize(
    ("length", "time", "steps"),
    [
        (1, 1, ["time=bdf2"]),
        (1e-6, 1e6, ["time=crank_nicolson", "time.dt=h*1e11"]),
        (1e6, 1e-6, ["time=backward_euler", "time.dt=2e-10"]),
    ],
)
def test_bands_hold_and_are_tight_in_any_units(run, length, time, steps):
    words = [f"problem.domain=[0,{length}]", f"problem.diffusion={length**2 / time}", AT_300]
    words += [f"problem.initial=300+sin(pi*x/{length})", f"problem.probes.m=[{length / 2}]"]
    study = run(*HEAT, *words, *steps, f"time.final={0.1 * time}", "mesh.n=[4,8,16]")
    finest = study.results.iloc[-1]
    assert not warnings(study)
    for name, truth in (("m", 300 + DECAY), ("integral", length * (300 + 2 * DECAY / math.pi))):
        assert 1 < finest[f"{name}_uncertainty"] / abs(finest[name] - truth) < 4


def test_a_wave_that_the_method_damps_away_is_in_the_step_error(run):
    words = ["problem.diffusion=0", "problem.velocity=[1]", "problem.boundary.left=periodic"]
    words += ["problem.initial=300+sin(2*pi*x)", "time=backward_euler", "time.dt=2*h"]
    study = run(*HEAT, *words, "time.final=10", "mesh.n=[8,16]")
    assert "step_limited" in warnings(study)
    assert study.results.step_error.iloc[-1] == pytest.approx(0.5**0.5, rel=0.1)


@pytest.mark.parametrize("steps", [10, 11])
def test_ringing_is_in_the_step_error(run, steps):
    words = ["problem.initial=sin(pi*x)", "time=crank_nicolson", "time.final=1000", "mesh.n=8"]
    row = run(*HEAT, *words, f"time.dt={1000 / steps}").results.iloc[-1]
    assert row.step_error > abs(row.integral) > 0.5  # the true solution has vanished


def test_steps_in_time_with_the_data_get_no_band(run):
    words = ["problem.source=cos(128*pi*t)*(2+cos(pi*x))", "problem.reaction=1", INSULATED]
    study = run(*HEAT, *words, "time=bdf2", "mesh.n=[4,8,16]", "problem.probes.a=[0]")
    assert warnings(study) & {"step_limited", "unresolved_data"}
    assert "a_uncertainty" not in study.results


def test_automatic_steps_keep_up_with_the_degree(run):
    words = ["problem.initial=sin(pi*x)", "time.final=0.1", "mesh.n=2", "levels={degree:[2,3,4,5]}"]
    assert "step_limited" not in warnings(run(*HEAT, *words))
    fixed = run(*HEAT, *words, "time.dt=0.05")
    assert "step_limited" in warnings(fixed)
    assert "nan" not in text(fixed).split()


@pytest.mark.parametrize("offset", [0, 300])
def test_an_offset_does_not_hide_a_large_error(run, offset):
    words = [f"problem.initial={offset}+cos(5*pi*x)", INSULATED, "time.final=1e-3"]
    assert "large_error" in warnings(run(*HEAT, *words, "problem.diffusion=1e-3", "mesh.n=[2,4]"))


@pytest.mark.parametrize(
    ("source", "initial", "may_blow_up"),
    [
        ("u*(1-u)", "exp(-x^2)", False),
        ("(u-300)*(301-u)", "300+exp(-x^2)", False),
        ("u*(1-u)", "-1", True),
        ("exp(u)", "0", True),
    ],
)
def test_a_blow_up_is_suggested_only_if_the_source_allows_it(run, source, initial, may_blow_up):
    words = [f"problem.source={source}", f"problem.initial={initial}", "problem.domain=[0,100]"]
    study = run(*HEAT, *words, INSULATED, "time.final=16", "time.dt=0.25", "mesh.n=12")
    assert "solver_failed" in warnings(study)
    assert ("may blow up" in text(study)) == may_blow_up
