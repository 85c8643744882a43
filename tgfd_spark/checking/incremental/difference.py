"""Finds what changed in the newest snapshot, by folding it together with the one that the state holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from enum import IntEnum

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.incremental.changed_snapshots import tables_in
from tgfd_spark.checking.incremental.state import StoredFold, TableName
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.matching.folds import Folds
from tgfd_spark.checking.matching.superstep import Superstep, in_both_directions
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.plan import MatchPlan, views_of
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.small_tables import with_known_size
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.folding import Fold, grouped, rows_to_fold, unfolded
from tgfd_spark.graph.views import View
from tgfd_spark.rules.timeline import STEP, signed

FEWEST_CHANGES_TO_REMATCH = 50_000
_SHARE_TO_REMATCH = 0.25


class Presence(IntEnum):
    """A mask with one bit for the earlier snapshot, and one for the newest."""

    GONE = 1
    NEW = 2
    BOTH = 3


def _opened(stored: StoredFold, keys: tuple[str, ...], store: Store) -> Fold:
    parts = store.read_parts(stored["table"], len(stored["labels"]))
    return Fold(keys, dict(zip(stored["labels"], parts, strict=True)), dict(stored["slots"]))


def _newest_only(fold: Fold, mask: int) -> Fold:
    """The rows that the later of the fold's two snapshots holds, each with the given `mask`."""
    parts = {
        label: rows.where(f"mask != {Presence.GONE}").withColumn("mask", F.lit(mask).cast("long"))
        for label, rows in fold.parts.items()
    }
    return replace(fold, parts=parts)


def _with_part_numbers(parts: Iterable[DataFrame]) -> DataFrame:
    """One table, in which `part` says where a row came from."""
    return union_all([rows.selectExpr("*", f"{number} AS part") for number, rows in enumerate(parts)])


def _touched(fold: Fold, views: Collection[View], work: Workspace) -> Fold:
    """Every row of the keys that have a changed row. Only with all of them can a deletion be told from an update."""
    rows = _with_part_numbers(fold.parts.values())
    keys = rows.where(f"mask != {Presence.BOTH}").select(*fold.keys)
    if not all(view.directed for view in views):
        keys = in_both_directions(keys)
    keys = work.materialise(keys.distinct().toDF(*(f"changed_{key}" for key in fold.keys)))
    keys = with_known_size(keys, keys.count(), work.runtime)
    touched = keys.join(rows, F.expr(" AND ".join(f"{key} = changed_{key}" for key in fold.keys)), "inner")
    touched = touched.drop(*(f"changed_{key}" for key in fold.keys))
    parts = work.materialise_parts(touched, len(fold.parts))
    return replace(fold, parts=dict(zip(fold.parts, parts, strict=True)))


class Difference:
    """Stores the newest snapshot as all `plans` read it, and finds its changes for those `maintained` by LMatch."""

    def __init__(
        self,
        job: ParallelTED,
        plans: Collection[MatchPlan],
        maintained: Collection[MatchPlan],
        store: Store,
        work: Workspace,
    ) -> None:
        self._job = job
        self._plans = plans
        self._maintained = maintained
        self._store = store
        self._work = work
        self._position = len(job.survey.timeline) - 1
        self._changes: dict[View, DataFrame] = {}
        self._counts: Counter[tuple[View, int]] = Counter()
        self.stored: dict[TableName, StoredFold] = {}
        logger.info("comparing the newest snapshot with the state" if maintained else "keeping the newest snapshot")
        vertices, edges = job.runtime.each(self._compare, tables_in(job.source))
        self.newest = self._superstep(vertices=vertices, edges=edges)
        """The newest snapshot alone, with its own bit in the masks."""

    def changed(self, view: View, kinds: Iterable[Presence]) -> DataFrame | None:
        """The keys that changed as the view sees them, each with its `presence`; None if there are none.

        A key that is in `BOTH` snapshots has other attributes than it had.
        """
        counts = {kind: self._counts[view, kind] for kind in kinds if self._counts[view, kind]}
        if not counts:
            return None
        rows = self._changes[view].where(f"presence IN ({', '.join(map(str, counts))})")
        return with_known_size(rows, sum(counts.values()), self._job.runtime)

    def is_large_for(self, plan: MatchPlan) -> bool:
        """Whether so much of what a plan reads has changed that it costs less to match the snapshot afresh."""
        catalog = self._job.survey.catalog
        for view in (*plan.estimator.vertex_views.values(), *plan.estimator.edge_views):
            table = catalog.edges if view.of_edges else catalog.vertices
            changes = sum(self._counts[view, presence] for presence in Presence)
            if changes > max(FEWEST_CHANGES_TO_REMATCH, _SHARE_TO_REMATCH * table.rows_with(view.label)):
                return True
        return False

    def _superstep(self, vertices: Fold | None = None, edges: Fold | None = None) -> Superstep:
        folds = Folds(vertices=vertices, edges=edges)
        return Superstep(folds, self._job.survey.catalog, self._job.matcher, self._job.runtime)

    def _compare(self, name: TableName) -> Fold | None:
        """Finds one table's changes, and gives its rows in the newest snapshot. None if no rule reads the table."""
        views = views_of(self._plans, of_edges=name == "edges")
        if not views:
            return None
        compared_views = list(views_of(self._maintained, of_edges=name == "edges"))
        both_snapshots = self._fold(name, views, compared_views)
        if compared_views:
            self._find_changes(name, both_snapshots, compared_views)
        return _newest_only(both_snapshots, signed(1 << self._position % STEP))

    def _fold(self, name: TableName, views: Collection[View], compared_views: Collection[View]) -> Fold:
        """Folds the newest snapshot with what `compared_views` see of the stored one. Each mask is a `Presence`."""
        table = tables_in(self._job.source)[name]
        spellings = self._job.survey.only({self._position}).positions[table]
        rows = rows_to_fold(table, dict.fromkeys(spellings, Presence.NEW.value), views)
        if compared_views:
            stored = _opened(self._store.state["folds"][name], table.keys, self._store)
            earlier = _newest_only(stored, Presence.GONE.value)
            rows = union_all([rows, unfolded(earlier, compared_views, table, views)])
        folded, labels, slots = grouped(rows, table, views)
        self.stored[name] = StoredFold(
            table=self._store.add(folded, "part"),
            labels=labels,
            slots=[(label, dict(columns)) for label, columns in slots.items()],
        )
        return _opened(self.stored[name], table.keys, self._store)

    def _find_changes(self, name: TableName, fold: Fold, views: list[View]) -> None:
        """Keeps for each view the keys that have a row in only one of the two snapshots, with their `presence`."""
        touched = _touched(fold, views, self._work)
        superstep = self._superstep(edges=touched) if name == "edges" else self._superstep(vertices=touched)
        rows = _with_part_numbers(superstep.view(view).select(*fold.keys, "mask") for view in views)
        changed = (
            rows.groupBy("part", *fold.keys)
            .agg(F.expr("bit_or(mask) AS presence"), F.expr("min(mask) AS least"))
            .where(f"least != {Presence.BOTH}")
            .drop("least")
        )
        parts = self._work.materialise_parts(changed, len(views))
        self._changes.update(zip(views, parts, strict=True))
        for part, presence, count in _with_part_numbers(parts).groupBy("part", "presence").count().collect():
            self._counts[views[part], presence] = count
