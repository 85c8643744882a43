"""Warns of a newest snapshot that is empty, or far smaller than the one before it.

Rules judge the rows that are there, so an export that failed halfway would otherwise pass them all.
"""

from __future__ import annotations

from collections import Counter

from tgfd_spark.errors import listed
from tgfd_spark.graph.survey import Survey
from tgfd_spark.rules.display.text import counted

_SMALLEST_SHARE = 0.5
"""Of its rows in the snapshot before, what a table or a label must keep."""
_FEWEST_ROWS = 10
"""A label with fewer rows than this halves by chance, so it is reported only when it is gone."""
_NAMES_SHOWN = 5
_SINGULAR = {"vertices": "vertex", "edges": "edge"}


def _has_shrunk(now: int, before: int) -> bool:
    return now < _SMALLEST_SHARE * before


def _loss(table: str, now: Counter[str | None], before: Counter[str | None]) -> str | None:
    """Such as "3 edges, down from 10". A table that has shrunk as a whole stands for its labels."""

    def rows(count: int) -> str:
        return counted(count, _SINGULAR[table], table) if count else f"no {table}"

    if _has_shrunk(now.total(), before.total()):
        return f"{rows(now.total())}, down from {before.total():,}"
    losses = []
    for label in sorted(before, key=lambda label: (-before[label], str(label))):
        if _has_shrunk(now[label], before[label]) and (now[label] == 0 or before[label] >= _FEWEST_ROWS):
            kind = "without a label" if label is None else f"labelled {label!r}"
            losses.append(f"{rows(now[label])} {kind}, down from {before[label]:,}")
    return listed(losses, _NAMES_SHOWN, "; ") or None


def shrinkage_warnings(survey: Survey) -> list[str]:
    timeline = survey.timeline
    newest = timeline.text(len(timeline) - 1)
    warnings = []
    if survey.empty_after:
        warnings.append(
            f"there are no vertices at t = {listed(survey.empty_after, _NAMES_SHOWN)}, "
            f"so the newest snapshot that was checked is t = {newest}. An export may have failed"
        )
    if len(timeline) < 2:
        return warnings
    previous = timeline.text(len(timeline) - 2)
    for table, sizes in survey.sizes.items():
        now = sizes.get(timeline.ticks[-1], Counter())
        before = sizes.get(timeline.ticks[-2], Counter())
        if loss := _loss(table, now, before):
            warnings.append(
                f"the newest snapshot, t = {newest}, has {loss} at t = {previous}. Its export may be incomplete"
            )
    return warnings
