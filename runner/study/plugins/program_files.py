"""The files that a user's program needs. They travel with its cases, and are in the cache's key."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.problems.own.command import Command
from meshsweep.problems.own.placeholders import filled, names_in
from meshsweep.runner.judging.columns.keys import listed
from meshsweep.runner.study.plugins.inputs import Inputs, listed_files
from meshsweep.runner.study.plugins.named_programs import WITH_INCLUDES, ProgramFinder, normal
from meshsweep.runner.study.plugins.sources import local_files
from meshsweep.solvers.common.errors import InputError, require

_INCLUDE = re.compile(rb"""^\s*#?\s*include\s*["']([^"'\n]+)["']""", re.MULTILINE)
_FOR_SOURCES = re.compile(r"(source|exact)(_\w+)?")
# What was found lasts as long as one plan's inputs, so that the next plan looks again.
_finders: WeakKeyDictionary[Inputs, dict[Path, ProgramFinder]] = WeakKeyDictionary()


def program_files(
    command: Command, method: Method, folder: Path, inputs: Inputs
) -> tuple[dict[str, Any], list[str]]:
    """Register the files of a user's external program in `inputs`, to be stored with the run.

    Return settings that locate the copies, and notes on parameters that the program never uses.
    """
    values = command.values(method)
    templates = listed_files(command.templates, values, folder, "templates")
    words = [[filled(word, values) for word in words] for words in command.commands]
    named = [word.rpartition("=")[2].lstrip("@") for line in words for word in line]
    named += [word for line in words for word in line]
    beside = [folder / word for word in named if not os.path.isabs(word) and _is_file(folder, word)]
    finders = _finders.setdefault(inputs, {})
    finder = finders[folder] = finders.get(folder) or ProgramFinder(folder)
    programs = finder.programs(words, templates, values)
    beside += [program.path for program in programs if program.travels]
    needed = [file for path in {*templates, *beside} for file in _with_imports(path)]
    files = {normal(f) for f in (*needed, *listed_files(command.files, values, folder, "files"))}
    if command.output:  # an old result must not pass for the program's
        files.discard(normal(folder / filled(command.output, values)))
    top = Path(os.path.commonpath([folder, *(file.parent for file in files)]))
    # These stay where they are, and only their contents are watched.
    staying = [program.path for program in programs if not program.travels]
    staying += [Path(word) for word in named if os.path.isabs(word) and _is_file(folder, word)]
    outside = dict.fromkeys(file for path in dict.fromkeys(staying) for file in _with_imports(path))
    settings = {
        "bundle": inputs.add_folder(top, sorted(files)) if files else "",
        "folder": folder.relative_to(top).as_posix(),
        "templates": [normal(file).relative_to(top).as_posix() for file in templates],
        "programs": [f"{path.name} {_digest(path)}" for path in outside],
    }
    return settings, _unused(command, method, templates)


def _is_file(folder: Path, word: str) -> bool:
    with suppress(OSError, ValueError):
        return (folder / word).is_file()
    return False


def _with_imports(path: Path) -> list[Path]:
    """List a source file and the files beside it that it imports or includes."""
    if path.suffix == ".py":
        with suppress(InputError):  # a template need not be valid Python before it is filled
            return local_files(path)
    files = [path]
    for file in files:
        if file.suffix.lower() in WITH_INCLUDES:
            names = (name.decode(errors="replace") for name in _INCLUDE.findall(read_bytes(file)))
            near = (n for n in names if not os.path.isabs(n) and _is_file(file.parent, n))
            files += {normal(file.parent / name) for name in near} - set(files)
    return files


def _digest(path: Path) -> str:
    """Return a short hash of a file's contents. It is read again only if it has changed."""
    status = os.stat(path)
    return _digest_of(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=1024)
def _digest_of(path: Path, *status: int) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:  # a program may be runnable and not readable
        return repr(status)


def _unused(command: Command, method: Method, templates: Sequence[Path]) -> list[str]:
    """List notes on parameters and levels that no command and no template uses."""
    texts = [word for words in command.commands for word in words]
    texts += [read_bytes(file).decode(errors="replace") for file in templates]
    used = set().union(*map(names_in, [*texts, *listed(command.files), command.output or ""]))
    if method.manufactured and not method.manufactured.language:
        cause = "is needed to write {source} and {exact}: c, fortran, matlab, python, julia, ..."
        require(not any(map(_FOR_SOURCES.fullmatch, used)), "manufactured.language", cause)
    keys = {f"problem.parameters.{name}": name for name in command.parameters}
    if not used & method.levels.keys():
        keys |= {f"levels.{name}": name for name in method.levels}
    return [
        f"{key} changes nothing: {{{name}}} is in no command and no template"
        for key, name in keys.items()
        if name not in used
    ]
