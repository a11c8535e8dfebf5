"""A plug-in gets what a direct call would pass, and the cache serves only what it would compute."""

import importlib
import sys
from pathlib import Path

import pytest

from meshsweep.runner.study.config.layers import merged
from meshsweep.runner.study.plugins.targets import find_target
from meshsweep.runner.study.plugins.user_code import in_this_process

HEAD = """
import enum, functools, os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Optional
import numpy as np
Kind = enum.Enum("Kind", "A B")
@dataclass
class Pair:
    a: float = 1.0
    at: tuple = (0, 1)
"""


@pytest.fixture
def study(run, write):
    def call(keys="", *overrides, target="mine.f"):
        write("s.yaml", f"problem: {{_target_: {target}, {keys}}}\nlevels: {{n: [2, 4]}}")
        done = run(*overrides, study="s.yaml")
        assert set(done.results.status) == {"ok"}, done.results.to_dict()
        return done

    return call


@pytest.fixture
def library(tmp_path, monkeypatch):
    (tmp_path / "lib").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "lib")
    yield
    for name in [name for name in sys.modules if name.startswith("lib_")]:
        del sys.modules[name]


def value(done):
    return done.results["value"].iloc[0]


@pytest.mark.parametrize("future", ["", "from __future__ import annotations"])
@pytest.mark.parametrize(
    ("parameter", "given", "path"),
    [
        (": Path | None = None", "p: d.txt", "p"),
        (": Optional['Path'] = None", "p: d.txt", "p"),
        (": Annotated[os.PathLike, 'data']", "p: d.txt", "p"),
        (": str | Path", "p: d.txt", "p"),
        (": tuple[Path, ...]", "p: [d.txt]", "p[0]"),
        (": Sequence[Path] | None", "p: [d.txt]", "p[0]"),
        (": dict[str, list[Path]]", "p: {a: [d.txt]}", "p['a'][0]"),
        ("=Path('other.txt')", "p: d.txt", "p"),
        ("=Path('d.txt')", "", "p"),
        ("=(Path('none.txt'), Path('d.txt'))", "", "p[1]"),
    ],
)
def test_an_edited_input_file_is_read_again(study, write, future, parameter, given, path):
    body = f"assert 'inputs' in {path}.parts; return float({path}.read_text())"
    write("mine.py", f"{future}{HEAD}def f(n, p{parameter}): {body}")
    for number in (1, 2):
        write("d.txt", str(number))
        assert value(study(given)) == number


def test_unset_defaults_arrive_untouched(study, write, cli):
    defaults = [
        "={0: 2.0}", "=(0, 1)", "=np.inf", "=np.nan", "=Pair(2)", "=Kind.B", "=np.ones(2)",
        "=np.float32(1)", "=np.float64(1)", ": float = '1e-3'", "='inputs/a'", ": float = 1",
        ": Path = Path('out.txt')", ": Path = 'config.yaml'", ": int = 0.5", "=[(1, 2)]",
    ]  # fmt: skip
    names = [f"p{i}" for i in range(len(defaults))]
    parameters = ", ".join(map(str.__add__, names, defaults))
    same = f"all(a is b for a, b in zip([{', '.join(names)}], f.__defaults__))"
    write("mine.py", f"{HEAD}def f(n, {parameters}):\n  assert {same}\n  return 1")
    study("", "executor.workers=2", "output.cache=false")
    again = cli("rerun", study().path)
    assert set(again.run.results.status) == {"ok"}
    assert "p10: inputs/a" in (again.run.path / "config.yaml").read_text()


def test_set_values_arrive_as_in_a_direct_call(study, write, cli):
    cases = [
        ("", "{0: 3.0, 1.5: {true: a}}", "{0: 3.0, 1.5: {True: 'a'}}"),
        ("={0: 2.0}", "{'0': 3.0}", "{'0': 3.0}"),
        ("=((0, 1),)", "[[2, 3], [4, 5]]", "((2, 3), (4, 5))"),
        (": tuple[float, float] | None", "[inf, 2]", "(np.inf, 2)"),
        (": float", ".inf", "np.inf"),
        ("=1.0", "-inf", "-np.inf"),
        (": float", "2", "2.0"),
        (": Pair", "{at: [1, 2]}", "Pair(at=(1, 2))"),
        (": Kind", "B", "Kind.B"),
        (": str | Path", "config.yaml", "'config.yaml'"),
    ]
    parameters = ", ".join(f"p{i}{case[0]}" for i, case in enumerate(cases))
    checks = "".join(f"  assert repr(p{i}) == repr({c[2]}), p{i}\n" for i, c in enumerate(cases))
    write("mine.py", f"{HEAD}def f(n, *, {parameters}):\n{checks}  return 1")
    done = study(", ".join(f"p{i}: {case[1]}" for i, case in enumerate(cases)))
    assert set(cli("rerun", done.path).run.results.status) == {"ok"}


