"""Says which files or versions `--since` and `--until` leave out, so that they need not be read."""

from __future__ import annotations

from collections.abc import Mapping

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.sources.formats.times import Times
from tgfd_spark.sources.settings import Settings


class TimeRange:
    """`places` has all the times that it will be asked about, each with where it is from.

    Together they settle the order of day and month.
    """

    def __init__(self, settings: Settings, places: Mapping[str, str]) -> None:
        self._times = Times(settings.reading.date_order)
        for text, place in places.items():
            self._see(text, place)
        self._since = settings.since
        self._until = settings.until
        for flag, bound in (("--since", self._since), ("--until", self._until)):
            if bound is not None:
                self._see(bound, flag)
        self._kind = self._times.kind
        every = settings.every
        is_suitable = every is not None and (every.unit is None) == (self._kind == "integer")
        self._every = every if is_suitable else None

    def _see(self, text: str, where: str) -> None:
        if self._times.see(text, lambda: where) is None:
            raise InputError(f"{where}: {text!r} is no integer, date or timestamp")

    def tick(self, text: str) -> int:
        return self._times.tick(text)

    def spelled(self, text: str) -> str:
        """In ISO form, which needs no other date beside it to be understood."""
        return tick_text(self.tick(text), self._kind)

    def span(self, text: str) -> int:
        """The snapshot that `--every` groups this time into."""
        return self._every.floor(self.tick(text)) if self._every else self.tick(text)

    def span_text(self, span: int) -> str:
        return tick_text(span, "date" if self._every and self._every.is_whole_days else self._kind)

    def holds(self, text: str) -> bool:
        if self._since is not None and self.tick(text) < self.tick(self._since):
            return False
        return self._until is None or self.span(text) <= self.tick(self._until)
