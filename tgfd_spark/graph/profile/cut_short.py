"""Finds snapshots that are well below their neighbours in size, as after an export that broke off."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

from tgfd_spark.graph.profile.counts import Label, TableCounts

_NEIGHBOURS = 3
_SHORT_SHARE = 0.8
_SHORT_SHARE_AT_AN_END = 0.6
_FEWEST_MISSING = 3
_SMALLEST_LABEL = 10


class Shortfall(NamedTuple):
    position: int
    label: Label
    """None for the whole table."""
    size: int
    expected: int


def _expected_size(before: list[int], after: list[int]) -> int:
    """From the sizes on both sides of a snapshot, oldest first. One side may be empty."""
    if before and after:
        nearby = min(max(before), max(after))
    else:
        # At either end a graph may be growing or shrinking, so only the next snapshot is a guide.
        nearby = before[-1] if before else after[0]
    usual = max(median_low(side) for side in (before, after) if side)
    return min(nearby, usual)


def _shortfalls(by_position: Counter[int], snapshots: int, label: Label) -> Iterator[Shortfall]:
    sizes = [by_position[position] for position in range(snapshots)]
    for position, size in enumerate(sizes):
        before = sizes[max(position - _NEIGHBOURS, 0) : position]
        after = sizes[position + 1 : position + 1 + _NEIGHBOURS]
        if not (before or after):
            continue
        expected = _expected_size(before, after)
        share = _SHORT_SHARE if before and after else _SHORT_SHARE_AT_AN_END
        if size < expected * share and expected - size >= _FEWEST_MISSING:
            yield Shortfall(position, label, size, expected)


def cut_short(counts: TableCounts, snapshots: int) -> list[Shortfall]:
    """A label is named only where the whole table looks fine."""
    found = list(_shortfalls(counts.turnover["count"], snapshots, label=None))
    short_as_a_whole = {shortfall.position for shortfall in found}
    for label in sorted(label for label in counts.sizes if label is not None):
        for shortfall in _shortfalls(counts.sizes[label], snapshots, label):
            # Single labels swing more, so half of one must be missing, and it must not be a tiny one.
            is_striking = shortfall.size * 2 < shortfall.expected and shortfall.expected >= _SMALLEST_LABEL
            if is_striking and shortfall.position not in short_as_a_whole:
                found.append(shortfall)
    return found
