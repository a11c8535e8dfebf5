import math
import random
import statistics
import sys
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import zeta

from meshsweep.runner.judging.orders.richardson import extrapolate
from meshsweep.runner.judging.orders.slopes import order_from_differences
from meshsweep.runner.judging.orders.trends import is_exponential

EPS = sys.float_info.epsilon


def halving(count):
    return [2.0**-level for level in range(count)]


def judge(values, steps=None, unit=0.0, expected=None):
    rounding = [tuple(max(unit / 2, k * EPS * abs(v)) for k in (2, 2000)) for v in values]
    return extrapolate(steps or halving(len(values)), values, rounding, expected)


def with_orders(*orders):
    """Values that show these orders when h is halved. None is a change of sign."""
    changes = [1.0]
    for order in orders:
        changes.append(-changes[-1] / 3 if order is None else changes[-1] / 2**order)
    return list(accumulate(changes, initial=5.0))


def steps_of(ratios):
    return list(accumulate(ratios, lambda step, ratio: step / ratio, initial=1.0))


def of_cells(*cells):
    return [count**-0.5 for count in cells]


@pytest.mark.parametrize(
    ("steps", "values", "order", "limit", "percent"),
    [
        # Celik et al. 2008, table 1, and NASA's tutorial on grid convergence.
        (of_cells(4500, 8000, 18000), [5.863, 5.972, 6.063], 1.533969, 6.168496, 2.17499),
        (of_cells(980, 4500, 18000), [10.605, 10.725, 10.788], 0.751901, 10.88010, 1.06720),
        ([4, 2, 1], [0.96178, 0.96854, 0.97050], 1.786170, 0.9713003, 0.1030826),
    ],
)
def test_published_examples(steps, values, order, limit, percent):
    result = judge(values, steps)
    assert result.shape == "converging"
    assert result.orders[-1] == approx(order, abs=5e-7)
    assert result.limit == approx(limit, rel=5e-7)
    assert 100 * result.gci == approx(percent, rel=5e-6)
    assert result.uncertainty >= result.gci * values[-1]


def test_published_oscillation_gets_nothing():
    result = judge([6.0909, 5.9624, 6.0042], of_cells(980, 4500, 18000))
    assert result.shape == "erratic"
    assert all(map(math.isnan, [*result.orders, result.limit, result.gci, result.uncertainty]))


def test_growing_differences_have_a_negative_order():
    result = judge([1.15, 1.1, 1], [4, 2, 1], unit=0.01)
    assert (result.shape, result.orders[-1]) == ("diverging", approx(-1))
    assert all(map(math.isnan, [*result.limits, result.limit, result.gci, result.uncertainty]))


@given(st.floats(1.05, 20), st.floats(1.05, 20), st.floats(-12, 25).filter(lambda p: abs(p) > 1e-9))
def test_order_of_a_power_at_any_ratios(r, s, p):
    first, second = math.expm1(p * math.log(r)), -math.expm1(-p * math.log(s))
    assert order_from_differences([r, 1, 1 / s], first, second) == approx(p, abs=1e-12)


def test_order_at_the_extremes():
    assert order_from_differences([6, 2, 1], math.log(3), math.log(2)) == approx(0, abs=1e-12)
    assert order_from_differences([1e300, 1e-10, 1e-300], 1e300, 1e-10) == approx(1)
    assert order_from_differences([4, 2, 1], 1e-300, 1e300) == approx(-600 * math.log2(10))
    for first, second in [(1, -1), (-1, 1), (0, 1), (-1, 0), (math.nan, -1)]:
        assert math.isnan(order_from_differences([4, 2, 1], first, second))


@given(st.lists(st.floats(1.2, 3), min_size=2, max_size=5), st.floats(0.3, 3))
def test_a_power_gives_its_limit_at_every_level(ratios, p):
    steps = steps_of(ratios)
    result = judge([1 - h**p for h in steps], steps)
    assert result.shape == "converging"
    assert result.orders[2:] == approx([p] * len(steps[2:]))
    assert result.limits[2:] == approx([1] * len(steps[2:]))
    assert result.uncertainty >= steps[-1] ** p
    assert 0 < result.cautious_order <= result.orders[-1]


