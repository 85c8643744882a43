"""Picks a few violations to put into words, and fetches them with their partners."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, Row
from pyspark.sql import types as T

from tgfd_spark.checking.detection.batches import by_rule, is_rule
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.checking.group_columns import with_groups
from tgfd_spark.checking.outcome import Outcome, by_batch
from tgfd_spark.checking.violation_rows import presented
from tgfd_spark.checking.workings import WORKINGS, with_workings
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.results.expression_text import worked_out


def _first_of_each(rows: DataFrame, found: Violations, partition: str) -> DataFrame:
    """A match that fails on its own makes the plainest example."""
    order = ", ".join(["broken IS NULL", *(f"{name} NULLS FIRST" for name in found.batch.names)])
    ranked = rows.selectExpr("*", f"row_number() OVER (PARTITION BY {partition} ORDER BY {order}) AS example_rank")
    return ranked.where("example_rank = 1")


@dataclass(frozen=True)
class Examples:
    """Gives rows as `violation_text.matches_of` takes them. A rule that needs values worked out is asked for alone."""

    clock: Clock
    time_type: T.DataType

    def _presented(
        self, rows: DataFrame, found: Violations, outcomes: Mapping[int, Outcome], kept: Sequence[str] = ()
    ) -> DataFrame:
        pairs = found.with_partners(rows)
        for number, outcome in outcomes.items():
            if worked_out(outcome.rule):
                pairs = with_workings(pairs, outcome.rule, found.batch.layouts[number])
                kept = [*kept, *WORKINGS]
        names = {number: outcome.rule.name for number, outcome in outcomes.items()}
        return presented(pairs, found.batch, names, self.clock, self.time_type, kept).drop("t", "other_t")

    def at_the_ends(self, outcomes: Sequence[Outcome]) -> list[Row]:
        """For each rule, a violation from the first and from the last judged snapshot that has one."""
        tables = []
        judged = [outcome for outcome in outcomes if outcome.violating_from(self.clock.first_judged)]
        for found, own in by_batch(judged).items():
            is_at_an_end = {}
            for number, outcome in own.items():
                positions = outcome.violating_from(self.clock.first_judged)
                is_at_an_end[number] = f"pos IN ({min(positions)}, {max(positions)})"
            rows = found.rows.where(f"{is_rule(own)} AND {by_rule(is_at_an_end)}")
            tables.append(self._presented(_first_of_each(rows, found, "rule, pos"), found, own))
        return sorted(union_all(tables).collect(), key=lambda row: row.pos) if tables else []

    def of_groups(self, outcome: Outcome, positions: Mapping[int, int]) -> dict[int, Row]:
        """A violation of each group `g`, at the position given for it."""
        [(found, own)] = by_batch([outcome]).items()
        is_wanted = " OR ".join(f"(g = {g}L AND pos = {position})" for g, position in positions.items())
        rows = with_groups(found).where(f"{is_rule(own)} AND ({is_wanted})")
        examples = self._presented(_first_of_each(rows, found, "g"), found, own, kept=["g", "other_pos"])
        return {row.g: row for row in examples.collect()}
