"""What the figures say and show. They are built but not saved, which is what takes the time."""

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.tri import LinearTriInterpolator, Triangulation

from meshsweep.runner.presentation.plots.overlap import covering
from meshsweep.runner.presentation.plots.panels import numbered
from meshsweep.runner.presentation.plots.pixels import on_pixels
from meshsweep.runner.presentation.plots.saving import drawings_of, in_style, warm_up, write_subject
from meshsweep.runner.storage.run import StoredRun


def figures(study, *subjects):
    stored = StoredRun.open(study.path)
    with in_style():
        return {d.name: d for subject in subjects for d in drawings_of(stored, subject)}


def legend(drawing):
    """Each label with its line's colour and marker."""
    return {
        text.get_text(): (handle.get_color(), handle.get_marker())
        for one in drawing.figure.legends
        for text, handle in zip(one.get_texts(), one.legend_handles, strict=True)
    }


def assert_nothing_is_cut_off(drawing):
    with in_style():
        drawn = drawing.figure.get_tightbbox(FigureCanvasAgg(drawing.figure).get_renderer())
    assert min(drawn.min) >= 0
    assert np.all(drawn.max <= drawing.figure.get_size_inches())


def test_solvers_that_agree_share_a_line(run):
    drawing = figures(run(), "convergence")["error_vs_h"]
    assert [axes.get_ylabel() for axes in drawing.figure.axes] == ["L² error", "H¹ error"]
    assert list(legend(drawing)) == [f"4 solvers that agree: order {p}.00" for p in (2, 1)]
    assert "Triangles" in drawing.caption
    assert "Crossed" not in drawing.caption
    width, height = drawing.figure.get_size_inches()
    assert 1.8 < width / height < 2.5
    assert_nothing_is_cut_off(drawing)


def test_a_solver_keeps_its_style_where_others_fail(run, write):
    study = """
        defaults: [{problem: random}]
        solver: {tol: 1e-5, max_iterations: 200}
        sweep:
          problem.size: [20, 40]
          problem.weight: [1, 10, 100]
          solver: [lu, jacobi, gauss_seidel]
    """
    drawn = figures(run(study=write("random.yaml", study)), "cost")
    histories, cost = drawn["iteration_histories"], drawn["cost_vs_parameter"]
    styles = {"LU": numbered(0), "Jacobi": numbered(1), "Gauss–Seidel": numbered(2)}
    assert legend(cost) == styles
    assert legend(histories).items() < styles.items()
    assert "were solved" in cost.caption
    assert "A cross" in histories.caption
    panels = histories.figure.axes
    assert panels[3].get_title() == "size = 40, weight = 1"
    assert panels[3].get_position().x0 == panels[0].get_position().x0
    assert len({(axes.get_xlim(), axes.get_ylim()) for axes in panels}) == 1
    assert_nothing_is_cut_off(histories)


def test_time_methods(run):
    drawn = figures(run(study="heat_time_methods"), "convergence", "profiles")
    (axes,) = drawn["error_vs_h"].figure.axes
    assert axes.get_xlabel() == "time step Δt"
    assert "Crank–Nicolson: order 2.00" in legend(drawn["error_vs_h"])
    forward, backward = axes.lines[:2]  # their errors are within 2% of each other
    assert forward.get_linewidth() > backward.get_linewidth()
    assert forward.get_zorder() < backward.get_zorder()
    assert len(drawn["solutions"].figure.axes) == 1
    assert "exact" not in drawn["solutions"].caption
    assert_nothing_is_cut_off(drawn["error_vs_h"])


def test_a_users_words_stay_and_their_series_are_not_joined(cli, write):
    rows = [f"{name},{h},{h * h}" for name in ("cg", "_$a$") for h in (0.4, 0.2, 0.1)]
    table = write("errors.csv", "\n".join(["solver,dt,error_l2", *rows]))
    study = cli("judge", table, "output.report=false").run
    drawing = figures(study, "convergence")["error_vs_h"]
    (axes,) = drawing.figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("dt", "error_l2")
    assert set(legend(drawing)) == {"solver = cg: order 2.00", "solver = _$a$: order 2.00"}
    assert "Triangles" not in drawing.caption
    assert "coincide" in drawing.caption


