"""The files that make up a user's script, found from its imports without running it."""

from importlib.machinery import all_suffixes
from pathlib import Path

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.released.names import ROOT, SHORT_NAMES
from meshsweep.runner.study.plugins.imports import Import, imports_in


def imports_of(file: Path) -> list[Import]:
    """List what a module imports. For a compiled extension that cannot be seen, so it is empty."""
    return imports_in(read_bytes(file), file) if file.suffix == ".py" else []


def home_of(script: Path) -> Path:
    """Return the folder from which a Python file is imported.

    That is its own folder, unless its imports show that it is part of a package.
    """
    imports, last = imports_of(script), len(script.parents) - 1
    names = [one.name.split(".") for one in imports if not one.level]
    depths = [min(one.level, last) for one in imports]
    for depth, folder in enumerate(script.parents, 1):
        # A folder may just be named after a library, as skfem/ is. Then it lacks what is imported.
        inside = (folder / parts[1] for parts in names if parts[0] == folder.name and parts[1:])
        is_package = depth == 1 or (folder / "__init__.py").is_file()
        if is_package and any(map(_modules_at, inside)):
            depths.append(depth)
    return script.parents[max(depths, default=0)]


def local_files(script: Path) -> list[Path]:
    """List a Python file and the modules that it imports from its `home_of`, directly or not."""
    home, files = home_of(script), [script]
    packages = (folder for folder in script.parents if home in folder.parents)
    files += [file for folder in packages if (file := folder / "__init__.py").is_file()]
    for file in files:
        for name, level, _ in imports_of(file):
            parts = name.split(".")
            for base in file.parents[level - 1 : level] if level else {script.parent, home}:
                stems = (base.joinpath(*parts[: depth + 1]) for depth in range(len(parts)))
                for found in (found for stem in stems for found in _modules_at(stem)):
                    if found not in files and home in found.parents and not is_ours(found):
                        files.append(found)
    return list(dict.fromkeys([script, *sorted(files)]))


def _modules_at(stem: Path) -> list[Path]:
    """List the source files and compiled extensions that could be the module at this path."""
    suffixes = [suffix for suffix in all_suffixes() if suffix != ".pyc"]
    files = [*(Path(f"{stem}{suffix}") for suffix in suffixes), stem / "__init__.py"]
    return [file for file in files if file.is_file()]


def is_ours(file: Path) -> bool:
    """Whether a file belongs to meshsweep's own source code."""
    return any(file.is_relative_to(Path(ROOT, name)) for name in (*SHORT_NAMES, "meshsweep"))
