"""A graph's snapshots in order, and which of them a window reaches."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from tgfd_spark.errors import InputError
from tgfd_spark.rules import instants
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN, Window

STEP = 64
"""Snapshots in a superstep: one for each bit of a long."""

Moment = int | str | date | datetime

_PARSERS = {
    Kind.INTEGER: instants.parse_integer,
    Kind.DATE: instants.parse_date,
    Kind.TIMESTAMP: instants.parse_timestamp,
}
_EXAMPLES = {
    Kind.INTEGER: "an integer",
    Kind.DATE: "a date such as 2024-01-31",
    Kind.TIMESTAMP: "a timestamp such as 2024-01-31T12:00:00Z",
}


def signed(mask: int) -> int:
    """A 64-bit mask as the long that holds it."""
    return mask - (1 << STEP) if mask >> (STEP - 1) else mask


def tick_of(text: str, kind: Kind) -> int | None:
    """Text as a point on a timeline of this kind: the integer itself, or else microseconds."""
    if kind is not Kind.INTEGER:
        return instants.parse_timestamp(text.strip())
    number = instants.parse_integer(text.strip())
    return number if number is not None and abs(number) < 1 << 63 else None


def kind_of_texts(texts: Iterable[str]) -> Kind:
    """Integers if all are, else dates if all are, else timestamps. Texts that are none of these have no say."""
    stripped = [text.strip() for text in texts]

    def readable_as(kind: Kind) -> int:
        return sum(_PARSERS[kind](text) is not None for text in stripped)

    return max(_PARSERS, key=readable_as)


def read_moment(moment: Moment, kind: Kind, option: str) -> int:
    tick = tick_of(moment.isoformat() if isinstance(moment, date) else str(moment), kind)
    if tick is None:
        raise InputError(f"{option} must be {_EXAMPLES[kind]}, as the graph's t is, not {str(moment)!r}")
    return tick


@dataclass(frozen=True)
class Timeline:
    kind: Kind
    ticks: Sequence[int]
    """Each snapshot's `t`: the integer itself, or microseconds since 1970. Its index here is its *position*."""

    def __len__(self) -> int:
        return len(self.ticks)

    @cached_property
    def instants(self) -> list[int]:
        """The snapshots as the engine carries values of their kind."""
        return [tick // MICROS_PER_DAY if self.kind is Kind.DATE else tick for tick in self.ticks]

    @property
    def steps(self) -> range:
        return range(math.ceil(len(self) / STEP))

    def text(self, position: int) -> str:
        instant = self.instants[position]
        if self.kind is Kind.INTEGER:
            return str(instant)
        return instants.date_text(instant) if self.kind is Kind.DATE else instants.timestamp_text(instant)

    def first_from(self, tick: int) -> int:
        """The position of the first snapshot at or after a tick."""
        return bisect.bisect_left(self.ticks, tick)

    def reach(self, window: Window) -> list[range]:
        """For each snapshot, the positions at or before it that are in reach."""
        return [self.reach_of(position, window) for position in range(len(self))]

    def reach_of(self, position: int, window: Window, earlier_by: int = 0) -> range:
        """`earlier_by` looks from that many ticks before the snapshot."""
        tick = self.ticks[position] - earlier_by
        if window.unit == "snapshots":
            first = 0 if window.longest is None else max(position - window.longest, 0)
            return range(first, max(position - window.shortest + 1, 0))

        def back(amount: int) -> int | None:
            if window.unit in MONTHS_IN:
                return instants.months_before(tick, amount * MONTHS_IN[window.unit])
            return tick - amount * (SECONDS_IN[window.unit] * 1_000_000 if window.unit else 1)

        earliest = None if window.longest is None else back(window.longest)
        latest = back(window.shortest)
        if latest is None:
            return range(0)
        return range(0 if earliest is None else self.first_from(earliest), bisect.bisect_right(self.ticks, latest))


MAX_SNAPSHOTS = 100_000
