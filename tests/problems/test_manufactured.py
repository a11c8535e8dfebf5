import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.special
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from meshsweep.problems.formulas.manufactured import Manufactured
from meshsweep.problems.formulas.vocabulary import FUNCTIONS
from meshsweep.runner.cli.source import source
from meshsweep.solvers.common.errors import InputError

x, y, z, t = sympy.symbols("x y z t", real=True)
POINTS = dict(zip("xyzt", np.random.default_rng(0).uniform(-0.9, 0.9, (4, 12)), strict=True))
FLOW = {"u": "exp(-t)*sin(pi*x)*cos(y)", "v": "cos(x*y + t)/3", "p": "2 + sin(x - 2*y + t)"}
NAVIER_STOKES = [
    "diff([u, v], t) + dot([u, v], grad([u, v])) + grad(p) - nu*div(grad([u, v]))",
    "div([u, v])",
]


def in_sympy(text):
    return sympy.sympify(text, locals={"x": x, "y": y, "z": z, "t": t})


def values_of(made):
    """Every source, then every solution, at the points."""
    sources, solutions = made.source_callables(), made.exact_callables()
    functions = [*sources, *solutions.values()] if made.is_system else [sources, solutions]
    return np.array([f(*(POINTS[name] for name in made.variables)) for f in functions])


def assert_sources(made, expected, tolerance=1e-12):
    assert len(made.sources) == len(expected)
    for ours, one in zip(values_of(made), expected, strict=False):
        theirs = sympy.lambdify((x, y, z, t), one)(*POINTS.values())
        np.testing.assert_allclose(
            ours, theirs, atol=tolerance * (1 + np.abs(theirs).max()), rtol=0
        )


def test_navier_stokes_agrees_with_sympy():
    u, v, p = map(in_sympy, FLOW.values())
    momentum = [
        w.diff(t) + u * w.diff(x) + v * w.diff(y) + p.diff(s) - (w.diff(x, 2) + w.diff(y, 2)) / 10
        for w, s in ((u, x), (v, y))
    ]
    made = Manufactured(equation=NAVIER_STOKES, exact=FLOW, parameters={"nu": 0.1})
    assert_sources(made, [*momentum, u.diff(x) + v.diff(y)])
    assert (made.variables, made.is_system, made.warnings) == (("x", "y", "t"), True, [])


@pytest.mark.parametrize(
    "equation",
    [
        ["h_t + div(h*[u, v])", "diff(h*[u, v], t) + div(h*outer([u,v], [u,v])) + grad(g*h^2/2)"],
        "diff([h, h*u, h*v], t) + div([[h*u, h*u^2 + P, h*u*v], [h*v, h*u*v, h*v^2 + P]])",
    ],
)
def test_shallow_water_agrees_with_sympy(equation):
    u, v, h = map(in_sympy, FLOW.values())
    pressure = 9.81 * h**2 / 2
    expected = [
        q.diff(t) + (q * u + a).diff(x) + (q * v + b).diff(y)
        for q, a, b in ((h, 0, 0), (h * u, pressure, 0), (h * v, 0, pressure))
    ]
    exact = dict(zip("uvh", FLOW.values(), strict=True))
    made = Manufactured(equation=equation, exact=exact, parameters={"P": "g*h^2/2", "g": 9.81})
    assert_sources(made, expected)
    assert made.warnings == []


def test_matrices_and_curl_in_three_dimensions():
    u = sympy.sin(x * y) * sympy.exp(z)
    flux = sympy.Matrix([[2, x, 0], [0, 1, 0], [y, 0, 3]]) * sympy.Matrix([u]).jacobian([x, y, z]).T
    for equation in ("div(K*grad(u))", "div(dot(K, grad(u)))", "div(dot(grad(u), transpose(K)))"):
        matrix = {"K": "[[2, x, 0], [0, 1, 0], [y, 0, 3]]"}
        made = Manufactured(equation=equation, exact=str(u), parameters=matrix)
        assert_sources(made, [flux.jacobian([x, y, z]).trace()])
    made = Manufactured(
        equation=["curl(curl(E)) - grad(trace(grad(E))) + laplace(E)", "E_2_x"],
        exact={"E": ["sin(y*z)*x", "exp(x*z + y)", "x*y^3*z^2"]},
    )
    assert_sources(made, [x * 0, x * 0, x * 0, z * sympy.exp(x * z + y)])
    assert list(made.solutions) == ["E_1", "E_2", "E_3"]