def test_a_swept_zero_has_its_own_tick(run):
    study = run("mesh.n=20", "time.final=0.1", study="burgers_viscosity")
    (axes,) = figures(study, "convergence")["error_vs_parameter"].figure.axes
    assert axes.get_xlabel() == "ε"
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0", "0.001", "0.1", "1"]


@pytest.mark.parametrize(
    ("factors", "layers"),
    [((1, 1, 1), [2, 1, 0]), ((1, 10, 1.001), [1, 0, 0]), ((1, 2), [0, 0]), ((0, 1), [0, 0])],
)
def test_lines_on_each_other(factors, layers):
    h = np.array([0.4, 0.2, 0.1])
    assert covering([(h, factor * h**2) for factor in factors], "xy") == layers


def test_styles_stay_distinct_past_the_last_colour():
    assert len({numbered(index) for index in range(64)}) == 64


@pytest.mark.parametrize("count", [12, 400, 20_000])
def test_pixels_are_those_of_matplotlibs_interpolation(count):
    random = np.random.default_rng(count)
    points, values = random.normal([5, 0], [1, 1e-3], (count, 2)), random.random((2, count))
    mesh = Triangulation(*points.T)
    mesh.set_mask(random.random(len(mesh.triangles)) < 0.2)
    found = on_pixels(points, mesh.get_masked_triangles(), values, 600)
    x, y = np.meshgrid(*np.linspace(points.min(axis=0), points.max(axis=0), 600).T)
    for picture, at_points in zip(found, values, strict=True):
        wanted = LinearTriInterpolator(mesh, at_points)(x, y).filled(np.nan)
        np.testing.assert_allclose(picture, wanted, atol=1e-7)


@pytest.mark.parametrize(
    ("exact", "wanted"), [("101325 + 1e-3*sin(3*x)*y", {"101325", "+0"}), ("300", {"300"})]
)
def test_colour_bars_of_nearly_constant_fields_fit(run, exact, wanted):
    study = run("problem=poisson2d", f"problem.exact={exact}", "mesh.n=[2, 4]")
    (drawing,) = figures(study, "fields").values()
    assert wanted <= {text.get_text() for text in drawing.figure.axes[0].texts}
    assert_nothing_is_cut_off(drawing)


@pytest.mark.parametrize("domain", ["[0, 1]", "[[0, 40], [-1, 0]]", "[[0, 1], [0, 40]]"])
def test_colour_bars_tell_their_ticks_apart(run, domain):
    words = "problem.exact=300 + sin(x + y) / 10", f"problem.domain={domain}", "mesh.n=[4, 40]"
    (drawing,) = figures(run("problem=poisson2d", *words), "fields").values()
    texts = {text.get_text() for text in drawing.figure.axes[0].texts}
    assert len({text for text in texts if text.startswith(("299.", "300."))}) >= 2
    assert_nothing_is_cut_off(drawing)


def test_the_warm_up_runs():
    """In the second process it would fail unseen."""
    warm_up()


@pytest.mark.parametrize(("font_type", "embedded"), [(3, b"/Type3"), (42, b"/FontFile2")])
def test_the_user_chooses_how_a_pdf_holds_its_fonts(cli, write, font_type, embedded):
    table = write("errors.csv", "h,error é 网\n0.4,0.16\n0.2,0.04\n0.1,0.01")
    stored = StoredRun.open(cli("judge", table, "output.report=false").run.path)
    (stored.path / "plots").mkdir()
    with matplotlib.rc_context({"pdf.fonttype": font_type}):
        (plot,) = write_subject(stored, "convergence")
    assert embedded in plot.png.with_suffix(".pdf").read_bytes()
