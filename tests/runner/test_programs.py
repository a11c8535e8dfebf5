"""problem=command: what is copied, run and read, and that nothing outlives its case."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from meshsweep.problems.own import processes, stopping
from meshsweep.problems.own.placeholders import filled

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    """A failed case asks Slurm for its jobs. No real cluster should hear of these."""
    monkeypatch.setenv("SLURM_CONF", os.devnull)


@pytest.fixture
def study(write):
    def call(script, levels=(4, 8, 16), **problem):
        write("in/p.sh", "#!/bin/sh\n" + script)
        keys = {"defaults": [{"problem": "command"}], "levels": {"n": list(levels)}}
        keys |= {"problem": {"run": "./p.sh {n}"} | problem, "output": {"report": False}}
        return write(
            "in/s.yaml", json.dumps(keys | {"output": {"root": "../outputs", "report": False}})
        )

    return call


@pytest.mark.parametrize(
    ("script", "keys", "found"),
    [
        ("echo 'L2 error = 1.5e-3, dofs: 40'", {}, {"L2 error": 1.5e-3, "dofs": 40}),
        ("echo 'e = 9'; echo '[12:30:01] step 4 | e = 0.25D-02 m'", {}, {"e": 2.5e-3}),
        ('echo starting; echo \'{"err": {"l2": 0.5}}\'', {}, {"err.l2": 0.5}),
        ("echo 'u: e = 1.5'; echo '[p] e = 2.5'", {}, {"u e": 1.5, "p e": 2.5}),
        ("for k in $(seq 300); do echo iter $k r = $k; done; echo e = 2", {}, {"r": 300, "e": 2}),
        ("echo '{\"e\": 9, \"k\": 1}'; echo 'e = 2'", {}, {"e": 2, "k": 1}),
        ("echo 'L2 e: 2'; echo 'Other L2 e: 9'", {"read": {"e": "L2 e: {}"}}, {"e": 2}),
        ("echo ' 0.125 '", {}, {"value": 0.125}),
        ("echo 'it is  7.5 (or so)'", {"read": {"lift": "it is {} (or"}}, {"lift": 7.5}),
        ("printf 'it,drag\\n1,3.5\\n2,3.25\\n' > o.csv", {"output": "o.csv"}, {"drag": 3.25}),
        ("echo 'drag = 1.5' > o_$1; echo 'drag = 9'", {"output": "o_{n}"}, {"drag": 1.5}),
        ("echo 'e = 2'", {"run": ["echo p.c:12:5: e = 7", "./p.sh", "true"]}, {"e": 2}),
    ],
)
def test_what_is_read(cli, study, script, keys, found):
    row = cli(study(script, [4], **keys)).run.results.iloc[0]
    assert {name: row[name] for name in found} == found


@pytest.mark.parametrize(
    ("script", "keys", "cause"),
    [
        ("echo 'e = 1'; echo oh no >&2; exit 3", {}, "exit status 3; the log ends: e = 1 | oh no"),
        ("kill -SEGV $$", {}, "signal 11"),
        ("echo 'error = -nan'", {}, "error is NaN; the log ends"),
        ("echo 'error = 0.5'; echo 'error = ******'", {}, "error is NaN"),
        ("echo 'error = -1.#IND00'", {}, "error is NaN"),
        ("echo done", {}, "problem.read"),
        ("echo 'error = 1,5e-3'", {}, "printed no line"),
        ("echo done", {"read": {"e": "e: {}"}}, "problem.read.e: no line matches"),
        ("true", {"run": "./p.sh old.csv", "output": "old.csv"}, "wrote no old.csv"),
        ("", {"run": "no-such-program {n}"}, "there is no program no-such-program"),
    ],
)
def test_what_goes_wrong_is_a_row(cli, study, write, script, keys, cause):
    write("in/old.csv", "error\n0.5\n")
    finished = cli(study(script, **keys))
    assert finished.status == 1
    assert set(finished.run.results.status) == {"error"}
    assert cause in finished.run.results.message[0]


def test_a_value_stays_one_word_and_other_braces_stay(cli, study, write):
    write("in/t.c", "int a[] = {1}; {n} {n:.1f} {other} {{n}} {word}\r\n")
    word = "a b; touch {n} $(id) '"
    script = 'ls -A; cat t.c; echo "$2"; echo "words = $#"'
    keys = {"run": "./p.sh {n} {word}", "templates": ["t.c"], "parameters": {"word": word}}
    run = cli(study(script, [4], **keys)).run
    log = f"p.sh\nt.c\nint a[] = {{1}}; 4 4.0 {{other}} {{4}} {word}\r\n{word}\nwords = 2\n"
    assert (run.path / "logs" / "c001.log").read_bytes().decode() == log
    assert "{n}" in Path("in/t.c").read_text()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"run": "./p.sh {n} > log"}, "there is no shell"),
        ({"run": "./p.sh '{n}"}, "No closing quotation"),
        ({"files": ["nothing/"]}, "problem.files: no such file"),
        ({"read": {"e": "error"}}, "needs one {}"),
        ({"output": "../x.csv"}, "own folder"),
    ],
)
def test_bad_settings_are_refused(refused, study, keys, cause):
    assert cause in refused(study("", **keys))


@pytest.mark.parametrize("edited", ["in/p.sh", "in/data/k", "common/k", "in/lib.py", "bin/tool"])
def test_the_cache_is_keyed_on_the_program_and_its_files(cli, study, write, monkeypatch, edited):
    for name in ("in/data/k", "common/k", "in/lib.py"):
        write(name, "#\n")
    write("in/m.py", "import lib\n")
    write("bin/tool", "#!/bin/sh\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)
    run = ["tool", "{python} -S m.py", "./p.sh {n} ../common/k"]
    path = study("cat data/k $2 && echo error = 0.$1\n", [4], run=run, files=["data/"])
    assert cli(path).status == 0
    assert cli(path).run.results.cached.all()
    Path(edited).write_text(Path(edited).read_text() + "# edited\n")
    assert not cli(path).run.results.cached.any()


@pytest.mark.parametrize(
    ("run", "script", "solver"),
    [
        ("env OMP_NUM_THREADS=1 nice -n 1 mysolver {n}", "", "bin/mysolver"),
        ("sh -c 'true;mysolver {n}|cat'", "", "bin/mysolver"),
        ("sh -c '\"./my solver\" {n}'", "", "in/my solver"),
        ("env PATH={here}/opt:/usr/bin:/bin mysolver {n}", "", "opt/mysolver"),
        ("./p.sh {n}", "mysolver $1", "bin/mysolver"),
        ("./p.sh {n}", "cd build && ./mysolver $1", "in/build/mysolver"),
        ("./p.sh {n}", '"$(dirname "$0")"/mysolver $1', "in/mysolver"),
        ("./p.sh {n}", "BIN=$HOME/opt; ${BIN}/mysolver $1", "opt/mysolver"),
        ("./p.sh {n}", "~/opt/mysolver $1", "opt/mysolver"),
        ("./p.sh {n}", "sh job $1", "in/mysolver"),
        ("./p.sh {n}", "{name} $1", "bin/mysolver"),
        ("wrapper {n}", "", "opt/mysolver"),
    ],
)
def test_every_program_that_is_named_is_in_the_key(
    cli, study, write, monkeypatch, run, script, solver
):
    here = Path.cwd()
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("HOME", str(here))
    write("bin/wrapper", f"#!/bin/sh\nexec {here}/opt/mysolver $1").chmod(0o755)
    write("in/job", "$PWD/mysolver $1")
    parameters = {"here": str(here), "name": "mysolver"}
    path = study(script, [4], run=run, parameters=parameters, templates=["p.sh"])
    for error, is_cached in [(1, False), (1, True), (2, False)]:
        write(solver, f"#!/bin/sh\necho error = {error}").chmod(0o755)
        row = cli(path).run.results.iloc[0]
        assert (row.error, row.cached) == (error, is_cached)


def test_an_old_result_that_a_script_names_stays_behind(cli, study, write):
    write("in/result.txt", "error = 0.5").chmod(0o755)
    assert cli(study("false; cat result.txt", [4])).run.results.status.tolist() == ["error"]


@pytest.mark.parametrize(
    ("text", "value", "literal"),
    [
        ("{dt}d0", 5e-5, "5d-05"),
        ("{dt}d0", 0.1, "0.1d0"),
        ("{dt}D0*2", 4, "4D0*2"),
        ("{dt:.2E}d+00", -0.25, "-2.50d-01"),
        ("{dt}d0", "1d-3", "1d-3"),
        ("{dt}d05 {other}d0", 5e-5, "5e-05d05 {other}d0"),
    ],
)
def test_fortran_literals(text, value, literal):
    assert filled(text, {"dt": value}) == literal


@pytest.mark.skipif(not shutil.which("gfortran"), reason="no gfortran")
def test_fortran_reads_a_placeholder_in_double_precision(cli, study, write):
    numbers = {"a": 5e-5, "b": 0.1, "c": 3, "d": -1.1e300}
    lines = [f"print *, '{k} =', {{{k}}}d0, ', {k}2 =', {{{k}:.3e}}d0" for k in numbers]
    write("in/p.f90", "\n".join([*lines, "end"]))
    keys = {"run": ["gfortran p.f90 -o p", "./p"], "templates": "p.f90", "parameters": numbers}
    run = cli(study("", [4], **keys)).run
    printed = re.findall(r"= +(\S+)", (run.path / "logs" / "c001.log").read_text())
    assert list(map(float, printed)) == [x for x in numbers.values() for _ in range(2)]


# It ignores its failed writes, as most programs in C do.
CARELESS = (
    "trap '' XFSZ; (echo error = 9; head -c 3000000 /dev/zero | tr '\\0' '\\n'; echo error = 1)"
)


@pytest.mark.parametrize("output", [None, "out.txt"])
def test_output_cut_by_a_limit_on_file_size_is_an_error(cli, study, output):
    import resource

    path = study(f"{CARELESS} {'> out.txt' * bool(output)}; exit 0", [4], output=output)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, limits[1]))
    try:
        row = cli(path).run.results.iloc[0]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert row.status == "error"
    assert f"{output or 'the log'} was cut" in row.message
    assert cli(path).run.results.error.tolist() == [1]


def test_output_cut_by_a_full_disk_is_an_error(study):
    Path("small").mkdir()
    mount = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs -o size=1m none small && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"]).returncode:
        pytest.skip("no right to mount a small disk")
    command = [sys.executable, "-P", "-m", "meshsweep", study(f"{CARELESS}; exit 0", [4])]
    finished = subprocess.run(
        [*mount, *command, f"output.scratch={Path.cwd()}/small"], capture_output=True
    )
    assert finished.returncode == 1
    assert b"No space left on device" in b" ".join(finished.stdout.split())


def test_it_reruns_from_its_folder_and_on_dask_gives_the_same_table(cli, study, write):
    write("in/data/c", "3")
    script = """awk -v n=$1 '{printf "error = %.9e\\n", $1 / n^2}' data/c"""
    path = study(script, files=["data"])
    local = cli(path).run
    remote = cli(path, "executor=dask", "executor.workers=2", "output.cache=false").run
    assert local.results.error.tolist() == [3 / 16, 3 / 64, 3 / 256]
    assert cli("compare", local.path, remote.path).status == 0
    assert (remote.path / "logs" / "c003.log").exists()
    Path("in").rename("gone")
    assert "The results reproduced" in cli("rerun", local.path).out


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("end", ["timeout", signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_children_end_with_the_case_and_a_killed_sweep_resumes(cli, spawn, study, end):
    here = Path.cwd()
    wrapper = "timeout 900" if shutil.which("timeout") else ""
    script = f"""wrapper="{wrapper}"; echo $1 >> {here}/started; echo so far
    if [ $1 = 16 ] && [ ! -e {here}/child ]
    then trap 'sleep 0.1; echo asked >> {here}/tidied; exit 0' TERM
    ($wrapper sleep 600 & echo $! > {here}/orphan)
    $wrapper sleep 600 & echo $! > {here}/child; wait; fi
    echo error = 0.$1"""
    path = study(script, run=["./p.sh {n}", f"sh -c 'echo {{n}} >> {here}/after'"])
    process = spawn(path, *["executor.timeout=2"] * (end == "timeout"))
    wait_for(lambda: Path("child").exists() and Path("child").read_text())
    if end != "timeout":
        process.send_signal(end)
    out = process.communicate(timeout=60)[0]
    assert all(has_ended(int(Path(name).read_text())) for name in ("child", "orphan"))
    assert Path("tidied").read_text() == "asked\n"
    assert Path("after").read_text().split() == ["4", "8"]
    assert end != "timeout" or "2 s; the log ends: so far" in " ".join(out.split())
    assert cli(path).run.results.cached.tolist() == [True, True, False]
    assert Path("started").read_text().split() == ["4", "8", "16", "16"]


def test_what_is_left_is_asked_to_end_and_killed_if_it_will_not(cli, study, write, monkeypatch):
    monkeypatch.setattr(stopping, "SECONDS_TO_END", 0.3)
    here = Path.cwd()
    write("in/stay.sh", f"trap 'touch {here}/asked' TERM; echo $$ > pid; while :; do sleep 1; done")
    start = "sh -c 'sh stay.sh & until [ -s pid ]; do sleep 0.01; done'"
    script = f"kill -0 $(cat pid) && cp pid {here} && echo error = 1"
    path = study(script, [4], run=[start, "./p.sh {n}"], files=["stay.sh"])
    assert cli(path).run.results.error.tolist() == [1]
    assert Path("asked").exists()
    wait_for(lambda: has_ended(int(Path("pid").read_text())))


def test_the_wait_ends_with_the_processes(monkeypatch):
    monkeypatch.setattr(stopping, "SECONDS_TO_END", 60)
    start = time.monotonic()
    with subprocess.Popen(["sleep", "600"]) as process:
        processes.kill_with_descendants(process.pid)
    assert process.returncode == -signal.SIGTERM
    assert time.monotonic() - start < 30


def test_endless_output_is_bounded(cli, study, monkeypatch):
    monkeypatch.setattr(processes, "MOST_OUTPUT", 2**24)
    run = cli(study("yes", [4])).run
    assert "was stopped after printing" in run.results.message[0]
    assert (run.path / "logs" / "c001.log").stat().st_size < 2**20
    middle = (
        f"{sys.executable} -c \"print('-' * 3000000, 'error = 0.5', '-' * 3000000, sep='\\n')\""
    )
    assert cli(study(middle, [4])).run.results.error.tolist() == [0.5]


@pytest.mark.skipif(not shutil.which("make"), reason="no make")
def test_what_was_built_beside_the_study_is_built_again(cli, study, write):
    write("in/src/Makefile", "built: a.txt\n\tcp a.txt built\n")
    write("in/src/a.txt", "error = 1\n")
    write("in/src/built", b"\0\nerror = 9\n")
    path = study("cat src/built", [4], run=["make -C src", "./p.sh {n}"], files=["src"])
    assert cli(path).run.results.error.tolist() == [1]
