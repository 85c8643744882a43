"""The paper's satisfiability problem: the gaps at which a pair that meets one rule's `if` cannot satisfy all the rules.

That is so where the pair's closure is in conflict, as when it holds both `x.a = 'b'` and `x.a = 'c'`.
"""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tgfd_spark.errors import listed
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.closure import closure_of
from tgfd_spark.reasoning.closure.derivation import Derivation, derive
from tgfd_spark.reasoning.closure.facts import PRIME, Bounded, Fact, Impossible, cells_of, is_null_safe
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule, RuleSet
from tgfd_spark.reasoning.counterexamples.timelines import timelines
from tgfd_spark.reasoning.proofs.proof import assumption_lines, assumptions_in
from tgfd_spark.rules.rule import Rule

logger = logging.getLogger("tgfd_spark")

_STEPS_BEFORE_A_CHECK = 200_000
_MAX_WARNINGS = 10

_Region = Mapping[Scale, Gaps]
"""The gaps that lie in all of these, such as those of `1..30 days` that are also `1..1 snapshots`."""


@dataclass(frozen=True, repr=False)
class Conflict:
    rule: str
    """The rule whose `if` the pair meets."""
    rules: tuple[str, ...]
    """All that take part, in the order given."""
    gaps: str | None
    """None if `rule` has no window."""
    values: tuple[str, ...]
    """The constants that clash; none if the clash is between columns."""
    demands: tuple[str, ...]
    assumptions: tuple[str, ...]

    @property
    def headline(self) -> str:
        if len(self.rules) > 1:
            text = f"{listed(self.rules[:-1])} and {self.rules[-1]} conflict"
        else:
            text = f"{self.rule} conflicts with itself"
        if self.gaps == "any":
            text += " at any gap"
        elif self.gaps is not None:
            text += f" at gaps of {self.gaps}"
        return text

    def lines(self) -> list[str]:
        who = "a match" if self.gaps is None else "a pair"
        details = [f"{who} that meets the if of {self.rule} would need all of:"]
        details += [f"  {demand}" for demand in self.demands]
        if any(f"{PRIME}." in demand for demand in self.demands):
            details.append(f"(x{PRIME} is x in the second match)")
        details += assumption_lines(self.assumptions)
        return [self.headline, *(f"  {line}" for line in details)]

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__


@dataclass(frozen=True)
class FoundConflict:
    """A conflict, with what is needed to tell whether another repeats it."""

    conflict: Conflict
    causes: frozenset[str]
    """The rules whose `then` it uses."""
    gaps: tuple[Gaps, ...]

    def explains(self, other: FoundConflict) -> bool:
        """Whether the other adds nothing for someone who is mending this one."""
        rules = set(self.conflict.rules)
        is_seen_by_a_bystander = other.conflict.rule not in other.causes and rules <= other.causes
        if is_seen_by_a_bystander:
            return True
        return rules <= set(other.conflict.rules) and all(map(other._lies_within, self.gaps))

    def _lies_within(self, gaps: Gaps) -> bool:
        return gaps.is_everything or any(own <= gaps for own in self.gaps)


def conflicts_of(pair: Pair, own: PreparedRule) -> Iterator[FoundConflict]:
    """The conflicts of the pair that meets the `if` of `own`.

    It applies at once all the rules that may have the pair in reach, which nearly always shows that all is well. A
    contradiction is a conflict where the windows that it used overlap. The search then goes on at the other gaps.
    """
    if pair.is_impossible:
        return
    rules = [own, *(rule for rule in pair.rule_set.rules if rule is not own)]
    whole_window = {pair.gaps.scale: pair.gaps}
    regions: list[_Region] = [whole_window]
    while regions:
        region = regions.pop()
        pair.budget.spend(len(rules))
        windows = {rule.gaps for rule in rules}
        overlapping = {window for window in windows if _narrowed(region, [window]) is not None}
        closure = closure_of(pair, rules, in_reach={rule for rule in rules if rule.gaps in overlapping})
        if not closure.knowledge.is_impossible:
            continue
        derivation = derive(pair, closure, [Impossible()])
        used = derivation.rules_across
        used_windows = [rule.gaps for rule in used]
        regions += _parts_outside(region, used_windows)
        overlap = _narrowed(whole_window, used_windows)
        if overlap is not None and _can_occur(overlap, [own, *used]):
            yield _described(pair, derivation, overlap)


