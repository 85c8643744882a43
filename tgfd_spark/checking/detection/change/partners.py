"""Chooses a violation's partner: from the latest snapshot that holds one, the first match of the highest class.

Classes and matches are numbered in the order of their values, so the choice is the same in every run.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.cells import CLASS_CELL
from tgfd_spark.checking.detection.snapshot_masks import Clock


def partner_number(pos: str, y: str, clock: Clock) -> str:
    """SQL for one long that names a cell, and is greatest for the cell to choose."""
    bits_for_y = 63 - len(clock.timeline).bit_length()
    return f"(shiftleft(CAST({pos} AS BIGINT), {bits_for_y}) + {y})"


def with_partners(conflicts: DataFrame, cells: DataFrame, clock: Clock) -> DataFrame:
    """In: a cell's `conflicts` in any number of rows, each with a `partner`. Out: as `Cells.with_partners`."""
    by_cell = conflicts.withColumn("side", F.lit(0)).groupBy(*CLASS_CELL)
    totals = by_cell.agg(F.sum("conflicts").alias("conflicts"), F.max("partner").alias("partner"))
    partners = cells.selectExpr(f"{partner_number('pos', 'y', clock)} AS chosen", "pos AS other_pos", "r AS other_r")
    rows = totals.join(partners, F.expr("partner = chosen"), "inner")
    return rows.selectExpr(*CLASS_CELL, "conflicts", "0L AS at_once", "other_pos", "other_r")
