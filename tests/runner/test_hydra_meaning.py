"""Study files beside Hydra and OmegaConf themselves."""

import copy
import random
import warnings
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir
from hydra._internal.config_repository import CachingConfigRepository
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from meshsweep.runner import InputError
from meshsweep.runner.study.config.overrides import parse_override
from meshsweep.runner.study.config.references import Resolver
from meshsweep.runner.study.config.study import load_study
from meshsweep.runner.study.planning.planner import make_plan


def plan(*words, study="s.yaml"):
    return make_plan(study, words, None, multirun=True)


def setting(key, *words):
    return plan(*words).cases[0].setting(key)


def some_settings(rng):
    def value(depth):
        kind = rng.random()
        if depth and kind < 0.4:
            return {key: value(depth - 1) for key in rng.sample("pq", rng.randint(0, 2))}
        return rng.choice([rng.randrange(100), rng.randrange(100), None, "???", "text"])

    settings = {key: value(2) for key in rng.sample("ab", rng.randint(1, 2))}
    return settings | {"list": [rng.randrange(9), rng.randrange(9)]}


def some_folder(rng, folder):
    """Files that name only later groups, so that there is no cycle."""
    groups = ["first", "second", "third"]

    def defaults(later, others, slash):
        entries = rng.sample(others, rng.randint(0, len(others))) + ["_self_"] * rng.randint(0, 1)
        for group in (g for g in later if rng.random() < (0.2 if slash else 0.6)):
            key = rng.choice(["", "", "optional "]) + slash + group + rng.choice(["", "", "", "@a"])
            entries.append({key: rng.choice(["x", "x", "y", "y", "y", None, ["x", "y"], "gone"])})
        rng.shuffle(entries)
        overridden = (group for group in later if rng.random() < 0.1)
        return entries + [{f"override /{group}": rng.choice("xy")} for group in overridden]

    def write(name, entries, header=""):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        content = {"defaults": entries} | some_settings(rng)
        (folder / name).write_text(header + yaml.safe_dump(content, sort_keys=False))

    write("main.yaml", defaults(groups, ["base"], ""))
    write("base.yaml", defaults(groups[2:], [], ""))
    for index, group in enumerate(groups):
        write(f"{group}/common.yaml", [])
        for name in "xy":
            header = rng.choice(
                ["", "# @package _global_\n", "# @package _global_\n", "# @package b\n"]
            )
            write(f"{group}/{name}.yaml", defaults(groups[index + 1 :], ["common"], "/"), header)
    words = ["first=y", "+second=x", "~third", "second=y", "third=[y,x]", "+first=x"]
    words += ["list.0=5", "++a.p=[1,{k: 2}]", "++b={q:3}", "~list", "++a={}", "+c=null"]
    return rng.sample(words, rng.randint(0, 2))


