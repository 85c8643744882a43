"""One run, in order: survey the graph, validate and plan the rules, fold and match, detect."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.findings import detect
from tgfd_spark.detection.pairs import violating_pairs
from tgfd_spark.detection.vacuity import tests_a_pair, why_no_match, why_no_pair
from tgfd_spark.engine.classic import graphframes_package
from tgfd_spark.engine.runtime import Runtime, logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import EngineError, InputError, Problem, RuleError, in_file_order
from tgfd_spark.graph.survey import survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.timeline import Moment, read_moment
from tgfd_spark.matching.superstep import MATCHERS, Layout, Superstep
from tgfd_spark.planning.plan import plan_match, plan_rule
from tgfd_spark.planning.validation import mismatched_types, unknown_names
from tgfd_spark.results.result import Checked
from tgfd_spark.results.rows import no_rows, presented
from tgfd_spark.results.summary import Outcome
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.rule import Rule

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Options:
    matcher: str | None = None
    since: Moment | None = None
    allow_unknown: bool = False
    balance: bool = True


def choose_matcher(runtime: Runtime, asked: str | None) -> str:
    if asked not in (None, *MATCHERS):
        raise InputError(f"unknown matcher {asked!r}; it is 'motif' or 'join'")
    if asked == "motif" and runtime.is_connect:
        raise InputError("the motif matcher needs GraphFrames, which runs on classic Spark only (--engine spark)")
    if asked == "join" or runtime.is_connect:
        return "join"
    if runtime.has_graphframes:
        return "motif"
    missing = f"the GraphFrames jar is not on Spark's class path (--packages {graphframes_package()})"
    if asked == "motif":
        raise EngineError(f"the motif matcher cannot run: {missing}")
    logger.warning("%s; matching with joins instead, which gives the same result", missing)
    return "join"


class Job:
    """Building one raises with every problem of the rules and the graph; nothing is matched until it is asked."""

    def __init__(self, source: Source, rules: RuleFile, options: Options) -> None:
        self.source, self.runtime, self.rules, self.options = source, source.runtime, rules.rules, options
        logger.info("surveying the graph")
        try:
            self.survey = survey(source.vertices, source.edges, source.until)
        except InputError as error:
            raise InputError(*in_file_order(rules.problems), *error.problems) from None
        catalog, timeline = self.survey.catalog, self.survey.timeline
        problems: list[Problem] = [*rules.problems]
        for draft in rules.drafts:
            problems += mismatched_types(draft, catalog)
            problems += () if options.allow_unknown else unknown_names(draft, catalog)
        others, first_judged = list(self.survey.problems), 0
        try:
            if options.since is not None:
                first_judged = timeline.first_from(read_moment(options.since, timeline.kind, "since"))
        except InputError as error:
            others += error.problems
        if problems or others:
            raise (InputError if others else RuleError)(*in_file_order(problems), *others)
        self.clock = Clock(self.runtime, timeline, first_judged)
        self.matcher = choose_matcher(self.runtime, options.matcher)
        self.unknown = {rule: found[0].message for rule in self.rules if (found := list(unknown_names(rule, catalog)))}
        self.plans = {rule: plan_rule(rule, catalog) for rule in self.rules if rule not in self.unknown}

    def each(self, task: Callable[[_Item], _Answer], items: Iterable[_Item]) -> list[_Answer]:
        """Runs a few tasks at once, so that one's planning and last partitions overlap another's work."""
        pool = ThreadPoolExecutor(2 if self.runtime.is_sail else 4)
        try:
            return list(pool.map(task, items))
        finally:
            pool.shutdown(cancel_futures=True)

    def _match(self, scratch: Workspace) -> tuple[list[Superstep], dict[Rule, DataFrame]]:
        supersteps: list[Superstep] = []
        parts: dict[Rule, list[DataFrame]] = {rule: [] for rule in self.plans}
        steps = self.survey.timeline.steps
        for step in steps if self.plans else ():
            place = f"superstep {step + 1} of {len(steps)}: " if len(steps) > 1 else ""
            logger.info("%sfolding snapshots", place)
            supersteps.append(Superstep(self.source, self.survey, step, [*self.plans.values()], self.matcher, scratch))

            def match(rule: Rule, step: int = step, place: str = place) -> None:
                logger.info("%smatching %s", place, rule.name)
                matches = scratch.materialise(supersteps[step].matches(self.plans[rule]))
                parts[rule].append(matches.withColumn("step", F.lit(step).cast("long")))

            self.each(match, self.plans)
        return supersteps, {rule: union_all(frames) for rule, frames in parts.items()}

    def _why_no_match(self, rule: Rule, supersteps: Sequence[Superstep]) -> str:
        if self.clock.first_judged == len(self.clock.timeline):
            return f"there is no snapshot from {self.options.since} on"

        def occurs(pattern: Pattern, conditions: list[Condition]) -> bool:
            terms = list(dict.fromkeys(term for condition in conditions for term in condition.terms))
            plan = plan_match(pattern, terms, conditions, self.survey.catalog)
            found = (part.matches(plan).withColumn("step", F.lit(step)) for step, part in enumerate(supersteps))
            return any(not rows.where(self.clock.judged_mask != 0).isEmpty() for rows in found)

        return why_no_match(rule, occurs)

    def _outcome(
        self, rule: Rule, matches: DataFrame, supersteps: Sequence[Superstep], scratch: Workspace, kept: Workspace
    ) -> Outcome:
        logger.info("checking %s (rule %d of %d)", rule.name, self.rules.index(rule) + 1, len(self.rules))
        clock, layout = self.clock, Layout.of(self.plans[rule], self.survey.catalog)
        counts = matches.agg(F.sum(F.bit_count("mask")), F.sum(F.bit_count(clock.judged_mask))).collect()[0]
        total, judged = (count or 0 for count in counts)
        findings = detect(matches, rule, layout, clock, scratch, kept) if total else None
        tallies = findings.tallies() if findings else {}
        reason = None
        if not judged:
            reason = self._why_no_match(rule, supersteps)
        elif max(tallies, default=-1) < clock.first_judged and not tests_a_pair(matches, rule, layout, clock):
            reason = why_no_pair(rule, clock)
        return Outcome(rule, total, judged, tallies, findings, reason)

    def check(self, work: Workspace) -> Checked:
        """The result reads from `work`."""
        scratch = work.child()
        try:
            supersteps, matches = self._match(scratch)

            def outcome(rule: Rule) -> Outcome:
                if rule in self.unknown:
                    return Outcome(rule, why_vacuous=self.unknown[rule])
                return self._outcome(rule, matches[rule], supersteps, scratch, work)

            outcomes = self.each(outcome, self.rules)
        finally:
            scratch.clear()
        return Checked(self.runtime, self.clock, self.survey.time_type, outcomes, self.options.since is not None)

    def pairs(self, limit: int | None, work: Workspace) -> DataFrame:
        """The violating pairs of the job's one rule, as `presented` gives them."""
        [rule] = self.rules
        if rule in self.plans:
            layout = Layout.of(self.plans[rule], self.survey.catalog)
            if findings := detect(self._match(work)[1][rule], rule, layout, self.clock, work, work):
                rows = violating_pairs(findings, rule, self.clock, limit).selectExpr(
                    "*", "1L AS conflicts", "0 AS side"
                )
                return presented(rows, rule.name, layout, self.clock, self.survey.time_type)
        return no_rows(self.runtime.spark, self.survey.time_type)
