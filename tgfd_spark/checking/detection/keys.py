"""The keys under which a match meets others: X from the literals of `if`, and Y from those of `then`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.change.sides import Sides
from tgfd_spark.checking.matching.conditions import Operand, in_one_type
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.rules.literals import FirstForm, Literal, Other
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

    def only_where(self, condition: Column) -> Key:
        """Null elsewhere."""
        first = F.when(condition, self.first)
        second = first if self.first is self.second else F.when(condition, self.second)
        return Key(first, second, self.sql_type)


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


def _in_order(value: Operand) -> list[Key]:
    return [Key(column, column, sql_type) for column, sql_type in value.sort_keys]


def x_keys(literals: Iterable[Literal], compiler: Compiler) -> list[Key]:
    """A match with a null among these meets no other."""
    keys = []
    for literal in dict.fromkeys(literals):
        if isinstance(literal, FirstForm):
            column, sql_type = compiler.value(literal.expression).sort_keys[-1]
            keys.append(Key(column, column, sql_type))
        elif isinstance(literal, Other):
            keys += _keys_across(compiler.value(literal.first), compiler.value(literal.second))
    return keys


def y_keys(literals: Iterable[Literal], compiler: Compiler) -> list[Key]:
    """Nulls are equal here. Their order decides which partner a violation is shown with."""
    keys = []
    for literal in dict.fromkeys(literals):
        if isinstance(literal, FirstForm):
            keys += _in_order(compiler.value(literal.expression))
        elif isinstance(literal, Other):
            first = compiler.value(literal.first)
            second = compiler.value(literal.second)
            keys += _keys_across(first, second)
            if in_one_type(first, second) is None:
                keys.append(_no_number_key(first, second))
    return keys


def change_keys(sides: Sides, layout: Layout, compiler: Compiler) -> list[Key]:
    """Matches that agree on these are alike to every condition with `earlier(...)` or `later(...)`."""
    keys = []
    for condition in sides.one_sided:
        holds = compiler.condition(condition).eqNullSafe(True)
        keys.append(Key(holds, holds, "BOOLEAN"))
    for compared in sides.compared:
        keys += _in_order(layout.inputs[compared])
    return keys
