"""Tables of results: every form gives the numbers that were written, or a clear refusal."""

import datetime
import json
import math
import time
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshsweep.problems.io.tables import read_sheet, workbook
from meshsweep.problems.io.text.numbers import parse_number, printed_rounding
from meshsweep.solvers.common.errors import InputError

N, ERROR = [16, 32, 64], [1e-2, 2.5e-3, 6.25e-4]
STUDY = {"n": N, "error": ERROR}
CSV = "16,1.00e-2\n32,2.50e-3\n64,6.25e-4\n"
BLANKS = CSV.replace(",", " ")


def read(text, **flags):
    path = Path("stdin")
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_sheet(path, **flags)


def content(sheet):
    """The columns by name, with None for NaN so that they can be compared."""
    return {
        column.name: column.texts
        if column.numbers is None
        else [None if math.isnan(number) else number for number in column.numbers]
        for column in sheet.columns
    }


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save("book.xlsx")
    return Path("book.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/16", 0.0625),
        (r"$\frac{1}{16}$", 0.0625),
        (r"\frac{1}{2^{4}}", 0.0625),
        ("2^-4", 0.0625),
        ("$2^{-4}$", 0.0625),
        ("2**-4", 0.0625),
        ("-2^2", -4),
        ("10^{-3}", 1e-3),
        (r"1.6 \times 10^{-3}", 1.6e-3),
        (r"$1.6\cdot10^{-3}$", 1.6e-3),
        ("1.6×10⁻³", 1.6e-3),
        ("1.6(-3)", 1.6e-3),
        ("1.6D-03", 1.6e-3),
        ("1.0-100", 1e-100),
        (r"\num{1.6e-3}", 1.6e-3),
        ("2.17%", 0.0217),
        ("32x32", 32),
        ("18 000", 18000),
        ("1.2e-3 (1.98)", 1.2e-3),
        ("−1.5", -1.5),
        ("**1.5**", 1.5),
        (r"\textbf{1.5}", 1.5),
        ("-inf", -math.inf),
        *((text, None) for text in ["", "-", "1,5", "1_0", "1.6(2)", "1-2", "1/0", "64x32", "P1"]),
    ],
)
def test_spellings_of_a_number(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("texts", "rounding"),
    [
        (["0.9705", "0.96854"], [5e-6, 5e-6]),
        (["1.2e-1", "3.456e-4"], [5e-5, 5e-8]),
        (["0.0123", "0.0001"], [5e-5, 5e-5]),
        (["0.001", "12.34"], [5e-4, 5e-3]),
        (["1/16", "2^-4", "", "nan", "2.17%"], [0, 0, 0, 0, 5e-5]),
        ([], []),
    ],
)
def test_rounding_is_judged_over_the_column(texts, rounding):
    assert printed_rounding(texts) == rounding


def notebook(*cells):
    return json.dumps({"cells": cells, "nbformat": 4}, indent=1)


def code(*outputs):
    return {"cell_type": "code", "source": ["n = 1\n", "n = 2\n"], "outputs": outputs}


