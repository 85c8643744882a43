"""Applies the likely suggestions, checks the result, and takes back those that make a rule worse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.blaming import blame, presented
from tgfd_spark.cleaning.changes import TableChanges, addressed, allowed
from tgfd_spark.cleaning.copying.file_copy import FileCopy
from tgfd_spark.cleaning.copying.frame_copy import FrameCopy, changes_that_fit
from tgfd_spark.cleaning.copying.snapshots import Snapshots
from tgfd_spark.cleaning.evidence import id_text
from tgfd_spark.cleaning.patched_table import patched_table
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import InputError
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.tables import FrameTable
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


Copy = FileCopy | FrameCopy


@dataclass(frozen=True)
class Repaired:
    source: Source
    """The graph as it was."""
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


def _fewer(
    changes: DataFrame, worse: Sequence[tuple[Outcome, Outcome]], work: Workspace, *, careful: bool
) -> DataFrame:
    """Always fewer, so that the rounds end: at the latest with no change, which makes nothing worse."""
    candidates = [changes.where(~any_of(_is_read_by(after.rule) for _, after in worse))]
    if careful:
        # A blip of several snapshots is taken back whole.
        whole = ["kind", "id", "attribute", "value"]
        culprits = union_all([work.materialise(_culprits(changes, *pair).select(*whole)) for pair in worse])
        candidates.insert(0, changes.join(culprits, whole, "left_anti").select(*changes.columns))
    count = changes.count()
    for kept in map(work.materialise, candidates):
        if kept.count() < count:
            return kept
    return changes.where("false")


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


def _that_fit(changes: TableChanges, snapshots: Snapshots, work: Workspace) -> DataFrame:
    """The changes whose cell can hold the suggestion."""
    table = changes.table
    if isinstance(table, FrameTable):
        return changes_that_fit(table, changes)
    assert isinstance(table, ParquetTable)
    misfits = FileCopy(table, changes, snapshots, work).misfits()
    if not misfits:
        return changes.rows
    kept = changes.rows.join(work.runtime.lookup(change=sorted(misfits)), "change", "left_anti")
    return kept.select(*changes.rows.columns)


def _copy(changes: TableChanges, snapshots: Snapshots, work: Workspace) -> Copy:
    table = changes.table
    if isinstance(table, FrameTable):
        return FrameCopy(table, changes, snapshots, work)
    assert isinstance(table, ParquetTable)
    return FileCopy(table, changes, snapshots, work)


def _by_table(changes: DataFrame, job: Job) -> list[TableChanges]:
    """Those to the vertices, then those to the edges."""
    return [TableChanges.of(table, changes) for table in (job.source.vertices, job.source.edges)]


def _check_with(changes: DataFrame, job: Job, work: Workspace) -> Checked:
    vertices, edges = (patched_table(own, job.survey.positions[own.table]) for own in _by_table(changes, job))
    # A change may take away the last use of a label, and the patterns' sizes have been accepted already.
    options = replace(job.options, allow_unknown=True, allow_huge=True)
    source = Source(vertices, edges, job.source.until)
    return Job(source, RuleFile([*job.rules], [*job.rules]), options, quiet=True).check(work)


def _harmless(changes: DataFrame, before: Checked, job: Job, work: Workspace) -> tuple[DataFrame, Checked]:
    """Takes changes back until no rule is worse. Gives the rest, and the check of the graph with them."""
    rounds = 0
    while not changes.isEmpty():
        logger.info("checking the graph with the changes")
        attempt = work.child()
        after = _check_with(changes, job, attempt)
        worse = _worse(before, after)
        if not worse:
            return changes, after
        logger.info("taking back the changes that make %s worse", worse[0][0].rule.name)
        rounds += 1
        changes = _fewer(changes, worse, work, careful=rounds <= _CAREFUL_ROUNDS)
        attempt.clear()
    return changes, before


def repaired(job: Job, min_confidence: float, work: Workspace) -> Repaired:
    """The result reads from `work`."""
    before = job.check(work)
    snapshots = Snapshots(job.survey.timeline, job.source.until)
    wanted = blame(job, before, work).where((F.col("confidence") >= min_confidence) & F.col("suggested").isNotNull())
    candidates = work.materialise(allowed(addressed(wanted), job))
    possible = work.materialise(union_all([_that_fit(own, snapshots, work) for own in _by_table(candidates, job)]))
    changes, after = _harmless(possible, before, job, work)
    vertices, edges = (_copy(own, snapshots, work) for own in _by_table(changes, job))
    possible_count = possible.count()
    change_count = changes.count()
    summary = {
        "format": FORMAT,
        "status": after.summary["status"],
        "snapshots": after.summary["snapshots"],
        "min_confidence": min_confidence,
        "changes": change_count,
        "impossible": wanted.count() - possible_count,
        "taken_back": possible_count - change_count,
        "warnings": job.warnings,
        "rules": _rule_summaries(before, after),
    }
    return Repaired(job.source, vertices, edges, presented(changes, job), summary)
