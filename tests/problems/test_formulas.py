from contextlib import suppress

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from meshsweep.problems.formulas import Scope, trigonometry
from meshsweep.problems.formulas.mathml import typeset
from meshsweep.problems.formulas.operations import SMOOTH_FUNCTIONS
from meshsweep.problems.formulas.tidying import tidied
from meshsweep.solvers import InputError

X = np.linspace(0.07, 0.93, 12)
STEP = np.where(X < 0.5, X, 1 - X)


def read(text):
    return Scope("xy").with_polar_coordinates().read(text, "problem.exact")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2 + x**3", X**2 + X**3),
        ("-x^2", -(X**2)),
        ("2^-x", 2**-X),
        ("2^3^x", 2 ** (3**X)),
        ("1/2*x - 1 - x", X / 2 - 1 - X),
        ("sin(π x) − 1", np.sin(np.pi * X) - 1),
        ("np.sin(np.pi*x) + math.exp(x)", np.sin(np.pi * X) + np.exp(X)),
        ("ln(x) + log(x) + log10(x)", 2 * np.log(X) + np.log10(X)),
        ("e^x + E**2", np.exp(X) + np.e**2),
        ("2.*x.^2./3", 2 * X**2 / 3),
        ("2x + 3(x+1)(x-1) + 2e^x", 2 * X + 3 * (X**2 - 1) + 2 * np.exp(X)),
        ("1.5D-01*x + 2e1", 0.15 * X + 20),
        ("x² × √(x) · 2", 2 * X**2.5),
        ("|x - 0.5| + Abs(x - 1)", abs(X - 0.5) + 1 - X),
        ("Piecewise((x, x < 0.5), (1 - x, True))", STEP),
        ("piecewise(x < 0.5, x, 1 - x)", STEP),
        ("np.where(x >= 0.5, 1 - x, x)", STEP),
        ("x if 0 < x < 0.5 else 1 - x", STEP),
        ("(x < 0.5).*x + (x >= 0.5 & x <= 1).*(1 - x)", STEP),
        ("if((x > 0.5) | (x < -1), 1 - x, x)", STEP),
        ("min(x, 1 - x, 7)", STEP),
        ("heaviside(x - 0.5) + mod(x, 0.25) + ceil(x)", (X > 0.5) + X % 0.25 + 1),
        ("r*cos(theta) + theta", X + 2 * np.pi - np.arctan(1 / X)),
    ],
)
def test_spellings(text, expected):
    assert read(text)(x=X, y=-1.0) == pytest.approx(expected)
    assert "<m" in typeset(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sinn(x)", "did you mean 'sin'"),
        ("xy", "did you mean 'x\\*y'"),
        ("z + 1", "unknown name 'z'"),
        ("__import__('os').system('true')", "Python code"),
        ("x.__class__", "Python code"),
        ("lambda: 1", "Python code"),
        ("[x for x in y]", "Python code"),
        ("1/2x", "ambiguous"),
        ("e^2x", "ambiguous"),
        ("sin x", "needs brackets"),
        ("sin(0,5)", "decimals take a point"),
        ("(x + 1", "missing"),
        ("u = x", "right-hand side"),
        ("", "ends"),
        ("9^9^9^9", "limit"),
        ("x^100000", "limit"),
        ("1/0", "not finite"),
        ("(" * 200 + "x" + ")" * 200, "nested deeper"),
        ("-" * 5000 + "x", "nested deeper"),
        ("x+" * 6000 + "x", "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_key_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"problem.exact.*{cause}"):
        read(text)


@pytest.mark.parametrize("name", [*SMOOTH_FUNCTIONS, "abs"])
def test_each_function_its_derivatives_and_its_compiled_form(name):
    inner = "x^2/2 + 1" if name == "acosh" else "x^2/2 + x/3"
    x = sympy.Symbol("x", positive=True)
    reference = sympy.sympify(f"x^x * {name}({inner}) / (1 + x)", {"x": x})
    formula = read(f"x^x * {name}({inner}) / (1 + x)")
    for _ in range(3):
        expected = [float(reference.subs(x, value)) for value in X[::4]]
        assert formula(x=X[::4]) == pytest.approx(expected, rel=1e-10)
        assert formula.program(["x"])(X[::4]) == pytest.approx(expected, rel=1e-10)
        formula, reference = formula.diff("x"), reference.diff(x)


def test_compiled_form_of_branches():
    text = "min(x, 0.3) + max(x, 0.6)^3 + floor(4x) + sign(x - 0.5) + atan2(x, 2)"
    formula = read(text + " + where(x <= 0.2 or x == 0.93 and x < 1, 5, x)")
    assert formula.program(["x"])(X) == pytest.approx(formula(x=X))
    slope = (formula(x=X[:-1] + 1e-7) - formula(x=X[:-1] - 1e-7)) / 2e-7
    assert formula.diff("x")(x=X[:-1]) == pytest.approx(slope, rel=1e-6)


def test_long_products_stay_cheap_to_differentiate():
    formula = read("*".join(f"(1 + x/{k})" for k in range(1, 601)))
    inverses = 1 / np.arange(1, 601)
    expected = inverses.sum() ** 2 - (inverses**2).sum()
    assert formula.diff("x").diff("x")(x=0.0) == pytest.approx(expected)


def test_derived_source_is_tidied_without_changing_it():
    source = read("sin(pi*x) * exp(x/3)").diff("x").diff("x")
    tidy = type(source)(tidied(source.root)).given(pi=np.pi)
    assert tidy(x=X) == pytest.approx(source(x=X))


_TERMS = st.recursive(
    st.sampled_from(["x", "y", "(x - 0.5)", "2", "0.37", "pi", "(1/3)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "exp", "tanh", "-"]), inner),
        st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "(-1)"])),
        st.builds("(({})^2)^{}".format, inner, st.sampled_from(["0.5", "1.5", "0.37", "y"])),
    ),
    max_leaves=6,
)


