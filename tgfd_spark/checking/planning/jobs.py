"""Cuts the matching of a pattern into jobs, and estimates each one's size and the bytes that moving it would ship.

A joblet is one path's matches around one data vertex. A job is the joblets, of all K paths, around a set of vertices
that may stand at the pattern's pivot: one hash bucket of ordinary vertices, or one heavy vertex or a piece of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.fan_outs import FanOuts, Key, fan_out_along
from tgfd_spark.rules.pattern import Edge

# Rounding can add one job to a partition, so jobs this small leave it within an eighth of the mean.
JOBS_PER_PARTITION = 8
_BYTES_PER_VALUE = 16
# A heavy vertex with more than this share of a mean job's matches gets jobs of its own.
_OWN_JOB_SHARE = 1 / 4


@dataclass(frozen=True)
class Job:
    """The ordinary vertices of a hash bucket; or, with a `key`, one of the `pieces` of that heavy vertex."""

    bucket: int
    key: Key | None = None
    pieces: int = 1

    def home(self, partitions: int) -> int:
        return self.bucket % partitions


class Workload:
    """A pattern's matches, as they are spread over the vertices that can stand at `pivot`.

    A vertex's matches are proportional to the product of its degrees along the pattern's edges at the pivot.
    `heavy` has the matches of each heavy vertex, and `light` those of all others together.
    """

    def __init__(self, plan: MatchPlan, pivot: str, fan_outs: FanOuts, catalog: Catalog) -> None:
        self.pivot = pivot
        self.vertices = max(catalog.vertices.rows_with(plan.pattern.vertices[pivot]), 1.0)
        self._row_bytes = _BYTES_PER_VALUE * (len(plan.pattern.vertices) + len(plan.terms) + 1)
        edges = {index: edge for index, edge in enumerate(plan.pattern.edges) if _leads_away(edge, pivot)}
        self.fan_outs = {index: fan_out_along(edge, pivot, fan_outs) for index, edge in edges.items()}
        """By the index of the pattern's edge."""

        heavy_products = {}
        for fan_out in self.fan_outs.values():
            for key in fan_out.heavy:
                heavy_products[key] = math.prod(self._degrees(key).values())
        ordinary_vertices = max(self.vertices - len(heavy_products), 0)
        light_products = ordinary_vertices * math.prod(self._degrees(None).values()) * self._gain_from_repeats(edges)

        # The plan's estimate is for even degrees. It accounts for the filters, and for the rest of the pattern.
        even_products = self.vertices * math.prod(fan_out.mean(self.vertices) for fan_out in self.fan_outs.values())
        scale = plan.estimate / even_products if even_products else 0.0
        self.light = light_products * scale
        self.heavy = {key: product * scale for key, product in heavy_products.items()}
        self.total = self.light + sum(self.heavy.values())

    def _gain_from_repeats(self, edges: dict[int, Edge]) -> float:
        """Two edges of one kind multiply a degree by itself, and the mean of a square is above the mean squared."""
        gain = 1.0
        kinds_seen = set()
        for index, edge in edges.items():
            points_away = edge.directed and edge.src == self.pivot
            kind = (edge.label, edge.directed, points_away)
            if kind in kinds_seen:
                fan_out = self.fan_outs[index]
                gain *= max(fan_out.squares * self.vertices / (fan_out.edges**2 or 1), 1)
            kinds_seen.add(kind)
        return gain

    def _degrees(self, key: Key | None) -> dict[int, float]:
        """A heavy vertex's degree along each edge at the pivot; without a key, an ordinary vertex's."""
        degrees = {}
        for index, fan_out in self.fan_outs.items():
            ordinary = fan_out.edges / self.vertices
            degrees[index] = ordinary if key is None else fan_out.heavy.get(key, ordinary)
        return degrees

    @property
    def widest_edge(self) -> int:
        """The pattern edge along which the heaviest vertex has the most neighbours; its job is split along it."""
        heaviest = max(self.heavy, key=lambda key: self.heavy[key], default=None)
        degrees = self._degrees(heaviest)
        return max(degrees, key=lambda index: degrees[index])

    def jobs(self, partitions: int) -> list[Job]:
        """One for each bucket, and then each heavy vertex in pieces of at most a mean job's size."""
        buckets = partitions * JOBS_PER_PARTITION
        mean_size = self.total / buckets
        jobs = [Job(bucket) for bucket in range(buckets)]
        for key, size in sorted(self.heavy.items()):
            if size > _OWN_JOB_SHARE * mean_size:
                pieces = math.ceil(size / mean_size)
                jobs += [Job(key.hash % buckets, key, pieces)] * pieces
        return jobs

    def sizes(self, jobs: Sequence[Job], partitions: int) -> list[float]:
        """Each job's matches. The jobs may have been cut for an earlier superstep, when other vertices were heavy."""
        buckets = partitions * JOBS_PER_PARTITION
        in_bucket = [self.light / buckets] * buckets
        with_own_jobs = {job.key for job in jobs}
        for key, size in self.heavy.items():
            if key not in with_own_jobs:
                in_bucket[key.hash % buckets] += size

        def size_of(job: Job) -> float:
            if job.key is None:
                return in_bucket[job.bucket]
            return self.heavy.get(job.key, self.light / self.vertices) / job.pieces

        return [size_of(job) for job in jobs]

    def bytes_to_move(self, job: Job, partitions: int) -> float:
        """The paper's CCost. A piece takes its share of the widest edge's rows, and a copy of all the others."""
        degrees = self._degrees(job.key)
        degrees[self.widest_edge] /= job.pieces
        vertices = 1 if job.key else self.vertices / (partitions * JOBS_PER_PARTITION)
        return vertices * (1 + sum(degrees.values())) * self._row_bytes


def _leads_away(edge: Edge, variable: str) -> bool:
    """Whether the edge joins `variable` to another one."""
    return variable in edge.ends and len(edge.ends) == 2
