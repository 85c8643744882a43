"""Compares numbers across types, text among them, without losing an integer's last digits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.engine.footers import EXACT_IN_A_DOUBLE
from tgfd_spark.rules.constants import NUMBER
from tgfd_spark.rules.value_types import Kind, ValueType

EXACT_DIGITS = 100

Comparison = Callable[[Column, Column], Column]


def sortable_integer(text: Column) -> Column:
    """Text that sorts as the whole number in `text` does; null if it holds none.

    The digits are padded with zeros. A negative number gets a '-', which sorts first, and each digit's complement.
    """
    padded = F.lpad(F.regexp_extract(text, r"\A[+-]?0*([0-9]*)", 1), EXACT_DIGITS, "0")
    is_negative = text.rlike(rf"\A-0*[1-9][0-9]{{0,{EXACT_DIGITS - 1}}}(\.0*)?\z")
    is_whole = text.rlike(rf"\A[+-]?0*[0-9]{{1,{EXACT_DIGITS}}}(\.0*)?\z")
    complement = F.concat(F.lit("-"), F.translate(padded, "0123456789", "9876543210"))
    return F.when(is_negative, complement).when(is_whole, padded)


def _sortable_constant(whole: int) -> str:
    """What `sortable_integer` gives."""
    if whole < 0:
        return f"-{10**EXACT_DIGITS - 1 + whole:0{EXACT_DIGITS}}"
    return f"{whole:0{EXACT_DIGITS}}"


@dataclass(frozen=True)
class Number:
    """A column or a constant, read as a number."""

    rounded: Column
    """As a double; null for NaN and for what is no number."""
    whole: Column | None
    """As a `sortable_integer`; None where rounding loses nothing."""

    @classmethod
    def of_constant(cls, constant: Decimal) -> Number:
        rounded = F.lit(float(constant) + 0.0)
        whole = int(constant)
        if whole != constant or not EXACT_IN_A_DOUBLE <= abs(whole) < 10**EXACT_DIGITS:
            return cls(rounded, None)
        return cls(rounded, F.lit(_sortable_constant(whole)))

    @classmethod
    def of(cls, column: Column, value: ValueType) -> Number:
        if value.kind is Kind.FLOAT:
            return cls(F.when(~F.isnan(column), column), None)
        if value.kind is Kind.NUMBER:
            return cls(F.when(column != "NaN", column.try_cast("double")), sortable_integer(column))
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
