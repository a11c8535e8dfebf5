"""The files beside a user's script whose names are written in it.

They may be read where Python cannot report it: by a child process, or by a compiled library. A
file may also matter by being there at all, as it does for `glob` or `exists`.
"""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

_FILE_NAME = re.compile(r"[^\n]{0,200}\.[A-Za-z]\w{0,7}|\S{1,200}/\*")
_BLANK = re.compile(r"\{[^{}]*\}|%[\d.]*[a-z]")  # of `format` and of `%`
_FOREIGN = re.compile(r"v\d{3,}|pyvenv\.cfg")  # what a study's runs, or an environment, lie beside
_MOST_FILES = 3000  # that are looked at, the nearest first


def patterns_in(sources: Iterable[Path]) -> set[str]:
    """Find the strings in Python files that look like file names, with * for what is filled in."""
    found = set()
    for source in (source for source in sources if source.suffix == ".py"):
        with suppress(OSError, SyntaxError, ValueError):
            found |= set(_strings(ast.parse(source.read_bytes())))
    names = (text.removeprefix("./").lstrip("/") for text in found if _FILE_NAME.fullmatch(text))
    return {_BLANK.sub("*", f"*{name}" if name[0] == "." else name) for name in names}


def _strings(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            str(one.value) if isinstance(one, ast.Constant) else "*" for one in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from _strings(child)


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Pick the relative paths among `names` that end in `pattern`, in whichever folder."""
    return [name for name in names if fnmatchcase(f"/{name}", f"*/{pattern}")]


def files_below(home: Path) -> list[str]:
    """List the files in and below a folder by their relative paths, without our own runs."""
    return sorted(islice(_breadth_first(home), _MOST_FILES))


def _breadth_first(home: Path) -> Iterator[str]:
    folders = [""]
    for folder in folders:
        with suppress(OSError):
            entries = sorted(os.scandir(home / folder), key=lambda entry: entry.name)
            if folder and any(_FOREIGN.fullmatch(entry.name) for entry in entries):
                continue
            for entry in (e for e in entries if e.name[0] != "." and e.name != "__pycache__"):
                if entry.is_dir(follow_symlinks=not folder):
                    folders.append(f"{folder}{entry.name}/")
                else:
                    yield folder + entry.name
