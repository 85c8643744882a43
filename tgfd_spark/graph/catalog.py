"""What planning knows about a graph: its columns, their types, and how common each label is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Pattern

MOST_DECIMAL_DIGITS = 38
_DIGITS_OF_AN_INTEGER = 19


class Kind(StrEnum):
    TEXT = "text"
    INTEGER = "integer"
    DECIMAL = "decimal"
    FLOAT = "float"
    NUMBER = "number"
    """Numbers that no one engine type holds exactly, such as huge integers beside doubles. They travel as text."""
    BOOLEAN = "boolean"
    DATE = "date"
    TIMESTAMP = "timestamp"
    OPAQUE = "opaque"
    """Bytes and nested values: equal or not, and nothing more."""


NUMERIC = frozenset({Kind.INTEGER, Kind.DECIMAL, Kind.FLOAT, Kind.NUMBER})
FIXED_POINT = frozenset({Kind.INTEGER, Kind.DECIMAL})
TEMPORAL = frozenset({Kind.DATE, Kind.TIMESTAMP})


@dataclass(frozen=True)
class ValueType:
    """The type of a column, as rules see it. `name` is what messages call it."""

    kind: Kind
    name: str
    precision: int = 0
    scale: int = 0

    @property
    def is_floating(self) -> bool:
        """Whether it can hold NaN."""
        return self.kind is Kind.FLOAT or self == DOUBLE_OR_INTEGER

    @property
    def family(self) -> str:
        """The name without its details: `array` for `array<integer>`."""
        return self.name.partition("<")[0].partition("(")[0]


TEXT = ValueType(Kind.TEXT, "text")
TIME_OF_DAY = ValueType(Kind.TEXT, "time")
INTEGER = ValueType(Kind.INTEGER, "integer")
UNSIGNED_64 = ValueType(Kind.DECIMAL, "integer", 20, 0)
FLOAT = ValueType(Kind.FLOAT, "double")
DOUBLE_OR_INTEGER = ValueType(Kind.NUMBER, "double")
EXACT_NUMBER = ValueType(Kind.NUMBER, "number")
DURATION = ValueType(Kind.NUMBER, "duration")
BOOLEAN = ValueType(Kind.BOOLEAN, "boolean")
DATE = ValueType(Kind.DATE, "date")
TIMESTAMP = ValueType(Kind.TIMESTAMP, "timestamp")
NANOSECOND_TIMESTAMP = ValueType(Kind.TIMESTAMP, "timestamp", 22, 3)
"""Microseconds like any timestamp, with three digits after the point."""

_NESTED_FAMILIES = ("array", "map", "struct")


def decimal_type(precision: int, scale: int) -> ValueType:
    kind = Kind.DECIMAL if precision <= MOST_DECIMAL_DIGITS else Kind.NUMBER
    return ValueType(kind, f"decimal({precision},{scale})", precision, scale)


def _wider_decimal(first: ValueType, second: ValueType) -> ValueType:
    def digits_before_the_point(exact: ValueType) -> int:
        return _DIGITS_OF_AN_INTEGER if exact.kind is Kind.INTEGER else exact.precision - exact.scale

    scale = max(first.scale, second.scale)
    return decimal_type(max(digits_before_the_point(first), digits_before_the_point(second)) + scale, scale)


def wider_type(first: ValueType, second: ValueType) -> ValueType | None:
    """A type that holds the values of both exactly; None if neither widens to meet the other.

    Nested values travel as text that no widening changes, so for them this only says whether they are of one family.
    """
    if first == second:
        return first
    both = {first, second}
    families = {first.family, second.family}
    if families == {"integer"}:
        return UNSIGNED_64
    if families <= {"integer", "decimal"}:
        return _wider_decimal(first, second)
    if {first.kind, second.kind} == {Kind.FLOAT}:
        return FLOAT
    if families <= {"integer", "float", "double"}:
        return DOUBLE_OR_INTEGER
    if both == {TIMESTAMP, NANOSECOND_TIMESTAMP}:
        return NANOSECOND_TIMESTAMP
    if first.family == second.family and first.family in _NESTED_FAMILIES:
        return second
    return None


EarlierTypes = tuple[tuple[int, ValueType], ...]
"""The narrower types that a column had, oldest first, each with the last instant at which it held."""


@dataclass(frozen=True)
class TableCatalog:
    columns: Mapping[str, ValueType]
    rows: Mapping[str | None, float]
    """For each label, its rows in an average snapshot."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """The columns that no rule can read, each with the reason."""
    earlier_types: Mapping[str, EarlierTypes] = field(default_factory=dict)

    def rows_with(self, label: str | None) -> float:
        """None stands for any label."""
        if label is None:
            return sum(self.rows.values())
        return self.rows.get(label, 0.0)


@dataclass(frozen=True)
class Catalog:
    vertices: TableCatalog
    edges: TableCatalog
    time: Kind

    def table_of(self, variable: str, pattern: Pattern) -> TableCatalog:
        return self.vertices if variable in pattern.vertices else self.edges

    def type_of(self, term: Term, pattern: Pattern) -> ValueType:
        return self.table_of(term.variable, pattern).columns[term.attribute]

    def earlier_types_of(self, term: Term, pattern: Pattern) -> EarlierTypes:
        return self.table_of(term.variable, pattern).earlier_types.get(term.attribute, ())
