"""Reads a rule's constants in the type of the column that they meet."""

from __future__ import annotations

import re
from decimal import Decimal

from tgfd_spark import instants
from tgfd_spark.planning.catalog import NUMERIC, Kind, ValueType
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.syntax import MAX_DIGITS

NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"

TypedConstant = str | Decimal | bool | int
"""Text, a number, a boolean, or an instant."""


def as_number(text: str) -> Decimal | None:
    if len(text) > MAX_DIGITS or not re.fullmatch(NUMBER, text):
        return None
    return Decimal(text) if abs(int(text.lower().partition("e")[2] or 0)) <= MAX_DIGITS else None


def read_constant(constant: Constant, column: ValueType) -> TypedConstant | None:
    """None if the column's type has no such value."""
    value = constant.value
    if isinstance(value, Decimal):
        return value if column.kind in NUMERIC or column.kind is Kind.TEXT else None
    match column.kind:
        case Kind.TEXT:
            return value
        case Kind.INTEGER:
            number = as_number(value)
            return number if number is not None and number == number.to_integral_value() else None
        case Kind.DECIMAL | Kind.FLOAT:
            return as_number(value)
        case Kind.BOOLEAN:
            return {"true": True, "false": False}.get(value.lower())
        case Kind.DATE:
            return instants.parse_date(value)
        case Kind.TIMESTAMP:
            return instants.parse_timestamp(value)
    return None
