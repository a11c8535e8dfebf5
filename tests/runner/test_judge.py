"""The judge on users' tables: reference values, each shape of series, and the ways in."""

import csv
import io
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshsweep

H = 0.5 ** np.arange(1, 7)


def kinds(run):
    return set(run.findings.kind) - {"assumption", "estimate"}


@pytest.mark.parametrize(
    ("table", "keys", "order", "limit", "gci"),
    [
        (
            {"cells": [18000, 8000, 4500], "phi": [6.063, 5.972, 5.863]},
            {"dimension": 2},
            1.533969,
            6.168496,
            2.17499e-2,
        ),
        (
            {"cells": [18000, 4500, 980], "phi": [10.788, 10.725, 10.605]},
            {"dimension": 2},
            0.751901,
            10.88010,
            1.06720e-2,
        ),
        (
            {"h": [1, 2, 4], "phi": [0.97050, 0.96854, 0.96178]},
            {},
            1.786170,
            0.9713003,
            0.1030826e-2,
        ),
    ],
    ids=["Celik et al. 2008, first column", "second column", "NASA's grid convergence tutorial"],
)
def test_published_extrapolations(table, keys, order, limit, gci):
    run = meshsweep.judge(table, **keys)
    (row,) = run.orders.itertuples()
    assert (row.order_last, row.limit, row.gci) == pytest.approx((order, limit, gci), rel=5e-6)
    assert row.uncertainty >= abs(limit - table["phi"][0])
    assert (row.quantity, kinds(run)) == ("phi", {"order_observed"})
    assert sorted(run.results.phi) == sorted(table["phi"])


@pytest.mark.parametrize(
    ("table", "kind", "order"),
    [
        ({"h": [1, 2, 4], "f": [1, 1.1, 1.15]}, "diverging", -1),
        ({"h": [1, 2, 4.286], "f": [6.0042, 5.9624, 6.0909]}, "erratic", math.nan),
    ],
)
def test_series_without_a_limit_get_none(table, kind, order):
    run = meshsweep.judge(table)
    assert kinds(run) == {kind}
    assert run.orders.order_last.tolist() == pytest.approx([order], nan_ok=True)
    assert run.orders[["limit", "gci", "uncertainty"]].isna().all(axis=None)
    assert not meshsweep.judge(table, tolerance=0.5).passed


def public_flags(name):
    flags = {"dimension": 2} if name.startswith(("dealii", "pygcs")) else {}
    return flags | ({"count": "dofs"} if "adaptive" in name else {})


def test_public_tables(public_data):
    folder = public_data / "tables"
    references = pd.read_csv(folder / "ORDERS.tsv", sep="\t", keep_default_na=False)
    assert references.file.nunique() == 14
    for name, rows in references.groupby("file"):
        run = meshsweep.judge(folder / name, **public_flags(name))
        for wanted in rows.itertuples():
            found = run.orders[run.orders.quantity == wanted.column]
            for part in wanted.series.split("/") if len(found) > 1 else ():
                found = found[found.series.str.contains(part, regex=False)]
            (row,) = found.itertuples()
            column = f"order_{wanted.column}" + "_estimate" * (wanted.kind == "value")
            orders = run.results[run.results.series == row.series][column]
            listed = [
                float(word.replace("osc", "nan")) for word in wanted.orders_coarse_to_fine.split()
            ]
            assert orders.tolist()[-len(listed) :] == pytest.approx(listed, abs=1e-3, nan_ok=True)
            for ours, theirs, tolerance in (
                (row.order_last, wanted.order_last, 2e-4),
                (row.order_fit, wanted.order_fit, 2e-4),
                (row.limit, wanted.extrapolated, 1e-7),
                (100 * row.gci, wanted.gci_percent, 1e-3),
            ):
                number = math.nan if theirs in ("", "osc") else float(theirs)
                assert ours == pytest.approx(number, rel=tolerance, nan_ok=True), (name, wanted)


