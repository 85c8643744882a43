"""Takes rows from all readers, and sorts them by time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS
from tgfd_spark.sources.bookkeeping import FROM, ORDER, TIME, TIME_COLUMNS, TO
from tgfd_spark.sources.columns.column_types import ColumnTypes
from tgfd_spark.sources.formats.rows import BadRows, as_text, name_of
from tgfd_spark.sources.formats.times import Stamp, Times, spellings_of, stamp_of
from tgfd_spark.sources.history.periods import Periods
from tgfd_spark.sources.row_times import RowTimes, When
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import SIDES, VERTICES
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.spill import Scratch, Snapshots, Spill


class Stage(Enum):
    """What is still to be done to rows."""

    READY = auto()
    """Nothing: they are vertices or edges."""
    FACTS = auto()
    """Each is one label or value of a vertex, and they are to be combined."""
    CHANGES = auto()
    """They are to be applied to the snapshot before."""


Collected = dict[tuple[str, Stage], Snapshots]
"""For a side and a stage, the rows at each time."""


class Collector:
    """Also holds what all readers share: the settings, the times and types seen so far, and the bad rows."""

    def __init__(self, scratch: Scratch, settings: Settings, sources: Sequence[SourceFile]) -> None:
        self.scratch = scratch
        self.settings = settings
        self.bad = BadRows(settings.reading.bad_rows)
        self.times = Times(settings.reading.date_order)
        typed_files = {source.file.shown for source in sources if source.is_typed}
        self.types = {side: ColumnTypes(side, typed_files) for side in SIDES}
        self._periods = Periods(
            scratch, self.times, self.bad, every=settings.every, inclusive_end=settings.inclusive_end
        )
        self.row_times = RowTimes(settings, self.times, self._periods, self.bad)
        self._rows_at_a_time: dict[tuple[str, Stage], Spill] = defaultdict(lambda: Spill(scratch))
        self._rows_with_periods: dict[tuple[str, Stage], Spill] = defaultdict(lambda: Spill(scratch))
        self._change_file_times: list[Stamp] = []
        self._change_count = 0
        self._mapped_times: set[Stamp] = set()
        self._has_mapped_rows = False
        self.grid: list[int] = []
        """After `finish`, the ticks of the snapshots, apart from those that only changes make."""

    def _snapshot_of(self, text: str | None, stage: Stage | None = None) -> Stamp:
        """The time of the snapshot that a row with the time `text` belongs to. A mapped row has no stage."""
        stamp = stamp_of(text or "")
        assert stamp is not None
        every = self.settings.every
        if every is None or stage in (Stage.READY, Stage.FACTS):
            return stamp
        every.require_for(stamp.kind)
        day_first, month_first = (None if tick is None else every.floor(tick) for tick in stamp.ticks)
        return stamp._replace(ticks=(day_first, month_first))

    def add(self, side: str, stage: Stage, table: pa.Table, file: str) -> None:
        """`table` has the time columns that `RowTimes.timed` adds."""
        values = table.drop_columns([name for name in TIME_COLUMNS if name in table.column_names])
        if stage is Stage.READY:
            values = self.types[side].conformed(values, file)
        if TIME not in table.column_names:
            values = values.append_column(FROM, table[FROM]).append_column(TO, table[TO])
            self._rows_with_periods[side, stage].add(None, values)
            return
        if stage is Stage.CHANGES:
            values = values.append_column(TIME, as_text(table[TIME]))
            values = values.append_column(ORDER, pa.array(self._change_count + np.arange(len(values))))
            self._change_count += len(values)
        texts, indexes = spellings_of(table[TIME])
        snapshots = [self._snapshot_of(text, stage) for text in texts]
        spill = self._rows_at_a_time[side, stage]
        if max(spill.key_count, len(set(snapshots))) > MAX_SNAPSHOTS:
            message = f"{name_of(file)}: a graph may have {MAX_SNAPSHOTS:,} snapshots"
            if stage is not Stage.READY:
                message += "; --every day would group the rows by day"
            raise InputError(message)
        spill.add_each(snapshots, indexes, values)

    def note_mapped_times(self, texts: Iterable[str], file: str) -> None:
        """The engine holds a mapping's rows, so only their times are collected."""
        self._has_mapped_rows = True
        self._mapped_times.update(map(self._snapshot_of, texts))
        if len(self._mapped_times) > MAX_SNAPSHOTS:
            message = f"a graph may have {MAX_SNAPSHOTS:,} snapshots; --every day would group the rows by day"
            raise InputError(f"{file}: {message}")

    def mapped_tick(self, text: str) -> int:
        """Of the snapshot that holds a mapped row with this time. Ask when everything has been read."""
        return self.times.tick(self._snapshot_of(text))

    def is_in_range(self, tick: int) -> bool:
        since = self.row_times.tick_of_option("since")
        until = self.row_times.tick_of_option("until")
        return (since is None or tick >= since) and (until is None or tick <= until)

    def kind_of(self, ticks: Iterable[int]) -> str:
        """Timestamps that were sampled or grouped by whole days make dates."""
        every = self.settings.every
        if every and every.is_whole_days and all(tick % MICROS_PER_DAY == 0 for tick in ticks):
            return "date"
        return self.times.kind

    def note_change_file(self, when: When) -> None:
        """A change file makes a snapshot even if it is empty."""
        self._change_file_times.append(self._snapshot_of(when.text, Stage.CHANGES))

    def _check_every(self) -> None:
        kind = self.times.kind
        spills = [*self._rows_at_a_time.values(), *self._rows_with_periods.values()]
        has_rows = self._has_mapped_rows or any(spill.key_count for spill in spills)
        if self.settings.every is None or not has_rows:
            return
        self.settings.every.require_for(kind)

    def _times_to_sample(self, collected: Collected) -> list[int]:
        dated = set(map(self.times.tick, self._mapped_times))
        for (_, stage), snapshots in collected.items():
            if stage is not Stage.CHANGES:
                dated.update(snapshots)
        if self.row_times.undated and len(dated) > 1:
            undated = self.row_times.undated[0]
            raise InputError(f"{undated}: other files have a time, but this has none; put one in its name")
        at, since, until = map(self.row_times.tick_of_option, ("at", "since", "until"))
        if not dated and at is not None:
            dated.add(at)
        return self._periods.grid(sorted(dated), at, since, until)

    def finish(self) -> Collected:
        """Call once, when everything has been read. A row with a period is now at each time that it covers."""
        self._check_every()
        collected: Collected = defaultdict(dict)
        for side_and_stage, spill in self._rows_at_a_time.items():
            collected[side_and_stage] = spill.parts(self.times.tick)
        for stamp in self._change_file_times:
            collected[VERTICES, Stage.CHANGES].setdefault(self.times.tick(stamp), [])
        self.grid = self._times_to_sample(collected)
        for side_and_stage, spill in self._rows_with_periods.items():
            for tick, parts in self._periods.sample(spill.parts().get(None, []), self.grid).items():
                collected[side_and_stage].setdefault(tick, []).extend(parts)
        return collected
