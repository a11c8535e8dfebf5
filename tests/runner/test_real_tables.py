"""Tables as people keep them: roles from the numbers, floors, and headlines that are earned."""

import math
import random

import numpy as np
import pytest

import meshsweep
from meshsweep.runner.judging.orders.richardson import extrapolate

N = 8 * 2 ** np.arange(5)
H = 1 / N
ERROR = 3.1 * H**2 * (1 + 0.7 * H)
VALUE = 7.3 - 2.2 * H**2 * (1 - 0.4 * H)


def kinds(run):
    return set(run.findings.kind) - {"assumption", "estimate"}


def warned(run):
    return run.findings.severity.isin(["warning", "failure"]).any()


def text_of(run):
    return " ".join(run.findings.message)


def printed(numbers, digits=5):
    return [None if x is None else float(f"{x:.{digits}g}") for x in numbers]


SIDE_COLUMNS = {
    "rate": [None, *np.log2(ERROR[:-1] / ERROR[1:])],
    "rate with a zero first": [0, *np.log2(ERROR[:-1] / ERROR[1:])],
    "rate from a level that is not listed": [2.09, *np.log2(ERROR[:-1] / ERROR[1:])],
    "ratio": [None, *(ERROR[:-1] / ERROR[1:])],
    "change from the coarsest level": abs(ERROR - ERROR[0]),
    "noise that hardly varies": [5.2e-13, 4.59e-13, 4.45e-13, 4.41e-13, 4.404e-13],
    "logarithm": np.log10(ERROR),
    "logarithm of the step": np.log(H),
    "change in percent": [None, *(100 * np.diff(VALUE) / VALUE[1:])],
    "percent from the finest": 100 * (VALUE / VALUE[-1] - 1),
    "unknowns": (N + 1) ** 2,
    "iterations": [7, 8, 8, 9, 8],
    "seconds": [0.013, 0.031, 0.12, 0.55, 2.7],
    "residual": [3e-11, 8e-13, 6e-11, 2e-11, 9e-11],
    "scaled error": ERROR / H**2,
    "tolerance": [2e-6, 2e-6, 2e-7, 2e-7, 2e-8],
    "parameter": [0.3] * 5,
    "mesh quality": [0.206, 0.202, 0.206, 0.201, 0.205],
}


@pytest.mark.parametrize("side", SIDE_COLUMNS)
def test_a_side_column_is_known_by_its_numbers(side):
    table = {"taille": N, "error": printed(ERROR), "waarde": printed(VALUE, 9)}
    run = meshsweep.judge(table | {"xyz": printed(SIDE_COLUMNS[side])}, order=2)
    assert run.orders.quantity.tolist() == ["error", "waarde"]
    assert run.passed and not warned(run)
    assert "Left out: xyz" in text_of(run)


def test_a_result_is_not_taken_for_a_scaled_cost():
    table = {
        "n": N,
        "megabytes": [0.008, 0.016, 0.032, 0.064, 0.129],
        "seconds": [3, 5, 20, 90, 400],
    }
    assert meshsweep.judge(
        table | {"f": VALUE, "g": 3 * (VALUE - VALUE[0])}
    ).orders.quantity.tolist() == ["f", "g"]


def test_a_value_whose_coarsest_level_failed_is_no_rate():
    run = meshsweep.judge({"n": N, "error": ERROR, "f": [None, *VALUE[1:]]})
    assert run.orders.quantity.tolist() == ["error", "f"]


def test_a_throughput_follows_from_the_time():
    seconds = np.array([0.0131, 0.0312, 0.124, 0.553, 2.71])
    table = {"n": N, "error": ERROR, "temps": seconds, "mlups": printed(N**2 / seconds / 1e6)}
    assert meshsweep.judge(table).orders.quantity.tolist() == ["error"]


