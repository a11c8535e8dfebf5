"""Formulas on long arrays: NumPy's values, and the same bits with or without the interpreter."""

import math

import numpy as np
import pytest

from meshsweep.problems.formulas import Formula, Scope, evaluate, evaluation, schedule
from meshsweep.problems.formulas.graph import number, symbol, written
from meshsweep.problems.formulas.operations import OPERATIONS

SPECIAL = [0.0, -0.0, 1.0, -1.0, math.inf, -math.inf, math.nan, 5e-324, 1e-160, 1e160, -1e308, 710]
BINARY = "add subtract multiply divide power atan2 angle min max less less_equal equal and or"
ARITY = dict.fromkeys(OPERATIONS, 1) | dict.fromkeys(BINARY.split(), 2) | {"where": 3}
SHAPE = (7, 1301)  # no whole number of chunks


def numbers(rng, shape):
    values = rng.normal(size=shape) * 10.0 ** rng.choice([0, 0, 1, -9, 40, -40], shape)
    return np.where(rng.random(shape) < 0.2, rng.choice(SPECIAL, shape), values)


def assert_close(found, expected, ulps):
    np.testing.assert_allclose(found, expected, rtol=ulps * 2.0**-52, atol=ulps * 5e-324)
    assert (np.signbit(found) == np.signbit(expected))[~np.isnan(expected)].all()


@pytest.fixture
def both_ways(monkeypatch):
    monkeypatch.setattr(schedule, "_FEWEST_STEPS", 2)

    def values(formulas, variables):
        monkeypatch.setattr(evaluation, "_WORK_BEFORE_LOADING", math.inf)
        plain = evaluate(formulas, variables)
        monkeypatch.setattr(evaluation, "_WORK_BEFORE_LOADING", 0)
        for found, expected in zip(evaluate(formulas, variables), plain, strict=True):
            assert found.strides == expected.strides
            assert_close(found, expected, 0)
        return plain

    return values


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_matches_numpy(name, both_ways):
    rng = np.random.default_rng(0)
    variables = {letter: numbers(rng, SHAPE) for letter in "xyz"[: ARITY[name]]}
    formula = Formula(written("negative", written(name, *map(symbol, variables))))
    with np.errstate(all="ignore"):
        expected = -OPERATIONS[name](*variables.values())
    assert_close(both_ways([formula], variables)[0], expected, 0)
    if name != "angle":  # a flux has no polar coordinates
        found = formula.program(list(variables))(*(one.ravel() for one in variables.values()))
        np.testing.assert_allclose(found, expected.ravel(), rtol=1e-13, atol=1e-300)


@pytest.mark.parametrize("exponent", np.arange(-18, 19) / 2)
def test_powers_by_multiplication_match_numpy(exponent, both_ways):
    x = numbers(np.random.default_rng(1), SHAPE)
    power = Formula(written("power", symbol("x"), number(exponent)))
    with np.errstate(all="ignore"):
        assert_close(both_ways([power], {"x": x})[0], np.power(x, float(exponent)), 8)


@pytest.mark.parametrize("seed", range(30))
def test_the_interpreter_changes_no_bit_of_random_formulas(seed, both_ways):
    rng = np.random.default_rng(seed)
    shapes = {"x": SHAPE, "row": SHAPE[1:], "column": (SHAPE[0], 1), "t": ()}
    variables = {name: numbers(rng, shape) for name, shape in shapes.items()}
    variables |= {"y": numbers(rng, SHAPE[::-1]).T, "k": 3}
    nodes = [*map(symbol, variables), *map(number, (0, 2, -1.5, 3))]
    for name in rng.choice([*OPERATIONS, *BINARY.split()[:4] * 15], 120):
        nodes.append(written(str(name), *rng.choice(nodes, ARITY[name])))
    both_ways([Formula(node) for node in rng.choice(nodes, 40)], variables)


def test_a_long_series_keeps_few_terms_in_memory():
    series = Scope("x").read("+".join(f"sin({k}*x)/{k}" for k in range(1, 100)), "series")
    steps = schedule.in_programs((series.root,), {"x": 1})
    assert max(len(step.arguments) for step in steps) < 20
