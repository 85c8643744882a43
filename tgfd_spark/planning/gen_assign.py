"""GenAssign: gives each job a partition, and keeps that assignment for as long as it fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tgfd_spark.planning.catalog import Catalog
from tgfd_spark.planning.decomposition import centre_of
from tgfd_spark.planning.jobs import FanOuts, Job, Workload
from tgfd_spark.planning.plan import MatchPlan

ZETA = 0.1
"""The paper's burstiness buffer: how far a job may leave the range of sizes that was assigned."""
EVEN_ENOUGH = 1.25
# Each job may stay, or go to one of this many partitions, which keeps the linear program small on a large cluster.
_CHOICES = 16


@dataclass(frozen=True)
class Placement:
    """`assigned` has each job's partition. A job's home is where the engine's own hash would put it."""

    workload: Workload
    partitions: int
    jobs: Sequence[Job]
    sizes: Sequence[float]
    assigned: Sequence[int]
    rebalanced: str | None = None
    """Why the previous superstep's assignment was given up, if it was."""

    @classmethod
    def at_home(cls, workload: Workload, partitions: int) -> Placement:
        jobs = workload.jobs(partitions)
        return cls(
            workload, partitions, jobs, workload.sizes(jobs, partitions), [job.bucket % partitions for job in jobs]
        )

    @property
    def homes(self) -> list[int]:
        return [job.bucket % self.partitions for job in self.jobs]

    @property
    def moved(self) -> list[Job]:
        return [job for job, home, now in zip(self.jobs, self.homes, self.assigned, strict=True) if home != now]

    def loads(self, assigned: Sequence[int] | None = None) -> list[float]:
        loads = [0.0] * self.partitions
        for size, partition in zip(self.sizes, assigned or self.assigned, strict=True):
            loads[partition] += size
        return loads

    def solved(self) -> Placement:
        from tgfd_spark.planning.assignment import assign

        costs = []
        for number, (job, home) in enumerate(zip(self.jobs, self.homes, strict=True)):
            choices = [(number * _CHOICES + offset) % self.partitions for offset in range(_CHOICES)]
            costs.append(dict.fromkeys(choices, self.workload.bytes_to_move(job, self.partitions)) | {home: 0.0})
        return replace(self, assigned=assign(self.sizes, costs))


class Balancer:
    """For one pattern with an edge between two vertices. It moves nothing to save fewer than `worth` matches."""

    def __init__(self, plan: MatchPlan, catalog: Catalog, partitions: int, worth: float) -> None:
        self._plan, self._catalog, self._partitions, self._worth = plan, catalog, partitions, worth
        self._current: Placement | None = None

    def _is_uneven(self, placement: Placement) -> bool:
        largest, mean = max(placement.loads()), placement.workload.total / self._partitions
        return largest > EVEN_ENOUGH * mean and largest - mean >= self._worth

    def _most_uneven(self, fan_outs: FanOuts) -> Placement:
        """The pivot is a path's centre, or a vertex at which one hub would outweigh a whole partition."""
        centres = [centre for path in self._plan.paths for centre in centre_of(path.edges)[0]]
        workloads = [
            Workload(self._plan, variable, fan_outs, self._catalog) for variable in self._plan.pattern.vertices
        ]
        pivots = [
            w for w in workloads if w.pivot in centres or max(w.heavy.values(), default=0) > w.total / self._partitions
        ]
        placements = (Placement.at_home(workload, self._partitions) for workload in pivots)
        return max(placements, key=lambda placement: round(max(placement.loads()), 6))

    def _why_give_up(self, assigned: Placement, now: Placement, fresh: Placement) -> str | None:
        low, high = (1 - ZETA) * min(assigned.sizes), (1 + ZETA) * max(assigned.sizes)
        if outside := [size for size in now.sizes if not low <= size <= high]:
            worst = max(outside, key=lambda size: max(size - high, low - size))
            return f"a job of {worst:,.1f} matches left the bounds {low:,.1f} to {high:,.1f}"
        if self._is_uneven(fresh) and (fresh.workload.pivot != now.workload.pivot or self._is_uneven(now)):
            return f"the load around {fresh.workload.pivot} has become uneven"
        return None

    def place(self, fan_outs: FanOuts) -> Placement:
        """The placement for the next superstep."""
        fresh, reason = self._most_uneven(fan_outs), None
        if self._current is not None:
            workload = Workload(self._plan, self._current.workload.pivot, fan_outs, self._catalog)
            sizes = workload.sizes(self._current.jobs, self._partitions)
            kept = replace(self._current, workload=workload, sizes=sizes)
            if (reason := self._why_give_up(self._current, kept, fresh)) is None:
                return kept
        # Staying at home costs nothing, so where it is even enough no linear program can do better.
        self._current = fresh.solved() if self._is_uneven(fresh) else fresh
        return replace(self._current, rebalanced=reason)
