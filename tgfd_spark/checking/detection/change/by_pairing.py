"""Tests the rule itself on pairs, where levels do not decide. It pairs XY classes, and not their matches.

A class is tested once against each class that comes near it in time, however many snapshots the two are in.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, is_rule
from tgfd_spark.checking.detection.change.distances import Distances
from tgfd_spark.checking.detection.change.partners import partner_number
from tgfd_spark.checking.detection.change.sides import Sides
from tgfd_spark.checking.detection.snapshot_masks import (
    BIT_OF_POS,
    FIRST_POS,
    LAST_POS,
    STEP_OF_POS,
    Clock,
    Reach,
    highest_bit,
    mask_from,
    reached_in,
)
from tgfd_spark.checking.detection.violations import as_other
from tgfd_spark.checking.matching.conditions import all_of
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.expressions import Earlier
from tgfd_spark.rules.timeline import STEP


@dataclass(frozen=True)
class RulePairs:
    """Pairs the rows of one rule. They have the batch's columns, `g`, `bad`, `step`, `mask` and `lane`."""

    batch: Batch
    number: int
    distances: Distances
    usual_span: int
    """From a row's first snapshot to its last."""

    def violating(self, later: DataFrame, earlier: DataFrame) -> DataFrame:
        """The columns of `later`, and as `other_...` those of `earlier`. A pair that is out of reach may remain."""
        layout = self.batch.layouts[self.number]
        rule = self.batch.members[self.number].rule
        compiler = Compiler(layout.inputs, earlier=layout.prefixed("other_").inputs)
        demands = [~F.col("bad"), ~F.col("other_bad")]
        demands += [compiler.condition(condition) for condition in rule.then_pair_conditions]
        for expression in Sides.of(rule).unchanged:
            demands.append(compiler.value(expression).column.eqNullSafe(compiler.value(Earlier(expression)).column))
        meets_if = all_of(compiler.condition(condition) for condition in rule.if_pair_conditions)
        fails_then = F.when(all_of(demands), False).otherwise(True)
        return compiler.where(self._near_in_time(later, earlier), meets_if & fails_then)

    def _near_in_time(self, later: DataFrame, earlier: DataFrame) -> DataFrame:
        """Joins on the group, the lane and a block of time, which for a narrow window is a single snapshot.

        A later row goes to each block that it may reach, and an earlier row to each that it spans.
        """
        size = max(self.distances.width, self.usual_span)

        def in_blocks(rows: DataFrame, start: str, end: str) -> DataFrame:
            rows = rows.selectExpr("*", f"{start} AS span_start", f"{end} AS span_end").where("span_end >= 0")
            return rows.selectExpr("*", f"explode(sequence(span_start DIV {size}, span_end DIV {size})) AS block")

        first_reached = f"greatest({FIRST_POS} - {self.distances.farthest}, 0L)"
        later = in_blocks(later, first_reached, f"{LAST_POS} - {self.distances.nearest}")
        earlier = in_blocks(earlier, FIRST_POS, LAST_POS)
        conditions = [
            "g = other_g AND lane = other_lane AND block = other_block",
            "span_start <= other_span_end AND other_span_start <= span_end",
            f"block = greatest(span_start, other_span_start) DIV {size}",  # the first block that they share
        ]
        return later.join(earlier.selectExpr(*as_other(earlier.columns)), F.expr(" AND ".join(conditions)), "inner")


def usual_spans(rows: DataFrame) -> dict[int, int]:
    """By rule."""
    return dict(rows.groupBy("rule").agg(F.expr(f"CAST(avg({LAST_POS} - {FIRST_POS} + 1) AS BIGINT)")).collect())


def _classes(numbered: DataFrame) -> DataFrame:
    """For each class and superstep, one of its entries, with the `mask` of them all."""
    classes = numbered.groupBy("y", "step").agg(F.min("r").alias("lowest_r"), F.bit_or("mask").alias("class_mask"))
    rows = classes.select("lowest_r", "class_mask").join(numbered, F.expr("lowest_r = r"), "inner")
    return rows.withColumn("mask", F.col("class_mask")).drop("lowest_r", "class_mask")


def violating_classes(
    numbered: DataFrame, batch: Batch, distances: Mapping[int, Distances], work: Workspace
) -> DataFrame:
    """Out: the later class's `rule`, `g`, `y`, `bad`, `step` and `mask`, with `other_y` and `other_step`.

    Only pairs with a class whose levels do not decide come out. Those of two that do are counted by sorting.
    """
    classes = work.materialise(_classes(numbered.where(is_rule(distances))))
    found = []
    for number, span in usual_spans(classes).items():
        own = classes.where(is_rule([number]))
        # An earlier class is in lane 1 if its levels decide. Only a later class whose levels do not goes there too.
        earlier = own.where("earlier_level IS NOT NULL").selectExpr("*", "IF(levels_decide, 1, 0) AS lane")
        later = own.withColumn("mask", F.expr(mask_from(batch.members[number].first_checked)))
        later = later.where("later_level IS NOT NULL AND mask != 0").selectExpr("*", "explode(array(0, 1)) AS lane")
        later = later.where("lane = 0 OR NOT levels_decide")
        pairs = RulePairs(batch, number, distances[number], span).violating(later, earlier)
        found.append(pairs.select("rule", "g", "y", "bad", "step", "mask", "other_y", "other_step"))
    return work.materialise(union_all(found))


def conflicts_by_pairing(class_pairs: DataFrame, cells: DataFrame, reach: Reach, clock: Clock) -> DataFrame:
    """Gives what `conflicts_by_sorting` gives, from `violating_classes` and the cells of the earlier ones."""
    # A class has the same count in most snapshots, so one mask for each count stands for its cells.
    by_count = cells.groupBy(F.expr("y AS far_y"), F.expr(f"{STEP_OF_POS} AS far_step"), "n")
    counts = by_count.agg(F.expr(f"bit_or({BIT_OF_POS}) AS far_mask"))
    rows = counts.join(class_pairs, F.expr("far_y = other_y AND far_step = other_step"), "inner")
    rows = clock.with_bounds(clock.unfold(rows), reach)
    rows = rows.where(f"far_step BETWEEN first_reached DIV {STEP} AND last_reached DIV {STEP}")
    rows = rows.selectExpr("*", f"far_mask & {reached_in('far_step')} AS met").where("met != 0")
    partner = partner_number(f"far_step * {STEP} + {highest_bit('met')}", "far_y", clock)
    return rows.selectExpr("rule", "g", "y", "bad", "pos", "n * bit_count(met) AS conflicts", f"{partner} AS partner")
