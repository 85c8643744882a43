"""Sets of gaps between the two matches of a pair: the paper's time intervals, with union and intersection.

Gaps lie at whole positions on a scale. Snapshots and an integer `t` are counted as they are. Seconds and months also
have gaps between their whole numbers, so each takes two positions:

    gap         0    between    1    between    2
    position    0       1       2       3       4
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache

from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

Span = tuple[int, float]
"""A first and a last position, both included. The last is a whole number or infinity."""


class Scale(StrEnum):
    SNAPSHOTS = "snapshots"
    INTEGER = "integer"
    SECONDS = "seconds"
    MONTHS = "months"


_UNIT_SIZES = {Scale.SECONDS: SECONDS_IN, Scale.MONTHS: MONTHS_IN}
_POSITIONS_PER_DAY = 2 * SECONDS_IN["days"]


def _scale_of(window: Window) -> tuple[Scale, int]:
    """The window's scale, and how many positions one of its units takes."""
    if not window.needs_unit or window.unit == "snapshots":
        return Scale.SNAPSHOTS, 1
    if window.unit is None:
        return Scale.INTEGER, 1
    if window.unit in SECONDS_IN:
        return Scale.SECONDS, 2 * SECONDS_IN[window.unit]
    return Scale.MONTHS, 2 * MONTHS_IN[window.unit]


