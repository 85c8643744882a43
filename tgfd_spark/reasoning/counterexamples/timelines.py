"""Real snapshot times for a pair, on and between the ends of windows."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime

from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.instants import MICROS_PER_DAY, micros_of, months_before
from tgfd_spark.planning.catalog import Kind
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

MAX_SNAPSHOTS = 2_000

_SECOND = 1_000_000
_ROUND_LENGTHS = (MICROS_PER_DAY, 3600 * _SECOND, 60 * _SECOND, _SECOND, _SECOND // 2, 1)
_FIRST_TICK = micros_of(datetime(1600, 1, 1))
# Before these days lie long months, short months, and years with and without a leap day.
_LAST_TICKS = [micros_of(datetime(*day)) for day in ((2024, 9, 1), (2023, 3, 1), (2023, 3, 31), (2023, 5, 1))]


def is_calendar(window: Window) -> bool:
    return window.unit not in (None, "snapshots")


def is_integer(window: Window) -> bool:
    return window.unit is None and window.needs_unit


def reaches(timeline: Timeline, window: Window, later: int = -1, earlier: int = 0) -> bool:
    """Whether one snapshot reaches another; by default, whether the last reaches the first."""
    if window.unit == "snapshots":
        return later % len(timeline) - earlier in Gaps.of(window)
    ends = Timeline(timeline.kind, sorted({timeline.ticks[earlier], timeline.ticks[later]}))
    return 0 in ends.reach_of(len(ends) - 1, window)


def _ends(window: Window) -> list[int]:
    return [end for end in (window.shortest, window.longest) if end]


def _counts(windows: Collection[Window]) -> list[int]:
    return sorted({1} | {end + step for window in windows for end in _ends(window) for step in (0, 1)})


def _lengths(windows: Collection[Window], last_tick: int) -> list[int]:
    cuts = {0}
    for window in windows:
        for end in _ends(window):
            if window.unit in SECONDS_IN:
                cuts.add(end * SECONDS_IN[window.unit] * _SECOND)
            elif (tick := months_before(last_tick, end * MONTHS_IN[str(window.unit)])) is not None:
                cuts.add(last_tick - tick)
    between = [
        next(length for size in _ROUND_LENGTHS if (length := (low // size + 1) * size) < high)
        for low, high in itertools.pairwise([*sorted(cuts), max(cuts) + 2 * MICROS_PER_DAY])
    ]
    lengths = (length for length in {*cuts, *between} if 0 < length <= last_tick - _FIRST_TICK)
    return sorted(lengths, key=lambda length: (length % MICROS_PER_DAY > 0, length))


def _spread(kind: Kind, last_tick: int, length: int, steps: int) -> Timeline:
    size = next(size for size in _ROUND_LENGTHS if size * steps <= length) if kind is Kind.TIMESTAMP else 1
    ticks = [*range(last_tick - length, last_tick, size)[:steps], last_tick]
    is_daily = kind is Kind.TIMESTAMP and all(tick % MICROS_PER_DAY == 0 for tick in ticks)
    return Timeline(Kind.DATE if is_daily else kind, ticks)


def timelines(required: Collection[Window], windows: Collection[Window]) -> Iterator[Timeline]:
    """Timelines whose ends are in reach under `required`, simplest first, falling in and out of the other windows."""
    windows = {*required, *windows}
    calendar, integer = [*filter(is_calendar, windows)], [*filter(is_integer, windows)]
    if calendar and integer:
        return
    counted = [window for window in windows if window.unit == "snapshots"]
    steps = [count for count in _counts(counted) if count < MAX_SNAPSHOTS]
    if calendar:
        last_ticks = _LAST_TICKS if any(window.unit in MONTHS_IN for window in calendar) else _LAST_TICKS[:1]
        kind, spans = Kind.TIMESTAMP, [(tick, length) for tick in last_ticks for length in _lengths(calendar, tick)]
    else:
        kind, spans = Kind.INTEGER, [(length + 1, length) for length in _counts(integer + counted) if length < 2**62]
    for window in required:
        if window.unit == "snapshots":
            steps = [count for count in steps if count in Gaps.of(window)]
        else:
            spans = [span for span in spans if reaches(_spread(kind, *span, 1), window)]
    yield from (_spread(kind, tick, length, count) for count in steps for tick, length in spans if count <= length)
    # One snapshot comes last: its two matches may need two readings of a vertex, which is harder to read.
    if all(window.shortest == 0 for window in required):
        yield Timeline(Kind.DATE, _LAST_TICKS[:1]) if calendar else Timeline(kind, [1])


def mixed_times(rules: Sequence[Rule]) -> str | None:
    """Says so if the windows need two types of `t`."""
    integer, calendar = (
        [rule for rule in rules if rule.within and test(rule.within)] for test in (is_integer, is_calendar)
    )
    if not (integer and calendar):
        return None
    return (
        f"no graph fits all the rules: the window of {integer[0].name} ({integer[0].within}) needs an integer t, "
        f"and that of {calendar[0].name} ({calendar[0].within}) a date or a timestamp"
    )
