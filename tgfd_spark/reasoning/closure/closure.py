"""The closure at one gap: all the facts that rules force on a pair. It is found by forward chaining.

A rule applies *across* the pair, with a match in each copy of the pattern, if the gap is in its window. If that window
includes 0, or there is none, it also applies *inside* each copy, to every two of its matches there.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from tgfd_spark.reasoning.closure.facts import NULL_SAFE_EQUAL, Cell, Embedding, Fact, relation
from tgfd_spark.reasoning.closure.knowledge import Knowledge
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import Match, Matches, PreparedRule
from tgfd_spark.reasoning.closure.statements import statement

_STEPS_PER_NEW_FACT = 5
_STEPS_PER_LITERAL = 20
_RULES_SCANNED_PER_STEP = 8


class Firing(NamedTuple):
    """One use of a rule, on two of its matches."""

    rule: PreparedRule
    first: Embedding
    second: Embedding
    is_across: bool
    facts_before: int
    """How many of the closure's facts were known then. Its `if` rests on those, and its own facts come next."""


@dataclass
class Closure:
    knowledge: Knowledge
    facts: list[Fact]
    """In the order found."""
    firings: list[Firing] = field(default_factory=list)
    """Those that gave a new fact, in order."""

    def entails(self, facts: Iterable[Fact]) -> bool:
        return all(map(self.knowledge.holds, facts))


