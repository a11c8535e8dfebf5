"""Studies on a real Slurm of one node, which has a private network with loopback alone."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil
import pytest

import meshsweep

NEEDED = "munged slurmctld slurmd srun sbatch salloc squeue mpirun.mpich unshare nsenter ip"
pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, NEEDED.split())) or os.geteuid() != 0,
    reason="needs Slurm, MPICH and root; see .ci/run",
)

# Nothing else is on the private network, so Slurm's default ports are free.
SETTINGS = """
ClusterName=tests
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={top}/munge
StateSaveLocation={top}/state
SlurmdSpoolDir={top}/spool
SlurmctldPidFile={top}/controller.pid
SlurmdPidFile={top}/node.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost CPUs=64 RealMemory=1000000
PartitionName=main Nodes=localhost Default=YES
"""
# The lookup of a name fails on a machine whose only address is 127.0.0.1.
NETWORK = """set -e
hostname localhost; ip link set lo up; ip address add 127.0.0.2/8 dev lo; echo up; exec cat"""
# Its finest level hangs while the file `hang` exists. Only the first of its ranks reports.
SOLVER = """#!/bin/sh
[ "${{PMI_RANK:-${{SLURM_PROCID:-0}}}}" = 0 ] && exec 3>&1 || exec 3>/dev/null
[ -e {hidden}/only-on-the-driver ] && echo sees_tmpdir = 1 >&3 || echo sees_tmpdir = 0 >&3
if [ $1 = 8 ] && [ -e {folder}/hang ]; then
    echo error = 9 >&3; echo ${{SLURM_JOB_ID:-none}} > {folder}/hanging; sleep 600
fi
awk "BEGIN {{ print \\"error =\\", 1 / $1^2 }}" >&3
"""
LAUNCHERS = {
    "srun": {"run": "srun -n 2 ./solver {n}"},
    "sbatch": {"run": "sbatch --wait -o out.txt job.sh {n}", "output": "out.txt"},
    "wrap": {"run": "sbatch --wait -o out.txt --wrap './solver {n}'", "output": "out.txt"},
    "mpirun": {"run": "salloc -Q -n 2 mpirun.mpich -launcher slurm -n 2 ./solver {n}"},
    "mpirun-alone": {"run": "mpirun.mpich -n 2 ./solver {n}"},
    "plain": {"run": "./solver {n}"},
}
ERRORS = [1 / 16, 1 / 64]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


class Cluster:
    """Slurm's daemons, in the folder `top`. Its node cannot see what lies in `hidden`."""

    def __init__(self, top, network):
        self.top, self.hidden, self.network, self.started = top, top / "tmp", network, []
        self.hidden.mkdir()
        (self.hidden / "only-on-the-driver").touch()
        theirs = ("SLURM", "SBATCH", "SALLOC", "SRUN", "SQUEUE", "SCANCEL", "DASK")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(theirs)}
        self.environment |= {"SLURM_CONF": str(top / "slurm.conf"), "TMPDIR": str(self.hidden)}

    def boot(self):
        top = self.top
        (top / "slurm.conf").write_text(SETTINGS.format(top=top))
        (top / "key").touch(0o600)
        (top / "key").write_bytes(os.urandom(128))
        (top / "spool").mkdir()
        files = [f"--{name}-file={top / name}" for name in ("key", "pid", "seed")]
        hiding = 'mount -t tmpfs none "$TMPDIR" && exec slurmd -D'
        with open(top / "daemons.log", "w") as log:
            start = partial(self.start, stdout=log, cwd=top)
            start("munged", "-F", "-f", f"--socket={top}/munge", *files)
            wait_for((top / "munge").exists)
            start("slurmctld", "-D")
            start("unshare", "-m", "sh", "-c", hiding)
        wait_for(lambda: self.ask("sinfo", "-h", "-o", "%t") == "idle")

    def start(self, *words, stdout=subprocess.PIPE, cwd=None):
        inside = ["nsenter", f"--target={self.network}", "--net", "--uts", *map(str, words)]
        options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT, "text": True}
        process = subprocess.Popen(inside, stdout=stdout, cwd=cwd, env=self.environment, **options)
        self.started.append(process)
        return process

    def ask(self, *words):
        return self.start(*words).communicate(timeout=60)[0].strip()

    def processes(self):
        """All that runs on the private network, whoever started it."""
        ours, found = os.readlink(f"/proc/{self.network}/ns/net"), []
        assert ours != os.readlink("/proc/self/ns/net")
        for process in psutil.process_iter():
            with suppress(OSError):
                if os.readlink(f"/proc/{process.pid}/ns/net") == ours:
                    found.append(process)
        return found

    def close(self):
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()
        for process in self.started:
            with process:
                process.kill()


@pytest.fixture
def cluster(tmp_path_factory):
    words = ["unshare", "--net", "--uts", "sh", "-c", NETWORK]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as network:
        if not network.stdout.readline():
            pytest.skip("no right to make a private network")
        cluster = Cluster(tmp_path_factory.mktemp("slurm"), network.pid)
        try:
            cluster.boot()
            yield cluster
        finally:
            cluster.close()


