"""Sums up the hashes of each snapshot's rows, which tells a later run whether the snapshot has changed.

Nightly states hold signatures that are made from these sums, so the formula must stay as it is.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime


def named_hash(name: str, value: str) -> Column:
    """A hash of the SQL `value`, which differs from that of the same value in a column of another name."""
    return F.xxhash64(F.lit(name), F.expr(value))


def hash_sums(rows: DataFrame, hashes: Mapping[str, Column], runtime: Runtime) -> list[Row]:
    """In: `t`, and the columns for which `hashes` has a hash. Out: each `t`, its number of rows, and two sums."""
    if runtime.is_sail:
        # Sail crashes if it hashes nothing but constants, and it does not carry a constant past a repartition.
        rows = rows.repartition(runtime.partitions)
    # A hash skips nulls, so a new column changes only the snapshots that have a value in it.
    present = [F.when(F.col(column).isNotNull(), hashed) for column, hashed in hashes.items()]
    by_snapshot = rows.select("t", F.xxhash64(*present).alias("h")).groupBy("t")
    return by_snapshot.agg(F.count("*"), F.expr("sum(h & 2147483647)"), F.expr("sum(shiftright(h, 33))")).collect()
