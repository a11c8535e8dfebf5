"""Say where an error lives, from its values at the two finest levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshsweep.problems.sampled.peaks import (
    CELLS_AWAY,
    FAR,
    HALF_HEIGHT,
    ORDER_GAP,
    PROMINENCE,
    Peak,
    find_peaks,
)
from meshsweep.problems.sampled.profiles import LevelPair, Profile, pair_of
from meshsweep.problems.sampled.samples import Samples

# With fewer points along an axis, every point is beside a side.
FEWEST_POINTS = 8
# An error of a lower order than this does not fall.
STALLED = 0.2
# The share of an error's square in its odd-even mode. White noise has 3/8.
ALTERNATING = 0.6
# Sorting more points into a grid takes too long, and a coarser level shows the same mode.
MOST_SORTED = 100_000
# A layer ends where the error has dropped to this share of its peak.
LAYER_EDGE = 0.1
# An error's decay from a side is followed through this many slabs of the domain,
SLABS = 12
# over which it must shrink by this factor (cosh x does so by 1.5 on the unit interval),
FADING = 1.4
# never rising by more than the unevenness of a mesh explains,
RIPPLE = 1.1
# and starting at this share of its mean slope: an error from inside is flat at a Neumann side.
STEEP = 0.75
# An error whose bulk is below this share of its peak is not spread over the domain.
SPREAD = 0.03

COUNTS = ("cell", "two cells", "three cells", "four cells", "five cells", "six cells")


@dataclass(frozen=True)
class ErrorLocation:
    sentence: str  # without capital or full stop
    is_local: bool  # whether it names a place


def locate(
    steps: Sequence[float], errors: Sequence[Samples], expected: float
) -> ErrorLocation | None:
    """Describe in a sentence where in the domain the error lies, and how fast it converges there.

    `errors` are the pointwise errors for the mesh sizes `steps`, from coarse to fine, and
    `expected` is the expected order of convergence. Return None if the data are not enough.
    """
    if len(errors) < 2 or errors[-1].points is None or errors[-2].points is None:
        return None
    if not steps[-2] > steps[-1] > 0 or errors[-1].axes != errors[-2].axes:
        return None
    pair = pair_of(errors[-2], errors[-1], steps[-2] / steps[-1])
    if pair is None or pair.cell > 1 / FEWEST_POINTS:
        return None
    order = pair.order(pair.coarse.rms(), pair.fine.rms())
    if not math.isfinite(order):
        return None
    if sentence := _at_peaks(pair, expected):
        return ErrorLocation(sentence, True)
    if axes := _alternating_axes(errors):
        mode = "a checkerboard" if len(axes) > 1 else f"an odd-even mode along {axes[0]}"
        sentence = f"the error alternates from point to point, as {mode}, and {_falls(order)}"
        return ErrorLocation(sentence, False)
    if order < expected - ORDER_GAP and (sides := _fading_sides(pair)):
        which = "that boundary" if len(sides) == 1 else "those boundaries"
        sentence = (
            f"the error is largest at {_listed(sides)} and fades from there, "
            f"as an error made at {which} does; it {_falls(order)}"
        )
        return ErrorLocation(sentence, True)
    return _without_peaks(pair, order)


def _falls(order: float) -> str:
    if order == math.inf:
        return "has next to no error"
    if order < -STALLED:
        return "grows"
    return "does not fall" if order < STALLED else f"has order {order:.1f}"


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _at_peaks(pair: LevelPair, expected: float) -> str:
    """Return a sentence on where the error has peaks that converge too slowly; "" if nowhere.

    `pair` holds the pointwise errors on two meshes, and `expected` is the expected order.
    """
    peaks, coarse, fine = find_peaks(pair)
    near = pair.order(pair.coarse.peak(), pair.fine.peak())
    far = pair.order(coarse.rms(), fine.rms())
    if not peaks or near > expected - ORDER_GAP or not far > max(near + ORDER_GAP, STALLED):
        return ""
    peaks.sort(key=lambda peak: list(peak.place.items()))
    if all(peak.kind == "side" for peak in peaks):
        sides = _listed([pair.name(peak.place) for peak in peaks])
        layer = _layer(pair, peaks, fine.peak())
        return f"the error lives in {layer} beside {sides}; the interior {_falls(far)}"
    places = _listed(list(dict.fromkeys(_place(pair, peak) for peak in peaks)))
    elsewhere = "there is next to none" if far == math.inf else f"it {_falls(far)}"
    return f"the error peaks {places}, where it {_falls(near)}; far from there {elsewhere}"


def _place(pair: LevelPair, peak: Peak) -> str:
    name = pair.name(peak.place, CELLS_AWAY * pair.cell)
    free = len(pair.axes) - len(peak.place)
    if peak.kind == "side":
        return f"beside {name}"
    if peak.kind == "curve":
        return f"along a {'line' if len(pair.axes) == 2 else 'front'} that passes near {name}"
    return f"at {name}" if free == 0 else f"along the {'line' if free == 1 else 'plane'} {name}"


def _layer(pair: LevelPair, sides: list[Peak], interior_peak: float) -> str:
    """Return a phrase for how many cells thick the layer of large errors along the `sides` is.

    "Large" means well above `interior_peak`, the largest error away from these sides of the domain.
    """
    level = pair.fine
    high = level.part(level.size > max(LAYER_EDGE * level.peak(), PROMINENCE * interior_peak))
    distances = np.array([side.distance(high.x) for side in sides])
    rows = 0
    for side, own in zip(sides, distances, strict=True):
        depth = own[(own <= FAR) & (own == distances.min(axis=0))].max(initial=-1)
        every = side.distance(level.x).round(9)
        # A node on the side itself adds no cell.
        cells = len(np.unique(every[(every > 0) & (every <= round(depth, 9))]))
        rows = max(rows, cells, int(depth >= 0))
    if not 0 < rows <= len(COUNTS):
        return "a layer"
    return "the " + COUNTS[rows - 1].replace("cell", "step" if pair.axes == ("t",) else "cell")


def _alternating_axes(errors: Sequence[Samples]) -> list[str]:
    """Name the axes along which the error alternates in sign from point to point."""
    small = [level for level in errors if len(level.values) <= MOST_SORTED]
    if not small or (grid := small[-1].grid) is None or min(grid.shape) < 3:
        return []
    level = small[-1]
    largest = np.abs(level.values).max()
    if not 0 < largest < math.inf:
        return []
    table = grid.table(level.components / largest)
    # A second difference, divided by 4, keeps the odd-even mode whole and removes smooth ones.
    return [
        level.axes[column]
        for axis, column in enumerate(grid.columns)
        if np.mean((np.diff(table, 2, axis) / 4) ** 2) > ALTERNATING * np.mean(table**2)
    ]


def _slabs(level: Profile, axis: int, count: int) -> list[Profile]:
    slab = np.clip((level.x[axis] * count).astype(int), 0, count - 1)
    return [level.part(slab == k) for k in range(count)]


def _fading_sides(pair: LevelPair) -> list[str]:
    """Name the domain's sides, like "x = 0", where the error is large and decays inwards."""
    sides = []
    for axis, name in enumerate(pair.axes):
        slabs = [slab for slab in _slabs(pair.fine, axis, SLABS) if slab.weights.sum() > 0]
        if name == "t" or len(slabs) < SLABS / 2:  # any error grows with time
            continue
        sizes = np.array([slab.rms() for slab in slabs])
        x = np.array([np.average(slab.x[axis], weights=slab.weights) for slab in slabs])
        lowest = int(sizes.argmin())
        slopes = {0.0: slice(lowest + 1), 1.0: slice(None, lowest - len(x) - 1, -1)}
        if any((sizes[part][1:] > RIPPLE * sizes[part][:-1]).any() for part in slopes.values()):
            continue
        for end, part in slopes.items():
            size, depth = sizes[part], np.abs(x[part] - x[part][0])
            if len(size) < 3 or size[0] < max(FADING * size[-1], HALF_HEIGHT * sizes.max()):
                continue
            if (size[0] - size[1]) / depth[1] >= STEEP * (size[0] - size[-1]) / depth[-1]:
                sides.append(pair.name({axis: end}))
    return sides


