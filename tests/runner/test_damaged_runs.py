"""A damaged run is refused by the file's name, or else gives the numbers that it always gave."""

import csv
import io
import json
import os
import random
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import meshsweep
from meshsweep.runner.storage.replay import stored_plan
from meshsweep.runner.storage.run import StoredRun
from meshsweep.solvers.common.errors import InputError

TABLES = ("results", "orders", "findings")
ROUNDS = int(os.environ.get("MESHSWEEP_EXAMPLES", "150")) // 30


@pytest.fixture(params=["checksums", "format_2", "format_1"])
def folder(request, run, write):
    if request.param == "format_1":
        return Path(shutil.copytree(Path(__file__).parent / "stored" / "format_1", "old"))
    write("s.yaml", "problem: poisson1d\nsolver: cg\nsweep: {problem.exact: ['-x^4', 'exp(x)']}\n")
    path = run("mesh.n=[2,4,8]", study="s.yaml").path
    if request.param == "format_2":
        manifest = json.loads((path / "manifest.json").read_text())
        del manifest["checksum"], manifest["checksums"]
        (path / "manifest.json").write_text(json.dumps(manifest))
        (path / "originals.zip").unlink()
    return path


def assert_same(first, second, **options):
    assert first.passed == second.passed
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), **options)


def used(folder):
    stored = StoredRun.open(folder)
    stored.check_case_files()
    stored_plan(stored, [])


def test_any_file_missing_empty_cut_or_altered(folder):
    rng, sound, is_checked = random.Random(14), meshsweep.load(folder), any(folder.glob("*.zip"))
    kinds = {(p.parent, p.parent == folder and p.name): p for p in sorted(folder.rglob("*.*"))}
    for path in kinds.values():
        data = path.read_bytes()
        places = [rng.randrange(len(data)) for _ in range(ROUNDS)]
        cuts = [None, b"", data[:-3], *(data[:place] for place in places)]
        changes = [data[:p] + bytes([rng.choice(b'7x",\n\0\xff')]) + data[p + 1 :] for p in places]
        for content in cuts + changes:
            path.unlink(missing_ok=True)
            if content is not None:
                path.write_bytes(content)
            try:
                used(folder)
                opened = meshsweep.load(folder)
            except InputError as refusal:
                message = str(refusal)
                assert path.name in message or (not is_checked and content in changes)
                assert not re.search(r"Error\b|Errno", message)
            else:
                assert content or path.name == "originals.zip"
                if StoredRun.open(folder).edits:
                    assert content in changes
                elif is_checked or (content in cuts and not content.endswith(b"\n")):
                    assert_same(opened, sound, check_exact=True)
        path.write_bytes(data)


def test_manifest_with_a_key_missing_or_of_another_type(folder):
    path = folder / "manifest.json"
    manifest = json.loads(path.read_text())
    for key in manifest.keys() - {"assumptions", "open_series"}:
        for changed in ({k: manifest[k] for k in manifest if k != key}, manifest | {key: [[]]}):
            path.write_text(json.dumps(changed))
            with pytest.raises(InputError, match=rf"manifest\.json: .*{key}"):
                meshsweep.load(folder)


def test_commands_name_the_file(cli, folder):
    next(folder.glob("solutions/*.csv")).write_text("x,u\n0.5,0.")
    assert re.search(r"solutions.c\d+\.csv: is damaged", cli("report", folder).err)
    (folder / "orders.csv").unlink()
    for words in (["report"], ["rerun"], ["compare", folder]):
        finished = cli(*words, folder)
        assert (finished.status, "orders.csv: no such file" in finished.err) == (2, True)


def save(path, delimiter, encoding, digits):
    def cell(text):
        if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text):
            return f"{float(text):.{digits}G}".replace(".", "," if delimiter == ";" else ".")
        return text.upper() if text in ("True", "False") else text.removeprefix("'")

    header, *rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8")))
    rows = rows[::-1] if path.stem == "results" or digits < 15 else rows
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *(map(cell, r) for r in rows)])


@pytest.mark.parametrize("style", [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_tables_saved_by_a_spreadsheet(folder, style):
    sound, is_checked = meshsweep.load(folder), any(folder.glob("*.zip"))
    for name in TABLES:
        save(folder / f"{name}.csv", *style, digits=6 if is_checked else 15)
    assert_same(meshsweep.load(folder), sound, check_exact=is_checked)


def test_changed_number_is_named(run):
    study = run("problem=poisson1d", "mesh.n=[4,8]")
    path, error = study.path / "results.csv", float(study.results.error_l2[1])
    path.write_text(path.read_text().replace(repr(error), repr(error * 1.0001)))
    edited = meshsweep.load(study.path)
    assert edited.results.error_l2[1] == error * 1.0001
    assert "results.csv: was edited: in row 3, error_l2 is" in edited.verdict


def test_odd_swept_values_come_back(cli, write):
    values = ["a\rb", "a\nb", "a\r\nb", "a\0b", "\r", "1", "True", "1E5", "'=x"]
    write("own.py", "def f(n, tag: str = ''):\n    return {'error': n**-2.0}\n")
    study = {"problem": {"_target_": "own.f"}, "levels": {"n": [2, 4, 8]}}
    write("s.yaml", json.dumps(study | {"sweep": {"problem.tag": values}}))
    opened = cli("s.yaml", "output.report=false").run
    assert list(opened.results["problem.tag"][::3]) == values
    assert list(opened.orders["problem.tag"]) == values
    assert cli("rerun", opened.path).status == 0
