"""Times as people spell them. Whether 01/02/2024 has its day first is known only once all of them have been seen."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import parse_timestamp
from tgfd_spark.sources.formats.options import CHOICES
from tgfd_spark.sources.formats.rows import BadRows, Column, Rows, as_text, place

# An order of day and month is an index into this, and into `Stamp.ticks`.
_ORDERS = CHOICES["date_order"]
_DAY_FIRST = 0
_MONTH_FIRST = 1

_MONTH_NAMES = "january february march april may june july august september october november december"
_INTEGER = re.compile(r"([+-]?[0-9]{1,300})(\.0+)?")
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?)(?P<minutes>:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(date + _CLOCK, re.ASCII | re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
        r"(?P<day>\d\d?)(?P<separator>[-/.]) ?(?P<month>\d\d?)(?P=separator) ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<year>\d{4})-(?P<month>\d\d)",
    )
]


class Stamp(NamedTuple):
    """A time as it was spelled, before the order of day and month is known."""

    kind: str
    """As `Kind` names them: integer, date or timestamp."""
    ticks: tuple[int | None, int | None]
    """The integer, or the microseconds since 1970: with the day first, and with the month first. None if impossible."""
    separator: str = ""
    """Set where the order matters. One export may write 15.01.2024, and another 01/15/2024."""

    @classmethod
    def of(cls, kind: str, tick: int) -> Stamp:
        return cls(kind, (tick, tick))


def _month_number(month: str) -> int:
    """`9`, `Sep`, `Sept` and `September` give 9. What is no month gives 0."""
    if month.isdigit():
        return int(month)
    for number, name in enumerate(_MONTH_NAMES.split(), 1):
        if month.lower() in (name[:3], name[:4], name):
            return number
    return 0


def _microseconds(parts: dict[str, str], day: str, month: str) -> int | None:
    """`parts` are the groups of one of `_FORMS`. None if there is no such time."""
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    text = f"{year:04}-{_month_number(month):02}-{int(day):02}"
    if parts["hour"]:
        hour = int(parts["hour"])
        if parts["half"] and hour <= 12:
            hour %= 12
            if parts["half"].upper() == "PM":
                hour += 12
        zone = (parts["zone"] or "").upper()
        text += f"T{hour:02}{parts['minutes']}{zone}"
    return parse_timestamp(text)


def _stamp_of_parts(parts: dict[str, str]) -> Stamp | None:
    as_typed = _microseconds(parts, day=parts["day"], month=parts["month"])
    swapped = as_typed
    if parts["separator"]:  # only a form such as 01/02/2024 has that group
        swapped = _microseconds(parts, day=parts["month"], month=parts["day"])
    if as_typed is None and swapped is None:
        return None
    kind = "timestamp" if parts["hour"] else "date"
    separator = parts["separator"] if as_typed != swapped else ""
    return Stamp(kind, (as_typed, swapped), separator)


@lru_cache(1 << 17)
def stamp_of(text: str) -> Stamp | None:
    """None if the text is no time."""
    text = " ".join(text.split())
    if integer := _INTEGER.fullmatch(text):
        number = int(integer[1])
        return Stamp.of("integer", number) if abs(number) < 1 << 63 else None
    iso_microseconds = parse_timestamp(text)
    if iso_microseconds is not None:
        kind = "date" if len(text) == len("2024-01-15") else "timestamp"
        return Stamp.of(kind, iso_microseconds)
    for form in _FORMS:
        if found := form.fullmatch(text):
            return _stamp_of_parts({"day": "1", "separator": ""} | found.groupdict())
    return None


def _only_possible_order(stamp: Stamp) -> int | None:
    """15/01/2024 can only have its day first. None if either order gives a time."""
    if stamp.ticks[_MONTH_FIRST] is None:
        return _DAY_FIRST
    if stamp.ticks[_DAY_FIRST] is None:
        return _MONTH_FIRST
    return None


def spellings_of(column: Column) -> tuple[list[str | None], NDArray[np.int64]]:
    """The distinct values as text, in the order of their first rows, and each row's index among them."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_null(column.type):
        column = as_text(column)
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return as_text(encoded.dictionary).to_pylist(), np.asarray(encoded.indices, np.int64)


