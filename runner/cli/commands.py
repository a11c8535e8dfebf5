"""What each command does. Each returns the exit status."""

import os
import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

from meshsweep.problems.fem.heap import share_one_heap
from meshsweep.runner.cli.arguments import Usage, for_command, split_words
from meshsweep.runner.execution.cache import Cache
from meshsweep.runner.execution.precompile import precompiling
from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.judging.columns.keys import Judge
from meshsweep.runner.pipeline import running
from meshsweep.runner.pipeline.planning import planned
from meshsweep.runner.presentation import terminal
from meshsweep.runner.presentation.plots.sharing import start_early
from meshsweep.runner.presentation.progress import Progress
from meshsweep.runner.storage import comparison
from meshsweep.runner.storage.replay import stored_plan
from meshsweep.runner.storage.run import StoredRun, in_use
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.config.layers import GROUPS
from meshsweep.runner.study.config.overrides import key_of
from meshsweep.runner.study.plan import Plan
from meshsweep.runner.study.planning.planner import check_name, read_sections, table_plan
from meshsweep.solvers.common.errors import InputError, closest, excerpt, require, suggestion
from meshsweep.solvers.common.memory import without_garbage_collection

_RERUN_OVERRIDES = "[executor.KEY=X] [output.KEY=X]"
_TYPO_SIMILARITY = 0.75  # a word this like a command is taken for a misspelling of it
_STARTERS = Path(__file__).parent / "starters"


def dispatch(options: Namespace) -> int:
    try:
        if "file" in options:
            return _judge(options)
        if "language" in options:
            from meshsweep.runner.cli.source import source

            return source(options.words, options.language)
        words, overrides = split_words(options.words)
        require(options.cfg or not options.resolve, "--resolve", "goes only with --cfg job")
        if not words or words[0] not in _COMMANDS:
            return _run(words, overrides, options)
        command, usage = _COMMANDS[words[0]]
        return command(*for_command(words[0], usage, options), options)
    except InputError as refusal:
        return _failed(str(refusal), status=2)
    except running.Interrupted as interruption:
        terminal.show_run(interruption.run, options.verbose)
        return 130
    except BrokenPipeError:
        raise
    except OSError as failure:
        hint = "Finished cases stay in the cache, so the same command resumes"
        return _failed(f"cannot write the run: {failure}. {hint}")


def _run(words: list[str], overrides: list[str], options: Namespace) -> int:
    for word in words:
        command = closest(word, [*_COMMANDS, "judge", "source"], cutoff=_TYPO_SIMILARITY)
        if command and not Path(word).is_file():
            require(command != word, word, "must be the first word, before flags and overrides")
            raise InputError(f"unknown command '{word}'; did you mean '{command}'?")
    studies = [*words, *filter(None, [options.config_name])]
    if len(studies) > 1:
        raise InputError(
            f"expected one study and key=value overrides, but got {', '.join(studies)}. "
            "Put an override with blanks in quotes: 'mesh.n=[8, 16]'"
        )
    study = studies[0] if studies else None
    share_one_heap()
    with Progress() as progress, SecondProcess() as second, ExitStack() as stack:
        if not (options.cfg or options.dry_run or "output.report=false" in overrides):
            start_early(second)
        with precompiling(second):
            asked = study, overrides, options.config_dir, options.multirun
            plan = stack.enter_context(planned(*asked, options.worker))
        terminal.warn(plan.notes)
        if not (options.cfg or options.dry_run):
            return 0 if _execute_and_show(plan, options, progress, second).passed else 1
    _show_unsolved(plan, options)
    return 0


def _execute_and_show(
    plan: Plan, options: Namespace, progress: Progress, second: SecondProcess | None = None
) -> StoredRun:
    """Run a plan, print its results and return the run. A terminal need not wait for the plots."""
    is_shown = False

    def show_early(run: StoredRun) -> None:
        nonlocal is_shown
        if is_shown := sys.stdout.isatty():
            with progress.paused():
                terminal.show_run(run, options.verbose)

    try:
        run = running.execute(plan, progress, second, show_early, worker=options.worker)
    except running.Interrupted:
        if is_shown:
            raise KeyboardInterrupt from None
        raise
    with progress.paused():
        if is_shown:
            print(terminal.printable(f"Report:  {run.path / 'report.html'}"))
        else:
            terminal.show_run(run, options.verbose)
    return run


def _show_unsolved(plan: Plan, options: Namespace) -> None:
    if options.cfg:
        print(yaml_files.dump(plan.config), end="")
    if options.dry_run:
        with redirect_stdout(sys.stderr if options.cfg else sys.stdout):  # the YAML stays valid
            terminal.show_plan(plan)


@without_garbage_collection()
def _judge(options: Namespace) -> int:
    keys = {key: _flag_value(key, getattr(options, key)) for key in vars(Judge())}
    cause = "expected one file, then flags and key=value overrides; repeat a flag for each column"
    for word in options.words:
        require("=" in word or word.startswith("~"), word, cause)
    with tempfile.TemporaryDirectory() as scratch:
        if options.file == "-":
            plan = table_plan(sys.stdin.buffer.read(), keys, options.words, Path(scratch, "stdin"))
        else:
            plan = table_plan(options.file, keys, options.words)
    terminal.warn(plan.notes)
    if options.dry_run:
        terminal.show_plan(plan)
        return 0
    with Progress() as progress:
        return 0 if _execute_and_show(plan, options, progress).passed else 1


