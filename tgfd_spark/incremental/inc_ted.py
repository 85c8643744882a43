"""Carries out one rule's task: its matches, then the paper's IncTED over them, then what the next run is to get.

The state's table of matches has the layout's columns, `step` and `mask`, and two flags: whether a match is `live`, and
whether it is `admitted` by the rule's literals. A mask has bits only where it was; so the table is the X and XY cells,
in runs over time. One match may have several rows, whose masks are then disjoint.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock, mask_from
from tgfd_spark.detection.findings import Findings, Tally, detect
from tgfd_spark.detection.vacuity import telling_parts, untested
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.timeline import STEP
from tgfd_spark.incremental.difference import Difference
from tgfd_spark.incremental.lmatch import Fate, Maintenance
from tgfd_spark.incremental.running_counts import settle
from tgfd_spark.incremental.schedule import Task
from tgfd_spark.incremental.state import Night, StoredTable
from tgfd_spark.incremental.store import Store
from tgfd_spark.job import Job
from tgfd_spark.matching.conditions import all_of, condition_column
from tgfd_spark.matching.run import Matches, Matching
from tgfd_spark.planning.plan import MatchPlan, plan_part
from tgfd_spark.results.balance import balance_record


@dataclass
class Progress:
    """What a task came to. `nights` are by position, and have no files yet."""

    matches: list[StoredTable]
    settled: StoredTable | None
    nights: dict[int, Night]
    findings: Findings | None
    work: dict[str, int]
    balance: Sequence[Mapping[str, Any]] = ()


def _mask_within(positions: range) -> str:
    # Not with ~, which Sail miscomputes over an &.
    return f"({mask_from(min(positions.start, positions.stop))} ^ {mask_from(positions.stop)})"


def _by_position(rows: DataFrame, clock: Clock) -> dict[int, int]:
    """Few masks differ, so they are counted before they are unfolded."""
    masks = rows.groupBy("step", "mask").count()
    return {row.pos: row[1] for row in clock.unfold(masks).groupBy("pos").sum("count").collect()}


class Advance:
    def __init__(self, task: Task, job: Job, store: Store, difference: Difference, work: Workspace) -> None:
        self._task, self._job, self._store, self._difference, self._work = task, job, store, difference, work
        self._names, self._last = task.layout.names, len(job.survey.timeline) - 1
        self._step, self._bit = f"{self._last // STEP}L", f"shiftleft(1L, {self._last % STEP})"
        self._clock = Clock(job.runtime, job.survey.timeline, job.clock.first_judged, task.first_checked)
        self._columns = [*self._names, "step", "mask", "live", "admitted"]

    @property
    def _admitted(self) -> Column:
        conditions = (condition_column(c, self._task.layout.operands) for c in self._task.rule.admission)
        return all_of(conditions).eqNullSafe(True)

    def _read(self, tables: list[StoredTable]) -> list[DataFrame]:
        return [self._store.read(table).select(*self._columns) for table in tables]

    def _known(self) -> list[DataFrame]:
        assert self._task.before is not None
        known = F.expr(_mask_within(self._task.known))
        return [rows.withColumn("mask", known) for rows in self._read(self._task.before["matches"])]

    def step(self) -> Progress:
        """From the live matches and the newest snapshot's changes."""
        maintenance = Maintenance(self._task.plan, self._task.layout, self._difference)
        rows = maintenance.with_fates(union_all(self._known()))
        rows = rows.withColumn("live", F.expr(f"live AND fate = {Fate.UNTOUCHED}"))
        if (len(self._store.state["snapshots"]) - 1) // STEP != self._last // STEP:
            # The live matches move on to another superstep, and leave a row behind.
            rows = rows.selectExpr("*", "explode(IF(live, array(false, true), array(false))) AS moves")
            moved = {"step": f"IF(moves, {self._step}, step)", "mask": "IF(moves, 0L, mask)", "live": "moves"}
            rows = rows.withColumns({name: F.expr(value) for name, value in moved.items()})
        rows = rows.withColumn("mask", F.expr(f"IF(live AND admitted, mask | {self._bit}, mask)"))
        carried = self._store.add(
            rows.where(f"live OR mask != 0 OR fate != {Fate.UNTOUCHED}").select(*self._columns, "fate")
        )
        with_fates = self._store.read(carried)
        rows = maintenance.with_values(self._work.materialise(maintenance.occurrences(with_fates)))
        rows = rows.withColumn("admitted", self._admitted).selectExpr(
            "*", f"{self._step} AS step", f"IF(admitted, {self._bit}, 0L) AS mask", "true AS live"
        )
        added = self._store.add(rows)
        fates = union_all([with_fates.select("fate"), self._store.read(added).where("is_new").selectExpr("-1 AS fate")])
        counts = {row.fate: row[1] for row in fates.groupBy("fate").count().collect()}
        work = {
            "updated": counts.get(Fate.UPDATED, 0),
            "dropped": counts.get(Fate.DROPPED, 0),
            "matched": counts.get(-1, 0),
        }
        return self._checked(self._read([carried, added]), [carried, added], work, None)

    def sweep(self, found: Matches, matching: Matching) -> Progress:
        """From the matches `found` in the graph, perhaps for more snapshots than this rule needs."""
        task = self._task
        needed = f"{_mask_within(range(min(task.unknown), task.known.start))} | {mask_from(task.known.stop)}"
        flags = {"admitted": self._admitted, "live": F.expr(f"step = {self._step} AND (mask & {self._bit}) != 0")}
        parts = [
            rows.withColumns(flags).withColumn("mask", F.expr(f"IF(admitted, {needed}, 0L)")).select(*self._columns)
            for rows in found.parts
        ]
        parts += [rows.withColumn("live", F.lit(False)) for rows in self._known()] if task.known else []
        kept = union_all(parts).withColumn("mask", F.expr(mask_from(task.kept_from))).where("live OR mask != 0")
        made = found.rows.groupBy("step", "part").agg(F.sum(F.bit_count("mask")), F.count("*")).collect()
        work = {"updated": 0, "dropped": 0, "matched": sum(row[3] for row in made)}
        balance = balance_record(found.placements, (row[:3] for row in made), matching.survey)
        progress = self._checked(parts, [self._store.add(kept)], work, matching)
        return replace(progress, balance=balance if len(task.layout.ids) > 1 else ())

    def _with_running_counts(self, parts: list[DataFrame], size: int) -> tuple[DataFrame, int, StoredTable]:
        """The matches together with the running counts, how many rows that may be, and the next run's counts."""
        task = self._task
        parts = [rows.selectExpr("*", "1L AS weight", "CAST(NULL AS INT) AS only_side") for rows in parts]
        if task.has_settled and task.before and task.before["settled"]:
            parts.append(self._store.read(task.before["settled"]))
            size += parts[-1].count()
        settling = union_all(parts).withColumn("mask", F.expr(_mask_within(range(task.kept_from)))).where("mask != 0")
        return union_all(parts), size, self._store.add(settle(settling, size, task.rule, task.layout, self._work))

    def _checked(
        self, parts: list[DataFrame], kept: list[StoredTable], work: dict[str, int], matching: Matching | None
    ) -> Progress:
        task, clock, checked = self._task, self._clock, self._task.checked
        parts = [rows.where("mask != 0").select(*self._names, "step", "mask") for rows in parts]
        matches = union_all(parts)
        counts = _by_position(matches, clock)
        size, settled = sum(counts.values()), None
        if task.rule.within is not None and task.rule.within.longest is None:
            matches, size, settled = self._with_running_counts(parts, size)
        elif task.rule.within is None:
            matches = matches.withColumn("mask", F.expr(mask_from(task.first_checked)))
        matched = {pos for pos in checked if pos in counts}
        findings = detect(matches, size, task.rule, task.layout, clock, self._work, self._work) if matched else None
        tallies = findings.tallies() if findings else {}
        tested = matched - untested(matches, task.rule, task.layout, clock, matched - tallies.keys())
        occurring = self._occurring(set(checked) - matched, matching)
        nights = {
            pos: Night(
                matches=counts.get(pos, 0),
                violating_matches=tallies.get(pos, Tally(0, 0)).matches,
                violating_pairs=tallies.get(pos, Tally(0, 0)).pairs,
                is_tested=pos in tested,
                occurring=occurring.get(pos, []),
                files=[],
            )
            for pos in checked
        }
        return Progress(kept, settled, nights, findings, work)

    def _occurring(self, empty: Collection[int], matching: Matching | None) -> dict[int, list[int]]:
        """Kept for the snapshots without a match, so that a vacuous rule can say why without reading them again."""

        def occurrences(plan: MatchPlan) -> DataFrame:
            if matching:
                return matching.occurrences(plan)
            return self._difference.newest.matches(plan).selectExpr(f"{self._step} AS step", "mask")

        found: dict[int, list[int]] = {pos: [] for pos in empty}
        for index, (pattern, conditions) in enumerate(telling_parts(self._task.rule) if empty else ()):
            plan = plan_part(pattern, conditions, self._job.survey.catalog)
            for pos in _by_position(occurrences(plan), self._clock).keys() & found.keys():
                found[pos].append(index)
        return found