class Study:
    """A study of two levels in a new `folder`, whose solver is started by one of `LAUNCHERS`."""

    def __init__(self, cluster, folder, launcher):
        self.cluster, self.folder = cluster, folder
        folder.mkdir()
        (folder / "solver").write_text(SOLVER.format(folder=folder, hidden=cluster.hidden))
        (folder / "job.sh").write_text("#!/bin/sh\n#SBATCH --ntasks=2\nsrun ./solver $1\n")
        (folder / "hang").touch()
        keys = {"defaults": [{"problem": "command"}], "problem": LAUNCHERS[launcher]}
        keys |= {"levels": {"n": [4, 8]}, "output": {"report": False}}
        (folder / "my_study.yaml").write_text(json.dumps(keys))

    def start(self, *words):
        command = [sys.executable, "-P", "-m", "meshsweep", "my_study.yaml", *words]
        self.process = self.cluster.start(*command, cwd=self.folder)

    def hanging_job(self):
        path = self.folder / "hanging"
        wait_for(lambda: self.process.poll() is not None or (path.exists() and path.read_text()))
        assert path.exists(), self.process.communicate()[0]
        return path.read_text().strip()

    def finish(self, status):
        out = self.process.communicate(timeout=90)[0]
        assert self.process.returncode == status, out
        # Slurm may still be tidying up after a job, but none may run or wait.
        assert str(self.folder) not in self.cluster.ask("squeue", "-t", "R,PD", "-o", "%Z")
        assert status < 0 or not list(self.folder.rglob(".scratch"))

    def rows(self, root=None):
        runs = (root or self.folder / "outputs").glob("*/v[0-9]*")
        return meshsweep.load(max(runs)).results

    def resume(self):
        (self.folder / "hang").unlink()
        self.start()
        self.finish(0)
        rows = self.rows()
        assert rows.error.tolist() == ERRORS
        assert rows.cached.tolist() == [True, False]
        assert not rows.sees_tmpdir.any()


def times_out(study):
    study.start("executor.timeout=6", "levels.n=[8]")
    study.hanging_job()
    study.finish(1)
    assert study.rows().status.tolist() == ["timeout"]


def is_cancelled(study):
    study.start()
    study.cluster.ask("scancel", study.hanging_job())
    study.finish(1)
    assert study.rows().status.tolist() == ["ok", "error"]


def resumes_after_sigterm(study):
    study.start()
    study.hanging_job()
    study.process.terminate()
    study.finish(130)
    study.resume()


def is_killed_outright(study):
    study.start("levels.n=[8]")
    job = study.hanging_job()
    study.process.kill()
    wait_for(lambda: not study.cluster.ask("squeue", "-h", "-j", job))
    study.finish(-signal.SIGKILL)


def follows_the_manual(study, recipe, root):
    """Run the recipe for dask-jobqueue, and cancel the job that has its first worker."""
    # One small worker, since each takes seconds to start.
    recipe = recipe.replace("cores=8", "cores=1").replace(
        "cluster.scale(jobs=4)", "cluster.scale(1)"
    )
    keys = json.loads((study.folder / "my_study.yaml").read_text())
    keys["output"]["root"] = str(root)
    (study.folder / "my_study.yaml").write_text(json.dumps(keys))
    study.process = study.cluster.start(sys.executable, "-c", recipe, cwd=study.folder)
    job = study.hanging_job()
    (study.folder / "hang").unlink()
    script = study.folder / "again.sh"
    study.cluster.ask("scontrol", "write", "batch_script", job, script)
    study.cluster.ask("scancel", job)
    job = study.cluster.ask("sbatch", "--parsable", "--chdir", study.cluster.top, script)
    study.finish(0)
    study.cluster.ask("scancel", job)  # dask-jobqueue knows only its own jobs
    rows = study.rows(root)
    assert rows.error.tolist() == ERRORS
    assert not rows.sees_tmpdir.any()
    assert not (root / ".scratch").exists()


def test_studies_on_slurm(cluster, project, tmp_path):
    """The studies mostly wait, so they run side by side, on one cluster."""
    pytest.importorskip("dask_jobqueue")
    manual = (project / "docs" / "clusters.md").read_text()
    recipe = manual.partition("```python notest\n")[2].partition("```")[0]
    trials = [
        (partial(follows_the_manual, recipe=recipe, root=cluster.hidden / "outputs"), "plain"),
        *((resumes_after_sigterm, launcher) for launcher in ("srun", "sbatch", "mpirun")),
        *((times_out, launcher) for launcher in ("srun", "wrap", "mpirun", "mpirun-alone")),
        *((is_cancelled, launcher) for launcher in ("srun", "wrap", "mpirun")),
        (is_killed_outright, "wrap"),
    ]
    bystander = cluster.ask("sbatch", "--parsable", "--wrap", "sleep 600")
    with ThreadPoolExecutor(8) as threads:
        futures = [
            threads.submit(trial, Study(cluster, tmp_path / f"{k}-{launcher}", launcher))
            for k, (trial, launcher) in enumerate(trials)
        ]
    if failures := [future.exception() for future in futures if future.exception()]:
        raise ExceptionGroup("studies on Slurm", failures)
    assert cluster.ask("squeue", "-h", "-t", "R", "-j", bystander, "-o", "%i") == bystander
    cluster.ask("scancel", bystander)
    wait_for(lambda: not cluster.ask("squeue", "-h"))
    lasting = {"munged", "slurmctld", "slurmscriptd", "slurmd", "cat"}
    wait_for(lambda: {one.name() for one in cluster.processes()} <= lasting, 10)
    assert not list(cluster.hidden.glob("meshsweep*"))
