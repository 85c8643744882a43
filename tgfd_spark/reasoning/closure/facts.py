"""Facts about the values of a pair's vertices and edges. `statements.py` makes them of a rule's literals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.outcomes import LESS, OUTCOMES
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import quote_name

PRIME = "'"
"""Marks the elements of the second match."""

NULL_SAFE_EQUAL = "~"
"""Equal, or both absent: what `x.a` and `x.a = other(y.b)` mean in `then`."""

OPAQUE = ""
"""The attribute of an opaque cell. No term has it."""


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
    """One element's value in one column.

    An opaque cell holds the value of an expression, or is present where a condition is true. Its element is only the
    text of that, in braces, and nothing is known of it but what rules say of the very same text.
    """

    element: Element
    attribute: str

    @property
    def column(self) -> Column:
        return Column(self.attribute, self.element.is_edge)

    @property
    def is_opaque(self) -> bool:
        return self.attribute == OPAQUE

    @property
    def is_structural(self) -> bool:
        """Whether it holds a label or a vertex's id. Those are never NaN."""
        if self.element.is_edge:
            return self.attribute in ("label", "src", "dst")
        return self.attribute in ("label", "id")

    def __str__(self) -> str:
        if self.is_opaque:
            return self.element.name
        return f"{self.element.name}.{quote_name(self.attribute)}"


class Present(NamedTuple):
    """`has(p.a)`, or an opaque condition."""

    cell: Cell

    def __str__(self) -> str:
        return str(self.cell) if self.cell.is_opaque else f"has({self.cell})"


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


def is_opaque(fact: Fact) -> bool:
    return any(cell.is_opaque for cell in cells_of(fact))
