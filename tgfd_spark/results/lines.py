"""Cuts a number's whole history down to the points of its line chart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from tgfd_spark.results.report.details import Line, Point, Run
from tgfd_spark.rules.timeline import Timeline


class Reading(NamedTuple):
    """As a `Point`, but by position. A value that is absent or no number is None."""

    position: int
    lowest: float | None
    highest: float | None
    violating: float | None


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


def line_of(name: str, readings: Sequence[Reading], shown: Run, timeline: Timeline) -> Line | None:
    """`readings` are in the order of time. None if those within `shown` do not make a line."""
    times = [timeline.text(position) for position in range(len(timeline))]
    first, last = map(times.index, shown)
    points = []
    for reading in readings:
        lowest = _finite(reading.lowest)
        highest = _finite(reading.highest)
        if first <= reading.position <= last and lowest is not None and highest is not None:
            t = times[reading.position]
            points.append(Point(t=t, lowest=lowest, highest=highest, violating=_finite(reading.violating)))
    return Line(name=name, points=points) if len(points) > 1 else None
