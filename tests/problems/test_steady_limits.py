"""Steady problems at their limits: bad conditioning, stray roots and resonance, in any units."""

import math

import pytest

from meshsweep.problems import Condition, Heat, Poisson1D, Poisson2D
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Uniform
from meshsweep.solvers.stepping.methods import BDF2

UNITS = pytest.mark.parametrize(("length", "zero"), [(1, 0), (1e-6, 300), (1e6, 300)])


def solve(problem, n, degree=1, **groups):
    method = Method(mesh=Uniform(n=n), fem=FiniteElements(degree=degree), **groups)
    problem.check(method)
    return problem.solve(method)


def kinds(result):
    return {remark.kind for remark in result.evidence.remarks}


def held(value):
    return Condition(type="dirichlet", value=value)


@pytest.mark.parametrize(("biot", "degree"), [(1e-10, 1), (1e-6, 2), (1e-3, 3)])
def test_rounding_is_measured(biot, degree):
    sides = {"left": "neumann", "right": Condition(type="robin", coefficient=biot, value=0)}
    problem = Poisson1D(domain=[0, 1], source=1, boundary=sides, probes={"a": 0})
    probe = solve(problem, 32, degree).quantities["a"]
    error = abs(probe.value - (1 / biot + 0.5))
    assert error <= probe.rounding[0] <= 4 * error


def test_rounding_is_measured_where_an_error_norm_needs_it():
    sides = {"default": "neumann"}
    problem = Poisson2D(exact="300 + x^2", reaction=1e-6, boundary=sides)
    error = solve(problem, 10, 2).quantities["error_l2"]
    assert 1e-9 < error.value <= error.rounding[0] <= 4 * error.value


def test_an_insulated_body_drifts_by_rounding():
    sides = {"default": "neumann"}
    keys = {"diffusion": 1e7, "source": 1, "initial": 300, "probes": {"a": 0}}
    result = solve(Heat(domain=[0, 1], boundary=sides, **keys), 40, 2, time=BDF2(final=1, dt=0.1))
    assert abs(result.columns["a"] - 301) <= result.quantities["a"].rounding[0] < 0.01


@UNITS
@pytest.mark.parametrize(
    ("uptake", "place", "value"),
    [
        ("100 * C / (0.05 + C)", 0.875, 0.0754534),  # with roots past the pole
        ("48 * sqrt(max(C, 0))", 0.75, 0.0625),  # u = (2 x - 1)^4 beside a dead core
        ("48 * sqrt(C)", 0.75, 0.0625),
    ],
)
def test_a_concentration_stays_positive(uptake, place, value, length, zero):
    problem = Poisson1D(
        domain=[0, length],
        source=f"-{uptake.replace('C', f'(u - {zero})')} / {length**2}",
        boundary={"left": "neumann", "right": held(zero + 1)},
        probes={"a": place * length},
    )
    assert solve(problem, 64, 2).columns["a"] - zero == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("initial", [None, 1])
def test_a_reaction_on_a_wall_keeps_to_its_positive_root(initial):
    sides = {"left": Condition(type="neumann", value="-100 * u / (0.05 + u)"), "right": held(1)}
    problem = Poisson1D(domain=[0, 1], source=0, boundary=sides, initial=initial, probes={"a": 0})
    root = (math.sqrt(99.05**2 + 0.2) - 99.05) / 2
    assert solve(problem, 4).columns["a"] == pytest.approx(root, rel=1e-7)


def test_a_narrow_sink_may_pull_u_past_the_root_of_the_source():
    source = "-u / (1 + u^2) - 4000 * (abs(x - 0.5005) < 0.0005)"
    problem = Poisson1D(domain=[0, 1], source=source, probes={"a": 0.5})
    assert solve(problem, 2000).columns["a"] < -0.9


@UNITS
def test_no_solution_is_claimed_only_if_the_source_runs_away(length, zero):
    def remedy(source):
        keys = {"domain": [0, length], "boundary": {"default": held(zero)}}
        return solve(Poisson1D(source=f"({source}) / {length**2}", **keys), 8).evidence.remedy

    assert "no solution" in remedy(f"4 * exp(u - {zero})")
    assert not remedy(f"6 * exp((u - {zero}) / (1 + (u - {zero}) / 5))")  # it ignites, and settles


@UNITS
@pytest.mark.parametrize(("start", "is_unstable"), [(0, True), (1, False), (-1, False)])
def test_the_unstable_one_of_three_steady_states_is_named(start, is_unstable, length, zero):
    problem = Poisson1D(  # about 0 the source's slope is 20, which is above pi^2
        domain=[0, length],
        source=f"(20 * ((u - {zero}) - (u - {zero})^3) + 0.1) / {length}^2",
        initial=f"{zero} + ({start}) * sin(pi * x / {length})",
        boundary={"default": held(zero)},
    )
    assert ("not_unique" in kinds(solve(problem, 32))) == is_unstable


@UNITS
@pytest.mark.parametrize(("square", "resonates"), [(4 * math.pi**2, True), (39.4, False)])
def test_resonance_is_told_from_near_resonance(square, resonates, length, zero):
    problem = Poisson1D(
        domain=[0, length],
        reaction=-square / length**2,
        source=(1 - square * zero) / length**2,
        boundary={"default": held(zero)},
    )
    assert ("not_unique" in kinds(solve(problem, 64))) == resonates


@UNITS
def test_a_large_error_is_large_whatever_the_zero(length, zero):
    problem = Poisson1D(domain=[0, length], exact=f"{zero} + sin(20 * x / {length})")
    assert "large_error" in kinds(solve(problem, 8))
    assert "large_error" not in kinds(solve(problem, 32))