def smooth_formulas(*leaves):
    patterns = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/(2 + sin({}))", "-({})**2*cos({})"]
    patterns += ["exp(sin({}))", "sqrt(1 + ({})**2)", "atan({})", "(2 + cos({}))**sin({})"]
    return st.recursive(
        st.sampled_from([*leaves, "1/3", "(-2)", "pi"]),
        lambda inner: st.builds(str.format, st.sampled_from(patterns), inner, inner),
        max_leaves=4,
    )


@settings(max_examples=30)
@given(smooth_formulas("x", "y", "t"), smooth_formulas("u", "x", "t"), smooth_formulas("u", "y"))
def test_random_equations_agree_with_sympy_and_their_own_code(solution, diffusivity, flux):
    solution = f"x*y + t + {solution}"
    equation = f"u_t + diff({flux}, x) - div(({diffusivity})*grad(u))"
    made = Manufactured(equation=equation, exact=solution)
    u = in_sympy(solution)
    k, f = (in_sympy(text).subs("u", u) for text in (diffusivity, flux))
    diffusion = (k * u.diff(x)).diff(x) + (k * u.diff(y)).diff(y)
    assert_sources(made, [u.diff(t) + f.diff(x) - diffusion], 1e-10)
    for found in run_python(made, ["source", "exact"]):
        np.testing.assert_allclose(found, values_of(made), rtol=1e-9, atol=1e-9)


def test_callables():
    made = Manufactured(equation="u_t - u_xx = f", exact="x^2")
    f, u = made.source_callables(), made.exact_callables()
    assert (f(1, 2), type(f(1, 2)), u(t=0, x=3)) == (-2, float, 9)
    assert f(np.zeros((3, 1)), [1, 2]).tolist() == [[-2, -2]] * 3
    grid = np.arange(3.0)
    result = Manufactured(equation="u_x", exact="x").exact_callables()(grid)
    assert result.flags.writeable and not np.shares_memory(result, grid)
    with pytest.raises(TypeError, match=r"take \(x, t\)"):
        f(1)
    assert pickle.loads(pickle.dumps(made)).code("c") == made.code("c")
    assert set(made.expressions("c")) == {"source", "exact", "source_1", "exact_u"}
    assert made.statement_data() == {"u": "x^2"}


@pytest.mark.parametrize(
    ("equation", "exact", "variables"),
    [
        ("u_t + u^2", "cos(t)", "t"),
        ("u*grad(u) - laplace(u)", "sin(x)", "x"),
        ("laplace(u)", 1, "x"),
        ("dot([1, 2], grad(u))", "sin(x)", "xy"),
        ("diff([u, u^2], x)", "sin(x)", "x"),
        ("laplace(u)", "t*sin(z*x)", "xzt"),
    ],
)
def test_variables(equation, exact, variables):
    assert Manufactured(equation=equation, exact=exact).variables == tuple(variables)


@pytest.mark.parametrize("name", [*"eEhITpf", "gamma", "beta", "lambda", "rho", "source", "w1"])
def test_names_of_ones_own(name):
    as_parameter = Manufactured(equation=f"{name}*u_t", exact="t^2", parameters={name: 3})
    as_unknown = Manufactured(equation=f"3*{name}_t", exact={name: "t^2"})
    assert as_parameter.source_callables()(1) == as_unknown.source_callables()(1) == 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equation": "u_t = laplace(u)"}, "equation: .* has a right side"),
        ({"equation": []}, "equation: needs at least one"),
        ({"equation": ["u", "u_x + k"]}, r"equation\[1\]: .* unknown name 'k'"),
        ({"equation": "lapalce(u)"}, "did you mean 'laplace'"),
        ({"equation": "E*u_xx"}, "unknown name 'E'"),
        ({"equation": "diff(u(x), x)"}, "without arguments"),
        ({"equation": "diff(u)"}, r"write diff\(f, x\)"),
        ({"equation": "diff(u, x, 1e9)"}, "up to order 8"),
        ({"equation": "diff(u, u)"}, "in x, y, z or t"),
        ({"equation": "u + grad(u)"}, "a scalar and a vector of 2 cannot be added"),
        ({"equation": "div(u)"}, "one entry for each of x, y, not a scalar"),
        ({"equation": "div([u, u])", "exact": "x*z"}, "each of x, y, z, not a vector of 2"),
        ({"equation": "grad(u)*grad(u)"}, r"write dot\(a, b\)"),
        ({"equation": "dot(grad([u, u]), [1, 2])"}, "from book to book"),
        ({"equation": "sin(grad(u))"}, "sin needs a scalar"),
        ({"equation": "x + 1"}, "none of the unknowns"),
        ({"equation": "__import__(u)"}, "Python code is not run"),
        ({"equation": "u/k", "parameters": {"k": 0}}, "division by zero"),
        ({"equation": "u", "exact": 1}, "must depend on"),
        ({"exact": {"u": "x", "v": "sin("}}, "exact.v: "),
        ({"exact": {"u": "x", "e": "e^x"}}, "exact.e: .* write exp"),
        ({"exact": {"u": ["x", "y"], "u_1": "x"}}, "component u_1 has the name"),
        ({"parameters": {"t": 1}}, "parameters.t: .* choose another name"),
        ({"parameters": {"u": 1}}, "parameters.u: 'u' already names"),
        ({"language": "fortan"}, "language: .* did you mean 'fortran'"),
        (
            {"equation": "diff(diff(u, x, 8), y, 8)", "exact": "tan(exp(x*y)/y)"},
            "20,000 operations",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message) as caught:
        Manufactured(**{"equation": "laplace(u)", "exact": "sin(x*y)"} | keys)
    assert str(caught.value).startswith("manufactured.")


