"""Which words of a command line are paths and which overrides, and what each command takes."""

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

from meshsweep.solvers.common.errors import InputError, require

_FLAGS = ("multirun", "cfg", "resolve", "dry_run", "config_dir", "config_name", "verbose")
_STARTS_AS_A_PATH = re.compile(r"(\.\.?|~|[A-Za-z]:)[/\\]|/[^=]*/")


class Usage(NamedTuple):
    arguments: str = ""
    flags: tuple[str, ...] = ()  # besides --dry-run, which every command honours
    overrides: str = ""


def is_override(word: str, of_runs: bool = False) -> bool:
    """Whether a word sets or removes a setting (`mesh.n=8`, `~key`), and is not a path.

    The paths expected are folders of stored runs if `of_runs`, and YAML files otherwise.
    """
    if ("=" not in word and not word.startswith("~")) or _STARTS_AS_A_PATH.match(word):
        return False
    if of_runs:
        return not os.path.isdir(word)
    return not (word.lower().endswith((".yaml", ".yml")) and os.path.isfile(word))


def split_words(words: Sequence[str], of_runs: bool = False) -> tuple[list[str], list[str]]:
    overrides = [word for word in words if is_override(word, of_runs)]
    return [word for word in words if word not in overrides], overrides


def for_command(name: str, usage: Usage, options: Namespace) -> tuple[list[str], list[str]]:
    """Split the command line of the command `name` into (arguments, `key=value` overrides).

    Raise InputError for any word or flag that the command does not take.
    """
    hint = f"usage: meshsweep {' '.join(filter(None, (name, usage.arguments, usage.overrides)))}"
    for flag in _FLAGS:
        spelled = "-m/--multirun" if flag == "multirun" else f"--{flag.replace('_', '-')}"
        is_taken = flag == "dry_run" or flag in usage.flags
        require(is_taken or not getattr(options, flag), spelled, f"{name} does not take this flag")
    words, wanted = list(options.words), usage.arguments.split()
    words.remove(name)
    least = sum("[" not in word for word in wanted)
    arguments, overrides = split_words(words, of_runs="RUN" in usage.arguments)
    if len(arguments) < least == len(words):  # a new name, or a folder that is not there
        arguments, overrides = words, []
    if overrides and not usage.overrides:
        raise InputError(f"{overrides[0]}: {name} takes no overrides; {hint}")
    if len(arguments) > len(wanted):
        raise InputError(f"{arguments[len(wanted)]}: is one argument too many; {hint}")
    if len(arguments) < least:
        raise InputError(hint)
    return arguments, overrides
