import numpy as np
import pytest
from scipy import integrate, linalg, special

from meshsweep.problems import Condition, ConvectionDiffusion, Heat
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Graded, Uniform
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.transient.group_elements import group_system
from meshsweep.problems.pde.transient.sine_wave import cole_hopf, entropy_solution
from meshsweep.solvers import InputError
from meshsweep.solvers.stepping.methods import RK4, SDIRK2

FRONT = {"domain": [-1, 1], "speed": 2, "exact": "speed - tanh((x + 1/2 - speed*t)/(2*eps))"}
SINE = {"domain": [0, "2*pi"], "initial": "sin(x)"}


def solve(settings, n, time, mesh=Uniform, **fem):
    problem = ConvectionDiffusion(**settings)
    method = Method(mesh=mesh(n=n), fem=FiniteElements(**fem), time=time)
    problem.check(method)
    return problem.solve(method)


def front_by_numpy(n, steps, is_injected):
    """RK4 on the dense group finite element equations, written out."""
    x, dt, h = np.linspace(-1, 1, n + 1), 0.4 / steps, 2 / n
    below, same, above = (np.eye(n + 1, k=k)[1:-1] for k in (-1, 0, 1))
    mass = h / 6 * (below + 4 * same + above)
    inverse = np.linalg.inv(mass[:, 1:-1])

    def front(t):
        return 2 - np.tanh((x + 0.5 - 2 * t) / 0.2)

    def rate(u, t):
        slope = np.zeros(n + 1)
        if is_injected:
            u = np.concatenate([front(t)[:1], u[1:-1], front(t)[-1:]])
        else:
            slope[[0, -1]] = 10 * (1 - (front(t)[[0, -1]] - 2) ** 2)
        force = (below - above) @ u**2 / 4 + 0.1 / h * (below - 2 * same + above) @ u
        slope[1:-1] = inverse @ (force - mass @ slope)
        return slope

    u = front(0)
    for t in dt * np.arange(steps):
        k1 = rate(u, t)
        k2 = rate(u + dt / 2 * k1, t + dt / 2)
        k3 = rate(u + dt / 2 * k2, t + dt / 2)
        u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(u + dt * k3, t + dt))
        u[[0, -1]] = front(t + dt)[[0, -1]]
    return u


@pytest.mark.parametrize("dirichlet", ["eliminate", "penalty", "replace", "inject"])
def test_dirichlet_treatments(dirichlet):
    result = solve(FRONT, 40, RK4(final=0.4, dt=0.004), dirichlet=dirichlet)
    own, other = (
        front_by_numpy(40, 100, (dirichlet == "inject") == same) for same in (True, False)
    )
    assert result.arrays["u"] == pytest.approx(own, abs=1e-11)
    assert np.abs(own - other).max() > 1e-6
    assert result.facts["snapshot_times"] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    assert result.facts["snapshot_times"][-1] == 0.4


def sine_by_scipy(convection):
    """Linear elements on 20 cells from sin x to t = 1/2, with the convection at the inner nodes."""
    x, h = np.linspace(0, 2 * np.pi, 21, retstep=True)
    mass = h / 6 * (np.eye(19, k=-1) + 4 * np.eye(19) + np.eye(19, k=1))

    def rate(_, inner):
        u = np.pad(inner, 1)
        return np.linalg.solve(mass, 0.1 / h * np.diff(u, 2) - convection(u[:-2], inner, u[2:]))

    path = integrate.solve_ivp(rate, (0, 0.5), np.sin(x[1:-1]), "DOP853", rtol=1e-12, atol=1e-12)
    return np.pad(path.y[:, -1], 1)


def test_burgers_interpolates_its_flux_where_galerkin_integrates_it():
    # The integral of (u^2 / 2)_x times a hat function, by hand, for nodal values a, b, c.
    group = sine_by_scipy(lambda a, b, c: (c**2 - a**2) / 4)
    galerkin = sine_by_scipy(lambda a, b, c: (c - a) * (a + b + c) / 6)
    assert np.abs(group - galerkin).max() > 1e-3
    time = RK4(final=0.5, dt=0.005)
    assert solve(SINE, 20, time).arrays["u"] == pytest.approx(group, abs=1e-8)
    # By symmetry, periodic sides hold the ends at zero too: only the discretisation changes.
    periodic = solve({**SINE, "boundary": {"default": "periodic"}}, 20, time)
    assert periodic.arrays["u"] == pytest.approx(galerkin, abs=1e-8)
    heat = Heat(**SINE, diffusion=0.1, flux="u^2/2").solve(Method(mesh=Uniform(n=20), time=time))
    assert heat.arrays["u"] == pytest.approx(galerkin, abs=1e-8)


def test_a_robin_side_without_exchange_is_a_neumann_side():
    robin, neumann = (
        solve({**FRONT, "boundary": {"right": side}}, 20, RK4(final=0.1)).arrays["u"]
        for side in (Condition(type="robin", coefficient=0), "neumann")
    )
    assert robin == pytest.approx(neumann)


@pytest.mark.parametrize("method", [RK4, SDIRK2])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("boundary", [{}, {"right": "neumann"}])
def test_manufactured_solution_with_any_flux(method, degree, boundary):
    settings = {
        "exact": "exp(-t)*sin(3*x) + x*cos(2*t)",
        "flux": "u^3/3 + sin(u + t) * x",
        "epsilon": "0.2 + x/10",
        "boundary": boundary,
    }
    coarse, fine = (solve(settings, n, method(final=0.3), degree=degree).columns for n in (12, 24))
    assert np.log2(coarse["error_l2"] / fine["error_l2"]) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize("load", ["lumped", "interpolated"])
