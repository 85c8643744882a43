"""The literals of `if` and `then`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from tgfd_spark.errors import Location
from tgfd_spark.rules.pattern import quote_name


@dataclass(frozen=True, order=True)
class Term:
    """`x.a`: an attribute of a vertex or of a named edge."""

    variable: str
    attribute: str
    at: Location | None = field(default=None, compare=False, repr=False)
    attribute_at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{quote_name(self.variable)}.{quote_name(self.attribute)}"

    @property
    def key(self) -> str:
        """The term's name in results."""
        return f"{self.variable}.{self.attribute}"


@dataclass(frozen=True)
class Constant:
    """A number, or quoted text that is read in the type of the column that it meets."""

    value: str | Decimal
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return "'" + self.value.replace("'", "''") + "'"
        return str(self.value)


@dataclass(frozen=True)
class Same:
    """`x.a`: both matches have the same value."""

    term: Term

    def __str__(self) -> str:
        return str(self.term)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,)


@dataclass(frozen=True)
class Other:
    """`x.a = other(y.b)`: the first match's `x.a` equals the second match's `y.b`."""

    first: Term
    second: Term

    def __str__(self) -> str:
        return f"{self.first} = other({self.second})"

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.first, self.second)


@dataclass(frozen=True)
class Compare:
    """`x.a < 5` or `x.a = y.b`, within one match. `operator` is a key of `OPERATORS`."""

    left: Term
    operator: str
    right: Term | Constant

    def __str__(self) -> str:
        return f"{self.left} {self.operator} {self.right}"

    @property
    def terms(self) -> tuple[Term, ...]:
        if isinstance(self.right, Term):
            return (self.left, self.right)
        return (self.left,)


@dataclass(frozen=True)
class OneOf:
    """`x.a in ['c', 'd']`."""

    term: Term
    constants: tuple[Constant, ...]

    def __str__(self) -> str:
        return f"{self.term} in [{', '.join(map(str, self.constants))}]"

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,)


@dataclass(frozen=True)
class Has:
    """`has(x.a)`: the value is not absent."""

    term: Term

    def __str__(self) -> str:
        return f"has({self.term})"

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,)


PairLiteral = Same | Other
"""Compares the two matches with each other."""

Condition = Compare | OneOf | Has
"""True or false of one match on its own."""

Literal = PairLiteral | Condition


def terms_of(literals: Iterable[Literal]) -> list[Term]:
    """The terms that the literals name, in order and with repeats."""
    terms: list[Term] = []
    for literal in literals:
        terms += literal.terms
    return terms
