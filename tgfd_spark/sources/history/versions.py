"""Chooses which versions of tables, or which commits, become snapshots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.sources.history.sampling import Every


@dataclass(frozen=True)
class Version:
    number: int
    """Counts from 0."""
    id: str
    """What the table's own reader knows it by."""
    written: int
    """In microseconds since 1970."""


def spans_of(versions: Sequence[Version], every: Every | None) -> dict[int, list[Version]]:
    """The versions of each snapshot, oldest first. The last of them stands for it."""
    spans: dict[int, list[Version]] = {}
    written = None
    for version in versions:
        # Clocks differ, but no version is older than the one before it.
        written = version.written if written is None else max(written, version.written)
        if every is None:
            tick = version.number
        elif every.unit is None:
            tick = every.floor(version.number)
        else:
            tick = every.floor(written)
        spans.setdefault(tick, []).append(version)
    return spans


def time_text(tick: int, every: Every | None) -> str:
    if every is None or every.unit is None:
        return str(tick)
    return tick_text(tick, "date" if every.is_whole_days else "timestamp")


def snapshots_of(histories: Sequence[Sequence[Version]], every: Every | None) -> list[dict[str, Version]]:
    """For each table's history, its version at each time. A table keeps its version while only others change."""
    if len(histories) > 1 and (every is None or every.unit is None):
        raise InputError(
            "each table numbers its own versions, so those of several do not line up; "
            "go by the clock with --every day, or --every second"
        )
    all_spans = [spans_of(versions, every) for versions in histories]
    ticks = sorted(set().union(*all_spans))
    snapshots = []
    for spans in all_spans:
        by_time = {}
        latest = None
        for tick in ticks:
            if tick in spans:
                latest = spans[tick][-1]
            if latest is not None:
                by_time[time_text(tick, every)] = latest
        snapshots.append(by_time)
    return snapshots
