"""Fields as solvers hold them, and the files that programs write."""

import inspect
import math
from pathlib import Path

import meshio
import numpy as np
import pytest

import meshsweep
from meshsweep.problems.own.outputs import last_written
from meshsweep.problems.own.printed import from_file
from meshsweep.runner.presentation.plots.sampled import _pictures
from meshsweep.solvers.common.errors import InputError


def checked(function, **keys):
    return meshsweep.verify(function, check=False, **keys)


def said(run):
    return " ".join(run.findings.message)


def pressure(n):
    c = (np.arange(n) + 0.5) / n
    x, y = np.meshgrid(c, c, indexing="ij")
    p = np.cos(np.pi * x) * (np.cos(np.pi * y) - 25 * np.cos(2 * np.pi * y) / n**2)
    return {"x": c, "y": c, "u": p - p[0, 0]}


def averages(n):
    x = (np.arange(n) + 0.5) / n
    return {"x": x, "u": np.sin(2 * np.pi * x) * np.sinc(1 / n) + np.cos(2 * np.pi * x) / n**5}


def loop():
    with open("calls", "a") as file:
        file.write("x")
    return [{"dofs": n, "error": n**-0.5} for n in (20, 55, 130, 380, 930)]


def eigenvalues(n):
    return {"eig": (2 * n * np.sin(np.arange(1, 4) * np.pi / (2 * n))) ** 2}


@pytest.fixture
def study(write):
    def call(function, text, *words):
        write("mine.py", "import numpy as np\n" + inspect.getsource(function))
        write("s.yaml", f"problem: {{_target_: mine.{function.__name__}}}\n{text}")
        return meshsweep.run("s.yaml", ["output.report=false", *words])

    return call


PRESSURE = {"equation": "laplace(u)", "exact": "cos(pi*x)*cos(pi*y)", "order": 2}
SINE = {"equation": "u_x", "exact": "sin(2*pi*x)", "order": 5}


@pytest.mark.parametrize("levels", [[8, 16, 32], [8, 16, ...]])
def test_a_free_constant(levels):
    run = meshsweep.verify(pressure, n=levels, up_to_constant="u", **PRESSURE)
    assert run.results.error_l2.to_numpy() == pytest.approx(12.5 / run.results.n**2)


def test_a_constant_error_names_the_key():
    run = checked(pressure, n=[8, 16, 32], **PRESSURE)
    assert not run.passed and "judge.up_to_constant: u" in said(run)


def test_a_free_constant_without_an_exact_solution():
    def drifting(n):
        return pressure(n) | {"u": pressure(n)["u"] + n}

    assert "judge.up_to_constant" in said(checked(drifting, n=[8, 16, 32, 64], order=2))
    meshsweep.verify(drifting, n=[8, 16, 32, 64], order=2, up_to_constant=True)


def test_the_keys_excuse_no_other_error():
    def slip(n):
        return averages(n) | {"u": averages(n)["u"] + averages(n)["x"] / n**2}

    assert "judge." not in said(checked(slip, n=[16, 32, 64], **SINE | {"exact": "sin(7*x)"}))
    assert not checked(slip, n=[16, 32, 64], averages=True, up_to_constant=True, **SINE).passed


def test_averages_come_from_the_cache_and_survive_a_rerun(study, cli):
    text = "manufactured: {equation: u_x, exact: sin(k*pi*x), parameters: {k: 2}}\n"
    text += "levels: {n: [16, 32, 64]}\njudge: {order: 5}"
    plain = study(averages, text)
    assert not plain.passed and "judge.averages: u" in said(plain)
    run = study(averages, text, "judge.averages=true")
    assert run.passed and run.results.cached.all()
    for one in (run, cli("rerun", run.path).run):
        assert list(one.results.error_l2) == pytest.approx([n**-5 / 2**0.5 for n in (16, 32, 64)])


def test_averages_without_an_exact_solution():
    meshsweep.verify(averages, n=[16, 32, 64, 128], order=5, averages=True)


def test_averages_over_stretched_faces():
    def faces(n):
        x = np.linspace(0, 1, n + 1) ** 2
        u = np.outer(np.exp(x), np.diff(np.sin(x)) / np.diff(x))
        return {"x": x, "y": x, "u": u + n**-4}

    keys = {"equation": "laplace(u) + u", "exact": "exp(x)*cos(y)", "averages": "u"}
    run = meshsweep.verify(faces, n=[12, 24, 48], order=4, **keys)
    assert run.results.error_max.to_numpy() == pytest.approx(run.results.n**-4.0)