@pytest.mark.parametrize("seed", range(25))
def test_names_in_an_unknown_language_do_not_matter(seed):
    rng = random.Random(seed)
    order, counts = rng.choice([1, 2, 3, 4]), rng.choice([4, 10, 25]) * 2 ** np.arange(4)
    error = rng.uniform(0.1, 9) * counts ** -float(order) * (1 + rng.choice([-0.2, 0.2]) / counts)
    level = counts if rng.random() < 0.5 else rng.choice([1, 2.5, 400]) / counts
    rates = [None, *np.log2(error[:-1] / error[1:]).round(2)]
    table = {"aa": level, "bb": printed(error), "cc": rates, "dd": printed(5 + 1.3 * error, 13)}
    found = meshsweep.judge(table, order=order)
    assert found.passed, found.verdict
    assert found.orders.set_index("quantity").limit.isna().to_dict() == {"bb": True, "dd": False}


@pytest.mark.parametrize(
    ("table", "against"),
    [
        ({"seed": [16, 8, 4, 2], "f": [7.56, 5.64, 5.16, 5.04]}, "seed"),  # a size in whole numbers
        ({"ecut(Ry)": [12.5, 25, 50, 100], "f": [7.56, 5.64, 5.16, 5.04]}, "ecut(Ry)"),
        ({"grid_mm": [8, 4, 2, 1], "f": [7.56, 5.64, 5.16, 5.04]}, "grid_mm"),
        ({"cells": N**3, "pas": 2.5 / N, "f": VALUE}, "cells"),
        ({"level": range(5), "cells": 2 * N**2, "f": VALUE}, "cells"),
        ({"side": N, "cells": [63, 248, 983, 3990, 16200], "f": VALUE}, "side"),
        ({"a": [63, 248, 983, 3990, 16200], "b": math.sqrt(2) / N, "f": VALUE}, "b"),
        ({"grid": [f"{n}x{n}" for n in N], "f": VALUE}, "grid"),
        ({"temps": [0.02, 0.09, 0.41, 1.92, 8.3], "f": VALUE, "taille": N}, "taille"),
        ({"n": N, "f": [None, *VALUE[1:]], "solver": ["cg"] * 5}, "n"),
        ({"dx": [0.5, 0.4, None, None, None], "dt": H, "f": VALUE}, "dt"),
        ({"n": N + 1, "f": VALUE}, "n - 1"),
        ({"n": N - 1, "f": VALUE}, "n + 1"),
    ],
)
def test_the_resolution_is_found(table, against):
    (row,) = meshsweep.judge(
        {name: list(cells) for name, cells in table.items()}
    ).orders.itertuples()
    assert (row.against, row.order_last) == (against, pytest.approx(2, abs=0.02))


def test_a_parameter_is_not_taken_for_the_resolution():
    angles = np.repeat([15, 45, 75, 130, 300], 3)
    table = {"angle": angles, "grid": ["a", "b", "c"] * 5}
    with pytest.raises(meshsweep.InputError, match=r"no result settles along angle.*--ratio"):
        meshsweep.judge(table | {"f": np.sin(angles) + np.tile([0.04, 0.01, 0.0025], 5)})
    orders = meshsweep.judge(table | {"f": np.tile([1, 2, 3], 5) + angles**-2.0}).orders
    assert orders.order_last.tolist() == pytest.approx([2, 2, 2])


def test_rows_that_refine_something_else_are_left_out():
    table = {"study": ["space"] * 5 + ["time"] * 5, "h": [*H, *[H[1]] * 5]}
    run = meshsweep.judge(table | {"dt": [*H**2, *H / 99], "error": [*ERROR, *H]})
    assert run.orders.order_last.tolist() == pytest.approx([2], abs=0.02)
    assert "h is not refined on lines 6, 7, 8, 9, 10" in text_of(run)


def test_a_header_may_follow_a_label(write):
    rows = "".join(f"    {h:.5f}  {e:.4e}\n" for h, e in zip(H, ERROR, strict=True))
    run = meshsweep.judge(write("t.txt", f"P1: h        L2 error\n{rows}"))
    assert run.orders.quantity.tolist() == ["L2 error"]


