"""The paper's GenAssign: gives each job of a pattern a worker, and keeps that assignment for as long as it fits.

A worker is a partition here. The procedure's lines in the paper, and where they are:

    3  define the jobs, and estimate their sizes    `Workload.jobs` and `Workload.sizes`, in jobs.py
    4  estimate the communication cost CCost        `Workload.bytes_to_move`
    5  Assign(jobs, CCost)                          `Placement.solved`, which calls assignment.py
    6  send the jobs to their workers               matching/placing.py

`GenAssign.place` runs lines 3 to 5 before a superstep. From the second superstep on, it first makes the test of
ParallelTED's lines 9 and 10, and assigns again only if a job has left its bounds or the load has become uneven.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tgfd_spark.checking.planning.decomposition import centre_of
from tgfd_spark.checking.planning.jobs import Job, Workload
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.fan_outs import FanOuts

ZETA = 0.1
"""The paper's burstiness buffer: how far a job may leave the range of sizes that was assigned."""
EVEN_ENOUGH = 1.25
"""The largest load, over a fair share, at which no job is moved."""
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
        homes = [job.home(partitions) for job in jobs]
        return cls(workload, partitions, jobs, workload.sizes(jobs, partitions), homes)

    @property
    def homes(self) -> list[int]:
        return [job.home(self.partitions) for job in self.jobs]

    @property
    def moved(self) -> list[Job]:
        placed = zip(self.jobs, self.assigned, strict=True)
        return [job for job, partition in placed if partition != job.home(self.partitions)]

    def loads(self, assigned: Sequence[int] | None = None) -> list[float]:
        """The matches that each partition makes, under this assignment or another."""
        loads = [0.0] * self.partitions
        for size, partition in zip(self.sizes, assigned or self.assigned, strict=True):
            loads[partition] += size
        return loads

    def solved(self) -> Placement:
        """The paper's Assign: even loads, for the fewest bytes moved."""
        # SciPy is slow to import, and most runs move nothing.
        from tgfd_spark.checking.planning.assignment import assign

        costs = []
        for number, job in enumerate(self.jobs):
            choices = [(number * _CHOICES + offset) % self.partitions for offset in range(_CHOICES)]
            cost_by_partition = dict.fromkeys(choices, self.workload.bytes_to_move(job, self.partitions))
            cost_by_partition[job.home(self.partitions)] = 0.0
            costs.append(cost_by_partition)
        return replace(self, assigned=assign(self.sizes, costs))


class GenAssign:
    """For one pattern with an edge between two vertices. It moves nothing to save fewer than `worth_moving` matches.

    With fewer `cores` than partitions, a core does several in turn. Only a partition that outlasts those straggles.
    """

    def __init__(self, plan: MatchPlan, catalog: Catalog, partitions: int, worth_moving: float, cores: int) -> None:
        self._at_once = min(partitions, cores)
        self._plan = plan
        self._catalog = catalog
        self._partitions = partitions
        self._worth_moving = worth_moving
        self._current: Placement | None = None

    def place(self, fan_outs: FanOuts) -> Placement:
        """The placement for the next superstep, whose edges have these fan-outs."""
        at_home = self._define_jobs(fan_outs)
        reason = None
        if self._current is not None:
            kept = self._with_new_sizes(self._current, fan_outs)
            reason = _job_out_of_bounds(self._current, kept) or self._new_unevenness(kept, at_home)
            if reason is None:
                return kept
        # Staying at home costs nothing, so where it is even enough no linear program can do better.
        self._current = at_home.solved() if self._is_uneven(at_home) else at_home
        return replace(self._current, rebalanced=reason)

    def _define_jobs(self, fan_outs: FanOuts) -> Placement:
        """The jobs around the pivot at which the load is most uneven, all still at home.

        The pivot is a path's centre, as in the paper, or a vertex at which one hub would outweigh a whole partition.
        """
        centres: set[str] = set()
        for path in self._plan.paths:
            centres.update(centre_of(path.edges).variables)
        placements = []
        for variable in self._plan.pattern.vertices:
            workload = Workload(self._plan, variable, fan_outs, self._catalog)
            has_hub = max(workload.heavy.values(), default=0) > workload.total / self._partitions
            if variable in centres or has_hub:
                placements.append(Placement.at_home(workload, self._partitions))
        return max(placements, key=lambda placement: round(max(placement.loads()), 6))

    def _with_new_sizes(self, placement: Placement, fan_outs: FanOuts) -> Placement:
        workload = Workload(self._plan, placement.workload.pivot, fan_outs, self._catalog)
        return replace(placement, workload=workload, sizes=workload.sizes(placement.jobs, self._partitions))

    def _is_uneven(self, placement: Placement) -> bool:
        largest = max(placement.loads())
        fair_share = placement.workload.total / self._at_once
        return largest > EVEN_ENOUGH * fair_share and largest - fair_share >= self._worth_moving

    def _new_unevenness(self, kept: Placement, at_home: Placement) -> str | None:
        """A reason to assign again that the paper lacks: the load can grow uneven while each job stays in bounds."""
        has_new_pivot = at_home.workload.pivot != kept.workload.pivot
        if self._is_uneven(at_home) and (has_new_pivot or self._is_uneven(kept)):
            return f"the load around {at_home.workload.pivot} has become uneven"
        return None


def _job_out_of_bounds(assigned: Placement, now: Placement) -> str | None:
    """ParallelTED's line 9, with estimated matches in place of running times."""
    low = (1 - ZETA) * min(assigned.sizes)
    high = (1 + ZETA) * max(assigned.sizes)
    outside = [size for size in now.sizes if not low <= size <= high]
    if not outside:
        return None
    worst = max(outside, key=lambda size: max(size - high, low - size))
    return f"a job of {worst:,.1f} matches left the bounds {low:,.1f} to {high:,.1f}"
