"""The command line. Only the standard library is imported until there is work to do."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from meshsweep.runner.execution.version import __version__

_USAGE = """\
meshsweep [STUDY.yaml | study=NAME] [key=value ...] [options]
       meshsweep judge FILE [flags] [key=value ...]
       meshsweep source EQUATION... u=FORMULA... [--language L]
       meshsweep list | new NAME [KIND] | cache [clear]
       meshsweep report RUN | rerun RUN | compare RUN_A RUN_B"""

# Not -m or -c, which could be equations.
_STUDY_FLAGS = ("--dry-run", "--cfg", "--resolve", "--multirun", "--config-dir", "--config-name")

_VERBOSE = "print every table, finding and expectation"

_EPILOG = """\
commands:
  judge FILE           judge your own table of results; see meshsweep judge --help
  source EQUATION u=F  print the source that makes F solve the equation, as code
  list                 the studies, problems, meshes and solvers to choose from
  new NAME [KIND]      write NAME.yaml, a commented study to start from; KIND is elements,
                       function, command or table
  report RUN           rebuild a run's plots, tables and report from its files
  rerun RUN            recompute a run from its folder, and say whether it reproduces
  compare RUN_A RUN_B  show what differs between two runs
  cache [clear]        show the size of the result cache, or empty it

examples:
  meshsweep                                          the study poisson1d_iterative
  meshsweep problem=poisson2d solver=cg 'mesh.n=[8,16,32]'
  meshsweep -m 'problem.exact=exp(x)*sin(3*x)' fem.degree=1,2,3

exit status: 0 done; 1 a case or an expectation failed, or runs differ; 2 input refused;
130 interrupted"""


class _Once(argparse.Action):
    """Stores a flag's value, and refuses an empty one or a second one that differs."""

    def __call__(self, parser: Any, options: Any, value: Any, _: Any = None) -> None:
        if getattr(options, self.dest, None) not in (None, value):
            raise argparse.ArgumentError(self, "is given twice, with different values")
        if value == "":
            raise argparse.ArgumentError(self, "is empty")
        setattr(options, self.dest, value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meshsweep",
        usage=_USAGE,
        description="Convergence studies and solver comparisons from a few lines of YAML.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add, once = parser.add_argument, partial(parser.add_argument, action=_Once)
    add("words", nargs="*", help=argparse.SUPPRESS)
    add("-m", "--multirun", action="store_true", help="sweep over overrides like key=a,b,c")
    add("-c", "--cfg", choices=["job"], help="print the resolved study and stop")
    add("--resolve", action="store_true", help=argparse.SUPPRESS)  # --cfg always resolves
    add("--dry-run", action="store_true", help="check and say what would be done, changing nothing")
    once("-cd", "--config-dir", metavar="DIR", help="a folder of your own studies and options")
    once("-cn", "--config-name", metavar="NAME", help="the study to run, by name")
    add("--verbose", action="store_true", help=_VERBOSE)
    add("--version", action="version", version=f"meshsweep {__version__}")
    return parser


def _judge_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meshsweep judge",
        description="Orders, limits and a verdict for a table of results. What no flag says is "
        "guessed from the table, and printed. A COLUMN is a name, or a number from 1.",
        epilog="A stated order or tolerance that is not met makes the exit status 1.",
        allow_abbrev=False,
    )
    add, once = parser.add_argument, partial(parser.add_argument, action=_Once)
    formats = "CSV, text, Markdown, LaTeX, JSON, .xlsx, a log, or - for input"
    add("file", metavar="FILE", help=formats)
    add("words", nargs="*", metavar="key=value", help="overrides, such as output.report=false")
    once("--size", metavar="COLUMN", help="the resolution is this step h")
    once("--count", metavar="COLUMN", help="the resolution is this count N: h = N^(-1/dimension)")
    once("--halvings", metavar="COLUMN", help="the resolution is this k: h = 2^-k")
    once("--dimension", metavar="D", help="of the space that a count fills")
    once("--ratio", metavar="R", help="there is no resolution, but each row is R times finer")
    for flag, metavar, text in (
        ("--by", "COLUMN", "parts the rows into series"),
        ("--error", "COLUMN", "should tend to zero"),
        ("--value", "COLUMN", "should tend to a limit"),
        ("--order", "[COLUMN=]X", "the order expected"),
        ("--exact", "[COLUMN=]X", "a value's known limit"),
        ("--tolerance", "[COLUMN=]X", "the relative uncertainty wanted of a value, as 0.01 or 1%%"),
    ):
        add(flag, metavar=metavar, action="append", help=f"{text}; may be repeated")
    once("--samples", metavar="COLUMN", help="tells apart the repeats of a level, to be averaged")
    once("--cost", metavar="COLUMN", help="measures the work, for a plot of the error against it")
    once("--iteration", metavar="COLUMN", help="counts iterations: e(k+1) = C e(k)^order")
    for flag, text in (
        ("--averages", "holds cell averages"),
        ("--up-to-constant", "has a free mean"),
    ):
        add(flag, metavar="FIELD", action="append", help=f"{text}; unused, as a table has none")
    once("--budget", metavar="SECONDS", help="for open levels; a table has none, so it is unused")
    once("--decimal", choices=["point", "comma"], help="the decimal sign, where that is unclear")
    once("--table", metavar="N", help="which of several tables in the file")
    add("--verbose", action="store_true", help=_VERBOSE)
    add("--dry-run", action="store_true", help="check the table and list its rows")
    return parser


