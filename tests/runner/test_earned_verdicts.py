"""No false "converges", no false alarm, and no cause without its evidence."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshsweep

UNKNOWN = ["problem.exact=null", "problem.domain=[0,1]"]
HEAT = ["problem=burgers", "problem.flux=0", "problem.domain=[0,1]", "problem.epsilon=1"]
HEAT += ["time.final=0.2", "time=sdirk2"]
DECAY = np.exp(-0.2 * np.pi**2)


def warnings(run):
    return set(run.findings.kind[run.findings.severity == "warning"])


def text(run):
    return " ".join(run.findings.message)


def test_a_fixed_time_step_is_examined(run):
    words = [*HEAT, "problem.exact=null", "problem.initial=sin(pi*x)", "mesh.n=[16,32,64]"]
    coarse = run(*words, "time.dt=0.05")
    finest = coarse.results.iloc[-1]
    true_error = abs(finest.integral * np.pi / 2 - DECAY) / 2**0.5
    assert warnings(coarse) == {"step_limited"}
    assert finest.step_error == pytest.approx(true_error, rel=0.15)
    assert finest.error_l2_estimate == pytest.approx(true_error, rel=0.15)
    assert "integral_gci" not in coarse.results
    for fine in (run(*words, "time.dt=0.0005"), run(*words, "time.dt=h/4"), run(*words)):
        assert not warnings(fine)
        assert fine.results.integral_extrapolated.iloc[-1] == pytest.approx(2 * DECAY / np.pi, 2e-4)


@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["problem.source=1", "problem.diffusion=where(abs(x-0.37)<2e-4,1e-4,1)"], "diffusion"),
        (["problem=poisson2d", "problem.source=1+1e7*exp(-4e6*((x-.3)^2+(y-.4)^2))"], "source"),
        ([*HEAT, "problem.initial=sin(pi*x)+1e3*exp(-1e8*(x-0.3)^2)"], "initial"),
    ],
)
def test_data_between_the_quadrature_points_are_named(run, words, key):
    study = run(*words, *UNKNOWN, "mesh.n=[8,16,32]")
    assert "unresolved_data" in warnings(study)
    assert f"problem.{key} is" in text(study)
    assert "integral_gci" not in study.results


def test_a_large_error_does_not_pass_by_its_order(run):
    words = ["problem=poisson2d", "problem.exact=exp(x)*sin(2*y)", "problem.reaction=0.001"]
    study = run(
        *words, "problem.boundary.default=neumann", "fem.load=interpolated", "mesh.n=4,8,16"
    )
    assert study.results.order_l2.iloc[-1] == pytest.approx(2, abs=0.15)
    assert "large_error" in warnings(study)
    assert "order_confirmed" not in set(study.findings.kind)
    assert warnings(run("problem.exact=sin(20*x)", "mesh.n=8")) == {"large_error"}


@pytest.mark.parametrize(
    ("words", "headline"),
    [
        (["problem=burgers"], "Converges as theory predicts"),
        (["problem=burgers", "problem.epsilon=0.1,h"], "Converges; some orders are confirmed"),
        (["solver=thomas", "fem.degree=2,3"], "Nothing was solved"),
        (["solver=thomas", "fem.degree=1,2"], "Finished; convergence is shown for 1 of 2 series"),
    ],
)
def test_the_headline_claims_only_what_was_confirmed(run, words, headline):
    assert run(*words).verdict.startswith(headline)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([*UNKNOWN, "problem.source=1", "problem.diffusion=where(x<1/3,1,10)"], "jumps inside"),
        (["problem=poisson2d", "problem.exact=exp(x)*y", "problem.reaction=-2*pi^2"], "resonates"),
        ([*HEAT, "problem.exact=exp(-t)*sin(x)", "fem.degree=2", "time.dt=h"], "time steps alone"),
        (["problem.exact=x^0.8"], "a singularity, such as"),
    ],
)
def test_a_cause_is_named_only_with_its_evidence(run, words, cause):
    said = text(run(*words))
    causes = ("jumps inside", "resonates", "time steps alone", "times as long")
    causes += ("a singularity, such as",)
    assert [one for one in causes if one in said] == [cause]


@pytest.mark.parametrize(("degree", "warned"), [(1, False), (2, True)])
def test_polygons_in_a_disc_hold_the_order_to_two(run, write, degree, warned):
    from scipy.spatial import Delaunay

    for rings in (4, 6, 9, 13):
        angles = [np.arange(6 * k) * np.pi / (3 * k) for k in range(1, rings + 1)]
        points = np.concatenate([[0], *(len(a) / 6 / rings * np.exp(1j * a) for a in angles)])
        points = np.column_stack([points.real, points.imag])
        np.savetxt(f"d{rings}.coord", points)
        np.savetxt(f"d{rings}.topol", Delaunay(points).simplices + 1, "%d")
        np.savetxt(f"d{rings}.bound", len(points) - np.arange(6 * rings), "%d")
    words = ["problem=poisson2d", "mesh=file", "mesh.path=[d4.coord,d6.coord,d9.coord,d13.coord]"]
    study = run(*words, "problem.exact=null", "problem.source=4", f"fem.degree={degree}")
    assert bool(warnings(study)) == ("polygon" in text(study)) == warned
    assert study.results.order_l2_estimate.iloc[-1] == pytest.approx(2, abs=0.2)
    # u = 1 - r^2 has the integral pi / 2, and the error is nearly a constant.
    true_error = (np.pi / 2 - study.results.integral.iloc[-1]) / np.pi**0.5
    assert 0.5 < study.results.error_l2_estimate.iloc[-1] / true_error < 2


@pytest.mark.parametrize("levels", ["[12,20,30,44]", "[128,192,256]"])
def test_a_singularity_shows_on_meshes_that_are_not_nested(run, levels):
    study = run(*UNKNOWN, "problem.source=x^-1.2", f"mesh.n={levels}")
    assert "order_reduced" in warnings(study)
    assert study.results.order_h1_estimate.iloc[-1] == pytest.approx(0.3, abs=0.05)


@st.composite
def smooth_problems(draw):
    """u = sin(a x + b) exp(c y), whose source and boundary data can be written out."""
    a, b, c, k = (round(draw(st.floats(*ends)), 2) for ends in ((1, 4), (0, 3), (0.3, 1), (0, 1)))
    is_2d = draw(st.booleans())
    y, c = (f"exp({c}*y)", c) if is_2d else ("1", 0)
    u, slope = f"sin({a}*x+{b})*{y}", f"{a}*cos({a}*x+{b})*{y}"
    source = f"((1+{k}*x)*({a}^2-{c}^2) + 1)*{u} - {k}*{slope}"
    levels = draw(st.lists(st.integers(10, 36), min_size=3, max_size=5, unique=True))
    shared = [f"problem=poisson{1 + is_2d}d", "problem.domain=[0,1]", f"mesh.n={sorted(levels)}"]
    shared += [f"problem.diffusion=1+{k}*x", "problem.reaction=1", f"problem.source={source}"]
    shared += [f"problem.boundary.default={{type: dirichlet, value: '{u}'}}", "output.report=false"]
    cell, degree = draw(st.sampled_from(["quad", "triangle"])), draw(st.integers(1, 3))
    return u, [*shared, f"mesh.cell={cell}", f"fem.degree={degree}"]


@settings(max_examples=25)
@given(smooth_problems())
def test_smooth_problems_raise_no_alarm_and_get_true_estimates(problem):
    exact, words = problem
    known, unknown = (meshsweep.run(None, [*words, f"problem.exact={u}"]) for u in (exact, "null"))
    assert not warnings(known), known.verdict
    assert not warnings(unknown), unknown.verdict
    for norm in ("l2", "h1"):
        ratios = unknown.results[f"error_{norm}_estimate"] / known.results[f"error_{norm}"]
        assert ratios.between(0.5, 2).all()


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        (["problem.source=10*cos(2*pi*1000*t)", "time.dt=0.002", "time=rk4"], "step_limited"),
        (["problem.source=where(abs(t-0.0837)<1e-5,1e4,0)"], "unresolved_data"),
    ],
)
def test_data_that_the_time_steps_miss(run, words, kind):
    start = ["problem.exact=null", "problem.initial=sin(pi*x)", "mesh.n=[2,4,8]"]
    assert kind in warnings(run(*HEAT, *start, *words))


def test_a_jump_on_a_mesh_line_stays_on_one_in_the_reference_mesh(run):
    words = ["problem.source=1", "problem.diffusion=where(x<0.5,1,10)", "mesh.n=[130,170,210]"]
    assert run(*UNKNOWN, *words).verdict.startswith("Converges as theory predicts")


def test_a_slightly_negative_reaction_is_not_blamed(run):
    assert "resonates" not in text(run("problem.exact=x^0.8", "problem.reaction=-0.01"))