def test_a_confirmed_order_gives_roaches_band():
    result = judge([1 + h**2 for h in halving(5)])
    assert (result.uncertainty, result.cautious_order) == approx((1.25 / 256, 2))
    assert result.gci == approx(1.25 / 257)


@given(
    st.lists(st.sampled_from([None, -0.9, 0.37, 0.97, 1.93, 2.04, 3.3]), min_size=1, max_size=5),
    st.sampled_from([1e-300, -1e-30, -1.0, 7.0, 1e290]),
    st.floats(-100, 100),
    st.sampled_from([1e-200, 0.3, 1e200]),
)
def test_units_and_origin_do_not_matter(orders, scale, shift, length):
    values = with_orders(*orders)
    plain = judge(values)
    moved = judge([scale * (v + shift) for v in values], [length * h for h in halving(len(values))])
    assert moved.shape == plain.shape
    assert moved.orders == approx(plain.orders, nan_ok=True)
    assert moved.limit / scale - shift == approx(plain.limit, nan_ok=True)
    assert moved.uncertainty / abs(scale) == approx(plain.uncertainty, rel=1e-6, nan_ok=True)


@given(
    st.dictionaries(
        st.floats(0, exclude_min=True, allow_infinity=False),
        st.floats(allow_nan=False, allow_infinity=False),
        min_size=1,
        max_size=7,
    ),
    st.sampled_from([0.0, 1e-3]),
    st.none() | st.floats(-5, 1e3),
)
def test_any_finite_series_gets_a_verdict(table, unit, expected):
    steps = sorted(table, reverse=True)
    result = judge([table[h] for h in steps], steps, unit, expected)
    assert len(result.orders) == len(result.limits) == len(result.gcis) == len(steps)
    assert 1 <= result.significant <= len(steps)
    assert math.isnan(result.uncertainty) or 0 <= result.uncertainty < math.inf
    if result.shape in ("diverging", "erratic", "exponential", "rounding"):
        assert math.isnan(result.limit) and math.isnan(result.gci)


@pytest.mark.parametrize(
    ("orders", "shape"),
    [
        ((1.7,), "converging"),
        ((1.946, 1.891, 1.750), "converging"),
        ((None, None, 1.9, 2.0), "converging"),
        ((1.487, 1.142, 0.798), "unsettled"),
        ((2.195, 2.879, 4.709), "unsettled"),
        ((2.071, 2.470, 1.713), "unsettled"),
        ((3.399, None, 0.319), "unsettled"),
        ((0.06, 0.06), "converging"),
        ((0.04, 0.04), "diverging"),
        ((0, 0), "diverging"),
        ((2, -3), "diverging"),
        ((3, -1), "erratic"),
        ((2.673, 4.242, None), "erratic"),
        ((None, None, 2), "erratic"),
        ((0.5, 3, 0.7), "erratic"),
        ((1.5, 3, 6), "exponential"),
        ((1.5, 3, 3.8), "unsettled"),
    ],
)
def test_shapes(orders, shape):
    result = judge(with_orders(*orders))
    assert result.shape == shape
    assert math.isfinite(result.limit) == (shape in ("converging", "unsettled"))
    assert math.isfinite(result.gci) == math.isfinite(result.limit)


def test_oscillations():
    growing, steady, dying = (judge([factor**k for k in range(6)]) for factor in (-2, -1, -0.3))
    assert (growing.shape, steady.shape, dying.shape) == ("diverging", "erratic", "erratic")
    assert math.isnan(growing.uncertainty) and math.isnan(steady.uncertainty)
    assert dying.uncertainty > 0.3**5


