"""Finds the violations of rules with `earlier(...)` or `later(...)`, without forming all pairs.

1. Each entry has two `levels`, and most rules come down to "no earlier level is above a later one".
2. `screening` drops the X groups whose levels are in order. `partitions` numbers the rest.
3. Where the levels decide, conflicts are counted `by_sorting`, and elsewhere `by_pairing` the classes.
4. `partners` adds the two counts up, and picks a partner.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, is_rule
from tgfd_spark.checking.detection.cells import Cells
from tgfd_spark.checking.detection.change.by_pairing import (
    RulePairs,
    conflicts_by_pairing,
    usual_spans,
    violating_classes,
)
from tgfd_spark.checking.detection.change.by_sorting import conflicts_by_sorting
from tgfd_spark.checking.detection.change.distances import Distances, earlier_reach
from tgfd_spark.checking.detection.change.levels import LEVEL_COLUMNS
from tgfd_spark.checking.detection.change.partners import with_partners
from tgfd_spark.checking.detection.change.screening import screen
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.partitions import group_slices, numbered
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock, Reach
from tgfd_spark.checking.detection.violations import Evidence, RuleViolations, Violations, matches_of_cells
from tgfd_spark.engine.workspace import Workspace, union_all


def _cells(entries: DataFrame, clock: Clock) -> DataFrame:
    """In: numbered entries. Out: each class and snapshot `pos`, with its levels, its count `n` and its lowest `r`."""
    of_class = ["rule", "g", "y", "bad", *LEVEL_COLUMNS]
    unfolded = clock.unfold(entries.select(*of_class, "r", "step", "mask", "weight"))
    return unfolded.groupBy(*of_class, "pos").agg(F.sum("weight").alias("n"), F.min("r").alias("r"))


def _sorted_or_paired(entries: DataFrame, class_pairs: DataFrame) -> DataFrame:
    """The numbered entries whose cells are needed: the rest are never spread over their snapshots."""
    partners = class_pairs.selectExpr("other_y AS paired_y").distinct()
    paired = partners.join(entries.where("NOT levels_decide"), F.expr("paired_y = y"), "inner")
    return union_all([entries.where("levels_decide"), paired.select(*entries.columns)])


def _violating_cells(entries: DataFrame, batch: Batch, reach: Reach, clock: Clock, work: Workspace) -> DataFrame | None:
    """In: numbered entries. Out: as `Cells.with_partners`; None if there is no entry."""
    kinds = entries.select("rule", "levels_decide").distinct().collect()
    if not kinds:
        return None
    to_sort = {row.rule: reach[row.rule] for row in kinds if row.levels_decide}
    to_pair = {row.rule: Distances.of(reach[row.rule]) for row in kinds if not row.levels_decide}
    conflicts = []
    if to_pair:
        class_pairs = violating_classes(entries, batch, to_pair, work)
        cells = work.materialise(_cells(_sorted_or_paired(entries, class_pairs), clock))
        conflicts.append(conflicts_by_pairing(class_pairs, cells, reach, clock))
    else:
        cells = work.materialise(_cells(entries, clock))
    if to_sort:
        conflicts.append(conflicts_by_sorting(cells.where("levels_decide"), batch, to_sort, clock, work))
    return with_partners(union_all(conflicts), cells, clock)


def detect_directed(
    entries: DataFrame, shape: EntryShape, clock: Clock, scratch: Workspace, kept: Workspace
) -> Violations | None:
    """None if screening leaves nothing. A row is the later match of its pairs."""
    batch = shape.batch
    reach = earlier_reach(batch, clock)
    if not reach:
        return None
    distances = {number: Distances.of(ranges) for number, ranges in reach.items()}
    pruned = screen(entries.where(is_rule(reach)), batch, distances, scratch)
    if pruned is None:
        return None
    entries = kept.materialise(numbered(pruned.entries, pruned.largest_group, shape, scratch))
    found = []
    for some in map(entries.where, group_slices(entries, scratch.runtime)):
        violating = _violating_cells(some, batch, reach, clock, scratch)
        if violating is not None:
            found.append(kept.materialise(violating))
    evidence = Evidence(entries, Cells.of(entries, clock), union_all(found))
    return Violations(batch, matches_of_cells(evidence, kept).withColumn("alone", F.lit(0).cast("long")), evidence)


def directed_pairs(violations: RuleViolations, clock: Clock, limit: int | None) -> DataFrame:
    """Each violating match with each of its partners, as `other_...`. Only `limit` matches look for theirs."""
    assert violations.evidence is not None
    batch = violations.of_batch.batch
    reach = earlier_reach(batch, clock)
    shared = ["g", "bad", "broken", *batch.names, "0 AS lane"]
    later = violations.rows if limit is None else violations.rows.limit(limit)
    later = clock.with_bounds(later, reach).selectExpr(
        *shared, "pos AS later_pos", "first_reached", "last_reached", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS mask"
    )
    entries = violations.evidence.numbered
    number = violations.number
    rule_pairs = RulePairs(batch, number, Distances.of(reach[number]), usual_spans(entries)[number])
    pairs = rule_pairs.violating(later, entries.selectExpr(*shared, "step", "mask"))
    pairs = clock.unfold(pairs.withColumns({"step": F.col("other_step"), "mask": F.col("other_mask")}))
    pairs = pairs.where("pos BETWEEN first_reached AND last_reached")
    return pairs.withColumnRenamed("pos", "other_pos").withColumnRenamed("later_pos", "pos")
