"""Keep the import names and `_target_` paths of earlier releases working.

`runner`, `problems` and `solvers` were top-level packages. Many users have modules of those names,
so each stands for our package only where the user has none. Our own code never imports them.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES, SOURCE_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

SHORT_NAMES = ("runner", "problems", "solvers")

# The checkout, or the folder that we are installed in.
ROOT = str(Path(__file__).resolve().parents[2])

# Where the modules went that study files and run folders name, or that had an `__all__`.
_MOVED = {
    "problems.elliptic": "problems.pde.steady",
    "problems.equation": "problems.pde.equation",
    "problems.fem.settings": "problems.interface.elements",
    "problems.manufactured": "problems.formulas.manufactured",
    "problems.transient": "problems.pde.transient",
    "runner.config": "runner.study.config",
    "solvers.errors": "solvers.common.errors",
    "solvers.outcome": "solvers.systems.outcome",
    "solvers.system": "solvers.systems.system",
}


def current_name(module: str) -> str:
    """Translate a module's import path in any earlier release of meshsweep to its current one.

    >>> current_name("problems.elliptic.poisson")
    'meshsweep.problems.pde.steady.poisson'
    """
    module = module.removeprefix("meshsweep.")
    for old, new in _MOVED.items():
        if f"{module}.".startswith(f"{old}."):
            return f"meshsweep.{new}{module.removeprefix(old)}"
    return f"meshsweep.{module}"


def users_module(name: str) -> ModuleSpec | None:
    """Find what `import name` would load if meshsweep were not installed."""
    others = [entry for entry in sys.path if not Path(entry, "meshsweep", "released").is_dir()]
    for finder in sys.meta_path:
        spec = finder.find_spec(name, others if finder is PathFinder else None)
        if spec and (spec.origin or any(map(_holds_code, spec.submodule_search_locations or ()))):
            return spec
    # Another project may be installed beside us. In a checkout, that folder is our own.
    folder = Path(ROOT, name)
    if Path(ROOT, "meshsweep", "conf").is_dir() and _holds_code(str(folder)):
        if (folder / "__init__.py").is_file():
            return PathFinder.find_spec(name, [ROOT])
        spec = ModuleSpec(name, None)
        spec.submodule_search_locations = [str(folder)]
        return spec
    return None


def _holds_code(folder: str) -> bool:
    """Whether a folder, or any folder below it, contains a Python module."""
    suffixes = (*SOURCE_SUFFIXES, *EXTENSION_SUFFIXES)
    return any(file.endswith(suffixes) for _, _, files in os.walk(folder) for file in files)


def resolve(name: str) -> None:
    """Make `import name` give the user's module of that name, or meshsweep's if there is none."""
    if spec := users_module(name):
        module = sys.modules[name] = module_from_spec(spec)
        if spec.loader:
            spec.loader.exec_module(module)
        return
    sys.modules[name] = import_module(current_name(name))
    if not any(isinstance(finder, _Submodules) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Submodules())


class _Submodules:
    """An import hook that makes `solvers.x` the same module as `meshsweep.solvers.x`, and so on."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        top, _dot, rest = name.partition(".")
        is_ours = getattr(sys.modules.get(top), "__name__", "") == f"meshsweep.{top}"
        if not is_ours or rest in ("", "__main__"):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(current_name(module.__name__))
