"""Counts the matches of each XY class, and of each X group, in each snapshot. Each such count is a *cell*.

A cell's conflicts are the matches of its group in reach, less those of its own class. `window_functions` and
`bit_planes` are two ways to take that difference; neither forms a pair.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.engine.workspace import Workspace

CLASS_CELL = ("rule", "g", "y", "side", "bad", "pos")


@dataclass(frozen=True)
class Cells:
    of_classes: DataFrame
    """`CLASS_CELL`, the count `n`, and the lowest `r`."""
    of_groups: DataFrame
    """`rule`, `g`, `side`, `pos`, the count `n`, and the lowest and the highest `y` and `r` among its classes."""

    @classmethod
    def of(cls, numbered: DataFrame, clock: Clock, work: Workspace | None = None) -> Cells:
        """They are computed now, and stored, only if there is a workspace."""

        def stored(rows: DataFrame) -> DataFrame:
            return rows if work is None else work.materialise(rows)

        unfolded = clock.unfold(numbered.select("rule", "g", "y", "r", "side", "bad", "step", "mask", "weight"))
        classes = unfolded.groupBy(*CLASS_CELL).agg(F.sum("weight").alias("n"), F.min("r").alias("r"))
        classes = stored(classes)
        groups = classes.groupBy("rule", "g", "side", "pos").agg(
            F.sum("n").alias("n"),
            F.min("y").alias("lowest_y"),
            F.max("y").alias("highest_y"),
            F.min("r").alias("lowest_r"),
            F.max("r").alias("highest_r"),
        )
        return cls(classes, stored(groups))

    def where(self, condition: str) -> Cells:
        return Cells(self.of_classes.where(condition), self.of_groups.where(condition))

    def with_partners(self, violating: DataFrame, far_side: str) -> DataFrame:
        """In: class cells with `other_pos`, a snapshot with a partner. Out: the same, and its `r` as `other_r`."""
        partners = self.of_groups.selectExpr(
            "g AS far_g", "side AS far_side", "pos AS far_pos", "lowest_y", "lowest_r", "highest_r"
        )
        rows = violating.join(partners, F.expr(f"g = far_g AND {far_side} = far_side AND other_pos = far_pos"), "inner")
        # That snapshot holds another class than ours; if the lowest is ours, the highest is not.
        other_r = "IF(bad OR lowest_y != y, lowest_r, highest_r) AS other_r"
        return rows.selectExpr(*CLASS_CELL, "conflicts", "at_once", "other_pos", other_r)
