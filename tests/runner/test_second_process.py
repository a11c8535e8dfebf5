"""The second process changes no file, is never needed, and never outlives a run."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from meshsweep.runner.execution import precompile
from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.execution.worker import CallFailed, Worker, WorkerCrashed, pickled_call
from meshsweep.runner.presentation.plots.sharing import SharedPlots
from meshsweep.runner.storage.run import StoredRun

STUDY = ("problem=poisson2d", "mesh.n=[2,4]")
TWO_THREADS = os.environ | {"NUMBA_NUM_THREADS": "2"}


@pytest.fixture
def second():
    with SecondProcess() as process:
        process.start()
        yield process


@pytest.fixture
def stored(run):
    return StoredRun.open(run(*STUDY).path)


def drawn(stored, shared):
    plots = shared.finish()
    files = {file.name: file.read_bytes() for file in (stored.path / "plots").iterdir()}
    for name in files:
        (stored.path / "plots" / name).unlink()
    return plots, files


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_failures_give_none(second):
    assert second.submit("math:sqrt", -1).result() is None
    assert second.submit("math:sqrt", lambda: 1).result() is None
    assert second.submit("math:sqrt", 4).result() == 2
    assert second.submit("os:_exit", 1).result() is None
    assert second.submit("math:sqrt", 4).result() is None


def test_it_starts_without_numerical_libraries(second):
    modules = second.submit("builtins:eval", "list(__import__('sys').modules)").result()
    assert not {"numpy", "numba"} & set(modules)


def test_worker_outlives_an_exception_and_restarts_after_a_crash_or_a_timeout():
    with closing(Worker({})) as worker:
        first = worker.run(pickled_call("os:getpid"))
        with pytest.raises(CallFailed, match="ValueError"):
            worker.run(pickled_call("math:sqrt", -1))
        assert worker.run(pickled_call("os:getpid")) == first
        with pytest.raises(WorkerCrashed, match="exit status 3"):
            worker.run(pickled_call("os:_exit", 3))
        with pytest.raises(TimeoutError):
            worker.run(pickled_call("time:sleep", 60), timeout=0.05)
        assert worker.run(pickled_call("math:sqrt", 4)) == 2


def test_worker_runs_our_copy_of_meshsweep(write, monkeypatch):
    other = write("other/meshsweep/__init__.py", "raise SystemExit(3)").resolve().parents[1]
    monkeypatch.setattr(sys, "path", [sys.path[0], str(other), *sys.path[1:]])
    with closing(Worker({})) as worker:
        assert worker.run(pickled_call("math:sqrt", 4)) == 2


def test_files_are_the_same_whoever_draws_them(stored, second):
    alone = drawn(stored, SharedPlots(stored, SecondProcess()))
    shared = SharedPlots(stored, second)
    wait_for((stored.path / "plots" / "contours_1.png").exists)
    assert drawn(stored, shared) == alone


def test_work_of_a_dead_process_is_done_here(stored, second):
    alone = drawn(stored, SharedPlots(stored, SecondProcess()))
    child = psutil.Process(second.submit("os:getpid").result())
    shared = SharedPlots(stored, second)
    wait_for((stored.path / "plots" / "contours_1.png").exists)
    child.kill()
    assert drawn(stored, shared) == alone


def test_precompilation_still_fits_the_code():
    """In the second process it would fail unseen."""
    precompile.precompile_kernels()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_it_ends_with_the_run(spawn, name):
    process = spawn(*STUDY, env=TWO_THREADS)
    wait_for(lambda: list(Path("outputs").glob("*/v001/plots")))
    (child,) = psutil.Process(process.pid).children()
    process.send_signal(getattr(signal, name))
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: has_ended(child))


def test_unguarded_script_runs_once(write):
    script = f"import runner, psutil\nrunner.run(None, {STUDY})\nprint(psutil.Process().children())"
    command = [sys.executable, write("script.py", script)]
    assert subprocess.check_output(command, env=TWO_THREADS, text=True) == "[]\n"
    assert Path("outputs/poisson2d/v001/plots/contours_1.pdf").exists()


def test_terminal_sees_the_table_before_the_report(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = cli(*STUDY).out
    assert out.count("Results: ") == out.count("Report: ") == 1
    assert out.index("Results: ") < out.index("Report: ")
