"""Expressions: the parts of a literal that give a value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from tgfd_spark.errors import Location
from tgfd_spark.rules.pattern import Path, quote_name
from tgfd_spark.rules.tree import Part, Precedence


class Signature(NamedTuple):
    """How many arguments a function takes. No `most` means any number."""

    fewest: int
    most: int | None
    example: str


FUNCTIONS = {
    "abs": Signature(1, 1, "abs(x.a)"),
    "number": Signature(1, 1, "number(x.a)"),
    "round": Signature(2, 2, "round(x.a, 2)"),
    "lower": Signature(1, 1, "lower(x.a)"),
    "upper": Signature(1, 1, "upper(x.a)"),
    "trim": Signature(1, 1, "trim(x.a)"),
    "concat": Signature(2, None, "concat(x.a, '-', x.b)"),
    "length": Signature(1, 1, "length(x.a)"),
    "days": Signature(2, 2, "days(x.start, x.end)"),
}
AGGREGATES = ("count", "sum", "min", "max")


@dataclass(frozen=True, order=True)
class Term(Part):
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

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self,)


@dataclass(frozen=True)
class Constant(Part):
    """A number, or quoted text that is read in the type of the column that it meets."""

    value: str | Decimal
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return "'" + self.value.replace("'", "''") + "'"
        return str(self.value)


@dataclass(frozen=True)
class SnapshotTime(Part):
    """`t`: the match's snapshot."""

    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return "t"


@dataclass(frozen=True)
class Arithmetic(Part):
    """`a + b`, `a - b`, `a * b` or `a / b`. `at` is the operator's place."""

    left: Expression
    operator: str
    right: Expression
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        left = self.left.as_operand(self.precedence)
        right = self.right.as_operand(self.precedence + 1)  # `a - (b - c)` keeps its parentheses
        return f"{left} {self.operator} {right}"

    @property
    def precedence(self) -> Precedence:
        return Precedence.SUM if self.operator in ("+", "-") else Precedence.PRODUCT

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.left, self.right)

    def with_children(self, children: Sequence[Expression]) -> Arithmetic:
        return replace(self, left=children[0], right=children[1])


@dataclass(frozen=True)
class _Unary(Part):
    operand: Expression
    at: Location | None = field(default=None, compare=False, repr=False)

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.operand,)

    def with_children(self, children: Sequence[Expression]) -> Part:
        return replace(self, operand=children[0])


class Negative(_Unary):
    """`-a`."""

    def __str__(self) -> str:
        if isinstance(self.operand, Constant | Negative):
            return f"-({self.operand})"  # `-5` would read back as one constant
        return f"-{self.operand.as_operand(Precedence.ATOM)}"


class Earlier(_Unary):
    """`earlier(a)`: the value in the earlier match of a pair."""

    def __str__(self) -> str:
        return f"earlier({self.operand})"

    @property
    def is_directed(self) -> bool:
        return True


class Later(_Unary):
    """`later(a)`: the value in the later match of a pair."""

    def __str__(self) -> str:
        return f"later({self.operand})"

    @property
    def is_directed(self) -> bool:
        return True


@dataclass(frozen=True)
class Call(Part):
    """`round(x.a, 2)`. `function` is a key of `FUNCTIONS`."""

    function: str
    arguments: tuple[Expression, ...]
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.function}({', '.join(map(str, self.arguments))})"

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.arguments

    def with_children(self, children: Sequence[Expression]) -> Call:
        return replace(self, arguments=tuple(children))


@dataclass(frozen=True)
class Aggregate(Part):
    """`count(PATH)`, which has no `value`, or `sum`, `min` or `max` of a value along the path."""

    function: str
    path: Path
    value: Expression | None
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.function}({self.path})"
        return f"{self.function}({self.path}, {self.value})"


Expression = Term | Constant | SnapshotTime | Arithmetic | Negative | Earlier | Later | Call | Aggregate
