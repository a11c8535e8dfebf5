"""What computes a result, besides its settings: the code, the libraries, the machine."""

import hashlib
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from meshsweep.runner.execution.version import __version__
from meshsweep.solvers.common.memory import machine_memory
from meshsweep.solvers.common.threads import available_cores

_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "pyamg", "meshio")
_OTHER = ("hydra-core", "omegaconf", "pandas", "matplotlib")
_COMPUTING_CODE = ("solvers", "problems", "runner/study", "runner/execution")
_PACKAGES = Path(__file__).resolve().parents[2]


@cache
def package_versions() -> dict[str, str]:
    versions = {"meshsweep": __version__, "python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in (*_NUMERICAL, *_OTHER)}


@cache
def code_digest() -> str:
    """Return a hash of meshsweep's numerical source code, so that edits to it can be detected."""
    digest = hashlib.sha256()
    for folder in _COMPUTING_CODE:
        for path in sorted((_PACKAGES / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def fingerprint() -> dict[str, str]:
    """The hash of our code and the versions of the libraries that a result may depend on."""
    return {"code": code_digest()} | {name: package_versions()[name] for name in _NUMERICAL}


def _git_state() -> dict[str, Any] | None:
    """The current folder's Git commit and whether it has changes, or None outside a repository."""
    command = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "-uno"]
    try:
        output = subprocess.run(command, capture_output=True, timeout=5, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    lines = output.splitlines()
    commit = next((line.split()[-1] for line in lines if line.startswith(b"# branch.oid")), b"")
    return {"commit": commit.decode(), "dirty": any(not line.startswith(b"#") for line in lines)}


def describe_environment() -> dict[str, Any]:
    machine = {
        "system": f"{platform.system()} {platform.release()}",
        "processor": platform.machine(),
        "cores": available_cores(),
        "memory_gib": round(machine_memory() / 2**30, 1),
    }
    return {
        "packages": package_versions(),
        "code": code_digest(),
        "git": _git_state(),
        "machine": machine,
    }
