"""Turns the literals that are about one match into column expressions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.engine.values import carrier
from tgfd_spark.instants import MICROS_PER_DAY
from tgfd_spark.matching.numbers import Comparison, Number
from tgfd_spark.planning.catalog import NUMERIC, Kind, ValueType
from tgfd_spark.planning.constants import TypedConstant, as_number, read_constant
from tgfd_spark.rules.literals import Condition, Constant, Has, OneOf, Term

_OPERATORS: dict[str, Comparison] = {
    "=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


@dataclass(frozen=True)
class Operand:
    """A column of the engine's, and the type of what it carries."""

    name: str
    type: ValueType

    @property
    def column(self) -> Column:
        return F.col(self.name)

    @property
    def number(self) -> Number:
        return Number.of(self.column, self.type)

    def beside(self, other: Operand) -> Column:
        """A date meets a timestamp as its midnight."""
        is_date_among_timestamps = (self.type.kind, other.type.kind) == (Kind.DATE, Kind.TIMESTAMP)
        return self.column * MICROS_PER_DAY if is_date_among_timestamps else self.column


def _balanced(combine: Callable[[Column, Column], Column], columns: list[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    middle = len(columns) // 2
    return combine(_balanced(combine, columns[:middle]), _balanced(combine, columns[middle:]))


def all_of(columns: Iterable[Column]) -> Column:
    return _balanced(operator.and_, list(columns) or [F.lit(True)])


def any_of(columns: Iterable[Column]) -> Column:
    return _balanced(operator.or_, list(columns) or [F.lit(False)])


def _fixed_point(value: ValueType, units: int) -> Column | None:
    """A count of the type's smallest unit, as a value of that type; None if it has none so large."""
    if value.kind is Kind.INTEGER:
        return F.lit(units) if -(2**63) <= units < 2**63 else None
    return (
        F.lit(f"{Decimal(f'{units}e-{value.scale}'):f}").cast(carrier(value))
        if abs(units) < 10**value.precision
        else None
    )


def _with_exact_constant(operand: Operand, symbol: str, constant: Decimal) -> Column:
    """Rounds the constant down to the column's scale here, so that the engine rounds nothing."""
    scaled = Fraction(constant) * 10**operand.type.scale
    floor = _fixed_point(operand.type, math.floor(scaled))
    if floor is not None and scaled.denominator == 1:
        return _OPERATORS[symbol](operand.column, floor)
    # No value of the column equals the constant.
    if symbol in ("=", "!="):
        return operand.column.isNotNull() & F.lit(symbol == "!=")
    is_below = operand.column <= floor if floor is not None else F.when(operand.column.isNotNull(), constant > 0)
    return is_below if symbol in ("<", "<=") else ~is_below


def _with_constant(operand: Operand, symbol: str, constant: TypedConstant | None) -> Column:
    holds = _OPERATORS[symbol]
    if isinstance(constant, Decimal):
        if operand.type.kind in (Kind.INTEGER, Kind.DECIMAL):
            return _with_exact_constant(operand, symbol, constant)
        return operand.number.compare(holds, Number.of_constant(constant))
    as_stored = holds(operand.column, F.lit(constant))
    if isinstance(constant, str) and symbol not in ("=", "!=") and (quoted := as_number(constant)) is not None:
        return F.coalesce(operand.number.compare(holds, Number.of_constant(quoted)), as_stored)
    return as_stored


def _one_of(operand: Operand, constants: list[TypedConstant | None]) -> Column:
    """As few `IN` lists as are exact: a long list is then one hash lookup."""
    numbers = [constant for constant in constants if isinstance(constant, Decimal)]
    lists = [(operand.column, [F.lit(constant) for constant in constants if not isinstance(constant, Decimal)])]
    if operand.type.kind in (Kind.INTEGER, Kind.DECIMAL):
        scaled = (Fraction(number) * 10**operand.type.scale for number in numbers)
        values = (_fixed_point(operand.type, int(units)) for units in scaled if units.denominator == 1)
        lists.append((operand.column, [value for value in values if value is not None]))
    elif numbers:
        own, theirs = operand.number, [Number.of_constant(number) for number in numbers]
        if own.whole is not None and (wholes := [number.whole for number in theirs if number.whole is not None]):
            lists.append((own.whole, wholes))
            lists.append((F.when(own.whole.isNull(), own.rounded), [number.rounded for number in theirs]))
            theirs = [number for number in theirs if number.whole is None]
        lists.append((own.rounded, [number.rounded for number in theirs]))
    return any_of(column.isin(values) for column, values in lists if values)


def _with_column(left: Operand, symbol: str, right: Operand) -> Column:
    holds, kinds = _OPERATORS[symbol], {left.type.kind, right.type.kind}
    if kinds == {Kind.TEXT} and symbol not in ("=", "!="):
        return F.coalesce(left.number.compare(holds, right.number), holds(left.column, right.column))
    if Kind.FLOAT in kinds or (kinds & NUMERIC and carrier(left.type) != carrier(right.type)):
        return left.number.compare(holds, right.number)
    return holds(left.beside(right), right.beside(left))


def condition_column(condition: Condition, operands: Mapping[Term, Operand]) -> Column:
    """True where the literal holds; false or null where it does not."""
    operand = operands[condition.terms[0]]
    if isinstance(condition, Has):
        return operand.column.isNotNull()
    if isinstance(condition, OneOf):
        return _one_of(operand, [read_constant(constant, operand.type) for constant in condition.constants])
    if isinstance(condition.right, Constant):
        return _with_constant(operand, condition.operator, read_constant(condition.right, operand.type))
    return _with_column(operand, condition.operator, operands[condition.right])
