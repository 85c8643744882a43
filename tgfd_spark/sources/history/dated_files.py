"""Finds the time of a file's rows in the names of the file and its folders."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import unquote

from tgfd_spark.sources.formats.times import stamp_of

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
_HOUR = r"([01]\d|2[0-3])"
# '_0001' after a date is a shard, not a time of day.
_CLOCK = r"(?:(?![_-]00\d\d(?!\d))[T_ -]?" + _HOUR + r"[:._-]?([0-5]\d)(?:[:._-]?([0-5]\d))?)?"
# Each form of a date, and how its groups are spelled for `stamp_of`.
_DATES = [
    # 2024/01/15/06/, where the hour is a folder
    (re.compile(_YEAR + r"/(\d\d?)/(\d\d?)/" + _HOUR + "/"), "{0}-{1}-{2} {3}:00"),
    # 2024-01-15/06/, 2024-01-15-06/, 2024-01-15T06
    (re.compile(_YEAR + r"-?(\d\d)-?(\d\d)[-_/ ]" + _HOUR + "/"), "{0}-{1}-{2} {3}:00"),
    (re.compile(_YEAR + r"-?(\d\d)-?(\d\d)T" + _HOUR + r"(?![:._-]?\d)"), "{0}-{1}-{2} {3}:00"),
    # 2024/01/15
    (re.compile(_YEAR + r"/(\d\d?)/(\d\d?)(?![^/])"), "{0}-{1}-{2}"),
    # 2024-01-15, 2024_01_15T08:30
    (re.compile(_YEAR + r"[-_.](\d\d?)[-_.](\d\d?)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    # 20240115, 20240115T0830
    (re.compile(_YEAR + _MONTH + r"([0-3]\d)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    # 15.01.2024
    (re.compile(r"(?<!\d)(\d\d?)([-_.])(\d\d?)\2((?:19|20)\d\d)(?!\d)"), "{0}.{2}.{3}"),
    # 15Jan2024
    (re.compile(r"(?<!\d)(\d\d?)[-_ ]?([A-Za-z]{3,9})[-_ ]?((?:19|20)\d\d)(?!\d)"), "{0} {1} {2}"),
    # 2024-01
    (re.compile(_YEAR + r"[-_./]" + _MONTH + r"(?![-_.]?\d)"), "{0}-{1}"),
]
_NUMBERED = re.compile(r"(?:.*[-_ .=]|t|v|snap|snapshot|day|step|changes?|vertices|nodes|edges)?(\d{1,18})", re.I)
_SHARD = re.compile(r"(part|tgfd)[-_.]\d|\d+_\d+$|[0-9a-f]{32}|[-\d]*[0-9a-f]{8}(-[0-9a-f]{4}){3}-")
_YEAR_AND_NUMBER = re.compile(r"(?<!\d[-_.])" + _YEAR + r"[-_\u2013](\d\d|\d{4})(?![-_.]?\d)")

# The last word of a partition's name, as in `import_year=2024`.
_UNIT_OF_WORD = {
    **dict.fromkeys(("year", "yr", "y", "yyyy"), "year"),
    **dict.fromkeys(("month", "mon", "mo", "m", "mm"), "month"),
    **dict.fromkeys(("day", "d", "dd"), "day"),
    **dict.fromkeys(("hour", "hr", "h", "hh"), "hour"),
    **dict.fromkeys(("minute", "min", "mi"), "minute"),
}
TIME_PARTITION = re.compile(
    r"(\w*_)?(year|season|quarter|month|week|round|day|hour|hr|minute|time|ts|run|version|snapshot)(_id)?=", re.I
)
_COMPACT_HOUR = re.compile(_YEAR + _MONTH + r"([0-3]\d)" + _HOUR)


def is_shard(name: str) -> bool:
    """Such as `part-00003`: one of several files that a job wrote at once."""
    return _SHARD.match(name) is not None


def has_day(time: str) -> bool:
    """False for a month or a number."""
    return not time.isdigit() and len(time) > len("2024-01")


def date_in(text: str) -> str | None:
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
        date = date_in("/".join(names[start:]))
        if date:
            dates.append(date)
    days = [date for date in dates if has_day(date)]
    return next(iter(days or dates), None)


def _nearest_number(names: Sequence[str]) -> str | None:
    for name in reversed(names):
        if found := _NUMBERED.fullmatch(name):
            return found[1]
    return None


def _unit_of(partition_name: str) -> str | None:
    """`import_year` gives `year`, and `region` None."""
    return _UNIT_OF_WORD.get(re.split(r"[-_. ]", partition_name.lower())[-1])


def _date_of_partition(value: str) -> str | None:
    if found := _COMPACT_HOUR.fullmatch(value):
        return "{}-{}-{} {}:00".format(*found.groups())
    return date_in(f"{value}/")


def _partition_date(names: Sequence[str]) -> str | None:
    """What folders such as `dt=2024-01-15/hr=6` or `year=2024/month=1` spell together."""
    numbers: dict[str, int] = {}
    date = None
    for name, equals_sign, value in (name.partition("=") for name in names):
        if not equals_sign:
            continue
        unit = _unit_of(name)
        if unit and re.fullmatch("[0-9]{1,4}", value):
            numbers[unit] = int(value)
        else:
            date = _date_of_partition(value) or date
    if date is None and {"year", "month"} <= numbers.keys():
        date = f"{numbers['year']}-{numbers['month']:02}"
    if date and not has_day(date) and "day" in numbers:
        date += f"-{numbers['day']:02}"
    if date and has_day(date) and ":" not in date and "hour" in numbers:
        date += f" {numbers['hour']:02}:{numbers.get('minute', 0):02}"
    return date if date and stamp_of(date) else None


def time_in(names: Sequence[str]) -> str | None:
    """`names` runs from folder to file, without the file's ending.

    `t=...` wins over other partition folders, those over a date in a name, and that over a number.
    """
    names = ["" if is_shard(name) else unquote(name) for name in names]
    for name in reversed(names):
        if name.startswith("t="):
            return name.removeprefix("t=")
    partition_date = _partition_date(names)
    named_date = _nearest_date(names)
    if partition_date is None:
        return named_date or _nearest_number(list(filter(TIME_PARTITION.match, names))) or _nearest_number(names)
    is_day_of_that_month = not has_day(partition_date) and (named_date or "").startswith(partition_date)
    return named_date if is_day_of_that_month else partition_date


def _is_season(found: re.Match[str]) -> bool:
    return str(int(found[1]) + 1).endswith(found[2])


def _is_month(found: re.Match[str]) -> bool:
    return re.fullmatch(_MONTH, found[2]) is not None


class Seasons:
    """`2023-24` is a season, and `2023-11` a month. `2011-12` is whichever the names beside it are."""

    def __init__(self, paths: Sequence[str]) -> None:
        found = list(_YEAR_AND_NUMBER.finditer("\n".join(paths)))
        seasons = {each[0] for each in found if _is_season(each)}
        months = {each[0] for each in found if _is_month(each)}
        self._either = seasons & months
        self._seasons = seasons - months
        self._has_months = bool(months - seasons)
        self._has_seasons = bool(self._seasons) or len(self._either) > 1
        if self._has_seasons and not self._has_months:
            self._seasons = seasons

    def as_years(self, name: str) -> str:
        """A season counts as its first year: `gws_2023-24` gives `gws_2023`."""
        return _YEAR_AND_NUMBER.sub(lambda found: found[1] if found[0] in self._seasons else found[0], name)

    def doubt_of(self, time: str | None) -> str | None:
        """For a time that was read as a month, if the other names do not bear that out."""
        if self._has_months or time not in {re.sub(r"\D", "-", text) for text in self._either}:
            return None
        assert time is not None
        return (
            f"{time} may be a season or a month; say which with --at {time[:4]} or --at {time}-01, "
            "or with --time-from-path where else in the path the time is"
        )
