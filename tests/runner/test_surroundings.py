"""A run among a user's matplotlib settings, without a home folder, and with little memory."""

import json
import os
import sys
import tomllib
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import pytest
from packaging.requirements import Requirement

import meshsweep
from meshsweep.problems.io.tables import formats, read_sheet, size
from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.presentation.plots import sharing
from meshsweep.runner.presentation.plots.saving import write_subject
from meshsweep.runner.storage.run import StoredRun

THEIRS = {"axes.labelsize": 18, "font.family": "serif", "savefig.bbox": "tight", "axes.grid": True}
ROWS = [(n, 1 / n**2) for n in range(1, 101)]


@pytest.fixture
def judged():
    table = {"h": [0.4, 0.2, 0.1], "error": [0.16, 0.04, 0.01]}
    run = meshsweep.judge(table, output="runs", overrides=["output.report=false"])
    (run.path / "plots").mkdir()
    return run


def files(plots):
    return [plot.png.with_suffix(end).read_bytes() for plot in plots for end in (".png", ".pdf")]


def test_plots_ignore_the_users_settings_and_leave_them_alone(judged, write):
    stored = StoredRun.open(judged.path)
    plain = files(write_subject(stored, "convergence")), judged._repr_html_()
    with matplotlib.rc_context(THEIRS):
        before = dict(dict.items(matplotlib.rcParams))  # without choosing a backend
        assert (files(write_subject(stored, "convergence")), judged._repr_html_()) == plain
        assert dict(dict.items(matplotlib.rcParams)) == before
    write("matplotlibrc", "".join(f"{key}: {value}\n" for key, value in THEIRS.items()))
    with SecondProcess() as second:
        second.start()
        assert second.submit(f"{sharing.__name__}:_keep_run", stored).result()
        plots = second.submit(f"{sharing.__name__}:_write", "convergence").result()
    assert files(plots) == plain[0]


@pytest.mark.parametrize("unwritable", ["XDG_CONFIG_HOME", "XDG_CACHE_HOME"])
@pytest.mark.skipif(sys.platform != "linux", reason="Linux's folders")
def test_the_second_process_leaves_no_temporary_folder(tmp_path, write, monkeypatch, unwritable):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setenv(unwritable, str(write("a_file", "").resolve()))
    monkeypatch.delenv("MPLCONFIGDIR", raising=False)
    with SecondProcess() as second:
        second.start()
        second.submit(f"{sharing.__name__}:_warm_up")
        assert second.submit(f"{sharing.__name__}:_keep_run", None).result() is None
        assert second.submit("math:sqrt", 4).result() == 2  # it can still compile kernels
    assert not os.listdir("temporary")


def allow_cells(monkeypatch, count):
    monkeypatch.setattr(size, "_LEAST_SHARE", 0)
    memory = size._BYTES_FOR_LIBRARIES + count * size._BYTES_PER_CELL
    monkeypatch.setattr(size, "machine_memory", lambda: memory)


def lines(pattern):
    return "".join(pattern.format(*row) + "\n" for row in ROWS)


TEXTS = {
    "csv": "n,error\n" + lines("{},{:.3e}"),
    "utf16": ("n\terror\n" + lines("{}\t{:.3e}")).encode("utf-16"),
    "md": "|n|error|\n|-|-|\n" + lines("|{}|{:.3e}|"),
    "tex": "\\begin{tabular}{rr}n&error\\\\\n" + lines("{}&${:.3e}$\\\\") + "\\end{tabular}",
    "tec": 'variables="n","error"\nzone\n' + lines("{} {:.3e}"),
    "log": lines("n={}, error={:.3e}"),
    "json": json.dumps([{"n": n, "error": error} for n, error in ROWS]),
    "ipynb": json.dumps(
        {
            "nbformat": 4,
            "cells": [{"cell_type": "markdown", "source": ["n error\n", lines("{} {:.3e}")]}],
        }
    ),
}


@pytest.mark.parametrize("suffix", [*TEXTS, "xlsx"])
def test_the_limit_on_a_table_follows_the_memory(refused, write, monkeypatch, suffix):
    path = write(f"long.{suffix}", TEXTS.get(suffix, ""))
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in [("n", "error"), *ROWS]:
            book.active.append(row)
        book.save(path)
    allow_cells(monkeypatch, 300)
    assert len(read_sheet(path).lines) == 100
    allow_cells(monkeypatch, 299)
    with pytest.raises(meshsweep.InputError, match=r"has 200 cells and 100 rows, .* is 299 cells"):
        read_sheet(path)
    allow_cells(monkeypatch, 150)
    monkeypatch.setattr(formats, "tidy", None)  # the refusal comes before any table is parsed
    assert f"{path}: has about 20" in refused("judge", path)


def test_a_data_frame_has_the_same_limit(monkeypatch):
    allow_cells(monkeypatch, 150)
    with pytest.raises(meshsweep.InputError, match="the table: has about 200 cells"):
        meshsweep.judge(pd.DataFrame(ROWS, columns=["n", "error"]))


def test_two_million_rows_need_more_than_3_gib_and_less_than_16(monkeypatch):
    monkeypatch.setattr(size, "machine_memory", lambda: 16 * 2**30)
    size.require_room(4_000_000, 2_000_000)
    monkeypatch.setattr(size, "machine_memory", lambda: 3 * 2**30)
    with pytest.raises(size.Refusal, match="with 3 GiB of memory is 1,296,039 cells"):
        size.require_room(4_000_000)


@pytest.mark.parametrize("step", [(Path, "read_bytes"), (formats, "make_columns")])
def test_running_out_of_memory_while_reading_is_a_refusal(write, monkeypatch, step):
    def run_out(*_):
        raise MemoryError

    path = write("long.csv", TEXTS["csv"])
    monkeypatch.setattr(*step, run_out)
    with pytest.raises(meshsweep.InputError, match=r"long\.csv: is too large for the memory"):
        read_sheet(path)


@pytest.mark.parametrize(("name", "without_wheel"), [("netCDF4", "1.6.0"), ("psutil", "5.9.3")])
def test_no_lower_bound_admits_a_release_without_a_wheel(project, name, without_wheel):
    listed = tomllib.loads((project / "pyproject.toml").read_text())["project"]
    needs = map(Requirement, listed["dependencies"] + listed["optional-dependencies"]["formats"])
    assert without_wheel not in next(need for need in needs if need.name == name).specifier


def test_a_problem_imports_from_the_users_own_problems_module(run, write):
    write("problems.py", "def Heat(x): return x**2")
    write("c.py", "from problems import Heat\ndef solve(): return [[Heat(2.0)]], [1.0]")
    assert run("problem._target_=c.solve").results.status.tolist() == ["ok"]