def closure_of(
    pair: Pair,
    rules: Sequence[PreparedRule],
    in_reach: Collection[PreparedRule],
    *,
    until: Collection[Fact] = (),
    extra_facts: Sequence[Fact] = (),
    assume_presence: bool = True,
) -> Closure:
    """Applies the rules until nothing is new, there is a contradiction, or all of `until` holds.

    `in_reach` are the rules that have the pair's gap in their window.
    """
    knowledge = pair.initial_knowledge.copy()
    if assume_presence:
        knowledge.is_assumed_present = pair.rule_set.is_assumed_present
    for fact in extra_facts:
        knowledge.add(fact)
    closure = Closure(knowledge, [*pair.initial_facts, *extra_facts])

    def is_done() -> bool:
        return knowledge.is_impossible or (bool(until) and closure.entails(until))

    applicable = [rule for rule in rules if rule.applies_inside or rule in in_reach]
    agenda = applicable
    known_attributes: set[str] = set()
    while agenda and not is_done():
        known_attributes |= knowledge.changed
        knowledge.changed = set()
        pair.budget.spend(len(applicable) // _RULES_SCANNED_PER_STEP + 1)
        for rule in agenda:
            if rule.awaited_attributes <= known_attributes:
                gave_new_facts = _apply(rule, pair, closure, is_in_reach=rule in in_reach)
                if gave_new_facts and is_done():
                    return closure
        agenda = [rule for rule in applicable if not rule.premise_attributes.isdisjoint(knowledge.changed)]
    return closure


def _apply(rule: PreparedRule, pair: Pair, closure: Closure, *, is_in_reach: bool) -> bool:
    """Adds the rule's `then` for each two of its matches that meet its `if`. Says whether any fact was new."""
    matches = pair.matches(rule)
    if matches is None:
        return False
    firings_before = len(closure.firings)
    if rule.needs_both_matches:
        _apply_to_each_two(rule, matches, pair, closure, is_in_reach=is_in_reach)
        return len(closure.firings) > firings_before

    knowledge = closure.knowledge
    pair.budget.spend(len(matches.then_conditions) + 1)
    unmet = {fact for fact in matches.then_conditions if not knowledge.holds(fact)}
    if not unmet and all(len(set(knowledge.roots(cells))) == 1 for cells in matches.then_cells):
        return False  # `then` already holds of any two matches

    for first, second, is_across in _meeting_if(rule, matches, pair, knowledge, is_in_reach=is_in_reach):
        demands = _demands(first, second, unmet, knowledge)
        if demands:
            unmet.difference_update(demands)
            firing = Firing(rule, first.embedding, second.embedding, is_across, len(closure.facts))
            _fire(firing, demands, pair, closure)
    return len(closure.firings) > firings_before


def _apply_to_each_two(
    rule: PreparedRule, matches: Matches, pair: Pair, closure: Closure, *, is_in_reach: bool
) -> None:
    """No join can find the matches that meet a literal such as `x.a > earlier(x.a)`, so every two are tried."""
    for first_copy, second_copy in _copies_to_join(rule, pair, is_in_reach=is_in_reach):
        for first, second in itertools.product(matches.by_copy[first_copy], matches.by_copy[second_copy]):
            pair.budget.spend(_STEPS_PER_LITERAL * len(rule.source.literals))
            if_, then = statement(rule.source, first.embedding, second.embedding)
            if closure.entails(if_):
                is_across = first_copy != second_copy
                firing = Firing(rule, first.embedding, second.embedding, is_across, len(closure.facts))
                _fire(firing, then, pair, closure)


def _fire(firing: Firing, demands: Iterable[Fact], pair: Pair, closure: Closure) -> None:
    """Adds the demands that are new, and the firing if there is one."""
    for fact in demands:
        if not closure.knowledge.holds(fact):
            pair.budget.spend(_STEPS_PER_NEW_FACT)
            closure.facts.append(fact)
            closure.knowledge.add(fact)
    if len(closure.facts) > firing.facts_before:
        closure.firings.append(firing)


def _demands(first: Match, second: Match, unmet: Collection[Fact], knowledge: Knowledge) -> list[Fact]:
    """What `then` demands of two matches, without most of what already holds."""
    facts: list[Fact] = []
    if unmet:
        facts = [fact for fact in first.then.conditions + second.then.conditions if fact in unmet]
    lefts = first.then.as_first
    rights = second.then.as_second
    if lefts and knowledge.roots(lefts) != knowledge.roots(rights):
        for left, right in zip(lefts, rights, strict=True):
            facts.append(relation(left, NULL_SAFE_EQUAL, right))
    return facts


_TwoMatches = tuple[Match, Match, bool]
"""The first, the second, and whether they lie in different copies."""

_Groups = dict[tuple[Cell, ...], list[Match]]


def _meeting_if(
    rule: PreparedRule, matches: Matches, pair: Pair, knowledge: Knowledge, *, is_in_reach: bool
) -> list[_TwoMatches]:
    """The pairs of the rule's matches that meet its `if`, found by a hash join on the cells that `if` compares."""
    pair.budget.spend(len(matches.by_copy[0]) * pair.copies)
    met = set(filter(knowledge.holds, matches.if_conditions))
    admitted = []
    for in_one_copy in matches.by_copy:
        admitted.append([match for match in in_one_copy if met.issuperset(match.if_.conditions)])

    found: list[_TwoMatches] = []
    if rule.within is None:
        for in_one_copy in admitted:
            found += [(match, match, False) for match in in_one_copy]
        return found

    as_first = [_grouped(in_one_copy, attrgetter("if_.as_first"), knowledge) for in_one_copy in admitted]
    as_second = as_first
    if rule.is_ordered:
        as_second = [_grouped(in_one_copy, attrgetter("if_.as_second"), knowledge) for in_one_copy in admitted]
    for first_copy, second_copy in _copies_to_join(rule, pair, is_in_reach=is_in_reach):
        is_across = first_copy != second_copy
        for key, group in as_first[first_copy].items():
            seconds = as_second[second_copy].get(key)
            if not seconds:
                continue
            firsts = [match for match in group if all(map(knowledge.is_present, match.if_.as_first))]
            if firsts:
                # Equality is transitive, so it is enough to pair each match with one match of the other side.
                found += [(firsts[0], second, is_across) for second in seconds]
                found += [(first, seconds[0], is_across) for first in firsts[1:]]
    pair.budget.spend(len(found))
    return found


def _copies_to_join(rule: PreparedRule, pair: Pair, *, is_in_reach: bool) -> list[tuple[int, int]]:
    """The copies in which the rule's first and second match may lie."""
    copies: list[tuple[int, int]] = []
    if rule.is_directed and pair.rule.is_ordered:
        return copies  # it is not known which copy is the later one
    if rule.applies_inside:  # these come first, since what is found inside a copy is valid at every gap
        copies += [(copy, copy) for copy in range(pair.copies)]
    if is_in_reach and pair.copies == 2:
        copies.append((0, 1))
        if rule.is_ordered:
            copies.append((1, 0))
    return copies


def _grouped(matches: Iterable[Match], cells: Callable[[Match], tuple[Cell, ...]], knowledge: Knowledge) -> _Groups:
    """Matches fall in one group if their cells are known to be equal."""
    groups = defaultdict(list)
    for match in matches:
        groups[knowledge.roots(cells(match))].append(match)
    return groups
