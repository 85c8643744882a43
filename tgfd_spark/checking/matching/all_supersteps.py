"""ParallelTED's loop over the supersteps, as far as it matches: fold, guard, assign the jobs, match each rule."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.folds import SuperstepReader, measured_rates, views_to_unfold
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.size_guard import SizeGuard
from tgfd_spark.checking.matching.superstep import Superstep
from tgfd_spark.checking.planning.gen_assign import GenAssign, Placement
from tgfd_spark.checking.planning.plan import MatchPlan, split_plan
from tgfd_spark.engine.environment import machine_cores
from tgfd_spark.engine.runtime import SHUFFLE_PARTITIONS, Runtime, logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import listed
from tgfd_spark.graph.fan_outs import FanOuts
from tgfd_spark.graph.folding import Fold
from tgfd_spark.graph.statistics import fan_outs
from tgfd_spark.graph.survey import SnapshotRun, Survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.views import View
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import STEP

# Placing costs a shuffle, which a straggler with fewer matches than this does not repay.
_WORTH_MOVING = 100_000
# Past these, a query takes longer to plan than two would take to run.
_MOST_RULES_ON_SPARK = 32
_MOST_RULES_ON_SAIL = 12
_MOST_MATCHES_ON_SAIL = 500_000

Store = Callable[[Mapping[Rule, DataFrame]], None]
"""Computes and keeps some rules' matches, which have the columns of `Matches`."""


@dataclass
class Matches:
    """One rule's matches: the layout's columns, `mask`, the `part` in which each was made, and `step`."""

    parts: list[DataFrame] = field(default_factory=list)
    """One for each superstep."""
    placements: dict[int, Placement] = field(default_factory=dict)
    """By step: that of its last superstep."""

    @property
    def rows(self) -> DataFrame:
        return union_all(self.parts)


def _matched_together(plans: Mapping[Rule, MatchPlan], rows_per_match: int, runtime: Runtime) -> list[list[Rule]]:
    """Sail runs all branches of a query at once, and holds all their hash tables: only small ones go together."""
    most_rules = _MOST_RULES_ON_SAIL if runtime.is_sail else _MOST_RULES_ON_SPARK
    most_matches = _MOST_MATCHES_ON_SAIL / rows_per_match if runtime.is_sail else math.inf
    queries: list[list[Rule]] = [[]]
    matches = 0.0
    for rule, plan in plans.items():
        matches += plan.estimate
        if queries[-1] and (len(queries[-1]) == most_rules or matches > most_matches):
            queries.append([])
            matches = plan.estimate
        queries[-1].append(rule)
    return queries


