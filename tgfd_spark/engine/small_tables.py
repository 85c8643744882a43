"""Tells the engine that one side of a join is small, so that the other side is not shuffled."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime

# Sail shares one hash table among its tasks only below this size.
_MOST_ROWS = 128 * 1024


def with_known_size(rows: DataFrame, count: int, runtime: Runtime) -> DataFrame:
    """The same rows, for the left side of a join. There must be no more than `count` of them."""
    if count >= _MOST_ROWS:
        return rows
    if runtime.is_sail:
        # Sail ignores hints and has no statistics here, but it takes a limit for the size.
        return rows.limit(count)
    return F.broadcast(rows)
