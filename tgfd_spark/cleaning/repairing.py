"""Applies the likely suggestions, checks the result, and takes back those that make a rule worse."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.blaming import blame, presented
from tgfd_spark.cleaning.charges import id_text
from tgfd_spark.cleaning.frame_copy import KEEPING, Copy
from tgfd_spark.cleaning.patching import patched, possible
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import EngineError, InputError
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.job import Job
from tgfd_spark.matching.conditions import all_of, any_of
from tgfd_spark.results.result import Checked
from tgfd_spark.results.summary import Outcome
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.rule import Rule

FORMAT = 1
_VIOLATIONS = ("violating_matches", "violating_pairs")
_CAREFUL_ROUNDS = 3
"""After this many checks, a rule that is still worse loses every change to what it reads."""


@dataclass(frozen=True)
class Repaired:
    vertices: Copy
    edges: Copy
    changes: DataFrame
    """As `presented` gives them."""
    summary: dict[str, Any]


def check_confidence(least: float) -> None:
    if isinstance(least, bool) or not isinstance(least, int | float) or not 0 <= least <= 1:
        raise InputError(f"min_confidence must be a number from 0 to 1, not {least!r}")


def _is_read_by(rule: Rule) -> Column:
    labels = {edge.label for edge in rule.match.edges}
    is_on_edge = F.lit(True) if None in labels else F.col("attribute").isin(list(labels))
    is_on_term = F.col("attribute").isin(["label", *(term.attribute for term in rule.terms)])
    return F.when(F.col("kind") == "edge", is_on_edge).otherwise(is_on_term).eqNullSafe(True)


def _culprits(changes: DataFrame, before: Outcome, after: Outcome) -> DataFrame:
    """The changes to vertices of the rule's new violations."""
    assert after.findings is not None
    layout, rows = after.findings.layout, after.findings.rows
    if before.findings is not None:
        ids = (id_text(v, before.findings.layout).alias(f"was{i}") for i, v in enumerate(layout.ids))
        old = before.findings.rows.select(*ids, F.col("pos").alias("was_pos"), F.col("conflicts").alias("was"))
        same = [id_text(variable, layout) == F.col(f"was{i}") for i, variable in enumerate(layout.ids)]
        rows = rows.join(old, all_of([*same, F.expr("pos = was_pos AND conflicts <= was")]), "left_anti")
    rows = after.findings.with_partners(rows)
    touched = [
        rows.select(
            F.col(f"{side}pos").alias("pos"), F.explode(F.array(*(id_text(v, layout, side) for v in layout.ids)))
        )
        for side in ("", "other_")
    ]
    return changes.where(_is_read_by(after.rule)).join(union_all(touched).toDF("pos", "id"), ["pos", "id"], "left_semi")


def _fewer(changes: DataFrame, worse: Sequence[tuple[Outcome, Outcome]], careful: bool, work: Workspace) -> DataFrame:
    """Always fewer, so that the rounds end: at the latest with no change, which makes nothing worse."""
    candidates = [changes.where(~any_of(_is_read_by(after.rule) for _, after in worse)), changes.where("false")]
    if careful:
        # A blip of several snapshots is taken back whole.
        whole = ["kind", "id", "attribute", "value"]
        culprits = union_all([work.materialise(_culprits(changes, *pair).select(*whole)) for pair in worse])
        candidates.insert(0, changes.join(culprits, whole, "left_anti").select(*changes.columns))
    count = changes.count()
    for kept in map(work.materialise, candidates):
        if kept.count() < count:
            return kept
    raise EngineError("the copy of the graph has more violations than the graph, although nothing was changed")


def _worse(before: Checked, after: Checked) -> list[tuple[Outcome, Outcome]]:
    rules = zip(before.outcomes, after.outcomes, before.summary["rules"], after.summary["rules"], strict=True)
    return [(old, new) for old, new, was, now in rules if any(now[figure] > was[figure] for figure in _VIOLATIONS)]


def _rule_summaries(before: Checked, after: Checked) -> list[dict[str, Any]]:
    def figures(rule: dict[str, Any]) -> dict[str, Any]:
        return {key: rule[key] for key in ("status", "matches", *_VIOLATIONS)}

    return [
        {"name": was["name"], "fingerprint": was["fingerprint"], "before": figures(was), "after": figures(now)}
        for was, now in zip(before.summary["rules"], after.summary["rules"], strict=True)
    ]


def repaired(job: Job, min_confidence: float, work: Workspace) -> Repaired:
    """The result reads from `work`."""
    before = job.check(work)
    wanted = blame(job, before, work).where((F.col("confidence") >= min_confidence) & F.col("suggested").isNotNull())
    rules, options = RuleFile([*job.rules], [*job.rules]), replace(job.options, allow_unknown=True)
    with job.runtime.working(KEEPING):
        logger.info("copying the graph")
        originals = [Copy.of(table, job, work) for table in (job.source.vertices, job.source.edges)]
        changes = possibles = work.materialise(possible(wanted, *originals))
        for round_ in itertools.count(1):
            logger.info("applying the changes")
            attempt = work.child()
            vertices, edges = (patched(copy, changes, attempt) for copy in originals)
            after = Job(Source(vertices.as_table(), edges.as_table(), None), rules, options).check(attempt)
            if not (worse := _worse(before, after)):
                break
            logger.info("taking back the changes that make %s worse", worse[0][0].rule.name)
            changes = _fewer(changes, worse, round_ <= _CAREFUL_ROUNDS, work)
            attempt.clear()
    counts = [rows.count() for rows in (wanted, possibles, changes)]
    summary = {
        "format": FORMAT,
        "status": after.summary["status"],
        "snapshots": after.summary["snapshots"],
        "min_confidence": min_confidence,
        "changes": counts[2],
        "impossible": counts[0] - counts[1],
        "taken_back": counts[1] - counts[2],
        "rules": _rule_summaries(before, after),
    }
    return Repaired(vertices, edges, presented(changes, job), summary)
