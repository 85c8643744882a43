"""Compares numbers across types, text among them, without losing an integer's last digits."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.planning.catalog import Kind, ValueType
from tgfd_spark.planning.constants import NUMBER

EXACT_IN_A_DOUBLE = 2**53


@dataclass(frozen=True)
class Number:
    """`rounded` is null for what is no number. `digits` are those of a whole number, with no sign or padding."""

    rounded: Column
    digits: Column | None

    @classmethod
    def of_constant(cls, constant: Decimal) -> Number:
        is_large_integer = abs(constant) >= EXACT_IN_A_DOUBLE and constant == constant.to_integral_value()
        return cls(F.lit(float(constant)), F.lit(str(abs(int(constant)))) if is_large_integer else None)

    @classmethod
    def of(cls, column: Column, value: ValueType) -> Number:
        if value.kind is Kind.FLOAT:
            return cls(F.when(~F.isnan(column), column), None)
        text = column if value.kind is Kind.TEXT else column.try_cast("string")
        if value.kind is Kind.INTEGER:
            rounded = column.cast("double")
        else:
            rounded = F.when(text.rlike(rf"\A{NUMBER}\z"), text.try_cast("double") + 0.0)
        digits = F.nullif(F.regexp_extract(text, r"\A[+-]?0*([1-9][0-9]*)(\.0*)?\z", 1), F.lit(""))
        # Only a large number needs them. One that is written with an exponent has those of its double.
        from_exponent = F.when(F.abs(rounded) < 9e18, F.abs(rounded).try_cast("long").cast("string"))
        return cls(rounded, F.when(F.abs(rounded) >= float(EXACT_IN_A_DOUBLE), F.coalesce(digits, from_exponent)))


def sign_of_difference(left: Column, right: Column) -> Column:
    return F.when(left < right, -1).when(left > right, 1).when(left == right, 0)


def compare_numbers(left: Number, right: Number) -> Column:
    """-1, 0 or 1; null unless both are numbers."""
    order = sign_of_difference(left.rounded, right.rounded)
    if left.digits is None or right.digits is None:
        return order
    by_length = sign_of_difference(F.length(left.digits), F.length(right.digits))
    by_size = F.when(by_length != 0, by_length).otherwise(sign_of_difference(left.digits, right.digits))
    tie_break = F.coalesce(F.when(left.rounded < 0, -by_size).otherwise(by_size), F.lit(0))
    return F.when(left.rounded == right.rounded, tie_break).otherwise(order)
