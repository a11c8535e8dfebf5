"""A user's function runs as it does without us, and leaves their process and folder alone."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

import pytest

import meshsweep

STUDY = "levels: {n: [2, 4, 8]}\noutput: {report: false}\n"


@pytest.fixture
def study(write):
    def call(*overrides, target="mine.f", extra=""):
        write("s.yaml", f"problem: {{_target_: {target}}}\n{STUDY}{extra}")
        return meshsweep.run("s.yaml", overrides)

    return call


def values(run):
    assert set(run.results.status) == {"ok"}, run.results.message.tolist()
    return run.results["value"].tolist()


def alone(script):
    return subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_pool_of_processes_works_and_nothing_of_ours_stays(study, write, monkeypatch, method):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    write("helper.py", "def square(x): return x * x")
    write(
        "wave.py",  # which is also in the standard library
        "import atexit, multiprocessing, sys, helper\n"
        "atexit.register(lambda: open('left', 'w').close())\n"
        "def part(x): return helper.square(x)\n"
        "def f(n):\n"
        "  assert __name__ == 'wave' and sys.argv == [__file__]\n"
        f"  with multiprocessing.get_context('{method}').Pool(1) as pool:\n"
        "    return pool.apply(part, [n])\n",
    )
    path, modules = list(sys.path), set(sys.modules)
    assert values(study(target="wave.f")) == [4, 16, 64]
    assert sys.path == path and not {"wave", "helper"} & (sys.modules.keys() - modules)
    assert sorted(os.listdir()) == ["helper.py", "left", "outputs", "s.yaml", "wave.py"]
    assert sorted(os.listdir("outputs")) == [".cache", "s"]


def test_a_script_with_numbas_cache_still_runs_alone(study, write):
    kernel = "import numba\n@numba.njit('f8(f8)', cache=True)\ndef g(n): return 1 / n\n"
    write("mine.py", f"{kernel}def f(n): return g(n)\nif __name__ == '__main__': print(f(4))")
    assert values(study()) == [0.5, 0.25, 0.125]
    assert alone("mine.py") == "0.25\n"


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs a C compiler")
def test_an_extension_is_found_travels_and_is_in_the_key(study, write, cli):
    write("mine.py", "import ext\ndef f(n): return ext.K")
    for number in (1, 2):
        write(
            "ext.c",
            '#include <Python.h>\nstatic PyModuleDef d = {PyModuleDef_HEAD_INIT, "ext"};\n'
            "PyMODINIT_FUNC PyInit_ext(void) { PyObject *m = PyModule_Create(&d);"
            f' PyModule_AddIntConstant(m, "K", {number}); return m; }}',
        )
        include = f"-I{sysconfig.get_paths()['include']}"
        subprocess.run(["gcc", "-shared", "-fPIC", include, "ext.c", "-o", "ext.so"], check=True)
        assert values(run := study()) == [number] * 3
    Path("ext.so").unlink()
    assert "reproduced" in cli("rerun", run.path).out


def test_a_crash_is_a_row_though_a_forked_child_lives_and_open_levels_go_on(write):
    write(
        "mine.py",
        "import os, time\ndef f(n):\n  if n == 2:\n    if not os.fork(): time.sleep(300)\n"
        "    os.kill(os.getpid(), 11)\n  return {'error': n ** -2.0}",
    )
    write("s.yaml", "problem: {_target_: mine.f}\nlevels: {n: [2, 4, ...]}\njudge: {order: 2}")
    run = meshsweep.run("s.yaml", ["output.report=false"])
    assert "signal 11" in run.results.message[0] and set(run.results.status[1:]) == {"ok"}
    assert "order_confirmed" in set(run.findings.kind)


def test_a_crash_on_import_is_a_refusal(study, write):
    write("mine.py", "import os\nos.abort()")
    with pytest.raises(meshsweep.InputError, match=r"imported the code was killed by signal 6"):
        study()


@pytest.mark.parametrize(
    "source",
    [
        "def f(n): return float(open('data/k.txt').read())",
        "import pathlib\nK = (pathlib.Path(__file__).parent / 'data/k.txt').read_text()\n"
        "def f(n): return float(K)",
        "import subprocess\ndef f(n): return float(subprocess.check_output(['cat', 'data/k.txt']))",
    ],
)
def test_data_beside_the_script_need_no_listing(study, write, cli, monkeypatch, source):
    write("mine.py", source)
    for number, is_cached in ((1, False), (1, True), (2, False)):
        write("data/k.txt", str(number))
        run = study()
        assert (values(run), set(run.results.cached)) == ([number] * 3, {is_cached})
    shutil.rmtree("data")
    monkeypatch.chdir("outputs")
    assert values(cli("rerun", run.path).run) == [2] * 3


def test_a_new_data_file_is_noticed_and_a_new_plot_is_not(study, write):
    body = "  open(f'u_{n}.png', 'w').write(str(time.time()))\n  return len(glob.glob('d/*.txt'))"
    write("mine.py", f"import glob, time\ndef f(n):\n{body}")
    for name, count, is_cached in (("a.txt", 1, False), ("a.md", 1, True), ("b.txt", 2, False)):
        write(f"d/{name}", "")
        run = study()
        assert (values(run), set(run.results.cached)) == ([count] * 3, {is_cached})


def test_data_that_change_during_the_run_are_warned_of(study, write):
    write("k.txt", "1")
    body = "  k = float(open('k.txt').read())\n  os.system('echo 1.01 > k.txt')\n  return k / n"
    write("mine.py", f"import os\ndef f(n):\n{body}")
    assert "k.txt changed during the run" in " ".join(study().findings.message)


def test_a_folder_may_be_named_after_a_library(study, write):
    write("numpy/m.py", "import numpy.linalg\ndef f(n): return numpy.linalg.norm([n])")
    assert values(study(target="numpy/m.py:f")) == [2, 4, 8]


def test_what_a_function_writes_and_reads_back_is_no_input(study, write):
    write("mine.py", "def f(n):\n  open('m', 'w').write(str(n))\n  return float(open('m').read())")
    assert values(study()) == [2, 4, 8]
    assert study().results.cached.all()


def test_an_edit_during_the_run_does_not_get_under_the_old_key(study, write):
    write("late.py", "K = 1")
    write("k.txt", "10")
    write(
        "mine.py",
        "import pathlib\ndef f(n):\n  if n == 2: open('late.py', 'w').write('K = 22')\n"
        "  import late\n"
        "  return late.K + float(pathlib.Path(__file__).with_name('k.txt').read_text())",
    )
    assert values(study()) == [11] * 3


def test_two_folders_may_have_the_same_names_and_the_same_code(write):
    for folder, number in (("a", 1), ("b", 2), ("c", 2)):
        write(f"{folder}/utils.py", f"K = {number}")
        write(f"{folder}/k.txt", str(10 * ord(folder)))
        write(
            f"{folder}/mine.py",
            "def f(n):\n  import utils\n"
            "  return utils.K + int(open(__file__[:-7] + 'k.txt').read())",
        )
    targets = ", ".join(f"{{_target_: '{folder}/mine.py:f'}}" for folder in "abc")
    write("s.yaml", f"sweep: {{problem: [{targets}]}}\n{STUDY}")
    assert values(meshsweep.run("s.yaml"))[::3] == [971, 982, 992]


@pytest.mark.parametrize("line", ["from . import util", "from pkg import util", "import util"])
def test_a_module_of_a_package(study, write, cli, line):
    write("pkg/__init__.py", "")
    write("pkg/util.py", "K = 3")
    write("pkg/mod.py", f"{line}\ndef f(n): return util.K")
    run = study(target="pkg.mod.f")
    shutil.rmtree("pkg")
    assert values(run) == values(cli("rerun", run.path).run) == [3] * 3


def test_files_named_like_modules_that_we_need(study, write):
    write("random.py", "K = 5")
    write("scipy.py", "raise RuntimeError('not for meshsweep')")
    write("mine.py", "import random\ndef f(n): return [[1.0]], [random.K], [5.0]")
    assert study("solver=lu").results.error_max.tolist() == [0, 0, 0]


def test_listed_variables_are_in_the_key(study, write, monkeypatch):
    write("mine.py", "import os\ndef f(n): return float(os.environ['K'])")
    for number, is_cached in ((1, False), (2, False), (1, True)):
        monkeypatch.setenv("K", str(number))
        run = study("executor.environment=[K]")
        assert (values(run), set(run.results.cached)) == ([number] * 3, {is_cached})


@pytest.mark.parametrize("target", ["mine.f", "__main__.f"])
def test_two_threads_leave_the_standard_output_alone(write, capfd, monkeypatch, target):
    source = "import time\ndef f(n):\n  time.sleep(0.02 * n)\n  return 1 / n"
    write("mine.py", source)
    exec(source, names := {})
    monkeypatch.setattr(sys.modules["__main__"], "f", names["f"], raising=False)
    write("s.yaml", f"problem: {{_target_: {target}}}\n{STUDY}")
    runs, stream = [], sys.stdout
    threads = [threading.Thread(target=lambda: runs.append(meshsweep.run("s.yaml"))) for _ in "ab"]
    for method in ("start", "join"):
        for thread in threads:
            getattr(thread, method)()
    os.write(1, b"still here")
    assert [values(run) for run in runs] == [[0.5, 0.25, 0.125]] * 2
    assert sys.stdout is stream and capfd.readouterr().out == "still here"


def test_a_function_in_memory_runs_here_and_cannot_be_timed_out(study, write, monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "f", lambda n: os.getpid(), raising=False)
    with pytest.raises(meshsweep.InputError, match=r"executor.timeout: __main__.f exists only"):
        study("executor.timeout=5", target="__main__.f")
    write("mine.py", "def f(n): return 7")
    both = "sweep: {problem: [{_target_: mine.f}, {_target_: __main__.f}]}"
    write("s.yaml", f"{STUDY}{both}")
    assert values(meshsweep.run("s.yaml"))[::3] == [7, os.getpid()]
    assert "mine" not in sys.modules and os.getcwd() not in sys.path


def test_sigterm_keeps_the_finished_cases_and_the_same_command_resumes(spawn, write, cli):
    wait = "  while n == 8 and not os.path.exists('go'): open('waits', 'w'); time.sleep(0.02)\n"
    write("mine.py", f"import os, time\ndef f(n):\n{wait}  return 1 / n")
    write("s.yaml", f"problem: {{_target_: mine.f}}\n{STUDY}")
    process, deadline = spawn("s.yaml"), time.monotonic() + 100
    while not (Path("waits").exists() and len([*Path("outputs").glob(".cache/*/[!.]*")]) == 2):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 130
    assert len(meshsweep.load("outputs/s/v001").results) == 2
    assert not Path("outputs/.scratch").exists()
    Path("go").touch()
    assert cli("s.yaml").run.results.cached.tolist() == [True, True, False]


@pytest.mark.parametrize("executor", [[], ["executor.timeout=60"]])
def test_a_programs_folder_is_under_the_root_and_is_kept_on_request(run, write, executor):
    write("p.sh", "#!/bin/sh\npwd > where\necho error = 0.$1\ntest $1 = 2")
    words = ["problem=command", "problem.run='./p.sh {n}'", "levels.n=[2,4]", *executor]
    for keys, parent in (([], "outputs/.scratch"), (["output.scratch=far"], "far")):
        done = run(*words, "output.keep_failed=true", *keys)
        assert "its folder is kept in failed/c002" in done.results.message[1]
        assert os.listdir(done.path / "failed") == ["c002"]
        assert (done.path / "failed/c002/where").read_text().startswith(os.path.abspath(parent))
        assert not list(Path(parent).glob("*"))
    assert not (run(*words).path / "failed").exists()