def _without_peaks(pair: LevelPair, order: float) -> ErrorLocation:
    """Say where an error without peaks lies: in one half of the domain, near a point or everywhere.

    `pair` holds the pointwise errors on two meshes, and `order` is their order of convergence.
    """
    for axis in range(len(pair.axes)):
        coarse, fine = (
            [half.rms() for half in _slabs(level, axis, 2)] for level in (pair.coarse, pair.fine)
        )
        orders = list(map(pair.order, coarse, fine))
        slow = int(orders[1] < orders[0])
        is_slower = orders[1 - slow] > max(orders[slow] + 2 * ORDER_GAP, STALLED)
        if is_slower and fine[slow] > PROMINENCE * fine[1 - slow]:
            half = pair.name({axis: 0.5}).replace("=", "<>"[slow])
            sentence = (
                f"the error lives where {half}, and {_falls(orders[slow])} there; "
                f"the other half {_falls(orders[1 - slow])}"
            )
            return ErrorLocation(sentence, True)
    if pair.fine.bulk() < SPREAD * pair.fine.peak():
        top = dict(enumerate(pair.fine.x[:, pair.fine.size.argmax()]))
        name = pair.name(top, CELLS_AWAY * pair.cell)
        return ErrorLocation(f"the error is largest near {name}, and {_falls(order)}", True)
    everywhere = " everywhere" if order >= STALLED else ""
    sentence = f"the error is spread over the whole domain, and {_falls(order)}{everywhere}"
    return ErrorLocation(sentence, False)
