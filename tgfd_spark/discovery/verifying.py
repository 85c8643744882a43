"""Checks candidates on all the data, as `tgfd check` would, and sets each one's tolerance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.findings import detect
from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.discovery.naming import rule_of
from tgfd_spark.discovery.settings import Budget, Settings
from tgfd_spark.discovery.windows import ANY
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.survey import Survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.job import Options
from tgfd_spark.matching.run import Matching
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.planning.plan import plan_rule
from tgfd_spark.results.result import Checked
from tgfd_spark.results.summary import Outcome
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
    # A cell pairs with what a running count of its group gains over its reach.
    asking = clock.with_bounds(cells, clock.timeline.reach(window)).selectExpr(
        *keys, "n", "first_reached", "last_reached", "explode(array(-1, 1)) AS sign"
    )
    events = asking.selectExpr(
        *keys, "IF(sign > 0, last_reached, first_reached - 1) AS pos", "0L AS n", "n * sign AS asks"
    )
    at_once = "-(n + 1) / 2" if window.shortest == 0 else "0"
    events = union_all([events, cells.selectExpr(*keys, "pos", "n", "0L AS asks")])
    so_far = W.partitionBy(*keys).orderBy("pos", F.desc("n")).rowsBetween(W.unboundedPreceding, W.currentRow)
    counted = events.withColumn("so_far", F.sum("n").over(so_far))
    return _total(counted, f"CAST(asks AS DOUBLE) * so_far + n * ({at_once})")


def _tolerance(violating: int, matches: int) -> Tolerance:
    """A share, which suits a graph that grows; rounded up to two digits."""
    percent = Context(2, ROUND_CEILING).divide(Decimal(100 * violating), matches)
    return Tolerance(Decimal(f"{percent.normalize():f}"), percent=violating > 0)


class Verifier:
    def __init__(
        self, source: Source, survey: Survey, settings: Settings, options: Options, matcher: str, budget: Budget
    ) -> None:
        self._source, self._survey, self._settings, self._options = source, survey, settings, options
        self._matcher, self._budget, self._clock = matcher, budget, Clock(source.runtime, survey.timeline, 0)

    def _example(self, outcome: Outcome) -> tuple[str, str] | None:
        checked = Checked(self._source.runtime, self._clock, self._survey.time_type, [outcome], False)
        return next(iter(checked.examples(outcome)), None)

    def _verify(
        self, name: str, candidate: Candidate, rows: DataFrame, layout: Layout, work: Workspace
    ) -> Verified | None:
        """In the widest of its windows in which it stands."""
        [(size, matches)] = rows.agg(F.count("*"), F.sum(F.bit_count("mask"))).collect()
        keys = [layout.operands[term].name for term in candidate.shared]
        for window in candidate.windows if size and matches >= self._settings.min_support else ():
            rule = rule_of(candidate, name, window)
            pairs = _pairs_in_reach(rows, keys, window, self._clock) if window else matches
            if pairs < _FEWEST_PAIRS * matches:
                break
            findings = detect(rows, size, rule, layout, self._clock, work, work)
            tallies = findings.tallies() if findings else {}
            violating, failing = sum(t.matches for t in tallies.values()), sum(t.pairs for t in tallies.values())
            most = max(_NOISY / max(len(candidate.if_), 1), 2 * self._settings.allowed)
            if failing <= self._settings.allowed * pairs and violating <= most * matches:
                rule = rule_of(candidate, name, window, _tolerance(violating, matches))
                example = self._example(Outcome(rule, matches, matches, tallies, findings))
                return Verified(candidate, rule, matches, 1 - failing / pairs, violating, example)
        return None

    def verify(self, candidates: Mapping[str, Candidate], at_least: int, work: Workspace) -> list[Verified]:
        """Those that stand. The first `at_least` are checked even if time is up."""
        catalog, options = self._survey.catalog, self._options
        rules = [rule_of(candidate, name, candidate.windows[0]) for name, candidate in candidates.items()]
        plans = {rule: plan_rule(rule, catalog) for rule in rules}
        matches = Matching(self._source, self._survey, plans, options.balance, options.partitions).run(
            self._matcher, work
        )

        def verify(number: int) -> Verified | None:
            if number >= at_least and not self._budget.allows_verifying():
                return None
            rule = rules[number]
            logger.info("verifying %s (rule %d of %d)", rule.name, number + 1, len(rules))
            return self._verify(
                rule.name, candidates[rule.name], matches[rule].rows, Layout.of(plans[rule], catalog), work
            )

        return [verified for verified in work.runtime.each(verify, range(len(rules))) if verified]
