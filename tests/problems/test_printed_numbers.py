"""A number has one value, whether it stands in a table, a log or a program's output."""

import random
from pathlib import Path

import pytest

from meshsweep.problems.io.tables import read_sheet
from meshsweep.problems.own import printed
from meshsweep.solvers.common.errors import InputError

SUPERSCRIPTS = str.maketrans("-+0123456789", "⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹")
SPELLINGS = ["{m}e{p}", "{m}D{p}", "{m}({p})", "{m} ({p})", "{m}×10^{p}", "{m} x 10^{p}"]
SPELLINGS += ["{m} * 10**{p}", "{m}*10^({p})", "{m}·10{s}", r"{m} \times 10^{{{p}}}", "{m} e{p}"]
ENDINGS = ["", ".", " m", ", dofs = 40", "; done", " (12 iterations)", " | ok", "  t = 3"]


def written(text):
    path = Path("out.txt")
    path.write_text(text, encoding="utf-8")
    return path


def by_name(text):
    path = written(text)
    return printed.by_names(path, 0, path.stat().st_size)


def readings(spelt, ending=""):
    """The value of `error` by each way to read it."""
    log = f"n = 4, error = 9\nn = 8, error = {spelt}{ending}\n"
    return [
        by_name(log).values["error"],
        by_name(spelt).values["value"],
        printed.from_file(written(log), {"e": "error = {}"}).values["e"],
        printed.from_file(written(log), {}).values["error"],
        printed.from_file(written(f"n,error\n4,9\n8,{spelt}\n"), {}).values["error"],
        read_sheet(written(log)).columns[1].numbers[-1],
    ]


@pytest.mark.parametrize(
    ("spelt", "value"),
    [
        ("2.0312(-2)", 2.0312e-2),
        ("2.5×10^-3", 2.5e-3),
        ("2^-4", 0.0625),
        ("2 ^ -4", 0.0625),
        ("1/16", 0.0625),
        ("1 / 16", 0.0625),
        ("2.17%", 0.0217),
        ("2.17 %", 0.0217),
        ("1.0-100", 1e-100),
        ("18 000", 18000),
        ("1.2e-3(1.98)", 1.2e-3),
    ],
)
def test_every_reader_gives_the_same_value(spelt, value):
    assert set(readings(spelt)) == {value}


def test_random_numbers_survive_every_spelling():
    rng = random.Random(0)
    for _ in range(200):
        digits, power = rng.randint(2, 8), f"{rng.randint(-30, 30):+d}"
        mantissa = f"{rng.choice((1, -1)) * rng.uniform(1, 9.9):.{digits}f}"
        spelt = rng.choice(SPELLINGS).format(m=mantissa, p=power, s=power.translate(SUPERSCRIPTS))
        assert set(readings(spelt, rng.choice(ENDINGS))) == {float(f"{mantissa}e{power}")}, spelt
        assert by_name(f"e = {spelt}").printed["e"] == float(f"5e{int(power) - digits - 1}")


@pytest.mark.parametrize(
    "spelt", ["1,5e-3", "1.6(2)", "3.2k", "1.5e-", "1.2.3", "1+2j", "1 + 2j", "2.5 10^-3", "64x32"]
)
def test_what_is_not_understood_is_not_cut_and_no_earlier_value_stands_in(spelt):
    with pytest.raises(InputError, match="is not read as a number"):
        by_name(f"error = 9\nerror = {spelt}\n")
    with pytest.raises(InputError, match=r"problem\.read\.e: .* is not read as a number"):
        printed.from_file(written(f"drag = 9\ndrag = {spelt}\n"), {"e": "drag = {}"})
    reported = by_name(f"drag = 9\ndrag = {spelt}\nlift = 2\n")
    assert reported.values == {"lift": 2}
    assert spelt in reported.notes[0]


@pytest.mark.parametrize(
    ("log", "values"),
    [
        ("time = 1.5ms, date: 2024-01-16, at: 12:30", {"time": 1.5}),
        ("INFO:root:L2 error = 1\nINFO:root:H1 error = 2", {"L2 error": 1, "H1 error": 2}),
        ("n=4|solver=cg e=2 (tol = 1e-9)", {"n": 4, "e": 2}),
        ("p = 1: e = 3\np = 2: e = 4", {"p = 1 e": 3, "p = 2 e": 4}),
        ("e = 1\ne = 2 m\ne = 3\nu(x=1) = 4\nu(x=2) = 5", {"e": 3, "u(x=1)": 4, "u(x=2)": 5}),
        ("Elapsed 00:00:01.5 e=2", {"e": 2}),
        ("Note: *** slow ***\n||u - uh|| = 2", {"||u - uh||": 2}),
    ],
)
def test_names_in_a_log(log, values):
    reported = by_name(log)
    assert (reported.values, reported.notes) == (values, [])


@pytest.mark.parametrize(("pattern", "value"), [("size {}k", 3.2), ("{}% of", 50), ("took {}.", 2)])
def test_a_pattern_may_say_what_follows_the_number(pattern, value):
    path = written("size 3.2k, 50% of it took 2.\n")
    assert printed.from_file(path, {"e": pattern}).values == {"e": value}


def test_an_output_table_is_read_with_its_decimal_commas():
    reported = printed.from_file(written("cells;drag\n4.500;0,25\n18.000;0,125\n"), {})
    assert (reported.values, reported.printed["drag"]) == ({"cells": 18000, "drag": 0.125}, 5e-4)
