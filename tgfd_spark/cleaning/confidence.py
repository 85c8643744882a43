"""Weighs evidence against the cell's own history and the rule's other suspects, and then adds up the rules."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cleaning.episodes import CHANGE_CEILING, classify_episodes, winners
from tgfd_spark.cleaning.evidence import SERIES
from tgfd_spark.cleaning.histories import EDGE_COLUMNS
from tgfd_spark.engine.workspace import Workspace

SUSPECT_KEY = ["pos", "kind", "id", "attribute", "value", *EDGE_COLUMNS]
"""The columns that tell one suspect from another."""

_CELL = [*SERIES, "pos", "value"]
_IS_FAILED_LITERAL = "reason IN ('literal', 'expression')"
_STEADY_FACTOR = 0.3
_PRIOR_CHANGES = 3
"""Each rule is taken to have seen this many more lasting changes, so that a few blips prove nothing."""


def _best_first() -> list[Column]:
    return [F.desc("confidence"), F.asc_nulls_last("suggested"), F.asc("reason")]


def _best_of_each(rows: DataFrame, keys: list[str]) -> DataFrame:
    rank = F.row_number().over(W.partitionBy(*keys).orderBy(*_best_first()))
    return rows.withColumn("rank", rank).where("rank = 1").drop("rank")


def _own_episodes(histories: DataFrame, work: Workspace) -> DataFrame:
    """Out: each cell with its `episode` in its own series, and what `classify_episodes` says of that."""
    votes = histories.groupBy(*_CELL).agg(F.count("*").alias("votes"))
    votes = votes.withColumn("total", F.sum("votes").over(W.partitionBy(*SERIES, "value")))
    won = work.materialise(winners(votes, SERIES).select(*_CELL, "place", "episode"))
    return won.join(classify_episodes(won, SERIES, work), [*SERIES, "episode"], "inner").drop("place")


def weigh_against_history(evidence: DataFrame, histories: DataFrame, work: Workspace) -> DataFrame:
    """Lets a cell's own history confirm the evidence against it, or weaken it.

    Out: one row for each `rule` and cell, with `suggested`, `reason`, `confidence`, and `blamed`: the number of
    snapshots of the cell's episode in which the rule blames it.
    """
    evidence = work.materialise(_best_of_each(evidence, ["rule", *_CELL]))
    rows = evidence.join(_own_episodes(histories, work), _CELL, "left")
    rows = rows.withColumn("blamed", F.count("*").over(W.partitionBy("rule", *SERIES, "value", "episode")))
    # A value that fails a literal itself is no suggestion.
    failing = evidence.where(_IS_FAILED_LITERAL).selectExpr("rule", *SERIES, "value AS expected", "true AS fails_too")
    rows = rows.join(failing.distinct(), ["rule", *SERIES, "expected"], "left")

    may_be_expected = """expected = suggested
        OR reason IN ('change', 'unsettled')
        OR (suggested IS NULL AND fails_too IS NULL)"""
    arrived_and_stayed = "is_new AND length > 1 AND NOT shape <=> 'blip'"
    history_says = f"""CASE
        WHEN reason IN ('outlier', 'conflict') THEN NULL
        WHEN shape = 'blip' AND ({may_be_expected}) THEN 'blip'
        WHEN shape = 'unsettled' AND reason = 'literal' AND ({may_be_expected}) THEN 'unsettled'
        WHEN reason = 'change' THEN NULL
        WHEN blamed * 2 <= length THEN 'steady'
        WHEN {arrived_and_stayed} AND reason NOT IN ('constant', 'literal', 'expression') THEN 'change' END"""
    reason = f"""CASE
        WHEN history_says = 'blip' AND reason = 'constant' THEN reason
        WHEN history_says = 'steady' AND {_IS_FAILED_LITERAL} THEN reason
        ELSE coalesce(history_says, reason) END"""
    confidence = f"""CASE history_says
        WHEN 'blip' THEN greatest(chance, confidence)
        WHEN 'steady' THEN confidence * {_STEADY_FACTOR}D
        WHEN 'change' THEN confidence * {CHANGE_CEILING}D
        ELSE confidence END"""
    return rows.withColumn("history_says", F.expr(history_says)).selectExpr(
        "rule",
        *_CELL,
        "blamed",
        "IF(history_says IN ('blip', 'unsettled'), expected, suggested) AS suggested",
        f"{reason} AS reason",
        f"{confidence} AS confidence",
    )


def settle_ends(evidence: DataFrame, snapshots: int) -> DataFrame:
    """Raises the `confidence` against values seen only in the first or the last snapshot, if new values seldom last.

    Such a value may be a blip or a change. The rule's other suspects give two estimates, and the smaller counts: the
    share of blips among those whose end is known, and the share of unsettled values that changes do not explain.
    """
    counts = evidence.groupBy("rule", "field").agg(
        F.expr("sum(IF(reason = 'blip' AND blamed = 1, 1D, 0D)) AS blips"),
        F.expr("sum(IF(reason = 'change', 1D / blamed, 0D)) AS changes"),
        F.expr("sum(IF(reason = 'unsettled', 1D, 0D)) AS unsettled"),
    )
    # Of the gaps between snapshots, two are at the ends, and the others show the rate of lasting changes.
    inner_gaps = max(snapshots - 3, 1)
    unexplained = f"1 - changes * 2 / {inner_gaps} / greatest(unsettled, 1D)"
    estimate = f"least(blips / (blips + changes + {_PRIOR_CHANGES}), {unexplained})"
    confidence = F.expr(f"IF(reason = 'unsettled', greatest(confidence, round({estimate}, 6)), confidence)")
    return evidence.join(counts, ["rule", "field"], "inner").withColumn("confidence", confidence)


def _raised_by_agreement(evidence: DataFrame) -> DataFrame:
    """Two rules that make one suggestion halve the gap from its `confidence` to 1, and three cut it to a third.

    For an unlikely suggestion it is the gap to just below `LIKELY`, so that agreement makes no change into an error.
    """
    rows = evidence.withColumn("agreeing", F.count("*").over(W.partitionBy(*SUSPECT_KEY, "suggested")))
    ceiling = f"IF(confidence < {LIKELY}D, {LIKELY}D - 0.01D, 1D)"
    raised = f"greatest(confidence, {ceiling} - ({ceiling} - confidence) / agreeing)"
    return rows.withColumn("confidence", F.expr(raised))


def combine_rules(evidence: DataFrame) -> DataFrame:
    """In: `SUSPECT_KEY`, the rule's `name`, `suggested`, `reason` and `confidence`.

    Out: one row for each `SUSPECT_KEY`, with the best suggestion and the names of all `rules` that blame it.
    """
    rows = _raised_by_agreement(_best_of_each(evidence, ["name", *SUSPECT_KEY]))
    best_first = W.partitionBy(*SUSPECT_KEY).orderBy(*_best_first()).rowsBetween(W.unboundedPreceding, W.currentRow)
    best = {f"best_{name}": F.first(name).over(best_first) for name in ("suggested", "reason", "confidence")}
    rival = F.max(F.expr(f"IF(suggested != best_suggested AND confidence >= {LIKELY}D, confidence, 0D)"))
    suspects = (
        rows.withColumns(best)
        .groupBy(*SUSPECT_KEY, *best)
        .agg(F.sort_array(F.collect_list("name")).alias("rules"), rival.alias("rival"))
    )
    # Against a likely rival, the best suggestion keeps only its share of the two.
    confidence = "best_confidence * best_confidence / (best_confidence + rival)"
    return suspects.selectExpr(
        *SUSPECT_KEY,
        "best_suggested AS suggested",
        "best_reason AS reason",
        "rules",
        f"floor({confidence} * 1000 + 1E-6D) / 1000D AS confidence",
    )
