"""Reads a rule's constants in the type of the column that they meet."""

from __future__ import annotations

import re
from decimal import Decimal

from tgfd_spark.rules import instants
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.pattern_builder import MAX_DIGITS
from tgfd_spark.rules.value_types import NUMERIC, TEXT, TIME_OF_DAY, Kind, ValueType

NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"

TypedConstant = str | Decimal | bool | int
"""Text, a number, a boolean, or an instant. A timestamp is a `Decimal` of microseconds."""


def as_number(text: str) -> Decimal | None:
    if len(text) > MAX_DIGITS or not re.fullmatch(NUMBER, text):
        return None
    return Decimal(text) if abs(int(text.lower().partition("e")[2] or 0)) <= MAX_DIGITS else None


def _exact_timestamp(text: str) -> Decimal | None:
    micros = instants.parse_timestamp(text)
    if micros is None:
        return None
    past_the_microseconds = re.search(r"[.,][0-9]{6}([0-9]{1,9})", text)
    return micros + Decimal(f"0.{past_the_microseconds[1] if past_the_microseconds else 0}")


def _time_of_day(text: str) -> str | None:
    """As the column spells it: '9:30' is '09:30:00'."""
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9])(\.[0-9]+)?)?", text)
    if found is None:
        return None
    hours, minutes, seconds, fraction = found.groups(default="")
    return f"{hours:0>2}:{minutes}:{seconds:0>2}{fraction.rstrip('0').rstrip('.')}"


def read_constant(constant: Constant, column: ValueType) -> TypedConstant | None:
    """None if the column's type has no such value."""
    value = constant.value
    if isinstance(value, Decimal):
        return value if column.kind in NUMERIC or column == TEXT else None
    match column.kind:
        case Kind.TEXT:
            return _time_of_day(value) if column == TIME_OF_DAY else value
        case Kind.INTEGER:
            number = as_number(value)
            return number if number is not None and number == number.to_integral_value() else None
        case Kind.DECIMAL | Kind.FLOAT | Kind.NUMBER:
            return as_number(value)
        case Kind.BOOLEAN:
            return {"true": True, "false": False}.get(value.lower())
        case Kind.DATE:
            return instants.parse_date(value)
        case Kind.TIMESTAMP:
            return _exact_timestamp(value)
    return None