@pytest.mark.parametrize(
    ("errors", "found"),
    [
        (3 * H**2 + H**3, {"order_confirmed"}),
        (H**3, {"order_confirmed"}),
        (H + H**2, {"order_reduced"}),
        (H**2 / (1 + 30 * H), {"pre_asymptotic"}),
        (1e-3 / H, {"diverging"}),
        (H**2 + 1e-9 / H**4, {"diverging"}),
        (H**2 + 0.02, {"stalled"}),
        (np.full(6, 0.37), {"stalled"}),
        (H**2 * [1, 9, 0.2, 7, 0.3, 5], {"erratic"}),
        (np.exp(-0.4 / H), {"exponential"}),
        (np.maximum(np.exp(-1.5 / H), 2e-16), {"exponential", "roundoff_floor"}),
        ([2e-16, 4e-16, 1e-16, 9e-16, 3e-15, 2e-15], {"roundoff_floor"}),
        ([*(1e-10 * H[:4] ** 2), 3e-13, 6e-13], {"order_confirmed", "roundoff_floor"}),
        (1e-20 * H**2, {"order_confirmed"}),
        (np.round(H**2 / 10, 4), {"order_confirmed", "roundoff_floor"}),
        ([0, *H[1:] ** 2], {"order_confirmed"}),
        ([*H[:5] ** 2, math.inf], {"diverging"}),
        (-(H**2), {"order_confirmed"}),
    ],
)
def test_each_shape_of_error_is_named(errors, found):
    run = meshsweep.judge({"h": H, "error": errors}, order=2)
    passed = bool(found & {"order_confirmed", "exponential"})
    is_refuted = bool(found & {"order_reduced", "diverging", "stalled"})
    outcome = "expectation_failed" if is_refuted else "undecided"
    assert kinds(run) == found | {"expectation_passed" if passed else outcome}
    assert run.passed is passed


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.log(H), "diverging"),
        (1 + H * [1, -1, 1, -1, 1, -1], "erratic"),
        (1 + np.exp(-0.4 / H), "exponential"),
        (np.round(1 + H**4 / 7, 3), "roundoff_floor"),
    ],
)
def test_such_values_never_get_a_limit(values, kind):
    run = meshsweep.judge({"h": H, "lift": values})
    assert kind in kinds(run)
    assert run.orders[["limit", "gci"]].isna().all(axis=None)
    assert "lift_extrapolated" not in run.results


@settings(max_examples=25)
@given(
    st.floats(0.5, 5),
    st.lists(st.floats(1.2, 3), min_size=2, max_size=4),
    st.floats(-10, 10),
    st.randoms(),
)
def test_a_power_law_is_recovered_for_any_ratios_and_row_order(order, ratios, limit, random):
    h = list(1 / np.cumprod([1, *ratios]))
    random.shuffle(h)
    table = {"h": h, "f": limit + np.power(h, order), "err": 3 * np.power(h, order)}
    found = meshsweep.judge(table, value="f", error="err", order=order).orders.set_index("quantity")
    assert found.order_last.tolist() == pytest.approx([order] * 2, abs=1e-3)
    assert found.limit["f"] == pytest.approx(limit, abs=1e-4)


def test_scattered_orders_are_judged_by_their_trend():
    h = 0.8 ** np.arange(12)
    errors = h**2 * (1 + 0.06 * (-1) ** np.arange(12))
    assert meshsweep.judge({"h": h, "error": errors}, order=2).passed
    assert not meshsweep.judge({"h": h, "error": errors}, order=3).passed


def test_tolerance_says_what_would_meet_it():
    def table(*cells):
        return {"cells": cells, "drag": [2 + 40 / n for n in cells]}

    missed = meshsweep.judge(table(110, 430, 1700, 6900), dimension=2, tolerance=1e-3)
    (message,) = missed.findings.message[missed.findings.kind == "outside_tolerance"]
    needed = int(message.partition("about cells = ")[2].split()[0].replace(",", ""))
    assert not missed.passed
    assert 20_000 <= needed < 40_000
    met = meshsweep.judge(table(430, 1700, 6900, needed), dimension=2, tolerance=1e-3)
    assert met.passed
    assert "within_tolerance" in kinds(met)


