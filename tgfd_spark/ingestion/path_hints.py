"""What the names of a file and its folders say: the time of its rows, and whether they are vertices or edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import unquote

from tgfd_spark.formats.times import stamp_of
from tgfd_spark.ingestion.sides import EDGES, VERTICES

_SIDES = {"vertices": VERTICES, "vertex": VERTICES, "nodes": VERTICES, "edges": EDGES, "relationships": EDGES}
_YEAR, _MONTH = r"(?<!\d)((?:19|20)\d\d)", r"(0[1-9]|1[0-2])"
# '_0001' after a date is a shard, not a time of day.
_CLOCK = r"(?:(?![_-]00\d\d(?!\d))[T_ -]?([01]\d|2[0-3])[:._-]?([0-5]\d)(?:[:._-]?([0-5]\d))?)?"
_DATES = [
    (re.compile(_YEAR + r"/(?:month=)?(\d\d?)/(?:day=)?(\d\d?)(?![^/])"), "{0}-{1}-{2}"),
    (re.compile(_YEAR + r"[-_.](\d\d?)[-_.](\d\d?)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    (re.compile(_YEAR + _MONTH + r"([0-3]\d)" + _CLOCK + r"(?!\d)"), "{0}-{1}-{2} {3}:{4}:{5}"),
    (re.compile(r"(?<!\d)(\d\d?)([-_.])(\d\d?)\2((?:19|20)\d\d)(?!\d)"), "{0}.{2}.{3}"),
    (re.compile(r"(?<!\d)(\d\d?)[-_ ]?([A-Za-z]{3,9})[-_ ]?((?:19|20)\d\d)(?!\d)"), "{0} {1} {2}"),
    (re.compile(_YEAR + r"[-_./](?:month=)?" + _MONTH + r"(?![-_.]?\d)"), "{0}-{1}"),
]
_NUMBERED = re.compile(r"(?:.*[-_ .=]|t|v|snap|snapshot|day|step|changes?|vertices|nodes|edges)?(\d{1,18})", re.I)


def side_in(names: Sequence[str]) -> str | None:
    """The name nearest to the file decides."""
    for name in reversed(names):
        if len(sides := {_SIDES[word] for word in re.findall("[a-z]+", name.lower()) if word in _SIDES}) == 1:
            return sides.pop()
    return None


def _date_in(text: str) -> str | None:
    for form, spelling in _DATES:
        for found in reversed(list(form.finditer(text))):
            date = spelling.format(*found.groups("")).removesuffix(" ::").removesuffix(":")
            if stamp_of(date):
                return date
    return None


def time_in(names: Sequence[str]) -> str | None:
    """`names` runs from folder to file, without the file's ending. A date wins over a number."""
    names = [unquote(name) for name in names if not re.match(r"(part|tgfd)[-_.]\d|\d+_\d+$", name)]
    if keyed := [name[2:] for name in names if name.startswith("t=")]:
        return keyed[-1]
    found = (_date_in("/".join(names[start:])) for start in reversed(range(len(names))))
    if dates := list(filter(None, found)):
        return max(dates, key=lambda date: len(date) > len("2024-01"))  # a day wins over a month
    numbers = (_NUMBERED.fullmatch(name) for name in reversed(names))
    return next((number[1] for number in numbers if number), None)
