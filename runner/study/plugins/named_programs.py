"""The programs that a user's commands name: behind a launcher, in quotes, or in a shell script.

No launcher's options and no shell's grammar are parsed. Any word that is the name of a program
counts, since one program too many costs only a repeated case when that program changes.
"""

import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from meshsweep.problems.own.command import PROGRAM_MARKS
from meshsweep.problems.own.placeholders import filled

WITH_INCLUDES = (".c", ".h", ".cc", ".cpp", ".cxx", ".hpp", ".f", ".f90", ".f95", ".edp")
_OF_SCRIPTS = (".sh", ".bash")
_SHELL = re.compile(r"(?:ba|da|k|z|t?c)?sh|source|\.")
_SHELL_LINE = re.compile(rb"#!.*\b(?:ba|da|k|z|t?c)?sh\b")
_COMMENT = re.compile(r"^\s*#.*", re.MULTILINE)
_VARIABLE = re.compile(r"\$\{?(?!PWD\b)(\w+)\}?")  # the case's PWD is not ours
_WORD = re.compile(r"""[^\s'"`;|&<>(){}$=:]+""")
_QUOTED = re.compile(r"""(?<=["'])[^"'\n]+(?=["'])""")
_AFTER_VARIABLE = re.compile(r"\$\w+(?=/)")
_LONGEST_SCRIPT = 2**18  # bytes; an installer may carry an archive after its text


@dataclass(frozen=True)
class Named:
    """A file that a text names."""

    path: Path
    travels: bool  # it is named relative to the study, so the case needs a copy
    is_script: bool  # a shell runs it, so it names further programs


class ProgramFinder:
    """Finds the programs of a study in `folder`. It remembers answers, as a sweep repeats them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._in_text = cache(self._search_text)
        self._of_word = cache(self._search_word)
        self._text_of = cache(_script_text)
        self._is_folder = cache(os.path.isdir)

    def programs(
        self,
        commands: Sequence[Sequence[str]],
        templates: Iterable[Path],
        values: Mapping[str, Any],
    ) -> list[Named]:
        """List the programs that `commands` name, and those that their scripts name in turn.

        A script among the `templates` is read with its {placeholders} replaced by `values`.
        """
        templates = {normal(path) for path in templates}
        texts = (" ".join(f"'{word}'" for word in words) for words in commands)
        found = list(dict.fromkeys(one for text in texts for one in self._in_text(text, None)))
        for script in found:  # the list grows
            if script.is_script:
                text = self._text_of(script.path)
                text = filled(text, values) if script.path in templates else text
                found += [one for one in self._in_text(text, script) if one not in found]
        return found

    def _search_text(self, text: str, script: Named | None) -> list[Named]:
        """List the programs that a command, or the text of this `script`, names directly.

        They are sought on PATH, beside the study and the script, and in each folder that the text
        names, which covers `cd build`, `PATH=bin:$PATH` and `$BIN/solver`.
        """
        text = _VARIABLE.sub(lambda match: os.environ.get(match[1], match[0]), text)
        words = _WORD.findall(_AFTER_VARIABLE.sub("", text))
        after_shell = {b for a, b in pairwise(words) if _SHELL.fullmatch(os.path.basename(a))}
        names = [*dict.fromkeys(map(_with_home, [*words, *_QUOTED.findall(text)]))]
        # An installed script knows nothing of the study's files.
        places = {self._folder: True} if script is None or script.travels else {}
        if script is not None:
            places[script.path.parent] = script.travels
        for name in names:
            is_relative, path = not os.path.isabs(name), self._folder / name
            if (self._folder in places or not is_relative) and self._is_folder(path):
                places.setdefault(normal(path), is_relative)
        where = tuple(places.items())
        found = (one for name in names for one in self._of_word(name, where, name in after_shell))
        return list(dict.fromkeys(found))

    def _search_word(
        self, word: str, places: tuple[tuple[Path, bool], ...], follows_shell: bool
    ) -> list[Named]:
        """List the programs, and source files of programs, that one word of a command may mean.

        `places` holds pairs (folder to search, whether a case needs copies of its files).
        `follows_shell` says that the word comes after a shell's name, as in `bash job`.
        """
        if os.path.isabs(word) and os.path.isfile(word):
            candidates = [(Path(word), False)]
        else:  # /solver may be what is left of $(dirname $0)/solver
            candidates = [(place / word.lstrip("/"), travels) for place, travels in places]
            if not os.path.dirname(word) and (installed := _on_path(word)):
                candidates.append((installed, False))
        found = []
        for path, travels in candidates:
            if not os.path.isfile(path):
                continue
            start, suffix = _start_of(path, 256), path.suffix.lower()
            is_text = b"\0" not in start
            is_script = is_text and (follows_shell or suffix in _OF_SCRIPTS)
            is_script = is_script or bool(_SHELL_LINE.match(start))
            # Not data: an old result beside the study must not pass for the program's.
            is_code = start.startswith(PROGRAM_MARKS) or suffix in (".py", *WITH_INCLUDES)
            if is_script or is_code or (not travels and os.access(path, os.X_OK)):
                found.append(Named(normal(path), travels, is_script))
        return found


def normal(path: Path) -> Path:
    """Return a path without its `..` parts. Links are not followed."""
    return Path(os.path.normpath(path))


def _with_home(word: str) -> str:
    """Replace the ~ of ~/bin/solver by the user's home folder."""
    return os.path.expanduser(word) if word.startswith("~/") else word


def _on_path(name: str) -> Path | None:
    """Return the program of this name on PATH, if there is one."""
    with suppress(ValueError):
        if path := shutil.which(name):
            return Path(path).absolute()
    return None


def _start_of(path: Path, size: int) -> bytes:
    """Return the first `size` bytes of a file, or none if it cannot be read."""
    with suppress(OSError), open(path, "rb") as file:
        return file.read(size)
    return b""


def _script_text(path: Path) -> str:
    """Return the text of a shell script, without its lines of comments."""
    return _COMMENT.sub("", os.fsdecode(_start_of(path, _LONGEST_SCRIPT).partition(b"\0")[0]))
