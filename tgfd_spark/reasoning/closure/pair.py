"""The pair of matches that reasoning is about: any pair that meets one rule's `if`.

It is two copies of that rule's pattern, or one copy if the rule has no window. The second copy is taken to
be the later one. That loses nothing, except for a rule with `other`, whose two matches cannot be swapped.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import host_of, identity_embedding, primed
from tgfd_spark.reasoning.closure.facts import Bounded, Cell, Element, Embedding, Fact, Present, relation
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.closure.knowledge import Knowledge
from tgfd_spark.reasoning.closure.rule_set import Matches, PreparedRule, RuleSet
from tgfd_spark.reasoning.closure.statements import statement
from tgfd_spark.rules.rule import Rule


def own_matches(rule: Rule) -> tuple[Embedding, Embedding]:
    """Where a rule's own two matches lie in its pair."""
    first = identity_embedding(rule.match)
    if rule.within is None:
        return first, first
    return first, primed(first)


def in_copy(element: Element, copy: int) -> Element:
    """An element of the pattern, in copy 0 or copy 1."""
    return element.primed() if copy == 1 else element


class Pair:
    """`given` is the rule's X, and `goal` its Y. Without `allows_nan`, none of the pair's values is NaN."""

    def __init__(self, rule_set: RuleSet, rule: Rule, budget: Budget, *, allows_nan: bool = True) -> None:
        self.rule_set = rule_set
        self.rule = rule
        self.budget = budget
        self.host = host_of(rule)
        self.gaps = Gaps.of_rule(rule)
        self.copies = 2 if rule.within else 1
        self.given, self.goal = statement(rule, *own_matches(rule))
        self._allows_nan = allows_nan
        self._matches = rule_set.match_cache(self.host, self.copies)
        self.initial_facts = list(dict.fromkeys([*self.given, *self._pattern_facts()]))
        self.initial_knowledge = self.knowledge_of(self.initial_facts)

    @property
    def is_impossible(self) -> bool:
        """Whether `if` contradicts itself or the pattern."""
        return self.initial_knowledge.is_impossible

    def knowledge_of(self, facts: Iterable[Fact]) -> Knowledge:
        return Knowledge(self.rule_set.column_groups, facts, allows_nan=self._allows_nan)

    def matches(self, rule: PreparedRule) -> Matches | None:
        """None if the rule's pattern has no embedding in the pair's."""
        if rule not in self._matches:
            self._matches[rule] = self._find_matches(rule)
        return self._matches[rule]

    def _find_matches(self, rule: PreparedRule) -> Matches | None:
        embeddings = rule.embeddings(self.host, self.budget)
        if not embeddings:
            return None
        by_copy = [rule.matches(embeddings, self.budget)]
        if self.copies == 2:
            by_copy.append(rule.matches(list(map(primed, embeddings)), self.budget))
        return Matches.of(by_copy)

    def _pattern_facts(self) -> Iterator[Fact]:
        """What is true of any match: its labels, and that its vertices have ids that differ."""
        for copy in range(self.copies):
            for element, label in self.host.labels.items():
                if label is not None:
                    yield Bounded(Cell(in_copy(element, copy), "label"), Bound("=", frozenset([label])))
            ids = [Cell(in_copy(vertex, copy), "id") for vertex in self.host.vertices]
            yield from map(Present, ids)
            for one, another in itertools.combinations(ids, 2):
                yield relation(one, "!=", another)
