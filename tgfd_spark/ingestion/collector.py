"""Takes rows from all readers, and sorts them by time."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.errors import InputError
from tgfd_spark.formats.rows import BadRows, Rows, as_text, name_of
from tgfd_spark.formats.times import Stamp, Times, spellings_of, stamp_of
from tgfd_spark.graph.survey import MAX_SNAPSHOTS
from tgfd_spark.ingestion.column_types import ColumnTypes
from tgfd_spark.ingestion.periods import FROM, TO, Periods
from tgfd_spark.ingestion.settings import Settings
from tgfd_spark.ingestion.shelf import Part, Scratch, Shelf
from tgfd_spark.ingestion.sides import EDGES, VERTICES
from tgfd_spark.ingestion.source_files import SourceFile

logger = logging.getLogger("tgfd_spark")

TIME = "tgfd:t"
WHEN_COLUMNS = (TIME, FROM, TO)
ORDER = "tgfd:order"

Snapshots = dict[int, list[Part]]


class Stage(Enum):
    """What is still to be done to rows."""

    READY = auto()
    MAPPED = auto()
    FACTS = auto()
    CHANGES = auto()


@dataclass(frozen=True)
class When:
    """Where a file's rows get their time: a column, two columns, or one text. With none, they hold at all times."""

    column: str | None = None
    period: tuple[str, str] | None = None
    text: str | None = None


