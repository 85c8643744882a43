"""How many edges of a label a vertex has: the mean and the deviation that the paper estimates from, and the hubs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tgfd_spark.rules.pattern import Edge


class Key(NamedTuple):
    """A vertex id, and the engine's hash of it."""

    value: str | int
    hash: int


def _added(first: Mapping[Key, float], second: Mapping[Key, float]) -> dict[Key, float]:
    return {key: first.get(key, 0) + second.get(key, 0) for key in (*first, *second)}


@dataclass(frozen=True)
class FanOut:
    """The edges of one label, seen from one end, in an average snapshot."""

    edges: float = 0.0
    """The sum of the degrees, over the vertices that are not heavy."""
    squares: float = 0.0
    """The sum of their squares."""
    heavy: Mapping[Key, float] = field(default_factory=dict)
    """Each heavy vertex's degree."""
    peaks: Mapping[Key, float] = field(default_factory=dict)
    """Each heavy vertex's edges in all snapshots together, which its degree in no one snapshot exceeds."""

    def __add__(self, other: FanOut) -> FanOut:
        return FanOut(
            self.edges + other.edges,
            self.squares + other.squares,
            _added(self.heavy, other.heavy),
            _added(self.peaks, other.peaks),
        )

    @property
    def peak_edges(self) -> float:
        return self.edges + sum(self.peaks.values())

    @property
    def peak_squares(self) -> float:
        return self.squares + sum(degree**2 for degree in self.peaks.values())

    @property
    def peak_degree(self) -> float:
        """The heaviest vertex's; without one, the degree that a random edge finds at this end."""
        typical = self.squares / self.edges if self.edges else 0.0
        return max([typical, *self.peaks.values()])

    def mean(self, vertices: float) -> float:
        """The mean degree of this many vertices, heavy ones included."""
        return (self.edges + sum(self.heavy.values())) / vertices

    def deviation(self, vertices: float) -> float:
        """The standard deviation of their degrees."""
        mean_square = (self.squares + sum(degree**2 for degree in self.heavy.values())) / vertices
        return math.sqrt(max(mean_square - self.mean(vertices) ** 2, 0))


FanOuts = Mapping[tuple[str | None, str], FanOut]
"""By edge label (None for the unnamed rest) and end, "src" or "dst"."""


def fan_out_along(edge: Edge, variable: str, fan_outs: FanOuts) -> FanOut:
    """Of the data edges that can stand at a pattern's `edge`, seen from its end `variable`."""
    own_end = "src" if edge.src == variable else "dst"
    total = FanOut()
    for (label, end), fan_out in fan_outs.items():
        if edge.label in (None, label) and (end == own_end or not edge.directed):
            total += fan_out
    return total
