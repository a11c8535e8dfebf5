"""Data between the quadrature points: interval bounds, the search, and what it changes."""

import math

import numpy as np
import pytest

from meshsweep.problems import Condition, Poisson1D, Poisson2D
from meshsweep.problems.formulas import Formula, Scope, graph
from meshsweep.problems.formulas.bounds import bounds
from meshsweep.problems.formulas.operations import OPERATIONS, SMOOTH_FUNCTIONS
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Uniform
from meshsweep.problems.pde.diagnostics.jumps import ROUNDING_JUMP, place_of_jump
from meshsweep.problems.pde.diagnostics.missed import LoadWatch
from meshsweep.problems.pde.diagnostics.steady import missed_steady_data
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.steady.solving import Steady
from meshsweep.solvers import InputError
from tests.problems.element_cases import missed_in_cells

UNARY = (*SMOOTH_FUNCTIONS, "negative", "abs", "sign", "floor")


def level(problem, n, degree=1, cell="triangle", watch=None):
    mesh = Uniform(n=n, cell=cell).build(problem.region(Method()))
    return Discrete(problem.pieces(mesh), mesh, FiniteElements(degree=degree), watch)


def missed(problem, *settings, **named):
    loads = LoadWatch(problem.sample_equation(problem.dimension, None).exact)
    discrete = level(problem, *settings, **named, watch=loads)
    return list(filter(None, missed_steady_data(discrete, 0 * Steady(discrete).load, loads)))


def solve(problem, n, cell="triangle"):
    method = Method(mesh=Uniform(n=n, cell=cell))
    problem.check(method)
    return problem.solve(method)


def top(kind, value):
    return {"top": Condition(type=kind, value=value)}


def random_node(random, depth):
    if depth == 0:
        leaves = [graph.symbol("x"), graph.symbol("y"), graph.number(random.integers(-6, 7) / 2)]
        return leaves[random.integers(3)]
    operation = str(random.choice(list(OPERATIONS)))
    count = 1 if operation in UNARY else 3 if operation == "where" else 2
    arguments = [random_node(random, random.integers(depth)) for _ in range(count)]
    return graph.written(operation, *arguments)


def is_defined(formula, points):
    parts = (Formula(node)(**points) for node in graph.in_order([formula.root]))
    return np.all([np.isfinite(values) for values in parts], axis=0)


def test_bounds_enclose_the_values_of_random_formulas():
    random = np.random.default_rng(0)
    for _ in range(1000):
        formula = Formula(random_node(random, 4))
        low, width = random.uniform(-3, 3, (2, 30)), 10 ** random.uniform(-3, 0.7, (2, 30))
        low[:, :5] = low[:, :5].round()
        shares = np.vstack([[0], [1], random.random((20, 1))])
        points = {"x": low[0] + shares * width[0], "y": low[1] + shares[::-1] ** 2 * width[1]}
        least, most = bounds(
            formula, dict(zip("xy", zip(low, low + width, strict=True), strict=True))
        )
        values = np.where(is_defined(formula, points), formula(**points), np.nan)
        rounding = 1e-9 * (1 + np.abs(values))
        assert not ((values + rounding < least) | (values - rounding > most)).any()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(4*x)", (math.sin(4), 1)),
        ("(x - 0.25)^2", (0, 0.5625)),
        ("1/(1 + x)", (0.5, 1)),
        ("x^-0.4", (1, math.inf)),
        ("where(x < 2, 3, 4)", (3, 3)),
    ],
)
def test_bounds_are_sharp_if_the_variable_occurs_once(text, expected):
    assert bounds(Scope("x").read(text, "f"), {"x": (0.0, 1.0)}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "clause"),
    [
        ({"diffusion": "where(abs(x - 0.37) < 1e-7, 1e-8, 1)"}, "diffusion is 1e-08 at x = 0.37,"),
        ({"diffusion": "1 - 2*exp(-((x - 0.3)/1e-7)^2)"}, "diffusion is -"),
        ({"diffusion": "where(x < 0.503, 1, 100)"}, "acts on the mean"),
        ({"diffusion": "2 + 1.9*sin(64*pi*x)"}, "problem.diffusion"),
        ({"diffusion": "2 + 1.9*cos(64*pi*x)"}, "between nodes that all see 3.9"),
        ({"reaction": "1e7*(abs(x - 0.37) < 1e-6)"}, "reaction is 1e+07 at x = 0.37,"),
        ({"source": "x + 1e7*sech(1e7*(x - 0.37))^2"}, "at x = 0.37,"),
        ({"source": "1 + 100*sin(32*pi*x)"}, "between nodes that all see 1"),
        ({"exact": "sin(x) + exp(-((x - 0.37)/1e-6)^2)"}, "problem.exact"),
    ],
)
def test_missed_in_1d(settings, clause):
    (found,) = missed(Poisson1D(**settings), 32)
    assert clause in found


