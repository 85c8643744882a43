"""Finds the widest window in which a dependency holds, from how often pairs disagree at each distance in time.

Pairs are counted in a histogram of their gaps. It has a bin for each window that a rule could be given, and a gap
falls into the bin of the narrowest window that spans it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tgfd_spark.discovery.evidence import Weights
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.timeline import STEP, Timeline
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

ANY = Window(0, None)
AT_ONCE = Window(0, 0)

_AMOUNTS = {
    "seconds": range(1, 120),
    "minutes": range(1, 180),
    "hours": range(1, 72),
    "days": [*range(1, 28), *range(32, 59)],
    "months": range(1, 36),
    "years": range(1, 101),
}
_ROUND_AMOUNTS = {
    None: (1, 2, 3, 5),  # times a power of ten
    "seconds": (1, 10, 30),
    "minutes": (1, 5, 15, 30),
    "hours": (1, 2, 6, 12),
    "days": (1, 2, 3, 7, 14),
    "months": (1, 3, 6),
    "years": (1, 2, 5, 10),
}
_DAYS_IN_A_MONTH = 30.44
_MICROS_PER_SECOND = 1_000_000
# Disagreement that builds up evenly with time is three times as common in the next stretch of the same length.
_SHARP_RISE = 6
# A window starts above 0 only if nearer pairs plainly do not agree.
_PLAINLY_FAILS = 0.25
_FEWEST_PAIRS = 20
# A window must span this share of the gaps between neighbouring snapshots, or it could hold by missing every change.
_USUAL = 0.75
# The very longest gaps have too few pairs to end a window.
_THIN_TAIL = 0.01


def _possible_windows(kind: Kind) -> Iterator[tuple[float, Window]]:
    """Windows, each after the longest gap that it spans. Of two with one length, the later has the better unit."""
    yield 0, AT_ONCE
    if kind is Kind.INTEGER:
        for zeros, digits in itertools.product(range(17), range(1, 100)):
            length = digits * 10**zeros
            yield length, Window(0, length)
        return
    for unit, amounts in _AMOUNTS.items():
        for amount in amounts:
            if unit in MONTHS_IN:
                most_days = int(amount * MONTHS_IN[unit] * _DAYS_IN_A_MONTH + 1.5)
                yield most_days * MICROS_PER_DAY, Window(0, amount, unit)
            else:
                yield amount * SECONDS_IN[unit] * _MICROS_PER_SECOND, Window(0, amount, unit)


def _is_round(window: Window) -> bool:
    if window == AT_ONCE:
        return True
    digits = str(window.longest)
    if window.unit is None:
        digits = digits.rstrip("0")
    return int(digits) in _ROUND_AMOUNTS[window.unit]


def _bits(masks: NDArray[np.int64]) -> Weights:
    """A row of 64 zeros and ones for each mask."""
    return np.unpackbits(masks.astype("<i8").view(np.uint8).reshape(-1, 8), axis=1, bitorder="little").astype(float)


class _Histogram(NamedTuple):
    """The bins that hold any pair of matches, each with how many it holds and how many of those fail."""

    bins: NDArray[np.intp]
    tested: Weights
    failed: Weights

    def starting_at(self, index: int) -> _Histogram:
        return _Histogram(self.bins[index:], self.tested[index:], self.failed[index:])

    def pairs_up_to(self, last_bin: int) -> int:
        count = np.searchsorted(self.bins, last_bin, "right")
        return int(self.tested[:count].sum())


class WindowSearch:
    """`allowed` is the share of a window's pairs that may fail."""

    def __init__(self, timeline: Timeline, allowed: float) -> None:
        by_length = dict(_possible_windows(timeline.kind))
        lengths = sorted(by_length)
        self._lengths = np.array([*lengths, np.inf])
        self._windows = [*(by_length[length] for length in lengths), ANY]
        self._allowed = allowed
        ticks = np.array([tick - timeline.ticks[0] for tick in timeline.ticks], dtype=float)
        self._ticks_by_step = np.pad(ticks, (0, -len(ticks) % STEP), "edge").reshape(-1, STEP)
        self._usual_gap = np.quantile(np.diff(ticks) if len(ticks) > 1 else 0, _USUAL, method="lower")

    def holding(self, pairs: Mapping[str, NDArray[Any]], *, may_start_late: bool) -> dict[Window, int]:
        """The widest window in which a dependency holds, and narrower ones to fall back on, each with its pairs.

        `pairs` has the `count` of pairs of folded rows, by both rows' steps and masks, `is_one_row` and `fails`.
        """
        histogram = self._histogram(pairs)
        if not len(histogram.bins):
            return {}
        if ends := self._ends(histogram):
            return {self._windows[end]: histogram.pairs_up_to(end) for end in ends}
        return self._starting_late(histogram) if may_start_late else {}

    def _starting_late(self, histogram: _Histogram) -> dict[Window, int]:
        """A window such as `7..7 days`, where nearer pairs disagree."""
        _, tested, failed = histogram
        hopeful = np.flatnonzero((failed < _PLAINLY_FAILS * tested) & (tested >= _FEWEST_PAIRS))
        if not len(hopeful):
            return {}
        first = int(hopeful[0])
        if tested[:first].sum() < _FEWEST_PAIRS or failed[first] > self._allowed * tested[first]:
            return {}
        later = histogram.starting_at(first)
        return {self._between(int(later.bins[0]), end): later.pairs_up_to(end) for end in self._ends(later)[:1]}

    def _histogram(self, pairs: Mapping[str, NDArray[Any]]) -> _Histogram:
        tested = np.zeros(len(self._lengths))
        failed = np.zeros(len(self._lengths))
        step_pairs = pairs["step"] * len(self._ticks_by_step) + pairs["far_step"]
        order = np.argsort(step_pairs)
        for rows in np.split(order, np.flatnonzero(np.diff(step_pairs[order])) + 1):
            if not len(rows):
                continue
            bins = self._bins_between(pairs["step"][rows[0]], pairs["far_step"][rows[0]])
            near = _bits(pairs["mask"][rows])
            far = _bits(pairs["far_mask"][rows])
            is_one_row = pairs["is_one_row"][rows]
            # A row with itself gives each pair of its snapshots twice, and each snapshot with itself, which is no pair.
            weights = np.where(is_one_row, pairs["count"][rows] / 2, pairs["count"][rows])
            tested += np.bincount(bins, ((near.T * weights) @ far).ravel(), len(tested))
            failed += np.bincount(bins, ((near.T * (weights * pairs["fails"][rows])) @ far).ravel(), len(failed))
            tested[0] -= np.where(is_one_row, weights, 0) @ near.sum(axis=1)
        used = np.flatnonzero(tested)
        return _Histogram(used, tested[used], failed[used])

    def _bins_between(self, step: int, far_step: int) -> NDArray[np.intp]:
        """The bin of each of the 64 x 64 pairs of two supersteps' snapshots."""
        gaps = np.abs(self._ticks_by_step[step][:, None] - self._ticks_by_step[far_step])
        return np.searchsorted(self._lengths, np.where(gaps > 0, np.maximum(gaps, self._usual_gap), 0).ravel())

    def _ends(self, histogram: _Histogram) -> list[int]:
        """The bins at which a window may end: the widest, then round ones from wide to narrow."""
        bins, tested, failed = histogram
        # The pairs of one snapshot are many, and must not hide that a dependency does not last.
        failing_across_time = np.cumsum(np.where(bins > 0, failed, 0))
        failing_across_time /= np.maximum(np.cumsum(np.where(bins > 0, tested, 0)), 1)
        holds = np.maximum(np.cumsum(failed) / np.cumsum(tested), failing_across_time) <= self._allowed

        ends = []
        sharp_end = self._sharp_end(histogram)
        if sharp_end is not None and holds[sharp_end]:
            ends.append(int(bins[sharp_end]))
        elif holds[-1]:
            ends.append(self._windows.index(ANY))

        # What merely drifts has no exact end, so a round one will do.
        round_ends = []
        for end in reversed(range(bins[0], min([*ends, bins[-1]]))):
            is_wide_enough = end == 0 or self._lengths[end] >= self._usual_gap
            if _is_round(self._windows[end]) and is_wide_enough and holds[np.searchsorted(bins, end, "right") - 1]:
                round_ends.append(end)
        if round_ends:
            ends += [round_ends[0], round_ends[len(round_ends) // 2], round_ends[-1]]
        return list(dict.fromkeys(ends))

    def _sharp_end(self, histogram: _Histogram) -> int | None:
        """The index of the last bin before pairs begin to disagree all at once."""
        bins, tested, failed = histogram
        lengths = self._lengths[bins]
        for last in range(np.searchsorted(np.cumsum(tested), (1 - _THIN_TAIL) * tested.sum())):
            limit = max(self._allowed, _SHARP_RISE * failed[: last + 1].sum() / tested[: last + 1].sum())
            next_bin = slice(last + 1, last + 2)
            up_to_twice_as_far = slice(last + 1, max(np.searchsorted(lengths, 2 * lengths[last], "right"), last + 2))
            if all(failed[part].sum() > limit * tested[part].sum() for part in (next_bin, up_to_twice_as_far)):
                return last
        return None

    def _between(self, first_bin: int, last_bin: int) -> Window:
        nearest = self._windows[first_bin]
        widest = self._windows[last_bin]
        if widest.longest is None or widest.unit == nearest.unit:
            return Window(nearest.longest or 0, widest.longest, nearest.unit)
        shortest = int(self._lengths[first_bin]) // _MICROS_PER_SECOND
        longest = int(self._lengths[last_bin]) // _MICROS_PER_SECOND
        fitting_units = [unit for unit, seconds in SECONDS_IN.items() if shortest % seconds == longest % seconds == 0]
        unit = fitting_units[-1]
        return Window(shortest // SECONDS_IN[unit], longest // SECONDS_IN[unit], unit)
