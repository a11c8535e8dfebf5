"""Timing whole processes and single calls."""

import csv
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

PEERS = Path(__file__).resolve().parent / "peers"
REPEATS = 3


@dataclass
class Process:
    seconds: float
    mebibytes: float
    output: str
    rows: list = field(default_factory=list)

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


def python(*arguments, environment=None):
    """Run Python in an empty folder. `rows` is the results.csv that it leaves there, if any."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | (environment or {}),
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        process = Process(seconds, usage.ru_maxrss / 1024, output.read())
        if child.returncode:
            raise RuntimeError(f"{arguments} failed:\n{process.output[-2000:]}")
        for path in Path(folder).glob("outputs/*/v001/results.csv"):
            process.rows = list(csv.DictReader(path.read_text().splitlines()))
        return process


def meshsweep(*arguments, environment=None):
    return python("-m", "meshsweep", *arguments, environment=environment)


def on_first_use(*arguments):
    """From a copy that has its bytecode, as pip leaves it, and nothing that a run keeps."""
    kept = shutil.ignore_patterns("*.nbi", "*.nbc", "*.json")
    with tempfile.TemporaryDirectory() as install:
        for name in ("conf", "meshsweep", "problems", "runner", "solvers"):
            shutil.copytree(PEERS.parents[1] / name, Path(install, name), True, ignore=kept)
        return meshsweep(
            *arguments, environment={"PYTHONPATH": install, "NUMBA_CACHE_DIR": install}
        )


def in_turn(*contestants, repeats=REPEATS):
    """The median run of each. They alternate, so that a change in the machine's load hits all."""
    rounds = [[contestant() for contestant in contestants] for _ in range(repeats)]
    return [
        sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        for runs in zip(*rounds, strict=True)
    ]


def calls_in_turn(*functions, repeats=5):
    """For each function, its median time and its value, after one call to warm up."""
    values = [function() for function in functions]
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, taken in zip(functions, times, strict=True):
            time.sleep(0.2)  # lets the idle threads of the other's BLAS go to sleep
            start = time.perf_counter()
            function()
            taken.append(time.perf_counter() - start)
    return list(zip(map(statistics.median, times), values, strict=True))


def require_same(what, ours, theirs, tolerance):
    if not math.isclose(float(ours), float(theirs), rel_tol=tolerance):
        raise AssertionError(f"{what}: our answer is {ours}, and the peer's is {theirs}")


def row(work, ours, peer, ratio):
    print(f"| {work} | {ours} | {peer} | {ratio} |", flush=True)
