"""Reads the story of a value through time: of an X group, or of one cell.

A *run* is a stretch of a track's snapshots with one leading value. Snapshots that lack the track do not count.
"""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import Workspace

CHANGE_CEILING = 0.45
_BUCKETS = 1024
_MOST_RUNS_AWAY = 3
"""A blip may pass through this many wrong values before the right one is back."""


def leaders(votes: DataFrame, track: Sequence[str]) -> DataFrame:
    """From a row for each `value` and `pos` of a track, with its `n` votes there and its `total` over all time, to the
    leading row of each snapshot, with the `turnout`, the snapshot's `place` in the track, and its `run`.
    """
    best_first = W.partitionBy(*track).orderBy("pos", F.desc("n"), F.desc("total"), "value")
    in_time = W.partitionBy(*track).orderBy("pos")
    so_far = W.unboundedPreceding, W.currentRow
    # Running sums under one order, so that one sort serves every window.
    ranked = votes.withColumns(
        {
            "leads": ~F.lag("pos").over(best_first).eqNullSafe(F.col("pos")),
            "before": F.sum("n").over(best_first.rowsBetween(*so_far)) - F.col("n"),
            "all_votes": F.sum("n").over(W.partitionBy(*track)),
        }
    )
    led = ranked.where("leads").withColumns(
        {
            "turnout": F.coalesce(F.lead("before").over(in_time), F.col("all_votes")) - F.col("before"),
            "place": F.row_number().over(in_time).cast("long"),
            "turns": (~F.lag("value").over(in_time).eqNullSafe(F.col("value"))).cast("long"),
        }
    )
    led = led.withColumn("run", F.sum("turns").over(in_time.rowsBetween(*so_far)))
    return led.select(*track, "pos", "value", "n", "total", "turnout", "place", "run")


def _around(
    runs: DataFrame, track: Sequence[str], before: Sequence[str], after: Sequence[str], reach: int
) -> DataFrame:
    """Adds the columns of the track's nearest runs, as `<name>_before1`, `<name>_after1` and so on up to `reach`.

    Sail pays for each window function in each partition, so tracks share partitions and the run numbers part them.
    """
    in_time = W.partitionBy(F.pmod(F.xxhash64(*track), _BUCKETS)).orderBy(*track, "run")
    shifted: dict[str, Column] = {}
    own = []
    for step in range(1, reach + 1):
        shifted |= {f"{name}_before{step}": F.lag(name, step).over(in_time) for name in before}
        shifted |= {f"{name}_after{step}": F.lead(name, step).over(in_time) for name in (*after, "run")}
        own += [f"IF(run > {step}, {name}_before{step}, NULL) AS {name}_before{step}" for name in before]
        own += [f"IF(run_after{step} = run + {step}, {n}_after{step}, NULL) AS {n}_after{step}" for n in after]
    return runs.withColumns(shifted).selectExpr(*runs.columns, *own)


def _with_returns(runs: DataFrame, track: Sequence[str]) -> DataFrame:
    """Adds `home`, a value that leads before and after the run, for no less time than it is away, and `odds`."""
    steps = range(1, _MOST_RUNS_AWAY + 1)
    around = _around(runs, track, ("value", "support", "ends"), ("value", "support", "starts"), _MOST_RUNS_AWAY)
    homes, odds = [], []
    for i, j in sorted(((i, j) for i in steps for j in steps if i + j - 1 <= _MOST_RUNS_AWAY), key=sum):
        away, support = f"(starts_after{j} - ends_before{i} - 1)", f"support_before{i}"
        returns = f"value_before{i} = value_after{j} AND value_before{i} != value AND {support} >= {away}"
        homes.append(f"WHEN {returns} THEN value_before{i}")
        odds.append(f"WHEN {returns} THEN ({support} + 1D) / ({support} + {away} + 1D)")
    return around.selectExpr(
        *runs.columns,
        "coalesce(value_before1, value_after1) AS neighbour",
        "(value_before1 IS NULL OR value_after1 IS NULL) AND starts = ends"
        " AND support <= coalesce(support_before1, support_after1) AS is_loose_end",
        f"CASE {' '.join(homes)} END AS home",
        f"CASE {' '.join(odds)} END AS odds",
    )


def shapes(led: DataFrame, track: Sequence[str], work: Workspace) -> DataFrame:
    """A row for each `run` of `leaders`: its `length`, whether its value `is_new` to the track, and its `shape`.

    The shape is 'blip', 'unsettled', 'change', or null for the value that leads most often. With it go the value that
    the run stands against, `home`, and the `odds` that this one is right.
    """
    runs = led.groupBy(*track, "run", "value").agg(F.min("place").alias("starts"), F.max("place").alias("ends"))
    of_value = W.partitionBy(*track, "value")
    runs = runs.withColumns(
        {"support": F.sum(F.expr("ends - starts + 1")).over(of_value), "debut": F.min("run").over(of_value)}
    )
    commonest_first = W.partitionBy(*track).orderBy(F.desc("support"), "run").rowsBetween(W.unboundedPreceding, 0)
    runs = runs.withColumns({f"top_{name}": F.first(name).over(commonest_first) for name in ("value", "support")})
    runs = work.materialise(_with_returns(runs, track))
    # In A A B A B B, the lone B and the lone A each look like a blip beside the other. The likelier one is.
    rivals = (F.expr(f"IF(home_{side}1 = value, odds_{side}1, 0D)") for side in ("before", "after"))
    runs = _around(runs, track, ("home", "odds"), ("home", "odds"), 1).withColumn("rival", F.greatest(*rivals))
    shape = """CASE WHEN odds > rival OR (odds = rival AND value != top_value) THEN 'blip'
        WHEN is_loose_end THEN 'unsettled' WHEN value != top_value THEN 'change' END"""
    return runs.withColumn("shape", F.expr(shape)).selectExpr(
        *track,
        *("run", "shape", "ends - starts + 1 AS length", "debut > 1 AS is_new"),
        "CASE shape WHEN 'blip' THEN home WHEN 'unsettled' THEN neighbour WHEN 'change' THEN top_value END AS home",
        f"IF(shape = 'blip', odds, {CHANGE_CEILING}D * top_support / (top_support + support)) AS odds",
    )
