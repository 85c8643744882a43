"""What a report shows of a rule's violations: a bounded amount of plain data, which `json` writes and reads as it is.

Times are spelled as `Timeline.text` spells them, so the data outlasts a change in the snapshots' positions.
"""

from __future__ import annotations

from typing import NotRequired, TypedDict

FORMAT = 1

Run = list[str]
"""The first and the last of some consecutive snapshots."""


class Lane(TypedDict):
    """One row of a group's timeline: the matches that have the same values in `then`."""

    terms: dict[str, str | None]
    who: dict[str, str]
    """The vertices that all of these matches share, unless the whole group does."""
    side: int
    is_broken: bool
    """Whether the values fail a literal on their own."""
    is_odd: bool
    """Whether this is a blip or a minority: a more frequent value starts no later than it, and ends no earlier."""
    matches_at_once: int
    """On average, in the snapshots that have any."""
    held: list[Run]


class Point(TypedDict):
    """A group's number in one snapshot. The lowest and the highest differ only if it has several matches there."""

    t: str
    lowest: float
    highest: float
    violating: float | None
    """The number of a match that violates."""


class Line(TypedDict):
    """The history of a number, in the snapshots that have it."""

    name: str
    points: list[Point]


class Group(TypedDict):
    """The matches that agree on `if`; in a rule without a window, those of the same vertices."""

    key: dict[str, str | None]
    violating_matches: int
    example: str | None
    shown: Run
    """All runs lie within this one."""
    violated: list[Run]
    violates_elsewhere: bool
    lanes: list[Lane]
    rest_held: list[Run]
    """When the group has a value that got no lane."""
    line: NotRequired[Line]
    """A group with a line has no lanes."""


class Details(TypedDict):
    format: int
    groups: list[Group]
    """The worst first."""
    has_more: bool
