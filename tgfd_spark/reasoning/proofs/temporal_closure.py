"""The paper's temporal closure: at which gaps the rules force some facts on a pair.

The paper keeps a validity period with every literal. Here the closure is computed at one gap, and a derivation found
there is valid wherever all the windows that it used overlap. The search then goes on at the first gap that is left.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from tgfd_spark.reasoning.closure.closure import closure_of
from tgfd_spark.reasoning.closure.derivation import Derivation, derive
from tgfd_spark.reasoning.closure.facts import Fact
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule


class Period(NamedTuple):
    """Gaps at which one derivation gives the goal, or at which none is found."""

    gaps: Gaps
    derivation: Derivation | None


class Derivations(NamedTuple):
    """Derivations whose validity periods, on this scale, cover a whole window."""

    scale: Scale
    derivations: list[Derivation]


def _next_opening(windows: Iterable[Gaps], gap: int) -> float:
    """The first gap past this one at which one of the windows opens."""
    openings: list[int] = []
    for window in windows:
        openings += [first for first, _ in window.spans if first > gap]
    return min(openings, default=math.inf)


def _periods(
    pair: Pair, rules: Sequence[PreparedRule], gaps: Gaps, goal: Collection[Fact], *, assume_presence: bool
) -> Iterator[Period]:
    """Cuts `gaps` into periods, starting from the smallest gap."""
    windows = {}
    if pair.rule.within:
        windows = {rule: rule.certain_gaps(gaps.scale) for rule in rules if rule.within}
    remaining = gaps
    while remaining:
        gap, _ = remaining.spans[0]
        in_reach = {rule for rule, window in windows.items() if gap in window}
        closure = closure_of(pair, rules, in_reach, until=goal, assume_presence=assume_presence)
        if closure.entails(goal):
            derivation = derive(pair, closure, goal)
            period = remaining
            for rule in derivation.rules_across:
                period &= windows[rule]
            yield Period(period, derivation)
        else:
            # Nothing more can follow until another rule comes into reach.
            period = remaining & remaining.with_spans([(gap, _next_opening(windows.values(), gap) - 1)])
            yield Period(period, None)
        remaining &= ~period


def validity_period(pair: Pair, rules: Sequence[PreparedRule], goal: Collection[Fact]) -> Gaps:
    """The gaps of the pair's window at which the rules are shown to give the goal."""
    valid = pair.gaps.with_spans([])
    for period in _periods(pair, rules, pair.gaps, goal, assume_presence=True):
        if period.derivation is not None:
            valid |= period.gaps
    return valid


def _scales(pair: Pair, rules: Sequence[PreparedRule]) -> list[Scale]:
    """The pair's own scale, then the others that are used by rules whose patterns lie in its pattern."""
    scales = [pair.gaps.scale]
    if pair.rule.within:
        scales += [rule.gaps.scale for rule in rules if rule.gaps.scale is not pair.gaps.scale and pair.matches(rule)]
    return list(dict.fromkeys(scales))


def deduce(pair: Pair, rules: Sequence[PreparedRule], *, assume_presence: bool) -> Derivations | None:
    """The paper's test of implication: is the pair's goal deducible at every gap of its window? None if not shown."""
    for scale in _scales(pair, rules):
        derivations = []
        for period in _periods(pair, rules, pair.gaps.possible_on(scale), pair.goal, assume_presence=assume_presence):
            if period.derivation is None:
                break
            derivations.append(period.derivation)
        else:
            return Derivations(scale, derivations)
    return None