def test_what_a_language_cannot_hold_is_refused():
    with pytest.raises(InputError, match="only in case"):
        Manufactured(equation=["u_x", "U_x"], exact={"u": "x", "U": "x"}).code("fortran")
    long = Manufactured(equation="diff(u, x, 7)", exact="tan(exp(sin(x)/x)*log(x))")
    assert len(long.code("c")) < 200_000
    for language in ("c", "latex"):
        with pytest.raises(InputError, match="source_1 has more than"):
            long.expressions(language)


@pytest.mark.parametrize(
    ("equation", "exact", "expected"),
    [
        ("-laplace(u)", "exp(x)*sin(y)", ["the term 'laplace(u)'"]),
        ("-div(grad(u))", "log(x^2 + y^2)", ["the term 'div(grad(u))'"]),
        ("u - 2 * u_xx", "(x + 1)^2 - x^2", ["the term '2 * u_xx'"]),
        ("diff(u,t) - u_xx", "sin(x) + sin(t)^2 + cos(t)^2", ["the term 'diff(u,t)'"]),
        ("laplace(u)", "y*sin(x)", ["the second derivative along y in 'laplace(u)'"]),
        ("div(u^2 - grad(u))", "x", ["the part of 'div(u^2 - grad(u))' that comes from 'grad(u)'"]),
        ("u + grad(p)", {"u": ["y", "x"], "p": "x"}, ["component 2 of the term 'grad(p)'"]),
        ("u + grad(div(u))", {"u": "curl(sin(x*y))"}, ["the term 'grad(div(u))'"]),
        ("div(u)", {"u": ["y^2", "x^2"]}, [f"the derivative along {s} in 'div(u)'" for s in "xy"]),
        ("div([u, v])", {"u": "sin(x)*cos(y)", "v": "-cos(x)*sin(y)"}, []),
        ("u_t - laplace(u)", "exp(-t)*sin(x)", []),
        ("u_t + 0*u_xx + 1e-30*u", "sin(x - t)", []),
        ("laplace(u)", "exp(-1e4*((x - 0.5)^2 + (y - 0.5)^2))", []),
        ("u_x + u_xx", "1e6 + tanh(200*(x - 0.3))", []),
        ("u_xx", "where(x > 20, (x - 20)^3, 0)", []),
        ("diff([u, 0], x) + [0, u]", "sqrt(x - 2)", []),
    ],
)
def test_terms_that_vanish(equation, exact, expected):
    warnings = Manufactured(equation=equation, exact=exact).warnings
    assert [re.search("makes (.*) vanish", one)[1] for one in warnings] == expected


def every_function():
    arguments = {"acosh": "2 + x", "where": "x < y, x, y^2", "pow": "1 + x, y", "mod": "3*x, 0.7"}
    arguments |= dict.fromkeys(("log", "log2", "log10", "sqrt"), "1 + x")
    return [
        f"{name}({arguments.get(name, 'x' if fewest == 1 else 'x, y')})"
        for name, (_, fewest, _) in FUNCTIONS.items()
    ]


