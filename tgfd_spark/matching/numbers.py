"""Compares numbers across types, text among them, without losing an integer's last digits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.planning.catalog import Kind, ValueType
from tgfd_spark.planning.constants import NUMBER

EXACT_IN_A_DOUBLE = 2**53
EXACT_DIGITS = 100

Comparison = Callable[[Column, Column], Column]


def sortable_integer(text: Column) -> Column:
    """Text that sorts as the whole number in `text` does; null if it holds none."""
    padded = F.lpad(F.regexp_extract(text, r"\A[+-]?0*([0-9]*)", 1), EXACT_DIGITS, "0")
    is_negative = text.rlike(rf"\A-0*[1-9][0-9]{{0,{EXACT_DIGITS - 1}}}(\.0*)?\z")
    is_whole = text.rlike(rf"\A[+-]?0*[0-9]{{1,{EXACT_DIGITS}}}(\.0*)?\z")
    complement = F.concat(F.lit("-"), F.translate(padded, "0123456789", "9876543210"))
    return F.when(is_negative, complement).when(is_whole, padded)


@dataclass(frozen=True)
class Number:
    """`rounded` is null for what is no number. `whole` is a `sortable_integer`, where rounding could lose digits."""

    rounded: Column
    whole: Column | None

    @classmethod
    def of_constant(cls, constant: Decimal) -> Number:
        rounded, whole = F.lit(float(constant) + 0.0), int(constant)
        if whole != constant or not EXACT_IN_A_DOUBLE <= abs(whole) < 10**EXACT_DIGITS:
            return cls(rounded, None)
        digits = f"{whole if whole > 0 else 10**EXACT_DIGITS - 1 + whole:0{EXACT_DIGITS}}"
        return cls(rounded, F.lit("-" * (whole < 0) + digits))

    @classmethod
    def of(cls, column: Column, value: ValueType) -> Number:
        if value.kind is Kind.FLOAT:
            return cls(F.when(~F.isnan(column), column), None)
        text = column if value.kind is Kind.TEXT else column.try_cast("string")
        if value.kind is Kind.INTEGER:
            return cls(column.cast("double"), sortable_integer(text))
        return cls(F.when(text.rlike(rf"\A{NUMBER}\z"), text.try_cast("double") + 0.0), sortable_integer(text))

    def compare(self, holds: Comparison, other: Number) -> Column:
        """Null unless both are numbers."""
        if self.whole is None or other.whole is None:
            return holds(self.rounded, other.rounded)
        return F.coalesce(holds(self.whole, other.whole), holds(self.rounded, other.rounded))

    @property
    def lost_digits(self) -> Column:
        """What tells equal `rounded` values apart, as a key that is never null."""
        assert self.whole is not None
        whole = F.coalesce(self.whole, sortable_integer(self.rounded.try_cast("long").cast("string")), F.lit(""))
        return F.when(F.abs(self.rounded) >= float(EXACT_IN_A_DOUBLE), whole).otherwise("")
