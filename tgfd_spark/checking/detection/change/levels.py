"""Gives each match two numbers, its *levels*, such that a pair violates where the earlier level is above the later.

    then                          earlier_level            later_level
    x.n >= earlier(x.n)           n                        n
    x.n <= 10 * earlier(x.n)      -10 * n                  -n
    later(x.s) in ['a', 'b']      0                        0, or -inf for any other s

A match that makes every pair violate has the level inf as the earlier match, or -inf as the later. Its level is null
on a side where it fails `if`. So such a rule can be checked by sorting, with no pair formed.

Levels may not tell: a rule may compare its matches in another way, or a value may be one that a double cannot stand
for. Then `levels_decide` is false, and the levels are inf and -inf, so that they still miss no violation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, is_rule
from tgfd_spark.checking.detection.change.sides import Sides
from tgfd_spark.checking.matching.conditions import Operand, all_of, any_of
from tgfd_spark.checking.matching.expressions.arithmetic import Computed, Held
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.expressions.decimals import EXACT_SCALE, narrowed
from tgfd_spark.engine.footers import EXACT_IN_A_DOUBLE
from tgfd_spark.rules.expressions import Expression
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.value_types import NUMERIC, TEMPORAL, Kind

LEVEL_COLUMNS = ("earlier_level", "later_level", "levels_decide")

# Two different numbers of so many digits never round to one double.
_SAFE_DIGITS = 15


class _AsDouble(NamedTuple):
    value: Column
    is_exact: Column
    """True where it compares with the other side's as the value itself does; false or null elsewhere."""
    is_absent: Column


def _of_instant(instant: Operand) -> _AsDouble:
    micros = instant.column * MICROS_PER_DAY if instant.type.kind is Kind.DATE else instant.column
    is_exact = (F.abs(micros) < EXACT_IN_A_DOUBLE) & (micros % 1 == 0)
    return _AsDouble(micros.try_cast("long").cast("double"), is_exact, instant.column.isNull())


def _of_integer_or_text(stored: Operand) -> _AsDouble:
    """Two texts are compared as doubles anyway, unless they are huge or no numbers."""
    rounded = stored.number.rounded
    return _AsDouble(rounded, F.abs(rounded) < float(EXACT_IN_A_DOUBLE), stored.column.isNull())


def _of_number(number: Computed, steps: Bindings) -> _AsDouble:
    double = F.col(steps.keep(number.double))
    if number.held is Held.AS_DOUBLE:
        return _AsDouble(double, F.abs(double) < math.inf, double.isNull())

    def is_short_with(places: int) -> Column:
        return F.abs(double) < 10.0 ** (_SAFE_DIGITS - places)

    has_no_decimal = F.col(steps.keep(number.exact.name)).isNull() & is_short_with(0)
    ways = [has_no_decimal, is_short_with(number.exact.scale)]
    narrow = F.col(steps.keep(narrowed(number.exact, steps).name))
    for places in (0, 2, EXACT_SCALE):
        if places < number.exact.scale:
            ways.append(is_short_with(places) & (narrow == F.round(narrow, places)))
    return _AsDouble(double, any_of(ways), double.isNull())


def _as_double(expression: Expression, other: Expression, compiler: Compiler) -> _AsDouble:
    value = compiler.value(expression)
    kinds = {value.type.kind, compiler.value(other).type.kind}
    if kinds <= TEMPORAL:
        return _of_instant(value)
    if not kinds <= {*NUMERIC, Kind.TEXT}:
        return _AsDouble(F.lit(0.0), is_exact=F.lit(False), is_absent=value.column.isNull())
    if kinds == {Kind.TEXT} or value.type.kind is Kind.INTEGER:
        return _of_integer_or_text(value)
    return _of_number(compiler.number(expression), compiler.steps)


def _compared_values(sides: Sides, compiler: Compiler) -> tuple[_AsDouble, _AsDouble]:
    """Of the match as the earlier one, and as the later."""
    bound = sides.bound
    if bound is not None:
        return _as_double(bound.earlier, bound.later, compiler), _as_double(bound.later, bound.earlier, compiler)
    constant = _AsDouble(F.lit(0.0), is_exact=F.lit(sides.then_reads_each_match_alone), is_absent=F.lit(False))
    return constant, constant


def level_columns(sides: Sides, is_sound: Column, compiler: Compiler) -> list[Column]:
    """`LEVEL_COLUMNS`. The compiler reads a match's own columns for both sides."""
    sign = -1.0 if sides.bound and not sides.bound.is_lower else 1.0

    def level(compared: _AsDouble, if_: list[Condition], then: list[Condition], failing: float) -> Column:
        is_usable = all_of([is_sound, compared.is_exact, *map(compiler.condition, then)])
        # Adding zero turns -0.0 into 0.0, which Sail would sort apart.
        own = F.when(is_usable, compared.value * sign + 0.0).otherwise(failing)
        return F.when(all_of(map(compiler.condition, if_)), own) if if_ else own

    earlier, later = _compared_values(sides, compiler)
    are_known = (earlier.is_exact | earlier.is_absent) & (later.is_exact | later.is_absent)
    levels_decide = F.lit(False) if sides.if_.of_both else are_known.eqNullSafe(True)
    return [
        level(earlier, sides.if_.of_earlier, sides.then.of_earlier, math.inf).alias("earlier_level"),
        level(later, sides.if_.of_later, sides.then.of_later, -math.inf).alias("later_level"),
        levels_decide.alias("levels_decide"),
    ]


def equal_levels_violate(batch: Batch) -> str:
    """SQL that is true of the rows of rules with `<` or `>`."""
    bounds = {number: Sides.of(member.rule).bound for number, member in batch.members.items()}
    return is_rule(number for number, bound in bounds.items() if bound and bound.is_strict)


def is_above(earlier: str, later: str, batch: Batch) -> str:
    """SQL for whether two levels make a violation."""
    return f"({earlier} > {later} OR ({equal_levels_violate(batch)} AND {earlier} = {later}))"
