"""Where rows get their time: from a column, a period, the name of their file, or --at."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.errors import InputError, suggest
from tgfd_spark.sources.bookkeeping import FROM, TIME, TO
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import BadRows, Column, Rows, as_text
from tgfd_spark.sources.formats.times import Stamp, Times, spellings_of, stamp_of
from tgfd_spark.sources.history.clock_changes import warn_of_clock_change
from tgfd_spark.sources.history.dated_files import is_shard
from tgfd_spark.sources.history.debezium import flat_name
from tgfd_spark.sources.history.periods import Periods
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_files import SourceFile

logger = logging.getLogger("tgfd_spark")

_LIKELY_TIME_COLUMNS = ("ts", "time", "timestamp", "date", "day", "snapshot", "snapshot_date", "as_of")
_MOST_DAILY_TIMES = 10_000
_COMPACT_DATE = r"^(\d{4})(\d\d)(\d\d)(\.0)?$"


@dataclass(frozen=True)
class When:
    """Where a file's rows get their time: a column, two columns, or one text. With none, they hold at all times."""

    column: str | None = None
    period: tuple[str, str] | None = None
    text: str | None = None


def _pattern_advice(name: str) -> str:
    pattern = re.sub(r"\d+(?=\D*$)", "{t}", name)
    if pattern == name or is_shard(name):
        return ""
    return f"; if the number in its name is the time, give --time-from-path {pattern!r}"


def time_column_of(present: Collection[str], settings: Settings, usual_column: str | None) -> str | None:
    names = settings.candidates("t")
    if "t" not in settings.columns:
        return find_column(names, present) or usual_column
    # Debezium's `source.ts_ms` is `__source_ts_ms` once its envelope has been opened.
    return find_column([*names, *map(flat_name, names)], present)


def period_of(present: Collection[str], settings: Settings) -> tuple[str, str] | None:
    """The columns of a table's period. A column `t` outranks them, unless the user named them."""
    start = find_column(settings.candidates("valid_from"), present)
    end = find_column(settings.candidates("valid_to"), present)
    has_time = find_column(settings.candidates("t"), present)
    if start and end and (settings.columns.get("valid_from") or not has_time):
        return start, end
    return None


