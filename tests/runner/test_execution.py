import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import meshsweep
from meshsweep.runner.execution import cache

TROUBLE = """
import os, signal, time
from pathlib import Path
import numpy as np

def solve(A, b, act="", folder=""):
    if act == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if act == "exit":
        raise SystemExit(3)
    if act == "raise":
        print("noise on standard output")
        raise ValueError("no good")
    if act.startswith("wait"):
        Path(folder, act).write_text(str(os.getpid()))
        while not Path(folder, "go").exists():
            time.sleep(0.02)
    if act == "threads":
        raise ValueError(os.environ["OPENBLAS_NUM_THREADS"] + os.environ["NUMBA_NUM_THREADS"])
    return np.linalg.solve(A, b)
"""
SWEEP = ["problem=random,poisson2d", "problem.seed=1,2", "mesh.n=[8,60]", "solver=auto,gmres"]


@pytest.fixture
def troubled(write, tmp_path):
    write("trouble.py", TROUBLE)

    def words(*acts):
        solver = ["solver._target_=trouble.solve", f"solver.folder={tmp_path}"]
        return [
            "-m",
            "problem=matrix",
            *solver,
            f"solver.act={','.join(acts)}",
            "output.report=false",
        ]

    return words


def without_timings(run):
    return run.results.drop(columns=["time_assemble", "time_solve", "cached"])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def waiting_process(name):
    return psutil.Process(int(wait_for(lambda: Path(name).exists() and Path(name).read_text())))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_cache_computes_only_what_is_missing(run):
    first = run("solver=cg", "fem.degree=1,2", "mesh.n=[4,8]")
    second = run("fem.degree=3,2,1", "solver=cg", "mesh.n=[8,4]", "name=other")
    again = run("solver=cg", "fem.degree=1,2", "mesh.n=[4,8]")
    assert not first.results.cached.any()
    assert second.results.cached.tolist() == [False, False, True, True, True, True]
    assert again.path.name == "v002"
    pd.testing.assert_frame_equal(without_timings(first), without_timings(again), check_exact=True)
    for file in (*first.path.glob("histories/*"), *first.path.glob("solutions/*")):
        assert (again.path / file.relative_to(first.path)).read_bytes() == file.read_bytes()
    assert not run("solver=cg", "mesh.n=4", "output.cache=false").results.cached.any()


