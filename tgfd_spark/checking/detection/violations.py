"""Finds one rule's violating matches, each with its number of conflicts and one partner."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.counting import Cells, verdicts
from tgfd_spark.checking.detection.entries import entries_of, first_broken
from tgfd_spark.checking.detection.partitions import in_mixed_groups, numbered
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.dependency import Dependency


class Tally(NamedTuple):
    matches: int
    pairs: int


def as_other(names: Iterable[str]) -> list[str]:
    return [f"{name} AS other_{name}" for name in names]


@dataclass(frozen=True)
class Evidence:
    """What detection keeps of a rule that has a window; see `numbered`, `Cells` and `verdicts`."""

    suspects: DataFrame
    cells: Cells
    verdicts: DataFrame


@dataclass(frozen=True)
class Violations:
    """`rows` has a row for each violating match and snapshot.

    Its columns are the layout's, `broken`, `pos`, `conflicts`, `at_once`, `alone` (0 or 1), `other_pos`, and the
    `side` on which the match meets that partner.
    """

    layout: Layout
    rows: DataFrame
    evidence: Evidence | None

    def tallies(self) -> dict[int, Tally]:
        """By position. A pair within one snapshot shows in both of its rows, and is counted once here."""
        sums = self.rows.groupBy("pos").agg(F.count("*"), F.sum("conflicts"), F.sum(F.expr("at_once - alone")))
        return {pos: Tally(rows, conflicts - mutual // 2) for pos, rows, conflicts, mutual in sums.collect()}

    def with_partners(self, rows: DataFrame) -> DataFrame:
        """Adds to some of `self.rows` the partner's columns, as `other_...`."""
        partner = as_other([*self.layout.names, "broken"])
        if self.evidence is None:
            return rows.selectExpr("*", *partner)
        partners = self.evidence.suspects.selectExpr("r AS partner_r", *partner)
        return rows.join(partners, F.expr("other_r = partner_r"), "inner")


def _one_row_per_match(rows: DataFrame, names: list[str]) -> DataFrame:
    """Adds up a match's two sides. Both have counted its pair with itself, which has one order."""
    return rows.groupBy(*names, "pos").agg(
        F.expr("max(broken) AS broken"),
        F.expr("sum(conflicts) - max(alone) AS conflicts"),
        F.expr("sum(at_once) - max(alone) AS at_once"),
        F.expr("max(alone) AS alone"),
        F.expr("max(other_pos) AS other_pos"),
        *(F.expr(f"max_by({name}, other_pos * 2 + 1 - side) AS {name}") for name in ("other_r", "side")),
    )


def detect(
    matches: DataFrame, size: int, rule: Dependency, layout: Layout, clock: Clock, scratch: Workspace, kept: Workspace
) -> Violations | None:
    """None if no match is even a suspect. `matches` has `size` rows. `Violations.rows` needs only `kept`."""
    if rule.within is None:
        broken = matches.withColumn("broken", first_broken(rule, layout)).where("broken IS NOT NULL")
        counts = (f"1L AS {name}" for name in ("conflicts", "at_once", "alone"))
        return Violations(
            layout,
            clock.unfold(kept.materialise(broken)).selectExpr("*", *counts, "pos AS other_pos", "0 AS side"),
            None,
        )
    entries = entries_of(matches, rule, layout)
    suspects = numbered(in_mixed_groups(entries), size, entries, layout, scratch)
    suspects = kept.materialise(suspects)
    cells = Cells.of(suspects, clock, scratch)
    largest = cells.of_groups.agg(F.max("n")).collect()[0][0]
    if largest is None:
        return None
    found = kept.materialise(verdicts(cells, largest, entries.far_side, clock.reach(rule.within), clock))
    by_class = found.selectExpr(
        *("y AS of_y", "side AS of_side", f"{STEP_OF_POS} AS of_step", f"{BIT_OF_POS} AS bit"),
        *("pos", "conflicts", "at_once", "other_pos", "other_r"),
    )
    rows = suspects.join(
        by_class, F.expr("y = of_y AND side = of_side AND step = of_step AND (mask & bit) != 0"), "inner"
    )
    rows = rows.withColumn("alone", F.expr("IF(alone, 1L, 0L)" if rule.within.shortest == 0 else "0L"))
    if rule.is_ordered:
        rows = kept.materialise(_one_row_per_match(rows, layout.names))
    return Violations(layout, rows, Evidence(suspects, cells, found))