@in_this_process()
def test_a_dotted_key_sets_one_entry_of_a_default(write):
    write("mine.py", f"{HEAD}def f(n, w={{0: 2.0, 1: 5.0}}, p=Pair(at=(7,))): return 1")
    target = find_target(f"{Path('mine.py').resolve()}:f", "problem", ("levels",))
    values = {"n": 2}
    for path in (("w", "0"), ("p", "a")):
        values = merged(target.opened(values, path[0]), path, 3)
    bound = target.bind(values, "problem")
    assert bound.values["w"] == {0: 3, 1: 5.0}
    assert vars(bound.values["p"]) == {"a": 3.0, "at": (7,)}


@in_this_process()
def test_a_dataclass_gets_the_same_as_a_function(write):
    fields = "  w: dict\n  data: Path | None = None\n  at: tuple = (0, 1)\n"
    write("mine.py", f"{HEAD}@dataclass\nclass Solver:\n{fields}  def solve(self, system): ...")
    write("d.txt", "1")
    target = find_target(f"{Path('mine.py').resolve()}:Solver", "solver")
    solver = target.bind({"w": {"a": 1}, "at": [2], "data": "d.txt"}, "solver")()
    assert (solver.at, solver.data.read_text()) == ((2,), "1")


@pytest.mark.parametrize(
    ("target", "source"),
    [
        ("lib_a.inner.f", ""),
        ("lib_a.f", ""),
        ("lib_b.f", "import functools, lib_a\nf = functools.partial(lib_a.f)"),
        ("lib_b.f", "from lib_a import inner\nf = (lambda g: lambda n: g(n))(inner.f)"),
        ("mine.f", "from lib_a import f"),
        ("mine.f", "import importlib\nf = importlib.import_module('lib_a').f"),
    ],
)
def test_an_edited_module_on_the_path_is_what_runs(study, write, library, target, source):
    write("lib/lib_a/__init__.py", "from .inner import f")
    write("mine.py" if target == "mine.f" else "lib/lib_b.py", source)
    write("lib/lib_a/inner.py", "def f(n): return 0")
    importlib.invalidate_caches()
    importlib.import_module("lib_a")
    for number in (1, 2, 1):
        write("lib/lib_a/inner.py", f"def f(n): return {number}")
        assert value(study(target=target)) == number
    assert len(list(Path("outputs/.cache").glob("*/*"))) == 4


def test_numbas_own_cache_does_not_hide_an_edit(study, write, library):
    head = "import numba\n{}\n@numba.njit(cache=True)\ndef f(n): return {}"
    write("lib/lib_b.py", head.format("from lib_a import K", "K"))
    for number in (1, 2):
        write("lib/lib_a.py", f"K = {number}")
        assert value(study(target="lib_b.f")) == number


def test_results_of_code_without_a_file_are_not_reused(study, monkeypatch):
    for number in (1, 2):
        monkeypatch.setattr(sys.modules["__main__"], "f", (lambda k: lambda n: k)(number), False)
        assert value(study(target="__main__.f")) == number


@pytest.mark.parametrize("indent", ["", "  "])
def test_a_helper_that_the_file_adds_to_the_path(study, write, library, indent):
    lines = [f"sys.path.append({str(Path('far').resolve())!r})", "import lib_c"]
    imports = "".join(f"{indent}{line}\n" for line in lines)
    start = f"def f(n):\n{imports}" if indent else f"{imports}def f(n):\n"
    write("mine.py", f"import sys\n{start}  return lib_c.K")
    for number in (1, 22):
        write("far/lib_c.py", f"K = {number}")
        assert value(study()) == number


def test_cases_do_not_share_a_list(run, write):
    write("mine.py", "def f(n, a):\n  a.append(n)\n  return len(a)")
    done = run("problem._target_=mine.f", "problem.a=[0]", "mesh.n=[2,4]")
    assert list(done.results["value"]) == [2, 2]


def test_one_entry_of_a_default_and_an_unquoted_no(run, write):
    code = "def f(n, flag, word, w={0: 2.0, 1: 5.0}):\n"
    code += (
        "    assert (w, flag, word) == ({0: 3, 1: 5.0}, False, 'no')\n    return {'error': 1 / n}\n"
    )
    write("mine.py", code)
    write("s.yaml", "problem: {_target_: mine.f, flag: no, word: 'no'}\nlevels: {n: [2, 1_000]}")
    results = run("problem.w.0=3", study="s.yaml").results
    assert (results.status.tolist(), results.n.tolist()) == (["ok", "ok"], [2, 1000])
