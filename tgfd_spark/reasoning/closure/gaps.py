"""Sets of gaps between the two matches of a pair: the paper's validity periods.

Gaps lie on a scale. Snapshots and an integer `t` are counted as they are. Between two seconds or two months there are
further gaps, so there position `2n` is exactly `n`, and `2n + 1` is all that lies between `n` and `n + 1`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache

from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

Span = tuple[int, float]
"""Positions, both included. The last is a whole number or infinity."""


class Scale(StrEnum):
    SNAPSHOTS = "snapshots"
    INTEGER = "integer"
    SECONDS = "seconds"
    MONTHS = "months"


_UNITS = {Scale.SECONDS: SECONDS_IN, Scale.MONTHS: MONTHS_IN}
_DAY = 2 * SECONDS_IN["days"]


@dataclass(frozen=True, repr=False)
class Gaps:
    scale: Scale
    spans: tuple[Span, ...] = ((0, math.inf),)
    unit: str | None = field(default=None, compare=False)
    """The unit to print them in, where it fits."""

    @staticmethod
    def of(window: Window | None) -> Gaps:
        """A rule without a window does not care about the gap."""
        if window is None:
            return Gaps(Scale.SNAPSHOTS)
        scale, size = Scale.INTEGER if window.needs_unit and not window.unit else Scale.SNAPSHOTS, 1
        for dense, units in _UNITS.items():
            if window.needs_unit and window.unit in units:
                scale, size = dense, 2 * units[window.unit]
        last = math.inf if window.longest is None else window.longest * size
        return Gaps(scale, ((window.shortest * size, last),), window.unit)

    def merged(self, spans: Iterable[Span]) -> Gaps:
        """These spans on the same scale, joined where they overlap or touch."""
        joined: list[Span] = []
        for first, last in sorted(span for span in spans if span[0] <= span[1]):
            if joined and first <= joined[-1][1] + 1:
                joined[-1] = joined[-1][0], max(last, joined[-1][1])
            else:
                joined.append((first, last))
        return Gaps(self.scale, tuple(joined), self.unit)

    def __bool__(self) -> bool:
        return bool(self.spans)

    def __contains__(self, position: int) -> bool:
        return any(first <= position <= last for first, last in self.spans)

    def __or__(self, other: Gaps) -> Gaps:
        assert self.scale is other.scale
        return self.merged(self.spans + other.spans)

    def __and__(self, other: Gaps) -> Gaps:
        assert self.scale is other.scale
        return self.merged((max(a, c), min(b, d)) for a, b in self.spans for c, d in other.spans)

    def __invert__(self) -> Gaps:
        starts = [0, *(int(last) + 1 for _, last in self.spans if last != math.inf)]
        ends = [*(first - 1 for first, _ in self.spans), math.inf]
        return self.merged(zip(starts, ends, strict=False))

    def __le__(self, other: Gaps) -> bool:
        """Whether each of these gaps is certain to be one of the others."""
        return not self.at_most(other.scale) & ~other

    @property
    def is_everything(self) -> bool:
        return self.spans == ((0, math.inf),)

    def at_most(self, scale: Scale) -> Gaps:
        """On another scale, the gaps that a pair at one of these may have."""
        if scale is self.scale:
            return self
        spans = [_converted(max(first, 1), last, self.scale, scale) for first, last in self.spans if last > 0]
        return Gaps(scale).merged(spans + [(0, 0)] * (0 in self))

    def at_least(self, scale: Scale) -> Gaps:
        """On another scale, the gaps at which a pair is certain to be at one of these."""
        return self if scale is self.scale else ~(~self).at_most(scale)

    def _text(self, first: int, last: float) -> str:
        if last == 0 or (first, last) == (0, math.inf):
            return "any" if last else "0"
        if self.scale not in _UNITS:
            return f"{first}..{last}" + " snapshots" * (self.scale is Scale.SNAPSHOTS)
        ends = [first // 2] if last == math.inf else [first // 2, (int(last) + 1) // 2]
        sizes = _UNITS[self.scale]
        fitting = [unit for unit, size in sizes.items() if all(end % size == 0 for end in ends)]
        unit = self.unit if self.unit in fitting else [unit for unit in fitting if unit != "weeks"][-1]
        low, high = [*(end // sizes[unit] for end in ends), "inf"][:2]
        left_out = [str(low)] * (first % 2) + [str(high)] * (last != math.inf and last % 2 == 1)
        return f"{low}..{high} {unit}" + f" (without {' and '.join(left_out)})" * bool(left_out)

    def __str__(self) -> str:
        return " or ".join(self._text(*span) for span in self.spans) or "none"

    def __repr__(self) -> str:
        return f"<Gaps {self}>"


@cache
def _days_in_runs(months: int, is_leap: bool) -> list[int]:
    """The length of each run of so many months, under a year. A step back to a month's end spans such a run too."""
    lengths = [31, 28 + is_leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2
    return [sum(lengths[start : start + months]) for start in range(12)]


def _fewest_seconds(position: int) -> int:
    years, months = divmod(position // 2, 12)
    return _DAY * (365 * years + min(_days_in_runs(months, False))) + position % 2


def _most_seconds(position: int) -> int:
    years, months = divmod((position + 1) // 2, 12)
    return _DAY * (366 * years + max(_days_in_runs(months, True))) - position % 2


def _first_with(is_far_enough: Callable[[int], bool], high: int) -> int:
    """Bisects numbers that may be too large for `bisect`."""
    low = 0
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_far_enough(middle) else (middle + 1, high)
    return low


def _converted(first: int, last: float, source: Scale, target: Scale) -> Span:
    """Bounds for a span of gaps above zero."""
    is_endless = last == math.inf
    match source, target:
        case Scale.INTEGER, Scale.SNAPSHOTS:
            return 1, last
        case Scale.SNAPSHOTS, Scale.INTEGER:
            return first, math.inf
        case Scale.MONTHS, Scale.SECONDS:
            return _fewest_seconds(first), last if is_endless else _most_seconds(int(last))
        case Scale.SECONDS, Scale.MONTHS:
            past = last if is_endless else _first_with(lambda n: _fewest_seconds(n) > last, int(last) + 1)
            return _first_with(lambda n: _most_seconds(n) >= first, first), past - 1
    return 1, math.inf
