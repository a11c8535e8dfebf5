"""Keeps a user's `solvers.py` or `problems.py` from standing in for our packages.

A script or notebook has its own folder first on `sys.path`, so such a file would be found first.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

PACKAGES = ("problems", "solvers")
ROOT = Path(__file__).resolve().parent.parent


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


def claim() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    for name in PACKAGES:
        file = getattr(sys.modules.get(name), "__file__", None)
        if name in sys.modules and (not file or Path(file).resolve().parent != ROOT / name):
            del sys.modules[name]  # whoever imported it keeps their reference
