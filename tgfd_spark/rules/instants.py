"""Points in time as plain integers, so that no time zone setting can move them.

An integer is itself, a date is its days since 1970, and a timestamp is its microseconds since 1970 in UTC.
"""

from __future__ import annotations

import calendar
import re
from datetime import UTC, date, datetime, timedelta

MICROS_PER_DAY = 86_400_000_000

_EPOCH = datetime(1970, 1, 1)
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"


def parse_integer(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[+-]?[0-9]{1,300}", text) else None


def parse_date(text: str) -> int | None:
    micros = parse_timestamp(text) if re.fullmatch(_DATE, text) else None
    return None if micros is None else micros // MICROS_PER_DAY


def parse_timestamp(text: str) -> int | None:
    if not re.fullmatch(_DATE + r"([T ][0-9].*)?", text):
        return None
    try:
        return micros_of(datetime.fromisoformat(re.sub(r" ?(UTC|GMT|Z)$", "Z", text)))
    except (ValueError, OverflowError):
        return None


def micros_of(moment: datetime) -> int:
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) // timedelta(microseconds=1)


def date_text(days: int) -> str:
    return (_EPOCH + timedelta(days=days)).date().isoformat()


def timestamp_text(micros: int) -> str:
    text = (_EPOCH + timedelta(microseconds=micros)).isoformat(" ")
    return text.rstrip("0") if "." in text else text


def months_before(micros: int, months: int) -> int | None:
    """Calendar months back, clamped to the month's end; None if that is before year 1."""
    moment = _EPOCH + timedelta(microseconds=micros)
    year, month = divmod(moment.year * 12 + moment.month - 1 - months, 12)
    if year < date.min.year:
        return None
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return micros_of(moment.replace(year=year, month=month + 1, day=day))


def tick_text(tick: int, kind: str) -> str:
    """A point on a timeline of integers, dates or timestamps. The last two both count microseconds there."""
    if kind == "integer":
        return str(tick)
    return date_text(tick // MICROS_PER_DAY) if kind == "date" else timestamp_text(tick)
