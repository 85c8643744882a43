"""The keys under which a match meets others: X from the literals of `if`, and Y from those of `then`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand, in_one_type
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.rules.literals import Literal, Other, Same
from tgfd_spark.rules.value_types import Kind


class Key(NamedTuple):
    """A pair agrees on a key where `first` of its first match equals `second` of its second."""

    first: Column
    second: Column
    sql_type: str

    @property
    def of_entry(self) -> Column:
        if self.first is self.second:
            return self.first
        return F.when(F.col("side") == 0, self.first).otherwise(self.second)


def _rounded_or_nan(operand: Operand) -> Column:
    """Across a pair, NaN equals NaN."""
    return F.when(operand.is_nan, float("nan")).otherwise(operand.number.rounded)


def _keys_across(first: Operand, second: Operand) -> list[Key]:
    """Keys that are equal exactly where the two values are, whatever their types."""
    alike = in_one_type(first, second)
    if alike is not None and first.type.kind is not Kind.NUMBER:
        return [Key(*alike)]
    rounded = Key(_rounded_or_nan(first), _rounded_or_nan(second), "DOUBLE")
    keys = [rounded]
    if Kind.FLOAT not in (first.type.kind, second.type.kind):
        keys.append(Key(first.number.lost_digits, second.number.lost_digits, "STRING"))
    if alike is not None:
        keys.append(Key(*alike))  # exact, while the keys before it keep the order of the numbers
    return keys


def _no_number_key(first: Operand, second: Operand) -> Key:
    """Text that is there but is no number equals nothing, not even an absent value."""
    first_is_none = first.column.isNotNull() & _rounded_or_nan(first).isNull()
    second_is_none = second.column.isNotNull() & _rounded_or_nan(second).isNull()
    return Key(F.when(first_is_none, 1), F.when(second_is_none, 2), "INT")


def x_keys(literals: Iterable[Literal], layout: Layout) -> list[Key]:
    """A match with a null among these meets no other."""
    keys = []
    for literal in dict.fromkeys(literals):
        if isinstance(literal, Same):
            column, sql_type = layout.operands[literal.term].sort_keys[-1]
            keys.append(Key(column, column, sql_type))
        elif isinstance(literal, Other):
            keys += _keys_across(layout.operands[literal.first], layout.operands[literal.second])
    return keys


def y_keys(literals: Iterable[Literal], layout: Layout) -> list[Key]:
    """Nulls are equal here. Their order decides which partner a violation is shown with."""
    keys = []
    for literal in dict.fromkeys(literals):
        if isinstance(literal, Same):
            keys += [Key(column, column, sql_type) for column, sql_type in layout.operands[literal.term].sort_keys]
        elif isinstance(literal, Other):
            first = layout.operands[literal.first]
            second = layout.operands[literal.second]
            keys += _keys_across(first, second)
            if in_one_type(first, second) is None:
                keys.append(_no_number_key(first, second))
    return keys
