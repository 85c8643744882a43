"""Carries out a placement: joins a pattern's two sides at its pivot, each job in the partition that it was given."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.matching.joins import Relation
from tgfd_spark.planning.gen_assign import Placement
from tgfd_spark.planning.jobs import JOBS_PER_PARTITION


def _with_jobs(runtime: Runtime, side: Relation, pivot: str, placement: Placement, is_split: bool) -> Relation:
    """A heavy vertex's rows are dealt out among its pieces on the split side, and copied to each on the other."""
    firsts: dict[str | int, int] = {}
    for number, job in enumerate(placement.jobs):
        if job.key is not None:
            firsts.setdefault(job.key.value, number)
    bucket = f"CAST(pmod(hash({pivot}), {placement.partitions * JOBS_PER_PARTITION}) AS BIGINT)"
    rows: DataFrame = side.frame.selectExpr("*", f"{bucket} AS job")
    if firsts:
        pieces = [placement.jobs[number].pieces for number in firsts.values()]
        heavy = runtime.lookup(heavy=list(firsts), first_job=list(firsts.values()), pieces=pieces)
        dealt = f"pmod(xxhash64({', '.join(side.names)}), coalesce(pieces, 1))"
        piece = dealt if is_split else "explode(sequence(0L, coalesce(pieces, 1) - 1))"
        rows = side.frame.join(heavy, F.expr(f"{pivot} = heavy"), "left").selectExpr("*", f"{piece} AS piece")
        rows = rows.selectExpr(*side.names, "mask", f"coalesce(first_job + piece, {bucket}) AS job")
    tokens = runtime.partition_tokens(placement.partitions)
    routes = runtime.lookup(route=list(range(len(placement.jobs))), token=[tokens[p] for p in placement.assigned])
    rows = rows.join(routes, F.expr("job = route"), "inner").select(*side.names, "job", "token", "mask")
    return Relation(rows.repartition(placement.partitions, "token"), [*side.names, "job", "token"])


def placed_join(
    split: Relation, copied: Relation, pivot: str, keep: Column, placement: Placement, runtime: Runtime
) -> Relation:
    """The joined rows that meet `keep`. `pivot` is the column that the two sides share.

    The session needs `Runtime.placing_settings`.
    """
    joined = _with_jobs(runtime, copied, pivot, placement, False).join(
        _with_jobs(runtime, split, pivot, placement, True)
    )
    # Sail moves no filter below a repartition, and an equality must reach the join to become one of its keys.
    joined.frame = joined.frame.where(keep)
    if runtime.is_sail:
        # Sail hashes a join's inputs again, by all of its keys. That spreads the pieces, but not as assigned.
        joined.frame = joined.frame.repartition(placement.partitions, "token")
    return joined