def test_generated_defaults_lists_and_overrides_compose_as_in_hydra(tmp_path, monkeypatch):
    # Hydra 1.3 merges into the files that it has cached, so that one which is included twice
    # brings other files' values with it the second time.
    cached = CachingConfigRepository.load_config
    monkeypatch.setattr(
        CachingConfigRepository, "load_config", lambda *a, **k: copy.deepcopy(cached(*a, **k))
    )
    compared = 0
    for seed in range(45):
        folder = tmp_path / str(seed)
        words = some_folder(random.Random(seed), folder)
        try:
            with initialize_config_dir(str(folder), version_base="1.3"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = OmegaConf.to_container(compose("main", words))
        except (HydraException, OmegaConfBaseException):
            continue
        ours = load_study(str(folder / "main.yaml"), words, None, False).tree()
        del ours["name"], ours["description"]
        assert ours == theirs, (seed, words)
        compared += 1
    assert compared >= 15


def test_generated_references_resolve_as_in_omegaconf(monkeypatch):
    monkeypatch.setenv("SET", "[1, a]")
    pieces = ["${n}", "${list[1]}", "${list.0}", "${map.k}", "${map[k]}", "${.s}", "${..n}"]
    pieces += ["${none}", "${gone}", "${must}", "${map.${key}}", "${alias.k}", "${ n }", "${v.t}"]
    pieces += ["${oc.env:SET}", "${oc.env:UNSET,${n}}", "${oc.env:UNSET,'a, b'}", "${...n}"]
    pieces += ["${oc.env:UNSET,null}", "${oc.env:UNSET}", "${oc.select:gone,3}", "${list[2]}"]
    pieces += ["${oc.decode:${oc.env:SET}}", "${oc.select:must,${list}}", "${oc.select:none,1}"]
    pieces += ["\\${n}", "\\\\", "/", " x", "$", "}", "${", "${list}", "${oc.env:UNSET,1e3}"]
    tree = {"n": 2, "list": [0.5, True], "map": {"k": "${n}"}, "key": "k", "alias": "${map}"}
    tree |= {"none": None, "must": "???"}
    rng, agreed = random.Random(0), 0
    for _ in range(500):
        text = "".join(rng.choices(pieces, k=rng.choice([1, 1, 2, 3])))
        whole = tree | {"v": {"s": "near", "t": text}}
        try:
            theirs = OmegaConf.to_container(OmegaConf.create(whole).v, resolve=True)["t"]
        except OmegaConfBaseException:
            with pytest.raises(InputError, match=r"v\.t|must"):
                Resolver(whole).resolved(text, ("v", "t"))
        else:
            assert repr(Resolver(whole).resolved(text, ("v", "t"))) == repr(theirs), text
            agreed += 1
    assert agreed > 200


def test_generated_override_values_parse_as_in_hydra():
    from hydra.core.override_parser.overrides_parser import OverridesParser

    atoms = ["1", "-2.5", "1e3", "1_000", "inf", "-INF", "null", "True", "a b", "'1'", '"a,b"']
    atoms += [r"'it\'s, ok'", r"a\,b", r"a\=b", r"C:\data\m.msh", "${a.b}", "${oc.env:A,b}", "''"]
    atoms += [r"a\\b", ".5", "1.", "+3", "a/b:c", "???", r"'a\\'", "1_0.5e1_0", "1_a"]
    rng, parser = random.Random(0), OverridesParser.create()

    def value(depth):
        items = [value(depth - 1) for _ in range(rng.randint(0, 3) * (depth > 0))]
        pairs = ", ".join(f"k{index}: {item}" for index, item in enumerate(items))
        return rng.choice([rng.choice(atoms), f"[{','.join(items)}]", f"{{{pairs}}}"])

    for word in [f"key={text}" for text in atoms + [value(2) for _ in range(150)]]:
        theirs = parser.parse_override(word).value()
        assert repr(parse_override(word, list).values) == repr([theirs]), word


@pytest.fixture
def experiments(write):
    write("experiment/one.yaml", "# @package _global_\nproblem: {size: 11, seed: 1}\n")
    write("experiment/two.yaml", "problem: {size: 22}\n")
    write("s.yaml", "defaults:\n  - problem: random\n  - experiment: one\n")


@pytest.mark.parametrize(
    ("words", "size", "seed"),
    [
        ([], 11, 1),
        (["experiment=two"], 22, 0),
        (["~experiment"], 100, 0),
        (["+experiment=two"], 22, 1),
    ],
)
def test_a_choice_replaces_the_files_own(experiments, words, size, seed):
    assert (setting("problem.size", *words), setting("problem.seed", *words)) == (size, seed)
    assert bool(plan(*words).notes) == ("+experiment=two" in words)


def test_self_takes_its_place_in_the_list(write):
    write("base.yaml", "defaults: [{problem: poisson2d}]\nfem: {degree: 3}\n")
    write(
        "s.yaml", "defaults: [_self_, base]\nfem: {degree: 2}\nproblem: {exact: x, reaction: 2}\n"
    )
    assert (setting("fem.degree"), setting("problem.reaction")) == (3, 2)
    assert setting("problem.exact") == "sin(pi*x) * sin(pi*y)"
    assert "_self_ last" in plan().notes[0]


def test_optional_mandatory_and_overridden_choices(write):
    write("experiment/e.yaml", "defaults: [{override /solver: gmres}, {override /fem: null}]\n")
    write("s.yaml", "defaults: [{solver: '???'}, {optional local: mine}, {optional mesh: gone}]\n")
    assert setting("solver", "solver=cg") == "cg"
    assert setting("solver", "+experiment=e") == "gmres"
    with pytest.raises(InputError, match="solver=NAME"):
        plan()
    write("s.yaml", "defaults: [{solver: cg}, {override solver: lu}]\n")
    assert setting("solver", "+experiment=e") == "lu"


def test_references_in_the_runs_own_keys(write, monkeypatch):
    monkeypatch.setenv("SECOND", "/data")
    write("physics/water.yaml", "size: 7\nunused: 1\n")
    write(
        "s.yaml",
        "defaults: [{problem: random}, {physics: water}]\nseeds: [1, 2]\n"
        "name: run_${problem.size}_${problem.weight}\ndescription: ${}^2$ stays\n"
        "problem: {size: '${physics.size}'}\nsweep: {problem.seed: '${seeds}'}\n"
        "output:\n  root: ${oc.env:FIRST,${oc.env:SECOND}}/${name}\n"
        "expect: [{column: dofs, value: '${problem.size}'}]\n",
    )
    found = plan("physics.size=8")
    assert (found.name, found.description) == ("run_8_100.0", "${}^2$ stays")
    assert Path(found.output.root) == Path("/data/run_8_100.0")
    assert [case.setting("problem.seed") for case in found.cases] == [1, 2]
    assert found.expectations[0].value == 8
    for words, cause in {
        "physics.sise=8": "has no such key",
        "physics.size=8,9": "varies in its sweep",
        "name=???": "needs a value",
        "problem.size=${hydra:runtime.cwd}": "hydra:...} is not supported",
        "seeds.2=1": "has 2 items",
        "physics=oil": "unknown option 'oil'",
    }.items():
        with pytest.raises(InputError, match=cause):
            plan(words)


def test_an_item_of_a_list_can_be_set():
    found = plan("problem=poisson2d", "problem.domain.0.1=2", "mesh.n.0=4", study=None)
    assert [case.level["n"] for case in found.cases] == [4, 16, 32, 64]
    assert found.cases[0].settings["problem"]["domain"] == [[0, 2], [0, 1]]


def test_many_references_to_a_long_list_are_refused(write):
    references = ", ".join(990 * ["'${long}'"])
    write("s.yaml", f"long: {[1] * 2000}\nproblem: matrix\nproblem.matrix: [{references}]\n")
    with pytest.raises(InputError, match=r"problem\.matrix.*limit"):
        plan()


@pytest.mark.parametrize(
    "text",
    [
        "k: 1\nproblem: {exact: 'sin(${k}*x)'}\nsweep: {k: [2, 3]}",
        "problem: {exact: 'x^${fem.degree}'}\nsweep: {fem.degree: [2, 3]}",
        "k: 2\nfem: {degree: '${k}'}\nproblem: {exact: '${oc.env:UNSET,x^3}'}",
        "solver: cg\ncases: [{solver.tol: 1e-3}, {solver: direct}]",
        "problem: command\nproblem.run: echo \\${V:-1} {n}\nlevels: {n: [2, 4]}",
    ],
)
def test_the_printed_study_is_the_same_study(cli, write, text):
    write("s.yaml", text)
    write("again.yaml", cli("s.yaml", "--cfg", "job").out)
    first, again = plan().cases, plan(study="again.yaml").cases
    assert [(c.settings, c.labels) for c in first] == [(c.settings, c.labels) for c in again]


def test_a_swept_key_of_ones_own_labels_its_rows(write):
    write("experiment/a/b.yaml", "fem: {degree: 2}\n")
    text = "defaults: [{optional solver: Gauss-Seidel}]\nk: 1\no: 2\nsweep: {k: [2, 3]}\n"
    write("s.yaml", text + "problem: {exact: 'x^${k}'}\nexpect: [{column: n, value: '${o}'}]")
    cases = plan("~expect", "mesh.n=4", "+experiment=a/b").cases
    assert [(c.labels["k"], c.setting("problem.exact")) for c in cases] == [(2, "x^2"), (3, "x^3")]
    assert (cases[0].setting("solver"), cases[0].setting("fem.degree")) == ("gauss_seidel", 2)
    assert plan("expect.0.value=3").expectations[0].value == 3
    with pytest.raises(InputError, match="needs a value"):
        plan("problem.exact=???")