def _flag_value(key: str, given: list[str] | str | None) -> Any:
    """Parse the words `given` to --order, --exact or --tolerance. For other flags, return `given`.

    Return a list, or a dict if the words have the form COLUMN=VALUE.
    """
    if key not in ("order", "exact", "tolerance") or not given:
        return given
    if key == "order" and given == ["exponential"]:
        return given[0]
    pairs = [word.rpartition("=")[::2] for word in given]
    numbers = [f"({text[:-1]})/100" if text.endswith("%") else text for _, text in pairs]
    names = [name for name, _ in pairs]
    require(all(names) or not any(names), f"--{key}", "name the column in each of them, or in none")
    return dict(zip(names, numbers, strict=True)) if all(names) else numbers


def _list(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    catalog = Catalog.searching(options.config_dir, Path.cwd())
    terminal.show_options({group: catalog.summaries(group) for group in ("study", *GROUPS)})
    return 0


def _new(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    name = arguments[0].removesuffix(".yaml")
    check_name(name)
    kind, kinds = (*arguments, "elements")[1], {path.name for path in _STARTERS.iterdir()}
    require(kind in kinds, "KIND", f"unknown kind {excerpt(kind)}; {suggestion(kind, kinds)}")
    texts = {
        name + path.name.removeprefix("NAME").removesuffix(".txt"): path.read_text(encoding="utf-8")
        for path in sorted((_STARTERS / kind).iterdir(), reverse=True)
    }
    # Its other files are named in commands and imports, where only a plain name is safe.
    is_plain = len(texts) == 1 or re.fullmatch(r"\w[\w-]*", name)
    require(is_plain, "NAME", "may have only letters, digits, - and _ for this kind")
    for file in texts:
        require(not os.path.lexists(file), file, "exists already, and is left as it is")
    if options.dry_run:
        print(f"Would write {' and '.join(texts)}.")
        return 0
    for file, text in texts.items():
        text = text.replace("NAME.", f"{name}.")
        with open(file, "x", encoding="utf-8") as new:
            new.write(text.replace("name: NAME\n", yaml_files.dump({"name": name})))
    print(f"Wrote {' and '.join(texts)}. Run it with: {running.command_line([f'{name}.yaml'])}")
    return 0


def _opened(path: str) -> StoredRun:
    run = StoredRun.open(path)
    terminal.warn(run.edits)
    return run


def _report(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    from meshsweep.runner.presentation.report import write_report

    run = _opened(arguments[0])
    run.check_case_files()
    if options.dry_run:
        print(f"Would rebuild the plots, tables and report.html in {run.path}")
        return 0
    try:
        with in_use(run), SecondProcess() as second:
            start_early(second)
            page = write_report(run, second)
    except OSError as failure:
        return _failed(f"{failure.filename or run.path}: cannot be written: {failure.strerror}")
    print(f"Report: {page}")
    return 0


def _rerun(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    original = _opened(arguments[0])
    plan = stored_plan(original, overrides)
    if options.cfg or options.dry_run:
        _show_unsolved(plan, options)
        if not options.cfg:
            print(f"Would compute them again, as a new version in {plan.output.folder / plan.name}")
        return 0
    with in_use(original), Progress() as progress:
        run = running.execute(plan, progress)
        differences = comparison.compare(original, run)
    terminal.show_run(run, options.verbose)
    verdicts = "The results reproduced.", "The results did not reproduce."
    terminal.show_differences(differences, *verdicts)
    return 0 if run.passed and not differences.found else 1


def _compare(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    runs = list(map(_opened, arguments))
    with in_use(*runs):
        differences = comparison.compare(*runs)
    verdicts = "The runs are the same, timings aside.", "The runs differ."
    terminal.show_differences(differences, *verdicts)
    return int(differences.found)


def _cache(arguments: list[str], overrides: list[str], options: Namespace) -> int:
    if arguments not in ([], ["clear"]):
        raise InputError(f"{arguments[0]}: usage: meshsweep cache [clear] [output.root=FOLDER]")
    for key in map(key_of, overrides):
        require(key == "output.root", key, "cache takes only the override output.root")
    cache = Cache(read_sections(overrides)[1].folder)
    clears = bool(arguments) and not options.dry_run
    tally = cache.tally(remove=clears)
    verb = "Removed" if clears else "Would remove" if arguments else "The cache holds"
    if tally.entries or not tally.failure:
        print(f"{verb} {tally.entries:,} results, {tally.size / 2**20:,.1f} MiB, in {cache.folder}")
    if tally.failure:
        return _failed(f"the cache cannot be {'cleared' if clears else 'read'}: {tally.failure}")
    return 0


def _failed(message: str, status: int = 1) -> int:
    print(f"error: {terminal.printable(message)}", file=sys.stderr)
    return status


_COMMANDS: dict[str, tuple[Callable[[list[str], list[str], Namespace], int], Usage]] = {
    "list": (_list, Usage(flags=("config_dir",))),
    "new": (_new, Usage("NAME [KIND]")),
    "report": (_report, Usage("RUN")),
    "rerun": (_rerun, Usage("RUN", ("cfg", "resolve", "verbose"), _RERUN_OVERRIDES)),
    "compare": (_compare, Usage("RUN_A RUN_B")),
    "cache": (_cache, Usage("[clear]", overrides="[output.root=FOLDER]")),
}
