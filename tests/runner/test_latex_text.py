import shutil
import subprocess

import pytest

from meshsweep.runner.presentation import markup
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.latex_text import escaped


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("λ ≤ Ω", r"$\lambda$ $\leq$ $\Omega$"),
        ("5 µm²", r"5 $\mu$m\textsuperscript{2}"),
        ("Łoś", r"\L{}o\'{s}"),
        ("e\u0301", r"\'{e}"),
        ("ℝ ≢ ½", r"R \rlap{/}$\equiv$ 1/2"),
        ("ж☃中", "{[}zhe]{[}snowman]{[}U+4E2D]"),
        ("a\r\n\0b", "a   b"),
    ],
)
def test_signs_become_commands_or_readable_text(text, expected):
    assert escaped(text) == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_text_typesets_with_booktabs_alone(write):
    codes = [*range(0x500), *range(0x1E00, 0x2300), *range(0x2300, 0x20000, 97)]
    cells = ["".join(map(chr, codes[i : i + 20])) for i in range(0, len(codes), 20)]
    cells += ["«ą»", "［a", "＊", "\u0301x", "x\u0304\u0307", "λ\u0302"]
    tables = [
        markup.latex(TextTable("t", "T", ["λ"], [["x"], [cell]], [True], frozenset()))
        for cell in cells
    ]
    preamble = (
        r"\documentclass{article}\IfFileExists{booktabs.sty}{\usepackage{booktabs}}"
        r"{\let\toprule\hline\let\midrule\hline\let\bottomrule\hline}\begin{document}"
    )
    write("t.tex", "\n".join([preamble, *tables, r"\end{document}"]).encode("ascii"))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]
    with open("t.log", errors="replace") as log:
        assert "Missing character" not in log.read()
