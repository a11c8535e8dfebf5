"""Results as they arrive: their files are written, and a whole series goes to the judge."""

from collections import Counter, deque

from meshsweep.problems.interface.results import Resolution, Result
from meshsweep.problems.own.table import Table
from meshsweep.problems.series import kept_for_series
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.presentation.progress import Progress
from meshsweep.runner.results.analysis import Analysis, analyse
from meshsweep.runner.results.judged import judge_records
from meshsweep.runner.results.records import Record
from meshsweep.runner.results.table_rows import judge_rows
from meshsweep.runner.storage.folder import RunFolder
from meshsweep.runner.study.plan import Case, Plan

# Bytes of arrays. Tiny series wait to be judged together, which is faster.
_MOST_HELD = 2**20


class Collector:
    """Takes a run's results in any order, and gives its analysis at the end."""

    def __init__(self, plan: Plan, folder: RunFolder, progress: Progress) -> None:
        self._plan, self._folder, self._progress = plan, folder, progress
        self._records: dict[str, Record] = {}
        self._sizes = Counter(case.series for case in plan.cases)
        self._waiting: dict[int, dict[Record, Result | None]] = {}
        self._judgements: dict[int, Judgement] = {}
        self._whole: deque[int] = deque()
        self._held = 0
        progress.expect(sum(not case.is_row for case in plan.cases))

    def add(self, case: Case, result: Result, cached: bool) -> None:
        in_time = case.series in self._plan.in_time
        if in_time:
            dt = result.columns.get("dt")
            result.resolution = Resolution(dt, "dt") if dt else None
        files = self._folder.case_files.write(case, result) if result.arrays else {}
        record = self._records[case.id] = Record.of(case, result, cached, files)
        levels = self._waiting.setdefault(case.series, {})
        levels[record] = kept_for_series(result, in_time) if result.arrays else None
        self._held += sum(array.nbytes for array in result.arrays.values())
        if len(levels) == self._sizes[case.series]:
            self._whole.append(case.series)
        if self._held > _MOST_HELD:
            while self._whole:
                self._judge(self._whole.popleft())
            self._held = 0
        self._progress.advance()

    def add_table(self, table: Table, rows: list[Case]) -> None:
        """Judge the rows of a user's table, which need no solving."""
        for records, judgement in judge_rows(table, rows):
            self._judgements[records[0].case.series] = judgement
            self._records.update({record.case.id: record for record in records})

    def _judge(self, series: int) -> None:
        levels = self._waiting.pop(series)
        records = sorted(levels, key=lambda record: record.case.id)
        results = {record: result for record, result in levels.items() if result is not None}
        is_whole = len(records) == self._sizes[series]
        in_time = series in self._plan.in_time
        judgement, located = judge_records(records, results, in_time, is_whole)
        for record, field in located:
            record.files |= self._folder.case_files.write_map(record.case, results[record], field)
        self._judgements[series] = judgement

    def analysis(self) -> Analysis:
        for series in list(self._waiting):  # the last ones, and those of a run cut short
            self._judge(series)
        records = [self._records[case.id] for case in self._plan.cases if case.id in self._records]
        return analyse(self._plan, records, self._judgements)
