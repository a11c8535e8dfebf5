"""The first line gives the answer, and the terminal's output fits a screen."""

import re
from decimal import Decimal

import numpy as np
import pytest

import meshsweep
from meshsweep.runner.judging.findings.values import rounded_to

H = [0.2, 0.1, 0.05, 0.025]


@pytest.mark.parametrize(
    ("study", "words", "answer"),
    [
        (
            "nafems_t4",
            [],
            "Finished with warnings: temperature = 18.253757 ± 0.000006. "
            "The L2 order is 1.96, not 3: the error peaks at (0.6, 0).",
        ),
        (
            "linear_small",
            [],
            "Finished: the fewest iterations, 4, are those of Gauss–Seidel and CG.",
        ),
        (
            None,
            ["-m", "problem=poisson1d", "fem.degree=1,2,3", "mesh.n=[16,32,64]"],
            "Converges as theory predicts: the L2 order is 2.00, 3.00 and 4.00 "
            "(expected: 2, 3 and 4).",
        ),
    ],
)
def test_the_answer_comes_first_and_all_fits_a_screen(cli, study, words, answer):
    finished = cli(*words, *([f"study={study}"] if study else []), "output.report=false")
    *lines, _ = finished.out.splitlines()
    assert " ".join(finished.out.split()).startswith(answer)
    assert finished.run.verdict.splitlines()[0] == answer
    assert max(map(len, lines)) <= 100 and len(lines) <= 40
    assert "order_confirmed" not in finished.out and finished.out.count("a singularity") <= 1
    assert "cases solved" in finished.run.verdict.splitlines()[-1]


def test_the_answer_is_the_users_probe_and_says_that_the_tolerance_is_met(run):
    keys = "problem.exact=null", "problem.source=1", "problem.probes={c: [0.5, 0.5]}"
    finished = run("problem=poisson2d", *keys, "mesh.n=[8,16,...]", "judge.tolerance=1e-2")
    first = finished.verdict.splitlines()[0]
    value, band = map(
        float, re.search(r": c = (\S+) ± (\S+)\. The tolerance is met", first).groups()
    )
    assert abs(value - 0.0736713533) <= band  # by the Fourier series


def test_a_failure_is_the_answer():
    verdict = meshsweep.judge({"h": H, "error": H}, order=2).verdict
    assert verdict.startswith("Failed: the order of error is 1.00; expected 2.\n")


def test_a_value_with_a_warning_is_not_given_as_the_answer():
    first = meshsweep.judge({"h": H, "drag": [1, 3, 0.5, 4]}).verdict.splitlines()[0]
    assert first.startswith("Finished with warnings: ") and "±" not in first


def test_an_order_that_is_too_good_shows_its_hint(cli, write):
    table = write("t.csv", "h,error\n" + "".join(f"{h},{h**4}\n" for h in H))
    assert "square root" in " ".join(cli("judge", table, "--order", "2").out.split())


def test_an_order_above_the_expected_one_is_not_called_that():
    verdict = meshsweep.judge({"h": H, "error": [h**3 for h in H]}, order=2).verdict
    assert "is 3.00 (better than the expected 2)." in verdict


def test_a_wide_long_table_is_cut_but_not_with_verbose(cli, write):
    names = [f"error_of_a_long_name_{k}" for k in range(6)]
    rows = [f"s{s},{h}" + f",{s * h * h}" * 6 for s in range(1, 13) for h in H]
    table = write("t.csv", "\n".join([f"scheme,h,{','.join(names)}", *rows]))
    *lines, _ = cli("judge", table, "output.report=false").out.splitlines()
    assert max(map(len, lines)) <= 100 and len(lines) <= 42
    assert any(line.startswith("s12 ") for line in lines)
    assert cli("judge", table, "output.report=false", "--verbose").out.count("0.025 ") >= 12


def test_a_rounded_band_holds_the_band_that_it_stands_for():
    rng = np.random.default_rng(27)
    for _ in range(2000):
        value = rng.normal() * 10 ** rng.uniform(-20, 20)
        band = abs(value) * 10 ** rng.uniform(-13, 1)
        middle, width = map(Decimal, rounded_to(value, band))
        assert abs(middle - Decimal(value)) + Decimal(band) <= width * Decimal("1.002")
        assert width < Decimal(1.7 * band)


def test_a_lost_wave_is_the_one_cause_and_no_sign_of_exactness(run):
    keys = "exact=null diffusion=0 velocity=[1] source=0.1*exp(-t/20) initial=300+2*cos(6*pi*x)"
    finished = run(
        "problem=heat",
        *(f"problem.{key}" for key in [*keys.split(), "boundary={left:periodic}"]),
        *("time=backward_euler", "time.final=20", "levels={n:[16,32,64],dt:2/n}"),
    )
    said = " ".join(finished.findings.message)
    assert "the time step sets the error, so mend that first" in said
    assert "Peclet" not in said and "is exact" not in said