class RowTimes:
    """Decides on a `When` for each file, and gives the file's rows their time columns."""

    def __init__(self, settings: Settings, times: Times, periods: Periods, bad: BadRows) -> None:
        self._settings = settings
        self._times = times
        self._periods = periods
        self._bad = bad
        self._options = {
            "at": self._see_option("--at", settings.at),
            "since": self._see_option("--since", settings.since),
            "until": self._see_option("--until", settings.until),
        }
        self._overruled_dates: dict[Stamp, str] = {}
        """The dates in file names that --at has replaced, each with a file that has it."""
        self._daily_times: set[int] = set()
        self._has_clock_change = False
        self._warned: set[str] = set()
        self.undated: list[str] = []
        """The files that were taken for the snapshot 0, for want of a time."""

    @property
    def is_limited(self) -> bool:
        """Whether the user asked for only some times."""
        return any(self._options.values())

    def tick_of_option(self, name: str) -> int | None:
        """Of `at`, `since` or `until`. Ask when all files have been read, since their dates settle how it reads."""
        stamp = self._options[name]
        return None if stamp is None else self._times.tick(stamp)

    def _see_option(self, flag: str, text: str | None) -> Stamp | None:
        return None if text is None else self._see_text(text, flag)

    def _see_text(self, text: str, where: str) -> Stamp:
        stamp = self._times.see(text, lambda: where)
        if stamp is None:
            raise InputError(f"{where}: {text!r} is no integer, date or timestamp")
        return stamp

    def _warn_once(self, message: str, *details: object) -> None:
        """For what would be true of each of a thousand files."""
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message, *details)

    def _time_of_file(self, source: SourceFile, *, is_change_log: bool) -> str | None:
        """--at wins over a name. But beside a change file with a time of its own, --at is the first snapshot's."""
        at = self._options["at"]
        named = stamp_of(source.time or "")
        if at is None:
            return source.certain_time()
        if named is None:
            return self._settings.at
        is_same_kind = (at.kind == "integer") == (named.kind == "integer")
        if is_change_log and is_same_kind:
            return source.certain_time()
        if named.kind != "integer":
            self._overruled_dates.setdefault(named, source.file.shown)
        if len(self._overruled_dates) > 1:
            files = " and ".join(self._overruled_dates.values())
            raise InputError(f"--at would make one snapshot of {files}, whose names have different dates")
        return self._settings.at

    def of_file(self, source: SourceFile, *, advice: str | None = None, is_change_log: bool = False) -> When:
        """For a file whose rows have no time of their own.

        If its name has none either, it is the snapshot 0; or, with `advice`, an error that starts with the advice.
        """
        shown = source.file.shown
        text = self._time_of_file(source, is_change_log=is_change_log)
        if text is None:
            if advice is not None:
                pattern = _pattern_advice(source.names[-1])
                raise InputError(f"{shown}: {advice}put a date in the file's name, or give one with --at{pattern}")
            self.undated.append(shown)
        if text:
            self._see_text(text, f"the name of {shown}")
        else:
            self._see_text("0", f"{shown} (no date)")
        return When(text=text or "0")

    def of_table(
        self,
        source: SourceFile,
        present: Collection[str],
        *,
        is_change_log: bool = False,
        usual_column: str | None = None,
    ) -> When:
        """For a table that has the columns `present`. `usual_column` is where its kind of log keeps the time."""
        settings = self._settings
        shown = source.file.shown
        if source.time_option is not None:
            return self.of_file(source, is_change_log=is_change_log)
        if source.format == "delta-feed":
            return When(column=usual_column)
        time_column = time_column_of(present, settings, usual_column)
        if period := period_of(present, settings):
            if source.time and not settings.columns.get("valid_from"):
                message = "%s: its periods are read, not the time in its name; --valid-from-column '' turns that round"
                self._warn_once(message, shown)
            return When(period=period)
        if time_column:
            if settings.at and not is_change_log:
                self._warn_once("%s has its times in the column %r, so --at is not for it", shown, time_column)
            return When(column=time_column)
        for role in ("t", "valid_from", "valid_to"):
            name = settings.columns.get(role)
            if name and not find_column([name], present):
                raise InputError(f"{shown}: there is no column {name!r}{suggest(name, present)}")
        advice = "there is no column 't', nor 'valid_from' and 'valid_to'; name yours with --t-column, "
        when = self.of_file(source, advice=advice, is_change_log=is_change_log)
        likely = find_column(_LIKELY_TIME_COLUMNS, present)
        if likely and not settings.at:
            message = "%s: its time is %s, from its name; if the column %r holds the time, name it with --t-column"
            self._warn_once(message, shown, when.text, likely)
        return when

    def _with_compact_dates(self, rows: Rows, names: Collection[str]) -> Rows:
        """20240115 is an integer, unless --every has a unit."""
        every = self._settings.every
        if every is None or every.unit is None:
            return rows
        table = rows.table
        for name in names:
            dates = pc.replace_substring_regex(as_text(table[name]), _COMPACT_DATE, r"\1-\2-\3")
            table = table.set_column(table.column_names.index(name), name, dates)
        return rows.having(table)

    def _watch_for_clock_change(self, column: Column) -> None:
        """Grouping by UTC days would put two local days into one."""
        every = self._settings.every
        if every is None or not every.is_whole_days or len(self._daily_times) > _MOST_DAILY_TIMES:
            return
        for text in spellings_of(column)[0][: _MOST_DAILY_TIMES + 1]:
            stamp = stamp_of(text or "")
            if stamp and stamp.kind == "timestamp" and stamp.ticks[0] is not None:
                self._daily_times.add(stamp.ticks[0])
        if not self._has_clock_change:
            self._has_clock_change = warn_of_clock_change(self._daily_times)

    def timed(self, rows: Rows, when: When) -> Rows:
        """The rows whose time can be read, with the added column `TIME`, or else `FROM` and `TO`."""
        if when.period is not None:
            return self._periods.see(self._with_compact_dates(rows, when.period), *when.period)
        if when.column is not None:
            rows = self._with_compact_dates(rows, [when.column])
            rows = self._times.see_column(rows, when.column, self._bad)
            self._watch_for_clock_change(rows.table[when.column])
            return rows.having(rows.table.append_column(TIME, rows.table[when.column]))
        if when.text is not None:
            return rows.having(rows.table.append_column(TIME, pa.repeat(when.text, len(rows))))
        open_ends = pa.nulls(len(rows), pa.string())
        return rows.having(rows.table.append_column(FROM, open_ends).append_column(TO, open_ends))
