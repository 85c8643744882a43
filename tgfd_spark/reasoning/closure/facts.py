"""What literals say once they are tied to the vertices and edges of a pair."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Constant, Has, Literal, OneOf, Term
from tgfd_spark.rules.pattern import quote_name

PRIME = "'"
"""Marks the elements of the second match."""

ALIKE = "~"
"""Equal, or both absent: what the first two literal forms mean in `then`."""


class Element(NamedTuple):
    """A vertex or an edge of the pair."""

    name: str
    is_edge: bool = False

    def primed(self) -> Element:
        return Element(self.name + PRIME, self.is_edge)

    @property
    def is_primed(self) -> bool:
        return self.name.endswith(PRIME)


class Column(NamedTuple):
    attribute: str
    of_edges: bool

    def __str__(self) -> str:
        return "the edges' " * self.of_edges + quote_name(self.attribute)


class Cell(NamedTuple):
    element: Element
    attribute: str

    @property
    def column(self) -> Column:
        return Column(self.attribute, self.element.is_edge)

    @property
    def is_structural(self) -> bool:
        """Whether it holds a label or a vertex's id. Those are never NaN."""
        if self.element.is_edge:
            return self.attribute in ("label", "src", "dst")
        return self.attribute in ("label", "id")

    def __str__(self) -> str:
        return f"{self.element.name}.{quote_name(self.attribute)}"


class Present(NamedTuple):
    cell: Cell

    def __str__(self) -> str:
        return f"has({self.cell})"


class Within(NamedTuple):
    cell: Cell
    bound: Bound

    def __str__(self) -> str:
        return f"{self.cell} {self.bound}"


class Relation(NamedTuple):
    left: Cell
    operator: str
    right: Cell

    @property
    def is_false_of_nan(self) -> bool:
        """Every comparison within one match is false of NaN. Across the pair, NaN equals NaN."""
        return self.operator != ALIKE and self.left.element.is_primed == self.right.element.is_primed

    def __str__(self) -> str:
        return f"{self.left} {self.operator} {self.right}"


@dataclass(frozen=True)
class Impossible:
    def __str__(self) -> str:
        return "false"


Fact = Present | Within | Relation | Impossible
Embedding = Mapping[str, Element]
"""A rule's variables, each to the element that it stands on."""


def relation(left: Cell, operator: str, right: Cell) -> Relation:
    """One spelling for each meaning, so that equal facts are equal values."""
    if operator[0] == ">" or (operator[0] != "<" and right < left):
        return Relation(right, operator.replace(">", "<"), left)
    return Relation(left, operator, right)


def cells_of(fact: Fact) -> tuple[Cell, ...]:
    if isinstance(fact, Relation):
        return fact.left, fact.right
    return () if isinstance(fact, Impossible) else (fact.cell,)


def cell_of(term: Term, embedding: Embedding) -> Cell:
    return Cell(embedding[term.variable], term.attribute)


def condition_fact(condition: Condition, embedding: Embedding) -> Fact:
    cell = cell_of(condition.terms[0], embedding)
    if isinstance(condition, Has):
        return Present(cell)
    if isinstance(condition, OneOf):
        return Within(cell, Bound("=", frozenset(constant.value for constant in condition.constants)))
    if isinstance(condition.right, Constant):
        return Within(cell, Bound(condition.operator, frozenset([condition.right.value])))
    return relation(cell, condition.operator, cell_of(condition.right, embedding))


def facts_of(literals: Iterable[Literal], equal: str, first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    facts: list[Fact] = []
    for literal in literals:
        if isinstance(literal, Condition):
            facts += [condition_fact(literal, first), condition_fact(literal, second)]
        else:
            facts += _pair_facts(cell_of(literal.terms[0], first), equal, cell_of(literal.terms[-1], second))
    return tuple(dict.fromkeys(facts))


def _pair_facts(left: Cell, equal: str, right: Cell) -> list[Fact]:
    fact = relation(left, equal, right)
    if not fact.is_false_of_nan:
        return [fact]
    # Both of the rule's matches lie in one match of the pair. There `=` would leave out NaN, and the rule does not.
    if left == right:
        return [Present(left)]
    return [relation(left, ALIKE, right), Present(left)]


def premises_of(rule: Dependency) -> list[Literal]:
    """`if`, and what `missing: skip` adds to it."""
    return [*rule.if_, *(Has(term) for literal in rule.then for term in literal.terms if rule.missing == "skip")]


def statement(rule: Dependency, first: Embedding, second: Embedding) -> tuple[tuple[Fact, ...], tuple[Fact, ...]]:
    """What a rule needs, and what it then demands, of two matches."""
    return facts_of(premises_of(rule), "=", first, second), facts_of(rule.then, ALIKE, first, second)
