"""Drops the X groups that cannot violate, and numbers what is left, so that counting sees only integers."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.entries import Entries
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.workspace import Workspace

ONE_TASK_ROWS = 2_000_000
"""Up to this many folded matches, it does no harm if one task gets them all."""
_BUCKETS_PER_PARTITION = 16


def in_mixed_groups(entries: Entries) -> DataFrame:
    """The entries of the X groups that hold two Y values, or a broken match."""
    mixed = [f"min({y}) != max({y}) OR (count({y}) > 0 AND count({y}) < count(*))" for y in entries.y]
    is_mixed = F.expr(" OR ".join([*mixed, "count(broken) > 0"]))
    groups = entries.rows.groupBy(*entries.x).agg(is_mixed.alias("mixed")).where("mixed")
    keys = groups.selectExpr(*(f"{x} AS mixed_{x}" for x in entries.x))
    return entries.rows.join(keys, F.expr(" AND ".join(f"{x} = mixed_{x}" for x in entries.x)), "left_semi")


def _by_buckets(rows: DataFrame, orders: Mapping[str, list[str]], buckets: int) -> DataFrame:
    """One shuffle and one sort, but each X group goes to a single task."""
    rows = rows.selectExpr("*", f"pmod(xxhash64({', '.join(orders['g'])}), {buckets}) AS bucket")
    # The longest order comes first, so that one sort serves all three.
    for name, rank in (("r", F.row_number()), ("y", F.dense_rank()), ("g", F.dense_rank())):
        in_bucket = W.partitionBy("bucket").orderBy(*map(F.asc_nulls_first, orders[name]))
        rows = rows.withColumn(name, rank.over(in_bucket).cast("long") * buckets + F.col("bucket"))
    return rows


def _by_ranges(rows: DataFrame, orders: Mapping[str, list[str]], work: Workspace) -> DataFrame:
    """Spark's global sort spreads even one huge group over all tasks, and its row ids rise with the order."""
    rows = work.materialise(rows.orderBy(*orders["r"]).withColumn("r", F.monotonically_increasing_id()))
    classes = rows.groupBy(*orders["y"]).agg(F.min("r").alias("y"))
    groups = classes.groupBy(*orders["g"]).agg(F.min("y").alias("g"))
    numbers = classes.join(groups, orders["g"], "inner").selectExpr("g", "y", *(f"{k} AS of_{k}" for k in orders["y"]))
    return rows.join(numbers, F.expr(" AND ".join(f"{key} <=> of_{key}" for key in orders["y"])), "inner")


def _match_key(layout: Layout) -> dict[str, Column]:
    """The columns, by name, that put the matches of a class in order."""
    key: dict[str, Column] = {}
    for operand in (*layout.ids.values(), *layout.operands.values()):
        *leading, own = operand.sort_keys
        key |= {f"{operand.name}_order{index}": column for index, column in enumerate(leading)}
        key[operand.name] = own
    return key


def numbered(suspects: DataFrame, at_most: int, entries: Entries, layout: Layout, work: Workspace) -> DataFrame:
    """Numbers each X group `g` (the paper's Π_X), each XY class `y` (π_XY), and each entry `r`.

    Within a group, the numbers follow the order of the values, which is what makes a partner the same in every run.
    """
    class_key = [*entries.x, "bad", *entries.y]
    match_key = _match_key(layout)
    orders = {"g": entries.x, "y": class_key, "r": [*class_key, "side", *match_key, "step"]}
    kept = ["side", "step", "mask", "weight", "bad", "broken", "alone", *layout.names]
    sort_keys = {name: column for name, column in match_key.items() if name not in kept}
    rows = suspects.withColumns({"bad": F.col("broken").isNotNull(), **sort_keys})
    rows = rows.select(*entries.x, *entries.y, *kept, *sort_keys)
    if at_most > ONE_TASK_ROWS and not work.runtime.is_sail:
        rows = _by_ranges(rows, orders, work)
    else:
        rows = _by_buckets(rows, orders, _BUCKETS_PER_PARTITION * work.runtime.partitions)
    return rows.select("g", "y", "r", *kept)
