"""How quickly a reader finds the answer: in the terminal, on the page and in a notebook."""

import re
import sys

import pytest

import meshsweep
from meshsweep.problems.formulas.mathml import typeset


def text_of(html):
    return " ".join(re.sub(r"<[^>]+>", " ", html).split())


def test_the_default_study_fits_a_screen_and_verbose_gives_all(cli):
    short, long = (cli("output.report=false", *flag).out for flag in ([], ["--verbose"]))
    assert len(short.splitlines()) <= 40
    assert "24 of 24 expectations met" in short
    assert (short.count("1.1268e-02"), long.count("1.1268e-02")) == (1, 4)
    assert (short.count("passed"), long.count("\npassed")) == (0, 24)


def test_a_series_that_differs_keeps_its_own_rows(cli):
    words = ["problem=poisson1d", "mesh.n=[16,32]", "solver=jacobi", "solver.tol=1e-12,1e-11,1e-2"]
    lines = cli("-m", *words, "output.report=false").out.splitlines()
    lines = lines[lines.index("Convergence") :]
    assert [line.split("  ")[0] for line in lines[2:6:2]] == ["1e-12, 1e-11", "0.01"]


def test_the_answer_comes_first_and_in_words(run):
    study = run("mesh.refine=[0,1,2]", study="poisson2d_pcg", report=True)
    page = (study.path / "report.html").read_text(encoding="utf-8")
    first_screen = page[: page.index("<h2>Problem")]
    assert "iterations_vs_size" in first_screen
    assert re.search(
        r"Iterations preconditioner .* Jacobi 13 29 59 IC\(0\) 6", text_of(first_screen)
    )
    assert not [cell for cell in re.findall(r"<th\b[^>]*>([^<]*)", page) if re.search("[_.]", cell)]
    assert "with no preconditioner" in page
    assert "error\\_l2" not in (study.path / "tables" / "convergence.tex").read_text(
        encoding="utf-8"
    )
    assert "error_l2" in study.results


def test_an_equation_stands_once_and_every_warning_is_shown(run):
    page = (run(study="burgers_viscosity", report=True).path / "report.html").read_text("utf-8")
    assert page.count('<math display="block">') == 1
    assert page[: page.index("</section>")].count("The solution oscillates") == 2


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("x + -4", "x − 4"),
        ("x - -2*y", "x + 2 y"),
        ("x + (-y)/2", "x − y 2"),
        ("(-2)^x", "( − 2 ) x"),
    ],
)
def test_signs_are_written_once(formula, shown):
    assert text_of(typeset(formula)) == shown


def test_a_notebook_shows_the_verdict_a_table_and_a_plot(tmp_path):
    from jupyter_client.manager import KernelManager

    manager, shown = KernelManager(transport="ipc", ip=str(tmp_path / "k")), []
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel()
    client = manager.client()
    client.start_channels()
    try:
        client.wait_for_ready(timeout=120)
        for cell in (
            "import meshsweep; meshsweep.judge({'h': [4, 2, 1], 'a<b': [16, 4, 1]}, error='a<b')",
            "meshsweep.run(None, ['problem=poisson1d', 'output.report=false'])",
        ):
            client.execute_interactive(cell, timeout=200, output_hook=shown.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    results = [m["content"]["data"] for m in shown if m["msg_type"] == "execute_result"]
    for data, heading in zip(results, ("a&lt;b", "L² error"), strict=True):
        assert all(part in data["text/html"] for part in ("Converges", heading, "data:image/png"))


def test_a_run_without_a_folder_still_has_a_summary():
    judged = meshsweep.judge({"h": [0.4, 0.2, 0.1, 0.05], "drag": [1.16, 1.04, 1.01, 1.0025]})
    assert "extrapolated value" in judged._repr_html_()
