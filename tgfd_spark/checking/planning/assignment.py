"""The paper's Assign: the generalised assignment problem, solved after Shmoys and Tardos (1993).

Jobs have sizes, and each has a cost on each worker that may take it. The makespan is the largest load of a worker.

1. Bisection finds the shortest makespan at which jobs can be shared out in fractions, which is a linear program.
2. The cheapest such fractions are rounded to whole jobs, which adds at most one job to each worker and no cost.

So the makespan is at most twice the best possible. The cost is at most that of any assignment that meets the makespan
of step 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

_PRECISION = 1e-3
_NEGLIGIBLE = 1e-9

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Pairings:
    """Each allowed pairing of a job and a worker, as parallel arrays."""

    job: NDArray[np.int64]
    worker: NDArray[np.int64]
    size: Floats
    cost: Floats

    def cheapest_shares(self, makespan: float) -> Floats | None:
        """The share of its job that each pairing takes, at the least cost. None if `makespan` is too short."""
        pairings = np.arange(len(self.job))
        solution = optimize.linprog(
            self.cost,
            # No worker's load is above the makespan.
            A_ub=sparse.csr_array((self.size, (self.worker, pairings))),
            b_ub=np.full(self.worker.max() + 1, makespan),
            # Each job's shares add up to the whole job.
            A_eq=sparse.csr_array((np.ones(len(pairings)), (self.job, pairings))),
            b_eq=np.ones(self.job.max() + 1),
            method="highs",
        )
        return solution.x if solution.success else None

    def shares_at_shortest_makespan(self, lower_bound: float, upper_bound: float) -> Floats:
        # The lower bound is tried first: it is nearly always the answer when the jobs are small.
        shares = self.cheapest_shares(lower_bound)
        if shares is not None:
            return shares
        shares = self.cheapest_shares(upper_bound)
        assert shares is not None
        while upper_bound - lower_bound > _PRECISION * lower_bound:
            middle = (lower_bound + upper_bound) / 2
            found = self.cheapest_shares(middle)
            if found is None:
                lower_bound = middle
            else:
                upper_bound = middle
                shares = found
        return shares

    def rounded(self, shares: Floats) -> list[int]:
        """Each job's worker.

        A worker's shares are poured, largest job first, into slots that each hold one whole job. Every job is then
        matched to one of the slots that hold a part of it.
        """
        worker_of_slot: list[int] = []
        links: list[tuple[int, int, float]] = []
        room = 0.0
        for pairing in np.lexsort((-self.size, self.worker)):
            share = shares[pairing]
            while share > _NEGLIGIBLE:
                if room <= _NEGLIGIBLE or worker_of_slot[-1] != self.worker[pairing]:
                    worker_of_slot.append(int(self.worker[pairing]))
                    room = 1.0
                poured = min(share, room)
                share -= poured
                room -= poured
                # A weight of zero would read as no link; every full matching gains the same from the offset.
                links.append((int(self.job[pairing]), len(worker_of_slot) - 1, self.cost[pairing] + 1))
        jobs, slots, weights = zip(*links, strict=True)
        graph = sparse.csr_array((weights, (np.array(jobs, np.int32), np.array(slots, np.int32))))
        _, slot_of_job = sparse.csgraph.min_weight_full_bipartite_matching(graph)
        return [worker_of_slot[slot] for slot in slot_of_job]


def _scaled(values: Sequence[float]) -> Floats:
    """So that the largest is 1, which suits the solver's tolerances."""
    scaled: Floats = np.array(values, float) / (max(values) or 1)
    return scaled


def assign(sizes: Sequence[float], costs: Sequence[Mapping[int, float]]) -> list[int]:
    """A worker for each job. `costs[job]` has the workers that may take the job, and what each would cost."""
    allowed: list[tuple[int, int, float]] = []
    for job, cost_by_worker in enumerate(costs):
        allowed += [(job, worker, cost) for worker, cost in cost_by_worker.items()]
    jobs, workers, pairing_costs = zip(*allowed, strict=True)
    job_sizes = _scaled(sizes)
    pairings = _Pairings(np.array(jobs), np.array(workers), job_sizes[list(jobs)], _scaled(pairing_costs))
    lower_bound = max(job_sizes.max(), job_sizes.sum() / len(set(workers)))
    return pairings.rounded(pairings.shares_at_shortest_makespan(lower_bound, upper_bound=job_sizes.sum()))
