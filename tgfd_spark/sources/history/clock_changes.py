"""Notices daily times that follow a local clock. Times are in UTC, where one such day has 23 hours and one 25."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable

from tgfd_spark.rules.instants import MICROS_PER_DAY, timestamp_text

logger = logging.getLogger("tgfd_spark")

_HOUR = MICROS_PER_DAY // 24


def warn_of_clock_change(timestamps: Iterable[int]) -> bool:
    """`timestamps` are microseconds since 1970. Gives whether it warned."""
    shifted = []
    for earlier, later in itertools.pairwise(sorted(set(timestamps))):
        gap = later - earlier
        if gap < MICROS_PER_DAY - _HOUR or gap % MICROS_PER_DAY not in (0, _HOUR, MICROS_PER_DAY - _HOUR):
            return False
        if gap % MICROS_PER_DAY:
            shifted.append((earlier, later))
    if shifted:
        earlier, later = shifted[0]
        logger.warning(
            "%s and %s are %d hours apart, as when clocks change, but days are counted in UTC; "
            "store the time as a date, or count a rule's window in snapshots",
            timestamp_text(earlier),
            timestamp_text(later),
            (later - earlier) // _HOUR,
        )
    return bool(shifted)