def test_the_keys_need_a_field():
    assert "nothing is named 'p'" in said(checked(averages, n=[8, 16, 32], averages="p"))
    run = checked(lambda n: n**-2, n=[8, 16, 32], order=2, up_to_constant=True)
    assert not run.passed and "judge.up_to_constant: is for the fields" in said(run)


def test_a_flat_error_has_numbers_on_its_colour_bar():
    table = {"x": np.arange(4.0), "y": np.arange(4.0), "error": np.linspace(0.97, 0.99, 4)}
    bar = _pictures([("", table)]).axes[1]
    low, high = bar.get_ylim()
    assert sum(low <= tick <= high for tick in bar.get_yticks()) > 1


@pytest.mark.parametrize(("slip", "passes"), [(0, True), (0.02, False)])
def test_single_precision(slip, passes):
    def wave(n):
        x, dt = np.linspace(0, 1, n + 1), 0.5 / n
        a, b = ((np.sin(np.pi * x) * np.cos(np.pi * t)).astype("f4") for t in (0, dt))
        for _ in range(round(0.75 / dt) - 1):
            c = np.zeros_like(b)
            c[1:-1] = 1.5 * b[1:-1] - a[1:-1] + 0.25 * (b[2:] + b[:-2])
            a, b = b, c
        return {"x": x, "t": 0.75 + slip / n, "u": b}

    keys = {"equation": "u_tt - u_xx", "exact": "sin(pi*x)*cos(pi*t)", "order": 2}
    run = checked(wave, n=[2**k for k in range(4, 11)], **keys)
    assert run.passed == passes
    assert not passes or "rounding of float32" in said(run)


@pytest.mark.parametrize("levels", [[3, 5, 9, 17], [3, 5, 9, ...]])
def test_levels_that_count_points(levels):
    def simpson(n):
        f = np.exp(np.linspace(0, 1, n))
        return (f[0] + f[-1] + 4 * f[1:-1:2].sum() + 2 * f[2:-1:2].sum()) / (3 * (n - 1))

    run = meshsweep.verify(simpson, n=levels, order=4, exact=math.e - 1)
    assert list(run.results.order_value[1:4]) == pytest.approx([4] * 3, abs=0.04)
    value = meshsweep.verify(simpson, n=[3, 5, 9, ...], tolerance=1e-9).results.value.iloc[-1]
    assert value == pytest.approx(math.e - 1, rel=1e-9)


def test_a_shock_has_order_one_in_l1():
    def shock(n):
        x = (np.arange(n) + 0.5) / n
        return {"x": x, "u": np.tanh((x - 0.5) * n / 2)}

    run = meshsweep.verify(shock, n=[32, 64, 128, 256], order={"error_l1": 1})
    assert list(run.orders.order_last) == pytest.approx([0.5, 1], abs=0.01)


def test_a_staggered_grid():
    def mac(n, exact, own):
        f = np.linspace(0, 1, n + 1)
        c = (f[1:] + f[:-1]) / 2
        u, v = exact["u"](f[:, None], c) + n**-2, exact["v"](c[:, None], f) + n**-2
        if own:
            return {"u": {"x": f, "y": c, "values": u}, "v": {"x": c, "y": f, "values": v}}
        return {"x": c, "y": c, "u": u, "v": v}

    keys = {"equation": ["laplace(u)", "laplace(v)"], "n": [8, 16, 32], "order": 2}
    keys["exact"] = {"u": "sin(x)*sin(y)", "v": "cos(x)*cos(y)"}
    run = meshsweep.verify(mac, own=True, **keys)
    assert list(run.results.error_max_v) == pytest.approx([n**-2 for n in (8, 16, 32)])
    with pytest.raises(InputError, match=r"'u': \{'x': faces, 'y': centres, 'values': u\}"):
        meshsweep.verify(mac, own=False, **keys)


def test_eigenvalues_are_values(study):
    true = (np.arange(1, 4) * np.pi) ** 2
    run = study(eigenvalues, "levels: {n: [16, 32, 64]}\njudge: {value: eig, order: {eig: 2}}")
    assert run.passed and list(run.orders.quantity) == ["eig_1", "eig_2", "eig_3"]
    assert list(run.orders.limit) == pytest.approx(true, rel=1e-4)
    meshsweep.verify(eigenvalues, value="eig", exact=true, order=2)
    assert not checked(eigenvalues, value="eig", exact=true * [1, 1, 1.01], order=2).passed
    run = meshsweep.verify(eigenvalues, value=True, tolerance=1e-4)
    assert run.results.eig_3.iloc[-1] == pytest.approx(true[2], rel=1e-4)


