"""Replays the change log of a plain table, so that a mapping sees the whole table at each time.

The log is held in memory. Each snapshot is written as a Parquet file, which stands in for the log as a source.
"""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.errors import InputError, listed, suggest
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS
from tgfd_spark.sources.bookkeeping import CHANGE_COLUMNS, LINE, OPERATION, ORDER, SOURCE, TIME
from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.conversions import with_ordinary_layouts
from tgfd_spark.sources.columns.mixed_columns import is_mixed, stacked, typed
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import BadRows, Rows, as_text
from tgfd_spark.sources.formats.tabular import read_table
from tgfd_spark.sources.formats.times import Times
from tgfd_spark.sources.history import debezium
from tgfd_spark.sources.history.changed_rows import ChangedRows, in_order, ticks_of
from tgfd_spark.sources.history.events import ChangeLog
from tgfd_spark.sources.history.notes import note
from tgfd_spark.sources.history.peeking import quietly, samples_of
from tgfd_spark.sources.history.time_range import TimeRange
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_file import REPLAYED, SourceFile

_RESET = "reset"
"""The operation of the rows of a whole export beside the log."""


@dataclass(frozen=True)
class _Request:
    settings: Settings
    key: Sequence[str]
    time_column: str | None
    wanted: Collection[str]


class _LogReader:
    """Reads files as changes: the table's columns, with the bookkeeping of a change."""

    def __init__(self, request: _Request, bad: BadRows) -> None:
        self._request = request
        self._settings = request.settings
        self._bad = bad
        self.times = Times(request.settings.reading.date_order)
        self.key: list[str] = []

    def changes_of(self, source: SourceFile) -> Iterator[pa.Table]:
        log = None
        batches = read_table(source.file, source.format, self._request.wanted, self._settings.reading, self._bad)
        for number, batch in enumerate(batches):
            rows = debezium.unwrapped(batch.having(with_ordinary_layouts(batch.table)))
            if number == 0:
                log = ChangeLog.of(rows, self._settings)
            rows = self._timed(self._keyed(rows), source, log)
            if log is None:
                yield rows.table.append_column(OPERATION, pa.repeat(_RESET, len(rows)))
                continue
            table = log.with_operations(rows, self._bad).table
            unwanted = log.bookkeeping - set(self._request.wanted) - set(debezium.TABLES)
            yield table.select([name for name in table.column_names if name not in unwanted])

    def _keyed(self, rows: Rows) -> Rows:
        present = rows.table.column_names
        given = self._settings.history.row_key
        for name in given:
            if not find_column([name], present):
                raise InputError(f"{rows.source}: --row-key: there is no column {name!r}{suggest(name, present)}")
        names = [found for name in given or self._request.key if (found := find_column([name], present))]
        self.key += [name for name in names if name not in self.key]
        return debezium.without_keyless_old_images(rows, names) if names else rows

    def _timed(self, rows: Rows, source: SourceFile, log: ChangeLog | None) -> Rows:
        """Adds `TIME`."""
        present = rows.table.column_names
        named = self._request.time_column or self._settings.columns.get("t")
        name = find_column([named, debezium.flat_name(named)] if named else ["t"], present)
        if log is not None:
            if named and name is None:
                raise InputError(f"{rows.source}: there is no column {named!r}{suggest(named, present)}")
            if name is None or (source.format == "delta-feed" and not named):
                name = log.time_column
            rows = log.with_readable_time(rows, name, was_named=bool(named))
        if name is not None and source.time_option is None:
            rows = self.times.see_column(rows, name, self._bad)
            return rows.having(rows.table.append_column(TIME, as_text(rows.table[name])))
        text = self._settings.at or source.certain_time()
        if text is None or self.times.see(text, lambda: source.file.shown) is None:
            raise InputError(f"{source.file.shown}: name its time column in the mapping, or put a date in its name")
        return rows.having(rows.table.append_column(TIME, pa.repeat(text, len(rows))))


def _checked(changes: pa.Table, shown: str) -> pa.Table:
    for name in changes.column_names:
        if is_mixed(changes[name]):
            raise InputError(f"{shown}: column {name!r} changes its type from one file of this log to another")
    table_column = find_column(debezium.TABLES, changes.column_names)
    if table_column and len(pc.unique(changes[table_column]).drop_null()) > 1:
        raise InputError(f"{shown}: this log is of several tables; give each table's events a file of their own")
    return changes


def _row_keys(changes: pa.Table, key: Sequence[str], shown: str) -> list[str]:
    """Delta's feed needs no key, since it gives the whole old row of each update and delete."""
    if not key:
        operations = set(pc.unique(changes[OPERATION]).to_pylist())
        lacks_old_rows = "restate" in operations and "retract" not in operations
        if lacks_old_rows or operations - {"insert", "retract", "restate", _RESET}:
            raise InputError(f"{shown}: this is a change log; name the columns of its table's key with --row-key")
        key = [name for name in changes.column_names if name not in CHANGE_COLUMNS and not name.startswith("_commit")]
    parts = [canonical_text(changes[name]).cast(pa.string()).fill_null("") for name in key]
    keys: list[str] = pc.binary_join_element_wise(*parts, "\0").to_pylist()
    return keys