FORMS = {
    "notebook stream": notebook(
        code({"text": ["n error\n", "16 0."]}, {"text": BLANKS[3:].replace("1.00e-2", "01")})
    ),
    "notebook result": notebook(
        code({"data": {"text/plain": "<Figure size 640x480 with 1 Axes>", "image/png": "AA=="}}),
        code({"data": {"text/plain": str(pd.DataFrame(STUDY).set_index("n"))}}),
    ),
    "notebook markdown": notebook(
        {"cell_type": "markdown", "source": "n|error\n---|---\n" + CSV.replace(",", "|")}
    ),
    "csv below a log": "it 1 0.5\nit 2 0.25\n" * 9 + "\nn,error\n" + CSV,
    "below a log of errors": "step = 1, error = 3\nstep = 2, error = 1\n\nn error\n" + BLANKS,
    "below a broken table": "a b c\n4 0.4 0.5\n8 0.3\n16 0.2 0.25\n\nn error\n" + BLANKS,
    "below settings in json": '{"tol": 1e-8, "cfl": 0.5}\nn error\n' + BLANKS,
    "above broken latex": f"n error\n{BLANKS}\n" + r"\begin{tabular}{cc} u & v \\ 1 & 2 \\ 3 & 4",
    "trailing commas": "n error\n" + BLANKS.replace("\n", ",\n"),
    "side by side": "n,error,,n,error\n16,0.01,,64,6.25e-4\n32,0.0025,,,\n",
    "rates between": "n error\n8 to 16 .01\nrate 2\n16 to 32 .0025\nrate 2\n32 to 64 6.25e-4\n",
    "grids as lists": "n error\n[16, 16, 16] 0.01\n[32, 32, 32] 0.0025\n[64, 64, 64] 6.25e-4\n",
    "names in a label": "".join(f"(n,error) {row}" for row in BLANKS.splitlines(True)),
    "csv": "n,error\n" + CSV,
    "utf-16": ("n\terror\r\n" + CSV.replace(",", "\t")).encode("utf-16"),
    "title and margins": "Heat equation,,\nRe,1000,\n,,\nn,error,\n" + CSV.replace("\n", ",\n"),
    "decimal commas": "n;error\n16;0,01\n32;0,0025\n64;6,25e-4\n",
    "quoted commas": '"n","error"\n16,"0,01"\n32,"0,0025"\n64,"6,25e-4"\n',
    "blanks and commas": "n error\n16 0,01\n32 0,0025\n64 6,25e-4\n",
    "tabs as padding": "n\t\terror\n16\t0.01\n32\t\t0.0025\n64\t0.000625\n",
    "comment header": "# heat equation\n# n error\n# second run\n" + BLANKS,
    "comment header, csv": "# n error\n" + CSV,
    "comments": "n error\n# 8 0.04\n16 0.01 # coarse\n32 0.0025 ! fine\n% x\n64 0.000625\n",
    "spaced out": "n,error\n\n" + CSV.replace("\n", "\n\n"),
    "stray empty row": "n,error\n16,0.01\n32,0.0025\n,\n64,0.000625\n",
    "page header": "n error\n16 0.01\n32 0.0025\nn error\n64 0.000625\n",
    "summary": "n,error\n" + CSV + "order,2.0\n",
    "markdown": "# Run\n\n|$n$|**error**|\n|--:|:-:|\n|16|0.01|\n|32|`0.0025`|\n|64|6.25e-4|\n",
    "box": "┌──┬──┐\n│n│error│\n├──┼──┤\n│16│0.01│\n├──┼──┤\n│32│0.0025│\n│64│6.25e-4│\n└──┴──┘",
    "ruled": "  n   error\n---  ------\n" + BLANKS + "===========\n",
    "tecplot": 'TITLE="a"\nVARIABLES = "n"\n"error"\nZONE T="a", I=3\nF=POINT\n' + BLANKS,
    "tecplot block": "variables=n,error\nzone i=3 f=block\n16 32 64\n.01 .0025\n.000625\n",
    "json lists": json.dumps({"domain": [0, 1], **STUDY}),
    "json lines": "".join(f'{{"n": {n}, "error": {e}}}\n' for n, e in zip(N, ERROR, strict=True)),
    "json nested": json.dumps({"a": {"E": 1}, "study": pd.DataFrame(STUDY).to_dict("records")}),
    "sideways": "n,16,32,64\nerror,0.01,0.0025,0.000625\n",
    "sideways blanks": "n = 16 32 64\nerror = 0.01 0.0025 0.000625\n",
    "sideways markdown": "| n | 16 | 32 | 64 |\n|---|---|---|---|\n|error|.01|.0025|.000625|\n",
    "table in a log": "solver 2.1, 4 threads\nn error\n16 0.01\nCG took 12 steps\n32 0.0025\n"
    "CG took 25 steps\n64 0.000625\nDone in 1.5 s\n",
    "pairs": "tol = 1e-8\n"
    + "".join(
        f"it: 1\nit: 2\nit: 3\n12:00:01 INFO: \x1b[32mn = {n}\x1b[0m, error = {e}\n"
        for n, e in zip(N, ERROR, strict=True)
    ),
    "a pair a line": "".join(
        f"n: {n}\nsolving\nerror: {e}\n" for n, e in zip(N, ERROR, strict=True)
    ),
    "progress": "n error\n" + BLANKS.replace("\n", "\n iter 1 1e-3\n") + "Total time 1.5 4\n",
    "progress first": "n error\n"
    + "".join("it 1 1e-3\n" * 9 + row for row in BLANKS.splitlines(True)),
    "remarks as wide as rows": "n error\n"
    + BLANKS.replace("\n", "\nTime: 0.5\nComputing error\nresidual 1e-9\n"),
    "lists": f"n = {N}\nerror = {ERROR}\n",
    "data frame with a named index": str(pd.DataFrame(STUDY).set_index("n")),
    "names in rows": "".join(f"n {n} error {e}\n" for n, e in zip(N, ERROR, strict=True)),
    "latex": r"""\documentclass{article}\begin{document} 5\% & more
        \begin{table}\caption{Errors}\begin{tabular}{@{}r|p{2cm}@{}}\toprule
        $n$ & \textbf{error} \\ \midrule  % 8 & 0.04 \\
        16 & \num{1e-2} \\[2pt] 32 & $2.5 \times 10^{-3}$ \\ \cline{1-2}
        64 & 6.25(-4) \\ \bottomrule \end{tabular}\end{table}\end{document}""",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_study(form):
    sheet = read(FORMS[form])
    assert content(sheet) == STUDY
    assert sheet.groups == [""] * 3


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
def test_json_from_pandas(orient):
    columns = list(content(read(pd.DataFrame(STUDY).to_json(orient=orient))).values())
    assert columns[-2:] == [N, ERROR]


RATES = {
    "n": [16, 32],
    "L2": [0.01, 0.0025],
    "rate": [None, 2],
    "H1": [0.3, 0.15],
    "rate 2": [None, 1],
}
TABLES = [
    (
        "Level Order of convergence\n1 -\n2 2\n",
        {"Level": [1, 2], "Order of convergence": [None, 2]},
    ),
    (
        "h=0.2 1 2\nh=0.1 3 4\n",
        {"column 1": ["h=0.2", "h=0.1"], "column 2": [1, 3], "column 3": [2, 4]},
    ),
    ("# results of the run\n# with care\n" + BLANKS, {"column 1": N, "column 2": ERROR}),
    ("16 0.01\n\n32 0.0025\n64 6.25e-4\n", {"column 1": N, "column 2": ERROR}),
    ('{"16": 0.01, "32": 0.0025, "64": 6.25e-4}', {"column 1": N, "column 2": ERROR}),
    ("run,u\nmesh_65,1\nh=0.1,2\nN32,3\n", {"run": ["mesh_65", "h=0.1", "N32"], "u": [1, 2, 3]}),
    (
        "| | Coarse | Fine | GCI |\n|---|---|---|---|\n| lift | 1.5 | 1.25 | 2% |\n",
        {"level": ["Coarse", "Fine"], "lift": [1.5, 1.25]},
    ),
    (
        "\\begin{tabular}{|cccc|}\nVariable & $e_{4h \\to 2h}$ & Order & $e_{2h \\to h}$\\\\\n"
        "u& 4e-2 & 2.0 & 1e-2 \\\\\nv& 0 & ------ & 0 \\\\\n\nand so on",
        {"level": ["e_4h to 2h", "e_2h to h"], "u error": [0.04, 0.01], "v error": [0, 0]},
    ),
    (
        str(pd.DataFrame({"n": N, "mean tip drift": ERROR, "wall shear stress": N}).set_index("n")),
        {"n": N, "mean tip drift": ERROR, "wall shear stress": N},
    ),
    (
        " n  flux error   top heat error\n 4 4.0e-01    - 8.0e-01    -\n"
        " 8 1.0e-01 2.00 4.0e-01 1.00\n",
        {
            "n": [4, 8],
            "flux error": [0.4, 0.1],
            "column 3": [None, 2],
            "top heat error": [0.8, 0.4],
            "column 5": [None, 1],
        },
    ),
    ("n,cfl,\n,0.5,0.9\n4,1,2\n8,3,4\n", {"n": [4, 8], "cfl 0.5": [1, 3], "cfl 0.9": [2, 4]}),
    ("n L2 rate H1 rate\n16 1.0e-2 3.0e-1\n32 2.5e-3 2.00 1.5e-1 1.00\n", RATES),
    ("n,L2,rate,H1,rate\n16,1.0e-2,3.0e-1\n32,2.5e-3,2.00,1.5e-1,1.00\n", RATES),
    (" n      L2  rate    H1  rate\n16  0.0100        0.30\n32  0.0025  2.00  0.15  1.00\n", RATES),
    ("n 16 32 64\nerror 0.01 0.0025 6.25e-4\nrate 2 2\n", {**STUDY, "rate": [None, 2, 2]}),
    (
        "n L2 error H1 error\n4 .1 .5\n8 .2 .6\n",
        {"n": [4, 8], "L2 error": [0.1, 0.2], "H1 error": [0.5, 0.6]},
    ),
    ("step size  tip drift\n0.5 1\n0.2 2\n", {"step size": [0.5, 0.2], "tip drift": [1, 2]}),
    (
        "grid    cells  C_D\nGrid 1  18 000  1.5\nGrid 2  8 000  1.6\n",
        {"grid": ["Grid 1", "Grid 2"], "cells": [18000, 8000], "C_D": [1.5, 1.6]},
    ),
    (
        "grid h u\nvery fine 1 2.5\ncoarse 2 3.5\n",
        {"grid": ["very fine", "coarse"], "h": [1, 2], "u": [2.5, 3.5]},
    ),
    (str(pd.DataFrame(STUDY)), {"column 1": [0, 1, 2], **STUDY}),
    (pd.DataFrame(STUDY).to_csv(), {"column 1": [0, 1, 2], **STUDY}),
    ("s,n,e\na,4,1 ± 0.1\na,8,2 ± 0.1\nTotal,12,3\n", {"s": ["a", "a"], "n": [4, 8], "e": [1, 2]}),
    (
        "a: n=4 e=1\na: n=8 e=2\nb: n=4 e=3\nb: n=8 e=4\n",
        {"column 1": list("aabb"), "n": [4, 8, 4, 8], "e": [1, 2, 3, 4]},
    ),
    (BLANKS, {"column 1": N, "column 2": ERROR}),
    ("h,Drag\nm,N\n1,5\n2,6\n", {"h [m]": [1, 2], "Drag [N]": [5, 6]}),
    ("h Drag\n[m] [N]\n1 5\n2 6\n", {"h [m]": [1, 2], "Drag [N]": [5, 6]}),
    ("h,1,2\n0.5,3,4\n0.25,5,6\n", {"h": [0.5, 0.25], "1": [3, 5], "2": [4, 6]}),
    ("h,u\n0.5 mm,3\n0.25 mm,5\n", {"h": [0.5, 0.25], "u": [3, 5]}),
    ("grid,u\n64x32,1\n128x64,2\n", {"grid": [64, 128], "u": [1, 2]}),
    ("grid,u\n35x25,1\n69x49,2\n", {"grid": [34, 68], "u": [1, 2]}),
    (
        "h error rate\n1/2 1.2e-3 (-)\n1/4 3e-4 (2.00)\n",
        {"h": [0.5, 0.25], "error": [1.2e-3, 3e-4]},
    ),
    ("h,e\n1,1.6(0)\n2,1.6(-1)\n", {"h": [1, 2], "e": [1.6, 0.16]}),
    (
        "limiter,h,u\nnone,1,2\nminmod,1,3\n",
        {"limiter": ["none", "minmod"], "h": [1, 1], "u": [2, 3]},
    ),
    ("cells|phi\n18,000|6.063\n980|5.972\n", {"cells": [18000, 980], "phi": [6.063, 5.972]}),
    ("cells;phi\n18.000;6,063\n4.500;5,972\n", {"cells": [18000, 4500], "phi": [6.063, 5.972]}),
    ("n = 4\ne = 1\nn = 8\nn = 16\ne = 3\n", {"n": [4, 8, 16], "e": [1, None, 3]}),
    ("h = 9\nn = 4\nh = 2\ne = 1\nn = 8\nh = 1\ne = 3\n", {"h": [2, 1], "n": [4, 8], "e": [1, 3]}),
    (
        '{"h": [2, 1, 0.5], "e": [NaN, 4, 1], "rate": [1, 2]}',
        {"h": [2, 1, 0.5], "e": [None, 4, 1], "rate": [None, 1, 2]},
    ),
    (
        "p,n,e\n1,4,.1\n,8,.2\n2,4,.3\n,8,.4\n",
        {"p": [1, 1, 2, 2], "n": [4, 8, 4, 8], "e": [0.1, 0.2, 0.3, 0.4]},
    ),
    (
        "s n e\nlax 4 .1\n8 .2\nroe 4 .3\n8 .4\n",
        {"s": ["lax", "lax", "roe", "roe"], "n": [4, 8, 4, 8], "e": [0.1, 0.2, 0.3, 0.4]},
    ),
    (
        "n,e,remark\n4,.1,coarse\n8,.2,\n16,.3,\n",
        {"n": [4, 8, 16], "e": [0.1, 0.2, 0.3], "remark": ["coarse", "", ""]},
    ),
    (
        r"""\begin{tabular}{llcccc} & & \multicolumn{2}{c}{$L_2$} & \multicolumn{2}{c}{$H^1$} \\
        \cmidrule(lr){3-4} & $h$ & error & rate & error & rate \\
        \multirow{2}{*}{P1} & $\frac{1}{2}$ & 0.4 & -- & 2 & \\ & 1/4 & 0.1 & 2 & 1 & 1
        \end{tabular}""",
        {
            "column 1": ["P1", "P1"],
            "h": [0.5, 0.25],
            "L_2 error": [0.4, 0.1],
            "L_2 rate": [None, 2],
            "H^1 error": [2, 1],
            "H^1 rate": [None, 1],
        },
    ),
]


@pytest.mark.parametrize(("text", "expected"), TABLES)
def test_cells_reach_their_columns(text, expected):
    assert content(read(text)) == expected


def test_names_units_and_lines():
    sheet = read("# run\n,Drag [N],u(0.5),h=sqrt(1/N),t (s)\n0,1,2,3,4\n\n1,2,3,4,5\n")
    assert [c.bare_name for c in sheet.columns] == [
        "column 1",
        "Drag",
        "u(0.5)",
        "h=sqrt(1/N)",
        "t",
    ]
    assert [column.named for column in sheet.columns] == [False, True, True, True, True]
    assert sheet.lines == [3, 5]


@pytest.mark.parametrize("blank", [",", " "])
def test_a_failed_run_is_told_from_a_gap(blank):
    cells = ["0.5", "-", "n/a", "nan", "diverged", "****", "inf", "0.25"]
    column = read("".join(f"{i}{blank}{cell}\n" for i, cell in enumerate(cells))).columns[1]
    assert column.texts == ["0.5", "", "", *cells[3:]]
    assert all(map(math.isnan, column.numbers[1:6]))
    assert column.numbers[6:] == [math.inf, 0.25]


RECORDS = pd.DataFrame(STUDY).to_dict("records")
PAIRS = "".join(f"n={n} error={e}\n" for n, e in zip(N, ERROR, strict=True))


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        (f"n error\n{BLANKS}\n\n{BLANKS}", ["block 1", "block 2"]),
        (f"n,error\n{CSV}n,error\n{CSV}", ["block 1", "block 2"]),
        (
            f"# n error\n# scheme lax\n{BLANKS}\n# scheme roe\n{BLANKS}",
            ["scheme lax", "scheme roe"],
        ),
        (f"p = 1\nn error\n{BLANKS}\np = 2\nn error\n{BLANKS}", ["p = 1", "p = 2"]),
        (f"n error\nDegree 1\n{BLANKS}Degree 2\n{BLANKS}", ["Degree 1", "Degree 2"]),
        (f"n,error\nlax,\n{CSV}roe,\n{CSV}", ["lax", "roe"]),
        (f'variables="n","error"\nzone t="a, b"\n{BLANKS}zone t="c"\n{BLANKS}', ["a, b", "c"]),
        (json.dumps({"lax": RECORDS, "roe": RECORDS}), ["lax", "roe"]),
        (json.dumps({"lax": STUDY, "roe": STUDY}), ["lax", "roe"]),
        (f"degree = 1\n{PAIRS}degree = 2\n{PAIRS}", ["degree = 1", "degree = 2"]),
    ],
)
def test_blocks_become_groups(text, titles):
    sheet = read(text)
    assert content(sheet) == {"n": N * 2, "error": ERROR * 2}
    assert sheet.groups == [title for title in titles for _ in N]