def test_cache_notices_inputs_and_code(run, write, monkeypatch):
    def cached(text):
        write("a.csv", text)
        return run("problem=matrix", "problem.matrix=a.csv").results.cached[0]

    assert [cached("2"), cached("2"), cached("3")] == [False, True, False]
    monkeypatch.setattr(cache, "fingerprint", lambda: {"numpy": "other"})
    assert not cached("3")


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-9], lambda d: d.replace(b"ok", b"OK", 1)]
)
def test_damaged_entry_is_recomputed(run, damage):
    run("mesh.n=4")
    (entry,) = Path("outputs/.cache").glob("*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run("mesh.n=4").results.cached[0] for _ in range(2)] == [False, True]


def test_cache_command(cli, run):
    stored = run("mesh.n=[4,8]")
    assert "2 results" in cli("cache").out
    assert cli("cache", "clear").status == 0
    assert "0 results" in cli("cache").out
    assert meshsweep.load(stored.path).passed


@pytest.mark.parametrize(
    "executor", [["executor.workers=2"], ["executor=dask", "executor.workers=2"]]
)
def test_executors_give_the_serial_table(run, executor):
    serial, other = (run(*SWEEP, "output.cache=false", *words) for words in ([], executor))
    pd.testing.assert_frame_equal(
        without_timings(serial), without_timings(other), rtol=1e-7, atol=1e-13
    )
    assert not psutil.Process().children()


@pytest.mark.parametrize("executor", ["executor=local", "executor=dask"])
def test_crash_and_timeout_are_rows_and_are_never_reused(cli, troubled, executor):
    words = [*troubled("crash", "a", "wait", "raise", "exit", "b"), executor, "executor.timeout=2"]
    finished = cli(*words, "executor.workers=2")
    results = finished.run.results
    assert finished.status == 1
    assert results.status.tolist() == ["error", "ok", "timeout", "error", "error", "ok"]
    assert "signal 11" in results.message[0]
    assert "ValueError: no good (in trouble.py, line 13)" in results.message[3]
    Path("go").touch()
    assert cli(*words).run.results.cached.tolist() == [False, True, False, False, False, True]


def test_idle_worker_on_dask_is_stopped_and_started_again(cli, troubled, monkeypatch):
    monkeypatch.setattr("meshsweep.runner.execution.cluster._IDLE_SECONDS", 0)
    results = cli(*troubled("a", "b"), "executor=dask").run.results
    assert results.status.tolist() == ["ok", "ok"]


def test_workers_share_the_cores(cli, troubled, monkeypatch):
    monkeypatch.setattr("meshsweep.runner.execution.pool.thread_count", lambda: 6)
    message = cli(*troubled("threads", "a"), "executor.workers=2").run.results.message[0]
    assert "ValueError: 33" in message


@pytest.mark.parametrize("executor", [[], ["executor.timeout=100"], ["executor=dask"]])
def test_ctrl_c_keeps_what_has_finished(spawn, troubled, executor):
    process = spawn(*troubled("a", "wait"), *executor)
    waiting = waiting_process("wait")
    if "executor=dask" not in executor:  # Dask takes cases in any order
        wait_for(lambda: list(Path("outputs").glob("*/v001/solutions/*")))
    finished = len(list(Path("outputs").glob("*/v001/solutions/*")))
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    run = meshsweep.load("outputs/matrix/v001")
    assert process.returncode == 130
    assert "Interrupted" in out
    assert "Traceback" not in err
    assert finished <= len(run.results) <= 1
    assert not run.passed
    wait_for(lambda: has_ended(waiting))


def test_kill_leaves_no_worker_and_loses_no_case(spawn, cli, troubled):
    process = spawn(*troubled("a", "wait"), "executor.workers=2")
    waiting = waiting_process("wait")
    wait_for(lambda: list(Path("outputs").glob("*/v001/solutions/*")))
    process.kill()
    wait_for(lambda: has_ended(waiting))
    with pytest.raises(meshsweep.InputError, match="incomplete"):
        meshsweep.load("outputs/matrix/v001")
    Path("go").touch()
    resumed = cli(*troubled("a", "wait")).run
    assert (resumed.path.name, resumed.results.cached.tolist()) == ("v002", [True, False])


def test_full_disk_loses_no_case_and_leaves_no_false_run(cli, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr("meshsweep.runner.storage.folder.write_rows", no_space)
        finished = cli("mesh.n=[4,8]", "output.report=false")
    assert (finished.status, "No space left" in finished.err) == (1, True)
    assert cli("report", "outputs/poisson1d/v001").status == 2
    assert cli("mesh.n=[4,8]", "output.report=false").run.results.cached.all()


def test_eight_runs_at_once(spawn):
    processes = [spawn("mesh.n=[4,8]", "output.report=false") for _ in range(8)]
    assert [process.wait(timeout=200) for process in processes] == 8 * [0]
    folders = sorted(Path("outputs/poisson1d").iterdir())
    assert [folder.name for folder in folders] == [f"v00{i}" for i in range(1, 9)]
    assert all(len(meshsweep.load(folder).results) == 2 for folder in folders)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder that has none of the inputs."""
    folder = tmp_path / "cluster"
    folder.mkdir()
    shared = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", *shared, "--no-nanny", "--nthreads", "1", "--local-directory", "."]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words], cwd=folder, stderr=subprocess.DEVNULL
        )
        for words in (["scheduler", *shared, "--port", "0"], worker, worker)
    ]
    file = folder / "scheduler.json"
    wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    yield json.loads(file.read_text())["address"]
    for process in processes:
        process.kill()
        process.wait()


def test_dask_survives_a_killed_worker_and_needs_no_shared_files(spawn, troubled, write, cluster):
    write("a.csv", "2,1\n1,3\n")
    words = [*troubled("wait1", "wait2", "a", "b"), "problem.matrix=a.csv"]
    process = spawn(*words, "executor=dask", f"executor.address={cluster}")
    child = waiting_process(wait_for(lambda: next(Path().glob("wait?"), None)))
    for file in (Path("a.csv"), Path("trouble.py"), *Path("outputs").glob("*/v001/inputs/*/*")):
        file.unlink()
    child.parent().kill()
    wait_for(lambda: has_ended(child))
    Path("go").touch()
    assert process.wait(timeout=120) == 0
    assert meshsweep.load("outputs/matrix/v001").results.status.tolist() == 4 * ["ok"]