def test_the_unknowns_of_an_adaptive_run_need_a_dimension():
    dofs = np.array([873, 1025, 1249, 1537, 2033, 2529, 3329, 4561])
    with pytest.raises(meshsweep.InputError, match="--dimension"):
        meshsweep.judge({"a": dofs, "error": 40 / dofs})


def test_a_growing_error_is_not_read_backwards():
    run = meshsweep.judge({"taille": N, "error": ERROR[::-1]}, order=2)
    assert "diverging" in kinds(run) and not run.passed


@pytest.mark.parametrize("name", ["ncell", "Maillage"])
def test_an_unknown_dimension_is_asked_for(name):
    with pytest.raises(meshsweep.InputError, match=r"along one axis or .*--dimension"):
        meshsweep.judge({name: 3 * N**2, "error": ERROR})


def test_a_stated_count_is_taken_as_written(cli):
    table = {"n": N + 1, "error": ERROR}
    assert meshsweep.judge(table, count="n").orders.order_last[0] > 2.02
    path = meshsweep.judge(table, output="runs", overrides=["output.report=false"]).path
    assert "The results reproduced" in cli("rerun", path).out
    assert cli(path / "config.yaml").run.orders.against.tolist() == ["n - 1"]


def test_a_column_in_doubt_neither_passes_nor_fails_the_study():
    plateau = ERROR + 0.004
    with pytest.raises(meshsweep.InputError, match="div_u may be an error that levels off"):
        meshsweep.judge({"h": H, "div_u": plateau}, order=2)
    run = meshsweep.judge({"h": H, "error": ERROR, "div_u": plateau}, order=2)
    assert run.passed and run.orders.quantity.tolist() == ["error"]
    assert "Left out: div_u (an error that levels off, or a value)" in text_of(run)
    assert not meshsweep.judge({"h": H, "div_u": plateau}, order=2, error="div_u").passed


def test_a_failed_finest_level_is_not_hidden_by_a_timing():
    table = {"n": N, "T": [*VALUE[:4], None], "solve_time_min": [0.1, 0.5, 2.2, 9.5, 0.0]}
    assert not meshsweep.judge(table, order=2).passed


@pytest.mark.parametrize("ratio", [2, 1.5])
def test_levels_without_a_resolution(cli, write, ratio):
    rows = [
        f"{case},{label},{limit + ratio ** (-2.0 * k):.9f}\n"
        for case, limit in (("axial", 3), ("bending", 5))
        for k, label in ((2, "fine"), (1, "medium"), (0, "coarse"))
    ]
    write("t.csv", "study,mesh,Cd\n" + "".join(rows))
    run = cli("judge", "t.csv", "--ratio", ratio).run
    assert run.orders.limit.tolist() == pytest.approx([3, 5])
    assert run.orders.order_last.tolist() == pytest.approx([2, 2])
    assert "The results reproduced" in cli("rerun", run.path, "output.report=false").out
    assert "judge.ratio: must be above 1" in cli("judge", "t.csv", "--ratio", "0.5").err


def test_rows_that_are_printed_twice_count_once(write):
    rows = "".join(f"{n},{error:.5e}\n" for n, error in zip(N, ERROR, strict=True))
    assert len(meshsweep.judge(write("t.csv", "n,error\n" + 2 * rows), order=2).results) == 5


def test_a_table_that_is_printed_again_at_each_level(write):
    rows = ["0 0.400 1.6e-02 -", "1 0.200 4.0e-03 2.00", "2 0.100 1.0e-03 2.00"]
    blocks = ("Solving\n\nCycle Mesh size L2-Error\n" + "\n".join(rows[:k]) for k in (1, 2, 3))
    run = meshsweep.judge(write("log", "\n\n".join(blocks)), order=2)
    assert run.passed and run.results["L2-Error"].tolist() == [1.6e-2, 4e-3, 1e-3]


