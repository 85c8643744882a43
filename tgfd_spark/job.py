"""One run, in order: survey the graph, validate and plan the rules, fold and match, detect."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.findings import detect
from tgfd_spark.detection.pairs import violating_pairs
from tgfd_spark.detection.vacuity import tests_a_pair, why_no_match, why_no_pair
from tgfd_spark.engine.classic import graphframes_package
from tgfd_spark.engine.runtime import MAX_PARTITIONS, Runtime, logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import EngineError, InputError, Problem, RuleError, in_file_order
from tgfd_spark.graph.survey import Survey, survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.timeline import Moment, read_moment
from tgfd_spark.matching.run import Matches, Matching
from tgfd_spark.matching.size_guard import SizeGuard
from tgfd_spark.matching.superstep import MATCHERS, Layout
from tgfd_spark.planning.plan import plan_part, plan_rule
from tgfd_spark.planning.validation import mismatched_types, unknown_names
from tgfd_spark.reasoning.api import conflict_warnings
from tgfd_spark.results.balance import balance_record
from tgfd_spark.results.result import Checked
from tgfd_spark.results.rows import no_rows, presented
from tgfd_spark.results.summary import Outcome
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.rule import Rule


@dataclass(frozen=True)
class Options:
    matcher: str | None = None
    since: Moment | None = None
    allow_unknown: bool = False
    balance: bool = True
    partitions: int | None = None
    allow_huge: bool = False

    def __post_init__(self) -> None:
        if self.partitions is not None and not 1 <= self.partitions <= MAX_PARTITIONS:
            raise InputError(f"partitions must be from 1 to {MAX_PARTITIONS}, not {self.partitions}")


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

    def __init__(
        self,
        source: Source,
        rules: RuleFile,
        options: Options,
        surveyor: Callable[[Source], Survey] | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        """A `quiet` one keeps its `warnings` out of the log."""
        self.source, self.runtime, self.rules, self.options = source, source.runtime, rules.rules, options
        logger.info("surveying the graph")
        try:
            self.survey = surveyor(source) if surveyor else survey(source.vertices, source.edges, source.until)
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
        self.size_guard = SizeGuard(self.survey, allow_huge=options.allow_huge, quiet=quiet)
        self.matching = Matching(source, self.survey, self.plans, options.balance, options.partitions, self.size_guard)

    @property
    def warnings(self) -> list[str]:
        """What a reader of the result should know, beyond the verdicts. Matching may add to them."""
        return [self.size_guard.warning_for(rule) for rule in self.rules if rule in self.size_guard.found]

    def _match(self, work: Workspace) -> dict[Rule, Matches]:
        return self.matching.run(self.matcher, work)

    @property
    def why_nothing_is_judged(self) -> str | None:
        is_past_the_end = self.clock.first_judged == len(self.clock.timeline)
        return f"there is no snapshot from {self.options.since} on" if is_past_the_end else None

    def _why_no_match(self, rule: Rule) -> str:
        def occurs(pattern: Pattern, conditions: list[Condition]) -> bool:
            found = self.matching.occurrences(plan_part(pattern, conditions, self.survey.catalog))
            return not found.where(self.clock.judged_mask != 0).isEmpty()

        return self.why_nothing_is_judged or why_no_match(rule, occurs)

    def _outcome(self, rule: Rule, found: Matches, scratch: Workspace, kept: Workspace) -> Outcome:
        logger.info("checking %s (rule %d of %d)", rule.name, self.rules.index(rule) + 1, len(self.rules))
        clock, layout, matches = self.clock, Layout.of(self.plans[rule], self.survey.catalog), found.rows
        sums = F.sum(F.bit_count("mask")).alias("all"), F.sum(F.bit_count(clock.judged_mask)).alias("judged")
        counts = matches.groupBy("step", "part").agg(*sums, F.count("*").alias("rows")).collect()
        total, judged, rows = (sum(count[name] for count in counts) for name in ("all", "judged", "rows"))
        made = ((count.step, count.part, count.all) for count in counts)
        balance = balance_record(found.placements, made, self.survey) if len(rule.match.vertices) > 1 else []
        findings = detect(matches, rows, rule, layout, clock, scratch, kept) if total else None
        tallies = findings.tallies() if findings else {}
        reason = None
        if not judged:
            reason = self._why_no_match(rule)
        elif max(tallies, default=-1) < clock.first_judged and not tests_a_pair(matches, rule, layout, clock):
            reason = why_no_pair(rule, clock)
        return Outcome(rule, total, judged, tallies, findings, reason, balance)

    def warn_of_conflicts(self) -> None:
        for warning in conflict_warnings(list(self.plans)):
            logger.warning("%s", warning)

    def check(self, work: Workspace) -> Checked:
        """The result reads from `work`."""
        self.warn_of_conflicts()
        scratch = work.child()
        try:
            matches = self._match(scratch)

            def outcome(rule: Rule) -> Outcome:
                if rule in self.unknown:
                    return Outcome(rule, why_vacuous=self.unknown[rule])
                return self._outcome(rule, matches[rule], scratch, work)

            outcomes = self.runtime.each(outcome, self.rules)
        finally:
            scratch.clear()
        return Checked(
            self.runtime,
            self.clock,
            self.survey.time_type,
            outcomes,
            self.options.since is not None,
            warnings=self.warnings,
        )

    def pairs(self, limit: int | None, work: Workspace) -> DataFrame:
        """The violating pairs of the job's one rule, as `presented` gives them."""
        [rule] = self.rules
        if rule in self.plans:
            layout = Layout.of(self.plans[rule], self.survey.catalog)
            matches = self._match(work)[rule].rows
            if findings := detect(matches, matches.count(), rule, layout, self.clock, work, work):
                rows = violating_pairs(findings, rule, self.clock, limit).selectExpr(
                    "*", "1L AS conflicts", "0 AS side"
                )
                return presented(rows, rule.name, layout, self.clock, self.survey.time_type)
        return no_rows(self.runtime.spark, self.survey.time_type)