TRAPS = [
    *("1/3", "-2", "x", "-x^2", "(-x)^3", "x^-2", "2^-x", "2^x^2", "(2^x)^2", "(1 + x)^(1/3)"),
    *("x - (y - t)", "x/(y*t)", "x/(y/t)", "x*-y", "x - -y", "-(x + y)", "x + (-y + t)", "-x*-y"),
    *("1e-7*x + 1e22*y/3e21", "floor(1e12*x)/1e12", "sign(x - x)", "x < y", "(x < 1)/(2*(y < 1))"),
    *("where(x > 0, sqrt(x)*log(x)*sqrt(x), 1/(x < 0))", "where(x < 0, x, 1/(x > 0))"),
    *("where(floor(x), 1, 2)", "x < 0 and y < 0 or t > 0.5", "(x < 0) == (y < 0)"),
    *("piecewise((x, x < 0))", "where((x < 0 or y < 0) and t < 0, -1, -y)"),
]


@pytest.fixture(scope="module")
def gallery():
    """A flow, every function with its derivative, and what languages are apt to misread."""
    formulas = {f"q{i}": text for i, text in enumerate([*every_function(), *TRAPS])}
    slopes = [f"{name}_x" for name in list(formulas)[: len(FUNCTIONS)]]
    made = Manufactured(
        equation=[*NAVIER_STOKES, *slopes, "laplace(u*T/p)"],
        exact=FLOW | formulas | {"T": "t*x"},
        parameters={"nu": "1/7"},
    )
    return made, list(made.expressions("c"))


def run_python(made, names):
    space = {}
    exec(made.code("python"), space)
    texts, points = made.expressions("python"), {name: POINTS[name] for name in made.variables}
    with np.errstate(all="ignore"):
        inline = [eval(texts[name], {"np": np, "scipy": scipy}, points) for name in names]
    return [[space[name](**points) for name in names], inline]


