"""A finished check: every rule's outcome, and the rows, the summary and the report that are made from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import types as T

from tgfd_spark.checking.detection.batches import is_rule
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.checking.examples import Examples
from tgfd_spark.checking.outcome import Outcome, by_batch, summarise
from tgfd_spark.checking.violation_rows import VIOLATION_COLUMNS, no_rows, presented
from tgfd_spark.checking.worst_groups import worst_groups
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.results.report.contents import Contents, Section
from tgfd_spark.results.report.details import Details
from tgfd_spark.results.report.pages import report_html
from tgfd_spark.results.result import ResultSource
from tgfd_spark.results.violation_text import describe
from tgfd_spark.rules.display.values_shown import has_plain_violations

VIOLATIONS = "violations"
_ROWS_WORTH_MANY_FILES = 20_000


@dataclass(frozen=True)
class Checked(ResultSource):
    """Its DataFrames read from the run's workspace, so that must outlive it."""

    runtime: Runtime
    clock: Clock
    time_type: T.DataType
    outcomes: Sequence[Outcome]
    has_since: bool
    warnings: Sequence[str] = field(default=(), kw_only=True)

    @property
    def summary(self) -> dict[str, Any]:
        return summarise(self.outcomes, self.clock, self.has_since, self.warnings)

    def _presented(self, rows: DataFrame, found: Violations, outcomes: Mapping[int, Outcome]) -> DataFrame:
        names = {number: outcome.rule.name for number, outcome in outcomes.items()}
        return presented(found.with_partners(rows), found.batch, names, self.clock, self.time_type)

    def rows(self) -> DataFrame:
        """The violations of all rules, with the columns of `presented`."""
        tables = [
            self._presented(found.rows.where(is_rule(outcomes)), found, outcomes)
            for found, outcomes in by_batch(self.outcomes).items()
        ]
        return union_all(tables or [no_rows(self.runtime.spark, self.time_type)])

    def examples(self, outcome: Outcome) -> list[tuple[str, str]]:
        """In words, a violation from the first and from the last judged snapshot that has one."""
        if has_plain_violations(outcome.rule):
            rows = [row for row in self._plain_examples if row.rule == outcome.rule.name]
        else:
            with self.runtime.working():
                rows = self._examples.at_the_ends([outcome])
        return [describe(outcome.rule, row) for row in rows]

    @cached_property
    def _examples(self) -> Examples:
        return Examples(self.clock, self.time_type)

    @cached_property
    def _plain_examples(self) -> list[Row]:
        """Of all the rules that need nothing worked out, from one query."""
        return self._examples.at_the_ends([one for one in self.outcomes if has_plain_violations(one.rule)])

    @cached_property
    def details(self) -> list[Details | None]:
        """For each outcome."""
        with self.runtime.working():
            return worst_groups(self.outcomes, self._examples, self.runtime)

    def contents(self, subject: str = "") -> Contents:
        summary = self.summary
        sections = [
            Section(outcome.rule, figures, outcome.tallies, details)
            for outcome, figures, details in zip(self.outcomes, summary["rules"], self.details, strict=True)
        ]
        return Contents(summary, list(self.folders.values()), sections, subject)

    @cached_property
    def folders(self) -> dict[int, str]:
        """Each position's `t`, as text."""
        return {position: self.clock.timeline.text(position) for position in range(len(self.clock.timeline))}

    def stored_rows(self) -> DataFrame:
        """The violations without `t`, which only the folder's name holds, and with `spelling` and `pos` for that."""
        rows = self.rows().select(*VIOLATION_COLUMNS[1:], "spelling", "pos")
        count = 0
        for outcome in self.outcomes:
            count += sum(tally.matches for tally in outcome.tallies.values())
        if not self.runtime.is_sail and count < _ROWS_WORTH_MANY_FILES * len(self.folders):
            return rows.hint("rebalance", "pos")  # or every task would write a tiny file to every folder
        return rows

    def publish(self, output: OutputFolder, subject: str = "") -> None:
        """`subject` names the graph in the report."""
        output.publish(VIOLATIONS, self.stored_rows(), self.folders, self.summary, report_html(self.contents(subject)))

    def violations(self) -> DataFrame:
        with self.runtime.working():
            return self.rows().select(*VIOLATION_COLUMNS)

    def write(self, path: str) -> None:
        with self.runtime.working(), OutputFolder.open(self.runtime, path) as output:
            output.check_replaceable(VIOLATIONS, with_summary=True)
            self.publish(output)
