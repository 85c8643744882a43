"""Numbers the paper's partitions Π_X and π_XY, so that counting sees only integers.

The numbers are ranks, not hashes: two entries have the same one exactly where they have the same values.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.slices import slices_of
from tgfd_spark.engine.workspace import Workspace

ONE_TASK_ROWS = 2_000_000
"""Up to this many entries in one X group, it does no harm that one task gets them all."""
_BUCKETS = 1 << 14
_MOST_SLICES = 16

_Orders = Mapping[str, list[str]]
"""For `g`, `y` and `r`, the columns whose order gives that number."""


def _by_buckets(rows: DataFrame, orders: _Orders) -> DataFrame:
    """One shuffle and one sort, but each X group goes to a single task."""
    rows = rows.selectExpr("*", f"pmod(x_hash, {_BUCKETS}) AS bucket")

    def numbered_by(rank: Column, name: str) -> Column:
        in_bucket = W.partitionBy("bucket").orderBy(*map(F.asc_nulls_first, orders[name]))
        return rank.over(in_bucket).cast("long") * _BUCKETS + F.col("bucket")

    # The longest order comes first, so that one sort serves all three.
    rows = rows.withColumn("r", numbered_by(F.row_number(), "r"))
    rows = rows.withColumn("y", numbered_by(F.dense_rank(), "y"))
    return rows.withColumn("g", numbered_by(F.dense_rank(), "g"))


def _by_ranges(rows: DataFrame, orders: _Orders, work: Workspace) -> DataFrame:
    """Spark's global sort spreads even one huge group over all tasks, and its row ids rise with the order."""
    rows = work.materialise(rows.orderBy(*orders["r"]).withColumn("r", F.monotonically_increasing_id()))
    classes = rows.groupBy(*orders["y"]).agg(F.min("r").alias("y"))
    groups = classes.groupBy(*(F.col(key).alias(f"group_{key}") for key in orders["g"])).agg(F.min("y").alias("g"))
    numbers = classes.join(groups, F.expr(" AND ".join(f"{key} <=> group_{key}" for key in orders["g"])), "inner")
    numbers = numbers.selectExpr("g", "y", *(f"{key} AS class_{key}" for key in orders["y"]))
    return rows.join(numbers, F.expr(" AND ".join(f"{key} <=> class_{key}" for key in orders["y"])), "inner")


def _match_key(batch: Batch) -> dict[str, Column]:
    """The columns, by name, that put the matches of a class in order."""
    key: dict[str, Column] = {}
    for operand in batch.operands:
        for index, (column, _) in enumerate(operand.sort_keys[:-1]):
            key[f"{operand.name}_order{index}"] = column
        key[operand.name] = operand.column
    return key


def numbered(entries: DataFrame, largest_group: int, shape: EntryShape, work: Workspace) -> DataFrame:
    """In: entries. Out: the same without their keys, and with these columns:

    - `g` numbers the X groups (Π_X), `y` the XY classes (π_XY), and `r` the entries;
    - `bad`: whether the match fails a literal alone. Those of a group make one class.

    Within a group, the numbers follow the order of the values, which is what makes a partner the same in every run.
    """
    group_key = ["x_hash", "rule", *shape.x]
    class_key = [*group_key, "bad", *shape.y]
    match_key = _match_key(shape.batch)
    orders = {"g": group_key, "y": class_key, "r": [*class_key, "side", *match_key, "step"]}
    flags = ["side", "step", "mask", "weight", "broken", "alone", *shape.levels]
    rows = entries.withColumn("bad", F.col("broken").isNotNull())
    rows = rows.select(*class_key, *flags, *(column.alias(name) for name, column in match_key.items()))
    if largest_group > ONE_TASK_ROWS and not work.runtime.is_sail:
        rows = _by_ranges(rows, orders, work)
    else:
        rows = _by_buckets(rows, orders)
    return rows.select("rule", "g", "y", "r", "bad", *flags, *shape.batch.names)


def group_slices(stored: DataFrame, runtime: Runtime) -> list[str]:
    """SQL that cuts the X groups into slices, such that a slice of a stored table fits the embedded engine's joins.

    No pair crosses groups, so each slice can be judged by itself.
    """
    count = len(slices_of(stored, stored.count(), runtime)) if runtime.is_sail else 1
    count = min(count, _MOST_SLICES)
    if count == 1:
        return ["true"]
    return [f"pmod(xxhash64(g), {count}) = {index}" for index in range(count)]
