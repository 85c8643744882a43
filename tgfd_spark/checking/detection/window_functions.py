"""Counts conflicts with window functions: a running count over Π_X, less a running count over π_XY.

    others(t) = sum(n) OVER (PARTITION BY g ORDER BY t) - sum(n) OVER (PARTITION BY g, y ORDER BY t)

is how many matches of other classes a group has had up to t. A cell's conflicts are `others` at the last snapshot in
its reach, less `others` just before the first. A frame of `RANGE BETWEEN q PRECEDING AND p PRECEDING` would say the
same, but its bounds are constants: it could serve neither calendar months nor many rules in one pass, and Spark adds
such a frame up anew for each row.

So each cell sends *probes* to those two times, and the probes are sorted in among the counts.
"""

from __future__ import annotations

from enum import IntEnum

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.cells import CLASS_CELL, Cells
from tgfd_spark.checking.detection.snapshot_masks import Clock, Reach
from tgfd_spark.engine.workspace import union_all

_UP_TO_NOW = "ORDER BY at RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
_IN_GROUP = f"OVER (PARTITION BY g, side {_UP_TO_NOW})"
_IN_CLASS = f"OVER (PARTITION BY g, side, y {_UP_TO_NOW})"

_EVENT_COLUMNS = {
    **dict.fromkeys(["g", "y", "at", "group_n", "class_n"], "BIGINT"),
    **dict.fromkeys(["group_pos", "class_pos", "pure_pos", "pos_before_change", "pos"], "BIGINT"),
    **dict.fromkeys(["rule", "side", "probe"], "INT"),
    "bad": "BOOLEAN",
}


class _Probe(IntEnum):
    END_OF_REACH = 0
    BEFORE_REACH = 1
    BEFORE_OWN_SNAPSHOT = 2


def _events(rows: DataFrame, **own: str) -> DataFrame:
    """`_EVENT_COLUMNS`, null but for `g` and those given."""
    own["g"] = "g"
    return rows.selectExpr(
        *(f"CAST({own.get(name, 'NULL')} AS {type_}) AS {name}" for name, type_ in _EVENT_COLUMNS.items())
    )


def _group_counts(cells: Cells) -> DataFrame:
    """A group's cell is *pure* if it holds one class. Where that class changes, the snapshot before is noted."""
    rows = cells.of_groups.selectExpr("g", "side", "pos", "n", "IF(lowest_y = highest_y, lowest_y, -1L) AS only_y")
    in_time = "OVER (PARTITION BY g, side ORDER BY pos)"
    return _events(
        rows,
        side="side",
        at="pos",
        group_n="n",
        group_pos="pos",
        pure_pos="IF(only_y >= 0, pos, NULL)",
        pos_before_change=f"IF(lag(only_y) {in_time} != only_y, lag(pos) {in_time}, NULL)",
    )


def _class_counts(cells: Cells) -> DataFrame:
    """A bad match conflicts with its own class too."""
    return _events(cells.of_classes.where("NOT bad"), y="y", side="side", at="pos", class_n="n", class_pos="pos")


def _probes(cells: Cells, far_side: str, reach: Reach, clock: Clock) -> DataFrame:
    rows = clock.with_bounds(cells.of_classes.select(*CLASS_CELL), reach)
    rows = rows.selectExpr("*", f"explode(array({', '.join(map(str, _Probe))})) AS probe")
    rows = rows.where(f"probe != {_Probe.BEFORE_OWN_SNAPSHOT} OR last_reached = pos")
    at = f"""CASE probe
        WHEN {_Probe.END_OF_REACH} THEN last_reached
        WHEN {_Probe.BEFORE_REACH} THEN first_reached - 1
        ELSE pos - 1 END"""
    return _events(rows, rule="rule", y="y", side=far_side, bad="bad", pos="pos", probe="probe", at=at)


def violating_cells(cells: Cells, far_side: str, reach: Reach, clock: Clock) -> DataFrame:
    """Out: `CLASS_CELL`, `conflicts`, those `at_once` in the cell's own snapshot, and `other_pos`.

    `other_pos` is the latest snapshot in reach that holds a partner.
    """
    events = union_all([_group_counts(cells), _class_counts(cells), _probes(cells, far_side, reach, clock)])
    running = events.selectExpr(
        *CLASS_CELL,
        "probe",
        f"coalesce(sum(group_n) {_IN_GROUP}, 0L) - coalesce(sum(class_n) {_IN_CLASS}, 0L) AS others",
        f"max(group_pos) {_IN_GROUP} AS latest",
        f"max(pure_pos) {_IN_GROUP} AS latest_pure",
        f"max(pos_before_change) {_IN_GROUP} AS before_last_change",
        f"max(class_pos) {_IN_CLASS} AS latest_own",
    ).where("probe IS NOT NULL")

    def read_at(probe: _Probe, sql: str) -> str:
        return f"max(IF(probe = {probe}, {sql}, NULL))"

    up_to_the_end = read_at(_Probe.END_OF_REACH, "others")
    # If the group's latest snapshot holds our class alone, the partner is from before that stretch began.
    partner = "IF(latest = latest_pure AND latest = latest_own, before_last_change, latest)"
    found = running.groupBy(*CLASS_CELL).agg(
        F.expr(f"{up_to_the_end} - {read_at(_Probe.BEFORE_REACH, 'others')} AS conflicts"),
        F.expr(f"coalesce({up_to_the_end} - {read_at(_Probe.BEFORE_OWN_SNAPSHOT, 'others')}, 0L) AS at_once"),
        F.expr(f"{read_at(_Probe.END_OF_REACH, partner)} AS other_pos"),
    )
    # A probe carries the side that it meets; the far side of that is the cell's own again.
    return found.where("conflicts > 0").withColumn("side", F.expr(far_side))
