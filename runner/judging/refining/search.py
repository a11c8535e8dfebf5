"""The choice of a series' next level, within its budget of time and the machine's memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from meshsweep.problems.interface.results import Cost
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.series import brief
from meshsweep.runner.judging.refining.ladder import Ladder
from meshsweep.solvers.common.memory import machine_memory

DEFAULT_BUDGET = 60.0  # seconds
_MOST_LEVELS = 60
# An aimed level is at least this much finer, so that its order means something, and at most this
# much, so that the prediction is checked before much time rests on it.
_LEAST_JUMP, _MOST_JUMP = 1.4, 4.0
# Time and memory grow like a power of the cells along an axis, which lies between these.
_LEAST_POWER, _MOST_POWER = 1.0, 5.0
FAILING_SHARE = 0.1  # of the budget goes to levels that fail, since most such failures are bugs
_MOST_FAILURES = 10
_USABLE_MEMORY = 0.8
_LEAST_MEMORY_RISE = 2**25  # bytes; smaller rises are imports and buffers
_CLEAR_ORDER = 0.5

_NO_ROOM = (
    "rounding leaves too few levels, even with coarser ones and some in between; choose a harder "
    "test, whose error is larger"
)


@dataclass
class Search:
    """Chooses the levels of an automatically refined series, and records what each has cost."""

    name: str
    ladder: Ladder
    budget: float
    is_nested: bool = False  # whether each level must contain the coarser ones
    refusal_of: Callable[[float], str] = lambda _: ""  # why a level cannot be computed
    ending: str = ""  # why the question was left undecided
    spent_before: float = 0.0  # seconds, on levels that were replaced
    _costs: dict[float, Cost] = field(default_factory=dict)
    _failed: dict[float, bool] = field(default_factory=dict)  # and whether for lack of resources

    def add(self, value: float, cost: Cost, works: bool, is_exhausted: bool = False) -> None:
        """Record the cost of the level `value`, and whether it failed or ran out of resources."""
        self._costs[value] = cost
        if not works:
            self._failed[value] = is_exhausted

    @property
    def values(self) -> list[float]:
        """The levels so far, from coarse to fine."""
        return sorted(self._costs, reverse=not self.ladder.rises)

    def next_value(self, judgement: Judgement) -> float | None:
        """Choose the next refinement level to run, or return None to stop.

        `self.ending` is set to the reason if refinement stops with the result undecided.
        """
        standing, values = judgement.standing, self.values
        is_asking = standing.orders or standing.tolerances
        if standing.outcome == "refuted":
            return None
        if values[-1] in self._failed:
            self.ending = self._why_not_past_failures(judgement)
            value = self.ladder.finer(values[-1])
        elif standing.outcome == "confirmed":
            return None
        elif not is_asking:
            if len(values) - len(self._failed) > 2:
                return None
            value = self.ladder.finer(values[-1])
        elif standing.wishes:
            value = self._finer(judgement)
        elif (above := self._above_floor(judgement)) is None:
            self.ending = _NO_ROOM
            return None
        else:
            value = above
        self.ending = self.ending or self._why_not(value)
        return None if self.ending else value

    def _finer(self, judgement: Judgement) -> float:
        """Choose a finer level: the next in the sequence, or a jump to meet an error tolerance."""
        wishes, ladder = judgement.standing.wishes, self.ladder
        finest, plain = self.values[-1], self.ladder.finer(self.values[-1])
        if any(map(math.isnan, wishes)) or ladder.passes_limit(plain):
            return plain
        # The resolution need not be the ladder's own variable, so the two are compared.
        coarse, fine = max((one.levels for one in judgement.found.values()), key=len)[-2:]
        cells = [ladder.cells(value) for value in self.values if value not in self._failed]
        growth = math.log(max(wishes)) * math.log(cells[-1] / cells[-2], coarse.h / fine.h)
        jumps = max(math.ceil(growth / math.log(_MOST_JUMP)), 1)
        aimed = ladder.aimed(finest, max(math.exp(growth / jumps), _LEAST_JUMP), self.is_nested)
        return plain if self._why_not(aimed) else aimed

    def _above_floor(self, judgement: Judgement) -> float | None:
        """Choose a coarser or in-between level to run when rounding spoils the finest, or None."""
        values, ladder = self.values, self.ladder
        candidates = [] if values[0] in self._failed else [ladder.coarser(values[0])]
        if self.is_nested:
            cells = ladder.cells(values[0])
            candidates = [v for v in candidates if v is not None and not cells % ladder.cells(v)]
        else:
            spoiled = min(len(one.floor) or len(values) for one in judgement.found.values())
            for coarse, fine in reversed([*pairwise(values[: len(values) - spoiled + 1])]):
                if ladder.cells(fine) > _LEAST_JUMP**1.5 * ladder.cells(coarse):
                    candidates.append(ladder.between(coarse, fine))
        return next((v for v in candidates if v is not None and not self.refusal_of(v)), None)

    def _why_not_past_failures(self, judgement: Judgement) -> str:
        """Give the reason to stop refining after failed levels, or "" to try finer ones."""
        values = self.values
        working = [index for index, value in enumerate(values) if value not in self._failed]
        failed = values[working[-1] + 1 if working else 0 :]
        orders = [one.orders[-2:] for one in judgement.found.values() if len(one.orders) > 1]
        was_converging = any(min(last) > _CLEAR_ORDER for last in orders)
        is_long = (
            self._seconds(failed) > FAILING_SHARE * self.budget
            or len(self._failed) > _MOST_FAILURES
        )
        if was_converging or is_long or self._failed[failed[-1]]:
            return f"no level from {self._named(failed[0])} on gives a result"
        return ""

    def _why_not(self, value: float) -> str:
        """Give the reason not to run the level `value`, such as its cost, or "" if it may run."""
        level, ladder = self._named(value), self.ladder
        if value <= 0 and not ladder.rises:
            return "the list would go on to zero; give levels that keep a ratio"
        seconds, memory = self._predicted(value)
        cost = f"{level} would take about {_rounded(seconds)} s"
        spent = self.spent_before + self._seconds(self.values)
        if ladder.passes_limit(value):
            return f"{cost}, but lies beyond the list's limit of {brief(ladder.limit)}"
        if len(self._costs) >= _MOST_LEVELS or value in self._costs:
            return f"{cost}, but a series has at most {_MOST_LEVELS} levels"
        if spent + seconds > self.budget:
            return (
                f"{cost}, and {_rounded(spent)} s of the budget of {self.budget:g} s are spent; "
                "raise it (judge.budget, or budget= in verify) to go on"
            )
        if memory > _USABLE_MEMORY * machine_memory():
            limit = f"the machine's limit is {machine_memory() / 2**30:.3g} GiB"
            return f"{cost} and {memory / 2**30:.3g} GiB of memory, and {limit}"
        return f"{cost}, but is refused: {cause}" if (cause := self.refusal_of(value)) else ""

    def _predicted(self, value: float) -> Cost:
        """Predict a level's time and memory, by a power law through the finest levels' costs."""
        values = self.values
        cells, costs = [*map(self.ladder.cells, values)], [self._costs[one] for one in values]
        wanted = self.ladder.cells(value)
        if wanted <= cells[-1]:
            return next(cost for count, cost in zip(cells, costs, strict=True) if count >= wanted)

        def grown(before: float, last: float) -> float:
            power = math.log(last / before, cells[-1] / cells[-2]) if min(before, last) > 0 else 3
            least = 0 if self.ladder.is_counter else _LEAST_POWER  # it may count iterations
            return last * (wanted / cells[-1]) ** min(max(power, least), _MOST_POWER)

        rises = [0, 0, *(fine.memory - coarse.memory for coarse, fine in pairwise(costs))]
        rise = grown(*rises[-2:]) if rises[-1] > _LEAST_MEMORY_RISE else 0
        return Cost(grown(costs[-2].seconds, costs[-1].seconds), costs[-1].memory + rise)

    def _seconds(self, values: list[float]) -> float:
        return sum(self._costs[value].seconds for value in values)

    def _named(self, value: float) -> str:
        return f"{self.name} = {brief(value)}"


def _rounded(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):g}"
