"""Counts, for each cell, the matches in its reach whose level is above its own. It sorts, and forms no pair.

Time is cut into blocks of 1, 2, 4, ... snapshots, as in a segment tree, so that any reach is a few whole blocks:

    snapshots 3 to 12   =   [3]  [4 5 6 7]  [8 9 10 11]  [12]

A cell goes into each block that holds it, and sends a *probe* to each block of its reach. A block is sorted from the
highest level down, and the running count at a probe is then its conflicts in that block.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch
from tgfd_spark.checking.detection.change.levels import equal_levels_violate, is_above
from tgfd_spark.checking.detection.change.partners import partner_number
from tgfd_spark.checking.detection.snapshot_masks import Clock, Reach
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.workspace import Workspace, union_all

_Blocks = Mapping[int, Sequence[tuple[int, range]]]
"""For each rule, some positions, each with a block."""


def blocks_of(reached: range) -> Iterator[range]:
    """The fewest blocks that make up a range. A block starts at a multiple of its size."""
    start = reached.start
    while start < reached.stop:
        size = 1
        while start % (size * 2) == 0 and start + size * 2 <= reached.stop:
            size *= 2
        yield range(start, start + size)
        start += size


def _probed_blocks(ranges: Sequence[range]) -> list[tuple[int, range]]:
    probed = []
    for position, reached in enumerate(ranges):
        probed += [(position, block) for block in blocks_of(reached)]
    return probed


def _holding_blocks(probed: Sequence[tuple[int, range]]) -> list[tuple[int, range]]:
    holding = []
    for block in dict.fromkeys(block for _, block in probed):
        holding += [(position, block) for position in block]
    return holding


def _in_blocks(cells: DataFrame, blocks: _Blocks, runtime: Runtime) -> DataFrame:
    """Each cell once for each `block` of its rule and position. A block is known by the sum of its ends."""
    table: dict[str, list[int]] = {"of_rule": [], "of_pos": [], "block": []}
    for number, own in blocks.items():
        for position, block in own:
            table["of_rule"].append(number)
            table["of_pos"].append(position)
            table["block"].append(block.start + block.stop)
    return cells.join(runtime.lookup(**table), F.expr("rule = of_rule AND pos = of_pos"), "inner")


def _out_of_order(cells: DataFrame, batch: Batch) -> DataFrame:
    """The cells with a level only on a side where they can violate: below a running maximum, or above a minimum."""

    def running(aggregate: str, order: str) -> str:
        return f"{aggregate} OVER (PARTITION BY g ORDER BY {order} RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"

    rows = cells.selectExpr(
        "*",
        f"{running('max(earlier_level)', 'pos')} AS highest_before",
        f"{running('min(later_level)', '-pos')} AS lowest_after",
    )
    rows = rows.withColumns(
        {
            "earlier_level": F.expr(f"IF({is_above('earlier_level', 'lowest_after', batch)}, earlier_level, NULL)"),
            "later_level": F.expr(f"IF({is_above('highest_before', 'later_level', batch)}, later_level, NULL)"),
        }
    )
    return rows.where("earlier_level IS NOT NULL OR later_level IS NOT NULL").drop("highest_before", "lowest_after")


def conflicts_by_sorting(cells: DataFrame, batch: Batch, reach: Reach, clock: Clock, work: Workspace) -> DataFrame:
    """In: cells whose levels decide. Out: `rule`, `g`, `y`, `bad`, `pos`, `conflicts` and `partner`, once a block."""
    probed = {number: _probed_blocks(ranges) for number, ranges in reach.items()}
    holding = {number: _holding_blocks(own) for number, own in probed.items()}
    cells = work.materialise(_out_of_order(cells, batch))

    cell = ["rule", "g", "y", "bad", "pos"]
    earlier = _in_blocks(cells.where("earlier_level IS NOT NULL"), holding, work.runtime).selectExpr(
        *cell, "block", "earlier_level AS level", "0 AS turn", "n", f"{partner_number('pos', 'y', clock)} AS partner"
    )
    # Among equal levels, a probe comes after the cells that it must count, and before those that it must not.
    turn = f"IF({equal_levels_violate(batch)}, 1, -1) AS turn"
    probes = _in_blocks(cells.where("later_level IS NOT NULL"), probed, work.runtime).selectExpr(
        *cell, "block", "later_level AS level", turn, "0L AS n", "-1L AS partner"
    )
    above = "OVER (PARTITION BY g, block ORDER BY level DESC, turn ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)"
    running = union_all([earlier, probes]).selectExpr(
        *cell, "turn", f"sum(n) {above} AS conflicts", f"max(partner) {above} AS partner"
    )
    return running.where("turn != 0 AND conflicts > 0").drop("turn")
