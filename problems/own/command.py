"""The problem `command`: any program, run in a new folder for each case and without a shell."""

import os
import shlex
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.interface.problem import Method, Problem, Statement
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own import printed
from meshsweep.problems.own.logs import LOG
from meshsweep.problems.own.outputs import last_written
from meshsweep.problems.own.placeholders import filled
from meshsweep.problems.own.processes import cancel_jobs, process_group, run_program
from meshsweep.problems.own.reported import Reported, result_of
from meshsweep.problems.own.room import require_room
from meshsweep.solvers.common.errors import InputError, excerpt, require

OUTPUT = "output"  # the array that holds the bytes of the file that was read
_A_DAY = 86_400
_LARGEST_KEPT = 2**26
_OF_A_SHELL = ("|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1")
PROGRAM_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")


@dataclass(frozen=True, kw_only=True, eq=False)
class Command(Problem):
    """A problem that runs the user's commands for each case, and reads what they report."""

    run: str | Sequence[str | Sequence[str]]
    templates: Sequence[str] | str = ()
    files: Sequence[str] | str = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    read: Mapping[str, str] = field(default_factory=dict)
    output: str | None = None

    uses = ()

    @cached_property
    def commands(self) -> list[list[str]]:
        """The user's commands, each split into words, with {placeholders} not yet filled in."""
        entries = self.run.splitlines() if isinstance(self.run, str) else self.run
        commands = [_words(entry) if isinstance(entry, str) else list(entry) for entry in entries]
        require(any(commands), "problem.run", "is empty")
        return [words for words in commands if words]

    def values(self, method: Method) -> dict[str, Any]:
        """Return what replaces each placeholder, like {n}, in the user's commands and files."""
        values: dict[str, Any] = {"python": sys.executable}
        if method.samples:
            values["seed"] = method.samples.get("seed", 0)
        if manufactured := method.manufactured:
            values |= manufactured.numbers
            if manufactured.language:
                values |= manufactured.expressions(manufactured.language)
        return {**values, **self.parameters, **method.levels}

    def check(self, method: Method) -> None:
        values = self.values(method)
        for word in (word for words in self.commands for word in words):
            filled(word, values)
        for name, text in self.read.items():
            printed.pattern_of(name, text)
        output = Path(self.output or "")
        is_inside = not output.is_absolute() and ".." not in output.parts
        require(is_inside, "problem.output", "must lie in the case's own folder")

    def solve(self, method: Method) -> Result:
        try:
            return self._solve(method)
        except BaseException:
            cancel_jobs(method.scratch)
            raise

    def _solve(self, method: Method) -> Result:
        """Run the commands in the case's folder, and return what they report."""
        values, log = self.values(method), method.scratch / LOG
        folder = self._set_up(method, values)
        ends, start = [0], time.perf_counter()
        with open(log, "ab", buffering=0) as file, process_group(method.scratch) as group:
            for words in self.commands:
                program, *arguments = (filled(word, values) for word in words)
                run_program([_located(program, folder), *arguments], folder, file, group)
                require_room(method.scratch)
                ends.append(log.stat().st_size)
        seconds = time.perf_counter() - start
        output, note = (
            last_written(folder, filled(self.output, values)) if self.output else (None, "")
        )
        result = result_of(self._read(log, ends, output, values), method.manufactured)
        result.note(note)
        result.columns["time_solve"] = seconds
        if output and output.stat().st_size <= _LARGEST_KEPT:
            result.arrays[OUTPUT] = np.frombuffer(output.read_bytes(), np.uint8)
            result.facts[OUTPUT] = output.name
        return result

    def _set_up(self, method: Method, values: Mapping[str, Any]) -> Path:
        """Copy the user's files, fill in their {placeholders}, and return the folder to run in."""
        top, files = method.scratch / "case", method.files
        if files["bundle"]:
            shutil.copytree(method.root / files["bundle"], top, copy_function=_copy)
        folder = top / files["folder"]
        folder.mkdir(parents=True, exist_ok=True)
        for name in files["templates"]:
            # Bytes that are not UTF-8, and line ends, pass through as they are.
            text = (top / name).read_bytes().decode(errors="surrogateescape")
            (top / name).write_bytes(filled(text, values).encode(errors="surrogateescape"))
        return folder

    def _read(
        self, log: Path, ends: Sequence[int], output: Path | None, values: Mapping[str, Any]
    ) -> Reported:
        """Read the values that a program reported in the file `output`, or else in its `log`.

        `ends` are the byte offsets that separate the commands' outputs in the log. `values` fill
        the {placeholders} in the user's search patterns. Raise `InputError` if nothing can be read.
        """
        patterns = {name: filled(text, values) for name, text in self.read.items()}
        if output is not None:
            try:
                return printed.from_file(output, patterns)
            except InputError as refusal:
                raise InputError(str(refusal).replace(str(output), output.name)) from None
        if patterns:
            return printed.by_patterns(log, patterns, 0, ends[-1])
        # The last command that reports anything is the solver; those before it only build it.
        notes: list[str] = []
        for index in reversed(range(len(ends) - 1)):
            if (reported := printed.by_names(log, ends[index], ends[index + 1])).values:
                return reported
            notes += reported.notes
        cause = "it printed no line like 'error = 1.5e-3' and no JSON"
        remedy = "say what to read with problem.read or problem.output"
        raise InputError("; ".join([cause, *notes, remedy]))

    def statement(self) -> Statement:
        commands = "; then ".join(" ".join(words) for words in self.commands)
        return Statement("", remarks=(f"Each case runs: {commands}",))


def _words(command: str) -> list[str]:
    """Split a command into words, and refuse pipes and other signs that need a shell."""
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as failure:
        raise InputError(f"problem.run: in {excerpt(command)}: {failure}") from None
    for word in words:
        is_quoted = f"'{word}'" in command or f'"{word}"' in command
        if word in _OF_A_SHELL and f" {word} " in f"{command} " and not is_quoted:
            raise InputError(
                f"problem.run: there is no shell to understand '{word}'. List the commands one by "
                "one, or put them in a script and run that"
            )
    return words


def _copy(source: str, target: str) -> None:
    """Copy a file, and make the copy executable if its first bytes show a script or a program.

    A binary file is also dated one day back, so that `make` builds it again.
    """
    shutil.copyfile(source, target)
    with open(target, "rb") as file:
        start = file.read(1024)
    if start.startswith(PROGRAM_MARKS):
        Path(target).chmod(0o755)
    if b"\0" in start:  # or `make` would take what was built from older sources for up to date
        os.utime(target, (time.time() - _A_DAY,) * 2)


def _located(program: str, folder: Path) -> str:
    if (folder / program).is_file():
        return str(folder / program)
    is_missing_python = program in ("python", "python3") and not shutil.which(program)
    return sys.executable if is_missing_python else program
