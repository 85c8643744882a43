"""Running counts, for a window without end: matches that every later snapshot reaches need not be told apart.

If Ann was born in 1970 according to the snapshots 1 to 99, one row with the `weight` 99 stands for all of them.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, Member
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.partitions import numbered
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Compare, Has, OneOf, Other, Same
from tgfd_spark.rules.timeline import STEP


def has_computed_values(rule: Dependency) -> bool:
    """Such a rule's entries are stored before they are filtered, or the filter would write out every expression."""
    return not all(isinstance(literal, Same | Other | Compare | OneOf | Has) for literal in rule.literals)


def with_unit_weights(matches: DataFrame) -> DataFrame:
    """Adds the columns of running counts to plain matches: each has the `weight` 1, and no `only_side`."""
    return matches.selectExpr("*", "1L AS weight", "CAST(NULL AS INT) AS only_side")


def numbered_matches(matches: DataFrame, size: int, rule: Dependency, layout: Layout, work: Workspace) -> DataFrame:
    """In: at most `size` weighted matches of one rule. Out: all their entries, as `numbered` gives them."""
    shape = EntryShape(Batch({0: Member(rule, layout)}))
    entries = shape.entries(0, matches.selectExpr("*", "0 AS part"), is_weighted=True)
    if has_computed_values(rule):
        entries = work.materialise(entries)
    return work.materialise(numbered(entries.where("x_hash IS NOT NULL"), size, shape, work))


def running_counts(matches: DataFrame, size: int, rule: Dependency, layout: Layout, work: Workspace) -> DataFrame:
    """One or two weighted matches for each XY class, which give later matches the same conflicts and partners.

    In and out: the layout's columns, `step`, `mask`, `weight` and `only_side`. `matches` has at most `size` rows.
    """
    rows = numbered_matches(matches, size, rule, layout, work)
    is_there = f"y = of_y AND side = of_side AND step = {STEP_OF_POS} AND (mask & {BIT_OF_POS}) != 0"
    chosen = (
        _positions_to_keep(rows)
        .join(rows.select("y", "side", "step", "mask", "r"), F.expr(is_there), "inner")
        .groupBy("y", "side", "pos", "total", "latest")
        .agg(F.min("r").alias("chosen"))
        .withColumn("kept", F.count("*").over(W.partitionBy("y", "side")))
        .selectExpr("chosen", "pos", "IF(pos = latest, total - kept + 1, 1L) AS share")
    )
    return chosen.join(rows, F.expr("chosen = r"), "inner").selectExpr(
        *layout.names, f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS mask", "share AS weight", "side AS only_side"
    )


def _positions_to_keep(rows: DataFrame) -> DataFrame:
    """In: numbered matches. Out: each class (`of_y`, `of_side`), its `total`, its `latest` position, and a `pos`.

    A partner comes from the last snapshot of its X group, or else from the last one that holds another class. Which
    match it is depends on all the classes of that snapshot. So a class keeps a match in its own latest snapshot, and
    one in the snapshot where the group's second latest class ends.
    """
    classes = rows.groupBy("g", "y", "side").agg(
        F.expr("sum(weight * bit_count(mask)) AS total"),
        F.expr(f"max(step * {STEP} + length(bin(mask)) - 1) AS latest"),
    )
    group = W.partitionBy("g", "side")
    return (
        classes.withColumn("last", F.max("latest").over(group))
        .withColumn("second", F.max(F.expr("IF(latest < last, latest, NULL)")).over(group))
        .selectExpr("y AS of_y", "side AS of_side", "total", "latest", "explode(array(latest, second)) AS pos")
        .where("pos IS NOT NULL")
    )