def test_a_known_limit_makes_a_value_an_error():
    n = np.array([8, 16, 32])
    run = meshsweep.judge({"n": n, "area": n * np.sin(np.pi / n)}, exact=math.pi, order=2)
    assert run.passed
    assert run.orders.quantity.tolist() == ["area"]
    assert run.results.error_area.tolist() == pytest.approx(np.pi - run.results.area)
    assert "stalled" in kinds(
        meshsweep.judge({"n": 8 * n, "area": 3 + 1 / (8 * n) ** 2}, exact=3.1)
    )


@pytest.mark.parametrize(
    ("text", "quantities", "series"),
    [
        (
            "dx,L2 error,rate,time (s)\n.1,.0101,,1\n.05,.00252,2,4\n.025,.00063,2,17\n",
            ["L2 error"],
            1,
        ),
        ("nx dofs H1\n4 25 1.6e-1\n8 81 4.0e-2\n16 289 1.0e-2\n", ["H1"], 1),
        ("level,err\n0,.16\n1,.040\n2,.010\n", ["err"], 1),
        ("10 1.00e-2\n20 2.50e-3\n40 6.25e-4\n", ["column 2"], 1),
        ("p,N,err\n1,2,.40\n1,4,.10\n2,2,.080\n2,4,.020\n", ["err"] * 2, 2),
        ("grid,method,h,err\nc,A,.2,.40\nf,A,.1,.10\nc,B,.2,.80\nf,B,.1,.20\n", ["err"] * 2, 2),
        ("h,flow rate,Re\n.4,1.16,50\n.2,1.04,50\n.1,1.01,50\n", ["flow rate"], 1),
        ("h,err\n0.125,1.5625e-2\n0.063,3.9063e-3\n0.031,9.7656e-4\n", ["err"], 1),
        (
            "h,cells,err\n0.083,144,6.9444e-3\n0.056,324,3.0864e-3\n0.042,576,1.7361e-3\n",
            ["err"],
            1,
        ),
        ("series,status,h,err,order_err\na,x,.2,.40,\na,x,.1,.10,7\n", ["err"], 1),
    ],
)
def test_what_is_guessed(write, text, quantities, series):
    run = meshsweep.judge(write("t.txt", text))
    assert run.orders.quantity.tolist() == quantities
    assert run.orders.order_last.tolist() == pytest.approx([2] * len(quantities), abs=0.005)
    assert run.results.series.nunique() == series
    assert "assumption" in set(run.findings.kind)


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("cells,err\n4,1\n16,.2\n", [], "--dimension"),
        ("1 1.5\n2 1.2\n3 1.1\n", [], "--size COLUMN"),
        ("grid,drag\ncoarse,1.5\nmedium,1.2\nfine,1.1\n", [], "--ratio R"),
        ("h,err\n.1,1\n.1,2\n.05,.3\n", [], "line 3: h = .1 stands on line 2 too"),
        ("h,dt,err\n.2,.2,4\n.1,.2,3\n.2,.1,2\n.1,.1,1\n", [], "--by dt"),
        ("h,err\n.1,1\n0,2\n", [], "line 3: the resolution h is 0"),
        ("h,err\n.2,4\n.1,1\n", ["--value", "eror"], "did you mean 'err'"),
        ("h,err\n.2,4\n.1,1\n", ["--tolerance", "1%"], "none is judged"),
        ("h,err\n.2,4\n.1,1\n", ["--order", "two"], "judge.order: expected a number"),
        ("h,err\n.2,4\n.1,1\n", ["--size", "h", "--count", "h"], "give only one"),
        ("h,a,b\n.2,4.1,3.2\n.1,1.3,2.7\n", ["--exact", "1"], "--exact a=1"),
    ],
)
def test_what_is_unclear_is_refused_with_its_flag(refused, write, text, words, cause):
    assert cause in refused("judge", write("t.csv", text), *words)


