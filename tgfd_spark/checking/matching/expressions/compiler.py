"""Turns a rule's expressions and conditions into columns, for one match or for a pair."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import (
    Operand,
    all_of,
    any_of,
    is_none_of,
    is_one_of,
    with_column,
    with_constant,
)
from tgfd_spark.checking.matching.expressions import arithmetic
from tgfd_spark.checking.matching.expressions.arithmetic import Computed, Held
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.decimals import fit_one_type
from tgfd_spark.checking.matching.expressions.values import Inputs, Values
from tgfd_spark.rules.constants import read_constant
from tgfd_spark.rules.expressions import (
    Constant,
    Expression,
    SnapshotTime,
)
from tgfd_spark.rules.literals import (
    And,
    Compare,
    CompareValues,
    Condition,
    Exists,
    Has,
    HasValue,
    Matches,
    Membership,
    Not,
    OneOf,
    Or,
    ValueIn,
)
from tgfd_spark.rules.operators import OPERATORS, Operator
from tgfd_spark.rules.value_types import FLOAT


class Compiler:
    """First ask for the conditions and values, and then `bind` the rows that they are to be read from.

    `earlier(...)` reads the columns `earlier`, and all else reads `inputs`.
    """

    def __init__(self, inputs: Inputs, earlier: Inputs | None = None, prefix: str = "w") -> None:
        self._inputs = inputs
        self.steps = Bindings(prefix)
        self._values = Values(self.steps, inputs, earlier, inputs.get(SnapshotTime()))

    def bind(self, rows: DataFrame) -> DataFrame:
        """Out: the same rows, with the working columns. Filter on them with `where` only."""
        return self.steps.add_to(rows)

    def where(self, rows: DataFrame, holds: Column) -> DataFrame:
        """The rows for which a compiled condition holds, without the working columns."""
        working = self.steps.names
        if not working:
            return rows.where(holds)
        # An optimiser moves a filter down by writing out every column that it reads. It cannot move it past `explode`.
        verdict = f"{self.steps.prefix}_holds"
        judged = self.bind(rows).select("*", F.explode(F.array(holds)).alias(verdict))
        return judged.where(verdict).drop(verdict, *working)

    def condition(self, condition: Condition) -> Column:
        """True where it holds; false or null where it does not."""
        match condition:
            case Compare() | CompareValues():
                return self._comparison(condition.left, OPERATORS[condition.operator], condition.right)
            case OneOf() | ValueIn():
                return self._membership(condition)
            case Has() | HasValue():
                return self._is_present(condition.expression)
            case Matches():
                return F.col(self.steps.keep(self._values.text(condition.expression))).rlike(condition.pattern)
            case Exists():
                return self._inputs[condition].column
            case Not():
                return ~self._part(condition.condition).eqNullSafe(True)
            case And():
                return all_of(map(self._part, condition.conditions))
            case Or():
                return any_of(map(self._part, condition.conditions))

    def value(self, expression: Expression) -> Operand:
        """One column, which is equal exactly where the values are, and null where they are absent."""
        # A key must not change where only its column's type does, so its text does not depend on the snapshot.
        value = replace(self._values, instant=None).of(expression)
        if isinstance(value, Computed):
            return arithmetic.carried(value, self.steps)
        return self._kept(value)

    def number(self, expression: Expression) -> Computed:
        """The expression as comparisons read it. A caller who reads its columns must keep them in `steps`."""
        return self._values.number(expression)

    def _part(self, condition: Condition) -> Column:
        """A condition under `not`, `and` or `or`. Connect cannot send a deeply nested expression."""
        holds = self.condition(condition)
        return self.steps.keep_column(holds) if isinstance(condition, Not | And | Or) else holds

    def _kept(self, operand: Operand) -> Operand:
        self.steps.keep(operand.name)
        return operand

    def _decimal_and_double(self, number: Computed) -> list[Operand]:
        """The columns that may hold it, the exact one first."""
        columns = []
        if number.held is not Held.AS_DOUBLE:
            columns.append(self._kept(Operand(number.exact.name, number.exact.type)))
        if number.held is not Held.AS_DECIMAL:
            columns.append(self._kept(Operand(number.double, FLOAT)))
        return columns

    def _holders(self, expression: Expression) -> list[Operand]:
        """One column; or two, of which the second holds the value where the first is null."""
        value = self._values.of(expression)
        return self._decimal_and_double(value) if isinstance(value, Computed) else [self._kept(value)]

    def _is_present(self, expression: Expression) -> Column:
        return self._holders(expression)[-1].column.isNotNull()

    def _membership(self, condition: Membership) -> Column:
        test = is_none_of if condition.negated else is_one_of
        holders = self._holders(condition.expression)
        verdicts = []
        for holder in holders:
            verdicts.append(test(holder, [read_constant(each, holder.type) for each in condition.constants]))
        return _of_first_present(holders, verdicts)

    def _comparison(self, left: Expression, comparison: Operator, right: Expression) -> Column:
        if isinstance(left, Constant) and not isinstance(right, Constant):
            return self._comparison(right, OPERATORS[comparison.mirror], left)
        if isinstance(right, Constant):
            holders = self._holders(left)
            verdicts = [with_constant(holder, comparison, read_constant(right, holder.type)) for holder in holders]
            return _of_first_present(holders, verdicts)
        first = self._values.of(left)
        second = self._values.of(right)
        if isinstance(first, Operand) and isinstance(second, Operand):
            return with_column(self._kept(first), comparison, self._kept(second))
        return self._numbers_compared(self._values.as_number(first), comparison, self._values.as_number(second))

    def _numbers_compared(self, left: Computed, comparison: Operator, right: Computed) -> Column:
        if not fit_one_type(left.exact, right.exact):
            left = arithmetic.narrow(left, self.steps)
            right = arithmetic.narrow(right, self.steps)
        held = {left.held, right.held}
        verdicts = []
        if held != {Held.AS_DOUBLE}:
            first, second = (self._kept(Operand(side.exact.name, side.exact.type)) for side in (left, right))
            verdicts.append(with_column(first, comparison, second))
        if held != {Held.AS_DECIMAL}:
            first, second = (self._kept(Operand(side.double, FLOAT)) for side in (left, right))
            verdicts.append(with_column(first, comparison, second))
        return verdicts[0] if len(verdicts) == 1 else F.coalesce(*verdicts)


def _of_first_present(holders: list[Operand], verdicts: list[Column]) -> Column:
    if len(holders) == 1:
        return verdicts[0]
    return F.when(holders[0].column.isNotNull(), verdicts[0]).otherwise(verdicts[1])


def meeting(rows: DataFrame, conditions: Iterable[Condition], inputs: Inputs) -> DataFrame:
    """The rows that meet all the conditions."""
    compiler = Compiler(inputs)
    return compiler.where(rows, all_of(map(compiler.condition, conditions)))