@dataclass(frozen=True, repr=False)
class Gaps:
    """It has the operators of a set. `|` and `&` need one scale; `<=` also works across scales."""

    scale: Scale
    spans: tuple[Span, ...] = ((0, math.inf),)
    """In order, and not touching each other."""
    unit: str | None = field(default=None, compare=False)
    """The unit to print them in, where it fits."""

    @staticmethod
    def of(window: Window | None) -> Gaps:
        """A rule without a window holds at every gap."""
        if window is None:
            return Gaps(Scale.SNAPSHOTS)
        scale, positions = _scale_of(window)
        first = window.shortest * positions
        last = math.inf if window.longest is None else window.longest * positions
        return Gaps(scale, ((first, last),), window.unit)

    @staticmethod
    def of_rule(rule: Dependency) -> Gaps:
        """A rule with `earlier` or `later` never pairs two matches of one snapshot."""
        gaps = Gaps.of(rule.within)
        if rule.is_directed:
            gaps &= gaps.with_spans([(1, math.inf)])
        return gaps

    def with_spans(self, spans: Iterable[Span]) -> Gaps:
        """Other spans on the same scale. Empty ones are dropped, and those that overlap or touch are joined."""
        joined: list[Span] = []
        for first, last in sorted(spans):
            if first > last:
                continue
            if joined and first <= joined[-1][1] + 1:
                earlier_first, earlier_last = joined.pop()
                joined.append((earlier_first, max(last, earlier_last)))
            else:
                joined.append((first, last))
        return Gaps(self.scale, tuple(joined), self.unit)

    def __bool__(self) -> bool:
        return bool(self.spans)

    def __contains__(self, position: int) -> bool:
        return any(first <= position <= last for first, last in self.spans)

    def __or__(self, other: Gaps) -> Gaps:
        assert self.scale is other.scale
        return self.with_spans(self.spans + other.spans)

    def __and__(self, other: Gaps) -> Gaps:
        assert self.scale is other.scale
        overlaps = []
        for (first, last), (other_first, other_last) in itertools.product(self.spans, other.spans):
            overlaps.append((max(first, other_first), min(last, other_last)))
        return self.with_spans(overlaps)

    def __invert__(self) -> Gaps:
        between: list[Span] = []
        start = 0
        for first, last in self.spans:
            between.append((start, first - 1))
            if last == math.inf:
                return self.with_spans(between)
            start = int(last) + 1
        return self.with_spans([*between, (start, math.inf)])

    def __le__(self, other: Gaps) -> bool:
        """Whether each of these gaps is certain to be one of the others."""
        return not self.possible_on(other.scale) & ~other

    @property
    def is_everything(self) -> bool:
        return self.spans == ((0, math.inf),)

    def possible_on(self, scale: Scale) -> Gaps:
        """The gaps on another scale that a pair at one of these may have: for `1..1 months`, `28..31 days`."""
        if scale is self.scale:
            return self
        spans = [_converted(max(first, 1), last, self.scale, scale) for first, last in self.spans if last > 0]
        if 0 in self:
            spans.append((0, 0))
        return Gaps(scale).with_spans(spans)

    def certain_on(self, scale: Scale) -> Gaps:
        """The gaps on another scale at which a pair is certain to be at one of these."""
        if scale is self.scale:
            return self
        outside = ~self
        return ~outside.possible_on(scale)

    def __str__(self) -> str:
        if not self.spans:
            return "none"
        return " or ".join(self._span_text(first, last) for first, last in self.spans)

    def __repr__(self) -> str:
        return f"<Gaps {self}>"

    def _span_text(self, first: int, last: float) -> str:
        if last == 0:
            return "0"
        if first == 0 and last == math.inf:
            return "any"
        if self.scale is Scale.INTEGER:
            return f"{first}..{last}"
        if self.scale is Scale.SNAPSHOTS:
            return f"{first}..{last} snapshots"
        return self._calendar_text(first, last)

    def _calendar_text(self, first: int, last: float) -> str:
        """An odd position leaves out the whole number beside it: `3..7 days (without 3)`."""
        ends = [first // 2]
        is_left_out = [first % 2 == 1]
        if last != math.inf:
            ends.append((int(last) + 1) // 2)
            is_left_out.append(last % 2 == 1)
        unit = self._unit_for(ends)
        amounts = [str(end // _UNIT_SIZES[self.scale][unit]) for end in ends]
        longest = "inf" if last == math.inf else amounts[1]
        text = f"{amounts[0]}..{longest} {unit}"
        if any(is_left_out):
            text += f" (without {' and '.join(itertools.compress(amounts, is_left_out))})"
        return text

    def _unit_for(self, ends: list[int]) -> str:
        """The rule's own unit if the ends are whole in it, or else the largest such unit other than weeks."""
        fitting = []
        for unit, size in _UNIT_SIZES[self.scale].items():
            if all(end % size == 0 for end in ends):
                fitting.append(unit)
        if self.unit in fitting:
            return self.unit
        return [unit for unit in fitting if unit != "weeks"][-1]


def _converted(first: int, last: float, source: Scale, target: Scale) -> Span:
    """The span on the target scale in which a span of gaps above zero must lie."""
    match source, target:
        case Scale.INTEGER, Scale.SNAPSHOTS:
            return 1, last
        case Scale.SNAPSHOTS, Scale.INTEGER:
            return first, math.inf
        case Scale.MONTHS, Scale.SECONDS:
            if last == math.inf:
                return _fewest_seconds(first), math.inf
            return _fewest_seconds(first), _most_seconds(int(last))
        case Scale.SECONDS, Scale.MONTHS:
            fewest_months = _first_position(lambda months: _most_seconds(months) >= first, first)
            if last == math.inf:
                return fewest_months, math.inf
            too_many_months = _first_position(lambda months: _fewest_seconds(months) > last, int(last) + 1)
            return fewest_months, too_many_months - 1
    return 1, math.inf


@cache
def _days_in_months(count: int, *, february: int) -> list[int]:
    """The days in `count` months in a row, from each month of the year. A step back to a month's end spans one too."""
    year = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    two_years = year + year
    return [sum(two_years[start : start + count]) for start in range(12)]


def _fewest_seconds(position: int) -> int:
    """From a position among months to the first position among seconds that it can be."""
    years, months = divmod(position // 2, 12)
    days = 365 * years + min(_days_in_months(months, february=28))
    return days * _POSITIONS_PER_DAY + position % 2


def _most_seconds(position: int) -> int:
    """From a position among months to the last position among seconds that it can be."""
    years, months = divmod((position + 1) // 2, 12)
    days = 366 * years + max(_days_in_months(months, february=29))
    return days * _POSITIONS_PER_DAY - position % 2


def _first_position(is_far_enough: Callable[[int], bool], high: int) -> int:
    """A binary search up to `high`, which may be too large for the `bisect` module."""
    low = 0
    while low < high:
        middle = (low + high) // 2
        if is_far_enough(middle):
            high = middle
        else:
            low = middle + 1
    return low