def _narrowed(region: _Region, windows: Iterable[Gaps]) -> _Region | None:
    """The part of the region that lies in all the windows. None if it is certain that no gap is left."""
    narrowed = dict(region)
    for window in windows:
        if window.scale in narrowed:
            narrowed[window.scale] &= window
        else:
            narrowed[window.scale] = window
        for one, another in itertools.product(narrowed.values(), repeat=2):
            if not one.possible_on(another.scale) & another:
                return None
    return narrowed


def _parts_outside(region: _Region, windows: Sequence[Gaps]) -> Iterator[_Region]:
    """What one of the windows leaves out: what lies outside the first, inside the first but outside the second, ..."""
    for index, window in enumerate(windows):
        part = _narrowed(region, [*windows[:index], ~window])
        if part is not None:
            yield part


def _can_occur(overlap: _Region, rules: Sequence[PreparedRule]) -> bool:
    """Scales convert only roughly, so an overlap on several counts only if real snapshot times lie in it."""
    if len(overlap) == 1:
        return True
    return any(timelines([rule.within for rule in rules if rule.within]))


def _narrowest(region: _Region) -> list[Gaps]:
    """The region's gaps on each scale, without those that another scale's already imply."""
    kept = list(region.values())
    kept = [gaps for index, gaps in enumerate(kept) if not _any_within(kept[:index], gaps)]
    return [gaps for index, gaps in enumerate(kept) if not _any_within(kept[index + 1 :], gaps)]


def _any_within(others: Iterable[Gaps], gaps: Gaps) -> bool:
    return any(other <= gaps for other in others)


def _described(pair: Pair, derivation: Derivation, overlap: _Region) -> FoundConflict:
    [clash] = [deduction.grounds for deduction in derivation.deductions if deduction.fact == Impossible()]
    demanded_by: dict[Fact, str] = {}
    for use in derivation.uses:
        demanded_by.update(dict.fromkeys(use.facts, use.firing.rule.name))
    causes = frozenset(demanded_by.values())

    def demand_text(fact: Fact) -> str:
        text = " = ".join(map(str, cells_of(fact))) if is_null_safe(fact) else str(fact)
        if fact in demanded_by:
            return f"{text}, by {demanded_by[fact]}"
        if fact in pair.given:
            return f"{text}, by the if of {pair.rule.name}"
        return f"{text}, by the pattern"

    gaps = _narrowest(overlap)
    bounds = [fact.bound for fact in clash if isinstance(fact, Bounded)]
    conflict = Conflict(
        rule=pair.rule.name,
        rules=tuple(rule.name for rule in pair.rule_set.rules if rule.name in causes or rule.source is pair.rule),
        gaps=" that are also ".join(map(str, gaps)) if pair.rule.within else None,
        values=tuple(bound.constants_text if bound.operator == "=" else str(bound) for bound in bounds),
        demands=tuple(map(demand_text, clash)),
        assumptions=tuple(assumptions_in(derivation.assumed, derivation.deductions)),
    )
    return FoundConflict(conflict, causes, tuple(gaps))


def without_repeats(conflicts: Iterable[FoundConflict]) -> list[Conflict]:
    """One conflict is found from each rule in it, and from every rule with a larger pattern. This keeps it once."""
    kept: list[FoundConflict] = []
    for found in conflicts:
        if not any(other.explains(found) for other in kept):
            kept = [other for other in kept if not found.explains(other)]
            kept.append(found)
    return [found.conflict for found in kept]


def conflict_warnings(rules: Sequence[Rule]) -> list[str]:
    """For the start of a check: a line for each of the first conflicts that a short search finds. It never raises."""
    found: list[FoundConflict] = []
    try:
        rule_set = RuleSet(rules)
        budget = Budget(_STEPS_BEFORE_A_CHECK)
        for rule in rule_set.rules:
            found.extend(conflicts_of(Pair(rule_set, rule.source, budget), rule))
            if len(found) > _MAX_WARNINGS:
                break
    except Exception as error:  # a check must not fail over a warning
        logger.debug("gave up looking for conflicts: %r", error)
    return [
        f"{conflict.headline}: {'; '.join(conflict.demands)}; tgfd lint lists all conflicts"
        for conflict in without_repeats(found)[:_MAX_WARNINGS]
    ]
