"""Compares a column with a constant, a list or another column, exactly, whatever their types."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.numbers import Number, sortable_integer
from tgfd_spark.engine.values import carrier
from tgfd_spark.graph.catalog import EarlierTypes
from tgfd_spark.rules.constants import TypedConstant, as_number, read_constant
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.literals import Compare, Condition, Constant, Has, OneOf, Term
from tgfd_spark.rules.operators import OPERATORS, Operator
from tgfd_spark.rules.value_types import FIXED_POINT, NUMERIC, TEMPORAL, Kind, ValueType, wider_type


@dataclass(frozen=True)
class Operand:
    """A column of the engine's, and the type of what it carries."""

    name: str
    type: ValueType
    earlier_types: EarlierTypes = ()

    @property
    def column(self) -> Column:
        return F.col(self.name)

    @property
    def number(self) -> Number:
        return Number.of(self.column, self.type)

    @property
    def is_nan(self) -> Column:
        """Null for an absent value."""
        if self.type.kind is Kind.FLOAT:
            return F.when(self.column.isNotNull(), F.isnan(self.column))
        return self.column == "NaN" if self.type.is_floating else F.lit(False)

    @property
    def sort_keys(self) -> list[tuple[Column, str]]:
        """Columns, with their SQL types, that put its values in an order which no widening changes. It is the last."""
        own = self.column, carrier(self.type)
        if self.type.kind is not Kind.NUMBER:
            return [own]
        return [
            (self.is_nan, "BOOLEAN"),
            (self.number.rounded, "DOUBLE"),
            (sortable_integer(self.column), "STRING"),
            own,
        ]


def in_one_type(left: Operand, right: Operand) -> tuple[Column, Column, str] | None:
    """Both values and their SQL type, if the engine compares them exactly; None if they meet as `Number`s."""
    kinds = {left.type.kind, right.type.kind}
    if kinds == TEMPORAL:
        timestamp = left.type if left.type.kind is Kind.TIMESTAMP else right.type
        return _at_midnight(left, timestamp), _at_midnight(right, timestamp), carrier(timestamp)
    if len(kinds) == 1 and carrier(left.type) == carrier(right.type):
        return left.column, right.column, carrier(left.type)
    both = wider_type(left.type, right.type)
    if both is not None and both.kind in (Kind.DECIMAL, Kind.TIMESTAMP):
        return left.column.cast(carrier(both)), right.column.cast(carrier(both)), carrier(both)
    return None


def _at_midnight(operand: Operand, other: ValueType) -> Column:
    """A date meets a timestamp as its midnight."""
    if operand.type.kind is Kind.DATE:
        return (operand.column * MICROS_PER_DAY).cast(carrier(other))
    return operand.column


def _balanced(combine: Callable[[Column, Column], Column], columns: list[Column]) -> Column:
    """As a balanced tree: Connect cannot send a deeply nested expression."""
    if len(columns) == 1:
        return columns[0]
    middle = len(columns) // 2
    return combine(_balanced(combine, columns[:middle]), _balanced(combine, columns[middle:]))


def all_of(columns: Iterable[Column]) -> Column:
    return _balanced(operator.and_, list(columns) or [F.lit(True)])


def any_of(columns: Iterable[Column]) -> Column:
    return _balanced(operator.or_, list(columns) or [F.lit(False)])


def _is_fixed_point(value: ValueType) -> bool:
    """A timestamp counts microseconds, and a constant for it may have nanoseconds after the point."""
    return value.kind in FIXED_POINT or value.kind is Kind.TIMESTAMP


def _fixed_point(value: ValueType, units: int) -> Column | None:
    """A count of the type's smallest unit, as a value of that type; None if it has none so large."""
    if not value.precision:
        return F.lit(units) if -(2**63) <= units < 2**63 else None
    if abs(units) >= 10**value.precision:
        return None
    return F.lit(f"{Decimal(f'{units}e-{value.scale}'):f}").cast(carrier(value))


def _with_exact_constant(operand: Operand, comparison: Operator, constant: Decimal) -> Column:
    """Rounds the constant down to the column's scale here, so that the engine rounds nothing."""
    scaled = Fraction(constant) * 10**operand.type.scale
    floor = _fixed_point(operand.type, math.floor(scaled))
    if floor is not None and scaled.denominator == 1:
        holds: Column = comparison.holds(operand.column, floor)
        return holds
    # No value of the column equals the constant: each is below it or above it.
    if floor is None:
        is_below = F.when(operand.column.isNotNull(), constant > 0)
    else:
        is_below = operand.column <= floor
    holds_below: bool = comparison.holds(0, 1)
    holds_above: bool = comparison.holds(1, 0)
    return (is_below & holds_below) | (~is_below & holds_above)


