"""How often the band of a probe at a random point holds the true value, and how wide it is.

Usage: python benchmarks/probes.py [SEED]
"""

import statistics
import sys
import tempfile

import numpy as np
from measuring import row
from numpy import cos, exp, pi, sin, sinh

import meshsweep

SEED = 2026  # not the one that the rule was set on
PER_STUDY = 10
LEVELS = [[4, 8, 16], [8, 16, 32], [4, 8, 16, 32], [3, 6, 12, 24, 48], [8, 12, 18, 27]]
LEVELS += [[10, 20, 30]]


def steady(dimension, on_sides, *keys):
    sides = f"problem.boundary={{default:{{type:dirichlet,value:'{on_sides}'}}}}"
    source = [] if "source" in "".join(keys) else ["problem.source=0"]
    domain = ["problem.domain=[0,1]"] if dimension == 1 else []
    return [f"problem=poisson{dimension}d", *domain, *source, sides, *keys], dimension


# Each problem is given without its solution: (overrides, dimension, the solution).
PROBLEMS = [
    (*steady(1, "x*sin(7)", "problem.source=49*sin(7*x)"), lambda x: sin(7 * x)),
    (*steady(1, "x", "problem.reaction=25"), lambda x: sinh(5 * x) / sinh(5)),
    (*steady(2, "sin(pi*x)*y"), lambda x, y: sin(pi * x) * sinh(pi * y) / sinh(pi)),
    (*steady(2, "exp(2*x)*cos(2*y)"), lambda x, y: exp(2 * x) * cos(2 * y)),
    (
        ["problem=heat", "problem.initial=sin(pi*x)+sin(2*pi*x)", "time.final=0.03"],
        1,
        lambda x: sum(exp(-0.03 * (k * pi) ** 2) * sin(k * pi * x) for k in (1, 2)),
    ),
]


def trials(count, seed):
    """Yield (band, true error, whether it drew a warning, levels) for `count` probes."""
    rng = np.random.default_rng(seed)
    for number in range(count // PER_STUDY):
        words, dimension, truth = PROBLEMS[number % len(PROBLEMS)]
        points = {f"p{i}": rng.random(dimension).round(4).tolist() for i in range(PER_STUDY)}
        probes = ",".join(f"{name}:{point}" for name, point in points.items())
        words = [*words, f"problem.probes={{{probes}}}", f"fem.degree={rng.integers(1, 4)}"]
        words += [f"mesh.n={LEVELS[rng.integers(len(LEVELS))]}", "problem.exact=null"]
        if dimension == 2:
            words.append(f"mesh.cell={rng.choice(['triangle', 'quad'])}")
        with tempfile.TemporaryDirectory() as root:
            run = meshsweep.run(None, [*words, "output.report=false", f"output.root={root}"])
        levels = len(run.results)
        last, warned = run.results.iloc[-1], run.findings[run.findings.severity == "warning"]
        for name, point in points.items():
            band = last.get(f"{name}_uncertainty", np.nan)
            yield band, abs(last[name] - truth(*point)), name in set(warned.quantity), levels


def probes(count=1000, seed=SEED):
    found = list(trials(count, seed))
    given = [(band, error) for band, error, *_ in found if band >= 0]
    held = sum(error <= band for band, error in given) / len(given)
    width = statistics.median(band / max(error, 1e-16) for band, error in given)
    few, more = (
        statistics.mean(warned for *_, warned, levels in found if (levels > 3) == has_more)
        for has_more in (False, True)
    )
    ours = f"given {len(given) / len(found):.1%}, holds {held:.2%}, {width:.2f} × the error"
    row(
        f"{count} probes at random points",
        ours,
        "",
        f"warned: {few:.1%} of 3 levels, else {more:.1%}",
    )


if __name__ == "__main__":
    probes(seed=int(sys.argv[1]) if sys.argv[1:] else SEED)
