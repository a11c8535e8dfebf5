import numpy as np
import pytest
from scipy.integrate import quad

from meshsweep.problems import Condition, Poisson1D
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Graded, Uniform
from meshsweep.problems.pde.steady.poisson import Singular
from meshsweep.solvers import InputError


def solve(problem, n=16, mesh=Uniform, **fem):
    method = Method(mesh=mesh(n=n), fem=FiniteElements(**fem))
    problem.check(method)
    result = problem.solve(method)
    assert result.status == "ok"
    return result


def orders(problem, **options):
    coarse, fine = (solve(problem, n, **options).columns for n in (48, 96))
    return [np.log2(coarse[norm] / fine[norm]) for norm in ("error_l2", "error_h1")]


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("load", ["quadrature", "interpolated"])
@pytest.mark.parametrize("ends", [{}, {"left": "neumann"}, {"default": "neumann"}])
def test_orders(degree, load, ends):
    problem = Poisson1D(exact="exp(x)*sin(3*x)", diffusion="1+x^2", reaction="x", boundary=ends)
    assert orders(problem, degree=degree, load=load) == pytest.approx(
        [degree + 1, degree], abs=0.05
    )


def test_lumped_load_is_the_finite_difference_scheme():
    result = solve(Poisson1D(source="exp(x)"), n=10, load="lumped")
    u, x = result.arrays["u"], result.arrays["nodes"][:, 0]
    assert -np.diff(u, 2) / 0.01 == pytest.approx(np.exp(x[1:-1]))


def test_the_five_norms_against_their_definitions():
    result = solve(Poisson1D(exact="sin(3*x)", reaction=5), n=6, mesh=Graded, load="lumped")
    x, u = result.arrays["nodes"][:, 0], result.arrays["u"]
    gap, widths = u - np.sin(3 * x), np.diff(x)

    def norm(function):
        return quad(lambda s: function(s) ** 2, 0, 1, points=x, epsabs=1e-14)[0] ** 0.5

    slopes = np.diff(u) / widths
    expected = {
        "error_l2": norm(lambda s: np.interp(s, x, u) - np.sin(3 * s)),
        "error_h1": norm(lambda s: slopes[np.searchsorted(x, s) - 1] - 3 * np.cos(3 * s)),
        "error_max": abs(gap).max(),
        "error_nodal_l2": (np.convolve(widths, [0.5, 0.5]) @ gap**2) ** 0.5,
        "error_interp_l2": norm(lambda s: np.interp(s, x, gap)),
    }
    assert {name: result.columns[name] for name in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("alpha", [0.51, 0.55, 0.85])
@pytest.mark.parametrize("mesh", [Uniform, Graded])
def test_singular_solution_against_the_closed_form(alpha, mesh):
    """With an exact load u_h interpolates u, so the H1 error is a difference of energies."""
    result = solve(Singular(alpha=alpha, exact="10*(x^alpha - x)"), 20, mesh)
    x = result.arrays["nodes"][:, 0]
    energy_gap = alpha**2 / (2 * alpha - 1) - (np.diff(x**alpha) ** 2 / np.diff(x)).sum()
    assert result.columns["error_h1"] == pytest.approx(10 * energy_gap**0.5, rel=1e-6)
    assert result.columns["error_max"] < 1e-8


def test_singularity_at_the_right_end_or_inside():
    left, right = (solve(Poisson1D(exact=u)).columns for u in ("x^0.7", "(1 - x)^0.7"))
    assert right["error_h1"] == pytest.approx(left["error_h1"], rel=1e-4)
    assert solve(Poisson1D(exact="abs(x - 0.3)^1.5")).columns["error_max"] < 1e-6


def test_first_cell_of_width_1e_minus_60(lumped_error):
    result = solve(Singular(alpha=0.55, exact="10*(x^alpha - x)"), 100, Graded, load="lumped")
    assert result.arrays["nodes"][1, 0] == pytest.approx(1e-60, rel=1e-9)
    assert result.columns["error_max"] == pytest.approx(lumped_error(0.55, 100, 30), rel=1e-7)


@pytest.mark.parametrize("place", [0.5, 1 / 3, 0.3127])
def test_kinks_and_jumps_are_loaded_exactly(place):
    assert solve(Poisson1D(exact=f"abs(x - {place})")).columns["error_max"] < 1e-9
    result = solve(Poisson1D(source=f"x > {place}"))
    x = result.arrays["nodes"][:, 0]
    expected = (x * (1 - place) ** 2 - np.maximum(x - place, 0) ** 2) / 2
    assert result.arrays["u"] == pytest.approx(expected, abs=1e-10)


def test_layered_coefficient():
    exact = "where(x < 0.5, 10*x, 4.5 + x)"
    problem = Poisson1D(exact=exact, diffusion="where(x < 0.5, 1, 10)", source=0)
    assert solve(problem).columns["error_l2"] < 1e-13


def test_removable_singularity_takes_its_limit():
    assert solve(Poisson1D(exact="x*log(x)")).columns["error_max"] < 1e-9


def test_given_neumann_data_are_the_outward_flux():
    ends = {
        "left": Condition(type="neumann", value=3),
        "right": Condition(type="dirichlet", value=1),
    }
    assert solve(Poisson1D(diffusion=2, boundary=ends)).arrays["u"][0] == pytest.approx(2.5)


def test_mesh_without_unknowns():
    assert solve(Poisson1D(exact="x^2"), n=1).columns["error_l2"] == pytest.approx(30**-0.5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"exact": "sin(x)", "source": "-sin(x)"}, "problem.source.*opposite sign"),
        ({"exact": "sin(x)", "source": "1.001*sin(x)"}, "problem.source: disagrees"),
        (
            {"exact": "x", "boundary": {"right": Condition(type="dirichlet", value=0)}},
            "right: disagrees",
        ),
        ({"exact": "abs(x - 0.3)", "source": 0}, "flux jumps"),
        ({"diffusion": "x - 0.5"}, "problem.diffusion: must be positive"),
        ({"diffusion": "(x - 0.5)^2"}, "problem.diffusion: must be positive"),
        ({"diffusion": "(x - 0.31415)^2"}, "problem.diffusion must be positive"),
        ({"diffusion": 0}, "problem.diffusion: must be positive"),
        ({"exact": "log(x)"}, "problem.exact: is not finite"),
        ({"exact": "1/(x - 0.31415)"}, "problem.exact"),
        ({"source": "sqrt(x - 0.5)"}, "problem.source: is not finite"),
        ({"source": "1/(x - 0.5)"}, "problem.source"),
        ({"source": "1/(x - 0.31415)"}, "problem.source"),
        ({"source": "1/x^2"}, "problem.source"),
        ({"source": "piecewise(x < 0.5, 1)"}, "problem.source: is not finite"),
        ({"reaction": "1/(x - 0.31415)", "source": 1}, "problem.reaction"),
        ({"diffusion": "1/(x - 0.31415)^2", "source": 1}, "problem.diffusion"),
        ({"source": 1, "boundary": {"default": "neumann"}}, "incompatible"),
        ({"boundary": {"top": "neumann"}}, "no side 'top'.*left, right"),
        ({"domain": [1, 0]}, "problem.domain"),
    ],
)
def test_unsound_problems_are_never_ok(settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(Poisson1D(**settings))