@pytest.mark.parametrize("variables", [["u"], ["u", "v"]])
def test_blocks_of_errors_without_a_resolution(variables):
    def across(text):
        return text.ljust(20) * len(variables) + "\n"

    names = "".join(name.ljust(20) for name in variables) + "\n"
    rows = ["error     EOC", "4.00e-02  -", "1.00e-02  2.00", "", "mean      2.00"]
    block = names + "".join(map(across, rows)) + "-" * 40 + "\n"
    sheet = read(f"{'#' * 40}\nl2\n{block}linf\n{block}")
    assert list(content(sheet).values()) == [[0.04, 0.01] * 2, [None, 2] * 2] * len(variables)
    assert [title.split()[0] for title in sheet.groups] == ["l2", "l2", "linf", "linf"]


def test_variables_side_by_side_with_their_own_levels():
    sheet = read("u,,v,\nn,error,n,error\n4,0.4,5,0.8\n8,0.1,10,0.2\n")
    assert content(sheet) == {"n": [4, 8, 5, 10], "error": [0.4, 0.1, 0.8, 0.2]}
    assert sheet.groups == ["u", "u", "v", "v"]


def test_a_broken_table_of_errors_is_not_passed_over():
    with pytest.raises(InputError, match=r"line 3: .* write - in each gap"):
        read("n error b\n4 0.4 0.5\n8 0.3\n16 0.2 0.25\n\nthreads time\n1 2.0\n2 1.1\n")


