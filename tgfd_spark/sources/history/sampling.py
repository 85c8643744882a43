"""`--every`: the times at which periods are sampled, and the spans into which events are grouped.

A tick is an integer time itself, or else microseconds since 1970.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, timedelta

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import MICROS_PER_DAY, months_before, tick_text
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS
from tgfd_spark.rules.window import MONTHS_IN, SECONDS_IN

_ADVERBS = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
_SPAN = re.compile(r"(?P<count>[1-9][0-9]{0,8})? ?(?P<unit>[a-z]*?)s?")
_A_MONDAY = 4 * MICROS_PER_DAY  # 5 January 1970


@dataclass(frozen=True)
class Every:
    """A frequency, such as 6 hours. Without a unit, it is for integers."""

    count: int
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> Every:
        found = _SPAN.fullmatch(_ADVERBS.get(text, text).strip().lower())
        if found and found["count"] and not found["unit"]:
            return cls(int(found["count"]), None)
        if found and f"{found['unit']}s" in {*SECONDS_IN, *MONTHS_IN}:
            return cls(int(found["count"] or 1), f"{found['unit']}s")
        raise InputError(f"--every takes a number, or a span such as day, '6 hours' or month, not {text!r}")

    @property
    def _months(self) -> int:
        """The length of a span in calendar months; 0 if it has a fixed length."""
        return self.count * MONTHS_IN.get(self.unit or "", 0)

    @property
    def _ticks(self) -> int:
        """The length of a span that has a fixed one."""
        if self.unit is None:
            return self.count
        return self.count * SECONDS_IN[self.unit] * 1_000_000

    @property
    def is_whole_days(self) -> bool:
        if self.unit is None:
            return False
        return self._months > 0 or self._ticks % MICROS_PER_DAY == 0

    def require_for(self, kind: str) -> None:
        """Refuses a frequency that does not suit this kind of time."""
        if kind == "integer" and self.unit is not None:
            raise InputError("--every needs a plain number, since the times are integers")
        if kind != "integer" and self.unit is None:
            raise InputError("--every needs a unit, such as '7 days'")

    def floor(self, tick: int) -> int:
        """The start of the span that holds `tick`. Spans start at midnight, on a Monday, or on a month's first."""
        if not self._months:
            origin = _A_MONDAY if self.unit == "weeks" else 0
            return tick - (tick - origin) % self._ticks
        days = tick // MICROS_PER_DAY
        day = date(1970, 1, 1) + timedelta(days=days)
        first_of_month = (days - day.day + 1) * MICROS_PER_DAY
        months_into_span = (day.year * 12 + day.month - 1) % self._months
        start = months_before(first_of_month, months_into_span)
        return first_of_month if start is None else start

    def after(self, tick: int, steps: int) -> int:
        if not self._months:
            return tick + steps * self._ticks
        try:
            return months_before(tick, -steps * self._months) or 0
        except (ValueError, OverflowError):
            raise InputError("--every steps past the year 9999") from None

    def grid(self, first: int, last: int, since: int | None, until: int | None) -> list[int]:
        """From `since` to `until`; by default, far enough to show the changes from `first` to `last`."""
        origin = self.floor(first) if since is None else since
        # A sample before the first change would be empty.
        first_step = 1 if since is None and origin < first else 0
        ticks: list[int] = []
        for steps in range(first_step, MAX_SNAPSHOTS + 2):
            tick = self.after(origin, steps)
            if until is not None and tick > until:
                return ticks
            if until is None and ticks and ticks[-1] >= last:
                return ticks
            ticks.append(tick)
        end = tick_text(last if until is None else until, "date" if self.unit else "integer")
        raise InputError(
            f"the periods would make more than {MAX_SNAPSHOTS:,} snapshots, up to {end}; "
            "sample them less often with --every, or over less time with --since and --until"
        )
