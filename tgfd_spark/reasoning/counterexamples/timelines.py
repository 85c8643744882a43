"""Real snapshot times for a pair, whose first match is in the first snapshot and whose second is in the last.

Only the ends of windows matter, so the pair's gap is tried on each end and between each two.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.rules.instants import MICROS_PER_DAY, micros_of, months_before
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import Timeline
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

MAX_SNAPSHOTS = 2_000

_MAX_INTEGER_LENGTH = 2**62
_SECOND = 1_000_000
_ROUND_LENGTHS = (MICROS_PER_DAY, 3600 * _SECOND, 60 * _SECOND, _SECOND, _SECOND // 2, 1)
_FIRST_TICK = micros_of(datetime(1600, 1, 1))
# Before these days lie long months, short months, and years with and without a leap day.
_LAST_TICKS = [micros_of(datetime(*day)) for day in ((2024, 9, 1), (2023, 3, 1), (2023, 3, 31), (2023, 5, 1))]


class _Stretch(NamedTuple):
    """The time from the first snapshot to the last. A tick is an integer `t`, or else a microsecond."""

    kind: Kind
    last_tick: int
    length: int

    def timeline(self, hops: int) -> Timeline:
        """Snapshots at both ends, the last `hops` snapshots after the first."""
        spacing = 1
        if self.kind is Kind.TIMESTAMP:
            spacing = next(size for size in _ROUND_LENGTHS if size * hops <= self.length)
        earlier = range(self.last_tick - self.length, self.last_tick, spacing)[:hops]
        ticks = [*earlier, self.last_tick]
        if self.kind is Kind.TIMESTAMP and all(tick % MICROS_PER_DAY == 0 for tick in ticks):
            return Timeline(Kind.DATE, ticks)
        return Timeline(self.kind, ticks)


def needs_calendar(window: Window) -> bool:
    return window.unit not in (None, "snapshots")


def needs_integers(window: Window) -> bool:
    return window.unit is None and window.needs_unit


def is_in_reach(timeline: Timeline, window: Window, one: int, another: int) -> bool:
    """Whether the snapshots at two positions are in reach of each other."""
    if window.unit == "snapshots":
        return abs(one - another) in Gaps.of(window)
    just_these = Timeline(timeline.kind, sorted({timeline.ticks[one], timeline.ticks[another]}))
    return 0 in just_these.reach_of(len(just_these) - 1, window)


def ends_are_in_reach(timeline: Timeline, window: Window) -> bool:
    return is_in_reach(timeline, window, 0, len(timeline) - 1)


def _ends(window: Window) -> list[int]:
    """Those that are neither 0 nor infinite."""
    return [end for end in (window.shortest, window.longest) if end]


def _whole_gaps(windows: Collection[Window]) -> list[int]:
    """1, each end of a window, and the number after it."""
    gaps = {1}
    for window in windows:
        for end in _ends(window):
            gaps |= {end, end + 1}
    return sorted(gaps)


def _round_length_between(low: int, high: int) -> int:
    """The first whole day above `low` if it is below `high`, else the first whole hour, and so on."""
    next_multiples = ((low // size + 1) * size for size in _ROUND_LENGTHS)
    return next(length for length in next_multiples if length < high)


def _calendar_lengths(windows: Collection[Window], last_tick: int) -> list[int]:
    """Microseconds back from `last_tick`, to each end of a window and to between each two. Whole days come first."""
    lengths = {0}
    for window in windows:
        for end in _ends(window):
            if window.unit in SECONDS_IN:
                lengths.add(end * SECONDS_IN[window.unit] * _SECOND)
                continue
            tick = months_before(last_tick, end * MONTHS_IN[str(window.unit)])
            if tick is not None:
                lengths.add(last_tick - tick)
    past_all = max(lengths) + 2 * MICROS_PER_DAY
    for low, high in itertools.pairwise([*sorted(lengths), past_all]):
        lengths.add(_round_length_between(low, high))
    usable = [length for length in lengths if 0 < length <= last_tick - _FIRST_TICK]
    return sorted(usable, key=lambda length: (length % MICROS_PER_DAY > 0, length))


def _calendar_stretches(windows: Collection[Window]) -> list[_Stretch]:
    has_months = any(window.unit in MONTHS_IN for window in windows)
    last_ticks = _LAST_TICKS if has_months else _LAST_TICKS[:1]
    stretches = []
    for last_tick in last_ticks:
        stretches += [_Stretch(Kind.TIMESTAMP, last_tick, length) for length in _calendar_lengths(windows, last_tick)]
    return stretches


def _integer_stretches(windows: Collection[Window]) -> list[_Stretch]:
    """Each starts at t = 1."""
    lengths = [length for length in _whole_gaps(windows) if length < _MAX_INTEGER_LENGTH]
    return [_Stretch(Kind.INTEGER, length + 1, length) for length in lengths]


def timelines(required: Collection[Window], others: Collection[Window] = ()) -> Iterator[Timeline]:
    """Timelines, simplest first, whose ends are in reach in all of `required`, and fall in and out of the `others`."""
    windows = {*required, *others}
    calendar = [window for window in windows if needs_calendar(window)]
    integer = [window for window in windows if needs_integers(window)]
    counted = [window for window in windows if window.unit == "snapshots"]
    if calendar and integer:
        return

    stretches = _calendar_stretches(calendar) if calendar else _integer_stretches(integer + counted)
    hop_counts = [hops for hops in _whole_gaps(counted) if hops < MAX_SNAPSHOTS]
    for window in required:
        if window.unit == "snapshots":
            hop_counts = [hops for hops in hop_counts if hops in Gaps.of(window)]
        else:
            stretches = [stretch for stretch in stretches if ends_are_in_reach(stretch.timeline(hops=1), window)]
    for hops, stretch in itertools.product(hop_counts, stretches):
        if hops <= stretch.length:
            yield stretch.timeline(hops)

    # One snapshot comes last: its two matches may need two readings of a vertex, which is harder to read.
    if all(window.shortest == 0 for window in required):
        yield Timeline(Kind.DATE, _LAST_TICKS[:1]) if calendar else Timeline(Kind.INTEGER, [1])


def mixed_time_types(rules: Sequence[Rule]) -> str | None:
    """A message, if the rules' windows need two types of `t`."""
    integer = [rule for rule in rules if rule.within and needs_integers(rule.within)]
    calendar = [rule for rule in rules if rule.within and needs_calendar(rule.within)]
    if not (integer and calendar):
        return None
    return (
        f"no graph fits all the rules: the window of {integer[0].name} ({integer[0].within}) needs an integer t, "
        f"and that of {calendar[0].name} ({calendar[0].within}) a date or a timestamp"
    )