def test_other_load_rules_keep_order_two(load):
    settings = {"exact": "exp(-t)*sin(3*x)"}
    coarse, fine = (solve(settings, n, RK4(final=0.3), load=load).columns for n in (20, 40))
    assert coarse["error_l2"] / fine["error_l2"] == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize(("method", "order"), [(RK4, 4), (SDIRK2, 2)])
def test_order_in_time_on_one_mode(method, order):
    """sin x is an eigenvector of the discrete heat equation, with a known eigenvalue."""
    h = np.pi / 3
    decay = np.exp(-6 * (1 - np.cos(h)) / (2 + np.cos(h)) / h**2)
    heat = {"domain": [0, "pi"], "initial": "sin(x)", "flux": 0, "epsilon": 1}
    values = [solve(heat, 3, method(dt=dt)).arrays["u"][1] for dt in (0.04, 0.02)]
    coarse, fine = np.abs(np.array(values) - decay * np.sin(h))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 6])
def test_eigenvalue_bounds_hold_and_are_sharp(degree):
    problem = ConvectionDiffusion(initial=0, epsilon=1)
    mesh = Uniform(n=60).build(problem.region(Method()))
    system = group_system(Discrete(problem.pieces(mesh, 1.0), mesh, FiniteElements(degree=degree)))
    mass, stiffness, convection = (
        matrix.toarray()[1:-1, 1:-1]
        for matrix in (system.mass, system.stiffness, system.convection)
    )
    assert 0.95 < abs(linalg.eigvals(stiffness, mass)).max() / system.largest_decay <= 1
    assert 0.9 < abs(linalg.eigvals(convection, mass)).max() / system.convection_rates.max() <= 1


@pytest.mark.parametrize("epsilon", [0, 1e-6, 1e-3, 0.03, 1, 20, "h/2"])
@pytest.mark.parametrize("mesh", [Uniform, Graded])
def test_automatic_step_is_stable(epsilon, mesh):
    result = solve({**SINE, "epsilon": epsilon}, 20 if mesh is Graded else 80, RK4(final=0.5), mesh)
    assert result.status == "ok"
    assert result.columns["error_max"] < 0.06


def test_automatic_step_follows_a_growing_speed():
    settings = {"exact": "200*t^2*sin(pi*x)", "epsilon": 0.001}
    automatic, short = (solve(settings, 50, RK4(final=1, dt=dt)).columns for dt in ("auto", 1e-5))
    assert automatic["error_l2"] == pytest.approx(short["error_l2"], rel=0.01)
    assert automatic["error_l2"] < 0.01 * 200


@pytest.mark.parametrize("dt", [0.001, 0.0004, "h", 0.4])
def test_step_past_the_limit_is_diverged_with_the_limit(dt):
    result = solve(FRONT, 160, RK4(final=0.4, dt=dt))
    assert result.status == "diverged"
    assert f"stability limit of {2.785 * (2 / 160) ** 2 / (12 * 0.1):.4g}" in result.message
    assert "error_l2" not in result.columns


def test_implicit_steps_grow_only_with_the_cells():
    coarse, fine = (solve(FRONT, n, SDIRK2(final=0.4)).columns for n in (100, 400))
    assert fine["steps"] / coarse["steps"] == pytest.approx(4, rel=0.05)
    assert coarse["error_l2"] / fine["error_l2"] == pytest.approx(16, rel=0.05)


@pytest.mark.parametrize("epsilon", [5, 1, 0.1])
def test_cole_hopf_against_the_bessel_series(epsilon):
    x, k = np.linspace(0, 2 * np.pi, 41), np.arange(1, 60)[:, None]
    terms = special.ive(k, 0.5 / epsilon) * np.exp(-epsilon * k**2 * 2)
    denominator = special.ive(0, 0.5 / epsilon) + 2 * (terms * np.cos(k * x)).sum(axis=0)
    u, slope = cole_hopf(x, 2, epsilon)
    assert u == pytest.approx(
        4 * epsilon * (k * terms * np.sin(k * x)).sum(axis=0) / denominator, abs=1e-10
    )
    ahead, behind = (cole_hopf(x + step, 2, epsilon)[0] for step in (1e-6, -1e-6))
    assert slope == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("time", [0.5, 2, 9])
def test_small_viscosity_tends_to_the_entropy_solution(time):
    x = np.concatenate([np.linspace(0, 3, 20), [np.pi], np.linspace(3.3, 6.2, 20)])
    u = entropy_solution(x, time)[0]
    assert u == pytest.approx(np.sin(x - time * u), abs=1e-12)
    assert cole_hopf(x, time, 1e-3)[0] == pytest.approx(u, abs=3e-3)
    assert cole_hopf(x, time, 1e-6)[0] == pytest.approx(u, abs=3e-6)


@pytest.mark.parametrize(
    "change", [{"initial": "2*sin(x)"}, {"flux": "u"}, {"source": 1}, {"domain": [0, 5]}]
)
def test_cole_hopf_is_not_used_for_another_problem(change):
    assert "error_l2" not in solve(SINE | change, 20, RK4(final=0.1)).columns


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({**SINE, "epsilon": -0.1}, "problem.epsilon: must not be negative"),
        ({**FRONT, "initial": "sin(x)"}, "problem.initial: disagrees"),
        ({**FRONT, "source": 1}, "problem.source: disagrees"),
        ({**SINE, "flux": "sqrt(u)"}, "problem.flux: is not finite"),
        ({**SINE, "epsilon": 1e12}, "limit of 1e\\+09 steps"),
        ({}, "problem.initial: is needed"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(settings, 20, RK4())
