"""The paper's ParallelTED (Algorithm 1): finds the violations of a set of TGFDs in all snapshots of a graph.

The paper's coordinator is the driver here, and its workers are partitions. A superstep takes 64 snapshots at once,
where the paper's takes one: a row has a mask, with a bit for each snapshot that holds it.

    line 1      the maps by X and by X and Y       detection/partitions.py
    line 2      GenAssign                          planning/gen_assign.py
    line 3      for each superstep                 matching/all_supersteps.py
    line 4      LocalVio, each worker's matches    matching/superstep.py
    lines 5-8   IncTED, and the union of errors    detection/one_pass.py
    lines 9-10  rebalance                          `GenAssign.place`, before each superstep

Detection runs once, after the last superstep. It shuffles the matches by X, so the pairs within a worker and those
across workers are found together. incremental/ has the paper's way of going from one snapshot to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame

from tgfd_spark.checking.balance_record import balance_record
from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.detection.batches import Member
from tgfd_spark.checking.detection.one_pass import Detection
from tgfd_spark.checking.detection.pairs import violating_pairs
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.vacuity import why_no_match, why_no_pair
from tgfd_spark.checking.detection.violations import choose_detector
from tgfd_spark.checking.matching.all_supersteps import Matching
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.size_guard import SizeGuard
from tgfd_spark.checking.matching.superstep import MATCHERS
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.checking.planning.plan import plan_part, plan_rule
from tgfd_spark.checking.planning.validation import mismatched_types, unknown_names
from tgfd_spark.checking.violation_rows import no_rows, presented
from tgfd_spark.checking.workings import WORKINGS, with_workings
from tgfd_spark.engine.classic import graphframes_package
from tgfd_spark.engine.runtime import MAX_PARTITIONS, Runtime, logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import EngineError, InputError, Problem, RuleError, in_file_order
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.survey import Survey, survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.reasoning.conflicts import conflict_warnings
from tgfd_spark.results.shrinkage import shrinkage_warnings
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import Moment, Timeline, read_moment


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `check`, which says what they mean."""

    matcher: str | None = None
    since: Moment | None = None
    allow_unknown: bool = False
    balance: bool = True
    partitions: int | None = None
    allow_huge: bool = False
    detector: str | None = None
    superstep: int | None = None

    def __post_init__(self) -> None:
        if self.superstep is not None and self.superstep < 1:
            raise InputError(f"superstep must be at least 1, not {self.superstep}")
        if self.partitions is not None and not 1 <= self.partitions <= MAX_PARTITIONS:
            raise InputError(f"partitions must be from 1 to {MAX_PARTITIONS}, not {self.partitions}")


def choose_matcher(runtime: Runtime, asked: str | None) -> str:
    """GraphFrames motifs where they can run, and otherwise joins."""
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


def _rule_problems(rules: RuleFile, catalog: Catalog, options: Options) -> list[Problem]:
    problems = list(rules.problems)
    for draft in rules.drafts:
        problems += mismatched_types(draft, catalog)
        if not options.allow_unknown:
            problems += unknown_names(draft, catalog)
    return in_file_order(problems)


def _first_judged(timeline: Timeline, since: Moment | None) -> int:
    if since is None:
        return 0
    return timeline.first_from(read_moment(since, timeline.kind, "since"))


def _validate(rules: RuleFile, found: Survey, options: Options) -> None:
    """Raises one error with every problem of the rules, the graph and the options."""
    rule_problems = _rule_problems(rules, found.catalog, options)
    input_problems = list(found.problems)
    try:
        _first_judged(found.timeline, options.since)
    except InputError as error:
        input_problems += error.problems
    if input_problems:
        raise InputError(*rule_problems, *input_problems)
    if rule_problems:
        raise RuleError(*rule_problems)


def _unknown_rules(rules: Iterable[Rule], catalog: Catalog) -> dict[Rule, str]:
    """The rules that name a label or an attribute that the graph lacks, each with the first such problem."""
    unknown = {}
    for rule in rules:
        problem = next(unknown_names(rule, catalog), None)
        if problem is not None:
            unknown[rule] = problem.message
    return unknown


def _whole_survey(source: Source) -> Survey:
    return survey(source.vertices, source.edges, source.until)


