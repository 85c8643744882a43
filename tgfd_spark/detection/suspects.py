"""Drops the X groups that cannot violate, and numbers what is left, so that counting sees only integers."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.detection.entries import Entries
from tgfd_spark.matching.superstep import Layout


def in_mixed_groups(entries: Entries) -> DataFrame:
    """The entries of the X groups that hold two Y values, or a broken match."""
    mixed = [f"min({y}) != max({y}) OR (count({y}) > 0 AND count({y}) < count(*))" for y in entries.y]
    is_mixed = F.expr(" OR ".join([*mixed, "count(broken) > 0"]))
    groups = entries.rows.groupBy(*entries.x).agg(is_mixed.alias("mixed")).where("mixed")
    keys = groups.selectExpr(*(f"{x} AS mixed_{x}" for x in entries.x))
    return entries.rows.join(keys, F.expr(" AND ".join(f"{x} = mixed_{x}" for x in entries.x)), "left_semi")


def numbered(suspects: DataFrame, entries: Entries, layout: Layout, buckets: int) -> DataFrame:
    """Numbers each X group `g` (the paper's Π_X), each XY class `y` (π_XY), and each entry `r`.

    Within a group, the numbers follow the order of the values, which is what makes a partner the same in every run.
    """
    rows = suspects.selectExpr(
        "*", f"pmod(xxhash64({', '.join(entries.x)}), {buckets}) AS bucket", "broken IS NOT NULL AS bad"
    )
    class_key = [*entries.x, "bad", *entries.y]
    # The longest order comes first, so that one sort serves all three.
    for name, rank, order in (
        ("r", F.row_number(), [*class_key, "side", *layout.names, "step"]),
        ("y", F.dense_rank(), class_key),
        ("g", F.dense_rank(), entries.x),
    ):
        in_bucket = W.partitionBy("bucket").orderBy(*(F.asc_nulls_first(column) for column in order))
        rows = rows.withColumn(name, rank.over(in_bucket).cast("long") * buckets + F.col("bucket"))
    return rows.select("g", "y", "r", "side", "step", "mask", "bad", "broken", "alone", *layout.names)
