"""Drops the X groups that cannot violate: those with a single Y, and no match that fails a literal alone.

Groups go by `x_hash`, an integer, which is much cheaper to shuffle and to join than the values of X. Two groups that
share a hash count as one here. That can only keep a group that might have gone, never drop one: Y is compared by
value. What is kept is then partitioned by its true X, so no collision reaches an answer.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.engine.slices import join_in_slices
from tgfd_spark.engine.workspace import Workspace


@dataclass(frozen=True)
class Pruned:
    entries: DataFrame
    largest_group: int
    """In entries."""


def prune(entries: DataFrame, shape: EntryShape, work: Workspace) -> Pruned | None:
    """In and out: entries. None if no group can violate."""
    is_bad = F.expr("broken IS NOT NULL").alias("bad")
    classes = entries.where("x_hash IS NOT NULL").select("x_hash", is_bad, *shape.y).groupBy("x_hash", "bad", *shape.y)
    groups = classes.count().groupBy("x_hash")
    sizes = groups.agg(F.expr("count(*) > 1 OR max(CAST(bad AS INT)) = 1 AS can_violate"), F.expr("sum(count) AS size"))
    return entries_of_groups(sizes, entries, work)


def entries_of_groups(groups: DataFrame, entries: DataFrame, work: Workspace) -> Pruned | None:
    """`groups` has each `x_hash`, its `size`, and whether it `can_violate`. The entries of those that can come out."""
    kept = work.materialise(groups.where("can_violate").selectExpr("x_hash AS kept_hash", "size"))
    [(largest_group, count)] = kept.agg(F.max("size"), F.count("*")).collect()
    if largest_group is None:
        return None
    # Sail builds its hash table from the left side.
    rows = join_in_slices(kept.select("kept_hash"), entries, F.expr("kept_hash = x_hash"), count, work)
    return Pruned(rows.drop("kept_hash"), largest_group)
