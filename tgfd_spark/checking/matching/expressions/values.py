"""Walks an expression, and gives the columns that hold its value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.expressions import arithmetic
from tgfd_spark.checking.matching.expressions.arithmetic import Computed
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.days import days_between
from tgfd_spark.checking.matching.expressions.rounding import rounded
from tgfd_spark.checking.planning.derived_values import TEXT_FUNCTIONS
from tgfd_spark.engine.values import as_text, as_text_at, text_constant
from tgfd_spark.rules.expressions import Aggregate, Arithmetic, Call, Constant, Earlier, Expression, Later, Negative
from tgfd_spark.rules.value_types import INTEGER, TEXT

Inputs = Mapping[Any, Operand]
"""The column of each term, and of each path and `t`."""


@dataclass(frozen=True)
class Values:
    """`earlier(...)` reads the columns `earlier`, and all else reads `inputs`. The types have been checked."""

    steps: Bindings
    inputs: Inputs
    earlier: Inputs | None = None
    instant: Operand | None = None
    """The row's `t`, if text is to follow a column's type through time as `values` does."""

    def of(self, expression: Expression) -> Operand | Computed:
        match expression:
            case Constant(value=str(text)):
                return Operand(self.steps.let(text_constant(text)), TEXT)
            case Constant(value=Decimal() as number):
                return arithmetic.of_constant(number, self.steps)
            case Earlier():
                assert self.earlier is not None
                return replace(self, inputs=self.earlier).of(expression.operand)
            case Later():
                return self.of(expression.operand)
            case Negative():
                return arithmetic.negative(self.number(expression.operand), self.steps)
            case Arithmetic():
                operation = arithmetic.OPERATIONS[expression.operator]
                return operation(self.number(expression.left), self.number(expression.right), self.steps)
            case Call():
                return self._call(expression)
            case Aggregate() if expression.function != "count":
                return arithmetic.of_column(self.inputs[expression], self.steps)
        return self.inputs[expression]

    def number(self, expression: Expression) -> Computed:
        return self.as_number(self.of(expression))

    def as_number(self, value: Operand | Computed) -> Computed:
        return value if isinstance(value, Computed) else arithmetic.of_column(value, self.steps)

    def text(self, expression: Expression) -> str:
        """A column with the value as `values` prints it."""
        if isinstance(expression, Constant):
            return self.steps.let(text_constant(str(expression.value)))
        value = self._column(expression)
        if self.instant is None:
            return self.steps.let(as_text(value.name, value.type))
        return self.steps.let(as_text_at(value.name, value.type, value.earlier_types, self.instant.name))

    def _column(self, expression: Expression) -> Operand:
        """Of an expression that is no computed number."""
        value = self.of(expression)
        assert isinstance(value, Operand)
        return value

    def _call(self, call: Call) -> Operand | Computed:
        first = call.arguments[0]
        match call.function:
            case "number":
                return self.number(first)
            case "abs":
                return arithmetic.absolute(self.number(first), self.steps)
            case "round":
                places = call.arguments[1]
                assert isinstance(places, Constant)
                return rounded(self.number(first), int(places.value), self.steps)
            case "days":
                return days_between(self._column(first), self._column(call.arguments[1]), self.steps)
            case "length":
                return Operand(self.steps.let(f"CAST(length({self.text(first)}) AS BIGINT)"), INTEGER)
        assert call.function in TEXT_FUNCTIONS  # The engines know the others by the same names.
        texts = ", ".join(map(self.text, call.arguments))
        return Operand(self.steps.let(f"{call.function}({texts})"), TEXT)
