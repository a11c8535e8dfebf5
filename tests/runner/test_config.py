import resource
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from meshsweep.runner import InputError
from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.planning.planner import make_plan
from meshsweep.runner.study.plugins.user_code import in_this_process

STUDY = """\
name: wavy
description: Café à la carte
defaults:
  - problem: poisson2d
  - solver: cg
problem:
  exact: exp(x) * sin(2*y)
  boundary: {top: neumann}
mesh:
  n: [4, 8, 16]
sweep:
  fem.degree: [1, 2]
cases:
  - {solver.preconditioner: ic0}
  - {solver: direct}
expect:
  - {column: order_l2, where: {fem.degree: 1}, value: 2, atol: 0.1}
"""


@in_this_process()
def plan(*words, study=None, config_dir=None):
    return make_plan(study, words, config_dir, multirun=True)


def settings(a_plan, *keys):
    return [tuple(case.setting(key) for key in keys) for case in a_plan.cases]


def test_study_file_crosses_cases_with_the_sweep(cli, write):
    finished = cli(write("my study é.yaml", STUDY), "output.report=false")
    results = finished.run.results
    assert finished.status == 0
    assert finished.run.path == Path("outputs/wavy/v001").resolve()
    assert results.solver.tolist() == 6 * ["cg"] + 6 * ["direct"]
    assert results["fem.degree"].tolist() == 2 * [1, 1, 1, 2, 2, 2]
    assert results.n.tolist() == 4 * [4, 8, 16]
    assert results["solver.preconditioner"].fillna("").tolist() == 6 * ["ic0"] + 6 * [""]


def test_study_file_however_it_was_saved(write, saved_otherwise):
    text = STUDY.replace("Café à la carte", "Café")
    clean, other = (
        plan(study=str(write("s.yaml", data))) for data in (text, saved_otherwise(text))
    )
    assert other.description == "Café"
    assert len(other.cases) == 12
    assert repr(other.cases).replace(" ", "") == repr(clean.cases).replace(" ", "")


def test_override_beats_the_sweep_and_the_cases(write):
    write("s.yaml", STUDY)
    beaten = plan("fem.degree=3", "solver=gmres", "mesh.n=4", study="s.yaml")
    assert settings(beaten, "solver", "solver.preconditioner", "fem.degree") == [
        ("gmres", "ic0", 3),
        ("gmres", "none", 3),
    ]
    assert len(plan("solver=lu", "~sweep", study="s.yaml").cases) == 3


def test_key_applies_to_the_options_that_have_it():
    swept = plan("solver=cg,direct", "solver.tol=1e-6,1e-8", "mesh.n=4")
    assert settings(swept, "solver", "solver.tol") == [("cg", 1e-6), ("cg", 1e-8), ("direct", None)]


@pytest.mark.parametrize(
    "problem", sorted({*Catalog([]).builtin("problem")} - {"table", "command"})
)
def test_each_problem_runs_on_its_own_defaults(run, problem):
    finished = run(f"problem={problem}")
    assert (finished.results.status == "ok").all()
    assert (finished.findings.severity != "warning").all()


@pytest.mark.parametrize(
    "words",
    [
        ["mesh.n=8,16,24"],
        ["-m", "mesh.n=8,16,24"],
        ["mesh.n=[24, 8, 16, 8]"],
        ["-m", "mesh.n=range(8,25,8)"],
        ["-m", "mesh.n=[8,16],[24]"],
        ["mesh.n=[8.0,1.6e1,24]", "solver=Gauss-Seidel", "fem.load=LUMPED", "mesh=Uniform"],
    ],
)
def test_ways_to_write_one_series(cli, words):
    results = cli(*words, "output.report=false").run.results
    assert results.n.tolist() == [8, 16, 24]
    assert results.order_l2[1:].tolist() == pytest.approx([2, 2], abs=0.05)


def test_formulas_need_only_the_shells_quotes():
    swept = plan("problem=poisson2d", "mesh.n=2", "problem.exact=atan2(y,x+1),x^2 + π,'sin(x)',-x")
    assert settings(swept, "problem.exact") == [
        ("atan2(y,x+1)",),
        ("x^2 + π",),
        ("sin(x)",),
        ("-x",),
    ]


