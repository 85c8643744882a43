"""How the oracle prints and compares the values that a graph stores."""

import math
import operator
import re
from datetime import date, datetime
from decimal import Decimal

OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def text(value):
    """A value as the results print it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(" ").rstrip("0") if value.microsecond else value.isoformat(" ")
    if is_nan(value):
        return "NaN"
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", repr(value + 0.0))
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def number(value):
    if not isinstance(value, str):
        return value
    return Decimal(value) if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", value) else None


def moment(value):
    return value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)


def is_nan(value):
    return isinstance(value, float) and math.isnan(value)


def compare(a, op, b):
    if a is None or b is None or is_nan(a) or is_nan(b):
        return False
    if isinstance(a, date):
        return OPERATORS[op](moment(a), moment(b))
    if isinstance(a, str) and isinstance(b, str):
        both_are_numbers = number(a) is not None and number(b) is not None
        if op in ("=", "!=") or not both_are_numbers:
            return OPERATORS[op](a, b)
    a = number(a)
    b = number(b)
    if a is None or b is None:
        return False
    if float in (type(a), type(b)):
        return OPERATORS[op](float(a), float(b))
    return OPERATORS[op](a, b)


def in_type_of(value, constant):
    """A quoted constant is read in the type of the value that it meets."""
    if not isinstance(constant, str) or isinstance(value, str) or value is None:
        return constant
    if isinstance(value, bool):
        return constant == "true"
    return datetime.fromisoformat(constant) if isinstance(value, date) else Decimal(constant)