def test_a_change_about_to_cross_zero_is_not_believed():
    values = [h**2 - 0.1 * h for h in halving(5)]
    result = judge(values)
    assert result.gci * abs(values[-1]) < abs(values[-1]) < result.uncertainty


@pytest.mark.parametrize("counts", [range(1, 7), (2, 4, 8, 16), (4, 6, 8, 12, 16)])
@pytest.mark.parametrize("log_error", [lambda n: -n, lambda n: -3 * n, lambda n: -4 * n**0.5])
def test_exponential_errors(counts, log_error):
    orders = [(log_error(m) - log_error(n)) / math.log(n / m) for m, n in pairwise(counts)]
    assert is_exponential([1 / n for n in counts[1:]], orders)


@pytest.mark.parametrize(
    "orders",
    [
        (),
        (4, 8),
        (0.03, 0.06, 0.14),
        (0.5, 1, 1.7),
        (1.2, 2.6, 3.6),
        (1.2, 2.6, 3.6, 3.9),
        (2.2, 2.9, 6),
        (2.2, 2.9, 12),
        (10, 10, 10),
        (2, math.nan, 8),
    ],
)
def test_orders_that_are_not_exponential(orders):
    assert not is_exponential(halving(len(orders)), orders)


def test_exponential_values_get_a_band_but_no_limit():
    result = judge([1 + math.exp(-2 * n) for n in range(1, 7)], [1 / n for n in range(1, 7)])
    assert result.shape == "exponential" and math.isnan(result.limit)
    assert result.uncertainty > math.exp(-12)


def of_counts(error, counts, **options):
    return judge([1 + error(n) for n in counts], [1 / n for n in counts], **options)


CUTOFFS = range(5, 31, 5)


