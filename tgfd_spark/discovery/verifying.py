"""Checks candidates on all the data, as `tgfd check` would, and sets each one's tolerance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.detection.batches import Member
from tgfd_spark.checking.detection.one_pass import Detection
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import choose_detector
from tgfd_spark.checking.matching.all_supersteps import Matching
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.checking.parallel_ted import Options
from tgfd_spark.checking.planning.plan import plan_rule
from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.discovery.naming import rule_of
from tgfd_spark.discovery.settings import Budget, Settings
from tgfd_spark.discovery.windows import ANY
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.survey import Survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Tolerance, Window

# One wrong value makes its whole reach violate, and a rule that flags much of the data points at nothing. Past this
# share of its matches, divided among the literals of `if`, it needs a narrower window.
_NOISY = 0.2
# With fewer pairs than this for each match, `if` is all but a key.
_FEWEST_PAIRS = 0.05


@dataclass(frozen=True)
class Verified:
    candidate: Candidate
    rule: Rule
    support: int
    confidence: float
    violating_matches: int
    example: tuple[str, str] | None


def _total(rows: DataFrame, sql: str) -> int:
    return round(float(rows.agg(F.sum(F.expr(sql))).collect()[0][0]))


def _pairs_in_reach(matches: DataFrame, keys: list[str], window: Window, clock: Clock) -> int:
    """The pairs of different matches that agree on the keys."""
    if window == ANY:
        groups = matches.groupBy(*keys).agg(F.expr("CAST(sum(bit_count(mask)) AS DOUBLE) AS n"))
        return _total(groups, "n * (n - 1) / 2")
    cells = clock.unfold(matches.select(*keys, "step", "mask")).groupBy(*keys, "pos").agg(F.count("*").alias("n"))
    # A cell's partners are its group's running count at the end of its reach, less that count just before its reach.
    # So each cell makes two rows that read the running count, with the factors n and -n.
    bounds = clock.with_bounds(cells.selectExpr("*", "0 AS rule"), {0: clock.reach(window)}).selectExpr(
        "*", "explode(array(-1, 1)) AS sign"
    )
    reading = bounds.selectExpr(
        *keys, "IF(sign > 0, last_reached, first_reached - 1) AS pos", "0L AS n", "n * sign AS factor"
    )
    adding = cells.selectExpr(*keys, "pos", "n", "0L AS factor")
    so_far = W.partitionBy(*keys).orderBy("pos", F.desc("n")).rowsBetween(W.unboundedPreceding, W.currentRow)
    counted = union_all([reading, adding]).withColumn("so_far", F.sum("n").over(so_far))
    # A cell that reaches itself has counted n * n pairs with itself, of which n * (n - 1) / 2 are real.
    surplus = "n * ((n + 1) / 2)" if window.shortest == 0 else "0"
    return _total(counted, f"CAST(factor AS DOUBLE) * so_far - {surplus}")


def _tolerance(violating: int, matches: int) -> Tolerance:
    """A share, which suits a graph that grows; rounded up to two digits."""
    percent = Context(2, ROUND_CEILING).divide(Decimal(100 * violating), matches)
    return Tolerance(Decimal(f"{percent.normalize():f}"), percent=violating > 0)


class Verifier:
    def __init__(
        self, source: Source, survey: Survey, settings: Settings, options: Options, matcher: str, budget: Budget
    ) -> None:
        self._source = source
        self._survey = survey
        self._settings = settings
        self._options = options
        self._matcher = matcher
        self._detector = choose_detector(source.runtime, options.detector)
        self._budget = budget
        self._clock = Clock(source.runtime, survey.timeline, 0)

    def verify(self, candidates: Mapping[str, Candidate], work: Workspace, *, at_least: int) -> list[Verified]:
        """The candidates, given by name, that hold. The first `at_least` are checked even if time is up."""
        catalog = self._survey.catalog
        rules = [rule_of(candidate, name, candidate.windows[0]) for name, candidate in candidates.items()]
        plans = {rule: plan_rule(rule, catalog) for rule in rules}
        matching = Matching(self._source, self._survey, plans, self._options.balance, self._options.partitions)
        matches = matching.run(self._matcher, work)

        def verify(index: int) -> Verified | None:
            if index >= at_least and not self._budget.allows_verifying():
                return None
            rule = rules[index]
            logger.info("verifying %s (rule %d of %d)", rule.name, index + 1, len(rules))
            layout = Layout.of(plans[rule], catalog)
            return self._verify(rule.name, candidates[rule.name], matches[rule].rows, layout, work)

        return [verified for verified in work.runtime.each(verify, range(len(rules))) if verified]

    def _verify(
        self, name: str, candidate: Candidate, rows: DataFrame, layout: Layout, work: Workspace
    ) -> Verified | None:
        """In the widest of the candidate's windows in which it holds. `rows` are its matches."""
        [(size, matches)] = rows.agg(F.count("*"), F.sum(F.bit_count("mask"))).collect()
        if not size or matches < self._settings.min_support:
            return None
        keys = [layout.operands[term].name for term in candidate.shared]
        most_violating = max(_NOISY / max(len(candidate.if_), 1), 2 * self._settings.allowed) * matches
        for window in candidate.windows:
            pairs = _pairs_in_reach(rows, keys, window, self._clock) if window else matches
            if pairs < _FEWEST_PAIRS * matches:
                return None
            detection = Detection([Member(rule_of(candidate, name, window), layout)], self._clock, self._detector, work)
            detection.add({0: rows})
            violations = detection.violations(work).get(0)
            tallies = violations.tallies if violations else {}
            violating_matches = sum(tally.matches for tally in tallies.values())
            violating_pairs = sum(tally.pairs for tally in tallies.values())
            if violating_pairs <= self._settings.allowed * pairs and violating_matches <= most_violating:
                rule = rule_of(candidate, name, window, _tolerance(violating_matches, matches))
                example = self._example(Outcome(rule, matches, matches, tallies, violations))
                return Verified(candidate, rule, matches, 1 - violating_pairs / pairs, violating_matches, example)
        return None

    def _example(self, outcome: Outcome) -> tuple[str, str] | None:
        checked = Checked(self._source.runtime, self._clock, self._survey.time_type, [outcome], has_since=False)
        return next(iter(checked.examples(outcome)), None)
