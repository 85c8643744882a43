"""Warns of a pattern that explodes, or refuses it, before a superstep is matched.

Each test costs more than the one before, and an ordinary rule stops at the first or the second:

1. `may_explode`: the number of edges alone.
2. `bound_by_degrees`: the sample of degrees that GenAssign draws anyway.
3. `TreeCount`: exact counts, with the labels and filters applied.
4. `sampled_matches`: a real matching of a few vertices.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from tgfd_spark.checking.matching.match_counts import Busiest, TreeCount, sampled_matches
from tgfd_spark.checking.matching.superstep import Superstep
from tgfd_spark.checking.planning.plan import MatchPlan, PathPlan
from tgfd_spark.checking.planning.rewriting import PATH_ADVICE, advice_for
from tgfd_spark.checking.planning.size_bounds import REFUSE_ABOVE, bound_by_degrees, harmless_size, may_explode
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, Problem
from tgfd_spark.graph.fan_outs import FanOuts
from tgfd_spark.graph.statistics import fan_outs
from tgfd_spark.graph.survey import Survey
from tgfd_spark.rules.literals import Compare
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import STEP

LIMIT_NOTE = (
    f"That is past the limit of {REFUSE_ABOVE:,} matches in one snapshot; --allow-huge (allow_huge=True) runs it anyway"
)
_LONGEST_ID = 80
# A sample within this factor of the exact count of a tree agrees with it.
_SAMPLING_ERROR = 3


class Explosion(NamedTuple):
    """A rule's matches in the snapshot at `position`. `text` says so, with the hub and what to do.

    `matches` is 0 for a pattern that may be slow to match, but is not known to have many.
    """

    matches: int
    position: int
    text: str

    @property
    def is_past_limit(self) -> bool:
        return self.matches > REFUSE_ABOVE


def _about(count: float) -> str:
    """To two digits."""
    whole = round(count)
    return f"{round(whole, 2 - len(str(whole))):,}"


def _real_matches(plan: MatchPlan, count: TreeCount, total: float, sampled: float | None) -> float:
    """The exact count where it holds, and otherwise the sample's. 0 if neither tells."""
    is_plain_tree = len(count.tree) == len(plan.pattern.edges) and not plan.after_joins and not plan.last_conditions
    if is_plain_tree and (sampled is None or sampled * _SAMPLING_ERROR > total):
        return total
    return min(sampled or 0, total)


def _joins_on_values(plan: MatchPlan) -> bool:
    """An equality between two variables becomes a key of their join, so what it rules out is never tried."""
    return any(isinstance(condition, Compare) and condition.operator == "=" for condition in plan.after_joins)


def _hub_variable(count: TreeCount, busiest: Mapping[str, Busiest]) -> str:
    """Of the variables at which edges meet, the one whose busiest vertex is in the most matches."""
    degrees: Counter[str] = Counter()
    for edge in count.tree:
        degrees.update(edge.ends)
    inner = [variable for variable in busiest if degrees[variable] > 1]
    return max(inner, key=lambda variable: busiest[variable].matches)


def _hub_sentence(variable: str, hub: Busiest, total: float) -> str:
    share = hub.matches / total
    part = f"{share:.0%}" if share >= 0.01 else "under 1%"
    return f"The largest hub is {variable} = {str(hub.id)[:_LONGEST_ID]!r}, with {part} of them"


def _refusal(rule: Rule, explosion: Explosion) -> Problem:
    return Problem(f"{rule.name}: {explosion.text}. {LIMIT_NOTE}", rule.match.nodes[0].at)