def output_of(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    finished = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def printed(*command):
    """Lines of a function's value and an expression's, for each name at each point."""
    numbers = np.array(output_of(*command).split(), dtype=float)
    return numbers.reshape(len(POINTS["x"]), -1, 2).T


def listed(name, suffix=""):
    return ", ".join(f"{value!r}{suffix}" for value in POINTS[name].tolist())


def run_c(made, names, compiler=("gcc", "-std=c99")):
    texts = made.expressions("c")
    lines = [made.code("c"), "#include <stdio.h>", "int main(void) {"]
    lines += [f"double {v}s[] = {{{listed(v)}}};" for v in "xyt"]
    lines += ["for (int i = 0; i < 12; i++) { double x = xs[i], y = ys[i], t = ts[i];"]
    lines += [f'printf("%.17g %.17g\\n", {n}(x, y, t), -1/(-1/{texts[n]}));' for n in names]
    Path("main.c").write_text("\n".join([*lines, "}}\n"]))
    output_of(*compiler, "-Wall", "-Wextra", "-pedantic", "-Werror", "main.c", "-o", "main", "-lm")
    return printed("./main")


def run_cpp(made, names):
    return run_c(made, names, ("g++", "-xc++"))


def run_fortran(made, names):
    texts = made.expressions("fortran")
    lines = [made.code("fortran"), "program main", "use manufactured", "implicit none"]
    lines += ["double precision :: x, y, t, xs(12), ys(12), ts(12)", "integer :: i"]
    lines += [f"{v}s = [{listed(v, 'd0')}]".replace(", ", ", &\n") for v in "xyt"]
    lines += ["do i = 1, 12", "x = xs(i); y = ys(i); t = ts(i)"]
    lines += [f"print '(2es26.17e3)', {n}(x, y, t), 1*{texts[n]}" for n in names]
    Path("main.f90").write_text("\n".join([*lines, "end do", "end program\n"]))
    assert max(map(len, Path("main.f90").read_text().splitlines())) <= 132
    output_of("gfortran", "-std=f2008", "-Wall", "-Werror", "main.f90", "-o", "main")
    return printed("./main")


def run_matlab(made, names):
    texts = made.expressions("matlab")
    Path("manufactured.m").write_text(made.code("matlab"))
    lines = ["m = manufactured();", *(f"{v} = [{listed(v)}];" for v in "xyt")]
    lines += ["r = [", *(f"m.{n}(x, y, t); {texts[n]};" for n in names), "];"]
    Path("main.m").write_text("\n".join([*lines, "assert(isreal(r)); fprintf('%.17g\\n', r);\n"]))
    return printed("octave", "--no-gui", "--norc", "--no-history", "--quiet", "main.m")


@pytest.mark.parametrize("run", [run_python, run_c, run_cpp, run_fortran, run_matlab])
def test_generated_code_gives_the_values_of_the_callables(gallery, run):
    made, names = gallery
    functions, expressions = run(made, names)
    np.testing.assert_allclose(functions, values_of(made), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(expressions, values_of(made), rtol=1e-12, atol=1e-13)


def test_repeated_terms_are_named_once_but_stay_under_their_guard_in_julia():
    made = Manufactured(equation="u^2 + u", exact="where(x > 0, log(x)*sin(log(x)), 0) + exp(x)")
    source_in_c = made.code("c").partition("double exact")[0]
    assert (source_in_c.count("log("), source_in_c.count("exp(")) == (1, 1)
    assert "= (0.0 < x ? log(x)*sin(log(x)) : 0.0) + exp(x)\n" in made.code("julia")


def test_latex_and_muparser(gallery):
    made = Manufactured(equation="-u_xx", exact="sin(pi*x)/3")
    assert made.code("latex").startswith(r"\mathrm{source} = \frac{\pi^{2} \sin{\left(\pi x")
    made = Manufactured(equation="u_x", exact="where(x < 1, log(x), x^2)")
    assert made.expressions("muparser")["exact"] == "((x < 1.0 ? ln(x) : x^2))"
    for text in gallery[0].expressions("latex").values():
        assert text.count(r"\left") == text.count(r"\right")


@pytest.mark.parametrize(
    ("exact", "expected"),
    [
        ("x*y + 2*y*x - 0.001*pi^2", r"3 x y - \frac{\pi^{2}}{1000}"),
        ("exp(-t)^2 * 1.5e-7", r"1.5 \cdot 10^{- 7} e^{- 2 t}"),
        ("2*3^x - (x - 1)^2", r"2 \cdot 3^{x} - \left(x - 1\right)^{2}"),
        (
            "x*(x < 0)",
            r"x \left(\begin{cases} 1 & \text{if } x < 0 \\ "
            r"0 & \text{otherwise} \end{cases}\right)",
        ),
    ],
)
def test_latex_is_tidy_and_bracketed_only_where_needed(exact, expected):
    code = Manufactured(equation="u", exact=exact).code("latex")
    assert code.splitlines()[1] == rf"\mathrm{{exact}} = {expected}"


@pytest.mark.parametrize(
    ("words", "functions"),
    [
        (["-nu*laplace(u)", "u=sin(x)", "nu=0.1"], "source exact"),
        (["-div(k*grad(T)) = f", "k=1+x^2", "T = sin(a*x)", "a=2*pi"], "source exact"),
        (["diff(k*u, x)", "k=1+x^2", "u=sin(x)"], "source exact"),
        (["(nu + nu_t)*u_xx", "u=sin(x)", "nu=1", "nu_t=2"], "source exact"),
        (["T_t + u*T_x", "u=1", "T=sin(x*t)"], "source exact"),
        (["k*u_x = 0", "parameters.k=x", "exact=sin(x)"], "source exact"),
        (["u_x + grad(p)", "u", "u=sin(x)", "p=0"], "source_1 source_2 exact_u exact_p"),
        (
            ["h_t + diff(h*u, x)", "diff(h*u, t)", "h=x*t", "u=x"],
            "source_1 source_2 exact_h exact_u",
        ),
    ],
)
def test_command_tells_unknowns_from_parameters(words, functions, capsys):
    assert source(words, None) == 0
    assert re.findall(r"def (\w+)", capsys.readouterr().out) == functions.split()


def test_command_keeps_warnings_out_of_the_code(capsys):
    assert source(["u - u_xx", "u=x"], "c") == 0
    out, err = capsys.readouterr()
    assert "double source(double x)" in out and "u_xx" not in out and "'u_xx' vanish" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "needs the left side"),
        (["u_t = laplace(u)", "u=x"], "has a right side"),
        (["diff(u, t) = laplace(u)", "u=x"], "has a right side"),
        (["laplace(u)"], "needs a solution"),
        (["u_x", "u=x", "u=y"], "u: is given twice"),
        (["u_x", "u=sin(x"], "^u: .* missing"),
    ],
)
def test_command_refusals(words, message):
    with pytest.raises(InputError, match=message):
        source(words, "c")


def test_importing_waits_for_neither_numba_nor_sympy():
    script = "import sys, meshsweep.runner.cli.source as s; s.source(['u_x', 'u=x^2'], 'latex')"
    script += "; print({'numba', 'sympy'} & set(sys.modules))"
    assert output_of(sys.executable, "-c", script).splitlines()[-1] == "set()"