class Collector:
    def __init__(self, scratch: Scratch, settings: Settings, sources: Sequence[SourceFile]) -> None:
        self.scratch, self.settings = scratch, settings
        self.bad, self.times = BadRows(settings.reading.bad_rows), Times(settings.reading.date_order)
        typed_files = {source.file.shown for source in sources if source.format == "parquet"}
        self.types = {side: ColumnTypes(side, typed_files) for side in (VERTICES, EDGES)}
        self._change_count = 0
        self._periods = Periods(scratch, self.times, self.bad, settings)
        self._dated: dict[tuple[str, Stage], Shelf] = defaultdict(lambda: Shelf(scratch))
        self._lasting: dict[tuple[str, Stage], Shelf] = defaultdict(lambda: Shelf(scratch))
        self._bounds = {name: self._see_option(name) for name in ("at", "since", "until")}
        self.is_bounded = any(self._bounds.values())
        self._overruled: dict[Stamp, str] = {}
        self._warned: set[str] = set()
        self._steps: list[Stamp] = []
        self.undated: list[str] = []
        """The files that were taken for the snapshot 0, for want of a time."""

    def _see_option(self, name: str) -> Stamp | None:
        text = getattr(self.settings, name)
        return None if text is None else self._see_text(text, f"--{name}")

    def _see_text(self, text: str, where: str) -> Stamp:
        stamp = self.times.see(text, lambda: where)
        if stamp is None:
            raise InputError(f"{where}: {text!r} is no integer, date or timestamp")
        return stamp

    def warn_once(self, message: str, *details: object) -> None:
        """For what would be true of each of a thousand files."""
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message, *details)

    def bound(self, name: str) -> int | None:
        stamp = self._bounds[name]
        return None if stamp is None else self.times.tick(stamp)

    def _time_of(self, source: SourceFile, is_change: bool) -> str | None:
        """--at wins over a name. But beside a change file with a time of its own, it is the first snapshot's."""
        at, named = self._bounds["at"], stamp_of(source.time or "")
        if at is None or named is None:
            return self.settings.at or source.time
        if is_change and (at.kind == "integer") == (named.kind == "integer"):
            return source.time
        if named.kind != "integer":
            self._overruled.setdefault(named, source.file.shown)
        if len(self._overruled) > 1:
            files = " and ".join(self._overruled.values())
            raise InputError(f"--at would make one snapshot of {files}, whose names have different dates")
        return self.settings.at

    def when_of(self, source: SourceFile, advice: str | None = None, is_change: bool = False) -> When:
        """For a file whose rows have no time of their own. Without `advice`, it may do without one."""
        text = self._time_of(source, is_change)
        if text is None and advice is not None:
            raise InputError(f"{source.file.shown}: {advice}put a date in the file's name, or give one with --at")
        if text is None:
            self.undated.append(source.file.shown)
        self._see_text(text or "0", f"the name of {source.file.shown}" if text else f"{source.file.shown} (no date)")
        return When(text=text or "0")

    def _with_compact_dates(self, rows: Rows, names: tuple[str, ...]) -> Rows:
        """20240115 is an integer, unless --every has a unit."""
        if self.settings.every is None or self.settings.every.unit is None:
            return rows
        for name in names:
            dates = pc.replace_substring_regex(as_text(rows.table[name]), r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3")
            rows = rows.having(rows.table.set_column(rows.table.column_names.index(name), name, dates))
        return rows

    def timed(self, rows: Rows, when: When) -> Rows:
        """The rows whose time can be read, with the columns that `add` looks for."""
        if when.period is not None:
            return self._periods.see(self._with_compact_dates(rows, when.period), *when.period)
        if when.column is not None:
            rows = self.times.see_column(self._with_compact_dates(rows, (when.column,)), when.column, self.bad)
            return rows.having(rows.table.append_column(TIME, rows.table[when.column]))
        table = rows.table
        for name in (TIME,) if when.text is not None else (FROM, TO):
            table = table.append_column(name, pa.repeat(pa.scalar(when.text, pa.string()), len(rows)))
        return rows.having(table)

    def _key(self, text: str | None, stage: Stage) -> Stamp:
        stamp, every = stamp_of(text or ""), self.settings.every
        assert stamp is not None
        if every is None or stage not in (Stage.MAPPED, Stage.CHANGES):
            return stamp
        every.require_for(stamp.kind)
        day_first, month_first = (None if tick is None else every.floor(tick) for tick in stamp.ticks)
        return stamp._replace(ticks=(day_first, month_first))

    def add(self, side: str, stage: Stage, table: pa.Table, file: str) -> None:
        """`table` has the time columns of `timed`."""
        when = [name for name in WHEN_COLUMNS if name in table.column_names]
        values = table.drop_columns(when)
        if stage in (Stage.READY, Stage.MAPPED):
            values = self.types[side].conformed(values, file)
        if TIME not in when:
            self._lasting[side, stage].add(None, values.append_column(FROM, table[FROM]).append_column(TO, table[TO]))
            return
        if stage is Stage.CHANGES:
            values = values.append_column(TIME, as_text(table[TIME]))
            values = values.append_column(ORDER, pa.array(self._change_count + np.arange(len(values))))
            self._change_count += len(values)
        texts, indexes = spellings_of(table[TIME])
        keys, shelf = [self._key(text, stage) for text in texts], self._dated[side, stage]
        if max(shelf.key_count, len(set(keys))) > MAX_SNAPSHOTS:
            advice = "; --every day would group the rows by day" * (stage is not Stage.READY)
            raise InputError(f"{name_of(file)}: a graph may have {MAX_SNAPSHOTS:,} snapshots{advice}")
        shelf.add_each(keys, indexes, values)

    def mark_step(self, when: When) -> None:
        """A change file makes a snapshot even if it is empty."""
        self._steps.append(self._key(when.text, Stage.CHANGES))

    def sorted(self) -> dict[tuple[str, Stage], Snapshots]:
        """Call once, when everything has been read."""
        kind, shelves = self.times.kind, [*self._dated.values(), *self._lasting.values()]
        if self.settings.every is not None and any(shelf.key_count for shelf in shelves):
            self.settings.every.require_for(kind)
            if not self._lasting and not any(stage in (Stage.MAPPED, Stage.CHANGES) for _, stage in self._dated):
                logger.warning("--every is for periods, mapped tables and change logs, and does nothing here")
        found: dict[tuple[str, Stage], Snapshots] = defaultdict(dict)
        found.update({key: shelf.parts(self.times.tick) for key, shelf in self._dated.items()})
        for stamp in self._steps:
            found[VERTICES, Stage.CHANGES].setdefault(self.times.tick(stamp), [])
        dated = sorted({tick for (_, stage), ticks in found.items() if stage is not Stage.CHANGES for tick in ticks})
        if self.undated and len(dated) > 1:
            raise InputError(f"{self.undated[0]}: other files have a time, but this has none; put one in its name")
        at = self.bound("at")
        grid = self._periods.grid(dated or ([] if at is None else [at]), at, self.bound("since"), self.bound("until"))
        for key, shelf in self._lasting.items():
            for tick, parts in self._periods.sample(shelf.parts().get(None, []), grid).items():
                found[key].setdefault(tick, []).extend(parts)
        return found