def test_the_first_number_of_a_list_is_no_value(write):
    blocks = (f"N = {k}\nerror: {0.3 / k} 0.02 0.01\nnorm: {k} 2 3\n" for k in (1, 2, 4))
    try:
        run = meshsweep.judge(write("log", "\n".join(blocks)), count="N")
    except meshsweep.InputError:
        return
    assert run.results.get("error", []).tolist() != [0.3, 0.15, 0.075]


def derivative_errors(kind, steps):
    """Of the central difference of exp at 1, computed in this type."""
    x = kind(1)
    slopes = [(np.exp(x + kind(h)) - np.exp(x - kind(h))) / kind(2 * h) for h in steps]
    return [abs(float(slope) - math.e) for slope in slopes]


@pytest.mark.parametrize(
    ("kind", "levels", "words"), [(np.float32, 15, "single precision"), (np.float64, 26, "double")]
)
def test_levels_above_rounding_are_judged(kind, levels, words):
    steps = 0.5 ** np.arange(1, levels)
    table = {"h": steps, "error": derivative_errors(kind, steps)}
    run = meshsweep.judge(table, order=2)
    assert run.passed, run.verdict
    assert words in text_of(run) and "add finer levels" not in text_of(run)
    assert not meshsweep.judge(table, order=3).passed


@pytest.mark.parametrize("seed", range(40))
def test_a_slip_is_never_taken_for_rounding(seed):
    """A first-order term of either sign, or a constant, takes over on the finest levels."""
    rng = random.Random(seed)
    h = 0.05 * 0.5 ** np.arange(rng.randint(8, 11))
    crossing = h[-1] * rng.uniform(1.5, 12)
    slip = rng.choice([-1, 1]) * rng.choice([crossing * h, crossing**2 + 0 * h])
    assert not meshsweep.judge({"h": h, "error": h**2 + slip}, order=2).passed


def test_a_floor_that_is_not_refined_is_measured():
    run = meshsweep.judge({"n": N, "error": 0.6 * H**4 + 3e-8}, order=4)
    assert not run.passed
    assert "falls with order 4.00 to a floor, and levels off at about 3e-08" in text_of(run)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_errors_against_the_finest_level_lose_their_bias(order):
    errors = H**order - H[-1] ** order
    run = meshsweep.judge({"n": N, "error": errors}, order=order)
    assert run.passed and "reference" in text_of(run)
    assert run.results.order_error.dropna().tolist() == pytest.approx([order] * 3)
    assert not meshsweep.judge({"n": N, "error": errors}, order=order + 0.5).passed
    unlisted = meshsweep.judge({"n": N[:-1], "error": errors[:-1]}, order=1)
    assert order > 1 or "against a finer level" in text_of(unlisted)


@pytest.mark.parametrize(
    ("table", "kind", "words"),
    [
        ({"n": N, "error": 0.01 * H**0.07}, "stalled", "too slowly"),
        ({"refine": [0, 1, 2], "f": [80.0, 61.0, 49.6]}, "pre_asymptotic", "only known as 50 ± 70"),
        ({"n": N, "stress": 100 * N**0.46}, "diverging", "singularity"),
        ({"n": N, "stress": 100 + 9.1 * np.log(N)}, "diverging", "log(1/h)"),
        ({"n": N[:4], "error": ERROR[[0, 1, 1, 3]]}, "erratic", "same result"),
        ({"n": N, "drag": VALUE[[0, 1, 1, 3, 3]]}, "erratic", "same result"),
        ({"n": N, "drag": VALUE[[0, 1, 2, 3, 3]]}, "erratic", "same result"),
    ],
)
def test_convergence_is_not_claimed_unearned(table, kind, words):
    run = meshsweep.judge(table)
    assert kinds(run) == {kind} and words in text_of(run)
    assert not run.verdict.startswith("Converges")


def test_twice_the_order_suggests_a_missing_root():
    assert "square root" in text_of(meshsweep.judge({"n": N, "error": ERROR}, order=1))


