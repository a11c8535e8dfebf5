"""What the figures say and show. They are built but not saved, which is what takes the time."""

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.tri import LinearTriInterpolator, Triangulation

from meshsweep.runner.presentation.plots.overlap import covering
from meshsweep.runner.presentation.plots.panels import blown_up, numbered
from meshsweep.runner.presentation.plots.pixels import on_pixels
from meshsweep.runner.presentation.plots.saving import drawings_of, in_style, warm_up, write_subject
from meshsweep.runner.storage.run import StoredRun

FIELD = """
import numpy
def solve(n, dt):
    x = numpy.linspace(0, 1, n + 1)
    return {"x": x, "u": x + 1 / n**2 + dt}
"""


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


def judged(cli, write, column, numbers, *words):
    """Judge a table of these numbers, at steps that halve from 0.4."""
    rows = [f"{0.4 / 2**level},{number!r}" for level, number in enumerate(numbers)]
    table = write("table.csv", "\n".join([f"h,{column}", *rows]))
    return cli("judge", table, *words, "output.report=false").run


def test_a_value_is_shown_by_its_distance_from_the_limit(cli, write):
    steps = [0.2, 0.1, 0.05, 0.025]
    study = judged(cli, write, "drag", [3e40, *(-1.5 - h * h for h in steps)], "--value", "drag")
    drawn = figures(study, "values")
    (axes,) = drawn["value_convergence"].figure.axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [(h, h * h) for h in steps])
    assert axes.get_title() == "drag = −1.5006 ± 0.0009\norder 2.00"
    notes = {text.get_text() for text in axes.texts}
    assert notes == {"−1.54", "−1.510", "−1.5025", "−1.5006", "uncertainty"}
    assert list(legend(drawn["value_vs_h"])) == ["limit −1.5000, order 2.00"]
    assert list(drawn["value_vs_h"].figure.axes[0].lines[0].get_xdata()) == steps
    for drawing in drawn.values():
        assert "left out" in drawing.caption
        assert_nothing_is_cut_off(drawing)


def test_a_value_without_a_limit_is_shown_by_its_changes(cli, write):
    study = judged(cli, write, "drag", [1.0, 2.0, 4.0, 8.0], "--value", "drag")
    (axes,) = figures(study, "values")["value_convergence"].figure.axes
    assert axes.get_ylabel() == "change to the next level"
    assert list(axes.lines[0].get_ydata()) == [1, 2, 4]
    assert "±" not in axes.get_title()


def test_only_judged_values_lead(run):
    drawn = figures(
        run(
            "problem.exact=null",
            "problem.source=exp(x)",
            "problem.probes={mid: 0.5}",
            "problem.domain=[0, 1]",
            "problem.reaction=1",
            "mesh.n=[4, 8, 16, 32]",
            "solver=lu",
        ),
        "values",
    )
    (axes,) = drawn["value_convergence"].figure.axes
    assert axes.get_title().startswith("mid = ")
    assert "energy" in [axes.get_ylabel() for axes in drawn["value_vs_h"].figure.axes]


def test_a_level_that_blew_up_does_not_squash_the_errors(cli, write):
    drawing = figures(judged(cli, write, "error", [1e60, 0.04, 0.01, 0.0025]), "convergence")
    assert drawing["error_vs_h"].figure.axes[0].get_ylim()[1] < 1
    assert "left out" in drawing["error_vs_h"].caption


@pytest.mark.parametrize(
    ("errors", "count"),
    [
        ([1e9, 1e80, 0.1, 0.02], 2),
        ([1e-2, 3e-16, 2e-16], 0),  # exact from the second level on
        ([40, 2e-13, 5e-13, 4e-13], 0),
        ([1e9, 1e2, 1e-5, 1e-12], 0),  # fast all the way
        ([0.1, 0.02, 1e30], 0),  # a fine level that blows up is the news
    ],
)
def test_levels_that_blew_up(errors, count):
    assert blown_up(errors) == count


def test_each_axis_has_a_panel_of_the_error_that_is_judged_on_it(run, write):
    write("field.py", FIELD)
    study = "problem: {_target_: field.solve}\naxes: {n: [4, 8, 16, 32], dt: [0.4, 0.2, 0.1, 0.05]}"
    drawing = figures(run(study=write("axes.yaml", study)), "convergence")["error_by_axis"]
    assert [axes.get_title() for axes in drawing.figure.axes][:2] == ["axis = n", "axis = dt"]
    assert {"order 2.00", "order 1.00"} <= set(legend(drawing))
    assert_nothing_is_cut_off(drawing)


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