def with_constant(operand: Operand, comparison: Operator, constant: TypedConstant | None) -> Column:
    if isinstance(constant, Decimal):
        if _is_fixed_point(operand.type):
            return _with_exact_constant(operand, comparison, constant)
        return operand.number.compare(comparison.holds, Number.of_constant(constant))
    as_stored: Column = comparison.holds(operand.column, F.lit(constant))
    quoted_number = as_number(constant) if isinstance(constant, str) and comparison.is_order else None
    if quoted_number is None:
        return as_stored
    return F.coalesce(operand.number.compare(comparison.holds, Number.of_constant(quoted_number)), as_stored)


_InList = tuple[Column, list[Column]]


def _fixed_point_list(operand: Operand, numbers: list[Decimal]) -> _InList:
    """Without the numbers that the column cannot hold."""
    scaled = (Fraction(number) * 10**operand.type.scale for number in numbers)
    values = (_fixed_point(operand.type, int(units)) for units in scaled if units.denominator == 1)
    return operand.column, [value for value in values if value is not None]


def _number_lists(own: Number, numbers: list[Decimal]) -> list[_InList]:
    """Huge whole numbers are compared by their digits, where the column has digits too. All else is rounded."""
    constants = [Number.of_constant(number) for number in numbers]
    if own.whole is None:
        return [(own.rounded, [constant.rounded for constant in constants])]
    return [
        (own.whole, [constant.whole for constant in constants if constant.whole is not None]),
        (F.when(own.whole.isNull(), own.rounded), [each.rounded for each in constants if each.whole is not None]),
        (own.rounded, [constant.rounded for constant in constants if constant.whole is None]),
    ]


def is_one_of(operand: Operand, constants: list[TypedConstant | None]) -> Column:
    """As few `IN` lists as are exact: a long list is then one hash lookup."""
    numbers = [constant for constant in constants if isinstance(constant, Decimal)]
    lists = [(operand.column, [F.lit(constant) for constant in constants if not isinstance(constant, Decimal)])]
    if _is_fixed_point(operand.type):
        lists.append(_fixed_point_list(operand, numbers))
    elif numbers:
        lists += _number_lists(operand.number, numbers)
    return any_of(column.isin(values) for column, values in lists if values)


def is_none_of(operand: Operand, constants: list[TypedConstant | None]) -> Column:
    """As `!=` with each constant: NaN, and text that is no number, differ from no number."""
    has_numbers = any(isinstance(constant, Decimal) for constant in constants)
    comparable = operand.number.rounded if has_numbers and not _is_fixed_point(operand.type) else operand.column
    return comparable.isNotNull() & ~is_one_of(operand, constants).eqNullSafe(True)


def with_column(left: Operand, comparison: Operator, right: Operand) -> Column:
    kinds = {left.type.kind, right.type.kind}
    columns = in_one_type(left, right)
    # A NaN fails every comparison, though the engines take it for equal to itself and for the greatest number.
    if columns is None or kinds & (NUMERIC - FIXED_POINT):
        return left.number.compare(comparison.holds, right.number)
    as_stored: Column = comparison.holds(*columns[:2])
    if kinds == {Kind.TEXT} and comparison.is_order:
        return F.coalesce(left.number.compare(comparison.holds, right.number), as_stored)
    return as_stored


def condition_column(condition: Condition, operands: Mapping[Term, Operand]) -> Column:
    """True where it holds; false or null where not. Only for bare terms and constants: `Compiler` takes any."""
    assert isinstance(condition, Compare | OneOf | Has)
    operand = operands[condition.terms[0]]
    if isinstance(condition, Has):
        return operand.column.isNotNull()
    if isinstance(condition, OneOf):
        return is_one_of(operand, [read_constant(constant, operand.type) for constant in condition.constants])
    comparison = OPERATORS[condition.operator]
    if isinstance(condition.right, Constant):
        return with_constant(operand, comparison, read_constant(condition.right, operand.type))
    return with_column(operand, comparison, operands[condition.right])
