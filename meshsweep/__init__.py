"""Run convergence studies, and judge their results: `meshsweep.judge(table, order=2)`."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meshsweep import problems as problems
    from meshsweep import solvers as solvers
    from meshsweep.runner import InputError, Run, __version__, judge, load, run, verify

__all__ = ["InputError", "Run", "__version__", "judge", "load", "run", "verify"]

_PACKAGES = ("problems", "runner", "solvers")

# In a checkout the packages lie beside this folder. The links to them that mypy and editors
# follow are not used, since Git on Windows writes each link as a text file.
_folder = os.path.dirname(os.path.abspath(__file__))
if not os.path.isdir(os.path.join(_folder, "conf")):
    __path__.insert(0, os.path.dirname(_folder))


def __getattr__(name: str) -> Any:
    """Import a public name or a package on its first use, which keeps start-up quick."""
    if name in _PACKAGES:
        return import_module(f"meshsweep.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'meshsweep' has no attribute '{name}'")
    return getattr(import_module("meshsweep.runner"), name)


def __dir__() -> list[str]:
    return [*__all__, "problems", "solvers"]
