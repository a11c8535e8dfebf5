"""Fields given as values at points: reading, weights, differences, and where an error lives."""

import subprocess
import sys

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, pi, sin
from skfem.models.poisson import laplace, mass

from meshsweep.problems.sampled import Samples, arrange, difference, error_norms, locate
from meshsweep.solvers.common.errors import InputError


def nodes(n):
    return np.linspace(0, 1, n + 1)


def centres(n):
    return (np.arange(n) + 0.5) / n


def stretched(n):
    return np.expm1(2 * nodes(n)) / np.expm1(2)


def smooth(x, y=0.3, z=0.1):
    return sin(3 * x + 1) * exp(y) * cos(z) + x * y**2


def on_grid(function, *lines):
    values = function(*np.meshgrid(*lines, indexing="ij"))
    return arrange("u", values, dict(zip("xyz", lines, strict=False)))


def at_points(values, points):
    return arrange("u", values, dict(zip("xyz", points, strict=False)))


def jittered(n, dimension=2):
    points = np.array(np.meshgrid(*[nodes(n)] * dimension)).reshape(dimension, -1)
    shift = np.random.default_rng(n).uniform(-0.3, 0.3, points.shape) / n
    return points + shift * ((points > 0) & (points < 1))


def richardson(levels, ratio=2):
    first, second = difference(*levels[:2]), difference(*levels[1:])
    own_share = max(first.own_error / first.l2, second.own_error / second.l2)
    return np.log(first.l2 / second.l2) / np.log(ratio), own_share


def where(error_at, counts=(32, 64), expected=2):
    return locate([1 / n for n in counts], [error_at(n) for n in counts], expected)


