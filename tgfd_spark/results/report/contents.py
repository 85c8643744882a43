"""Everything that the HTML report and the JUnit file are made from. None of it needs Spark."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tgfd_spark.results.report.details import Details
from tgfd_spark.rules.rule import Rule

WORST_FIRST = ("failed", "warned", "vacuous", "passed")


@dataclass(frozen=True)
class Section:
    """One rule's part."""

    rule: Rule
    summary: Mapping[str, Any]
    """The rule's entry in `summary.json`."""
    tallies: Mapping[int, tuple[int, int]]
    """Violating matches and pairs, by position in `Contents.times`."""
    details: Details | None

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def judged(self) -> Mapping[str, int]:
        """The figures on which the status rests."""
        figures: Mapping[str, int] = self.summary.get("judged", self.summary)
        return figures


@dataclass(frozen=True)
class Contents:
    summary: Mapping[str, Any]
    times: Sequence[str]
    """Each snapshot, spelled."""
    sections: Sequence[Section]
    subject: str = ""
    """A name for the graph."""

    @property
    def first_judged(self) -> int:
        return len(self.times) - int(self.summary.get("judged_snapshots", len(self.times)))


def share(figures: Mapping[str, int]) -> str:
    """Of the matches, those that violate. Never rounded to none or to all."""
    violating = figures["violating_matches"]
    if violating == 0:
        return "0%"
    # Under `stays`, a violating match is of the snapshot before, which may not be among those counted.
    if violating >= figures["matches"]:
        return "100%"
    percent = 100 * violating / figures["matches"]
    if percent < 0.01:
        return "<0.01%"
    if percent > 99.9:
        return ">99.9%"
    return f"{percent:.2f}%" if percent < 1 else f"{percent:.1f}%"
