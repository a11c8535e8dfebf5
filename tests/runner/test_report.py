import csv
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import meshsweep
from meshsweep.runner.presentation import markup, verdict
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.storage.run import StoredRun

NASTY = r"=<b id=own>[red]$x_{1$ \& 50% |*a*|"
STUDY = f"""
name: '$a_b <i> & [bold]'
description: '<script>alert(1)</script> ${{not_a_reference}}'
problem: poisson1d
mesh: {{n: [4, 8]}}
solver: {{_target_: own.solve}}
sweep:
  solver.label: ['{NASTY}', _hidden]
  problem.exact: [-x^3, '(x < 2)*x^4 + (x >= 2)*x^4']
"""


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def nasty(cli, write):
    write(
        "own.py",
        "import numpy\ndef solve(A, b, label=''):\n    return numpy.linalg.solve(A.toarray(), b)\n",
    )
    return cli(write("s.yaml", STUDY))


def test_users_text_stays_text(nasty):
    run = nasty.run
    page = Tags((run.path / "report.html").read_text())
    assert not {"script", "b", "i"} & {tag for tag, _ in page.tags}
    assert all(
        text in page.text for text in (NASTY, "<script>alert(1)</script>", "$a_b <i> & [bold]")
    )
    assert NASTY in nasty.out
    assert set(run.results["solver.label"]) == {NASTY, "_hidden"}
    for name in ("results", "orders", "findings"):
        cells = [
            c
            for row in csv.reader((run.path / f"{name}.csv").read_text().splitlines())
            for c in row
        ]
        assert not [cell for cell in cells if re.match(r"[=+@]|-[^\d]", cell)]


def test_page_is_self_contained_and_in_order(nasty):
    page = Tags((nasty.run.path / "report.html").read_text())
    links = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert links
    assert all(link.startswith("data:image/png") for link in links)
    places = [
        page.text.index(f"\n{title}\n")
        for title in ("Problem", "Tables", "Plots", "Findings", "Provenance")
    ]
    assert page.text.index("Verdict") < places[0]
    assert places == sorted(places)
    assert "meshsweep s.yaml" in page.text


def test_a_value_leads_rounded_and_settings_read_as_yaml(cli, write):
    write("own.py", "def solve(n, flag, words):\n    return {'drag': 1.5 + 2 / n**2}\n")
    problem = "{_target_: own.solve, flag: true, words: [null, false, {a: null, b: 1}]}"
    path = cli(write("s.yaml", f"problem: {problem}\nlevels: {{n: [8, 16, 32, 64]}}")).run.path
    text = Tags((path / "report.html").read_text()).text
    assert (
        text.index("value_convergence.pdf") < text.index("\nProblem\n") < text.index("value_vs_h")
    )
    assert "flag: true" in text
    assert "[null, false, {b: 1}]" in text
    tables = "".join(file.read_text() for file in (path / "tables").glob("*.tex"))
    assert not re.findall(r"\b(?:None|nan|True|False)\b", text + tables)
    statement = (path / "tables" / "grid_convergence.md").read_text()
    for row in ("grid 1 | 1.5005 |", "extrapolated value | 1.5000 |", "grids | ±0.0007 |"):
        assert row in statement


def test_the_lines_under_the_headline_add_to_it(run):
    (line,) = verdict.highlights(StoredRun.open(run().path))
    assert line.message.startswith("The H1 order is 1.00")


def test_one_cause_is_said_once(cli):
    finished = cli("study=nafems_t4", "mesh.n=[[6,10],[12,20],[24,40],[48,80]]")
    text = Tags((finished.run.path / "report.html").read_text()).text
    box, _, rest = text[text.index("Verdict") :].partition("\nProblem\n")
    assert box.count("L2 order") == box.count("H1 order") == 1
    assert box.count("a singularity") == rest.count("a singularity") == 1


def test_markdown_and_latex_escaping():
    table = TextTable(
        "t", "T", ["a_b", "error"], [[NASTY + "~^α", "1.50e-03"]], [True, False], frozenset()
    )
    assert markup.markdown(table).splitlines()[2] == (
        r"| =&lt;b id=own&gt;\[red\]\$x\_{1\$ \\&amp; 50% \|\*a\*\|\~^α | 1.50e-03 |"
    )
    assert markup.latex(table).splitlines()[5] == (
        r"=\textless{}b id=own\textgreater{}{[}red]\$x\_\{1\$ \textbackslash{}\& 50\% "
        r"\textbar{}{*}a{*}\textbar{}\textasciitilde{}\textasciicircum{}$\alpha$ & "
        r"$1.50 \times 10^{-3}$ \\"
    )


def test_report_is_rebuilt_from_the_stored_files_alone(cli):
    path = cli("problem=burgers", "mesh.n=[20,40]").run.path
    made = {
        file: file.read_bytes()
        for folder in ("plots", "tables")
        for file in (path / folder).iterdir()
    }
    made[path / "report.html"] = (path / "report.html").read_bytes()
    for file in made:
        file.unlink()
    shutil.rmtree("outputs/.cache")
    assert cli("report", path).status == 0
    assert [file.name for file, data in made.items() if file.read_bytes() != data] == []


def test_thousand_cases_stay_readable(monkeypatch):
    from matplotlib.figure import Figure

    most_lines, save = [], Figure.savefig

    def counting(figure, *arguments, **options):
        most_lines.append(max(len(axes.lines) for axes in figure.axes))
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", counting)
    run = meshsweep.run(None, ["problem.reaction=range(125)", "solver=cg,lu", "mesh.n=[4,8,16,32]"])
    page = (run.path / "report.html").read_text()
    assert len(run.results) == 1000
    assert 3 <= page.count("<img") <= 10
    assert page.count("<tr") + page.count("<li") < 250
    assert max(most_lines) <= 20


def test_report_of_a_run_in_which_nothing_converged(cli):
    finished = cli("solver=jacobi", "solver.max_iterations=1")
    assert "0 of 5 cases solved" in (finished.run.path / "report.html").read_text()


def test_page_renders_in_a_real_browser(nasty, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("no Chromium on PATH")
    # The page forbids scripts, so a page around it takes the measurements.
    shutil.copy(nasty.run.path / "report.html", "report.html")
    (tmp_path / "frame.html").write_text(
        """<iframe src="report.html" width=1000 onload="
        const page = this.contentDocument, images = [...page.images];
        const power = page.querySelector('msup').children;
        document.title = [
          images.length > 0 && images.every(image => image.naturalWidth > 300),
          power[1].getBoundingClientRect().bottom < power[0].getBoundingClientRect().bottom,
          page.documentElement.scrollWidth <= 1000,
        ].join()"></iframe>"""
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "frame.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>true,true,true</title>" in dom
