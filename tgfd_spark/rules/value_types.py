"""The types of columns, as rules see them, and how one may widen to another."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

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
