"""Rows that hold from one time to another, and the snapshots that they fall in.

With samples at 1, 2, 3 and 4, a row with `valid_from` 2 and `valid_to` 4 is in the snapshots 2 and 3.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import MICROS_PER_DAY, parse_timestamp, timestamp_text
from tgfd_spark.sources.bookkeeping import FROM, LINE, TO
from tgfd_spark.sources.formats.rows import BadRows, Column, Rows, as_text
from tgfd_spark.sources.formats.times import Times, spellings_of
from tgfd_spark.sources.history.sampling import Every
from tgfd_spark.sources.spill import Part, Scratch, Snapshots, Spill

logger = logging.getLogger("tgfd_spark")

ROWS_AT_ONCE = 200_000

# West of Greenwich, the last second of the year 9999 is in the year 10000 in UTC.
_OPEN_END = re.compile(
    r"\s*(|null|\\N|\+?inf(inity)?|(9999|\+?10000)[-/.].*|.*[-/. ]9999([ T].*)?|99991231(\.0)?)\s*", re.I
)
_OPEN_START = re.compile(r"\s*(-inf(inity)?|0000-.*)\s*", re.I)
_END_ADVICE = "if such a value marks the current rows, say so with --absent VALUE; skipping them would lose those rows"
_NO_START = -(1 << 63)
_NO_END = (1 << 63) - 1
# Warehouses write "since ever" as 1900-01-01 or earlier.
_EVER = parse_timestamp("1900-01-02") or 0
# They write "still so" as the last date of some type or some century: in 2038, 2079, 2099, 2999.
_FAR_FUTURE = parse_timestamp("2038-01-01") or 0
_TEN_YEARS = 3653 * MICROS_PER_DAY
_YEARS = range(1000, 3000)
_OPEN_YEAR = 9999
_COMPACT_DATES = range(1000_01_01, 3000_01_01)

_Integers = NDArray[np.int64]


def _is_since_ever(text: str | None) -> bool:
    return text is not None and _OPEN_START.fullmatch(text) is not None


def is_open_start(text: str | None) -> bool:
    return text is None or _is_since_ever(text)


def is_open_end(text: str | None) -> bool:
    return text is None or _OPEN_END.fullmatch(text) is not None


def _backwards_cause(table: pa.Table, row: int) -> str:
    return f"this period ends at {table[TO][row]}, before it starts at {table[FROM][row]}"


def _without_open_years(ticks: _Integers) -> _Integers:
    """Where the integers are years, 9999 is an open end."""
    is_open_year = ticks == _OPEN_YEAR
    is_year = (ticks >= _YEARS.start) & (ticks < _YEARS.stop)
    are_years = is_year.any() and (is_year | is_open_year).all()
    return ticks[~is_open_year] if are_years else ticks


def _without_since_ever(ticks: _Integers) -> _Integers:
    return np.extract(ticks >= _EVER, ticks)


def _last_real_end(last: int, late_ends: set[int]) -> int:
    """An end in the far future that comes ten years after all else only stands for "still so"."""
    for end in sorted(late_ends):
        if end > last + _TEN_YEARS:
            logger.warning("the end %s counts as open; --until samples further", timestamp_text(end))
            break
        last = max(last, end)
    return last


def _expanded(firsts: _Integers, ends: _Integers) -> Iterator[tuple[_Integers, _Integers]]:
    """Pairs each row with each position from its first to before its end, a bounded number of pairs at a time.

    For firsts [0, 2] and ends [2, 3], the rows are [0, 0, 1] and the positions [0, 1, 2].
    """
    pairs_so_far = np.cumsum(np.maximum(ends - firsts, 0))
    total = int(pairs_so_far[-1]) if len(pairs_so_far) else 0
    for start in range(0, total, ROWS_AT_ONCE):
        pair_numbers = np.arange(start, min(start + ROWS_AT_ONCE, total))
        rows = np.searchsorted(pairs_so_far, pair_numbers, "right")
        yield rows, ends[rows] - (pairs_so_far[rows] - pair_numbers)


class Periods:
    """Sees all periods, then chooses the times to sample, and then samples."""

    def __init__(
        self, scratch: Scratch, times: Times, bad: BadRows, *, every: Every | None, inclusive_end: bool
    ) -> None:
        self._scratch = scratch
        self._times = times
        self._bad = bad
        self._every = every
        self._inclusive_end = inclusive_end
        self._bounds = Spill(scratch)
        """By file, the `FROM`, `TO` and `LINE` of each period."""

    def see(self, rows: Rows, start: str, end: str) -> Rows:
        """Gives the rows whose columns `start` and `end` can be read, with those again as `FROM` and `TO`."""
        rows = self._times.see_column(rows, start, self._bad, _is_since_ever)
        rows = self._times.see_column(rows, end, self._bad, is_open_end, _END_ADVICE)
        starts = as_text(rows.table[start])
        ends = as_text(rows.table[end])
        self._bounds.add(rows.file, pa.table({FROM: starts, TO: ends, LINE: rows.lines}))
        return rows.having(rows.table.append_column(FROM, starts).append_column(TO, ends))

    def _ticks(self, column: Column, is_open: Callable[[str | None], bool], if_open: int) -> _Integers:
        texts, indexes = spellings_of(column)
        ticks = [if_open if is_open(text) else self._times.tick(text or "") for text in texts]
        return np.array(ticks, np.int64)[indexes]

    def _starts_and_ends(self, table: pa.Table) -> tuple[_Integers, _Integers]:
        return self._ticks(table[FROM], is_open_start, _NO_START), self._ticks(table[TO], is_open_end, _NO_END)

    def _all_periods(self) -> Iterator[Rows]:
        for file, parts in self._bounds.parts().items():
            for table in self._scratch.read(parts):
                yield Rows(table, file, np.asarray(table[LINE]))

    def _span(self) -> tuple[int, int] | None:
        """The first and the last time at which anything changes. Reports the periods that run backwards."""
        is_integer = self._times.kind == "integer"
        extremes = []
        late_ends: set[int] = set()
        for rows in self._all_periods():
            starts, ends = self._starts_and_ends(rows.table)
            is_backwards = ends < starts
            rows.rejecting(is_backwards, partial(_backwards_cause, rows.table), self._bad)
            starts = np.extract(~is_backwards & (starts != _NO_START), starts)
            ends = np.extract(~is_backwards & (ends != _NO_END), ends)
            if not is_integer:
                late_ends.update(np.unique(ends[ends >= _FAR_FUTURE]).tolist())
                ends = ends[ends < _FAR_FUTURE]
            ticks = np.concatenate([starts, ends])
            ticks = _without_open_years(ticks) if is_integer else _without_since_ever(ticks)
            if len(ticks):
                extremes += [int(ticks.min()), int(ticks.max())]
        if not extremes:
            return None
        return min(extremes), _last_real_end(max(extremes), late_ends)

    def grid(self, dated: list[int], at: int | None, since: int | None, until: int | None) -> list[int]:
        """The times to sample. `dated` are the snapshots that other files make."""
        span = self._span()
        every = self._every
        if not self._bounds.key_count or (dated and every is None):
            return dated
        if at is not None:
            return [at]
        if every is None and self._times.kind != "integer":
            raise InputError(
                "the periods are dates; say how often to sample them, such as --every day or --every month"
            )
        if span is None:
            if since is None:
                self._bad.finish()
                raise InputError("no period says when to start sampling; give --since")
            span = since, since
        first, last = span
        if every is None:
            if first in _COMPACT_DATES and last in _COMPACT_DATES:
                raise InputError(f"is the time {first} a date or a number? Say so with --every day or --every 1")
            every = Every(1, None)
        grid = sorted({*every.grid(first, last, since, until), *dated})
        if since is None and until is None:
            self._warn_of_unsampled(grid)
        return grid

    def _warn_of_unsampled(self, grid: list[int]) -> None:
        count = 0
        for rows in self._all_periods():
            starts, ends = self._starts_and_ends(rows.table)
            first_positions, end_positions = self._positions(grid, starts, ends)
            count += int(((end_positions <= first_positions) & (ends >= starts)).sum())
        if count:
            logger.warning("%s period(s) fall between two samples, and are in no snapshot", f"{count:,}")

    def _positions(self, grid: list[int], starts: _Integers, ends: _Integers) -> tuple[_Integers, _Integers]:
        """For each period, the position in `grid` of its first sample, and the position after its last."""
        end_positions = np.searchsorted(grid, ends, "right" if self._inclusive_end else "left")
        return np.searchsorted(grid, starts), end_positions

    def sample(self, parts: list[Part], grid: list[int]) -> Snapshots:
        """Rows with `FROM` and `TO` go in. Each comes out without them, once for each time of `grid` in its period."""
        spill = Spill(self._scratch)
        for table in self._scratch.read(parts):
            values = table.drop_columns([FROM, TO])
            starts, ends = self._starts_and_ends(table)
            for rows, positions in _expanded(*self._positions(grid, starts, ends)):
                used, indexes = np.unique(positions, return_inverse=True)
                spill.add_each([grid[position] for position in used], indexes, values.take(rows))
        return spill.parts()