@given(_TERMS, st.booleans())
def test_tidying_keeps_the_values(text, as_slope):
    with suppress(InputError):
        formula = read(text).diff("x") if as_slope else read(text)
        wanted = formula(x=X, y=X**2 + 1)
        if (tidy := tidied(formula.root)) is not None and np.abs(wanted).max() < 1e6:
            found = type(formula)(tidy)(x=X, y=X**2 + 1, pi=np.pi)
            assert found == pytest.approx(wanted, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    ("exact", "source"),
    [("exp(x)*sin(2*y)", "3*exp(x)*sin(2*y)"), ("x^3 - 3*x*y^2", "0"), ("x*(1 - x)", "2")],
)
def test_tidying_collects_like_terms(exact, source):
    u = read(exact)
    assert typeset(tidied((-u.diff("x").diff("x") - u.diff("y").diff("y")).root)) == typeset(source)


def test_typeset_conditions_keep_their_brackets():
    assert typeset("(x < 0 or y < 0) and x < y") != typeset("x < 0 or (y < 0 and x < y)")


def test_a_formula_with_no_value_is_not_tidied():
    assert tidied(read("((-1)^x)^(-1)").diff("x").root) is None


@pytest.mark.parametrize("reach", [1e-9, 4, 9e4, 1e12])
def test_vector_sine_and_cosine_match_numpy(reach):
    x = np.random.default_rng(0).uniform(-reach, reach, 50_000)
    x[:100] = np.arange(100) * np.pi / 2
    x[100] = -0.0
    assert np.signbit(trigonometry.sin(x)[100])
    assert trigonometry.sin(x) == pytest.approx(np.sin(x), rel=1e-15, abs=1e-28)
    assert trigonometry.cos(x) == pytest.approx(np.cos(x), rel=1e-15, abs=1e-28)


PIECES = [*"xyr0129.+-*/^(),|<=& eπ²'[_", "sin(", "if", " else ", "piecewise(", "max(", "1e308"]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_values_or_our_error(text):
    with suppress(InputError):
        assert read(text).diff("x").diff("y")(x=X, y=X).shape == X.shape
        assert typeset(text).startswith("<m")
