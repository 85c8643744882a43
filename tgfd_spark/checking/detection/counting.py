"""Counts each cell's conflicts: the matches of its X group in reach, less those of its own XY class.

A cell is the entries of one class in one snapshot. A group's counts over a superstep are kept as bit planes: plane
`k` is the mask of the snapshots whose count has bit `k` set. The count over any range of snapshots is then a few
`bit_count`s, so a long window costs what a short one does, and nothing is sorted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.timeline import STEP


@dataclass(frozen=True)
class Cells:
    of_classes: DataFrame
    """`g`, `y`, `side`, `bad`, `pos`, the count `n`, and the lowest `r`."""
    of_groups: DataFrame
    """`g`, `side`, `pos`, the count `n`, and `lowest_y`, `lowest_r` and `highest_r` among its classes."""

    @classmethod
    def of(cls, suspects: DataFrame, clock: Clock, work: Workspace) -> Cells:
        unfolded = clock.unfold(suspects.select("g", "y", "r", "side", "bad", "step", "mask", "weight"))
        classes = unfolded.groupBy("g", "y", "side", "bad", "pos").agg(
            F.sum("weight").alias("n"), F.min("r").alias("r")
        )
        classes = work.materialise(classes)
        groups = classes.groupBy("g", "side", "pos").agg(
            F.sum("n").alias("n"),
            F.min("y").alias("lowest_y"),
            F.min("r").alias("lowest_r"),
            F.max("r").alias("highest_r"),
        )
        return cls(classes, work.materialise(groups))


def _planes(cells: DataFrame, key: str, count: int) -> DataFrame:
    planes = (F.expr(f"bit_or((shiftright(n, {k}) & 1L) * {BIT_OF_POS}) AS {key}_plane{k}") for k in range(count))
    keys = (
        F.expr(f"{source} AS {key}_{name}") for name, source in (("key", key), ("side", "side"), ("step", STEP_OF_POS))
    )
    return cells.groupBy(*keys).agg(*planes)


def verdicts(cells: Cells, largest: int, far_side: str, reach: Sequence[range], clock: Clock) -> DataFrame:
    """The cells that violate: `y`, `side`, `pos`, `conflicts`, those `at_once` in their own snapshot, and a partner.

    The partner, `other_r`, is from the latest snapshot in reach that holds one, `other_pos`.
    """
    planes = range(largest.bit_length())

    def meets(key: str) -> str:
        return f"{key} = {key}_key AND {far_side} = {key}_side AND far_step = {key}_step"

    def own(k: int) -> str:
        return f"coalesce(y_plane{k}, 0L)"

    def conflicts_in(mask: str) -> str:
        return " + ".join(
            f"(bit_count(g_plane{k} & {mask}) - bit_count({own(k)} & {mask})) * {1 << k}L" for k in planes
        )

    differing = " | ".join(f"(g_plane{k} ^ {own(k)})" for k in planes)
    found = (
        clock.with_reach(cells.of_classes.select("g", "y", "side", "bad", "pos"), reach)
        .join(_planes(cells.of_groups, "g", len(planes)), F.expr(meets("g")), "inner")
        .join(_planes(cells.of_classes.where("NOT bad"), "y", len(planes)), F.expr(meets("y")), "left")
        .selectExpr("*", f"({differing}) & reached AS differing")
        .where("differing != 0")
        .selectExpr("*", f"IF(far_step = {STEP_OF_POS}, reached & {BIT_OF_POS}, 0L) AS here")
        .selectExpr(
            *("g", "y", "side", "bad", "pos"),
            f"{conflicts_in('reached')} AS conflicts",
            f"{conflicts_in('here')} AS at_once",
            f"far_step * {STEP} + length(bin(differing)) - 1 AS other_pos",
        )
    )
    if len(clock.timeline) > STEP:
        totals = F.sum("conflicts").alias("conflicts"), F.sum("at_once").alias("at_once")
        found = found.groupBy("g", "y", "side", "bad", "pos").agg(*totals, F.max("other_pos").alias("other_pos"))
    partners = cells.of_groups.selectExpr(
        "g AS far_g", "side AS far_side", "pos AS far_pos", "lowest_y", "lowest_r", "highest_r"
    )
    # That snapshot holds another class than ours; if the lowest is ours, the highest is not.
    return found.join(
        partners, F.expr(f"g = far_g AND {far_side} = far_side AND other_pos = far_pos"), "inner"
    ).selectExpr(
        *("g", "y", "side", "bad", "pos", "conflicts", "at_once", "other_pos"),
        "IF(bad OR lowest_y != y, lowest_r, highest_r) AS other_r",
    )
