"""Weighs each charge against the cell's own history and the rule's record, and then the rules against each other."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cleaning.episodes import CHANGE_CEILING, leaders, shapes
from tgfd_spark.cleaning.evidence import TRACK
from tgfd_spark.cleaning.histories import EDGE_COLUMNS
from tgfd_spark.engine.workspace import Workspace

_STEADY_FACTOR = 0.3
_DOUBT = 3
"""A rule's record starts with this many lasting changes, so that a few blips prove nothing."""
_CELL = [*TRACK, "pos", "value"]
PLACE = ["pos", "kind", "id", "attribute", "value", *EDGE_COLUMNS]


def _best(rows: DataFrame, keys: list[str]) -> DataFrame:
    order = W.partitionBy(*keys).orderBy(F.desc("confidence"), F.asc_nulls_last("suggested"), "reason")
    return rows.withColumn("rank", F.row_number().over(order)).where("rank = 1").drop("rank")


def _own_runs(seen: DataFrame, work: Workspace) -> DataFrame:
    votes = seen.groupBy(*_CELL).agg(F.count("*").alias("n"))
    votes = votes.withColumn("total", F.sum("n").over(W.partitionBy(*TRACK, "value")))
    led = work.materialise(leaders(votes, TRACK).select(*_CELL, "place", "run"))
    return led.join(shapes(led, TRACK, work), [*TRACK, "run"], "inner").drop("place")


def against_history(charges: DataFrame, seen: DataFrame, work: Workspace) -> DataFrame:
    """One charge for each rule and cell. `charged` counts the snapshots of the cell's run that the rule blames."""
    charges = work.materialise(_best(charges, ["rule", *_CELL]))
    rows = charges.join(_own_runs(seen, work), _CELL, "left")
    rows = rows.withColumn("charged", F.count("*").over(W.partitionBy("rule", *TRACK, "value", "run")))
    also_wrong = charges.where("reason = 'literal'").selectExpr("rule", *TRACK, "value AS home", "true AS is_wrong")
    rows = rows.join(also_wrong.distinct(), ["rule", *TRACK, "home"], "left")
    may_go_home = "home = suggested OR reason IN ('change', 'unsettled') OR (suggested IS NULL AND is_wrong IS NULL)"
    story = f"""CASE
        WHEN shape = 'blip' AND ({may_go_home}) THEN 'blip'
        WHEN shape = 'unsettled' AND reason = 'literal' AND ({may_go_home}) THEN 'unsettled'
        WHEN reason = 'change' THEN NULL
        WHEN charged * 2 <= length THEN 'steady'
        WHEN is_new AND length > 1 AND NOT shape <=> 'blip' AND reason NOT IN ('constant', 'literal') THEN 'change'
    END"""
    return rows.withColumn("story", F.expr(story)).selectExpr(
        *("rule", *_CELL, "charged"),
        "IF(story IN ('blip', 'unsettled'), home, suggested) AS suggested",
        """CASE WHEN (story = 'blip' AND reason = 'constant') OR (story = 'steady' AND reason = 'literal') THEN reason
            ELSE coalesce(story, reason) END AS reason""",
        f"""CASE story WHEN 'blip' THEN greatest(odds, confidence) WHEN 'steady' THEN confidence * {_STEADY_FACTOR}D
            WHEN 'change' THEN confidence * {CHANGE_CEILING}D ELSE confidence END AS confidence""",
    )


def against_record(charges: DataFrame, snapshots: int) -> DataFrame:
    """A value seen only in the first or the last snapshot may be a blip or a change. How the others turned out decides.

    Two estimates must both favour a blip: the blips' share of the departures whose end is known, and the share of the
    unsettled values that lasting changes, at their rate in between, do not explain.
    """
    record = charges.groupBy("rule", "slot").agg(
        F.expr("sum(IF(reason = 'blip' AND charged = 1, 1D, 0D)) AS blips"),
        F.expr("sum(IF(reason = 'change', 1D / charged, 0D)) AS changes"),
        F.expr("sum(IF(reason = 'unsettled', 1D, 0D)) AS unsettled"),
    )
    # Of the gaps between snapshots, two are at the ends and the others show lasting changes.
    unexplained = f"1 - changes * 2 / {max(snapshots - 3, 1)} / greatest(unsettled, 1D)"
    share = f"least(blips / (blips + changes + {_DOUBT}), {unexplained})"
    confidence = F.expr(f"IF(reason = 'unsettled', greatest(confidence, round({share}, 6)), confidence)")
    return charges.join(record, ["rule", "slot"], "inner").withColumn("confidence", confidence)


def across_rules(charges: DataFrame) -> DataFrame:
    """One row for each `PLACE`, with `rules`. Agreement takes away doubt, but makes no change into an error."""
    charges = _best(charges, ["name", *PLACE])
    place, proposal = W.partitionBy(*PLACE), W.partitionBy(*PLACE, "suggested")
    rows = charges.withColumn("backers", F.count("*").over(proposal))
    ceiling = f"IF(confidence < {LIKELY}D, {LIKELY}D - 0.01D, 1D)"
    rows = rows.withColumn(
        "confidence", F.expr(f"greatest(confidence, {ceiling} - ({ceiling} - confidence) / backers)")
    )
    best_first = place.orderBy(F.desc("confidence"), F.asc_nulls_last("suggested"), "reason")
    best_first = best_first.rowsBetween(W.unboundedPreceding, W.currentRow)
    rows = rows.withColumns({f"best_{n}": F.first(n).over(best_first) for n in ("suggested", "reason", "confidence")})
    rival = F.max(F.expr(f"IF(suggested != best_suggested AND confidence >= {LIKELY}D, confidence, 0D)"))
    return (
        rows.groupBy(*PLACE, "best_suggested", "best_reason", "best_confidence")
        .agg(F.sort_array(F.collect_list("name")).alias("rules"), rival.alias("rival"))
        .selectExpr(
            *(*PLACE, "best_suggested AS suggested", "best_reason AS reason", "rules"),
            "floor(best_confidence * best_confidence / (best_confidence + rival) * 1000 + 1E-6D) / 1000D AS confidence",
        )
    )
