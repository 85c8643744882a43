"""Cuts a series of values through time into episodes, and says which of them look wrong.

The series is one cell's values, or the winners of a group's votes. An *episode* is a stretch of it with one value,
so `a a b a` has three. Snapshots in which the series has no row do not count.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import Workspace

CHANGE_CEILING = 0.45
"""The highest confidence that a lasting change is an error."""

_BUCKETS = 1024
_MOST_EPISODES_AWAY = 3
"""A blip may pass through this many wrong values before the right one is back."""


def winners(votes: DataFrame, series: Sequence[str]) -> DataFrame:
    """The value with the most votes in each snapshot of a series. A tie goes to the one with more over all time.

    In: `series`, `pos`, `value`, its `votes` in that snapshot, and its `total` of votes over all time.
    Out: those rows that win, with the snapshot's `turnout`, its `place` in the series (from 1), and its `episode`.
    """
    best_first = W.partitionBy(*series).orderBy("pos", F.desc("votes"), F.desc("total"), "value")
    in_time = W.partitionBy(*series).orderBy("pos")
    so_far = (W.unboundedPreceding, W.currentRow)
    # The turnout comes from running sums under one order, so that one sort serves every window.
    ranked = votes.withColumns(
        {
            "wins": ~F.lag("pos").over(best_first).eqNullSafe(F.col("pos")),
            "earlier_votes": F.sum("votes").over(best_first.rowsBetween(*so_far)) - F.col("votes"),
            "all_votes": F.sum("votes").over(W.partitionBy(*series)),
        }
    )
    votes_up_to_here = F.coalesce(F.lead("earlier_votes").over(in_time), F.col("all_votes"))
    won = ranked.where("wins").withColumns(
        {
            "turnout": votes_up_to_here - F.col("earlier_votes"),
            "place": F.row_number().over(in_time).cast("long"),
            "starts_episode": (~F.lag("value").over(in_time).eqNullSafe(F.col("value"))).cast("long"),
        }
    )
    won = won.withColumn("episode", F.sum("starts_episode").over(in_time.rowsBetween(*so_far)))
    return won.select(*series, "pos", "value", "votes", "total", "turnout", "place", "episode")


def _episodes(won: DataFrame, series: Sequence[str]) -> DataFrame:
    """In: `winners`. Out: a row for each `episode`, with its `value`, the places where it `starts` and `ends`, and

    - `support`: the snapshots that its value wins, in all episodes;
    - `debut`: the first episode that has its value;
    - `top_value` and `top_support`: those of the series' commonest value.
    """
    episodes = won.groupBy(*series, "episode", "value").agg(
        F.min("place").alias("starts"),
        F.max("place").alias("ends"),
    )
    of_value = W.partitionBy(*series, "value")
    episodes = episodes.withColumns(
        {
            "support": F.sum(F.expr("ends - starts + 1")).over(of_value),
            "debut": F.min("episode").over(of_value),
        }
    )
    commonest_first = W.partitionBy(*series).orderBy(F.desc("support"), "episode")
    commonest_first = commonest_first.rowsBetween(W.unboundedPreceding, W.currentRow)
    return episodes.withColumns(
        {
            "top_value": F.first("value").over(commonest_first),
            "top_support": F.first("support").over(commonest_first),
        }
    )


def _with_neighbours(
    episodes: DataFrame, series: Sequence[str], before: Sequence[str], after: Sequence[str], reach: int
) -> DataFrame:
    """Adds columns of the nearest episodes, up to `reach` away: `value_before1`, `value_after1`, `value_before2`, ...

    Sail pays for each window function in each partition, so many series share a partition, and the episodes' numbers
    tell where one series ends.
    """
    in_time = W.partitionBy(F.pmod(F.xxhash64(*series), _BUCKETS)).orderBy(*series, "episode")
    shifted: dict[str, Column] = {}
    of_own_series = []
    for step in range(1, reach + 1):
        shifted[f"episode_after{step}"] = F.lead("episode", step).over(in_time)
        for name in before:
            column = f"{name}_before{step}"
            shifted[column] = F.lag(name, step).over(in_time)
            of_own_series.append(f"IF(episode > {step}, {column}, NULL) AS {column}")
        for name in after:
            column = f"{name}_after{step}"
            shifted[column] = F.lead(name, step).over(in_time)
            of_own_series.append(f"IF(episode_after{step} = episode + {step}, {column}, NULL) AS {column}")
    return episodes.withColumns(shifted).selectExpr(*episodes.columns, *of_own_series)


def _with_returns(episodes: DataFrame, series: Sequence[str]) -> DataFrame:
    """Looks for a value that holds before an episode and returns after it, and is away no longer than it holds.

    Adds that value as `expected`, with the `chance` that it is right; both are null if there is none. Also adds the
    next episode's value as `neighbour`, and `is_loose_end`, for a value seen only in the first or the last snapshot.
    """
    around = _with_neighbours(
        episodes,
        series,
        before=("value", "support", "ends"),
        after=("value", "support", "starts"),
        reach=_MOST_EPISODES_AWAY,
    )
    expected_cases = []
    chance_cases = []
    steps = range(1, _MOST_EPISODES_AWAY + 1)
    for back, forth in sorted(itertools.product(steps, steps), key=sum):  # the nearest return first
        if back + forth - 1 > _MOST_EPISODES_AWAY:
            break
        earlier = f"value_before{back}"
        support = f"support_before{back}"
        away = f"(starts_after{forth} - ends_before{back} - 1)"
        returns = f"{earlier} = value_after{forth} AND {earlier} != value AND {support} >= {away}"
        expected_cases.append(f"WHEN {returns} THEN {earlier}")
        chance_cases.append(f"WHEN {returns} THEN ({support} + 1D) / ({support} + {away} + 1D)")
    is_at_an_end = "(value_before1 IS NULL OR value_after1 IS NULL)"
    is_no_commoner = "support <= coalesce(support_before1, support_after1)"
    return around.selectExpr(
        *episodes.columns,
        "coalesce(value_before1, value_after1) AS neighbour",
        f"{is_at_an_end} AND starts = ends AND {is_no_commoner} AS is_loose_end",
        f"CASE {' '.join(expected_cases)} END AS expected",
        f"CASE {' '.join(chance_cases)} END AS chance",
    )


def classify_episodes(won: DataFrame, series: Sequence[str], work: Workspace) -> DataFrame:
    """In: `winners`. Out: `series`, `episode`, its `length`, whether its value `is_new` to the series, and its `shape`.

    With a shape go the value that was `expected` instead, and the `chance` that this one is right. For each `b`:

        a a b a   blip
        a a a b   unsettled
        a a b b   change
        a b b b   null: the commonest value
    """
    episodes = work.materialise(_with_returns(_episodes(won, series), series))
    # In `a a b a b b`, the lone `b` and the lone `a` each look like a blip beside the other. The likelier one is.
    compared = ("expected", "chance")
    episodes = _with_neighbours(episodes, series, before=compared, after=compared, reach=1)
    rival = """greatest(
        IF(expected_before1 = value, chance_before1, 0D),
        IF(expected_after1 = value, chance_after1, 0D))"""
    shape = """CASE
        WHEN chance > rival OR (chance = rival AND value != top_value) THEN 'blip'
        WHEN is_loose_end THEN 'unsettled'
        WHEN value != top_value THEN 'change' END"""
    expected = "CASE shape WHEN 'blip' THEN expected WHEN 'unsettled' THEN neighbour WHEN 'change' THEN top_value END"
    shaped = episodes.withColumn("rival", F.expr(rival)).withColumn("shape", F.expr(shape))
    return shaped.selectExpr(
        *series,
        "episode",
        "shape",
        "ends - starts + 1 AS length",
        "debut > 1 AS is_new",
        f"{expected} AS expected",
        f"IF(shape = 'blip', chance, {CHANGE_CEILING}D * top_support / (top_support + support)) AS chance",
    )
