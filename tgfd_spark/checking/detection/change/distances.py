"""How far back the later match of a directed pair looks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tgfd_spark.checking.detection.batches import Batch
from tgfd_spark.checking.detection.snapshot_masks import Clock, Reach, strictly_earlier
from tgfd_spark.checking.detection.violations import reach_of


def earlier_reach(batch: Batch, clock: Clock) -> Reach:
    """Only strictly earlier snapshots are in reach. A rule in which none reaches any is left out."""
    reach = {}
    for number, ranges in reach_of(batch, clock).items():
        earlier = strictly_earlier(ranges)
        if any(earlier):
            reach[number] = earlier
    return reach


class Distances(NamedTuple):
    """The fewest and the most snapshots that the two matches of a pair can be apart."""

    nearest: int
    farthest: int

    @classmethod
    def of(cls, ranges: Sequence[range]) -> Distances:
        reaching = [(position, reached) for position, reached in enumerate(ranges) if reached]
        return cls(
            min(position - reached[-1] for position, reached in reaching),
            max(position - reached[0] for position, reached in reaching),
        )

    @property
    def width(self) -> int:
        return self.farthest - self.nearest + 1
