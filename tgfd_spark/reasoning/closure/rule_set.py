"""The paper's Sigma: a set of rules, prepared once for the many questions that are put to it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import EmbeddingSearch, Host
from tgfd_spark.reasoning.closure.facts import OPAQUE, Cell, Column, Embedding, Fact
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.opaque import conclusions_of, without_directions
from tgfd_spark.reasoning.closure.statements import (
    compared_cells,
    condition_fact,
    needs_both_matches,
    premises_of,
)
from tgfd_spark.rules.literals import (
    Compare,
    Constant,
    Has,
    Literal,
    OneOf,
    Other,
    PairLiteral,
    Same,
    Term,
    terms_of,
)
from tgfd_spark.rules.rule import Rule, as_rules


class MatchLiterals(NamedTuple):
    """A rule's `if` or `then`, as far as one match settles it.

    For `[x.a > 5, x.b = other(x.c)]` with `x` on `p`, the parts are `p.a > 5`, `p.b` and `p.c`.
    """

    conditions: tuple[Fact, ...]
    as_first: tuple[Cell, ...]
    """The cells that the other literals compare when this is the first match of a pair."""
    as_second: tuple[Cell, ...]

    @staticmethod
    def of(literals: Iterable[Literal], embedding: Embedding) -> MatchLiterals:
        conditions = []
        as_first = []
        as_second = []
        for literal in literals:
            if needs_both_matches(literal):
                continue
            if isinstance(literal, PairLiteral):
                first, second = compared_cells(literal, embedding, embedding)
                as_first.append(first)
                as_second.append(second)
            else:
                conditions.append(condition_fact(literal, embedding))
        return MatchLiterals(tuple(conditions), tuple(as_first), tuple(as_second))


class Match(NamedTuple):
    """A rule's match inside a host."""

    embedding: Embedding
    if_: MatchLiterals
    then: MatchLiterals


class Matches(NamedTuple):
    """A rule's matches in a pair. They share most of their facts, so the sets let each fact be tested only once."""

    by_copy: list[list[Match]]
    if_conditions: set[Fact]
    then_conditions: set[Fact]
    then_cells: list[set[Cell]]
    """For each literal of `then` that compares two matches, all the cells that it may compare."""

    @staticmethod
    def of(by_copy: list[list[Match]]) -> Matches:
        if_conditions: set[Fact] = set()
        thens: set[MatchLiterals] = set()
        for matches in by_copy:
            for match in matches:
                if_conditions.update(match.if_.conditions)
                thens.add(match.then)
        then_conditions: set[Fact] = set()
        compared: list[tuple[Cell, ...]] = []
        for then in thens:
            then_conditions.update(then.conditions)
            compared += [then.as_first, then.as_second]
        then_cells = [set(cells) for cells in zip(*compared, strict=True)]
        return Matches(by_copy, if_conditions, then_conditions, then_cells)


class PreparedRule:
    """A rule, `source`, with what the closure asks of it again and again."""

    def __init__(self, source: Rule) -> None:
        self.source = source
        self.name = source.name
        self.within = source.within
        self.is_ordered = source.is_ordered
        self.is_directed = source.is_directed
        self.needs_both_matches = any(map(needs_both_matches, source.literals))
        self.gaps = Gaps.of_rule(source)
        self.applies_inside = 0 in self.gaps
        """Whether it applies within one match of a larger pattern, whatever that pair's gap."""
        self._premises = premises_of(source)
        self._conclusions = conclusions_of(source)
        self.premise_attributes = {term.attribute for term in terms_of(self._premises)} | {OPAQUE}
        """Once tried, it is worth another try only if something is learnt about one of these."""
        self.awaited_attributes = {term.attribute for term in terms_of(filter(self._needs_a_fact, source.if_))}
        """It cannot apply before something is known about each of these."""
        self._certain_gaps: dict[Scale, Gaps] = {}

    def _needs_a_fact(self, literal: Literal) -> bool:
        """Some literals can hold with nothing known: presence may be assumed, and a cell equals itself."""
        if isinstance(literal, Compare):
            return isinstance(literal.right, Constant)
        if isinstance(literal, Same | Other):
            return not (self.applies_inside or needs_both_matches(literal))
        return isinstance(literal, OneOf)

    @cached_property
    def _search(self) -> EmbeddingSearch:
        rule = self.source
        read = {term.variable for term in rule.terms}
        for use in rule.path_uses:
            read.update(rule.anchors_of(use.path))
        if rule.is_stays:
            read.update(rule.match.vertices)
        return EmbeddingSearch(rule.match, read)

    def embeddings(self, host: Host, budget: Budget) -> list[Embedding]:
        return self._search.embeddings(host, budget)

    def matches(self, embeddings: Sequence[Embedding], budget: Budget) -> list[Match]:
        budget.spend(len(embeddings) * len(self.source.literals))
        return [
            Match(
                embedding, MatchLiterals.of(self._premises, embedding), MatchLiterals.of(self._conclusions, embedding)
            )
            for embedding in embeddings
        ]

    def certain_gaps(self, scale: Scale) -> Gaps:
        """The gaps on this scale that are certain to lie in the rule's window."""
        if scale not in self._certain_gaps:
            self._certain_gaps[scale] = self.gaps.certain_on(scale)
        return self._certain_gaps[scale]


def column_of(term: Term, rule: Rule) -> Column:
    return Column(term.attribute, of_edges=term.variable not in rule.match.vertices)


class RuleSet:
    """`rules` hold. The `candidates` do not; they are only what the set will be asked about."""

    def __init__(self, rules: Sequence[Rule], candidates: Sequence[Rule] = ()) -> None:
        self.rules = [PreparedRule(rule) for rule in rules]
        self.column_groups: dict[Column, Column] = {}
        """Columns that literals compare with each other form a group. Each maps to the one that stands for it."""
        self._tested_for_presence = {OPAQUE}
        self._match_caches: dict[object, dict[PreparedRule, Matches | None]] = {}
        for rule in (*rules, *candidates):
            for literal in rule.literals:
                self._note_columns(without_directions(literal), rule)

    def _note_columns(self, literal: Literal, rule: Rule) -> None:
        self._tested_for_presence.update(test.term.attribute for test in literal.find_all(Has))
        if not isinstance(literal, Compare | Other):
            return
        left, right = literal.children
        if isinstance(left, Term) and isinstance(right, Term):
            if isinstance(literal, Compare) and left == right:
                self._tested_for_presence.add(left.attribute)
            else:
                self._join_groups(column_of(left, rule), column_of(right, rule))

    def _join_groups(self, one: Column, another: Column) -> None:
        kept = self.column_groups.setdefault(one, one)
        gone = self.column_groups.setdefault(another, another)
        for column, group in self.column_groups.items():
            if group == gone:
                self.column_groups[column] = kept

    def is_assumed_present(self, cell: Cell) -> bool:
        """The paper has no absent values. But to assume what a rule tests for would make that rule trivial."""
        return cell.attribute not in self._tested_for_presence

    def match_cache(self, host: Host, copies: int) -> dict[PreparedRule, Matches | None]:
        """The matches that were found in a host so far. Rules with one pattern have one host, and share them."""
        key = (copies, *host.vertices.items(), *host.edges)
        return self._match_caches.setdefault(key, {})


def any_number_of_rules(rules: Rule | Iterable[Rule]) -> Sequence[Rule]:
    """What a caller passed as rules, checked. Reasoning, unlike a check, also makes sense with no rule."""
    found = list(rules) if isinstance(rules, Iterable) else [rules]
    if not found:
        return []
    return as_rules(found)