def test_hydra_sweeps_references_and_added_keys():
    assert settings(plan("problem=random", "solver=glob(*lu)"), "solver") == [
        ("library_lu",),
        ("lu",),
    ]
    added = plan("+k=2,3", "problem.exact=sin(${k}*x)", "mesh.n=4", "++fem.degree=${k}")
    assert settings(added, "problem.exact", "fem.degree") == [("sin(2*x)", 2), ("sin(3*x)", 3)]
    assert [case.labels["k"] for case in added.cases] == [2, 3]
    named = plan("problem.parameters.k=choice(2,3)", "problem.exact=sin(k*x)", "mesh.n=4")
    assert settings(named, "problem.parameters.k") == [(2,), (3,)]


def test_config_dir_options_and_the_experiment_form(write):
    write("conf/solver/tight.yaml", "defaults: [cg, _self_]\ntol: 1e-12\n".encode("utf-16"))
    write(
        "conf/experiment/e.yaml",
        "# @package _global_\ndefaults:\n"
        "  - override /problem: random\n  - override /solver: tight\n",
    )
    write("conf/main.yaml", "defaults:\n  - experiment: e\n  - _self_\nproblem: {size: 7}\n")
    for found in (plan("+experiment=e", config_dir="conf"), plan(study="main", config_dir="conf")):
        assert settings(found, "problem", "solver", "solver.tol") == [("random", "tight", 1e-12)]
    assert settings(found, "problem.size") == [(7,)]


def test_callers_own_hydra_is_left_in_place(write):
    from hydra import compose, initialize_config_dir

    write("solver/mine.yaml", "defaults: [cg, _self_]\n")
    write("theirs/app.yaml", "a: 1\n")
    with initialize_config_dir(str(Path("theirs").resolve()), version_base="1.3"):
        assert plan("solver=mine").cases[0].options["solver"] == "mine"
        assert compose("app").a == 1


def test_paths_are_relative_to_their_file(run, write):
    write("my data/matrice é.csv", "2,0\n0,4\n")
    write("my data/s.yaml", "problem: matrix\nproblem.matrix: matrice é.csv\n")
    assert run(study="my data/s.yaml").results.dofs.tolist() == [2]
    assert run("problem=matrix", "problem.matrix=my data/matrice é.csv").passed