class SizeGuard:
    """One for a run. `found` has the worst snapshot of each rule that explodes."""

    def __init__(self, survey: Survey, *, allow_huge: bool, quiet: bool = False) -> None:
        self._survey = survey
        self._allow_huge = allow_huge
        self._quiet = quiet
        self.found: dict[Rule, Explosion] = {}

    def warning_for(self, rule: Rule) -> str:
        return f"{rule.name}: {self.found[rule].text}"

    def keep_worst(self, rule: Rule, explosion: Explosion) -> None:
        if rule not in self.found or explosion.matches > self.found[rule].matches:
            self.found[rule] = explosion

    def remember(self, rule: Rule, explosion: Explosion) -> None:
        """Like `keep_worst`, and logs a rule's first explosion."""
        is_first = rule not in self.found
        self.keep_worst(rule, explosion)
        if is_first and not self._quiet:
            logger.warning("%s", self.warning_for(rule))

    def at_risk(self, plans: Mapping[Rule, MatchPlan], degrees: FanOuts | None = None) -> dict[Rule, MatchPlan]:
        """The plans that statistics cannot clear, for their pattern or for a path in their literals."""
        risky = {}
        for rule, plan in plans.items():
            matched = [plan, *(lookup.plan for lookup in plan.lookups)]
            if any(self._is_at_risk(each, degrees) for each in matched):
                risky[rule] = plan
        return risky

    def _is_at_risk(self, plan: MatchPlan, degrees: FanOuts | None = None) -> bool:
        catalog = self._survey.catalog
        if not may_explode(plan, catalog, len(self._survey.timeline)):
            return False
        return degrees is None or bound_by_degrees(plan, degrees) > harmless_size(plan, catalog)

    def explosions(
        self, plans: Mapping[Rule, MatchPlan], superstep: Superstep, step: int, work: Workspace
    ) -> dict[Rule, Explosion]:
        """Counts the matches of plans that are `at_risk`."""
        found: dict[Rule, Explosion] = {}
        for rule, plan in plans.items():
            logger.info("counting the matches of %s", rule.name)
            with_paths: list[MatchPlan | PathPlan] = [plan, *plan.lookups]
            for matched in with_paths:
                explosion = self._explosion(rule, matched, superstep, step, work)
                if explosion and (rule not in found or explosion.matches > found[rule].matches):
                    found[rule] = explosion
        return found

    def check(
        self,
        plans: Mapping[Rule, MatchPlan],
        superstep: Superstep,
        step: int,
        snapshots: int,
        work: Workspace,
        degrees: FanOuts | None = None,
    ) -> None:
        """Warns or raises. The superstep holds `snapshots`; `degrees` are its fan-outs, if the caller has them."""
        risky = self.at_risk(plans)
        if not risky:
            return
        if degrees is None:
            degrees = fan_outs(superstep.folds.of_table(of_edges=True), self._survey.catalog.edges, snapshots)
        found = self.explosions(self.at_risk(risky, degrees), superstep, step, work)
        refused = [_refusal(rule, explosion) for rule, explosion in found.items() if explosion.is_past_limit]
        if refused and not self._allow_huge:
            raise InputError(*refused)
        for rule, explosion in found.items():
            self.remember(rule, explosion)

    def _explosion(
        self, rule: Rule, matched: MatchPlan | PathPlan, superstep: Superstep, step: int, work: Workspace
    ) -> Explosion | None:
        plan = matched.plan if isinstance(matched, PathPlan) else matched
        if not self._is_at_risk(plan):
            return None
        harmless = harmless_size(plan, self._survey.catalog)
        count = TreeCount(plan, superstep, work)
        bit, total = max(count.by_snapshot().items(), key=lambda item: item[1], default=(0, 0.0))
        if total <= harmless:
            return None
        busiest = {variable: count.busiest(variable, bit) for variable in plan.pattern.vertices}
        matches = _real_matches(plan, count, total, sampled_matches(plan, superstep, bit, total, busiest))
        if matches > harmless:
            size = f"has about {_about(matches)} matches"
        elif total > REFUSE_ABOVE and not _joins_on_values(plan):
            matches = 0
            size = f"may have to try about {_about(total)} combinations of vertices"
        else:
            return None
        position = step * STEP + bit
        hub = _hub_variable(count, busiest)
        when = self._survey.timeline.text(position)
        if isinstance(matched, PathPlan):
            subject = f"the path of {matched.use}"
            advice = PATH_ADVICE
        else:
            subject = "the pattern"
            advice = advice_for(rule, hub)
        text = f"{subject} {size} at t = {when}. {_hub_sentence(hub, busiest[hub], total)}. {advice}"
        return Explosion(round(matches), position, text)
