"""Values of every type as *marked* text, so that one column can hold them all and a join can match absent ones.

The value 5 is '=5', an empty text is '=', and an absent value is ''. That leaves null to mean "no suggestion".
"""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.engine.values import as_text, carrier, number_text
from tgfd_spark.rules.value_types import DOUBLE_OR_INTEGER, FLOAT, Kind, ValueType


def marked(operand: Operand) -> Column:
    return F.expr(f"coalesce(concat('=', {as_text(operand.name, operand.type)}), '')")


def _without_mark(column: str) -> str:
    return f"IF({column} = '', NULL, substring({column}, 2))"


def unmarked(column: str) -> Column:
    """The value's text, or null if it is absent."""
    return F.expr(_without_mark(column))


def as_carried(column: str, value: ValueType) -> str:
    """SQL that turns a column of marked text back into values of a type, as the engine carries them."""
    text = _without_mark(column)
    if value == DOUBLE_OR_INTEGER:
        double = f"try_cast({text} AS DOUBLE)"
        return f"IF({text} RLIKE '^-?[0-9]+$', {text}, {number_text(double, FLOAT)})"
    if value.kind is Kind.DATE:
        return f"CAST(unix_date(try_cast({text} AS DATE)) AS BIGINT)"
    if value.kind is Kind.TIMESTAMP:
        # '2024-01-31 12:00:00.123456789' has its microseconds in the first 26 characters.
        micros = f"unix_micros(try_cast(concat(substring({text}, 1, 26), '+00:00') AS TIMESTAMP))"
        if not value.scale:
            return micros
        fraction = f"try_cast(concat('0.', substring({text}, 27), '0') AS DECIMAL(3,3))"
        return f"CAST(CAST({micros} AS DECIMAL(19,0)) + {fraction} AS {carrier(value)})"
    return f"try_cast({text} AS {carrier(value)})"
