"""How often open levels give the wrong outcome, on textbook schemes and on slips in them.

Usage: python benchmarks/stopping.py [DRAWS] [--list]
"""

import functools
import inspect
import math
import statistics
import sys
import time
import warnings
import zlib
from typing import NamedTuple

import known_limits
import numpy as np
from measuring import row
from schemes import FAMILIES

import meshsweep

TUNING = ("differences", "elements", "runge_kutta", "quadrature", "parabolic")
HELD_OUT = tuple(name for name in FAMILIES if name not in TUNING)
DRAWS = 30  # of random data, for each scheme
SEED = 2026  # none that the rule was tuned on
BUDGET = 2  # seconds for a series, which keeps the benchmark quick
FIRST = {"n": 8, "dt": 0.1, "eps": 0.01}


class Trial(NamedTuple):
    is_right: bool
    outcome: str
    asserts_pass: list[bool]  # the one-line assert on three, four and five levels
    doublings: float  # beyond the coarsest level that would have done


def outcome_of(run):
    if run.passed:
        return "confirmed"
    return "undecided" if "undecided" in set(run.findings["kind"]) else "refuted"


def one_line_assert(error_at, name, order, doublings):
    """Whether `last_order > order - 0.2` holds on the levels up to this many doublings."""
    scale = 2 if name == "n" else 0.5
    try:
        with warnings.catch_warnings(action="ignore"):
            coarse, fine = (error_at(FIRST[name] * scale**k) for k in (doublings - 1, doublings))
        return math.log2(coarse / fine) > order - 0.2
    except (ArithmeticError, ValueError):
        return False


def trial(scheme, rng):
    """Verify one draw of a scheme, and try the one-line assert on it.

    The coarsest level that would have done is the first, from the third on, at which that assert
    is right and stays right for one more level.
    """
    function = scheme.draw(rng)
    (name,) = inspect.signature(function).parameters
    error_at = functools.cache(function)
    first = FIRST[name]
    levels = {name: [first, first * (2 if name == "n" else 0.5), ...]}
    run = meshsweep.verify(
        lambda **level: error_at(level[name]),
        order=scheme.order,
        budget=BUDGET,
        check=False,
        **levels,
    )
    finest = run.results[name].max() / first if name == "n" else first / run.results[name].min()
    end = round(math.log2(finest))
    passes = {
        k: one_line_assert(error_at, name, scheme.order, k) for k in range(2, max(end, 4) + 1)
    }
    right = (k for k in passes if passes[k] == passes.get(k + 1, passes[k]) == scheme.is_right)
    found = Trial(scheme.is_right, outcome_of(run), [*passes.values()][:3], end - next(right, end))
    if "--list" in sys.argv and found.outcome != ("confirmed" if scheme.is_right else "refuted"):
        errors = " ".join(f"{error:.3g}" for error in run.results.get("error", []))
        orders = " ".join(f"{order:.3f}" for order in run.results.get("order_error", []))
        print(f"{found.outcome}: {scheme.name}\n  {errors}\n  {orders}")
    return found


def stopping(draws=DRAWS, halves=(("the families tuned on", TUNING), ("other families", HELD_OUT))):
    """The stopping rule beside `assert last_order > p - 0.2` on three to five levels."""
    for title, names in halves:
        trials = [
            trial(scheme, np.random.default_rng([SEED, zlib.crc32(scheme.name.encode()), draw]))
            for name in names
            for scheme in FAMILIES[name]
            for draw in range(draws)
        ]
        beyond = statistics.median(one.doublings for one in trials)
        row(f"open levels, {title}: doublings more than needed", f"median {beyond:g}", "", "")
        for is_right, what in ((False, "slips that pass"), (True, "right schemes that do not")):
            own = [one for one in trials if one.is_right == is_right]
            ours = statistics.mean((one.outcome == "confirmed") != is_right for one in own)
            theirs = statistics.mean(ok != is_right for one in own for ok in one.asserts_pass)
            undecided = statistics.mean(one.outcome == "undecided" for one in own)
            beyond = statistics.median(one.doublings for one in own)
            row(
                f"open levels, {title}: {what}, of {len(own)}",
                f"{ours:.2%}; {undecided:.1%} undecided, {beyond:g} doublings more than needed",
                f"the one-line assert: {theirs:.1%}",
                f"{ours / theirs:.2f} of its errors",
            )


def tolerances(count=500, seed=SEED):
    """How often a value is refined to a tolerance, truly lies within it, and by how much."""
    rng = known_limits.random.Random(seed)
    for title, families in (("tuned on", known_limits.TUNING), ("others", known_limits.HELD_OUT)):
        reached, held, spare = 0, 0, []
        for index in range(count):
            value_at, limit = families[index % len(families)](rng)
            first, tolerance = rng.choice(known_limits.USUAL), 10 ** rng.uniform(-4, -2)
            run = meshsweep.verify(
                value_at, tolerance=tolerance, n=[first, 2 * first, ...], budget=BUDGET, check=False
            )
            if run.passed:
                finest = run.results.iloc[-1]
                allowed = tolerance * abs(finest["value"])
                reached, held = reached + 1, held + (abs(finest["value"] - limit) <= allowed)
                if len(run.results) > 4:  # no series stops sooner, however loose its tolerance
                    spare.append(finest["value_uncertainty"] / allowed)
            if "--list" in sys.argv and not (
                run.passed and abs(finest["value"] - limit) <= allowed
            ):
                print(families[index % len(families)].__name__, tolerance, limit, run.verdict)
                print("  ", run.results["n"].tolist(), run.results["value"].tolist()[-6:])
        row(
            f"open levels to a tolerance, {count} series of the families {title}",
            f"{reached / count:.1%} reach it, and {held / reached:.1%} of those lie within it",
            f"the median band is {statistics.median(spare):.2f} of the tolerance",
            "",
        )


def verify_call(calls=200):
    """The time that a call of `verify` takes, on a function that takes none."""
    seconds = []
    for _ in range(calls):
        start = time.perf_counter()
        levels = len(meshsweep.verify(lambda n: (1 + 3 / n) / n**2, order=2).results)
        seconds.append(time.perf_counter() - start)
    row(f"a call of verify, {levels} levels", f"{1000 * statistics.median(seconds):.1f} ms", "", "")


if __name__ == "__main__":
    stopping(*(int(word) for word in sys.argv[1:] if word.isdecimal()))
    tolerances()
    verify_call()
