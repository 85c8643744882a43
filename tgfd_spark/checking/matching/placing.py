"""GenAssign's last line, "send the jobs to their workers".

The pattern's two sides are joined at its pivot, each job in the partition that it was given. A heavy vertex is cut into
pieces: its rows on the split side are dealt out among them, and its rows on the other side are copied to each.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.relations import Relation
from tgfd_spark.checking.planning.gen_assign import Placement
from tgfd_spark.checking.planning.jobs import JOBS_PER_PARTITION
from tgfd_spark.engine.runtime import Runtime

_EVERY_PIECE = "explode(sequence(0L, coalesce(pieces, 1) - 1))"


def _one_piece(side: Relation) -> str:
    return f"pmod(xxhash64({', '.join(side.names)}), coalesce(pieces, 1))"


def _with_jobs(side: Relation, pivot: str, piece: str, placement: Placement, runtime: Runtime) -> DataFrame:
    """Adds each row's `job`, an index into `placement.jobs`. `piece` is SQL for a heavy vertex's piece or pieces."""
    first_jobs: dict[str | int, int] = {}
    for number, job in enumerate(placement.jobs):
        if job.key is not None:
            first_jobs.setdefault(job.key.value, number)
    bucket = f"CAST(pmod(hash({pivot}), {placement.partitions * JOBS_PER_PARTITION}) AS BIGINT)"
    if not first_jobs:
        return side.frame.selectExpr("*", f"{bucket} AS job")
    pieces = [placement.jobs[number].pieces for number in first_jobs.values()]
    heavy = runtime.lookup(heavy=list(first_jobs), first_job=list(first_jobs.values()), pieces=pieces)
    rows = side.frame.join(heavy, F.expr(f"{pivot} = heavy"), "left").selectExpr("*", f"{piece} AS piece")
    return rows.selectExpr(*side.names, "mask", f"coalesce(first_job + piece, {bucket}) AS job")


def _sent_to_partitions(side: Relation, pivot: str, piece: str, placement: Placement, runtime: Runtime) -> Relation:
    """Adds `job`, and a `token` that the engine hashes to that job's partition, and repartitions by it."""
    tokens = runtime.partition_tokens(placement.partitions)
    routes = runtime.lookup(
        route=list(range(len(placement.jobs))),
        token=[tokens[partition] for partition in placement.assigned],
    )
    names = [*side.names, "job", "token"]
    rows = _with_jobs(side, pivot, piece, placement, runtime)
    rows = rows.join(routes, F.expr("job = route"), "inner").select(*names, "mask")
    return side.with_rows(rows.repartition(placement.partitions, "token"), names)


def placed_join(
    split: Relation, copied: Relation, pivot: str, keep: Column, placement: Placement, runtime: Runtime
) -> Relation:
    """The joined rows that meet `keep`. `pivot` is the column that the two sides share.

    The session needs `Runtime.placing_settings`.
    """
    copied = _sent_to_partitions(copied, pivot, _EVERY_PIECE, placement, runtime)
    split = _sent_to_partitions(split, pivot, _one_piece(split), placement, runtime)
    # Sail moves no filter below a repartition, and an equality must reach the join to become one of its keys.
    rows = copied.join(split).where(keep)
    if runtime.is_sail:
        # Sail hashes a join's inputs again, by all of its keys. That spreads the pieces, but not as assigned.
        rows = rows.transformed(lambda frame: frame.repartition(placement.partitions, "token"))
    return rows
