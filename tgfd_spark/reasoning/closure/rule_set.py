"""A set of rules, prepared once for the many questions that are put to it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import Guest, Host
from tgfd_spark.reasoning.closure.facts import Cell, Column, Embedding, Fact, cell_of, condition_fact, premises_of
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.rules.literals import Compare, Condition, Has, Literal, OneOf, Term
from tgfd_spark.rules.rule import Rule


class Demands(NamedTuple):
    """One match's share of some literals: its conditions, and the cells that it shows as the first or second match."""

    conditions: tuple[Fact, ...]
    as_first: tuple[Cell, ...]
    as_second: tuple[Cell, ...]


class Match(NamedTuple):
    """A rule's match inside a host."""

    embedding: Embedding
    needs: Demands
    gives: Demands


class Matches(NamedTuple):
    """A rule's matches in each copy of a pair's pattern, and each thing that any of them needs or gives, once."""

    copies: list[list[Match]]
    conditions: set[Fact]
    conclusions: set[Fact]
    compared: list[set[Cell]]
    """For each literal of `then` that compares two matches, the cells that it may read."""

    @staticmethod
    def of(copies: list[list[Match]]) -> Matches:
        matches = [match for copy in copies for match in copy]
        gives = {match.gives for match in matches}
        return Matches(
            copies,
            {fact for match in matches for fact in match.needs.conditions},
            {fact for each in gives for fact in each.conditions},
            [set(cells) for cells in zip(*(side for each in gives for side in each[1:]), strict=True)],
        )


def _demands(literals: Iterable[Literal], embedding: Embedding) -> Demands:
    conditions, as_first, as_second = [], [], []
    for literal in literals:
        if isinstance(literal, Condition):
            conditions.append(condition_fact(literal, embedding))
        else:
            as_first.append(cell_of(literal.terms[0], embedding))
            as_second.append(cell_of(literal.terms[-1], embedding))
    return Demands(tuple(conditions), tuple(as_first), tuple(as_second))


class Law:
    """A rule, with what the closure asks of it again and again."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self.gaps, self._premises = rule, Gaps.of(rule.within), premises_of(rule)
        self.is_ordered = rule.is_ordered
        self.holds_inside = 0 in self.gaps
        """Whether it applies within one match of a larger pattern, whatever that pair's gap."""
        self.reads = {term.attribute for literal in self._premises for term in literal.terms}
        self.awaits = {
            term.attribute
            for literal in rule.if_
            if isinstance(literal, OneOf)
            or (isinstance(literal, Compare) and len(literal.terms) == 1)
            or not (self.holds_inside or isinstance(literal, Condition))
            for term in literal.terms
        }
        """It cannot apply before something is known of each of these attributes."""
        self._certain: dict[Scale, Gaps] = {}

    @cached_property
    def guest(self) -> Guest:
        return Guest(self.rule.match, {term.variable for term in self.rule.terms})

    def certain_on(self, scale: Scale) -> Gaps:
        if scale not in self._certain:
            self._certain[scale] = self.gaps.at_least(scale)
        return self._certain[scale]

    def matches(self, embeddings: Sequence[Embedding], budget: Budget) -> list[Match]:
        budget.spend(len(embeddings) * len(self.rule.literals))
        return [Match(each, _demands(self._premises, each), _demands(self.rule.then, each)) for each in embeddings]


def column_of(term: Term, rule: Rule) -> Column:
    return Column(term.attribute, term.variable not in rule.match.vertices)


class Theory:
    """`rules`, and the `candidates` that it will be asked about."""

    def __init__(self, rules: Sequence[Rule], candidates: Sequence[Rule] = ()) -> None:
        self.laws = [Law(rule) for rule in rules]
        self.families: dict[Column, Column] = {}
        self.optional: set[str] = set()
        """The attributes whose presence a rule tests; to assume it would beg the question."""
        for rule in (*rules, *candidates):
            for literal in rule.literals:
                terms = literal.terms
                if isinstance(literal, Has) or (isinstance(literal, Compare) and literal.left == literal.right):
                    self.optional.add(terms[0].attribute)
                elif len(terms) == 2:
                    self._join(column_of(terms[0], rule), column_of(terms[1], rule))
        self._matches: dict[object, dict[Law, Matches | None]] = {}

    def _join(self, one: Column, another: Column) -> None:
        kept, gone = (self.families.setdefault(column, column) for column in (one, another))
        self.families.update({column: kept for column, family in self.families.items() if family == gone})

    def is_assumed(self, cell: Cell) -> bool:
        return cell.attribute not in self.optional

    def matches_in(self, host: Host, copies: int) -> dict[Law, Matches | None]:
        """Where the matches in a host are kept, for all the rules that have its pattern."""
        return self._matches.setdefault((copies, *host.labels.items(), *host.ties), {})
