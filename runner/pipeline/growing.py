"""One series that is not yet final: it may get more levels, more samples, or a finer held step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.evaluation import OUT_OF_MEMORY
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.standing import LEVELS_FOR_A_BAND
from meshsweep.runner.judging.refining.search import DEFAULT_BUDGET, FAILING_SHARE, Search
from meshsweep.runner.study.plan import Axes, Case, OpenLevels
from meshsweep.solvers.common.errors import InputError

_MORE_SAMPLES = 4  # times as many halve the noise
_MOST_SAMPLES = 2**24
# On fixed levels, where a level would do more, up to this many times the first samples are tried.
_MOST_UNASKED = 16
_MOST_HOLDS = 10  # times that a held step is cut by two levels, which covers a factor of a million
_MOST_UNMASKING = 7
_GROWING = -0.5  # changes with an order below this are taken for an instability


@dataclass
class Growing:
    """A series that the judge may extend. `first` is one of its cases as planned."""

    first: Case
    levels: OpenLevels | None
    axes: Axes | None
    has_auto_samples: bool
    ending: str | None = None  # None for fixed levels; see `Refinement`
    _search: Search | None = None
    _changed: dict[str, float] = field(default_factory=dict)  # the held step, once it is cut
    _samples: int = 0  # once there are more than at first
    _seconds: dict[str, float] = field(default_factory=dict)  # of the present cases
    _spent: float = 0.0  # on cases that were replaced
    _holds: int = 0

    @property
    def _budget(self) -> float:
        return self.first.judge.get("budget", DEFAULT_BUDGET)

    def add(self, case: Case, result: Result) -> None:
        self._seconds[case.id] = result.cost.seconds
        if levels := self.levels:
            self._search = self._search or Search(
                levels.name, levels.ladder, self._budget, levels.is_nested, self._refusal_of
            )
            self._search.spent_before = self._spent
            is_finite = not any(math.isinf(one.value) for one in result.quantities.values())
            is_exhausted = result.status == "timeout" or OUT_OF_MEMORY in result.message
            works = result.status == "ok" and is_finite
            self._search.add(case.level[levels.name], result.cost, works, is_exhausted)

    def next_cases(self, cases: Sequence[Case], judgement: Judgement) -> list[Case]:
        """Return the cases to run next for this series, or an empty list if it is done.

        They are one new level, or all `cases` again with more samples or a smaller time step.
        """
        self.ending = "" if self.levels or self.has_auto_samples else None
        if judgement.is_refused:
            return []
        if self._cuts_held_step(cases[0], judgement) or self._adds_samples(judgement):
            self._spent += sum(self._seconds.values())
            self._seconds, self._search = {}, None
            return [self._changed_case(case) for case in cases]
        if self.ending:
            return []
        if not (self.levels and self._search):
            if self.has_auto_samples and judgement.standing.outcome == "undecided":
                self.ending = "the levels are fixed; end them in ..."
            return []
        value = self._search.next_value(judgement)
        self.ending = self._search.ending
        return [] if value is None else [self._changed_case(self.levels.case_at(value))]

    def _changed_case(self, case: Case) -> Case:
        if self.axes and self._changed:
            case = self.axes.moved(case, self._changed)
        if self._samples:
            case = replace(case, settings={**case.settings, "samples": {"count": self._samples}})
        return case

    def _refusal_of(self, value: float) -> str:
        try:
            if self.levels:
                self._changed_case(self.levels.case_at(value))
        except InputError as refusal:
            return str(refusal)
        return ""

    def _can_repeat(self, factor: float, share: float = 1.0) -> bool:
        """Whether a `share` of the budget can rerun all levels at `factor` times their cost."""
        return self._spent + (1 + factor) * sum(self._seconds.values()) <= share * self._budget

    def _cuts_held_step(self, case: Case, judgement: Judgement) -> bool:
        """Reduce the time step held fixed while the mesh is refined. Return True if reduced.

        This is done if the run looks unstable, or if the error in time hides the error in space.
        """
        axes = self.axes
        if not axes or not axes.step or axes.step == case.axis or axes.step not in axes.ladders:
            return False
        lasts = [one.orders[-1] for one in judgement.found.values() if one.orders]
        is_unstable = judgement.ends_in_failure or any(order < _GROWING for order in lasts)
        is_unstable |= any(one.kind == "diverging" for one in judgement.verdicts.values())
        is_masked = judgement.is_masked and self._holds < _MOST_UNMASKING
        ladder, step = axes.ladders[axes.step], case.level[axes.step]
        finer = ladder.finer(ladder.finer(step))
        if (
            not (is_unstable or is_masked)
            or ladder.passes_limit(finer)
            or self._holds >= _MOST_HOLDS
        ):
            return False
        if judgement.ends_in_failure and not judgement.found:  # nothing works, so suspect a bug
            if not self._can_repeat(step / finer, FAILING_SHARE):
                self.ending = f"no level gives a result, even with {axes.step} = {step:.3g}"
                return False
        elif not self._can_repeat(step / finer):
            if is_unstable:
                self.ending = f"the held {axes.step} is too large, and the budget allows no smaller"
            return False
        self._changed, self._holds = {axes.step: finer}, self._holds + 1
        return True

    def _adds_samples(self, judgement: Judgement) -> bool:
        """Raise the number of random samples if noise leaves convergence undecided.

        Return whether the number was raised.
        """
        standing, fits = judgement.standing, judgement.found
        has_levels = len(self._seconds) >= LEVELS_FOR_A_BAND or not self.levels
        wishes = [
            fit.wants_samples if asked is standing.orders else fit.is_band_noise and has_levels
            for asked in (standing.orders, standing.tolerances)
            for name, outcome in asked.items()
            if outcome == "undecided" and (fit := fits[name].sampling)
        ]
        # Without open levels, samples are all that can be added.
        if standing.outcome != "undecided" or not (any(wishes) if self.levels else wishes):
            return False
        first = self.first.settings["samples"]["count"]
        count = _MORE_SAMPLES * (self._samples or first)
        seconds = _MORE_SAMPLES * sum(self._seconds.values())
        cost = f"{count:,} samples would take about {seconds:.2g} s"
        if not self.has_auto_samples:
            self.ending = f"it needs more samples, or samples: auto; {cost}"
        elif not self._can_repeat(_MORE_SAMPLES) or count > _MOST_SAMPLES:
            self.ending = f"it needs more samples; {cost}, which passes judge.budget"
        elif any(wishes) or count <= _MOST_UNASKED * first:
            self._samples = count
            return True
        return False