def test_what_is_left_out_is_said():
    sheet = read("n,e\nsoon\n4,0.1\nsolver restarted\n8,0.05\nmean,0.075\n")
    assert sheet.notes == [
        "Line 6, 'mean', is left out as a summary.",
        "The text on lines 2, 4 is not read as a row.",
    ]


@pytest.mark.parametrize("times", ["1.5,2.O,4.1", "12 ms,90 ms,1.3 s"])
def test_a_slip_in_a_side_column_leaves_only_that_column_out(times):
    rows = [f"{row},{cell}" for row, cell in zip(CSV.split(), times.split(","), strict=True)]
    sheet = read("\n".join(["n,error,time", *rows]))
    assert content(sheet) == STUDY | {"time": times.split(",")}
    assert sheet.notes[-1].startswith("'time' is left out. Line ")
    for header in ("n,drag,error", "n,error,degree", "n,time,drag"):
        with pytest.raises(InputError, match=r"line [34]: "):
            read("\n".join([header, *rows]))


def test_a_commented_table_keeps_its_header_to_itself():
    assert [*content(read("# t mass\n# 15.0 0.12\n" + BLANKS))] == ["column 1", "column 2"]
    assert content(read("# n error\n# 8 0.04\n" + BLANKS)) == STUDY


def test_a_sentence_with_numbers_below_a_table_is_no_row():
    rows = "".join(f"lax {row}\n" for row in BLANKS.splitlines())
    sheet = read(f"scheme n error\n{rows}\nPython 3.11.2, NumPy 2.3.5, SciPy 1.16.3\n")
    assert content(sheet) == {"scheme": ["lax"] * 3} | STUDY


