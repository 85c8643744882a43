"""The paper's LocalVio, for one rule: gets its matches, hands them to IncTED, and stores what the next run needs.

The matches come from LMatch if the run has one new snapshot, and otherwise from batch matching.

A stored table of matches has the layout's columns, and:

- `step` and `mask`: the snapshots in which the match took part in the rule;
- `live`: whether the pattern occurs there in the newest snapshot;
- `admitted`: whether the match meets the rule's literals, and so takes part.

One match may have several rows. Their masks are then disjoint.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.balance_record import balance_record
from tgfd_spark.checking.detection.snapshot_masks import mask_from
from tgfd_spark.checking.detection.vacuity import telling_parts
from tgfd_spark.checking.detection.violations import RuleViolations
from tgfd_spark.checking.incremental.deleted_partners import DeletedPartners
from tgfd_spark.checking.incremental.difference import Difference
from tgfd_spark.checking.incremental.inc_ted import IncTED
from tgfd_spark.checking.incremental.lmatch import Fate, LMatch
from tgfd_spark.checking.incremental.masks import mask_within, positions_with_a_row
from tgfd_spark.checking.incremental.recasting import recast_matches
from tgfd_spark.checking.incremental.schedule import Task
from tgfd_spark.checking.incremental.state import Night, StoredTable, type_of
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.matching.all_supersteps import Matches, Matching
from tgfd_spark.checking.matching.conditions import all_of, condition_column
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.plan import MatchPlan, plan_part
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.timeline import STEP


class MatchingWork(NamedTuple):
    """How many matches had their values read again, were dropped, and were found by matching."""

    updated: int = 0
    dropped: int = 0
    matched: int = 0


@dataclass
class Progress:
    """What came of a task. `nights` are by position, and have no files yet."""

    matches: list[StoredTable]
    running_counts: StoredTable | None
    nights: dict[int, Night]
    violations: RuleViolations | None
    work: MatchingWork
    balance: Sequence[Mapping[str, Any]] = ()
    has_deleted_partners: bool = False
    """Whether a recheck could use the stored matches of deleted snapshots."""


class LocalVio:
    def __init__(self, task: Task, job: ParallelTED, store: Store, difference: Difference, work: Workspace) -> None:
        self._task = task
        self._job = job
        self._store = store
        self._difference = difference
        self._work = work
        self._clock = job.clock
        self._columns = [*task.layout.names, "step", "mask", "live", "admitted"]
        self._newest_step, place_in_step = divmod(len(job.survey.timeline) - 1, STEP)
        self._newest_bit = f"shiftleft(1L, {place_in_step})"

    def from_changes(self) -> Progress:
        """Checks the newest snapshot, whose matches LMatch derives from the live ones."""
        lmatch = LMatch(self._task.plan, self._task.layout, self._difference)
        carried_table = self._store.add(self._carried_over(lmatch.with_fates(self._stored_matches())))
        carried = self._store.read(carried_table)

        occurrences = self._work.materialise(lmatch.updated_and_inserted(carried))
        added_table = self._store.add(self._as_live(lmatch.with_values(occurrences)))
        added = self._store.read(added_table)

        matches = union_all([carried.select(*self._columns), added.select(*self._columns)])
        tables = [carried_table, added_table]
        work = _work_of_lmatch(carried, added)
        return self._checked(matches, self._stored_counts(), tables, work, self._occurrences_in_newest)

    def from_graph(self, found: Matches, matching: Matching) -> Progress:
        """Checks the matches that batch matching `found`, perhaps in more snapshots than this rule needs."""
        task = self._task
        before_stored = mask_within(range(min(task.to_read), task.stored.start))
        after_stored = mask_from(task.stored.stop)
        is_live = F.expr(f"step = {self._newest_step} AND (mask & {self._newest_bit}) != 0")
        matches = (
            found.rows.withColumns({"admitted": self._is_admitted, "live": is_live})
            .withColumn("mask", F.expr(f"IF(admitted, {before_stored} | {after_stored}, 0L)"))
            .select(*self._columns)
        )
        if task.stored:
            matches = union_all([matches, self._stored_matches().withColumn("live", F.lit(False))])
        counts = self._stored_counts()
        partners = None
        if task.recheck:
            partners = DeletedPartners(task, task.recheck, self._store, self._work).recover(matches)
        if partners:
            matches = union_all([matches, partners.matches.selectExpr("*", "false AS live", "true AS admitted")])
            counts = partners.running_counts
        kept = matches.withColumn("mask", F.expr(mask_from(task.kept_from))).where("live OR mask != 0")

        sums = F.sum(F.bit_count("mask")).alias("matches"), F.count("*").alias("folded")
        partitions = found.rows.groupBy("step", "part").agg(*sums).collect()
        work = MatchingWork(matched=sum(partition.folded for partition in partitions))
        progress = self._checked(matches, counts, [self._store.add(kept)], work, matching.occurrences)
        progress.has_deleted_partners = partners is not None
        if len(task.layout.ids) > 1:
            made = [(partition.step, partition.part, partition.matches) for partition in partitions]
            progress.balance = balance_record(found.placements, made, matching.survey)
        return progress

    @property
    def _is_admitted(self) -> Column:
        operands = self._task.layout.operands
        conditions = [condition_column(condition, operands) for condition in self._task.rule.admission]
        return all_of(conditions).eqNullSafe(True)

    def _recast(self, table: StoredTable) -> DataFrame:
        """A table of the last run's, in the types that the columns have now."""
        assert self._task.before is not None
        stored_types = {name: type_of(fields) for name, fields in self._task.before["types"].items()}
        return recast_matches(self._store.read(table), stored_types, self._task.layout)

    def _stored_matches(self) -> DataFrame:
        """The state's matches, with only the snapshots that this run can use in their masks."""
        assert self._task.before is not None
        tables = [self._recast(table).select(*self._columns) for table in self._task.before["matches"]]
        return union_all(tables).withColumn("mask", F.expr(mask_within(self._task.stored)))

    def _stored_counts(self) -> DataFrame | None:
        before = self._task.before
        if self._task.uses_running_counts and before and before["running_counts"]:
            return self._recast(before["running_counts"])
        return None

    def _carried_over(self, with_fates: DataFrame) -> DataFrame:
        """Stored matches with their `fate`, in and out. Those that no change touched get the newest snapshot's bit."""
        rows = with_fates.withColumn("live", F.expr(f"live AND fate = {Fate.UNTOUCHED}"))
        stored_step = (len(self._store.state["snapshots"]) - 1) // STEP
        if stored_step != self._newest_step:
            # Each live match gets a row in the new superstep, and leaves its old one behind.
            rows = rows.selectExpr("*", "explode(IF(live, array(false, true), array(false))) AS moves").withColumns(
                {
                    "step": F.expr(f"IF(moves, {self._newest_step}L, step)"),
                    "mask": F.expr("IF(moves, 0L, mask)"),
                    "live": F.col("moves"),
                }
            )
        rows = rows.withColumn("mask", F.expr(f"IF(live AND admitted, mask | {self._newest_bit}, mask)"))
        return rows.where(f"live OR mask != 0 OR fate != {Fate.UNTOUCHED}").select(*self._columns, "fate")

    def _as_live(self, matches: DataFrame) -> DataFrame:
        """Adds `admitted`, `step`, `mask` and `live` to matches of the newest snapshot."""
        return matches.withColumn("admitted", self._is_admitted).selectExpr(
            "*", f"{self._newest_step}L AS step", f"IF(admitted, {self._newest_bit}, 0L) AS mask", "true AS live"
        )

    def _checked(
        self,
        matches: DataFrame,
        earlier_counts: DataFrame | None,
        tables: list[StoredTable],
        work: MatchingWork,
        occurrences: Callable[[MatchPlan], DataFrame],
    ) -> Progress:
        taking_part = matches.where("mask != 0").select(*self._task.layout.names, "step", "mask")
        detected = IncTED(self._task, self._clock, self._job.detector, self._work).run(taking_part, earlier_counts)
        next_counts = None if detected.next_counts is None else self._store.add(detected.next_counts)
        empty = [position for position, night in detected.nights.items() if not night["matches"]]
        for position, parts in self._occurring_parts(empty, occurrences).items():
            detected.nights[position]["occurring"] = parts
        return Progress(tables, next_counts, detected.nights, detected.violations, work)

    def _occurrences_in_newest(self, plan: MatchPlan) -> DataFrame:
        return self._difference.newest.matches(plan).selectExpr(f"{self._newest_step}L AS step", "mask")

    def _occurring_parts(
        self, empty: Collection[int], occurrences: Callable[[MatchPlan], DataFrame]
    ) -> dict[int, list[int]]:
        """For each snapshot without a match, the indexes of the parts of the rule that do have one.

        With these, a vacuous rule can later say why it is vacuous without reading the snapshots again.
        """
        if not empty:
            return {}
        occurring: dict[int, list[int]] = {position: [] for position in empty}
        for index, (pattern, conditions) in enumerate(telling_parts(self._task.rule)):
            plan = plan_part(pattern, conditions, self._job.survey.catalog)
            for position in positions_with_a_row(occurrences(plan), empty, self._clock):
                occurring[position].append(index)
        return occurring


def _work_of_lmatch(carried: DataFrame, added: DataFrame) -> MatchingWork:
    inserted = added.where("is_new").selectExpr(f"{Fate.INSERTED} AS fate")
    fates = union_all([carried.select("fate"), inserted]).groupBy("fate").count().collect()
    counts = {row.fate: row["count"] for row in fates}
    return MatchingWork(counts.get(Fate.UPDATED, 0), counts.get(Fate.DROPPED, 0), counts.get(Fate.INSERTED, 0))