def test_a_value_can_settle_without_an_order():
    table = {"h": [0.4, 0.2, 0.1], "T": [291.4012, 291.4031, 291.4102]}
    run = meshsweep.judge(table, tolerance=1e-3)
    assert run.verdict.startswith("Settled") and "settled to 4 digits" in text_of(run)
    assert not meshsweep.judge(table, order=2).passed
    assert not meshsweep.judge(table, tolerance=1e-5).passed


def test_the_bands_of_values_without_any_law_hold():
    rng, rows = np.random.default_rng(3), []
    for series in range(600):
        h = 0.5 ** np.arange(rng.integers(4, 7))
        values = 50 + 0.002 * h**2 * rng.normal() + 1e-3 * rng.normal(size=len(h))
        if math.isnan(extrapolate(h, values, [(0, 0)] * len(h)).uncertainty):
            rows += [{"run": f"r{series}", "h": a, "f": b} for a, b in zip(h, values, strict=True)]
    finest = meshsweep.judge(rows).results.dropna(subset="f_uncertainty")
    assert len(finest) > 300
    assert ((finest.f - 50).abs() <= finest.f_uncertainty).mean() >= 0.99


def test_what_is_exact_or_conserved_is_good_news():
    table = {"n": N, "error": ERROR, "mass error": [2e-16, 0, 4e-16, 1e-16, 9e-16]}
    run = meshsweep.judge(table, order=2, error=["error", "mass error"])
    assert run.passed and not warned(run)
    alone = meshsweep.judge({"n": N, "mass": [1.2345678] * 5})
    assert alone.verdict.startswith("Exact at every level") and not warned(alone)
    assert not meshsweep.judge({"n": N, "error": table["mass error"]}, order=2).passed


@pytest.mark.parametrize(
    "text", ["(10, 7e-3)\n(20, 2e-3)\n(40, 5e-4)\n", "h,error\n1e308,1\n1e-4,0.1\n1e-5,0.01\n"]
)
def test_a_table_without_usable_levels_is_refused(write, text):
    with pytest.raises(meshsweep.InputError, match="resolution"):
        meshsweep.judge(write("t.txt", text))


def test_counts_may_be_written_in_thousands_and_millions(write):
    cells = {"125k": 125e3, "1M": 1e6, "8.0 M": 8e6, "64M": 64e6}
    rows = [f"{text},{7 / count ** (2 / 3):.6e}" for text, count in cells.items()]
    run = meshsweep.judge(write("t.csv", "\n".join(["cells,error", *rows])), dimension=3)
    assert run.orders.order_last[0] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("name", ["dt_hours", "dt_sec", "target step size"])
def test_chosen_steps_under_any_name_go_before_a_count_that_was_not_chosen(name):
    rows = [
        {name: dt, "ward": f"w{n}", "n": n, "mean": n / 1000 + dt**2}
        for dt in (1, 0.5, 0.25)
        for n in (400, 350, 250, 1000)
    ]
    assert meshsweep.judge(rows).orders.order_last.tolist() == pytest.approx([2] * 4)
    table = {"least cell size": 80 * H, "cells": [1028, 2750, 8090, 27368, 99112], "error": ERROR}
    assert meshsweep.judge(table).orders.order_last[0] == pytest.approx(2, abs=0.01)
    rows = [{"h_wall": h, "n": n, "error": h / n} for h in (1, 2, 4) for n in N]
    assert meshsweep.judge(rows).orders.order_last.tolist() == pytest.approx([1] * 3)


def test_two_markdown_tables_of_one_width_stay_apart(write):
    rows = "".join(f"| {n} | {e:.6e} |\n" for n, e in zip(N, ERROR, strict=True))
    text = f"| n | error |\n|--|--|\n{rows}\n| us | them |\n|--|--|\n| 512 | 3 |\n| 1024 | 5 |\n"
    run = meshsweep.judge(write("t.md", text), order=2)
    assert run.passed and len(run.results) == len(N)
