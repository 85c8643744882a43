"""Takes rows from all readers, and sorts them by time."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa

from tgfd_spark.errors import InputError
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

logger = logging.getLogger("tgfd_spark")


class Stage(Enum):
    """What is still to be done to rows."""

    READY = auto()
    """Nothing: they are vertices or edges."""
    MAPPED = auto()
    """A mapping made them, and those of one vertex are to be merged."""
    FACTS = auto()
    """Each is one label or value of a vertex, and they are to be combined."""
    CHANGES = auto()
    """They are to be applied to the snapshot before."""


_GROUPED_BY_EVERY = (Stage.MAPPED, Stage.CHANGES)

Collected = dict[tuple[str, Stage], Snapshots]
"""For a side and a stage, the rows at each time."""


class Collector:
    """Also holds what all readers share: the settings, the times and types seen so far, and the bad rows."""

    def __init__(self, scratch: Scratch, settings: Settings, sources: Sequence[SourceFile]) -> None:
        self.scratch = scratch
        self.settings = settings
        self.bad = BadRows(settings.reading.bad_rows)
        self.times = Times(settings.reading.date_order)
        typed_files = {source.file.shown for source in sources if source.format == "parquet"}
        self.types = {side: ColumnTypes(side, typed_files) for side in SIDES}
        self._periods = Periods(
            scratch, self.times, self.bad, every=settings.every, inclusive_end=settings.inclusive_end
        )
        self.row_times = RowTimes(settings, self.times, self._periods, self.bad)
        self._rows_at_a_time: dict[tuple[str, Stage], Spill] = defaultdict(lambda: Spill(scratch))
        self._rows_with_periods: dict[tuple[str, Stage], Spill] = defaultdict(lambda: Spill(scratch))
        self._change_file_times: list[Stamp] = []
        self._change_count = 0

    def _snapshot_of(self, text: str | None, stage: Stage) -> Stamp:
        """The time of the snapshot that a row with the time `text` belongs to."""
        stamp = stamp_of(text or "")
        assert stamp is not None
        every = self.settings.every
        if every is None or stage not in _GROUPED_BY_EVERY:
            return stamp
        every.require_for(stamp.kind)
        day_first, month_first = (None if tick is None else every.floor(tick) for tick in stamp.ticks)
        return stamp._replace(ticks=(day_first, month_first))

    def add(self, side: str, stage: Stage, table: pa.Table, file: str) -> None:
        """`table` has the time columns that `RowTimes.timed` adds."""
        values = table.drop_columns([name for name in TIME_COLUMNS if name in table.column_names])
        if stage in (Stage.READY, Stage.MAPPED):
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

    def note_change_file(self, when: When) -> None:
        """A change file makes a snapshot even if it is empty."""
        self._change_file_times.append(self._snapshot_of(when.text, Stage.CHANGES))

    def _check_every(self) -> None:
        kind = self.times.kind
        spills = [*self._rows_at_a_time.values(), *self._rows_with_periods.values()]
        if self.settings.every is None or not any(spill.key_count for spill in spills):
            return
        self.settings.every.require_for(kind)
        has_grouped_rows = any(stage in _GROUPED_BY_EVERY for _, stage in self._rows_at_a_time)
        if not (has_grouped_rows or self._rows_with_periods):
            logger.warning("--every is for periods, mapped tables and change logs, and does nothing here")

    def _times_to_sample(self, collected: Collected) -> list[int]:
        dated: set[int] = set()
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
        grid = self._times_to_sample(collected)
        for side_and_stage, spill in self._rows_with_periods.items():
            for tick, parts in self._periods.sample(spill.parts().get(None, []), grid).items():
                collected[side_and_stage].setdefault(tick, []).extend(parts)
        return collected
