"""Describes placements: for `explain`, and beside what really happened for the summary."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tgfd_spark.checking.planning.gen_assign import Placement
from tgfd_spark.graph.survey import Survey


def _spread(loads: Sequence[float]) -> dict[str, Any]:
    """How evenly the matches fall to the partitions."""
    mean = sum(loads) / (len(loads) or 1)
    return {
        "matches": round(sum(loads), 1),
        "largest_over_mean": round(max(loads) / mean, 3) if mean else None,
        "partitions": [round(load, 1) for load in loads],
    }


def described(placement: Placement) -> dict[str, Any]:
    """Sizes are matches in an average snapshot."""
    moved = placement.moved
    workload = placement.workload
    return {
        "pivot": workload.pivot,
        "jobs": len(placement.jobs),
        "split_jobs": len({job.key for job in placement.jobs if job.pieces > 1}),
        "moved_jobs": len(moved),
        "moved_bytes": round(sum(workload.bytes_to_move(job, placement.partitions) for job in moved)),
        "estimated": _spread(placement.loads()),
        "estimated_unbalanced": _spread(placement.loads(placement.homes)),
    }


def balance_record(
    placements: Mapping[int, Placement], made: Iterable[tuple[int, int, int]], survey: Survey
) -> list[dict[str, Any]]:
    """One entry for each superstep. `made` has a superstep, a partition, and the matches made there."""
    by_step: dict[int, dict[int, int]] = {step: {} for step in survey.steps}
    for step, part, count in made:
        by_step[step][part] = count
    record = []
    for step, counts in by_step.items():
        entry: dict[str, Any] = {"superstep": step + 1}
        partitions = max(counts, default=-1) + 1
        if placements:
            entry |= described(placements[step])
            entry["rebalanced"] = placements[step].rebalanced
            partitions = placements[step].partitions
        snapshots = survey.length_of(step)
        entry["actual"] = _spread([counts.get(part, 0) / snapshots for part in range(partitions)])
        record.append(entry)
    return record