def _source_options(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="meshsweep source",
        usage="meshsweep source EQUATION... u=FORMULA... [NAME=NUMBER...] [--language L]",
        description="The source that makes a chosen solution solve an equation, as code. "
        "An equation is its left side, as in 'diff(u, t) - laplace(u)'.",
        allow_abbrev=False,
        add_help=False,  # -h*u is an equation
    )
    parser.add_argument("--help", action="help", help="show this help message and exit")
    languages = "python (the default), c, fortran, matlab, julia, muparser or latex"
    parser.add_argument("--language", action=_Once, metavar="L", help=languages)
    # An equation may start with a minus sign, so all that is no flag is left over.
    options, others = parser.parse_known_args(["--help"] if words == ["-h"] else words)
    options.words = [word for word in others if word != "--"]
    for word in options.words:
        if word.partition("=")[0] in _STUDY_FLAGS:
            parser.error(f"source does not take the flag {word}")
    return options


@cache
def _load_commands() -> Callable[[argparse.Namespace], int]:
    """Import the function that runs a command, with the garbage collector paused for speed."""
    gc.disable()
    from meshsweep.runner.cli.commands import dispatch

    gc.freeze()
    gc.set_threshold(300_000, 20, 100)
    gc.enable()
    atexit.register(gc.freeze)
    return dispatch


def _on_a_roomy_stack(call: Callable[[], int]) -> int:
    """Return `call()`, run with a large block of memory reserved for Python's stack, for speed.

    Otherwise CPython may allocate and free a 16 KiB block of stack at every call in a loop.
    """
    return call()


_on_a_roomy_stack.__code__ = _on_a_roomy_stack.__code__.replace(co_stacksize=2**14)


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] == ["judge"]:
        options = _judge_parser().parse_intermixed_args(words[1:])
    elif words[:1] == ["source"]:
        options = _source_options(words[1:])
    else:
        options = _parser().parse_intermixed_args(words)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # NumPy and SciPy each bring an OpenBLAS whose idle threads spin, which slows the other's and
    # ours severalfold and so would falsify timings. This puts them to sleep at once.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    from meshsweep.runner.execution.worker import worker_for

    options.worker = worker_for([] if "file" in options else words)
    try:
        return _on_a_roomy_stack(lambda: _load_commands()(options))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `meshsweep list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        options.worker.close()