def finite_differences(n, bug="", order=2):
    """-u'' + u = f with u = sin(3x + 1), given at x = 0, and its slope given at x = 1."""
    x, h = nodes(n), 1 / n

    def stencil(i, derivative, width):
        near = np.arange(width) + np.clip(i - width // 2, 0, n + 1 - width)
        row, moments = np.zeros(n + 1), np.eye(width)[derivative] * derivative
        row[near] = np.linalg.solve(np.vander(near - i, increasing=True).T, moments)
        return row / h**derivative

    matrix = np.eye(n + 1)
    for i in range(1, n):
        matrix[i] -= stencil(i, 2, order + 1 if order // 2 <= i <= n - order // 2 else order + 2)
    matrix[n] = stencil(n, 1, 2 if bug == "neumann" else order + 1)
    load = 10 * sin(3 * (x + h * (bug == "shifted source")) + 1) * (1 + (bug == "wrong source"))
    load[0], load[n] = sin(1 + 3 * h * (bug == "dirichlet")), 3 * cos(4)
    return arrange("u", np.linalg.solve(matrix, load), {"x": x})


def finite_volumes(n, start, order):
    """Cell averages of u_t + u_x = 0 on a circle, after a quarter turn."""
    u, dt = np.diff(start(nodes(n))) * n, 0.5 / n

    def rate(u):
        flux = (7 * (u + np.roll(u, -1)) - np.roll(u, 1) - np.roll(u, -2)) / 12 if order == 4 else u
        return (np.roll(flux, 1) - flux) * n

    for _ in range(n // 2):
        stage = u
        for k in range(order, 0, -1):
            stage = u + dt / k * rate(stage)
        u = stage
    return arrange("u", u, {"x": centres(n)})


def finite_elements(mesh, exact, source=0.0, shift=0.0):
    """The nodal error of linear elements, with the data at x = 1 taken `shift` too far out."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    x, y = mesh.p
    u, masses = exact(x + shift * (x == 1), y), mass.assemble(basis)
    load = masses @ (source * exact(x, y))
    u = skfem.solve(*skfem.condense(laplace.assemble(basis), load, x=u, D=mesh.boundary_nodes()))
    return at_points(u - exact(x, y), mesh.p).with_weights(masses @ np.ones(len(x)))


def irregular_mesh(n):
    from scipy.spatial import Delaunay

    points = jittered(n)
    return skfem.MeshTri(points, Delaunay(points.T).simplices.T.copy())


def assert_read(samples):
    assert samples.values == pytest.approx(smooth(*samples.points.T))


@pytest.mark.parametrize("ny", [4, 6])
@pytest.mark.parametrize("form", ["axes", "ij", "xy", "sparse", "flat", "edges"])
@pytest.mark.parametrize("store", [np.array, np.transpose, np.ravel, lambda u: u.ravel("F")])
def test_every_layout_is_read(ny, form, store):
    x, y = centres(6), centres(ny)[::-1]
    full = np.meshgrid(x, y, indexing="ij")
    coordinates = {
        "axes": (x, y),
        "ij": full,
        "xy": np.meshgrid(x, y),
        "sparse": np.meshgrid(x, y, sparse=True),
        "flat": [line.ravel() for line in full],
        "edges": (nodes(6), nodes(ny)[::-1]),
    }[form]
    values = store(smooth(*full))
    if form == "flat" and values.ndim == 1:
        values = smooth(*coordinates)  # one coordinate for each value leaves nothing open
    samples = arrange("u", values, dict(zip("xy", coordinates, strict=True)), smooth)
    assert_read(samples)
    assert samples.weights == pytest.approx(1 / (6 * ny))


def test_only_a_swap_that_the_exact_solution_decides_is_noted():
    x = nodes(8)
    u, axes = smooth(x[:, None], x), {"x": x, "y": x}
    assert not arrange("u", u, axes, smooth).note
    assert "swapped" in arrange("u", u.T, axes, smooth).note
    assert not arrange("u", u.T + 100, axes, smooth).note


@pytest.mark.parametrize("axis", [0, -1])
def test_vector_fields(axis):
    x, y = np.meshgrid(nodes(4), nodes(6), indexing="ij")
    samples = arrange("v", np.stack([x + 3, y - 4], axis), {"x": nodes(4), "y": nodes(6), "z": 0})
    norms = error_norms(samples, samples.points[:, :2].T)
    assert norms == pytest.approx({"l1": 5, "l2": 5, "max": 5})


@pytest.mark.parametrize(
    ("values", "x", "message"),
    [
        (np.ones(7), nodes(3), r"u: has shape \(7,\), but x has shape \(4,\)"),
        (np.ones((30, 4)), nodes(3), "u: has shape"),
        (np.ones(2) * 1j, nodes(1), "real numbers"),
        ([[1, 2], [3]], nodes(1), "unlike lengths"),
        ([], [], "empty"),
        (np.ones(2), [0, np.nan], "not finite"),
    ],
)
def test_what_does_not_fit_is_refused(values, x, message):
    with pytest.raises(InputError, match=message):
        arrange("u", values, {"x": x})


@pytest.mark.parametrize("n", [5, 10, 16, 100])
@pytest.mark.parametrize("length", [1, 2 * pi, 1e-200])
def test_weights_of_an_axis(n, length):
    def weights(x):
        return at_points(x, [length * x]).weights

    edges = stretched(n)
    assert weights(edges) @ edges == pytest.approx(0.5)
    assert weights(nodes(n))[0] == pytest.approx(0.5 / n)
    assert weights(centres(n)) == pytest.approx(1 / n)
    assert weights(nodes(n)[:-1]) == pytest.approx(1 / n)
    if length != 2 * pi:
        assert weights((edges[1:] + edges[:-1]) / 2) == pytest.approx(np.diff(edges))


def test_duplicate_points_share_their_weight():
    x = nodes(4).repeat(2)[1:-1]
    assert at_points(x, [x, 0 * x]).weights == pytest.approx(1 / 8)


@pytest.mark.parametrize(("dimension", "n"), [(2, 30), (3, 10)])
def test_crowded_points_do_not_count_for_more(dimension, n):
    points = jittered(n, dimension) ** 1.5
    assert error_norms(at_points(points[0], points), 0)["l1"] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("points", [jittered(40), on_grid(smooth, nodes(40), nodes(40)).points.T])
def test_a_missing_quadrant_has_no_weight(points):
    points = points[:, (points <= 0.5).any(axis=0)]
    assert at_points(points[0], points).weights @ points[0] == pytest.approx(5 / 12, rel=0.01)


@pytest.mark.parametrize("order", [1, 2, 4, 6])
@pytest.mark.parametrize("line", [nodes, centres, stretched])
@pytest.mark.parametrize(("dimension", "counts"), [(1, (8, 24, 72)), (2, (16, 24, 36))])
def test_grids_show_the_order_of_the_code(order, line, dimension, counts):
    def level(n):
        return on_grid(lambda *x: smooth(*x) + 20 * cos(x[0]) / n**order, *[line(n)] * dimension)

    found, own_share = richardson([level(n) for n in counts], counts[1] / counts[0])
    assert found == pytest.approx(order, abs=0.05)
    assert own_share < 0.1


@pytest.mark.parametrize(
    ("dimension", "order", "counts"), [(2, 2, (8, 16, 32)), (2, 4, (8, 16, 32)), (3, 2, (4, 8, 16))]
)
def test_scattered_points_show_the_order_of_the_code(dimension, order, counts):
    def level(n):
        points = jittered(n, dimension)
        return at_points(smooth(*points) + 5 * cos(points[0]) / n**order, points)

    found, own_share = richardson([level(n) for n in counts])
    assert found == pytest.approx(order, abs=0.05)
    assert own_share < 0.1


@pytest.mark.parametrize("n", [4, 6, 12, 24])
def test_own_error_covers_a_difference_that_is_all_interpolation(n):
    grids = [on_grid(smooth, centres(k), nodes(k)) for k in (n, n + 3)]
    clouds = [at_points(smooth(*jittered(k)), jittered(k)) for k in (n, n + 3)]
    for levels in (grids, clouds):
        found = difference(*levels)
        assert found.own_error > found.l2 / 2


@pytest.mark.parametrize("order", [2, 4])
def test_finite_differences(order):
    found, own_share = richardson([finite_differences(n, order=order) for n in (40, 80, 160)])
    assert (found, own_share) == (pytest.approx(order, abs=0.2), 0)


@pytest.mark.parametrize("counts", [(16, 32, 64), (12, 36, 108), (16, 24, 36)])
def test_fourth_order_cell_averages_are_not_taken_for_second_order(counts):
    levels = [finite_volumes(n, lambda x: sin(2 * pi * x), 4) for n in counts]
    assert richardson(levels, counts[1] / counts[0])[0] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("start", [0, 0.1234567])
def test_averages_over_stretched_cells_agree(start):
    def level(n):
        x = stretched(n)
        return at_points(np.diff(sin(3 * x)) / np.diff(x), [start + (x[1:] + x[:-1]) / 2])

    assert difference(level(12), level(24)).l2 < (1e-7 if start else 1e-13)


def test_a_smeared_jump_has_a_low_order_and_little_own_error():
    levels = [finite_volumes(n, lambda x: np.clip(x, 0.125, 0.5), 1) for n in (64, 128, 256)]
    found, own_share = richardson(levels)
    assert found == pytest.approx(0.25, abs=0.05)
    assert own_share < 0.05


def test_arrays_without_coordinates_are_compared_entry_by_entry():
    ones, more = arrange("u", np.ones((2, 3)), {}), arrange("u", np.ones(7), {})
    assert difference(ones, ones.with_values(3 * ones.values)).l2 == pytest.approx(2)
    assert locate([2, 1], [ones, ones], 2) is None
    with pytest.raises(InputError, match="no coordinates"):
        difference(ones, more)


@pytest.mark.parametrize("points", [nodes(8)[None], jittered(8)])
def test_domains_must_overlap(points):
    with pytest.raises(InputError, match="overlap"):
        difference(at_points(points[0], points), at_points(points[0], points + 2))


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        ("neumann", "largest at x = 1 and fades from there"),
        ("dirichlet", "largest at x = 0 and fades from there"),
        ("shifted source", "spread over the whole domain, and has order 1.0 everywhere"),
        ("wrong source", "spread over the whole domain, and does not fall"),
    ],
)
def test_bugs_in_finite_differences_are_located(bug, words):
    def error(n):
        return finite_differences(n, bug).error(sin(3 * nodes(n) + 1))

    assert words in where(error, (64, 128)).sentence


@pytest.mark.parametrize("line", [nodes, centres])
@pytest.mark.parametrize(
    ("slow", "words"),
    [
        (
            lambda x, y, h: h * (x > 1 - 2.1 * h),
            "the error lives in the two cells beside x = 1; the interior has order 2.0",
        ),
        (lambda x, y, h: h * ((x < 1.1 * h) + 0.3 * (x > 1 - 1.1 * h)), "beside x = 0 and x = 1;"),
        (
            lambda x, y, h: h * (np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.5 - 1.1 * h),
            "the cell beside x = 0, x = 1, y = 0 and y = 1; the interior has order 2.0",
        ),
        (lambda x, y, h: h * exp(-np.hypot(x - 0.3, y - 0.6) / h), "at (x, y) = (0.3, 0.6)"),
        (lambda x, y, h: h * exp(-np.hypot(x, y - 1) / h), "at (x, y) = (0, 1)"),
        (lambda x, y, h: exp(-abs(x - 0.5) / h), "the line x = 0.5, where it does not fall"),
        (lambda x, y, h: h * exp(-abs(x - y) / h), "along a line that passes near"),
        (lambda x, y, h: h * (-1) ** (np.floor(x / h) + np.floor(y / h)), "checkerboard"),
        (lambda x, y, h: 9 * h * sin(pi * x) * sin(2 * pi * y), "has order 1.0 everywhere"),
        (lambda x, y, h: 9 * h * cos(pi * x), "has order 1.0 everywhere"),
        (lambda x, y, h: 9 * h * (1 - y) * sin(pi * x), "largest at y = 0 and fades"),
    ],
)
def test_patterns_are_located(line, slow, words):
    def error(n):
        return on_grid(lambda x, y: slow(x, y, 1 / n) + (1 + x * y) / n**2, line(n), line(n))

    found = where(error)
    assert words in found.sentence
    assert found.is_local == ("everywhere" not in words and words != "checkerboard")


def test_a_wrong_half_is_named():
    found = where(lambda n: on_grid(lambda x: (x > 0.5) / n + 1 / n**2, centres(n)))
    assert found.sentence.startswith("the error lives where x > 0.5, and has order 1.0 there")


def test_a_jump_is_located():
    def error(n):
        exact = 1.0 * (centres(n) > 0.25) * (centres(n) < 0.75)
        return finite_volumes(n, lambda x: np.clip(x, 0, 0.5), 1).error(exact)

    assert (
        "at x = 0.25 and at x = 0.75, where it does not fall" in where(error, (256, 512)).sentence
    )


def test_a_reentrant_corner_is_named_with_its_pollution():
    def exact(x, y):
        return np.hypot(x, y) ** (2 / 3) * sin(2 / 3 * (np.arctan2(x - y, -x - y) + 3 * pi / 4))

    def error(n):
        return finite_elements(skfem.MeshTri.init_lshaped().refined(int(np.log2(n))), exact)

    sentence = where(error, (16, 32)).sentence
    near, _, far = sentence.partition("; far from there it has order ")
    assert near == "the error peaks at (x, y) = (0, 0), where it has order 0.7"
    assert float(far) == pytest.approx(4 / 3, abs=0.1)


def test_elements_on_irregular_meshes():
    def error(n, shift):
        return finite_elements(irregular_mesh(n), lambda x, y: exp(x) * sin(3 * y), 8, shift / n)

    assert not where(lambda n: error(n, 0), (20, 40)).is_local
    assert "largest at x = 1 and fades" in where(lambda n: error(n, 1), (20, 40)).sentence


def test_many_points_are_located_without_sorting_or_triangulating():
    def error(n):
        x, y = points = np.random.default_rng(n).random((2, n * n))
        values = exp(-np.hypot(x - 0.5, y - 0.5) * n / 3) / n + 1 / n**2
        return Samples(points.T, ("x", "y"), values).with_weights(np.ones(n * n))

    levels = [error(300), error(600)]
    assert "at (x, y) = (0.5, 0.5)" in locate([2, 1], levels, 2).sentence
    assert "grid" not in vars(levels[1])


def test_nothing_is_said_of_no_error_or_few_points():
    assert where(lambda n: on_grid(np.zeros_like, nodes(n))) is None
    assert where(lambda n: on_grid(smooth, nodes(n)), (2, 4)) is None


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-200, -1.0, 1e200]),
    line=st.sampled_from([nodes, centres, stretched, None]),
    swap=st.booleans(),
)
def test_order_of_points_and_axes_and_scale_do_not_matter(seed, scale, line, swap):
    plain, changed = [], []
    for n in (10, 20):
        points = jittered(n) if line is None else on_grid(smooth, line(n), line(n)).points.T
        values = smooth(*points) * (1 + 1 / n)
        order = np.random.default_rng(seed).permutation(len(values))
        plain.append(at_points(values, points))
        changed.append(at_points(scale * values[order], points[:: -1 if swap else 1, order]))
    for name, size in error_norms(changed[0], 0).items():
        assert size / abs(scale) == pytest.approx(error_norms(plain[0], 0)[name])
    assert difference(*changed).l2 / abs(scale) == pytest.approx(difference(*plain).l2)
    if not swap:
        assert locate([2, 1], changed, 2) == locate([2, 1], plain, 2)


def test_importing_is_light():
    heavy = "{'scipy', 'numba', 'pandas', 'meshsweep.runner'}"
    code = f"import sys, meshsweep.problems.sampled; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