class Times:
    """Sees all the times of a graph, and then says what each means."""

    def __init__(self, date_order: str | None) -> None:
        self._given_order = _ORDERS.index(date_order) if date_order else None
        # Both hold the first time of its sort, as messages show it: "v.csv:2 has '15/01/2024'".
        self._example_by_kind: dict[str, str] = {}
        self._example_by_order: dict[tuple[str, int | None], str] = {}
        """By separator and only possible order."""

    def see(self, text: str, where: Callable[[], str]) -> Stamp | None:
        """Notes one time, or gives None if it cannot be read. `where` gives its place, and is seldom called."""
        stamp = stamp_of(text)
        if stamp is None:
            return None
        if self._given_order is not None and stamp.ticks[self._given_order] is None:
            return None
        order = (stamp.separator, _only_possible_order(stamp))
        if stamp.kind not in self._example_by_kind or order not in self._example_by_order:
            example = f"{where()} has {text.strip()!r}"
            self._example_by_kind.setdefault(stamp.kind, example)
            self._example_by_order.setdefault(order, example)
        return stamp

    def see_column(
        self,
        rows: Rows,
        name: str,
        bad: BadRows,
        is_open: Callable[[str | None], bool] = lambda text: False,
        advice: str | None = None,
    ) -> Rows:
        """Gives the rows whose time can be read. `is_open` accepts texts that mean "no end", such as `infinity`.

        `advice` is for the rows that cannot be read, in place of that to skip them.
        """
        if pa.types.is_nested(rows.table[name].type):
            raise InputError(f"{rows.source}: column {name!r} holds no times")
        texts, indexes = spellings_of(rows.table[name])

        def first_place_of(index: int) -> str:
            return place(rows.file, rows.lines[np.argmax(indexes == index)])

        is_unreadable = np.zeros(len(texts), np.bool_)
        for index, text in enumerate(texts):
            if not is_open(text):
                is_unreadable[index] = self.see(text or "", partial(first_place_of, index)) is None

        def cause(row: int) -> str:
            text = texts[indexes[row]]
            if text is None:
                return f"this row has no {name!r}"
            order = "" if self._given_order is None else f" ({_ORDERS[self._given_order]})"
            return f"column {name!r} holds {text[:40]!r}, which is no integer, date{order} or timestamp"

        if advice and is_unreadable.any():
            bad.advise(advice)
        unreadable_rows = is_unreadable[indexes]
        return rows.rejecting(unreadable_rows, cause, bad)

    @property
    def kind(self) -> str:
        """One timestamp among dates makes them all timestamps."""
        examples = self._example_by_kind
        for kind in ("timestamp", "date"):
            if kind not in examples:
                continue
            if "integer" in examples:
                mixed = f"{examples['integer']}, and {examples[kind]}"
                raise InputError(f"times must be all integers or all dates, but {mixed}")
            return kind
        return "integer"

    def _order(self, separator: str) -> int:
        if self._given_order is not None:
            return self._given_order
        day_first = self._example_by_order.get((separator, _DAY_FIRST))
        month_first = self._example_by_order.get((separator, _MONTH_FIRST))
        if day_first and month_first:
            raise InputError(f"dates must have one order of day and month, but {day_first}, and {month_first}")
        if day_first:
            return _DAY_FIRST
        if month_first:
            return _MONTH_FIRST
        raise InputError(
            f"{self._example_by_order[separator, None]}, and no day is above 12 to show whether the day or the month "
            "comes first; say which with --date-order day-first or --date-order month-first"
        )

    def tick(self, stamp: Stamp | str) -> int:
        """The integer, or the microseconds since 1970, of a time that has been seen."""
        seen = stamp_of(stamp) if isinstance(stamp, str) else stamp
        assert seen is not None
        order = self._order(seen.separator) if seen.separator else _DAY_FIRST
        tick = seen.ticks[order]
        assert tick is not None
        return tick