class Matching:
    """Matches some rules in the snapshots that `survey` reads.

    `partitions` is what the user asked for, if anything; a user who asks gets any uneven load placed.
    `superstep` is the most snapshots that one takes. A mask holds 64, which is the default and the limit.
    """

    def __init__(
        self,
        source: Source,
        survey: Survey,
        plans: Mapping[Rule, MatchPlan],
        balance: bool,
        partitions: int | None,
        guard: SizeGuard | None = None,
        superstep: int | None = None,
    ) -> None:
        self.survey = survey
        self._source = source
        self._plans = plans
        self._partitions = partitions
        self._guard = guard
        self.supersteps = survey.supersteps(superstep)
        self._matched: list[tuple[int, Superstep]] = []
        self.placements: dict[Rule, dict[int, Placement]] = {rule: {} for rule in plans}
        workers = partitions or source.runtime.partitions
        cores = machine_cores() if source.runtime.is_one_machine and not partitions else workers
        worth_moving = 0 if partitions else _WORTH_MOVING
        self._assigners = {
            rule: GenAssign(plan, survey.catalog, workers, worth_moving, cores)
            for rule, plan in plans.items()
            if balance and len(plan.pattern.vertices) > 1
        }

    def run(self, matcher: str, work: Workspace) -> dict[Rule, Matches]:
        """Stores each rule's matches in tables of their own."""
        found = {rule: Matches(placements=self.placements[rule]) for rule in self._plans}

        def store(matches: Mapping[Rule, DataFrame]) -> None:
            for rule, rows in matches.items():
                found[rule].parts.append(work.materialise(rows))

        self.feed(store, matcher, work)
        return found

    def feed(self, store: Store, matcher: str, work: Workspace) -> None:
        """Hands the matches to `store`: one superstep at a time, and as many rules together as the engine takes."""
        if not self._plans:
            return
        settings = {SHUFFLE_PARTITIONS: str(self._partitions)} if self._partitions else None
        with work.runtime.working(settings):
            for snapshots in self.supersteps:
                self._run_superstep(snapshots, store, matcher, work)

    def _run_superstep(self, snapshots: SnapshotRun, store: Store, matcher: str, work: Workspace) -> None:
        step = snapshots.step
        reader = self._reader(snapshots, work)
        folds = reader.folds(reader.fold(of_edges=True))
        superstep = Superstep(folds, self.survey.catalog, matcher, work.runtime, work, self._instants(step))
        self._matched.append((step, superstep))
        degrees = self._degrees(folds.edges, snapshots) if self._assigners else None
        if self._guard:
            # Slices would compute all of a pattern's matches, of which the guard wants a sample.
            unsliced = Superstep(folds, self.survey.catalog, matcher, work.runtime, instants=self._instants(step))
            self._guard.check(self._plans, unsliced, step, len(snapshots), work, degrees)

        placements = {} if degrees is None else self._placements(degrees)
        for rule, placement in placements.items():
            self.placements[rule][step] = placement
        moving = {rule: placement for rule, placement in placements.items() if placement.moved}
        plans = dict(self._plans)
        for rule, placement in moving.items():
            plans[rule] = split_plan(plans[rule], placement.workload.pivot, placement.workload.widest_edge)
        superstep.share(plans.values(), work)

        def match(rules: list[Rule]) -> None:
            logger.info("%smatching %s", self._log_prefix(snapshots), listed([rule.name for rule in rules], 3))
            matches = {}
            for rule in rules:
                part = self._partition(rule, placements.get(rule)).alias("part")
                rows = superstep.matches(plans[rule], moving.get(rule))
                matches[rule] = rows.select("*", part, F.lit(step).cast("long").alias("step"))
            store(matches)

        rows_per_match = len(snapshots) if folds.unfolded_vertices or folds.unfolded_edges else 1
        with work.runtime.working(work.runtime.placing_settings if moving else None):
            work.runtime.each(match, _matched_together(plans, rows_per_match, work.runtime))

    def preview(self, matcher: str, work: Workspace) -> dict[Rule, Placement]:
        """The first superstep's placements. It matches nothing, but lets the guard note every explosion."""
        assert self._guard is not None
        placements: dict[Rule, Placement] = {}
        may_explode = self._guard.at_risk(self._plans)
        for snapshots in self.supersteps:
            is_placed = snapshots is self.supersteps[0] and bool(self._assigners)
            if not (is_placed or may_explode):
                break
            reader = self._reader(snapshots, work)
            edges = reader.fold(of_edges=True)
            degrees = self._degrees(edges, snapshots)
            if is_placed:
                placements = self._placements(degrees)
            risky = self._guard.at_risk(self._plans, degrees)
            if risky:
                instants = self._instants(snapshots.step)
                superstep = Superstep(
                    reader.folds(edges), self.survey.catalog, matcher, work.runtime, instants=instants
                )
                for rule, explosion in self._guard.explosions(risky, superstep, snapshots.step, work).items():
                    self._guard.keep_worst(rule, explosion)
        return placements

    def occurrences(self, plan: MatchPlan) -> DataFrame:
        """The `step` and `mask` of each match of a part of a rule, once `run` has folded the graph."""
        found = []
        for step, superstep in self._matched:
            found.append(superstep.matches(plan).selectExpr(f"{step}L AS step", "mask"))
        return union_all(found)

    def change_rates(self, snapshots: SnapshotRun) -> dict[View, float]:
        return measured_rates(self._source, self.survey.catalog, snapshots, self._plans.values())

    def _reader(self, snapshots: SnapshotRun, work: Workspace) -> SuperstepReader:
        plans = self._plans.values()
        restless = views_to_unfold(plans, self.change_rates(snapshots))
        return SuperstepReader(self._source, snapshots, plans, restless, work, self._log_prefix(snapshots))

    def _instants(self, step: int) -> list[int]:
        return self.survey.timeline.instants[step * STEP : (step + 1) * STEP]

    def _degrees(self, edges: Fold | None, snapshots: SnapshotRun) -> FanOuts:
        assert edges is not None
        return fan_outs(edges, self.survey.catalog.edges, len(snapshots))

    def _placements(self, degrees: FanOuts) -> dict[Rule, Placement]:
        return {rule: assigner.place(degrees) for rule, assigner in self._assigners.items()}

    def _partition(self, rule: Rule, placement: Placement | None) -> Column:
        """The partition that made a match. Jobs left at home count for their home, whichever way the engine joins."""
        if len(rule.match.vertices) == 1:
            return F.lit(0)
        if placement is None or placement.moved:
            return F.spark_partition_id()
        pivot = Layout.of(self._plans[rule], self.survey.catalog).ids[placement.workload.pivot]
        return F.pmod(F.hash(pivot.column), placement.partitions)

    def _log_prefix(self, snapshots: SnapshotRun) -> str:
        if len(self.supersteps) == 1:
            return ""
        number = bisect.bisect(self.supersteps, snapshots.positions[0], key=lambda run: run.positions[0])
        return f"superstep {number} of {len(self.supersteps)}: "