def test_a_log_may_name_its_grid_after_the_size():
    log = "".join(f"on {n} x  {n} grid: error = {e}\n" for n, e in zip(N, ERROR, strict=True))
    assert content(read(log)) == {"grid": N, "error": ERROR}


def test_each_group_has_its_own_rounding():
    sheet = read("h u\n2 1.25\n1 1.5\n\n2 1.2501\n1 1.5\n")
    assert sheet.columns[1].rounding == [5e-3, 5e-3, 5e-5, 5e-5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        (b"\0\1\2\3" * 9, "neither text nor"),
        ("n,e\n4,0.1\n8,0.O5\n16,0.02\n", "line 3: '0.O5' in column 'e' is not a number"),
        ("n e\n4 0.1\n8 oops\n16 0.02\n", "line 3: 'oops'"),
        ("n e\nfour 0.1\n8 0.05\n16 0.02\n", "line 2: 'four'"),
        ("O.5 0.1\n0.25 0.05\n0.125 0.02\n", "line 1: 'O.5'"),
        ("n,e\n4,0.1\n8;0.05\n16,0.02\n", "line 3"),
        ("n e\n4 1.0e-1\n8 2.5 e-2\n16 6.0e-3\n", "line 3: has 3 cells"),
        ("n,4,8,16\nerror,0.1,O.05,0.02\n", "line 2: 'O.05'"),
        ("n=4 e=0.1\nn=8 e=0.05x\nn=16 e=0.02\n", "line 2: '0.05x'"),
        ("cells,e\n980,0.2\n18,000,0.1\n", "line 3: has 3 cells"),
        ("n a b\n4 0.4 0.5\n8 0.3\n16 0.2 0.25\n", "line 3: .* write - in each gap"),
        ("h;u\n1;1,234\n2;1,567\n", "line 2: the comma in '1,234' .* --decimal"),
        ("h;u\n1;0.5\n2;1,567\n", "line 3: the comma"),
        ("h,u\n1 mm,1\n2 m,2\n", "line 3: .* one unit"),
        ("h,u\n16-Jan,1\nJan-32,2\n", "line 2: '16-Jan' .* is a date"),
        ("variables=h,u\n1 2\n3\n4\n", "line 3: has 1 numbers for 2 variables"),
        ('[{"h": 1,\n"u": }]', "line 2: is not valid JSON"),
        ('{"h": [1, 2, 3], "error": [1, 2]}', "'error' has 2 values"),
        ("[" * 100_000, "nested too deeply"),
        ("\\begin{tabular}{cc}\n1 & 2 \\\\", "has no \\\\end"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_refusals_name_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^stdin.*{message}"):
        read(text)


def test_flags_settle_what_is_ambiguous():
    text = "h;u\n1;1,234\n2;1,567\n"
    assert content(read(text, decimal="comma"))["u"] == [1.234, 1.567]
    assert content(read(text, decimal="point"))["u"] == [1234, 1567]
    two = "h lift\n2 5\n1 6\n\nn drag time\n4 7 1\n8 9 2\n"
    with pytest.raises(InputError, match=r"--table N \(1: 'h, lift' at line 2; 2: "):
        read(two)
    assert content(read(two, table=2))["drag"] == [7, 9]
    with pytest.raises(InputError, match="no table 3"):
        read(two, table=3)


def test_workbooks():
    rows = [["Study"], [], [None, "n", "error"], [None, 16, "0.01"], [None, "32", 0.0025]]
    sheet = read(book(lax=rows, about=[["By", "me"]], roe=rows[2:]))
    assert content(sheet) == {"n": [16, 32] * 2, "error": [0.01, 0.0025] * 2}
    assert (sheet.groups, sheet.lines) == (["lax", "lax", "roe", "roe"], [4, 5, 2, 3])
    with pytest.raises(InputError, match=r"line 2: .* is a date"):
        read(book(a=[["h", "u"], [datetime.datetime(2024, 1, 16), 1], ["1/128", 2]]))


def test_formulas_need_their_stored_values():
    with pytest.raises(InputError, match="cell A3 of 'a' has no stored value"):
        read(book(a=[["h", "u"], [1, 1], ["=A2/2", 2]]))
    with zipfile.ZipFile("book.xlsx") as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, xml.replace(b"<v></v>", b"<v>0.5</v>"))
    assert content(read_sheet(Path("new.xlsx")))["h"] == [1, 0.5]


def test_damaged_and_huge_workbooks_are_refused(monkeypatch):
    data = book(a=[["h", "u"], [1, 1], [2, 2]])
    with pytest.raises(InputError, match="damaged"):
        read(data[:-50])
    monkeypatch.setattr(workbook, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        read(data)


def _lines(rows, between, start="", end=""):
    return "".join(f"{start}{between.join(row)}{end}\n" for row in rows)


WRITERS = [
    lambda rows: _lines(rows, ","),
    lambda rows: _lines(rows, "\t"),
    lambda rows: _lines(rows, ";").replace(".", ","),
    lambda rows: "# " + _lines(rows, " "),
    lambda rows: _lines([[cell.rjust(16) for cell in row] for row in rows], ""),
    lambda rows: _lines(rows, " | ", "| ", " |"),
    lambda rows: "\\begin{tabular}{c}\n" + _lines(rows, " & ", end=r" \\") + "\\end{tabular}",
    lambda rows: "variables=" + _lines(rows, " "),
    lambda rows: json.dumps([dict(zip(rows[0], map(float, row), strict=True)) for row in rows[1:]]),
    lambda rows: _lines([map("{} = {}".format, rows[0], row) for row in rows[1:]], ", "),
    lambda rows: book(a=[rows[0], *([float(cell) for cell in row] for row in rows[1:])]),
]
CELLS = st.builds(format, st.floats(-1e6, 1e6), st.sampled_from([".3e", ".6E", ".4f", ".0f"]))


@settings(max_examples=40)
@given(st.lists(st.lists(CELLS, min_size=4, max_size=4), min_size=2, max_size=6), st.integers(2, 4))
def test_any_table_survives_every_format(cells, width):
    rows = [row[:width] for row in [["h", "drag", "L2", "u_max"], *cells]]
    expected = {name: list(map(float, column)) for name, *column in zip(*rows, strict=True)}
    for write in WRITERS:
        assert content(read(write(rows))) == expected


@given(st.sampled_from([*FORMS.values(), *(text for text, _ in TABLES)]), st.data())
def test_altered_files_are_read_or_refused(text, data):
    text = text if isinstance(text, bytes) else text.encode()
    start = data.draw(st.integers(0, len(text)))
    inserted = data.draw(st.text('\n ,;|"{}[]&\\=:#-.e1', max_size=3)).encode()
    try:
        sheet = read(text[:start] + inserted + text[start + data.draw(st.integers(0, 40)) :])
    except InputError:
        return
    assert {len(column.texts) for column in sheet.columns} == {len(sheet.groups), len(sheet.lines)}


@pytest.mark.parametrize("blank", [",", " "])
def test_long_tables_are_quick(blank):
    text = _lines(
        [["n", "h", "u"], *([str(n), f"{1 / n:.6e}", "1.5"] for n in range(1, 20_001))], blank
    )
    start = time.process_time()
    assert len(read(text).lines) == 20_000
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    ("file", "names", "rows", "groups"),
    [
        ("bar_nested.json", "n_elements h max_error_m", 7, 1),
        ("dealii_step10_roundoff.txt", "cells eval.pi error ?", 6, 1),
        ("dealii_step7_q2_rates.txt", "n cells H1 ? ? L2 ? ?", 5, 1),
        ("kerr_endpoint.csv", "geometry order u_right unitary_defect phase_drift_S12", 28, 1),
        ("moose_spatial_second.csv", "? h error", 4, 1),
        ("nasa_prD.do", "? ?", 3, 1),
        ("pygcs_celik.md", "? phi N_cells r GCI GCI_asymptotic p phi_extrapolated", 3, 1),
        ("tmr_bump_cf.dat", "N h^2=1/N h=sqrt(1/N) C_f", 30, 6),
    ],
)
def test_public_tables(public_data, file, names, rows, groups):
    sheet = read_sheet(public_data / "tables" / file)
    assert [column.name if column.named else "?" for column in sheet.columns] == names.split()
    assert (len(sheet.lines), len(set(sheet.groups))) == (rows, groups)
