"""Joins in slices, one after the other, where the embedded engine could not hold the hash table.

Sail spills its sorts and aggregations, but keeps a join's left side in memory. Spark needs no help.
"""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.environment import embedded_memory
from tgfd_spark.engine.runtime import Runtime, logger
from tgfd_spark.engine.workspace import Workspace, union_all

HASH_TABLE_BYTES = embedded_memory() // 4
"""For one join. A query holds several, and two queries run at once."""
_BYTES_PER_ROW = 32
_BYTES_PER_VALUE = 24
# The first test is made without looking at the rows, which may have many columns and long texts.
_WIDE_ROW_BYTES = 256


def _hash_table_bytes(frame: DataFrame) -> int:
    fields = frame.schema.fields
    texts = [
        F.coalesce(F.octet_length(field.name), F.lit(0)) for field in fields if field.dataType.typeName() == "string"
    ]
    row_bytes = sum(texts, F.lit(_BYTES_PER_ROW + _BYTES_PER_VALUE * len(fields)).cast("long"))
    [(total,)] = frame.agg(F.sum(row_bytes)).collect()
    return total or 0


def slices_of(left: DataFrame, most_rows: float, runtime: Runtime) -> list[DataFrame]:
    """A join's left side, in parts that each fit. It is measured only if `most_rows`, a generous guess, might not."""
    if not runtime.is_sail or most_rows * _WIDE_ROW_BYTES <= HASH_TABLE_BYTES:
        return [left]
    count = math.ceil(_hash_table_bytes(left) / HASH_TABLE_BYTES)
    if count <= 1:
        return [left]
    logger.info("joining in %d slices, to stay within memory", count)
    # By all columns and not by the join's keys, so that the rows of one hot key are spread too.
    number = F.pmod(F.xxhash64(*left.columns), count)
    return [left.where(number == index) for index in range(count)]


def one_after_the_other(slices: list[DataFrame], work: Workspace) -> DataFrame:
    """Their union. Sail would run all branches of a union at once, so several are computed now."""
    if len(slices) == 1:
        return slices[0]
    return union_all([work.materialise(rows) for rows in slices])


def join_in_slices(
    left: DataFrame, right: DataFrame, on: Column, most_rows: float, work: Workspace, how: str = "inner"
) -> DataFrame:
    """`left.join(right, on, how)`, for a left side of up to `most_rows`. `how` is "inner", "left" or "left_anti"."""
    return one_after_the_other([rows.join(right, on, how) for rows in slices_of(left, most_rows, work.runtime)], work)
