"""Folds the newest snapshot together with the one that the state holds, which shows what changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from enum import IntEnum

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.folding import Fold, grouped, rows_to_fold, unfolded
from tgfd_spark.graph.timeline import STEP, signed
from tgfd_spark.incremental.changed_snapshots import tables_in
from tgfd_spark.incremental.state import StoredFold, TableName
from tgfd_spark.incremental.store import Store
from tgfd_spark.job import Job
from tgfd_spark.matching.superstep import Superstep, in_both_directions
from tgfd_spark.planning.plan import MatchPlan, views_of
from tgfd_spark.planning.views import View


class Presence(IntEnum):
    """A mask with one bit for the earlier snapshot, and one for the newest."""

    GONE = 1
    NEW = 2
    BOTH = 3


def _opened(stored: StoredFold, keys: tuple[str, ...], store: Store) -> Fold:
    parts = store.read_parts(stored["table"], len(stored["labels"]))
    return Fold(keys, dict(zip(stored["labels"], parts, strict=True)), dict(stored["slots"]))


def _newest_only(fold: Fold, bit: int) -> Fold:
    def newest(rows: DataFrame) -> DataFrame:
        return rows.where(f"mask != {Presence.GONE}").withColumn("mask", F.lit(bit).cast("long"))

    return replace(fold, parts={label: newest(rows) for label, rows in fold.parts.items()})


def _touched(fold: Fold, both_ways: bool, work: Workspace) -> Fold:
    """Every row of the ids that have a changed row. Only with those can a deletion be told from an update."""
    rows = union_all([part.selectExpr("*", f"{number} AS part") for number, part in enumerate(fold.parts.values())])
    keys = rows.where(f"mask != {Presence.BOTH}").select(*fold.keys)
    keys = in_both_directions(keys) if both_ways else keys
    keys = work.materialise(keys.distinct().toDF(*(f"changed_{key}" for key in fold.keys)))
    touched = rows.join(keys, F.expr(" AND ".join(f"{key} = changed_{key}" for key in fold.keys)), "left_semi")
    return replace(fold, parts=dict(zip(fold.parts, work.materialise_parts(touched, len(fold.parts)), strict=True)))


class Difference:
    """`plans` are those of all rules. Changes are found for those `stepping`, which the state's fold has served."""

    def __init__(
        self, job: Job, plans: Collection[MatchPlan], stepping: Collection[MatchPlan], store: Store, work: Workspace
    ) -> None:
        self._job, self._store, self._work = job, store, work
        self._changes: dict[View, DataFrame] = {}
        self._counts: Counter[tuple[View, int]] = Counter()
        self.stored: dict[TableName, StoredFold] = {}
        last = len(job.survey.timeline) - 1

        def fold(name: TableName) -> Fold | None:
            views, carried = views_of(plans, name == "edges"), views_of(stepping, name == "edges")
            if not views:
                return None
            folded = self._fold(name, last, views, carried)
            if carried:
                self._find_changes(folded, list(carried))
            return _newest_only(folded, signed(1 << last % STEP))

        logger.info("comparing the newest snapshot with the state" if stepping else "keeping the newest snapshot")
        vertices, edges = job.runtime.each(fold, tables_in(job.source))
        self.newest = self._superstep({False: vertices, True: edges})
        """The newest snapshot alone, with its own bit in the masks."""

    def _superstep(self, folds: Mapping[bool, Fold | None]) -> Superstep:
        present = {of_edges: fold for of_edges, fold in folds.items() if fold}
        return Superstep(present, self._job.survey.catalog, self._job.matcher, self._job.runtime)

    def _fold(self, name: TableName, last: int, views: Collection[View], carried: Collection[View]) -> Fold:
        table = tables_in(self._job.source)[name]
        spellings = self._job.survey.only({last}).positions[table]
        rows = rows_to_fold(table, dict.fromkeys(spellings, Presence.NEW.value), views)
        if carried:
            earlier = _newest_only(
                _opened(self._store.state["folds"][name], table.keys, self._store), Presence.GONE.value
            )
            rows = union_all([rows, unfolded(earlier, carried, table, views)])
        folded, labels, slots = grouped(rows, table, views)
        kept_slots = [(label, dict(own)) for label, own in slots.items()]
        self.stored[name] = StoredFold(table=self._store.add(folded, "part"), labels=labels, slots=kept_slots)
        return _opened(self.stored[name], table.keys, self._store)

    def _find_changes(self, fold: Fold, views: list[View]) -> None:
        touched = _touched(fold, not all(view.directed for view in views), self._work)
        superstep = self._superstep({views[0].of_edges: touched})
        by_key = F.expr("bit_or(mask) AS presence"), F.expr("min(mask) AS least")
        rows = union_all(
            [superstep.view(view).select(F.lit(n).alias("part"), *fold.keys, "mask") for n, view in enumerate(views)]
        )
        changed = rows.groupBy("part", *fold.keys).agg(*by_key).where(f"least != {Presence.BOTH}").drop("least")
        parts = self._work.materialise_parts(changed, len(views))
        self._changes.update(zip(views, parts, strict=True))
        numbered = union_all([part.selectExpr(f"{number} AS part", "presence") for number, part in enumerate(parts)])
        for part, presence, count in numbered.groupBy("part", "presence").count().collect():
            self._counts[views[part], presence] = count

    def changed(self, view: View, kinds: Iterable[Presence]) -> DataFrame | None:
        """The keys that changed as the view sees them, each with its `presence`; None if there are none."""
        found = [str(kind) for kind in kinds if self._counts[view, kind]]
        return self._changes[view].where(f"presence IN ({', '.join(found)})") if found else None
