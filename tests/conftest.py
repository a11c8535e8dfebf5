import compileall
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import meshsweep
from meshsweep.runner.cli.entry import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("MESHSWEEP_EXAMPLES", "150")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

os.environ["SLURM_CONF"] = os.devnull  # or `squeue` would look for a cluster by DNS

PROJECT = Path(__file__).resolve().parent.parent


def pytest_configure(config):
    """Compile the source once, even where Python writes no bytecode: many tests start workers."""
    if not hasattr(config, "workerinput"):
        for folder in ("runner", "problems", "solvers"):
            compileall.compile_dir(PROJECT / folder, quiet=1)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def project():
    return PROJECT


@pytest.fixture
def public_data():
    folder = PROJECT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test files are not beside the checkout")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def run(self):
        return meshsweep.load(self.out.rpartition("Results: ")[2].splitlines()[0])


@pytest.fixture
def cli(capsys):
    def call(*words):
        status = main([str(word) for word in words])
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def refused(cli):
    """The message of a command that must exit 2 and leave no run behind."""

    def call(*words):
        finished = cli(*words)
        assert finished.status == 2, finished
        assert not Path("outputs").exists()
        return finished.err

    return call


@pytest.fixture
def run():
    def call(*overrides, study=None, report=False):
        return meshsweep.run(study, [*overrides, f"output.report={report}"])

    return call


@pytest.fixture
def spawn():
    """Start the real command. Whatever still runs at the test's end is killed."""
    processes = []

    def start(*words, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [sys.executable, "-P", "-m", "meshsweep", *map(str, words)]
        processes.append(subprocess.Popen(command, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def write():
    def call(name, text):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return call


@pytest.fixture(
    params=[
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "  \n\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace(" ", "\t").encode(),
    ],
    ids=["bom", "utf16", "utf16-be", "cp1252", "crlf", "cr", "blank-lines", "no-newline", "tabs"],
)
def saved_otherwise(request):
    """Text to bytes, as some editor would save it."""
    return request.param


@pytest.fixture
def lumped_error():
    """The largest nodal error for u = 10 (x^alpha - x) with a lumped load, by summing fluxes."""

    def error(alpha, n, grading):
        x = (np.arange(n + 1) / n) ** grading
        h = np.diff(x)
        loads = 10 * alpha * (1 - alpha) * x[1:-1] ** (alpha - 2) * (h[1:] + h[:-1]) / 2
        slopes = np.append(np.cumsum(loads[::-1])[::-1], 0)  # each but for the last one's
        u = np.cumsum(h * (slopes - h @ slopes))
        return np.abs(u - 10 * (x[1:] ** alpha - x[1:])).max()

    return error
