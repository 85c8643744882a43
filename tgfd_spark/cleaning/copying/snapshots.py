"""Which snapshot of the copy a stored `t` belongs to."""

from __future__ import annotations

from tgfd_spark.rules.instants import tick_text
from tgfd_spark.rules.timeline import Moment, Timeline, read_moment, tick_of
from tgfd_spark.rules.value_types import Kind


class Snapshots:
    """A tick is a point on the timeline. The copy keeps an edge at a tick that has no vertices, and so no position."""

    def __init__(self, timeline: Timeline, until: Moment | None) -> None:
        self.ticks = timeline.ticks
        self.positions = {tick: position for position, tick in enumerate(timeline.ticks)}
        self._kind = timeline.kind
        self._last = None if until is None else read_moment(until, timeline.kind, "until")

    def tick_of(self, text: str) -> int:
        tick = tick_of(text, self._kind)
        assert tick is not None  # the survey has refused any other `t`
        return tick

    def includes(self, tick: int) -> bool:
        return self._last is None or tick <= self._last

    def spelling(self, tick: int) -> str:
        """As the name of its folder has it."""
        is_between_dates = self._kind is Kind.DATE and self.tick_of(tick_text(tick, Kind.DATE)) != tick
        return tick_text(tick, Kind.TIMESTAMP if is_between_dates else self._kind)
