"""Before the work: says where the time comes from, and refuses the options that would do nothing.

It looks at the first rows of one file of each series, and so needs little time however many files there are.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from tgfd_spark.errors import InputError, listed
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Rows
from tgfd_spark.sources.history.dated_files import is_shard
from tgfd_spark.sources.history.events import ChangeLog
from tgfd_spark.sources.history.idle_options import Found, refuse_idle_options
from tgfd_spark.sources.history.notes import note
from tgfd_spark.sources.history.peeking import quietly, samples_of, series_of
from tgfd_spark.sources.history.time_range import TimeRange
from tgfd_spark.sources.row_times import period_of, time_column_of
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_file import TABLE_FORMATS, SourceFile

logger = logging.getLogger("tgfd_spark")

_TIME_ROLES = ("t", "valid_from", "valid_to")
_ORIGINS = {
    "--time-from-path": "the paths, by --time-from-path",
    "--versions": "the table's versions",
    "--git": "the commits",
    None: "the names",
}

MappedTime = Callable[[SourceFile], Sequence[str] | None]
"""Gives the columns in which a mapping has a file's time or period; None if the table holds at all times."""


class _Kind(Enum):
    PATH = auto()
    COLUMN = auto()
    PERIOD = auto()
    TIMELESS = auto()
    UNREADABLE = auto()


@dataclass(frozen=True)
class _Timing:
    """Where the rows of a series of files have their time."""

    kind: _Kind
    columns: tuple[str, ...] = ()
    is_log: bool = False


def _timing(source: SourceFile, sample: Rows | None, settings: Settings, mapped: Sequence[str] | None) -> _Timing:
    if mapped is None:
        return _Timing(_Kind.TIMELESS)
    if sample is None:
        return _Timing(_Kind.UNREADABLE if source.format in TABLE_FORMATS else _Kind.PATH)
    with quietly():
        log = ChangeLog.of(sample, settings)
    present = sample.table.column_names
    is_log = log is not None or "typeOfChange" in present
    if mapped:
        if source.time_option:
            raise InputError(f"{source.time_option} does nothing, since the mapping has the time in {mapped[0]!r}")
        return _Timing(_Kind.PERIOD if len(mapped) == 2 else _Kind.COLUMN, tuple(mapped), is_log)
    if source.time_option:
        return _Timing(_Kind.PATH, is_log=is_log)
    if log and log.time_column and source.format == "delta-feed":
        return _Timing(_Kind.COLUMN, (log.time_column,), is_log)
    if period := period_of(present, settings):
        return _Timing(_Kind.PERIOD, period, is_log)
    if column := time_column_of(present, settings, log.time_column if log else None):
        return _Timing(_Kind.COLUMN, (column,), is_log)
    if any(settings.columns.get(role) and not find_column(settings.candidates(role), present) for role in _TIME_ROLES):
        return _Timing(_Kind.UNREADABLE)
    return _Timing(_Kind.PATH, is_log=is_log)


def _files(count: int) -> str:
    return "1 file" if count == 1 else f"{count:,} files"


def _note_own_times(timing: _Timing, count: int) -> None:
    what = f"{_files(count)} of changes" if timing.is_log else _files(count)
    if timing.kind is _Kind.PERIOD:
        note("time from the periods %r to %r, in %s", *timing.columns, what)
    elif timing.kind is _Kind.COLUMN:
        note("time from the column %r, in %s", timing.columns[0], what)


def _note_path_times(sources: Sequence[SourceFile], time_range: TimeRange, settings: Settings) -> None:
    by_origin = defaultdict(list)
    for source in sources:
        by_origin[_ORIGINS[source.time_option]].append(source.time or "")
    for origin, texts in by_origin.items():
        spans = sorted({time_range.span(text) for text in texts})
        first = time_range.span_text(spans[0])
        if len(spans) == 1:
            made = f"1 snapshot, at {first}"
        else:
            made = f"{len(spans):,} snapshots, from {first} to {time_range.span_text(spans[-1])}"
        read = _files(len(texts))
        if settings.history.versions:
            read = f"{len(texts):,} version(s)"
        note("time from %s: %s for %s", origin, read, made)


def _warn_of_one_snapshot(sources: Sequence[SourceFile]) -> None:
    """Such as `2024-06-01/gw1.csv` and `2024-06-01/gw2.csv`."""
    if len({source.time for source in sources}) > 1 or sources[0].time_option:
        return
    names = {source.names[-1] for source in sources if not is_shard(source.names[-1])}
    if len(names) > 1 and len({series_of(source) for source in sources}) == 1:
        message = "%s make one snapshot; if the number in their names is the time, say so with --time-from-path"
        logger.warning(message, listed(sorted(names), 3))


def _dated_in_range(dated: Sequence[SourceFile], settings: Settings, *, may_leave_out: bool) -> dict[int, SourceFile]:
    """By the `id` of each file that must be read: the same, with a time that needs no other to be understood."""
    if len({(source.time or "").isdigit() for source in dated}) > 1:
        for source in dated:
            source.certain_time()  # a doubt explains more than that the times are of two kinds
    time_range = TimeRange(
        settings, {source.time: f"the name of {source.file.shown}" for source in dated if source.time}
    )
    kept = [source for source in dated if not may_leave_out or time_range.holds(source.time or "")]
    for source in kept:
        source.certain_time()
    if kept:
        _note_path_times(kept, time_range, settings)
        _warn_of_one_snapshot(kept)
    if len(kept) == len(dated):
        return {id(source): source for source in kept}
    return {id(source): replace(source, time=time_range.spelled(source.time or "")) for source in kept}


def announce(
    sources: Sequence[SourceFile],
    settings: Settings,
    wanted: Collection[str] = (),
    mapped_time: MappedTime | None = None,
) -> list[SourceFile]:
    """Gives the sources that must be read: not those whose names put them outside `--since` and `--until`.

    `wanted` names the columns by which a header is known. `mapped_time` is given if there is a mapping.
    """
    samples = samples_of(sources, wanted, settings.reading)
    timings: dict[tuple[object, ...], _Timing] = {}
    by_timing: dict[_Timing, list[SourceFile]] = defaultdict(list)
    for source in sources:
        series = series_of(source)
        mapped = mapped_time(source) if mapped_time else ()
        key = (series, source.time_option, None if mapped is None else tuple(mapped))
        if key not in timings:
            timings[key] = _timing(source, samples.get(series), settings, mapped)
        by_timing[timings[key]].append(source)
    kinds = {timing.kind for timing in by_timing}
    has_logs = any(timing.is_log for timing in by_timing)
    if _Kind.UNREADABLE not in kinds:  # else the reading will say what is wrong
        found = Found(
            sources,
            is_mapped=mapped_time is not None,
            has_logs=has_logs,
            has_periods=_Kind.PERIOD in kinds,
            has_only_time_columns=kinds == {_Kind.COLUMN},
        )
        refuse_idle_options(settings, found)
    dated = []
    for timing, files in by_timing.items():
        _note_own_times(timing, len(files))
        if timing.kind is _Kind.PATH:
            dated += [source for source in files if source.time]
    if settings.at is not None or not dated:
        return list(sources)
    # Changes need the snapshots before them.
    kept = _dated_in_range(dated, settings, may_leave_out=not has_logs)
    left_out = {id(source) for source in dated} - kept.keys()
    return [kept.get(id(source), source) for source in sources if id(source) not in left_out]