def test_cfg_dry_run_and_list_solve_nothing(cli):
    config = yaml.safe_load(cli("solver=cg", "solver.tol=1e-3", "--cfg", "job").out)
    assert config["solver"]["tol"] == 1e-3
    assert config["mesh"]["n"] == [8, 16, 32, 64, 128]
    assert "16 cases" in cli("--dry-run").out
    assert all(name in cli("list").out for name in ("lshape_corner", "burgers_sine", "bicgstab"))
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solver=jacoby"], "did you mean 'jacobi'"),
        (["study=graded_singularty"], "did you mean 'graded_singularity'"),
        (["fem.degre=2"], "did you mean 'degree'"),
        (["+fem.degre=2"], "did you mean 'degree'"),
        (["solvr=cg"], "did you mean 'solver'"),
        (["fem.load=lumpd"], "did you mean 'lumped'"),
        (["solver=cg", "solver.preconditioner=ico"], "did you mean 'ic0'"),
        (["problem.boundary.left=nuemann"], "did you mean 'neumann'"),
        (["compar", "a", "b"], "did you mean 'compare'"),
        (["-m", "solver=lu,direct", "solver.tol=1e-8"], "has no key 'tol'"),
        (["problem=random", "mesh.n=8"], "does not use the group 'mesh'"),
        (["solver=cg,lu"], "needs -m"),
        (["solver=cg", "+solver.tol=1"], "this one exists"),
        (["solver=cg", "solver.tol=0"], "solver.tol: must be positive"),
        (["solver=cg", "solver.tol=nan"], "solver.tol: is NaN"),
        (["-m", "fem.degree=1,2,7"], "fem.degree: must be from 1 to 6"),
        (["fem.degree=true"], "fem.degree: expected a whole number"),
        (["mesh.n=2.5"], "whole number"),
        (["mesh.n=0"], "mesh.n"),
        (["mesh.n=[]"], "empty"),
        (["-m", "fem.degree=range(3,1)"], "empty"),
        (["problem=graded", "problem.alpha=0.5"], "problem.alpha: must exceed 1/2"),
        (["problem=graded", "problem.alpha=0.501"], "too narrow"),
        (["problem=burgers", "problem.epsilon=-1"], "must not be negative"),
        (["problem=burgers", "time.dt=-h"], "time.dt: must be positive"),
        (["problem.source=1"], "problem.exact=null"),
        (["problem=matrix", "problem.rhs=[1,2]"], "problem.rhs: has length 2"),
        (["problem=matrix", "problem.matrix=[[1,2,3],[4,5,6]]"], "rectangular"),
        (["problem=matrix", "problem.matrix=gone.mtx"], "no such file"),
        (["problem=poisson2d", "mesh=file"], "mesh.path: is required"),
        (["hydra.run.dir=x"], "output.root"),
        (["hydra/launcher=joblib"], "executor.workers"),
        (["-m", "executor.workers=1,2"], "same for a whole run"),
        (["name=../up"], "plain folder name"),
        (["name=/tmp/abs"], "plain folder name"),
        (["name=.."], "plain folder name"),
        (["problem.exact=${problem.exact}"], "refers to itself"),
        (["gone.yaml"], "no such file"),
        (["report", "gone"], "no such folder"),
    ],
)
def test_refused_commands(refused, words, cause):
    assert cause in refused(*words)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mesh: {n: 4}\nmesh: {n: 8}\n", "s.yaml, line 2: duplicate key 'mesh'"),
        ("problem:\n  exact: [x\n", "s.yaml, line 3: not valid YAML"),
        ("sweep: {fem.degree: []}\n", "empty"),
        ("sweep: {}\n", "empty"),
        ("cases: []\n", "empty"),
        ("swep: {}\n", "did you mean 'sweep'"),
        ("problem: {exakt: x}\n", "s.yaml: problem.exakt: .*did you mean 'exact'"),
        ("expect: [{column: order_l3, value: 1}]\n", "did you mean 'order_l2'"),
        ("expect: [{column: order_l2}]\n", "needs value"),
        ("name: !!python/object/apply:os.getcwd []\n", "tag"),
        ("a: &a [*a]\n", "holds itself"),
        ("defaults: [s]\n", "include one another"),
        ("- 1\n", "keys and values"),
    ],
)
def test_refused_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        plan(study=str(write("s.yaml", text)))


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join(9 * [f'*a{i - 1}'])}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["laughs.yaml"], "limit"),
        (["deep.yaml"], "limit"),
        (["problem.exact=9^9^9^9"], "limit"),
        (["problem=poisson2d", "mesh.n=[1000000]"], "memory"),
        (["study=lshape_corner", "mesh.refine=40"], "memory"),
        (["problem=random", "problem.size=1000000"], "memory"),
        (["-m", "problem.reaction=range(1000000000000)"], "limit"),
        (["-m", "problem.reaction=range(1000)", "problem.diffusion=range(1,1000)"], "limit"),
    ],
)
def test_limits_hold_under_a_cap_on_memory_and_time(spawn, write, words, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    write("laughs.yaml", LAUGHS)
    write("deep.yaml", "a: " + "[" * 100_000)
    process = spawn(*words, preexec_fn=cap)
    message = process.communicate(timeout=100)[1]
    assert process.returncode == 2
    assert cause in message
    assert "Traceback" not in message


KEYS = ["problem", "mesh.n", "solver", "sweep", "cases", "expect", "defaults", "name", "fem"]
KEYS += [
    "problem.boundary",
    "problem.domain",
    "problem.parameters",
    "solver._target_",
    "output.root",
]
KEYS += ["column", "where", "value", "left", "type", "_target_", "time", "problem.exact", "mesh"]
SCALARS = st.sampled_from(
    [None, True, 0, 2, -1, 0.5, 1e308, "", "x", "cg", "file", "burgers", "${a}", "neumann"]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2)
    ),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_study_gives_a_plan_or_our_error(study):
    Path("s.yaml").write_text(yaml.safe_dump(study))
    with suppress(InputError):
        assert plan(study="s.yaml").cases


@given(
    st.sampled_from(["", "+", "++", "~"]),
    st.sampled_from(KEYS),
    st.text("[]{}(),:.=' 01x$", max_size=8),
)
def test_any_override_gives_a_plan_or_our_error(prefix, key, value):
    with suppress(InputError):
        assert plan("problem=poisson1d", f"{prefix}{key}={value}").cases