NORMS = "n,L2,H1\n8,1.6e-2,4.0e-1\n16,4.0e-3,2.0e-1\n32,1.0e-3,1.0e-1\n"


def test_flags_keys_and_standard_input_agree(cli, write, monkeypatch):
    flags = ["--order", "L2=2", "--order", "H1=1", "output.report=false"]
    by_flags = cli("judge", write("a=${b}.csv", NORMS), *flags)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(NORMS.encode())))
    piped = cli("judge", "-", *flags)
    write("t.csv", NORMS)
    study = "problem: table\nproblem.path: t.csv\njudge: {order: {L2: 2, H1: 1}}\n"
    by_keys = cli(
        write("s.yaml", study + "expect: [{column: L2, max: 2e-3}]"), "output.report=false"
    )
    for finished in (by_flags, piped, by_keys):
        assert finished.status == 0
        assert "n is a count" in finished.out
        assert finished.run.orders.order_expected.tolist() == [2, 1]
    assert cli("judge", "t.csv", "--order", "2", "output.report=false").status == 1


def test_a_judged_table_is_a_run_like_any_other(cli, write):
    text = "who,h,=Drag [N] <b>,error\n" + "".join(
        f"{who},{h},{5 + c * h**2},{c * h**2}\n" for who, c in (("@a", 1), ("b", 2)) for h in H[:4]
    )
    path = cli("judge", write("t.csv", text)).run.path
    made = {file.name for file in path.rglob("*")}
    assert made >= {"value_vs_h.pdf", "error_vs_h.png", "grid_convergence.tex", "report.html"}
    assert "=Drag [N] <b>" in meshsweep.load(path).results
    assert "<b>" not in (path / "report.html").read_text()
    for name in ("results", "orders", "findings"):
        cells = csv.reader((path / f"{name}.csv").read_text().splitlines())
        assert not [cell for row in cells for cell in row if cell.startswith(("=", "@"))]
    Path("t.csv").unlink()
    assert "The results reproduced" in cli("rerun", path, "output.report=false").out
    other = cli("judge", write("t.csv", text.replace("5.25", "5.26")), "output.report=false")
    assert "5.25 -> 5.26" in cli("compare", path, other.run.path).out


def test_from_python_nothing_is_written_unless_asked(capsys):
    frame = pd.DataFrame({"error": H}, index=pd.Index(H, name="h"))
    run = meshsweep.judge(frame, order=2)
    assert (run.path, list(Path().iterdir()), capsys.readouterr().out) == (None, [], "")
    with pytest.raises(AssertionError, match=r"order of error is 1\.00; expected 2"):
        assert run.passed
    kept = meshsweep.judge(frame, output="runs", overrides=["output.report=false"])
    assert meshsweep.load(kept.path).orders.order_last.tolist() == pytest.approx([1])
    with pytest.raises(meshsweep.InputError, match="differ in length"):
        meshsweep.judge({"h": [1, 2], "error": [1]})


def test_judging_needs_no_compiler_even_beside_a_runner_of_the_users(write):
    write("runner.py", "raise SystemExit('the wrong runner')")
    script = (
        "import sys, meshsweep\n"
        "run = meshsweep.judge({'h': [4, 2, 1], 'f': [1.16, 1.04, 1.01]}, output='runs')\n"
        "print((run.path / 'report.html').exists(), {'numba', 'scipy'} & set(sys.modules))"
    )
    finished = subprocess.run(
        [sys.executable, write("s.py", script)], capture_output=True, text=True
    )
    assert finished.stdout == "True set()\n", finished.stderr


GROWING = (
    "import numpy as np\ndef scheme(n):\n    return np.eye(2), np.ones(2), np.ones(2) + n / 99\n"
)


@pytest.mark.parametrize(
    "overrides",
    [
        ["problem=poisson2d", "problem.exact=null", "problem.source=1", "problem.reaction=-2*pi^2"],
        ["problem._target_=own.scheme"],
    ],
)
def test_our_own_series_that_grow_are_named(run, write, overrides):
    write("own.py", GROWING)
    study = run(*overrides)
    assert "diverging" in kinds(study)
    assert study.orders.order_last.iloc[0] < -0.9


