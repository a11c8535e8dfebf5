"""The intervals and outcomes of sampled orders, on random stochastic differential equations.

Usage: python benchmarks/stochastic.py [PROBLEMS]
"""

import statistics
import sys
import time

import numpy as np
from measuring import row

import meshsweep

PROBLEMS = 200
SEED = 2026  # none that the rule was tuned on
PATHS = 20  # in a sample, which keeps the benchmark quick


def strong_error(drift, noise, is_milstein):
    """The mean error at t = 1 for dX = drift X dt + noise X dW, whose solution is known."""

    def error(n, seed):
        dW = np.random.default_rng(seed).standard_normal((PATHS, n)) * n**-0.5
        factors = 1 + drift / n + noise * dW + is_milstein * noise**2 * (dW**2 - 1 / n) / 2
        true = np.exp(drift - noise**2 / 2 + noise * dW.sum(axis=1))
        return float(np.abs(factors.prod(axis=1) - true).mean())

    return error


def stochastic(problems=PROBLEMS, seed=SEED):
    """Verify Euler-Maruyama and Milstein at their own orders, and the first as order 1."""
    drawn = np.random.default_rng(seed).uniform((-1.5, 0.3), (1.5, 1.2), (problems, 2))
    for name, is_milstein, true, stated in (
        ("Euler-Maruyama", False, 0.5, 0.5),
        ("Milstein", True, 1, 1),
        ("Euler-Maruyama as order 1", False, 0.5, 1),
    ):
        runs = [
            meshsweep.verify(
                strong_error(*data, is_milstein),
                order=stated,
                samples="auto",
                seed=seed + index,
                budget=10,
                check=False,
            )
            for index, data in enumerate(drawn)
        ]
        ends = [(run.orders["order_low"][0], run.orders["order_high"][0]) for run in runs]
        holds = statistics.mean(bool(low <= true <= high) for low, high in ends)
        width = statistics.median(high - low for low, high in ends)
        passed = sum(run.passed for run in runs)
        row(
            f"{name}, {problems} random problems",
            f"{passed} pass",
            f"the interval holds {true} in {holds:.1%}, and its median width is {width:.2f}",
            "",
        )
        if "--list" in sys.argv:
            for data, run, (low, high) in zip(drawn, runs, ends, strict=True):
                if run.passed != (true == stated) or (true == stated and not low <= true <= high):
                    orders = run.results["order_error"].round(2).tolist()[1:]
                    print(data.round(2), run.passed, f"{low:.3f} {high:.3f}", orders)


def sample_cost(count=20_000):
    """The time that a sample takes beyond a function that only draws one number."""
    start = time.perf_counter()
    meshsweep.verify(lambda n, rng: rng.random() / n, n=[8, 16, 32], samples=count, check=False)
    row("a sample", f"{1000 * (time.perf_counter() - start) / (3 * count):.3f} ms", "", "")


if __name__ == "__main__":
    stochastic(*(int(word) for word in sys.argv[1:] if word.isdecimal()))
    sample_cost()