def test_all_levels_from_one_call(study, cli):
    run = meshsweep.verify(loop, order=1, dimension=2)
    assert run.orders.order_last[0] == pytest.approx(1) and Path("calls").read_text() == "x"
    run = study(loop, "judge: {count: dofs, dimension: 2, order: 1}")
    assert run.passed and list(run.results.dofs) == [20, 55, 130, 380, 930]
    assert Path("calls").read_text() == "xxx"
    assert cli("rerun", run.path).status == 0
    with pytest.raises(InputError, match=r"judge\.dimension"):
        meshsweep.verify(loop, order=1)


PROGRAM = """import sys, numpy as np
n = int(sys.argv[1]); x = np.linspace(0, 1, n + 1); u = np.sin(x) + np.cos(x) / n**2
np.savetxt("out_9.dat", np.c_[x, 0 * u])
for name in (f"out_{3 * n}.dat", "last.dat"):
    np.savetxt(name, np.c_[x, u])
np.save("u.npy", u)
open("u.vtk", "w").write(
    f"# vtk DataFile Version 3.0\\nu\\nASCII\\n"
    f"DATASET STRUCTURED_POINTS\\nDIMENSIONS {n + 1} 1 1\\n"
    f"ORIGIN 0 0 0\\nSPACING {1 / n} 1 1\\nPOINT_DATA {n + 1}\\nSCALARS u double 1\\n"
    "LOOKUP_TABLE default\\n" + " ".join(map(str, u)) + "\\n"
)
"""


@pytest.mark.parametrize("output", ["out_*.dat", "last.dat", "u.vtk", "u.npy"])
def test_what_programs_write(write, run, output):
    write("w.py", PROGRAM)
    text = "defaults: [{problem: command}]\nlevels: {n: [8, 16, 32]}\njudge: {order: 2}\n"
    write("s.yaml", text + f"problem: {{run: '{{python}} w.py {{n}}', output: '{output}'}}")
    finished = run(study="s.yaml")
    assert finished.passed and finished.orders.order_last[0] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("name", ["u.vtk", "u.vtu", "u.xdmf"])
def test_point_and_cell_data(name):
    points = np.array([[0, 0, 0], [3, 0, 0], [0, 3, 0], [3, 3, 0]], float)
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 2], [1, 3, 2]])]
    data = {"p": [[9.0], [1.0, 2.0]], "label": [[1], [2, 2]]}
    options = {"data_format": "XML"} if name == "u.xdmf" else {}
    meshio.write(name, meshio.Mesh(points, cells, {"u": points}, data), **options)
    fields = from_file(Path(name), {}).values
    assert set(fields) == {"u", "p"} and (fields["u"]["values"] == points[:, :2]).all()
    assert [list(np.ravel(fields["p"][key])) for key in ("x", "y", "values")] == [[1, 2]] * 3
    Path(name).write_bytes(Path(name).read_bytes()[:200])
    with pytest.raises(InputError, match=name):
        from_file(Path(name), {})


def test_the_last_step_of_a_time_series():
    with meshio.xdmf.TimeSeriesWriter("u.xdmf", data_format="XML") as writer:
        writer.write_points_cells(np.eye(3), [("triangle", [[0, 1, 2]])])
        for time in (0.0, 0.5):
            writer.write_data(time, point_data={"u": np.full(3, time)})
    values = from_file(Path("u.xdmf"), {}).values
    assert values["t"] == 0.5 and list(values["u"]["values"]) == [0.5] * 3


def test_columns_without_a_header():
    x, y = (axis.ravel() for axis in np.mgrid[0:1:4j, 0:1:5j])
    scattered = np.random.default_rng(0).random((20, 3))
    for table, names in (
        (np.c_[x, y, x + y, x * y], "x y u u2"),
        (np.sort(scattered, axis=0), "x u u2"),
        (scattered, "x y u"),
    ):
        np.savetxt("a.dat", table)
        np.save("a.npy", table)
        for file in ("a.dat", "a.npy"):
            assert list(from_file(Path(file), {}).values) == names.split()
    with pytest.raises(InputError, match=r"wrote no b\*"):
        last_written(Path(), "b*")
