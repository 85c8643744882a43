"""Cuts the matching of a pattern into jobs, and estimates each one's size and the bytes that moving it would ship.

A joblet is one path's matches around one data vertex. A job is the joblets, of all K paths, around a set of vertices
that may stand at the pattern's pivot: one hash bucket of ordinary vertices, or one heavy vertex or a piece of it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tgfd_spark.planning.catalog import Catalog
from tgfd_spark.planning.plan import MatchPlan
from tgfd_spark.rules.pattern import Edge

# Rounding can add one job to a partition, so jobs this small leave it within an eighth of the mean.
JOBS_PER_PARTITION = 8
_BYTES_PER_VALUE = 16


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
    squares: float = 0.0
    """With `edges`, the sum of the degrees and of their squares, over the vertices that are not heavy."""
    heavy: Mapping[Key, float] = field(default_factory=dict)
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

    def moments(self, vertices: float) -> tuple[float, float]:
        """The mean degree and its standard deviation, heavy vertices included."""
        mean = (self.edges + sum(self.heavy.values())) / vertices
        squares = (self.squares + sum(degree**2 for degree in self.heavy.values())) / vertices
        return mean, math.sqrt(max(squares - mean**2, 0))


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


@dataclass(frozen=True)
class Job:
    bucket: int
    key: Key | None = None
    pieces: int = 1


class Workload:
    """A pattern's matches, as they are spread over the vertices that can stand at `pivot`."""

    def __init__(self, plan: MatchPlan, pivot: str, fan_outs: FanOuts, catalog: Catalog) -> None:
        self.pivot, self._row_bytes = pivot, _BYTES_PER_VALUE * (len(plan.pattern.vertices) + len(plan.terms) + 1)
        self._vertices = max(catalog.vertices.rows_with(plan.pattern.vertices[pivot]), 1.0)
        edges = {i: edge for i, edge in enumerate(plan.pattern.edges) if pivot in edge.ends and len(edge.ends) == 2}
        self.fan_outs = {index: fan_out_along(edge, pivot, fan_outs) for index, edge in edges.items()}
        weights = {key: self._weight(key) for fan_out in self.fan_outs.values() for key in fan_out.heavy}
        light = max(self._vertices - len(weights), 0) * self._weight(None)
        # Two edges of one kind at the pivot multiply one degree by itself, so its deviation adds to the mean.
        kinds = {
            index: (edge.label, edge.directed and edge.src == pivot, edge.directed) for index, edge in edges.items()
        }
        for index, repeats in Counter({kind: i for i, kind in kinds.items()}[kind] for kind in kinds.values()).items():
            fan_out = self.fan_outs[index]
            light *= max(fan_out.squares * self._vertices / (fan_out.edges**2 or 1), 1) ** (repeats - 1)
        if_even = self._vertices * math.prod(fan_out.moments(self._vertices)[0] for fan_out in self.fan_outs.values())
        scale = plan.estimate / if_even if if_even else 0.0
        self.light = light * scale
        self.heavy = {key: weight * scale for key, weight in weights.items()}
        self.total = self.light + sum(self.heavy.values())

    def _degrees(self, key: Key | None) -> dict[int, float]:
        return {
            i: f.heavy[key] if key and key in f.heavy else f.edges / self._vertices for i, f in self.fan_outs.items()
        }

    def _weight(self, key: Key | None) -> float:
        return math.prod(self._degrees(key).values())

    def moments(self, edge: int) -> tuple[float, float]:
        return self.fan_outs[edge].moments(self._vertices)

    @property
    def widest_edge(self) -> int:
        """The pattern edge along which the heaviest vertex has the most neighbours; its job is split along it."""
        degrees = self._degrees(max(self.heavy, key=lambda key: self.heavy[key], default=None))
        return max(degrees, key=lambda index: degrees[index])

    def jobs(self, partitions: int) -> list[Job]:
        buckets = partitions * JOBS_PER_PARTITION
        jobs, fair = [Job(bucket) for bucket in range(buckets)], self.total / buckets
        for key, size in sorted(self.heavy.items()):
            if size > fair / 4:
                pieces = math.ceil(size / fair)
                jobs += [Job(key.hash % buckets, key, pieces)] * pieces
        return jobs

    def sizes(self, jobs: Iterable[Job], partitions: int) -> list[float]:
        """The jobs may have been cut for an earlier superstep, in which other vertices were heavy."""
        jobs, buckets = list(jobs), partitions * JOBS_PER_PARTITION
        in_bucket, apart = [self.light / buckets] * buckets, {job.key for job in jobs}
        for key, size in self.heavy.items():
            in_bucket[key.hash % buckets] += 0 if key in apart else size
        ordinary = self.light / self._vertices
        return [self.heavy.get(job.key, ordinary) / job.pieces if job.key else in_bucket[job.bucket] for job in jobs]

    def bytes_to_move(self, job: Job, partitions: int) -> float:
        """A piece takes its share of the widest edge's rows, and a copy of all the others."""
        degrees = self._degrees(job.key)
        degrees[self.widest_edge] /= job.pieces
        vertices = 1 if job.key else self._vertices / (partitions * JOBS_PER_PARTITION)
        return vertices * (1 + sum(degrees.values())) * self._row_bytes