def test_the_judges_keys_apply_to_our_own_problems(run):
    torsion = ["problem.exact=null", "problem.source=1", "problem.domain=[0,1]", "mesh.n=[8,16,32]"]
    assert run(*torsion, "judge.tolerance.integral=0.01").passed
    assert not run(*torsion, "judge.tolerance.integral=1e-5").passed
    known = run(*torsion, "judge.exact.integral=1/12", "judge.order.integral=2")
    assert known.passed
    assert known.results.cached.all()
    assert not run("judge.order.error_h1=2", "mesh.n=[8,16,32]").passed


N = 10 * 2 ** np.arange(4)
SECOND, FIRST = 1.37 / N**2, 1.37 / N


@pytest.mark.parametrize(
    "table",
    [
        {"n": N, "||u-u_h||": 0.01 + SECOND},
        {"n": N, "e_u": 0.01 + SECOND},
        {"n": N, "err": [*SECOND[:2], math.nan, math.nan]},
        {"nx": N, "cells": N**2, "err": FIRST},
        {"nx": N, "err": FIRST},
        {"n": N, "RK2 error": SECOND, "second order error": FIRST},
        {"n": N, "err": SECOND * [1, 1, 4, 4], "solver": ["lu", "lu", "cg", "cg"]},
        {"n": N, "lift": 1 + SECOND, "Residual stress": [100.2, 150.7, 230.1, 400.9]},
    ],
)
def test_a_fault_does_not_pass_by_its_name(table):
    assert not meshsweep.judge(table, order=2, dimension=2 if "nx" in table else None).passed


@pytest.mark.parametrize(
    "table",
    [
        {"N": N, "dT": 12 + 100 * SECOND, "Cd": 1 + SECOND},
        {"n": N, "u error": SECOND, "u rate": [None, 1.94, 1.98, 2], "error/h^2": SECOND * N**2},
        {"n": N, "drift velocity": 3 + SECOND, "Berry phase": 1 - SECOND},
        {"h": [0.1, 0.05, 0.033, 0.025, 0.02, 0.017], "err": 0.01 / np.arange(1, 7) ** 2},
        {"dt": 1 / N**2, "dx": 1 / N, "err": SECOND},
        {"n": N, "err": [SECOND[0], None, *SECOND[2:]]},
        pd.DataFrame({"a error": SECOND, "b error": 2 * SECOND}, index=N),
        pd.Series(SECOND, index=N, name="error"),
    ],
)
def test_sound_results_raise_no_alarm(table):
    assert kinds(meshsweep.judge(table, order=2)) == {"order_confirmed", "expectation_passed"}


@pytest.mark.parametrize(
    "table",
    [
        {"n": N, "L2 norm": 0.01 + SECOND},
        {"k": [1, 2, 3, 4], "err": FIRST},
        {"n": [2, 3, 4, 5], "err": FIRST},
        (N, SECOND),
    ],
)
def test_what_could_pass_by_a_wrong_guess_is_refused(table):
    with pytest.raises(meshsweep.InputError, match=r"--error|--halvings|a mapping"):
        meshsweep.judge(table, order=2)


@pytest.mark.parametrize("end", ["Running n=40\nSegmentation fault", "n=40 FAILED: it diverged"])
def test_a_log_that_ends_in_a_crash_is_neither_shifted_nor_passed(write, end):
    rows = (
        f"Running n={n}\n error = {1 / n**2:.4e}\n time = {n / 99:.2f} s\n" for n in (10, 20, 30)
    )
    run = meshsweep.judge(
        write("log", "".join(rows) + end.replace("n=40 F", "Running n=40 F")), order=2
    )
    assert run.results.error.tolist()[:3] == pytest.approx([1e-2, 2.5e-3, 1.1111e-3])
    assert not run.passed
