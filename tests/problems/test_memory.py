"""The memory that a process may use, and what a solve does when it runs out."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.sparse.linalg
from scipy import sparse

from meshsweep.solvers import GMRES, Direct, LibraryLU, LinearSystem
from meshsweep.solvers.common import memory

V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
V2 = "42 32 0:39 {} /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw\n"


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (
            "0::/slurm/job_7/step_0\n",
            V2.format("/"),
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 500,
                "slurm/job_8/memory.max": 100,
                "slurm/memory.max": 900,
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/task_0\n0::/\n",
            V1.format("/") + V2.format("/"),
            {
                "memory/slurm/job_7/task_0/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 500,
                "memory/other/memory.limit_in_bytes": 100,
            },
        ),
        ("4:memory:/docker/a\n", V1.format("/docker/a"), {"memory/memory.limit_in_bytes": 500}),
        ("0::/\n", V2.format("/"), {"memory.max": 500}),
    ],
    ids=["slurm-v2", "slurm-v1", "container-v1", "container-v2"],
)
def test_limit_of_own_group_or_one_above(groups, mounts, files, write):
    write("proc/self/cgroup", groups)
    write("proc/self/mountinfo", mounts)
    for name, limit in files.items():
        write(f"sys/fs/cgroup/{name}", f"{limit}\n")
    assert min(memory.cgroup_limits(Path())) == 500


def test_without_sysconf_cgroups_or_resource(monkeypatch):
    total, limits = psutil.virtual_memory().total, memory.cgroup_limits
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(memory, "cgroup_limits", lambda root: limits(Path()))
    assert memory.machine_memory.__wrapped__() == total


@pytest.mark.parametrize(
    "failure",
    [
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173"),
        SystemError("gstrf was called with invalid arguments"),
    ],
)
@pytest.mark.parametrize(
    "solver", [Direct(), LibraryLU(), GMRES(preconditioner="ilu"), GMRES(preconditioner="amg")]
)
def test_failed_allocation_is_no_breakdown(solver, failure, monkeypatch):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr(scipy.sparse.linalg, "splu", fail)
    monkeypatch.setattr(scipy.sparse.linalg, "spilu", fail)
    with pytest.raises(MemoryError):
        solver.solve(LinearSystem(sparse.csr_array([[4.0, -1], [-1, 3]]), np.ones(2)))


def test_a_library_that_finds_no_room_names_memory(run, monkeypatch):
    def fail(*arguments):
        raise ImportError("_flapack.so: failed to map segment from shared object")

    monkeypatch.setattr(Direct, "load_libraries", fail)
    (row,) = run("problem=tridiagonal", "solver=direct").results.to_dict("records")
    assert (row["status"], row["message"]) == ("error", "the machine ran out of memory")


UNDER_A_LIMIT = """
import resource, psutil, numpy as np, scipy.sparse.linalg
from scipy import sparse
from meshsweep.solvers import GMRES, Direct, LinearSystem

def laplacian(n):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return LinearSystem(sparse.kronsum(line, line), np.ones(n * n))

solvers, system = [Direct(), GMRES(preconditioner="ilu")], laplacian(200)
for solver in solvers:
    solver.solve(laplacian(5))
hard = resource.getrlimit(resource.RLIMIT_AS)[1]
for solver, spare in [*((s, m) for m in (8, 14, 30) for s in solvers), (Direct(), 400)]:
    limit = psutil.Process().memory_info().vms + spare * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (limit, hard))
    try:
        print("<" + solver.solve(system).status + ">")
    except MemoryError:
        print("<memory>")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_really_running_out():
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_LIMIT], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "<memory>" in done.stdout and "<breakdown>" not in done.stdout
    assert "<ok>" in done.stdout
