"""Gives each match the keys under which it meets others: X from `if`, and Y from `then`.

In a rule with `other(...)` a match has two entries, one for each `side` of a pair, and meets the opposite side.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand, all_of, condition_column, in_one_type
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Literal, Other, Same
from tgfd_spark.rules.value_types import Kind


@dataclass(frozen=True)
class Entries:
    """`rows` has the match's columns, `step`, `mask`, the keys that `x` and `y` name, and:

    - `side`: 0, or 1 for the second entry of a match;
    - `weight`: how many matches it counts for;
    - `broken`: the index in `then` of a literal that the match fails on its own, or null;
    - `reflexive`: whether the match meets `if` together with itself;
    - `alone`: whether it then also violates `then`.
    """

    rows: DataFrame
    x: list[str]
    y: list[str]
    is_ordered: bool

    @property
    def far_side(self) -> str:
        """SQL for the side that an entry meets."""
        return "1 - side" if self.is_ordered else "side"


class _Key(NamedTuple):
    """A pair agrees on a key where `first` of its first match equals `second` of its second."""

    first: Column
    second: Column

    @classmethod
    def on_both_sides(cls, column: Column) -> _Key:
        return cls(column, column)

    @property
    def of_entry(self) -> Column:
        if self.first is self.second:
            return self.first
        return F.when(F.col("side") == 0, self.first).otherwise(self.second)


def first_broken(rule: Dependency, layout: Layout) -> Column:
    """The index of the first literal of `then` that a match fails on its own; null if there is none."""
    failures = [
        F.when(~condition_column(literal, layout.operands).eqNullSafe(True), index)
        for index, literal in enumerate(rule.then)
        if isinstance(literal, Condition)
    ]
    return F.coalesce(*failures, F.lit(None).cast("int"))


def _rounded_or_nan(operand: Operand) -> Column:
    """Across a pair, NaN equals NaN."""
    return F.when(operand.is_nan, float("nan")).otherwise(operand.number.rounded)


def _keys_across(first: Operand, second: Operand, in_then: bool) -> list[_Key]:
    """Keys that are equal exactly where the two values are, whatever their types."""
    columns = in_one_type(first, second)
    if columns is not None and first.type.kind is not Kind.NUMBER:
        keys = [_Key(*columns)]
    else:
        keys = [_Key(_rounded_or_nan(first), _rounded_or_nan(second))]
        if Kind.FLOAT not in (first.type.kind, second.type.kind):
            keys.append(_Key(first.number.lost_digits, second.number.lost_digits))
        if columns is not None:
            keys.append(_Key(*columns))  # exact, while the keys before it keep the order of the numbers
        if in_then:
            # Text that is there but is no number equals nothing, not even an absent value.
            first_is_junk = first.column.isNotNull() & keys[0].first.isNull()
            second_is_junk = second.column.isNotNull() & keys[0].second.isNull()
            keys.append(_Key(F.when(first_is_junk, 1), F.when(second_is_junk, 2)))
    if in_then and (first.type.is_floating or second.type.is_floating):
        # Sail's min and max pass over NaN, so it gets a key of its own.
        keys.append(_Key(first.is_nan.eqNullSafe(True), second.is_nan.eqNullSafe(True)))
    return keys


def _keys(literals: Iterable[Literal], layout: Layout, in_then: bool) -> list[_Key]:
    keys: list[_Key] = []
    for literal in dict.fromkeys(literals):
        if isinstance(literal, Same):
            operand = layout.operands[literal.term]
            keys += map(_Key.on_both_sides, operand.sort_keys if in_then else [operand.column])
        elif isinstance(literal, Other):
            keys += _keys_across(layout.operands[literal.first], layout.operands[literal.second], in_then)
    return keys


def entries_of(matches: DataFrame, rule: Dependency, layout: Layout) -> Entries:
    """In: the layout's columns, `step` and `mask`. Out: see `Entries`.

    Matches that stand for running counts bring their own `weight`, and the one side `only_side` that it is for.
    """
    is_weighted = "weight" in matches.columns
    # With no key in `if`, all matches make one group. Spark would read a bare 0 as a column's position.
    x_keys = _keys(rule.if_, layout, in_then=False) or [_Key.on_both_sides(F.col("step") * 0)]
    y_keys = _keys(rule.then, layout, in_then=True)
    rows = matches.withColumn("broken", first_broken(rule, layout))
    if not is_weighted:
        rows = rows.selectExpr("*", "1L AS weight")
    is_sound = F.col("broken").isNull()
    if rule.is_ordered:
        rows = rows.withColumn("side", F.explode(F.array(F.lit(0), F.lit(1))))
        if is_weighted:
            rows = rows.where("side = coalesce(only_side, side)")
        reflexive = all_of(key.first == key.second for key in x_keys).eqNullSafe(True)
        alone = reflexive & ~(is_sound & all_of(key.first.eqNullSafe(key.second) for key in y_keys))
    else:
        rows = rows.withColumn("side", F.lit(0))
        reflexive = F.lit(True)
        alone = ~is_sound
    x = {f"x{index}": key.of_entry for index, key in enumerate(x_keys)}
    y = {f"y{index}": key.of_entry for index, key in enumerate(y_keys)}
    if any(isinstance(literal, Condition) for literal in rule.then):
        # Broken matches conflict with every Y alike, so they make one class.
        y = {name: F.when(is_sound, column) for name, column in y.items()}
    rows = rows.withColumns({**x, **y, "reflexive": reflexive, "alone": alone})
    if rule.is_ordered:
        rows = rows.where(all_of(F.col(name).isNotNull() for name in x))
    return Entries(rows, list(x), list(y), rule.is_ordered)
