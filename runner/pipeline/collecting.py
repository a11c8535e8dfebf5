"""Results as they arrive: their files are written, and a whole series goes to the judge."""

from collections import Counter, deque
from dataclasses import replace
from itertools import chain

from meshsweep.problems.interface.results import Resolution, Result
from meshsweep.problems.own.table import Table
from meshsweep.problems.series import kept_for_series
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.presentation.progress import Progress
from meshsweep.runner.results.analysis import Analysis, analyse
from meshsweep.runner.results.judged import judge_records
from meshsweep.runner.results.records import Record
from meshsweep.runner.results.table_rows import judge_rows
from meshsweep.runner.storage.case_files import CaseFiles
from meshsweep.runner.study.plan import TOGETHER, Case, Plan

# Bytes of arrays. Tiny series wait to be judged together, which is faster.
_MOST_HELD = 2**20
_INTERRUPTED = "the run was interrupted"


class Collector:
    """Takes a run's results in any order, and gives its analysis at the end."""

    def __init__(self, plan: Plan, files: CaseFiles | None, progress: Progress) -> None:
        self.plan = plan  # which grows, as long as some series has open levels
        self._files, self._progress = files, progress
        self._records: dict[str, Record] = {}
        self._sizes = Counter(case.series for case in plan.cases)
        self._places = {case.id: place for place, case in enumerate(plan.cases)}
        self._waiting: dict[int, dict[Record, Result | None]] = {}
        self._judgements: dict[int, Judgement] = {}  # for an open series, of its levels so far
        self._endings = dict(plan.endings) | dict.fromkeys(
            [*plan.open_levels, *plan.auto_samples], _INTERRUPTED
        )
        self._growing = plan.growing
        self._whole: deque[int] = deque()
        self._held = 0
        self._expected = sum(not case.is_row for case in plan.cases)
        progress.expect(self._expected)

    def add(self, case: Case, result: Result, cached: bool) -> None:
        in_time = case.series in self.plan.in_time
        if in_time:
            dt = result.columns.get("dt")
            result.resolution = Resolution(dt, "dt") if dt else None
        files = self._files.write(case, result) if self._files and result.arrays else {}
        record = self._records[case.id] = Record.of(case, result, cached, files)
        levels = self._waiting.setdefault(case.series, {})
        is_compared = in_time or case.axis not in ("", TOGETHER)
        levels[record] = kept_for_series(result, is_compared) if result.arrays else None
        self._held += sum(array.nbytes for array in result.arrays.values())
        if case.series in self._growing:
            self._judgements.pop(case.series, None)
        elif len(levels) == self._sizes[case.series]:
            self._whole.append(case.series)
        if self._held > _MOST_HELD:
            while self._whole:
                self._judge(self._whole.popleft())
            self._held = 0
        self._progress.advance()

    def extend(self, cases: list[Case]) -> None:
        """Add cases to the plan, each in its series. A case replaces any with the same id."""
        new, members = {case.id: case for case in cases}, dict[int, list[Case]]()
        for case in ({case.id: case for case in self.plan.cases} | new).values():
            members.setdefault(case.series, []).append(case)
        for series, levels in self.plan.open_levels.items():
            name, is_falling = levels.name, not levels.ladder.rises
            members[series].sort(key=lambda case: case.level[name], reverse=is_falling)
        for old in (self._records.pop(name) for name in new if name in self._records):
            del self._waiting[old.case.series][old]
        self.plan = replace(self.plan, cases=[*chain.from_iterable(members.values())])
        self._places = {case.id: place for place, case in enumerate(self.plan.cases)}
        self._sizes = Counter(case.series for case in self.plan.cases)
        self._expected += len(cases)
        self._progress.expect(self._expected)

    def judged_so_far(self, series: int) -> Judgement:
        """Return the convergence verdict on the levels of a series that are computed so far."""
        if series not in self._judgements:
            levels = {
                replace(record, row=dict(record.row), left_out=[]): result and result.copy()
                for record, result in self._waiting[series].items()
            }
            self._judgements[series] = self._judged(
                levels, series, "" if series in self._endings else None
            )[0]
        return self._judgements[series]

    def close(self, series: int, ending: str | None) -> None:
        """Mark a series as finished, so that it gets no more refinement levels.

        `ending` is the reason for stopping, if its convergence is still undecided.
        """
        if ending is not None:
            self._endings[series] = ending
        self._whole.append(series)

    @property
    def final_plan(self) -> Plan:
        """Return the plan with its levels and sample counts fixed, so that a rerun adds no more."""
        return replace(
            self.plan, open_levels={}, auto_samples=frozenset(), axes=(), endings=self._endings
        )

    def add_table(self, table: Table, rows: list[Case]) -> None:
        """Judge the convergence of a user's table of results, and keep its rows and verdicts."""
        for records, judgement in judge_rows(table, rows):
            self._judgements[records[0].case.series] = judgement
            self._records.update({record.case.id: record for record in records})

    def _judged(
        self, levels: dict[Record, Result | None], series: int, ending: str | None
    ) -> tuple[Judgement, list[tuple[Record, str]]]:
        records = sorted(levels, key=lambda record: self._places[record.case.id])
        results = {record: result for record, result in levels.items() if result is not None}
        is_whole = len(records) == self._sizes[series]
        return judge_records(records, results, series in self.plan.in_time, is_whole, ending)

    def _judge(self, series: int) -> None:
        levels = self._waiting.pop(series)
        self._judgements[series], located = self._judged(levels, series, self._endings.get(series))
        for record, field in located:
            if self._files and (result := levels[record]):
                record.files |= self._files.write_map(record.case, result, field)

    def analysis(self) -> Analysis:
        self._whole.clear()
        for series in list(self._waiting):  # the last ones, and those of a run cut short
            self._judge(series)
        records = [self._records[case.id] for case in self.plan.cases if case.id in self._records]
        return analyse(self.plan, records, self._judgements)