class ParallelTED:
    """One run. Building it surveys the graph, validates the rules and plans them; `check` is the algorithm.

    A nightly run brings its own `surveyor`. A `quiet` run keeps its `warnings` out of the log.
    """

    def __init__(
        self,
        source: Source,
        rules: RuleFile,
        options: Options,
        surveyor: Callable[[Source], Survey] | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        self.source = source
        self.runtime = source.runtime
        self.rules = rules.rules
        self.options = options
        logger.info("surveying the graph")
        try:
            self.survey = (surveyor or _whole_survey)(source)
        except InputError as error:
            raise InputError(*in_file_order(rules.problems), *error.problems) from None
        _validate(rules, self.survey, options)
        self._graph_warnings = [*shrinkage_warnings(self.survey), *self.survey.warnings]
        if not quiet:
            for warning in self._graph_warnings:
                logger.warning("%s", warning)

        catalog = self.survey.catalog
        self.clock = Clock(self.runtime, self.survey.timeline, _first_judged(self.survey.timeline, options.since))
        self.matcher = choose_matcher(self.runtime, options.matcher)
        self.detector = choose_detector(self.runtime, options.detector)
        self.unknown = _unknown_rules(self.rules, catalog)
        self.plans = {rule: plan_rule(rule, catalog) for rule in self.rules if rule not in self.unknown}
        self.size_guard = SizeGuard(self.survey, allow_huge=options.allow_huge, quiet=quiet)
        self.matching = Matching(
            source, self.survey, self.plans, options.balance, options.partitions, self.size_guard, options.superstep
        )

    def check(self, work: Workspace) -> Checked:
        """The result reads from `work`."""
        self.warn_of_conflicts()
        scratch = work.child()
        try:
            detection = self._match(scratch)  # Lines 2 to 4, 9 and 10.
            outcomes = self._outcomes(detection, work)  # Lines 5 to 8.
        finally:
            scratch.clear()
        has_since = self.options.since is not None
        return Checked(self.runtime, self.clock, self.survey.time_type, outcomes, has_since, warnings=self.warnings)

    def pairs(self, limit: int | None, work: Workspace) -> DataFrame:
        """The violating pairs of the run's one rule, with the columns of `presented`."""
        [rule] = self.rules
        if rule in self.unknown:
            return no_rows(self.runtime.spark, self.survey.time_type)
        violations = self._match(work).violations(work).get(0)
        if violations is None:
            return no_rows(self.runtime.spark, self.survey.time_type)
        rows = violating_pairs(violations, rule, self.clock, limit)
        rows = rows.selectExpr("*", "0 AS rule", "1L AS conflicts", "0 AS side")
        rows = with_workings(rows, rule, violations.layout)
        return presented(rows, violations.of_batch.batch, {0: rule.name}, self.clock, self.survey.time_type, WORKINGS)

    @property
    def warnings(self) -> list[str]:
        """What a reader of the result should know, beyond the verdicts. Matching may add to them."""
        explosions = [self.size_guard.warning_for(rule) for rule in self.rules if rule in self.size_guard.found]
        return [*self._graph_warnings, *explosions]

    def warn_of_conflicts(self) -> None:
        for warning in conflict_warnings(list(self.plans)):
            logger.warning("%s", warning)

    @property
    def why_nothing_is_judged(self) -> str | None:
        is_past_the_end = self.clock.first_judged == len(self.clock.timeline)
        return f"there is no snapshot from {self.options.since} on" if is_past_the_end else None

    def _match(self, scratch: Workspace) -> Detection:
        """A rule's number is its place among the `plans`."""
        members = [Member(rule, Layout.of(plan, self.survey.catalog)) for rule, plan in self.plans.items()]
        detection = Detection(members, self.clock, self.detector, scratch)
        numbers = {rule: number for number, rule in enumerate(self.plans)}

        def store(matches: Mapping[Rule, DataFrame]) -> None:
            detection.add({numbers[rule]: rows for rule, rows in matches.items()})

        self.matching.feed(store, self.matcher, scratch)
        return detection

    def _outcomes(self, detection: Detection, kept: Workspace) -> list[Outcome]:
        logger.info("finding the violations")
        violations = detection.violations(kept)
        outcomes = {}
        for number, rule in enumerate(self.plans):
            counts = detection.counts[number]
            found = violations.get(number)
            balance = []
            if len(rule.match.vertices) > 1:
                balance = balance_record(self.matching.placements[rule], counts.by_partition, self.survey)
            outcomes[number] = Outcome(
                rule, counts.total, counts.judged, found.tallies if found else {}, found, None, balance
            )
        for number, reason in self._why_vacuous(outcomes, detection).items():
            outcomes[number] = replace(outcomes[number], why_vacuous=reason)
        by_rule = {outcome.rule: outcome for outcome in outcomes.values()}
        return [by_rule.get(rule) or Outcome(rule, why_vacuous=self.unknown[rule]) for rule in self.rules]

    def _why_vacuous(self, outcomes: Mapping[int, Outcome], detection: Detection) -> dict[int, str]:
        """For the rules that tested nothing in the judged snapshots."""
        unmatched = [number for number, outcome in outcomes.items() if not outcome.may_have_tested]
        reasons = self.runtime.each(self._why_no_match, [outcomes[number].rule for number in unmatched])
        vacuous = dict(zip(unmatched, reasons, strict=True))
        judged = range(self.clock.first_judged, len(self.clock.timeline))
        in_doubt = {
            number: judged
            for number, outcome in outcomes.items()
            if outcome.may_have_tested and not outcome.violating_from(judged.start)
        }
        for number, tested in detection.tested(in_doubt, one_is_enough=True).items():
            if not tested:
                vacuous[number] = self.why_nothing_is_judged or why_no_pair(outcomes[number].rule, self.clock)
        return vacuous

    def _why_no_match(self, rule: Rule) -> str:
        def occurs(pattern: Pattern, conditions: list[Condition]) -> bool:
            found = self.matching.occurrences(plan_part(pattern, conditions, self.survey.catalog))
            return not found.where(self.clock.judged_mask != 0).isEmpty()

        return self.why_nothing_is_judged or why_no_match(rule, occurs)
