"""The closure: all that rules force on a pair that meets one rule's `if`.

The pair is two copies of that rule's pattern, or one if it has no window. Another rule applies across the copies at the
gaps in its window. If that window includes 0 it also applies inside each copy, through every two of its embeddings.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import host_of, own_embedding
from tgfd_spark.reasoning.closure.facts import (
    ALIKE,
    Cell,
    Element,
    Embedding,
    Fact,
    Present,
    Within,
    relation,
    statement,
)
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.closure.knowledge import Knowledge, nothing_assumed
from tgfd_spark.reasoning.closure.rule_set import Law, Match, Matches, Theory
from tgfd_spark.rules.rule import Rule


class Firing(NamedTuple):
    """One use of a rule, on the strength of the first `after` facts."""

    law: Law
    first: Embedding
    second: Embedding
    is_across: bool
    after: int


@dataclass
class Closure:
    knowledge: Knowledge
    facts: list[Fact]
    """In the order found."""
    firings: dict[int, Firing] = field(default_factory=dict)
    """For the position of each fact that a rule gave."""

    def entails(self, facts: Collection[Fact]) -> bool:
        return all(map(self.knowledge.holds, facts))


def primed(embedding: Embedding) -> Embedding:
    return {name: element.primed() for name, element in embedding.items()}


class Pair:
    """A pair that meets the `if` of `rule`: `given` is true of it, and the rule demands `goal`."""

    def __init__(self, theory: Theory, rule: Rule, budget: Budget, *, allows_nan: bool = True) -> None:
        self.theory, self.rule, self.budget = theory, rule, budget
        self.allows_nan = allows_nan
        self.host, self.gaps = host_of(rule), Gaps.of(rule.within)
        self.copies = 2 if rule.within else 1
        first = own_embedding(rule.match)
        self.embeddings = first, primed(first) if rule.within else first
        self.given, self.goal = statement(rule, *self.embeddings)
        self._facts = list(dict.fromkeys([*self.given, *self._pattern_facts()]))
        self._start = Knowledge(theory.families, self._facts, allows_nan=allows_nan)
        self._matches = theory.matches_in(self.host, self.copies)

    @property
    def is_impossible(self) -> bool:
        """Whether `if` contradicts itself or the pattern."""
        return self._start.is_impossible

    def in_copy(self, element: Element, copy: int) -> Element:
        return element.primed() if copy else element

    def _pattern_facts(self) -> Iterator[Fact]:
        labels = {**self.host.labels, **{tie.element: tie.label for tie in self.host.ties}}
        for copy in range(self.copies):
            for element, label in labels.items():
                if label is not None:
                    yield Within(Cell(self.in_copy(element, copy), "label"), Bound("=", frozenset([label])))
            ids = [Cell(self.in_copy(vertex, copy), "id") for vertex in self.host.labels]
            yield from map(Present, ids)
            yield from (relation(one, "!=", another) for one, another in itertools.combinations(ids, 2))

    def matches(self, law: Law) -> Matches | None:
        if law not in self._matches:
            found = law.guest.embeddings(self.host, self.budget)
            copies = [law.matches(copy, self.budget) for copy in (found, [*map(primed, found)])[: self.copies]]
            self._matches[law] = Matches.of(copies) if found else None
        return self._matches[law]

    def close(
        self,
        laws: Sequence[Law],
        across: Collection[Law],
        *,
        until: Collection[Fact] = (),
        also: Sequence[Fact] = (),
        assume_presence: bool = True,
    ) -> Closure:
        """Applies `laws`, of which `across` have the pair in reach, until nothing is new or all of `until` holds."""
        closure = Closure(self._start.copy(), [*self._facts, *also])
        knowledge = closure.knowledge
        knowledge.is_assumed = self.theory.is_assumed if assume_presence else nothing_assumed
        for fact in also:
            knowledge.add(fact)
        waiting = laws = [law for law in laws if law.holds_inside or law in across]
        known: set[str] = set()

        def is_done() -> bool:
            return knowledge.is_impossible or (bool(until) and closure.entails(until))

        while waiting and not is_done():
            known |= knowledge.changed
            knowledge.changed = set()
            self.budget.spend(len(laws) // 8 + 1)
            for law in waiting:
                if law.awaits <= known and self._apply(law, law in across, closure) and is_done():
                    return closure
            waiting = [law for law in laws if not law.reads.isdisjoint(knowledge.changed)]
        return closure

    def _apply(self, law: Law, is_in_reach: bool, closure: Closure) -> bool:
        """Whether it gave anything new."""
        knowledge, count, matches = closure.knowledge, len(closure.facts), self.matches(law)
        if not matches:
            return False
        self.budget.spend(len(matches.conclusions) + 1)
        unmet = {fact for fact in matches.conclusions if not knowledge.holds(fact)}
        if not unmet and all(len(set(knowledge.roots(cells))) == 1 for cells in matches.compared):
            return False
        for first, second, is_across in self._meeting(law, matches, is_in_reach, knowledge):
            facts = (
                [fact for fact in first.gives.conditions + second.gives.conditions if fact in unmet] if unmet else []
            )
            if knowledge.roots(first.gives.as_first) != knowledge.roots(second.gives.as_second):
                facts += [
                    relation(a, ALIKE, b) for a, b in zip(first.gives.as_first, second.gives.as_second, strict=True)
                ]
            after = len(closure.facts)
            for fact in facts:
                unmet.discard(fact)
                if not knowledge.holds(fact):
                    self.budget.spend(5)
                    closure.firings[len(closure.facts)] = Firing(
                        law, first.embedding, second.embedding, is_across, after
                    )
                    closure.facts.append(fact)
                    knowledge.add(fact)
        return len(closure.facts) > count

    def _meeting(
        self, law: Law, matches: Matches, is_in_reach: bool, knowledge: Knowledge
    ) -> list[tuple[Match, Match, bool]]:
        """Pairs of the rule's matches that meet its `if`: not all, but enough to give all that they would.

        Matches are grouped by what `if` compares. As equality is transitive, it is enough to pair each with one other.
        """
        self.budget.spend(len(matches.copies[0]) * self.copies)
        met = set(filter(knowledge.holds, matches.conditions))
        admitted = [[match for match in copy if met.issuperset(match.needs.conditions)] for copy in matches.copies]
        if law.rule.within is None:
            return [(match, match, False) for copy in admitted for match in copy]
        firsts = [_grouped(copy, (match.needs.as_first for match in copy), knowledge) for copy in admitted]
        seconds = firsts
        # Inside a copy first: what is found there is valid at every gap.
        placings = [(copy, copy) for copy in range(self.copies) if law.holds_inside]
        placings += [(0, 1)] * (is_in_reach and self.copies == 2)
        if law.is_ordered:
            seconds = [_grouped(copy, (match.needs.as_second for match in copy), knowledge) for copy in admitted]
            placings += [(1, 0)] * ((0, 1) in placings)
        pairs = []
        for one, another in placings:
            for key in filter(seconds[another].__contains__, firsts[one]):
                left, right = firsts[one][key], seconds[another][key]
                if left := [match for match in left if all(map(knowledge.has, match.needs.as_first))]:
                    pairs += [(left[0], match, one != another) for match in right]
                    pairs += [(match, right[0], one != another) for match in left[1:]]
        self.budget.spend(len(pairs))
        return pairs


def _grouped(
    matches: list[Match], keys: Iterable[tuple[Cell, ...]], knowledge: Knowledge
) -> dict[tuple[Cell, ...], list[Match]]:
    groups = defaultdict(list)
    for match, key in zip(matches, keys, strict=True):
        groups[knowledge.roots(key)].append(match)
    return groups