@pytest.mark.parametrize(
    ("error", "stretch"),
    [
        (lambda n: math.exp(-0.27 * n), 1),
        (lambda n: math.exp(-2 * n**0.5), 0.5),
        (lambda n: (-0.85) ** n, 1),
        (lambda n: 0.8**n / n, 0.8),
    ],
)
def test_an_exponential_law_gives_a_narrow_band(error, stretch):
    result = of_counts(error, CUTOFFS)
    assert abs(error(30)) < result.uncertainty < 5 * abs(error(30))
    assert result.stretch == approx(stretch, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slower_term_widens_an_exponential_band(sign):
    def error(n):
        return math.exp(-0.5 * n) + sign * 2e-3 / n**2

    assert of_counts(error, CUTOFFS).uncertainty > abs(error(30)) > 5 * math.exp(-15)


def test_a_plateau_is_not_taken_for_the_limit():
    def error(n):
        return math.exp(-((n / 13) ** 2)) + 1e-3 / (1 + math.exp((n - 55) / 4))

    for finest in range(45, 81, 5):  # before 45 the second fall is too small a part of the changes
        assert not of_counts(error, range(10, finest + 1, 5)).uncertainty < error(finest)


def test_alternating_changes_partly_cancel():
    assert 0.95**30 < of_counts(lambda n: (-0.95) ** n, CUTOFFS).uncertainty < 1.5 * 0.95**30


def test_a_coarse_change_of_sign_widens_an_exponential_band_by_one_change():
    counts = (2, 4, 8, 16, 32)
    values = [1 + math.exp(-0.3 * n) for n in counts]
    steps, last_change = [1 / n for n in counts], values[-2] - values[-1]
    regular, turned = judge(values, steps), judge([1, *values[1:]], steps)
    assert turned.stretch == approx(1)
    assert regular.uncertainty + last_change < turned.uncertainty < 2.5 * last_change


def test_four_levels_may_have_an_algebraic_factor():
    error = 0.8**20 / 20
    assert error < of_counts(lambda n: 0.8**n / n, (14, 16, 18, 20)).uncertainty < 2 * error


@pytest.mark.parametrize("orders", [(4, 2, 0.8), (4, 2, -0.2)])
def test_a_stalling_series_gets_no_band(orders):
    assert math.isnan(judge(with_orders(*orders)).uncertainty)


def test_an_order_that_falls_to_a_usual_one_keeps_its_band():
    assert judge(with_orders(8, 4, 2)).uncertainty > 0


def test_a_fast_fall_into_printed_digits_hides_little_drift():
    values = [round(math.pi + math.exp(-n), 6) for n in range(4, 21, 4)]
    result = judge(values, [1 / n for n in range(4, 21, 4)], unit=1e-6)
    assert result.shape == "rounding"
    assert abs(values[-1] - math.pi) < result.uncertainty < 2e-6


def test_three_values_at_rounding_show_how_large_it_is():
    assert 2 * EPS < judge([2, 1.1, 1, 1, 1]).uncertainty < 20 * EPS
    assert judge([2, 1.1, 1, 1 + 300 * EPS, 1]).uncertainty > 600 * EPS
    assert judge([2, 1.1, 1, 1]).uncertainty > 2000 * EPS


def test_a_claimed_order_rules_out_the_exponential_law():
    assert of_counts(lambda n: 0.7**n, CUTOFFS, expected=2).stretch == 0


@pytest.mark.parametrize(("scale", "length"), [(1e-200, 1e200), (-1e200, 1e-200)])
def test_units_do_not_matter_to_an_exponential_band(scale, length):
    plain = of_counts(lambda n: 0.8**n / n, CUTOFFS)
    moved = judge([scale * (0.8**n / n - 7) for n in CUTOFFS], [length / n for n in CUTOFFS])
    assert moved.uncertainty / abs(scale) == approx(plain.uncertainty, rel=1e-6)
    assert moved.stretch == approx(plain.stretch)


def test_the_exponential_band_is_calibrated():
    """On the series of artanh x and arctan x, which the benchmark does not have."""
    rng, widths = random.Random(5), []
    for sign, limit in [(1, math.atanh), (-1, math.atan)] * 100:
        x, step = rng.uniform(0.7, 0.92), rng.randint(1, 5)
        counts = [step * level for level in range(2, rng.randint(6, 9))]
        sums = list(accumulate(sign**k * x ** (2 * k + 1) / (2 * k + 1) for k in range(40)))
        values = [sums[n - 1] for n in counts]
        band = judge(values, [1 / n for n in counts]).uncertainty
        widths.append(band / abs(values[-1] - limit(x)))
    assert sum(width >= 1 for width in widths) >= 0.99 * len(widths)
    assert statistics.median(widths) <= 5


def test_one_low_order_does_not_widen_the_band_beyond_the_range():
    result = judge([0, 0.85, 1.48, 1.62], [1 / 30, 1 / 40, 1 / 50, 1 / 60], unit=1e-4)
    assert 0.14 < result.uncertainty <= 1.62


def test_a_steady_low_order_does():
    assert of_counts(lambda n: n**-0.2, (30, 40, 50, 60)).uncertainty > 60**-0.2


@pytest.mark.parametrize("error", [lambda n: n**-2, lambda n: math.exp(-0.27 * n)])
def test_the_advised_step_gives_the_wanted_band(error):
    result = of_counts(error, CUTOFFS)
    wanted = result.uncertainty / 100
    needed = 1 / result.step_for(wanted, 1 / 30)
    assert error(30) / 300 < error(needed) < error(30) / 99
    assert of_counts(error, [needed * k / 6 for k in range(1, 7)]).uncertainty < 1.01 * wanted
    assert result.step_for(2 * result.uncertainty, 1 / 30) == 1 / 30


def test_no_step_is_advised_if_refining_will_not_help():
    for values in ([3.0] * 4, [1, 2, 4, 8], [5.0, 2.0]):
        assert math.isnan(judge(values).step_for(1e-20, 0.1))
    assert math.isnan(judge([23, 11, 8]).step_for(0, 0.25))


def test_printed_digits_are_a_floor():
    result = judge([round(math.pi + h**4, 4) for h in halving(7)], unit=1e-4)
    assert (result.shape, result.significant) == ("rounding", 5)
    assert all(map(math.isnan, [*result.orders[5:], result.limit]))
    assert 5e-5 < result.uncertainty < 5e-4


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_is_rounding(value):
    result = judge([value] * 4)
    assert (result.shape, result.significant) == ("rounding", 1)
    assert result.uncertainty < 1e-11


def test_a_drift_of_single_units_is_inside_the_band():
    assert judge([0.1, 0.2, 0.3, 0.4], unit=0.1).uncertainty > 0.3


def test_equal_changes_of_a_few_units_do_not_prove_divergence():
    assert judge([1.000, 1.003, 1.006], unit=1e-3).shape == "erratic"
    assert judge([1.000, 1.003, 1.006], unit=1e-6).shape == "diverging"


def test_a_coarse_tie_is_not_rounding():
    result = judge([2, 2, 1.25, 1.0625, 1.015625])
    assert (result.shape, result.significant, result.limit) == ("converging", 5, approx(1))


def test_a_tiny_change_is_rounding_only_if_it_breaks_the_rate():
    values = [1 + 2**-33 * h**2 for h in halving(7)]
    assert judge(values).shape == "converging"
    broken = judge([*values[:-1], 1 + 2**-41])
    assert (broken.shape, broken.significant) == ("rounding", 6)


def test_two_levels_need_an_expected_order():
    assert judge([5.0], expected=2).shape == judge([5.0, 2.0]).shape == "too_few"
    assert math.isnan(judge([5.0, 2.0]).limit) and math.isnan(judge([5.0, 2.0]).uncertainty)
    result = judge([5.0, 2.0], expected=2)
    assert (result.limit, result.gci, result.uncertainty) == approx((1, 1.5, 9))


@given(st.lists(st.floats(0.2, 5), min_size=1, max_size=3), st.floats(-1, 10))
def test_an_expected_order_never_narrows_the_band(orders, expected):
    values = with_orders(*orders)
    assert not judge(values, expected=expected).uncertainty < judge(values).uncertainty


def test_a_long_series():
    steps = [1 / n for n in range(10, 10_000)]
    result = judge([1 + h for h in steps], steps)
    assert (result.shape, result.limit) == ("converging", approx(1))


def test_the_band_is_calibrated():
    """On methods that the benchmark does not have, with a parameter x."""

    def arc_length(n, x):
        return sum(math.hypot(x / n, x**2 * (2 * k + 1) / n**2) for k in range(n))

    def circle_area(n, x):
        return x * sum(math.sqrt(1 - ((k + 0.5) / n) ** 2) for k in range(n)) / n

    methods = [
        (arc_length, lambda x: x * math.hypot(1, 2 * x) / 2 + math.asinh(2 * x) / 4),
        (circle_area, lambda x: x * math.pi / 4),
        (
            lambda n, x: math.prod(1 - (x / k / math.pi) ** 2 for k in range(1, n)),
            lambda x: math.sin(x) / x,
        ),
        (lambda n, x: sum(k ** -(1 + x) for k in range(1, n)), lambda x: zeta(1 + x)),
        (lambda n, x: n * (x ** (1 / n) - 1), math.log),
    ]
    rng, widths = random.Random(5), []
    for method, limit in methods * 60:
        x, counts = rng.uniform(0.4, 3), [rng.randint(3, 10)]
        for _ in range(rng.randint(2, 5)):
            counts.append(math.ceil(counts[-1] * rng.uniform(1.2, 2.5)))
        values = [method(n, x) for n in counts]
        widths.append(
            judge(values, [1 / n for n in counts]).uncertainty / abs(values[-1] - limit(x))
        )
    given_widths = [width for width in widths if not math.isnan(width)]
    assert len(given_widths) >= 0.9 * len(widths)
    assert sum(width >= 1 for width in given_widths) >= 0.99 * len(given_widths)
    assert statistics.median(given_widths) <= 2
