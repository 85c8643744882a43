"""`count`, `sum`, `min` and `max` over the matches of a path.

Each is a few partial aggregates that can be merged, and a last step from their totals to one carried value.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.expressions.arithmetic import Computed, Held, carried, narrow
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.decimals import SHORT_BELOW, Decimals, nearest_double
from tgfd_spark.checking.matching.expressions.values import Inputs, Values
from tgfd_spark.engine.values import carrier
from tgfd_spark.rules.expressions import Aggregate
from tgfd_spark.rules.value_types import FLOAT, INTEGER, MOST_DECIMAL_DIGITS

# As Spark allows for a sum: room for ten billion summands.
_DIGITS_FOR_A_SUM = 10


class Partial(NamedTuple):
    """`function` of the column `of`, as `name`. The same function merges partial results."""

    name: str
    function: str
    of: str


@dataclass(frozen=True)
class Aggregation:
    """`before` is bound to the path's matches, and `after` to the totals of the `partials`."""

    before: Bindings
    partials: list[Partial]
    after: Bindings
    result: Operand
    of_nothing: str
    """SQL for the result where the path has no match."""


def _count(before: Bindings, after: Bindings) -> tuple[list[Partial], Operand]:
    return [Partial("ways", "sum", before.keep("CAST(1 AS BIGINT)"))], Operand("ways", INTEGER)


def _unless_nan(double: str) -> str:
    return f"CASE WHEN NOT isnan({double}) THEN {double} END"


def _sum(number: Computed, before: Bindings, after: Bindings) -> tuple[list[Partial], Operand]:
    if number.exact.precision + _DIGITS_FOR_A_SUM > MOST_DECIMAL_DIGITS:
        number = narrow(number, before)
    exact = number.exact
    partials = [Partial("of_exact", "sum", before.keep(exact.name))]
    total = Decimals.let("coalesce(of_exact, 0)", exact.digits + _DIGITS_FOR_A_SUM, exact.scale, after)
    if number.held is Held.AS_DECIMAL:
        return partials, Operand(after.keep(total.name), total.type)

    # A sum of doubles depends on their order. So those of ordinary size are added as decimals, with all their digits.
    inexact = before.let(f"CASE WHEN {exact.name} IS NULL AND NOT isnan({number.double}) THEN {number.double} END")
    is_ordinary = f"abs({inexact}) >= 1E-3D AND abs({inexact}) < {SHORT_BELOW}"
    ordinary = Decimals.let(f"CASE WHEN {is_ordinary} THEN CAST({inexact} AS STRING) END", 9, 19, before)
    partials.append(Partial("of_ordinary", "sum", before.keep(ordinary.name)))
    partials.append(Partial("of_others", "sum", before.keep(f"CASE WHEN {ordinary.name} IS NULL THEN {inexact} END")))
    of_ordinary = Decimals.let("coalesce(of_ordinary, 0)", 9 + _DIGITS_FOR_A_SUM, 19, after)
    double = f"{nearest_double(total, after)} + {nearest_double(of_ordinary, after)} + coalesce(of_others, 0D)"
    if_all_exact = f"CASE WHEN of_ordinary IS NULL AND of_others IS NULL THEN {total.name} END"
    result = Computed(Decimals(after.let(if_all_exact), total.digits, total.scale), after.let(double), Held.AS_EITHER)
    return partials, carried(result, after)


def _extreme(function: str, number: Computed, before: Bindings, after: Bindings) -> tuple[list[Partial], Operand]:
    exact = Decimals("of_exact", number.exact.digits, number.exact.scale)
    partials = []
    if number.held is not Held.AS_DOUBLE:
        partials.append(Partial("of_exact", function, before.keep(number.exact.name)))
    if number.held is Held.AS_DECIMAL:
        return partials, Operand("of_exact", exact.type)
    partials.append(Partial("of_all", function, before.keep(_unless_nan(number.double))))
    if number.held is Held.AS_DOUBLE:
        return partials, Operand("of_all", FLOAT)
    if_it_wins = after.let(f"CASE WHEN {nearest_double(exact, after)} = of_all THEN of_exact END")
    return partials, carried(Computed(Decimals(if_it_wins, exact.digits, exact.scale), "of_all", Held.AS_EITHER), after)


def aggregation_of(aggregate: Aggregate, inputs: Inputs) -> Aggregation:
    """`inputs` are the columns of the path's matches. NaN, and text that is no number, are passed over."""
    before = Bindings()
    values = Values(before, inputs)
    after = Bindings("total")
    if aggregate.value is None:
        partials, result = _count(before, after)
    elif aggregate.function == "sum":
        partials, result = _sum(values.number(aggregate.value), before, after)
    else:
        partials, result = _extreme(aggregate.function, values.number(aggregate.value), before, after)
    of_nothing = "'0'" if aggregate.function in ("count", "sum") else "NULL"
    return Aggregation(before, partials, after, result, f"CAST({of_nothing} AS {carrier(result.type)})")
