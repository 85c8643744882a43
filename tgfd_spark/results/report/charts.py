"""The geometry of what is drawn over time. Each snapshot is one unit wide, however the snapshots are spaced."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tgfd_spark.results.report.details import Group, Line, Run

MAX_BARS = 200
_TICKS = 5
_ALL_TICKS_UP_TO = 8


@dataclass(frozen=True)
class Bar:
    """The violating `matches` of the snapshots from `first` to `last`."""

    index: int
    first: str
    last: str
    matches: int
    is_judged: bool


@dataclass(frozen=True)
class Mark:
    """A violating value, `x` and `y` percent from the left and from the top."""

    x: float
    y: float
    title: str


@dataclass(frozen=True)
class LineChart:
    """`path` is for a box of 100 by 100, whose top is the `highest` number and whose bottom is the `lowest`."""

    path: str
    marks: list[Mark]
    highest: str
    lowest: str


def _number_text(number: float) -> str:
    return f"{number:,.15g}"


class Axis:
    """The snapshots, and the shapes that stretches of them make."""

    def __init__(self, times: Sequence[str], first_judged: int) -> None:
        self._times = times
        self._first_judged = first_judged
        self._positions = {time: position for position, time in enumerate(times)}
        self.everything = range(len(times))
        self.per_bar = math.ceil(len(times) / MAX_BARS)
        # No bar holds both judged and earlier snapshots.
        self._starts = [*range(0, first_judged, self.per_bar), *range(first_judged, len(times), self.per_bar)]
        self.bar_count = len(self._starts)

    def bars(self, tallies: Mapping[int, tuple[int, int]]) -> list[Bar]:
        """Those that are not empty. `tallies` has the violating matches and pairs at each position."""
        bars = []
        for index, (start, stop) in enumerate(itertools.pairwise([*self._starts, len(self._times)])):
            matches = sum(tallies[position][0] for position in range(start, stop) if position in tallies)
            if matches:
                is_judged = start >= self._first_judged
                bars.append(Bar(index, self._times[start], self._times[stop - 1], matches, is_judged))
        return bars

    def knows(self, group: Group) -> bool:
        """Details that an earlier run gathered may name snapshots that are gone."""
        runs = [group["shown"], *group["violated"], *group["rest_held"]]
        for lane in group["lanes"]:
            runs += lane["held"]
        if "line" in group:
            runs += [[point["t"], point["t"]] for point in group["line"]["points"]]
        return all(first in self._positions and last in self._positions for first, last in runs)

    def span(self, run: Run) -> range:
        first, last = run
        return range(self._positions[first], self._positions[last] + 1)

    def length(self, runs: Sequence[Run]) -> int:
        return sum(len(self.span(run)) for run in runs)

    def shape(self, runs: Sequence[Run], shown: range) -> str:
        """An SVG path, one unit high."""
        return "".join(f"M{span.start - shown.start} 0h{len(span)}v1h-{len(span)}z" for span in map(self.span, runs))

    def line_chart(self, line: Line, shown: range) -> LineChart:
        """The line breaks at each snapshot that lacks the number."""
        points = line["points"]
        lowest = min(point["lowest"] for point in points)
        highest = max(point["highest"] for point in points)

        def x_of(t: str) -> float:
            return round(100 * (self._positions[t] - shown.start + 0.5) / len(shown), 2)

        def y_of(number: float) -> float:
            # In halves, since the gap between two doubles may be more than a double holds.
            span = highest / 2 - lowest / 2
            return round((highest / 2 - number / 2) / span * 100, 1) if span else 50

        lows = [(point["t"], point["lowest"]) for point in points]
        highs = [(point["t"], point["highest"]) for point in points]
        steps = []
        lines = [lows] if lows == highs else [lows, highs]
        for series in lines:
            previous = None
            for t, number in series:
                place = f"{x_of(t):g} {y_of(number):g}"
                steps.append(f"L{place}" if self._positions[t] - 1 == previous else f"M{place}h0")
                previous = self._positions[t]
        marks = []
        for point in points:
            violating = point["violating"]
            if violating is not None:
                marks.append(Mark(x_of(point["t"]), y_of(violating), f"{point['t']}: {_number_text(violating)}"))
        return LineChart("".join(steps), marks, _number_text(highest), _number_text(lowest))

    def ticks(self, shown: range) -> list[tuple[float, str]]:
        """A few snapshots, each with how far along its middle is, in percent."""
        spread = [round(tick * (len(shown) - 1) / (_TICKS - 1)) for tick in range(_TICKS)]
        indexes = range(len(shown)) if len(shown) <= _ALL_TICKS_UP_TO else spread
        return [(round(100 * (index + 0.5) / len(shown), 1), self._times[shown[index]]) for index in indexes]
