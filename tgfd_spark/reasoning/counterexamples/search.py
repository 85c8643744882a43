"""Looks for a counterexample: a gap at which the closure lacks the candidate's `then`, and a graph that shows it.

The search may miss a counterexample. But it tests each graph against every rule, so what it returns is one. It
cannot tell whether an opaque fact is true, and so returns only a graph for which that does not matter.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence

from tgfd_spark.reasoning.closure.closure import closure_of
from tgfd_spark.reasoning.closure.facts import is_opaque
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule
from tgfd_spark.reasoning.counterexamples.attempt import Attempt, Scenario
from tgfd_spark.reasoning.counterexamples.counterexample import Counterexample
from tgfd_spark.reasoning.counterexamples.schema import Schema
from tgfd_spark.reasoning.counterexamples.timelines import ends_are_in_reach, needs_calendar, needs_integers, timelines
from tgfd_spark.rules.window import Window

_RANDOM_ROUNDS = 40
_SCENARIOS_PER_ROUND = 8


def find_counterexample(pair: Pair) -> Counterexample | None:
    """A graph that satisfies the pair's rule set and violates the pair's rule, if one is found."""
    schema = Schema(pair)
    if not schema.fits_csv or any(map(is_opaque, pair.given)):
        return None

    # First the most readable graph for each scenario, then random ones. The seeds are fixed, so the answer is too.
    scenarios = []
    for scenario in _scenarios(pair):
        found = Attempt(pair, schema, scenario, scenario.unproven[0], rng=None).counterexample()
        if found:
            return found
        scenarios.append(scenario)
    for seed in range(_RANDOM_ROUNDS):
        for scenario in scenarios[:_SCENARIOS_PER_ROUND]:
            target = scenario.unproven[seed % len(scenario.unproven)]
            found = Attempt(pair, schema, scenario, target, rng=random.Random(seed)).counterexample()
            if found:
                return found
    return None


def _windows_typing_t(rules: Sequence[PreparedRule]) -> list[Window]:
    """One window for each type of `t` that the rules need. Even a rule that does not apply must accept the graph."""
    windows = [rule.within for rule in rules if rule.within]
    calendar = [window for window in windows if needs_calendar(window)]
    integer = [window for window in windows if needs_integers(window)]
    return calendar[:1] + integer[:1]


def _scenarios(pair: Pair) -> Iterator[Scenario]:
    """The timelines on which part of the goal does not follow. Of those with the same rules in reach, only one."""
    rules = pair.rule_set.rules
    windows = {rule: rule.within for rule in rules if rule.within and pair.matches(rule)}
    if pair.rule.within is None:
        windows = {}
    own_window = pair.rule.within or Window(0, 0)
    seen = set()
    for timeline in timelines([own_window], [*windows.values(), *_windows_typing_t(rules)]):
        pair.budget.spend(len(timeline) + 2 * len(windows))
        in_reach = frozenset(rule for rule, window in windows.items() if ends_are_in_reach(timeline, window))
        is_one_snapshot = len(timeline) == 1
        if is_one_snapshot:
            if pair.rule.is_directed:
                continue
            in_reach = frozenset(rule for rule in in_reach if not rule.is_directed)
        if (in_reach, is_one_snapshot) in seen:
            continue
        seen.add((in_reach, is_one_snapshot))
        knowledge = closure_of(pair, rules, in_reach, until=pair.goal).knowledge
        unproven = [fact for fact in pair.goal if not (is_opaque(fact) or knowledge.holds(fact))]
        if unproven:
            yield Scenario(timeline, in_reach, unproven)
