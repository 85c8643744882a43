"""The paper's LocalVio, for one rule: gets the matches that IncTED needs, and stores those that the next run does.

The matches come from LMatch if the run has one new snapshot, and otherwise from batch matching.

A stored table of matches has the layout's columns, and:

- `step` and `mask`: the snapshots in which the match took part in the rule;
- `live`: whether the pattern occurs there in the newest snapshot;
- `admitted`: whether the match meets the rule's literals, and so takes part.

One match may have several rows. Their masks are then disjoint.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import mask_from
from tgfd_spark.checking.incremental.deleted_partners import DeletedPartners
from tgfd_spark.checking.incremental.difference import Difference
from tgfd_spark.checking.incremental.filtering import Filtering
from tgfd_spark.checking.incremental.lmatch import Fate, LMatch
from tgfd_spark.checking.incremental.masks import mask_within
from tgfd_spark.checking.incremental.recasting import recast_matches, with_snapshot_time
from tgfd_spark.checking.incremental.schedule import Task
from tgfd_spark.checking.incremental.state import StoredTable, type_of
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.matching.all_supersteps import Matches, Matching
from tgfd_spark.checking.matching.conditions import all_of
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.engine.small_tables import with_known_size
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.timeline import STEP


@dataclass(frozen=True)
class RuleMatches:
    task: Task
    rows: DataFrame
    """The layout's columns, `step` and `mask`: the new matches, and the earlier ones in their reach."""
    earlier_counts: DataFrame | None
    """Running counts, which stand for the matches before those."""
    tables: list[StoredTable]
    """What the next run gets."""
    fates: DataFrame
    """The `fate` of each match that was handled, its `step` and `mask`, and the `part` that made it."""
    occurrences: Callable[[MatchPlan], DataFrame]
    """Gives the `step` and `mask` of the matches of a part of the rule."""
    matching: Matching | None = None
    """None if the matches come from LMatch."""
    has_deleted_partners: bool = False


class LocalVio:
    def __init__(self, task: Task, job: ParallelTED, store: Store, difference: Difference, work: Workspace) -> None:
        self._task = task
        self._clock = job.clock
        self._matcher = job.matcher
        self._store = store
        self._difference = difference
        self._work = work
        self._columns = [*task.layout.names, "step", "mask", "live", "admitted"]
        self._newest_step, place_in_step = divmod(len(job.survey.timeline) - 1, STEP)
        self._newest_bit = f"shiftleft(1L, {place_in_step})"

    def from_changes(self) -> RuleMatches:
        """Has LMatch derive the newest snapshot's matches from the live ones."""
        lmatch = LMatch(self._task.plan, self._task.layout, self._difference, self._matcher)
        carried_table = self._store.add(self._carried_over(lmatch.with_fates(self._stored_matches())))
        carried = self._store.read(carried_table)

        occurrences = self._work.materialise(lmatch.updated_and_inserted(carried))
        occurrences = with_known_size(occurrences, occurrences.count(), self._work.runtime)
        added_table = self._store.add(self._as_live(lmatch.with_values(occurrences)))
        added = self._store.read(added_table)

        matches = union_all([carried.select(*self._columns), added.select(*self._columns)])
        inserted = added.where("is_new").withColumn("fate", F.lit(Fate.INSERTED.value))
        fates = union_all([rows.selectExpr("fate", "step", "mask", "0 AS part") for rows in (carried, inserted)])
        return RuleMatches(
            task=self._task,
            rows=self._taking_part(matches),
            earlier_counts=self._stored_counts(),
            tables=[carried_table, added_table],
            fates=fates,
            occurrences=self._occurrences_in_newest,
        )

    def from_graph(self, found: Matches, matching: Matching) -> RuleMatches:
        """Takes the matches that batch matching `found`, perhaps in more snapshots than this rule needs."""
        task = self._task
        before_stored = mask_within(range(min(task.to_read), task.stored.start))
        after_stored = mask_from(task.stored.stop)
        is_live = F.expr(f"step = {self._newest_step} AND (mask & {self._newest_bit}) != 0")
        matches = (
            self._with_admitted(found.rows)
            .withColumn("live", is_live)
            .withColumn("mask", F.expr(f"IF(admitted, {before_stored} | {after_stored}, 0L)"))
            .select(*self._columns)
        )
        if task.stored:
            matches = union_all([matches, self._stored_matches().withColumn("live", F.lit(False))])
            matches = self._work.materialise(self._refolded(matches))
        counts = self._stored_counts()
        partners = None
        if task.recheck:
            partners = DeletedPartners(task, task.recheck, self._store, self._work).recover(matches)
        if partners:
            matches = union_all([matches, partners.matches.selectExpr("*", "false AS live", "true AS admitted")])
            counts = partners.running_counts
        kept = matches.withColumn("mask", F.expr(mask_from(task.kept_from))).where("live OR mask != 0")
        return RuleMatches(
            task=task,
            rows=self._taking_part(matches),
            earlier_counts=counts,
            tables=[self._store.add(kept)],
            fates=found.rows.selectExpr(f"{Fate.INSERTED} AS fate", "step", "mask", "CAST(part AS INT) AS part"),
            occurrences=matching.occurrences,
            matching=matching,
            has_deleted_partners=partners is not None,
        )

    def _with_admitted(self, matches: DataFrame) -> DataFrame:
        if self._task.filtering is Filtering.ALL:
            return matches.withColumn("admitted", F.lit(True))
        compiler = Compiler(self._task.layout.inputs)
        holds = all_of([compiler.condition(condition) for condition in self._task.rule.admission]).eqNullSafe(True)
        if not compiler.steps.names:
            return matches.withColumn("admitted", holds)
        # As in `Compiler.where`, the explode keeps later filters from writing out every working column.
        judged = compiler.bind(matches).select("*", F.explode(F.array(holds)).alias("admitted"))
        return judged.drop(*compiler.steps.names)

    def _recast(self, table: StoredTable) -> DataFrame:
        """A table of the last run's, in the types that the columns have now."""
        assert self._task.before is not None
        stored_types = {name: type_of(fields) for name, fields in self._task.before["types"].items()}
        rows = recast_matches(self._store.read(table), stored_types, self._task.layout)
        return with_snapshot_time(rows, self._task.layout, self._clock)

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

    def _refolded(self, matches: DataFrame) -> DataFrame:
        """One row for each match and step. Otherwise every night that is matched afresh would add one."""
        alike = matches.where("live OR mask != 0").groupBy(*self._task.layout.names, "step", "admitted")
        return alike.agg(F.bit_or("mask").alias("mask"), F.bool_or("live").alias("live")).select(*self._columns)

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
        return self._with_admitted(matches).selectExpr(
            "*", f"{self._newest_step}L AS step", f"IF(admitted, {self._newest_bit}, 0L) AS mask", "true AS live"
        )

    def _taking_part(self, matches: DataFrame) -> DataFrame:
        return matches.where("mask != 0").select(*self._task.layout.names, "step", "mask")

    def _occurrences_in_newest(self, plan: MatchPlan) -> DataFrame:
        return self._difference.newest.matches(plan).selectExpr(f"{self._newest_step}L AS step", "mask")
