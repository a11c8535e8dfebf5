"""Bands of our own equation hold the truth: between nodes, in degree, and in any units."""

import math
import sys

import numpy as np
import pytest


def warnings_of(run):
    return run.findings[run.findings.severity.isin(["warning", "failure"])].message.tolist()


def holds(run, name, truth):
    last = run.results.iloc[-1]
    return abs(last[name] - truth) <= last[f"{name}_uncertainty"]


def test_probes_at_random_points_hold_the_truth(project, monkeypatch):
    monkeypatch.syspath_prepend(project / "benchmarks")
    import probes

    bands, errors, warned, levels = np.array(list(probes.trials(200, seed=7))).T
    del sys.modules["probes"]
    assert np.mean(errors <= bands) >= 0.99
    assert np.median(bands / errors) < 8 and warned[levels > 3].mean() <= 0.01


@pytest.mark.parametrize("exact", ["cos(pi*x/2)", "sin(3*x)", "exp(x)*sin(2*x)"])
def test_an_error_that_falls_in_stairs_with_the_degree_is_exponential(run, exact):
    keys = ["problem.domain=[-1,1]", f"problem.exact={exact}", "mesh.n=1"]
    done = run("problem=poisson1d", *keys, "levels={degree:[2,3,4,5,6]}")
    assert not warnings_of(done) and "exponential" in set(done.findings.kind)


def test_a_singular_solution_is_not_exponential_in_degree(run):
    keys = ["problem.exact=null", "problem.source=1", "problem.probes={c:[0.5,0.5]}", "mesh.n=1"]
    done = run("problem=poisson2d", *keys, "levels={degree:[1,2,3,4,5,6]}")
    assert "exponential" not in set(done.findings.kind)
    assert holds(done, "c", 0.0736713532815)  # the torsion of a square, by its Fourier series


def fin(length, time, shift):
    """k u'' = c (u - shift), held at shift + 1 on the left and insulated on the right."""
    words = [f"problem.domain=[0,{length}]", f"problem.diffusion={length**2}"]
    words += ["problem.reaction=4", f"problem.source={4 * shift}", f"problem.probes.p=[{length}]"]
    sides = f"problem.boundary={{left:{{type:dirichlet,value:{shift + 1}}},right:neumann}}"
    return ["problem=poisson1d", *words, sides], 1 / math.cosh(2)


def plate(length, time, shift):
    value = f"'{shift}+sin(pi*x/{length})*y/{length}'"
    words = [f"problem.domain=[[0,{length}],[0,{length}]]", "problem.source=0"]
    words += [f"problem.boundary={{default:{{type:dirichlet,value:{value}}}}}"]
    truth = math.sin(0.3 * math.pi) * math.sinh(0.7 * math.pi) / math.sinh(math.pi)
    return ["problem=poisson2d", *words, f"problem.probes.p=[{0.3 * length},{0.7 * length}]"], truth


def kirchhoff(length, time, shift):
    """With v = u - shift and k = 1 + v, the second derivative of v + v^2 / 2 is constant."""
    words = [f"problem.domain=[0,{length}]", f"problem.diffusion={length**2}*(1+u-{shift})"]
    words += ["problem.source=8", f"problem.boundary={{default:{{type:dirichlet,value:{shift}}}}}"]
    truth = math.sqrt(1 + 8 * 0.3 * 0.7) - 1
    return ["problem=poisson1d", *words, f"problem.probes.p=[{0.3 * length}]"], truth


def cooling(length, time, shift):
    words = [f"problem.domain=[0,{length}]", f"problem.diffusion={length**2 / time}"]
    words += [f"problem.initial={shift}+sin(pi*x/{length})", f"time.final={0.1 * time}"]
    words += [f"problem.boundary={{default:{{type:dirichlet,value:{shift}}}}}"]
    return ["problem=heat", *words, f"problem.probes.p=[{length / 2}]"], math.exp(
        -(math.pi**2) / 10
    )


def drifting(length, time, shift):
    words = [f"problem.domain=[0,{length}]", f"problem.diffusion={0.05 * length**2 / time}"]
    words += [f"problem.velocity=[{length / time}]", "problem.boundary={left:periodic}"]
    words += [f"problem.initial={shift}+sin(2*pi*x/{length})", f"time.final={0.3 * time}"]
    truth = math.exp(-0.06 * math.pi**2) * math.sin(2 * math.pi * 0.2)
    return ["problem=heat", *words, f"problem.probes.p=[{length / 2}]"], truth


@pytest.mark.parametrize("study", [fin, plate, kirchhoff, cooling, drifting])
def test_a_healthy_study_keeps_its_verdict_in_other_units(run, study):
    rng, verdicts = np.random.default_rng(26), []
    drawn = [(*10 ** rng.uniform(-6, 6, 2), 300 * (trial % 2)) for trial in range(3)]
    for length, time, shift in [(1, 1, 0), (1e-6, 1e6, 300), (1e6, 1e-6, 300), *drawn]:
        words, truth = study(float(length), float(time), shift)
        done = run(*words, "problem.exact=null", "mesh.n=[8,16,32,64]", "output.cache=false")
        assert not warnings_of(done), (length, time, shift)
        assert holds(done, "p", shift + truth), (length, time, shift)
        verdicts.append(sorted(done.findings.kind))
    assert verdicts == verdicts[:1] * len(verdicts)
