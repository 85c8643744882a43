"""Drops the X groups that cannot violate, with one sort and a running maximum.

Most groups hold one match at a time, such as the history of one vertex. In order of time, such a group is sound if no
entry's later level is below the earlier levels before it. A group whose entries overlap in time is always kept.
As in `pruning`, groups go by `x_hash`, and a collision can only keep a group that might have gone.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, by_rule
from tgfd_spark.checking.detection.change.distances import Distances
from tgfd_spark.checking.detection.change.levels import is_above
from tgfd_spark.checking.detection.pruning import Pruned, entries_of_groups
from tgfd_spark.checking.detection.snapshot_masks import FIRST_POS, LAST_POS
from tgfd_spark.engine.workspace import Workspace

_IN_TIME = "PARTITION BY x_hash ORDER BY first_pos"
_PREVIOUS_LEVEL = f"lag(earlier_level) OVER ({_IN_TIME})"
_HIGHEST_LEVEL = f"max(earlier_level) OVER ({_IN_TIME} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"


def screen(entries: DataFrame, batch: Batch, distances: Mapping[int, Distances], work: Workspace) -> Pruned | None:
    """In and out: entries. None if no group can violate."""
    level_before = {}
    for number, own in distances.items():
        level_before[number] = _PREVIOUS_LEVEL if own.farthest == 1 else _HIGHEST_LEVEL
    columns = ["rule", "x_hash", "earlier_level", "later_level"]
    rows = entries.selectExpr(*columns, f"{FIRST_POS} AS first_pos", f"{LAST_POS} AS last_pos")
    rows = rows.selectExpr(
        "*", f"{by_rule(level_before)} AS level_before", f"lag(last_pos) OVER ({_IN_TIME}) AS pos_before"
    )
    overlaps = "pos_before >= first_pos"
    falls = is_above("level_before", "later_level", batch)
    fails_against_itself = f"last_pos > first_pos AND {is_above('earlier_level', 'later_level', batch)}"
    rows = rows.selectExpr("x_hash", f"IF({overlaps} OR {falls} OR ({fails_against_itself}), 1, 0) AS is_suspect")
    groups = rows.groupBy("x_hash").agg(F.expr("max(is_suspect) = 1 AS can_violate"), F.expr("count(*) AS size"))
    return entries_of_groups(groups, entries, work)
