"""Facts: what literals say once their variables stand on the vertices and edges of a pair.

With the variable `x` on the vertex `p` in the first match and on `p'` in the second:

    literal          facts
    x.a in `if`      p.a = p'.a
    x.a in `then`    p.a ~ p'.a
    x.a < 5          p.a < 5, p'.a < 5
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.outcomes import LESS, OUTCOMES
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Constant, Has, Literal, OneOf, Term
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import quote_name

PRIME = "'"
"""Marks the elements of the second match."""

NULL_SAFE_EQUAL = "~"
"""Equal, or both absent: what `x.a` and `x.a = other(y.b)` mean in `then`."""


class Element(NamedTuple):
    """A vertex or an edge of the pair."""

    name: str
    is_edge: bool = False

    @property
    def is_primed(self) -> bool:
        return self.name.endswith(PRIME)

    def primed(self) -> Element:
        """Its counterpart in the second match."""
        return Element(self.name + PRIME, self.is_edge)

    def unprimed(self) -> Element:
        return Element(self.name.removesuffix(PRIME), self.is_edge)


class Column(NamedTuple):
    """An attribute of the graph's vertices, or of its edges."""

    attribute: str
    of_edges: bool

    def __str__(self) -> str:
        if self.of_edges:
            return f"the edges' {quote_name(self.attribute)}"
        return quote_name(self.attribute)


class Cell(NamedTuple):
    """One element's value in one column."""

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
    """`has(p.a)`."""

    cell: Cell

    def __str__(self) -> str:
        return f"has({self.cell})"


class Bounded(NamedTuple):
    """`p.a < 5` or `p.a in ['b', 'c']`."""

    cell: Cell
    bound: Bound

    def __str__(self) -> str:
        return f"{self.cell} {self.bound}"


class Relation(NamedTuple):
    """`p.a < q.b` or `p.a ~ p'.a`. Make one with `relation`."""

    left: Cell
    operator: str
    right: Cell

    @property
    def is_false_of_nan(self) -> bool:
        """Every comparison within one match is false of NaN. Across the pair, NaN equals NaN."""
        return self.operator != NULL_SAFE_EQUAL and self.left.element.is_primed == self.right.element.is_primed

    def __str__(self) -> str:
        return f"{self.left} {self.operator} {self.right}"


@dataclass(frozen=True)
class Impossible:
    """A contradiction: no such pair exists."""

    def __str__(self) -> str:
        return "false"


Fact = Present | Bounded | Relation | Impossible

Embedding = Mapping[str, Element]
"""A rule's variables, each to the element that it stands on."""


class Statement(NamedTuple):
    """A rule's X -> Y, about two particular matches."""

    if_: tuple[Fact, ...]
    then: tuple[Fact, ...]


def relation(left: Cell, operator: str, right: Cell) -> Relation:
    """Each meaning has one spelling, so that equal facts are equal values: `b > a` becomes `a < b`."""
    mirror = operator if operator == NULL_SAFE_EQUAL else OPERATORS[operator].mirror
    is_backwards = right < left if mirror == operator else not OUTCOMES[operator] & LESS
    if is_backwards:
        return Relation(right, mirror, left)
    return Relation(left, operator, right)


def is_null_safe(fact: Fact) -> bool:
    return isinstance(fact, Relation) and fact.operator == NULL_SAFE_EQUAL


def cells_of(fact: Fact) -> tuple[Cell, ...]:
    if isinstance(fact, Relation):
        return fact.left, fact.right
    if isinstance(fact, Impossible):
        return ()
    return (fact.cell,)


def cells_in(facts: Iterable[Fact]) -> list[Cell]:
    """The cells of all the facts, in order and with repeats."""
    cells: list[Cell] = []
    for fact in facts:
        cells += cells_of(fact)
    return cells


def cell_of(term: Term, embedding: Embedding) -> Cell:
    return Cell(embedding[term.variable], term.attribute)


def condition_fact(condition: Condition, embedding: Embedding) -> Fact:
    cell = cell_of(condition.terms[0], embedding)
    if isinstance(condition, Has):
        return Present(cell)
    if isinstance(condition, OneOf):
        return Bounded(cell, Bound("=", frozenset(constant.value for constant in condition.constants)))
    if isinstance(condition.right, Constant):
        return Bounded(cell, Bound(condition.operator, frozenset([condition.right.value])))
    return relation(cell, condition.operator, cell_of(condition.right, embedding))


def _pair_facts(left: Cell, equality: str, right: Cell) -> list[Fact]:
    """What `x.a` or `x.a = other(y.b)` says of its two cells."""
    fact = relation(left, equality, right)
    if not fact.is_false_of_nan:
        return [fact]
    # Both of the rule's matches lie in one match of the pair. There `=` would leave out NaN, and the rule does not.
    if left == right:
        return [Present(left)]
    return [relation(left, NULL_SAFE_EQUAL, right), Present(left)]


def _facts(literals: Iterable[Literal], equality: str, first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    facts: list[Fact] = []
    for literal in literals:
        if isinstance(literal, Condition):
            facts += [condition_fact(literal, first), condition_fact(literal, second)]
        else:
            facts += _pair_facts(cell_of(literal.terms[0], first), equality, cell_of(literal.terms[-1], second))
    return tuple(dict.fromkeys(facts))


def if_facts(literals: Iterable[Literal], first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    """What literals in `if` say of two matches. An absent value equals nothing."""
    return _facts(literals, "=", first, second)


def then_facts(literals: Iterable[Literal], first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    """What literals in `then` say of two matches. Two absent values are equal."""
    return _facts(literals, NULL_SAFE_EQUAL, first, second)


def premises_of(rule: Dependency) -> list[Literal]:
    """`if`, and what `missing: skip` adds to it."""
    return [*rule.if_, *rule.skip_conditions]


def statement(rule: Dependency, first: Embedding, second: Embedding) -> Statement:
    return Statement(if_facts(premises_of(rule), first, second), then_facts(rule.then, first, second))