def _states(
    changes: pa.Table, keys: list[str], spans: list[int], bad: BadRows, time_column: str | None
) -> Iterator[tuple[int, ChangedRows]]:
    """The table at the end of each span. `spans` has the span of each change, and the changes are in order."""
    is_note = {*CHANGE_COLUMNS, time_column}
    values = changes.select([name for name in changes.column_names if name not in is_note])
    rows = ChangedRows(values)
    notes = changes.select([name for name in CHANGE_COLUMNS if name in changes.column_names]).to_pylist()
    export_time = None
    for span, indexes in itertools.groupby(range(len(changes)), spans.__getitem__):
        for index in indexes:
            change = notes[index]
            if change[OPERATION] == _RESET:
                if change[TIME] != export_time:
                    export_time = change[TIME]
                    rows.clear()
                rows.add(keys[index], index)
            elif not rows.apply(keys[index], index, change):
                shown_key = ", ".join(map(repr, keys[index].split("\0")))
                bad.report(change[SOURCE], change[LINE], f"there is no row {shown_key} to {change[OPERATION]}")
        yield span, rows


def _refuse_shared_keys(rows: ChangedRows, changes: pa.Table, request: _Request, shown: str) -> None:
    """A key that was only guessed must be one: else a change to one row would take its neighbours along."""
    acts_by_key = set(pc.unique(changes[OPERATION]).to_pylist()) - {"insert", "retract", "restate", _RESET}
    if acts_by_key and not request.settings.history.row_key and rows.has_shared_key:
        raise InputError(f"{shown}: several rows have one id; name the columns of the table's key with --row-key")


def _snapshot_files(sources: Sequence[SourceFile], request: _Request, folder: str, bad: BadRows) -> list[SourceFile]:
    settings = request.settings
    shown = sources[0].file.shown
    reader = _LogReader(request, bad)
    changes = _checked(stacked(itertools.chain.from_iterable(map(reader.changes_of, sources))), shown)
    if not len(changes):
        bad.finish()
        raise InputError(f"{shown}: this change log has no changes")
    changes = in_order(changes.append_column(ORDER, pa.array(np.arange(len(changes)))), reader.times)
    kind = reader.times.kind
    spans = ticks_of(changes, reader.times).tolist()
    if settings.every is not None:
        settings.every.require_for(kind)
        spans = list(map(settings.every.floor, spans))
        kind = "date" if settings.every.is_whole_days else kind
    times = {span: tick_text(span, kind) for span in set(spans)}
    if len(times) > MAX_SNAPSHOTS:
        raise InputError(f"{shown}: a graph may have {MAX_SNAPSHOTS:,} snapshots; --every day groups changes by day")
    time_range = TimeRange(settings, dict.fromkeys(times.values(), shown))
    if reader.key and not settings.history.row_key:
        note("a change is to the row with the same %s; --row-key names another key", listed(reader.key))
    files = []
    keys = _row_keys(changes, reader.key, shown)
    for span, rows in _states(changes, keys, spans, bad, request.time_column):
        if time_range.holds(times[span]):
            files.append(_written(rows.as_table(), times[span], sources[0], request.time_column, folder))
    _refuse_shared_keys(rows, changes, request, shown)
    return files


def _written(table: pa.Table, time: str, log: SourceFile, time_column: str | None, folder: str) -> SourceFile:
    if time_column is not None:
        table = table.append_column(time_column, pa.array([time] * len(table), pa.string()))
    descriptor, path = tempfile.mkstemp(".parquet", dir=folder)
    os.close(descriptor)
    pq.write_table(typed(table), path)
    file = InputFile(ArrowStorage(path), path, f"{log.file.shown} at {time}")
    return replace(log, file=file, format="parquet", partition=(), time=time, doubt=None, time_option=REPLAYED)


def replayed(
    sources: Sequence[SourceFile],
    settings: Settings,
    folder: str,
    *,
    key: Sequence[str] = (),
    time_column: str | None = None,
    wanted: Collection[str] = (),
    bad: BadRows | None = None,
    is_appended: bool = False,
) -> list[SourceFile]:
    """The files of one table. If any is a change log, they give way to its snapshots, which are written in `folder`.

    `key` names the columns that tell rows apart, unless `--row-key` does. `time_column` is the mapping's.
    """
    samples = samples_of(sources, wanted, settings.reading)
    with quietly():
        logs = [rows for rows in samples.values() if ChangeLog.of(rows, settings)]
    if not logs:
        return list(sources)
    if is_appended:
        raise InputError(
            f"{logs[0].source}: a graph does not keep the table's rows that this log changes; "
            "read the whole log with --replace, in place of --append"
        )
    reported = bad or BadRows(settings.reading.bad_rows)
    os.makedirs(folder, exist_ok=True)
    files = _snapshot_files(sources, _Request(settings, key, time_column, wanted), folder, reported)
    if bad is None:
        reported.finish()
    return files
