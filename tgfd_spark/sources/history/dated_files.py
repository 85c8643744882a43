"""Finds the time of a file's rows in the names of the file and its folders."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import unquote

from tgfd_spark.sources.formats.times import stamp_of

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
# '_0001' after a date is a shard, not a time of day.
_CLOCK = r"(?:(?![_-]00\d\d(?!\d))[T_ -]?([01]\d|2[0-3])[:._-]?([0-5]\d)(?:[:._-]?([0-5]\d))?)?"
# Each form of a date, and how its groups are spelled for `stamp_of`.
_DATES = [
    # 2024/01/15, year=2024/month=1/day=15
    (re.compile(_YEAR + r"/(?:month=)?(\d\d?)/(?:day=)?(\d\d?)(?![^/])"), "{0}-{1}-{2}"),
    # 2024-01-15, 2024_01_15T08:30
    (re.compile(_YEAR + r"[-_.](\d\d?)[-_.](\d\d?)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    # 20240115, 20240115T0830
    (re.compile(_YEAR + _MONTH + r"([0-3]\d)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    # 15.01.2024
    (re.compile(r"(?<!\d)(\d\d?)([-_.])(\d\d?)\2((?:19|20)\d\d)(?!\d)"), "{0}.{2}.{3}"),
    # 15Jan2024
    (re.compile(r"(?<!\d)(\d\d?)[-_ ]?([A-Za-z]{3,9})[-_ ]?((?:19|20)\d\d)(?!\d)"), "{0} {1} {2}"),
    # 2024-01
    (re.compile(_YEAR + r"[-_./](?:month=)?" + _MONTH + r"(?![-_.]?\d)"), "{0}-{1}"),
]
_NUMBERED = re.compile(r"(?:.*[-_ .=]|t|v|snap|snapshot|day|step|changes?|vertices|nodes|edges)?(\d{1,18})", re.I)
_SHARD = re.compile(r"(part|tgfd)[-_.]\d|\d+_\d+$")


def _date_in(text: str) -> str | None:
    for form, spelling in _DATES:
        for found in reversed(list(form.finditer(text))):
            date = spelling.format(*found.groups(""))
            date = date.removesuffix(" ::").removesuffix(":")  # it had no time of day, or no seconds
            if stamp_of(date):
                return date
    return None


def _nearest_date(names: Sequence[str]) -> str | None:
    """The date nearest to the file, but a day wins over a month. A date may span several folders."""
    dates = []
    for start in reversed(range(len(names))):
        date = _date_in("/".join(names[start:]))
        if date:
            dates.append(date)
    days = [date for date in dates if len(date) > len("2024-01")]
    return next(iter(days or dates), None)


def _nearest_number(names: Sequence[str]) -> str | None:
    for name in reversed(names):
        if found := _NUMBERED.fullmatch(name):
            return found[1]
    return None


def time_in(names: Sequence[str]) -> str | None:
    """`names` runs from folder to file, without the file's ending. `t=...` wins over a date, and that over a number."""
    names = [unquote(name) for name in names if not _SHARD.match(name)]
    for name in reversed(names):
        if name.startswith("t="):
            return name.removeprefix("t=")
    return _nearest_date(names) or _nearest_number(names)
