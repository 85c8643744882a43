"""Puts an input's rows into snapshots, once all times have been seen and the snapshots are known."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.history.periods import is_open_end, is_open_start
from tgfd_spark.sources.mapping.inputs import Input, TimeColumn, TimeKey

Stamps = Mapping[int, int]
"""For the tick of each snapshot that is wanted, the `t` that its rows are to have. No two share one."""

_MOST_KEYS_IN_A_PLAN = 5000


def _with_lookup(frame: DataFrame, key: str, name: str, values: Mapping[TimeKey, int], work: Workspace) -> DataFrame:
    """Adds the column `name`, which is what `values` has for the SQL `key`. Other rows are left out."""
    lookup = work.runtime.lookup(time_key=list(values), **{name: list(values.values())})
    return frame.join(lookup, F.expr(f"{key} = time_key"), "inner").drop("time_key")


class Placed(ABC):
    def __init__(self, rows: Input, work: Workspace) -> None:
        self.rows = rows
        self._work = work

    @abstractmethod
    def at(self, stamps: Stamps) -> DataFrame | None:
        """The input's frame with `t`, and each row once for each wanted snapshot that holds it. None for no rows."""

    def masked(self, bits: Stamps) -> DataFrame | None:
        """Like `at`, but a row may come once for several snapshots, with the sum of their bits as `t`."""
        return self.at(bits)


class _AtOneTime(Placed):
    def __init__(self, rows: Input, work: Workspace, tick: int) -> None:
        super().__init__(rows, work)
        self._tick = tick

    def at(self, stamps: Stamps) -> DataFrame | None:
        if self._tick not in stamps:
            return None
        return self.rows.frame.selectExpr("*", f"CAST('{stamps[self._tick]}' AS BIGINT) AS t")


class _AtTheirTimes(Placed):
    def __init__(self, rows: Input, work: Workspace, key: str, ticks: Mapping[TimeKey, int]) -> None:
        super().__init__(rows, work)
        self._frame = rows.frame
        self._key = key
        self._ticks = ticks
        if len(ticks) > _MOST_KEYS_IN_A_PLAN:
            self._frame = work.materialise(_with_lookup(rows.frame, key, "tick", ticks, work))
            self._key = "tick"
            self._ticks = {tick: tick for tick in ticks.values()}

    def at(self, stamps: Stamps) -> DataFrame | None:
        wanted = {key: stamps[tick] for key, tick in self._ticks.items() if tick in stamps}
        if not wanted:
            return None
        return _with_lookup(self._frame, self._key, "t", wanted, self._work)


class InPeriods(Placed):
    """`frame` has the position in `grid` of each row's first snapshot as `first`, and one past its last as `stop`."""

    def __init__(self, rows: Input, work: Workspace, frame: DataFrame, grid: Sequence[int]) -> None:
        super().__init__(rows, work)
        self.frame = frame
        self.grid = grid

    def _clipped(self, stamps: Stamps) -> tuple[DataFrame, range] | None:
        """The rows that reach the wanted snapshots, with their periods cut to those; and the positions of those."""
        wanted = [position for position, tick in enumerate(self.grid) if tick in stamps]
        if not wanted:
            return None
        span = range(wanted[0], wanted[-1] + 1)
        rows = self.frame.where(f"first < {span.stop} AND stop > {span.start}")
        cut = {"first": F.expr(f"greatest(first, {span.start})"), "stop": F.expr(f"least(stop, {span.stop})")}
        return rows.withColumns(cut), span

    def at(self, stamps: Stamps) -> DataFrame | None:
        clipped = self._clipped(stamps)
        if clipped is None:
            return None
        rows, span = clipped
        copies = rows.selectExpr("*", "explode(sequence(first, stop - 1)) AS place")
        by_position: dict[TimeKey, int] = {at: stamps[self.grid[at]] for at in span if self.grid[at] in stamps}
        return _with_lookup(copies, "place", "t", by_position, self._work)

    def masked(self, bits: Stamps) -> DataFrame | None:
        """A period's mask is the bits before its stop, without the bits before its first snapshot."""
        clipped = self._clipped(bits)
        if clipped is None:
            return None
        rows, span = clipped
        bits_before: dict[TimeKey, int] = {span.start: 0}
        for position in span:
            bits_before[position + 1] = bits_before[position] | bits.get(self.grid[position], 0)
        rows = _with_lookup(rows, "first", "before_first", bits_before, self._work)
        rows = _with_lookup(rows, "stop", "before_stop", bits_before, self._work)
        return rows.selectExpr("*", "before_first ^ before_stop AS t").where("t != 0")


def _in_periods(rows: Input, start: TimeColumn, end: TimeColumn, collector: Collector, work: Workspace) -> Placed:
    grid = collector.grid
    tick_of = collector.times.tick
    find_stop = bisect_right if collector.settings.inclusive_end else bisect_left
    firsts = {}
    for key, text in start.texts.items():
        firsts[key] = 0 if is_open_start(text) else bisect_left(grid, tick_of(text or ""))
    stops = {}
    for key, text in end.texts.items():
        stops[key] = len(grid) if is_open_end(text) else find_stop(grid, tick_of(text or ""))
    if not firsts:
        return _AtTheirTimes(rows, work, start.sql, {})
    frame = _with_lookup(rows.frame, start.sql, "first", firsts, work)
    frame = _with_lookup(frame, end.sql, "stop", stops, work)
    return InPeriods(rows, work, work.materialise(frame.where("first < stop")), grid)


def time_texts(rows: Input) -> list[str]:
    """The times that make snapshots. A period makes none by itself."""
    if isinstance(rows.time, str):
        return [rows.time]
    if len(rows.time) == 2:
        return []
    return [text or "" for text in rows.time[0].texts.values()]


def placed(rows: Input, collector: Collector, work: Workspace) -> Placed:
    """Call after `Collector.finish`."""
    if isinstance(rows.time, str):
        return _AtOneTime(rows, work, collector.mapped_tick(rows.time))
    if len(rows.time) == 2:
        return _in_periods(rows, rows.time[0], rows.time[1], collector, work)
    (column,) = rows.time
    ticks = {key: collector.mapped_tick(text or "") for key, text in column.texts.items()}
    return _AtTheirTimes(rows, work, column.sql, ticks)
