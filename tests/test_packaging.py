"""One import name, from a wheel and from a checkout, and folders that import one way."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parent.parent
NAMES = ("runner", "problems", "solvers")
JUDGE = "import meshsweep; meshsweep.judge({'h': [2, 1], 'error': [4, 1]}); meshsweep.solvers.LU"


def built(kind, project, folder):
    command = [sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", folder]
    subprocess.run(command, cwd=project, check=True, capture_output=True)
    return next(folder.iterdir())


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return built("wheel", PROJECT, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def site_packages(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site-packages")
    zipfile.ZipFile(wheel).extractall(folder)
    return folder


@pytest.fixture(params=["wheel", "checkout"])
def python(request, site_packages):
    """What Python prints, with meshsweep installed in one of the two ways."""
    place = site_packages if request.param == "wheel" else PROJECT

    def call(*words, place=place, later=()):
        path = os.pathsep.join(map(str, [place, *later]))
        environment = os.environ | {"PYTHONPATH": path}
        done = subprocess.run(
            [sys.executable, *words], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return call


def test_wheel_has_one_package_and_needs_no_links(wheel, tmp_path):
    files = set(zipfile.ZipFile(wheel).namelist())
    tops = {name.partition("/")[0] for name in files if ".dist-info/" not in name}
    assert tops == {"meshsweep", "runner.py", "problems.py", "solvers.py"}
    assert {"meshsweep/conf/config.yaml", "meshsweep/runner/api.py"} <= files
    with tarfile.open(built("sdist", PROJECT, tmp_path / "sdist")) as archive:
        assert not any(member.issym() for member in archive)
        shutil.unpack_archive(archive.name, "source")
    (source,) = Path("source").iterdir()
    for name in NAMES:  # as Git writes a link where it cannot make one
        (source / "meshsweep" / name).write_text(f"../{name}")
    assert set(zipfile.ZipFile(built("wheel", source, tmp_path / "again")).namelist()) == files
    code = "import meshsweep.solvers as s; print(s.__file__)"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=source, text=True)
    assert Path(shown.strip()) == source.resolve() / "solvers" / "__init__.py"


def test_released_names_give_the_same_objects(python, write):
    write("problems/plate.yaml", "a folder of data is no package")
    code = """
import runner, problems, solvers, meshsweep
from runner.cli import main
from solvers.iterative.cg import ConjugateGradient
from solvers.errors import InputError
from problems.elliptic.poisson import Poisson1D
print(runner.judge is meshsweep.judge, solvers is meshsweep.solvers, problems is meshsweep.problems,
      ConjugateGradient is solvers.ConjugateGradient, InputError is meshsweep.InputError,
      Poisson1D is problems.Poisson1D, main is meshsweep.runner.cli.main)
"""
    assert python("-c", code).split() == ["True"] * 7
    assert python("-m", "runner", "--version").startswith("meshsweep ")


def test_users_modules_win_in_any_order_and_place(python, write):
    write("runner.py", "def go(): return 'file'")
    write("solvers/euler.py", "def go(): return 'folder'")
    write("later/problems/__init__.py", "def go(): return 'package'")
    theirs = "import runner, problems, solvers.euler"
    check = (
        "import pickle\nfor module in (runner, solvers.euler, problems):\n"
        "    print(pickle.loads(pickle.dumps(module.go))())"
    )
    for lines in ([JUDGE, theirs, check], [theirs, JUDGE, check]):
        printed = python("-c", "\n".join(lines), later=[Path("later").resolve()])
        assert printed.split() == ["file", "folder", "package"]


def test_a_folder_installed_beside_us_wins_but_an_upgrades_leftovers_do_not(site_packages, write):
    place = shutil.copytree(site_packages, "site")
    write("site/solvers/euler.py", "")
    write("site/problems/fem/__pycache__/kernels.cpython-311.pyc", "")
    code = "import solvers.euler, problems; print(problems.__name__)"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=place, text=True)
    assert shown == "meshsweep.problems\n"


@pytest.mark.parametrize(
    "source",
    [
        "import solvers\ndef solve(dt): return {'error': solvers.euler(dt)}",
        "from solvers import Jacobi\ndef solve(dt): return {'error': Jacobi(dt)}",
    ],
)
@pytest.mark.parametrize("file", ["solvers.py", "solvers/__init__.py"])
def test_a_study_imports_the_users_own_names(run, write, source, file):
    write(file, "def euler(dt): return dt**2\nJacobi = euler")
    write("a.py", source)
    write("a.yaml", "problem: {_target_: a.solve}\nlevels: {dt: [0.4, 0.2, 0.1]}")
    assert run("judge.order=2", study="a.yaml").passed


def test_a_module_on_the_path_with_one_of_our_names_is_in_the_cache_key(python, write):
    write("study/a.py", "from solvers import p\ndef solve(dt): return {'error': dt**p}")
    write("study/a.yaml", "problem: {_target_: a.solve}\nlevels: {dt: [0.4, 0.2, 0.1]}")
    code = (
        "import meshsweep; run = meshsweep.run('study/a.yaml', ['output.report=false'])\n"
        "print(round(run.orders.order_last[0]))"
    )
    for order in "12":
        write("library/solvers.py", f"p = {order}")
        assert python("-c", code, later=[Path("library").resolve()]) == order


def test_folders_import_one_way():
    """A folder's own files count as one more folder beside those below it."""
    imports = {}
    for file in (path for name in NAMES for path in (PROJECT / name).rglob("*.py")):
        here = file.relative_to(PROJECT).parts[:-1]
        for node in ast.walk(ast.parse(file.read_bytes())):
            top, _, module = (getattr(node, "module", None) or "").partition(".")
            assert top not in NAMES, file
            for alias in node.names if top == "meshsweep" else ():
                there = (*module.split("."), alias.name)
                while there and not PROJECT.joinpath(*there).is_dir():
                    there = there[:-1]
                if here != there:
                    depth = next(n for n in range(1, 9) if here[:n] != there[:n])
                    imports.setdefault(here[:depth], set()).add(there[:depth])
    graphlib.TopologicalSorter(imports).prepare()
    assert ("runner",) not in imports[("problems",)]
    assert not {("runner",), ("problems",)} & imports[("solvers",)]
