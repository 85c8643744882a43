"""Small steps on rows that have a `step` and a `mask`, whose bits are the snapshots of that superstep."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import Clock, mask_from
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.rules.timeline import STEP, signed

_ROWS_PER_LOOK = 20_000


def mask_within(positions: range) -> str:
    """SQL for a row's mask without the snapshots outside a range."""
    start = min(positions.start, positions.stop)
    # Not with ~, which Sail miscomputes over an &.
    return f"({mask_from(start)} ^ {mask_from(positions.stop)})"


def only_within(rows: DataFrame, positions: range) -> DataFrame:
    """The rows that occur in a range of snapshots, with the other snapshots taken out of their masks."""
    return rows.withColumn("mask", F.expr(mask_within(positions))).where("mask != 0")


def count_by_rule_and_position(rows: Mapping[int, DataFrame], clock: Clock) -> dict[int, dict[int, int]]:
    """For each rule's number, how many of its rows occur in each snapshot that has any."""
    tables = [own.selectExpr(f"{number} AS rule", "step", "mask") for number, own in rows.items()]
    # Few masks differ, so they are counted before they are unfolded.
    masks = union_all(tables).groupBy("rule", "step", "mask").count()
    counts: dict[int, dict[int, int]] = {number: {} for number in rows}
    for number, position, total in clock.unfold(masks).groupBy("rule", "pos").agg(F.sum("count")).collect():
        counts[number][position] = total
    return counts


def positions_with_a_row(rows: DataFrame, wanted: Collection[int], clock: Clock) -> set[int]:
    """Those of some snapshots in which any of the rows occurs. The rows may be far too many to count."""
    left = set(wanted)
    while left:
        bits: dict[int, int] = defaultdict(int)
        for position in left:
            bits[position // STEP] |= 1 << position % STEP
        cases = " ".join(f"WHEN {step} THEN CAST('{signed(mask)}' AS BIGINT)" for step, mask in bits.items())
        in_those_left = rows.withColumn("mask", F.expr(f"mask & CASE step {cases} ELSE 0L END")).where("mask != 0")
        found = clock.unfold(in_those_left.limit(_ROWS_PER_LOOK)).select("pos").distinct().collect()
        if not found:
            break
        left -= {row.pos for row in found}
    return set(wanted) - left
