"""The generalised assignment problem, after Shmoys and Tardos (1993).

The makespan is at most twice the best possible, and the cost at most that of any assignment with the best makespan.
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
class _Options:
    """Each allowed pairing of a job and a worker, as parallel arrays."""

    job: NDArray[np.int64]
    worker: NDArray[np.int64]
    size: Floats
    cost: Floats

    def cheapest_shares(self, makespan: float) -> Floats | None:
        """The linear relaxation: the share of its job that each option takes. None if `makespan` is too short."""
        options = np.arange(len(self.job))
        solution = optimize.linprog(
            self.cost,
            A_ub=sparse.csr_array((self.size, (self.worker, options))),
            b_ub=np.full(self.worker.max() + 1, makespan),
            A_eq=sparse.csr_array((np.ones(len(options)), (self.job, options))),
            b_eq=np.ones(self.job.max() + 1),
            method="highs",
        )
        return solution.x if solution.success else None

    def rounded(self, shares: Floats) -> list[int]:
        """Pours each worker's shares, largest job first, into slots that hold one job, and matches jobs to slots."""
        slot_workers: list[int] = []
        links: list[tuple[int, int, float]] = []
        room = 0.0
        for option in np.lexsort((-self.size, self.worker)):
            share = shares[option]
            while share > _NEGLIGIBLE:
                if room <= _NEGLIGIBLE or slot_workers[-1] != self.worker[option]:
                    slot_workers.append(int(self.worker[option]))
                    room = 1.0
                poured = min(share, room)
                share, room = share - poured, room - poured
                # A weight of zero would read as no link; every full matching gains the same from the offset.
                links.append((int(self.job[option]), len(slot_workers) - 1, self.cost[option] + 1))
        jobs, slots, weights = zip(*links, strict=True)
        graph = sparse.csr_array((weights, (np.array(jobs, np.int32), np.array(slots, np.int32))))
        _, matched = sparse.csgraph.min_weight_full_bipartite_matching(graph)
        return [slot_workers[slot] for slot in matched]


def assign(sizes: Sequence[float], costs: Sequence[Mapping[int, float]]) -> list[int]:
    """A worker for each job. `costs[job]` has the workers that may take the job, and what each would cost."""
    job, worker, cost = map(
        np.array, zip(*((j, w, c) for j, row in enumerate(costs) for w, c in row.items()), strict=True)
    )
    scaled = np.array(sizes, float) / (max(sizes) or 1)
    options = _Options(job, worker, scaled[job], cost / (cost.max() or 1))
    short, long = max(scaled.max(), scaled.sum() / len(set(worker))), scaled.sum()
    # The lower bound is tried first: it is nearly always the answer when the jobs are small.
    shares = options.cheapest_shares(short)
    if shares is None:
        shares = options.cheapest_shares(long)
        while long - short > _PRECISION * short:
            middle = (short + long) / 2
            if (found := options.cheapest_shares(middle)) is None:
                short = middle
            else:
                long, shares = middle, found
    assert shares is not None
    return options.rounded(shares)
