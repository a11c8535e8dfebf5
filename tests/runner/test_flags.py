"""No command ignores a flag, and no odd path, cache or timeout stops a run."""

import errno
import os
import queue
import signal
import subprocess
import sys
import time
import zlib
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from meshsweep.problems.own import processes
from meshsweep.runner.cli.entry import main
from meshsweep.runner.execution import pool, worker
from meshsweep.runner.execution.evaluation import Site
from meshsweep.runner.study.config.sections import LocalExecutor
from meshsweep.runner.study.planning.planner import make_plan

SMALL = ["problem=poisson1d", "mesh.n=[4,8]", "output.report=false", "name=a"]
RUN = "outputs/a/v001"
COMMANDS = ["list", "new b", f"report {RUN}", f"rerun {RUN}", f"compare {RUN} {RUN}", "cache"]
COMMANDS += ["cache clear"]


def files():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*")}


def test_every_flag_is_honoured_or_refused_by_name(cli):
    cli(*SMALL)
    before = files()
    taken = {("list", "--config-dir"): "study=", ("rerun", "--cfg"): "name: a"}
    for command in COMMANDS:
        words = command.split()
        finished = cli(*words, "--dry-run")
        assert finished.status == 0
        assert ("Would" in finished.out) == (
            words[0] not in ("list", "compare") and command != "cache"
        )
        for extra in ("-m", "--cfg job", "--resolve", "--config-dir .", "--config-name x", "a.b=1"):
            finished, name = cli(*words, *extra.split()), extra.split()[0].partition("=")[0]
            if (words[0], name) in taken:
                assert taken[words[0], name] in finished.out
            else:
                assert (finished.status, name in finished.err) == (2, True), (command, extra)
    for *words, key in (
        ("cache", "clear", "executor.workers=2"),
        ("cache", "output.report=false"),
        ("rerun", RUN, "output.cache=true"),
        ("--resolve",),
    ):
        assert key.partition("=")[0] in cli(*words, key).err
    assert files() == before


@pytest.mark.parametrize(
    "words", ["-cn a -cn b", "judge t.csv --size a --size b", "source u u=x --dry-run"]
)
def test_flag_that_would_be_dropped_is_refused(words):
    with pytest.raises(SystemExit, match="2"):
        main(words.split())


def test_paths_with_an_equals_sign(cli, write):
    write("a=b/s.yaml", "problem: poisson1d\nmesh.n: [4, 8]\noutput.report: false\nname: a\n")
    write("a=b/t.csv", "h,error\n0.2,0.04\n0.1,0.01\n0.05,0.0025\n")
    write("a=b/m.csv", "4,1\n1,3\n")
    assert cli("a=b/s.yaml", "output.root=c=d").status == 0
    assert cli("report", "c=d/a/v001", "--dry-run").status == 0
    assert cli("rerun", "executor.workers=1", "c=d/a/v001").status == 0
    assert cli("compare", "c=d/a/v001", Path("c=d/a/v002").resolve()).status == 0
    assert cli("judge", "a=b/t.csv", "output.report=false").status == 0
    assert cli("problem=matrix", "problem.matrix=a=b/m.csv", "--dry-run").status == 0
    assert "e=f: no such folder" in cli("rerun", "e=f").err


def test_file_in_the_place_of_the_cache(cli, write):
    write("outputs/.cache", "")
    finished = cli(*SMALL)
    assert (finished.status, finished.err.count("cannot be written")) == (0, 1)
    finished = cli("cache", "clear")
    assert (finished.status, finished.out) == (1, "")


def test_clear_counts_what_it_removed(cli, monkeypatch):
    cli(*SMALL)
    stuck, unlink = next(Path("outputs/.cache").glob("*/*")).name, Path.unlink

    def refusing(path):
        if path.name == stuck:
            raise OSError(errno.EROFS, "Read-only file system")
        unlink(path)

    monkeypatch.setattr(Path, "unlink", refusing)
    finished = cli("cache", "clear")
    assert finished.status == 1
    assert "Removed 1 result" in finished.out
    assert "Read-only" in finished.err


@pytest.mark.parametrize("body", [b"", b"{\n", b"[]\n", b'{"arrays": {"u": ["<f8", [9]]}}\n'])
def test_nonsense_under_a_right_checksum_is_a_miss(cli, body):
    cli(*SMALL)
    for path in Path("outputs/.cache").glob("*/*"):
        path.write_bytes(body + zlib.crc32(body, zlib.crc32(path.name.encode())).to_bytes(4))
    assert not cli(*SMALL).run.results.cached.any()


@pytest.fixture
def cases():
    return make_plan(None, SMALL, None, False).cases


def on_pool(cases, count, timeout):
    workers, executor = [], LocalExecutor(workers=count, timeout=timeout)
    try:
        return [result for _, result in pool.run_on_pool(cases, Site(Path()), executor, workers)]
    finally:
        pool.close_all(workers)


def test_huge_timeout_and_a_case_that_cannot_be_sent(cases):
    odd = replace(cases[0], settings={"problem": {"f": lambda: 0}})
    results = on_pool([odd, cases[1]], 1, 1e300)
    assert [result.status for result in results] == ["error", "ok"]


@pytest.mark.parametrize("failure", [MemoryError, OverflowError, SystemExit])
def test_dead_driver_ends_the_run(cases, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(pool, "evaluate_in", fail)
    with pytest.raises(failure):
        on_pool(cases, 2, 1e10)


@pytest.fixture
def windows(monkeypatch):
    """No groups and no SIGKILL. Returns the arguments of each process started."""
    started, popen = [], subprocess.Popen

    def start(*words, **options):
        started.append(dict(options))
        options.pop("creationflags", None)
        return popen(*words, **options)

    monkeypatch.setattr(processes, "is_windows", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.delattr(os, "killpg", raising=False)
    monkeypatch.setattr(processes, "signal", type("signal", (), {"strsignal": signal.strsignal}))
    return started


PARENT = """import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(30)'])
open('pid.new', 'w').write(str(child.pid))
os.replace('pid.new', 'pid')
time.sleep(%s)"""


def child_ends():
    for _ in range(200):
        try:
            if psutil.Process(int(Path("pid").read_text())).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


def test_ctrl_c_on_simulated_windows(windows, cases, monkeypatch):
    class Uninterruptible(queue.Queue):
        def get(self, timeout=None):
            assert timeout is not None
            assert timeout < 1
            if pool.threading.current_thread().name == "MainThread" and Path("pid").exists():
                raise KeyboardInterrupt
            return super().get(timeout=timeout)

    monkeypatch.setattr(queue, "Queue", Uninterruptible)
    monkeypatch.setattr(worker, "_PROGRAM", PARENT % 30)
    with pytest.raises(KeyboardInterrupt):
        on_pool(cases, 1, None)
    assert windows[-1]["creationflags"] == 0x200
    assert "start_new_session" not in windows[-1]
    assert child_ends()


def test_orphan_of_a_program_ends_on_simulated_windows(windows):
    with open("log", "wb") as log, processes.process_group() as group:
        processes.run_program([sys.executable, "-c", PARENT % 0.4], Path(), log, group)
    assert child_ends()


def test_group_that_refuses_the_signal_as_on_macos(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "killpg", refuse, raising=False)
    monkeypatch.setattr(worker, "_PROGRAM", "import time; time.sleep(30)")
    sleeper = worker.Worker({})
    process = sleeper.start()
    sleeper.close()
    assert process.returncode
