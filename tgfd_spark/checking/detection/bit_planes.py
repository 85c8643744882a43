"""Counts conflicts with bit planes, which needs hash joins and no sort. It is the faster way on the embedded engine.

A group's counts in a superstep are kept as planes: plane `k` is the mask of the snapshots whose count has bit `k` set.

    counts   1 3 2        plane 0   1 1 0
                          plane 1   0 1 1

The count over any range of snapshots is then a few `bit_count`s, so a long window costs what a short one does.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.cells import CLASS_CELL, Cells
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock, Reach
from tgfd_spark.rules.timeline import STEP


def _planes(cells: DataFrame, key: str, planes: range) -> DataFrame:
    """In: cells. Out, for the key `g`: `g_key`, `g_side`, `g_step`, and `g_plane0`, `g_plane1`, ..."""
    keys = [f"{key} AS {key}_key", f"side AS {key}_side", f"{STEP_OF_POS} AS {key}_step"]
    masks = [f"bit_or((shiftright(n, {plane}) & 1L) * {BIT_OF_POS}) AS {key}_plane{plane}" for plane in planes]
    return cells.groupBy(*map(F.expr, keys)).agg(*map(F.expr, masks))


def violating_cells(cells: Cells, far_side: str, reach: Reach, clock: Clock) -> DataFrame:
    """Gives what `window_functions.violating_cells` gives."""
    [(largest_count,)] = cells.of_groups.agg(F.max("n")).collect()
    planes = range((largest_count or 1).bit_length())

    def meets(key: str) -> str:
        return f"{key} = {key}_key AND {far_side} = {key}_side AND far_step = {key}_step"

    def own(plane: int) -> str:
        return f"coalesce(y_plane{plane}, 0L)"

    def conflicts_in(mask: str) -> str:
        return " + ".join(
            f"(bit_count(g_plane{plane} & {mask}) - bit_count({own(plane)} & {mask})) * {1 << plane}L"
            for plane in planes
        )

    # Sail builds its hash table from the left side. A bad match has no planes of its own class.
    rows = clock.with_reach(cells.of_classes.select(*CLASS_CELL), reach)
    rows = _planes(cells.of_groups, "g", planes).join(rows, F.expr(meets("g")), "inner")
    rows = _planes(cells.of_classes.where("NOT bad"), "y", planes).join(rows, F.expr(meets("y")), "right")
    # Where the two sets of planes differ, the group has a match of another class.
    differing = " | ".join(f"(g_plane{plane} ^ {own(plane)})" for plane in planes)
    rows = rows.selectExpr("*", f"({differing}) & reached AS differing").where("differing != 0")
    rows = rows.selectExpr("*", f"IF(far_step = {STEP_OF_POS}, reached & {BIT_OF_POS}, 0L) AS own_snapshot")
    found = rows.selectExpr(
        *CLASS_CELL,
        f"{conflicts_in('reached')} AS conflicts",
        f"{conflicts_in('own_snapshot')} AS at_once",
        f"far_step * {STEP} + length(bin(differing)) - 1 AS other_pos",
    )
    if len(clock.timeline) <= STEP:
        return found
    return found.groupBy(*CLASS_CELL).agg(
        F.sum("conflicts").alias("conflicts"), F.sum("at_once").alias("at_once"), F.max("other_pos").alias("other_pos")
    )