@pytest.mark.parametrize(
    ("settings", "clause"),
    [
        ({"diffusion": "where(abs(r - 0.6) < 1e-6, 1e-7, 1)"}, "diffusion is 1e-07"),
        ({"reaction": "1e6*(abs(x - 0.37) < 1e-5)"}, "reaction is 1e+06"),
        ({"source": "1e9*(hypot(x - 0.5, y - 0.5) < 1e-5)"}, "source is 1e+09"),
        ({"boundary": top("dirichlet", "abs(x - 0.5) < 0.01")}, "between nodes that all see 0"),
        ({"boundary": top("neumann", "1e6*(abs(x - 0.37) < 1e-6)")}, "top is 1e+06"),
    ],
)
def test_missed_in_2d(settings, clause):
    (found,) = missed(Poisson2D(**settings), 9, cell="quad")
    assert clause in found


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("n", [2, 4, 14])
@pytest.mark.parametrize("key", ["source", "reaction", "diffusion"])
def test_sound_data_raise_no_alarm(key, n, degree):
    for text in ("2 + sin(pi*x)", "exp(5*x)", "x^-0.4", "1 + sqrt(x)", "1 + (x > 0.5)"):
        assert not missed(Poisson1D(**{key: text}), n, degree)
    for text in ("2 + cos(3*x + 2*y)", "1 + r^(2/3)"):
        assert not missed(Poisson2D(**{key: text}), n, degree)


@pytest.mark.parametrize("source", ["hypot(x - 0.43, y - 0.52) < 0.25", "1/r"])
def test_a_load_that_is_integrated_is_not_missed(source):
    assert not missed(Poisson2D(source=source), 4)


def test_formulas_by_themselves():
    space, scope = level(Poisson1D(), 8).space, Scope("x")
    assert "x = 0.3," in missed_in_cells(space, scope.read("1e6*(abs(x - 0.3) < 1e-7)", "f"), "f")
    assert missed_in_cells(space, scope.read("x > 0.2501", "f"), "f") is None
    assert (
        place_of_jump(space, scope.read("x + (x > 1/3)", "f"), ROUNDING_JUMP, True)
        == "x = 0.333333"
    )
    for continuous_in_cells in ("x > 0.25", "where(x < 0.3, x, 0.3)", "sign(x - 0.3)*(x - 0.3)"):
        assert (
            place_of_jump(space, scope.read(continuous_in_cells, "f"), ROUNDING_JUMP, True) is None
        )


def test_a_norm_that_misses_a_layer_is_left_out():
    result = solve(Poisson1D(exact="x^2 + exp(-x/1e-5)"), 8)
    assert "error_h1" not in result.columns
    assert "quadrature misses, so error_h1 is empty" in result.message
    assert "the load is incomplete" in result.message


def test_an_infinite_norm_is_left_out():
    result = solve(Poisson2D(exact="log(hypot(x - 1/3, y - 0.3))"), 8)
    assert "error_h1" not in result.columns
    assert "may be infinite" in result.message


def test_a_jump_in_the_exact_solution_is_refused():
    with pytest.raises(InputError, match=r"jumps at x = 0\.5\."):
        solve(Poisson1D(exact="sin(pi*x) + (x >= 0.5)"), 8)


def test_bounded_data_are_never_too_singular():
    discrete = level(Poisson2D(exact="atan(1000*(hypot(x + 0.05, y + 0.05) - 0.7))"), 2)
    Steady(discrete).system()
    assert "the load is uncertain by" in discrete.loads.notes[0]


@pytest.mark.parametrize(("diffusion", "points"), [("1 + x*y", 4), ("1.1 + sin(60*x)", 9)])
def test_the_matrix_rule_follows_the_data(diffusion, points):
    discrete = level(Poisson2D(diffusion=diffusion), 80, cell="quad")
    assert len(discrete.subdomains[0].rule.weights) == points


def test_no_jump_in_accuracy_within_a_series():
    problem = Poisson2D(exact="sin(pi*x)*sin(pi*y)", diffusion="1.1 + sin(60*x)*sin(60*y)")
    coarse, fine = (solve(problem, n, "quad").columns["error_l2"] for n in (70, 80))
    assert math.log(coarse / fine, 80 / 70) == pytest.approx(2, abs=0.05)
