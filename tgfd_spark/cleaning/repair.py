"""The steps from suspects to a corrected graph, in order.

1. Take the likely suggestions, and drop the impossible ones: those that set an id, or do not fit their cell.
2. Check the graph as it would be with them, and take back those that make a rule worse (`taking_back`).
3. Copy the graph with the rest (`copying/`). `publishing` writes the copy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.cleaning.changes import TableChanges, allowed, as_changes, by_table
from tgfd_spark.cleaning.copying.file_copy import FileCopy
from tgfd_spark.cleaning.copying.frame_copy import FrameCopy, changes_that_fit
from tgfd_spark.cleaning.copying.snapshots import Snapshots
from tgfd_spark.cleaning.suspects import blame, presented
from tgfd_spark.cleaning.taking_back import VIOLATION_COUNTS, harmless
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import InputError
from tgfd_spark.graph.frame_table import FrameTable
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.temporal_graph import Source

FORMAT = 1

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


def _that_fit(changes: TableChanges, snapshots: Snapshots, work: Workspace) -> DataFrame:
    """The changes whose cell can hold the suggestion."""
    table = changes.table.as_stored()
    if isinstance(table, FrameTable):
        return changes_that_fit(table, changes)
    assert isinstance(table, ParquetTable)
    misfits = FileCopy(table, changes, snapshots, work).misfits()
    if not misfits:
        return changes.rows
    kept = changes.rows.join(work.runtime.lookup(change=sorted(misfits)), "change", "left_anti")
    return kept.select(*changes.rows.columns)


def _possible(changes: DataFrame, job: ParallelTED, snapshots: Snapshots, work: Workspace) -> DataFrame:
    candidates = work.materialise(allowed(changes, job))
    return work.materialise(union_all([_that_fit(own, snapshots, work) for own in by_table(candidates, job.source)]))


def _copy(changes: TableChanges, snapshots: Snapshots, work: Workspace) -> Copy:
    table = changes.table.as_stored()
    if isinstance(table, FrameTable):
        return FrameCopy(table, changes, snapshots, work)
    assert isinstance(table, ParquetTable)
    return FileCopy(table, changes, snapshots, work)


def _rule_summaries(before: Checked, after: Checked) -> list[dict[str, Any]]:
    def figures(rule: dict[str, Any]) -> dict[str, Any]:
        return {key: rule[key] for key in ("status", "matches", *VIOLATION_COUNTS)}

    return [
        {"name": old["name"], "fingerprint": old["fingerprint"], "before": figures(old), "after": figures(new)}
        for old, new in zip(before.summary["rules"], after.summary["rules"], strict=True)
    ]


def repaired(job: ParallelTED, min_confidence: float, work: Workspace) -> Repaired:
    """The result reads from `work`."""
    before = job.check(work)
    snapshots = Snapshots(job.survey.timeline, job.source.until)
    is_likely = (F.col("confidence") >= min_confidence) & F.col("suggested").isNotNull()
    wanted = as_changes(blame(job, before, work).where(is_likely))
    possible = _possible(wanted, job, snapshots, work)
    changes, after = harmless(possible, before, job, work)
    vertices, edges = (_copy(own, snapshots, work) for own in by_table(changes, job.source))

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
