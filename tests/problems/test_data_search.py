"""Every datum is searched where it is used, whatever the units and the zero of u."""

import math

import pytest

from meshsweep.problems import Condition, Heat, Poisson1D, Poisson2D
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Uniform
from meshsweep.solvers.stepping.methods import BDF2

N = 8
LAYER, SMOOTH = "1e4*(abs(s - 0.43) < 1e-4)", "3*exp(-((s - 0.43)/0.3)^2)"
WAVE = f"9*sin({N}*pi*s)^2"
IN_CELLS = {
    "diffusion": "k*g",
    "velocity": "g*L/T",
    "reaction": "30*g/T",
    "capacity": "g",
    "source": "g/T",
    "initial": "zero + g",
}
ON_SIDES = {
    "dirichlet": ("dirichlet", "zero + g", None),
    "neumann": ("neumann", "g*k/L", None),
    "robin value": ("robin", "(zero + g)*k/L", "k/L"),
    "robin coefficient": ("robin", "10*zero*g*k/L", "10*g*k/L"),
    "flux with u": ("neumann", "10*g*(zero - u)*k/L", None),
}
UNITS = 300, 1e-6, 1e6  # the zero of u, the length and the time


def warning(problem, n=N, **time):
    method = Method(mesh=Uniform(n=n), **({"time": BDF2(**time)} if time else {}))
    problem.check(method)
    result = problem.solve(method)
    assert result.status == "ok"
    return "".join(str(r) for r in result.evidence.remarks if r.kind == "unresolved_data")


def warning_with(key, shape, variable, zero, length, time):
    """Run a heat problem in which the datum `key` has a `shape` along x, y or t."""
    along = f"({variable}/{time if variable == 't' else length})"
    g = f"(1 + {shape.replace('(s ', f'({along} ').replace('*s)', f'*{along})')})"
    keys = {"diffusion": "k", "source": "1/T", "initial": "zero"}
    boundary = {"default": Condition(type="dirichlet", value="zero")}
    if key in IN_CELLS:
        text = IN_CELLS[key].replace("g", g)
        keys[key] = [text] if key == "velocity" else text
    else:
        kind, *texts = ON_SIDES[key]
        value, coefficient = (text and text.replace("g", g) for text in texts)
        boundary["right"] = Condition(type=kind, value=value, coefficient=coefficient)
    named = {"zero": zero, "L": length, "T": time, "k": length**2 / time}
    domain = [[0, length]] * 2 if variable == "y" else [0, length]
    problem = Heat(domain=domain, boundary=boundary, parameters=named, exact=None, **keys)
    return warning(problem, final=time, dt=time / N)


@pytest.mark.parametrize(
    ("key", "variable"),
    [(key, "x") for key in IN_CELLS]
    + [(key, "y") for key in ON_SIDES]
    + [(key, "t") for key in (*IN_CELLS, *ON_SIDES) if key not in ("capacity", "initial")],
)
def test_each_datum_is_searched(key, variable):
    name = f"problem.{key}" if key in IN_CELLS else "problem.boundary.right"
    assert name in warning_with(key, LAYER, variable, *UNITS)
    assert name in warning_with(key, WAVE, variable, *UNITS)
    assert not warning_with(key, SMOOTH, variable, *UNITS)


def test_a_ripple_on_a_slope_is_found():
    problem = Heat(initial="sin(pi*x) + 0.01*cos(128*pi*x)")
    assert "a term of problem.initial" in warning(problem, 64, final=1, dt=1)


def test_a_hot_spot_counts_by_how_far_it_has_spread():
    initial = "300 + 10*x + 50*exp(-((x - 0.3)^2 + (y - 0.3)^2)/1e-6)"
    keys = {"domain": [[0, 1]] * 2, "initial": initial, "boundary": {"default": "neumann"}}
    assert "problem.initial" in warning(Heat(diffusion=1e-7, **keys), 32, final=1, dt=0.5)
    assert not warning(Heat(diffusion=1, **keys), 32, final=1, dt=0.5)


def test_initial_values_that_are_projected_need_no_node():
    assert not warning(Heat(initial="abs(x - 0.43) < 0.03"), final=0.1, dt=0.01)


def test_a_pulse_that_is_short_and_narrow_is_found():
    problem = Heat(source="1 + 1e9*(abs(x - 0.43) < 1e-4)*(abs(t - 0.537) < 1e-4)")
    assert "at t = 0.53" in warning(problem, 32, final=1, dt=0.1)


def test_a_spike_that_adaptive_quadrature_finds_is_not_missed():
    problem = Poisson1D(source="1e4*exp(-((x - 0.43)/1e-3)^2)")
    assert not warning(problem, 16)
    u = problem.solve(Method(mesh=Uniform(n=16))).arrays["u"]
    assert u[8] == pytest.approx(10 * math.sqrt(math.pi) * 0.43 * 0.5)


def test_a_smooth_minimum_of_the_diffusion_is_no_layer():
    assert not warning(Poisson2D(diffusion="1 + 1e8*((x - 0.5)^2 + (y - 0.5)^2)", source=1), 16)
    layer = "exp(20*x)*(1 - 0.999999*exp(-((x - 0.1)/1e-5)^2))"
    assert "between quadrature points" in warning(Poisson1D(diffusion=layer, source=1), 64)
