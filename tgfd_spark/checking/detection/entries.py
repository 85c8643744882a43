"""Turns each rule's matches into the entries of its batch: rows of one shape, with their X and Y keys.

In a rule with `other(...)` a match has two entries, one for each `side` of a pair, and meets the opposite side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, Pairing, SharedColumns
from tgfd_spark.checking.detection.keys import Key, x_keys, y_keys
from tgfd_spark.checking.matching.conditions import all_of, condition_column
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import carrier
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition

HASH_BITS = 64
"""Of `x_hash`. No answer depends on it: see `pruning`."""


def first_broken(rule: Dependency, layout: Layout) -> Column:
    """The index of the first literal of `then` that a match fails on its own; null if there is none."""
    failures = [
        F.when(~condition_column(literal, layout.operands).eqNullSafe(True), index)
        for index, literal in enumerate(rule.then)
        if isinstance(literal, Condition)
    ]
    return F.coalesce(*failures, F.lit(None).cast("int"))


class EntryShape:
    """An entry has the batch's ids and values, and:

    - `rule`, `step` and `mask`;
    - `broken`: the index in `then` of a literal that the match fails on its own, or null;
    - `is_counted`: true for one entry of each match. `part` says which partition made the match.

    If the rules have a window, it also has:

    - the keys that `x` and `y` name, and `x_hash`, an integer for the rule and its X, or null if it meets nothing;
    - `side`: 0, or 1 for the second entry of a match;
    - `weight`: how many matches it counts for;
    - `reflexive`: whether the match meets `if` together with itself, and `alone`: whether it then violates `then`.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._sql_types = {operand.name: carrier(operand.type) for operand in batch.operands}
        x_columns = SharedColumns("x")
        y_columns = SharedColumns("y")
        self._x_keys = {}
        self._y_keys = {}
        for number, member in batch.members.items():
            self._x_keys[number] = self._named(x_keys(member.rule.if_, member.layout), x_columns)
            self._y_keys[number] = self._named(y_keys(member.rule.then, member.layout), y_columns)
        self.x = x_columns.names
        self.y = y_columns.names

    def _named(self, keys: Sequence[Key], columns: SharedColumns) -> dict[str, Key]:
        named = {columns.name(index, key.sql_type): key for index, key in enumerate(keys)}
        self._sql_types |= {name: key.sql_type for name, key in named.items()}
        return named

    def _filled(self, names: Sequence[str], own: Mapping[str, Column]) -> list[Column]:
        return [own.get(name, F.lit(None)).cast(self._sql_types[name]).alias(name) for name in names]

    def entries(self, number: int, matches: DataFrame, *, is_weighted: bool = False) -> DataFrame:
        """In: one rule's matches, in its own layout, with `step`, `mask` and `part`.

        Matches that stand for running counts are weighted: they bring a `weight`, and the `only_side` that it is for.
        """
        member = self.batch.members[number]
        shared_names = self.batch.layouts[number].names
        values = {shared: F.col(own) for shared, own in zip(shared_names, member.layout.names, strict=True)}
        rows = matches.select("*", first_broken(member.rule, member.layout).alias("broken"))
        columns = [F.lit(number).alias("rule"), *map(F.col, ("step", "mask", "part", "broken"))]
        if self.batch.pairing is Pairing.ALONE:
            # A sound match is only counted, and nulls cost nothing to store.
            values = {name: F.when(F.col("broken").isNotNull(), column) for name, column in values.items()}
            return rows.select(*columns, F.lit(True).alias("is_counted"), *self._filled(self.batch.names, values))
        if self.batch.pairing is Pairing.TWO_SIDED:
            rows = rows.selectExpr("*", "explode(array(0, 1)) AS side")
            if is_weighted:
                rows = rows.where("side = coalesce(only_side, side)")
        else:
            rows = rows.selectExpr("*", "0 AS side")
        weight = F.col("weight") if is_weighted else F.lit(1).cast("long")
        columns += [F.col("side"), F.expr("side = 0").alias("is_counted"), weight.alias("weight")]
        return rows.select(*columns, *self._key_columns(number), *self._filled(self.batch.names, values))

    def _key_columns(self, number: int) -> list[Column]:
        """`reflexive`, `alone`, `x_hash` and the keys."""
        x_keys = self._x_keys[number]
        y_keys = self._y_keys[number]
        x = {name: key.of_entry for name, key in x_keys.items()}
        y = {name: key.of_entry for name, key in y_keys.items()}
        is_sound = F.col("broken").isNull()
        if any(isinstance(literal, Condition) for literal in self.batch.members[number].rule.then):
            # Broken matches conflict with every Y alike, so they make one class.
            y = {name: F.when(is_sound, column) for name, column in y.items()}
        x_hash = F.xxhash64(F.lit(number), *x.values())
        if HASH_BITS < 64:
            x_hash = F.pmod(x_hash, 2**HASH_BITS)
        if self.batch.pairing is Pairing.TWO_SIDED:
            x_hash = F.when(all_of(column.isNotNull() for column in x.values()), x_hash)
            reflexive = all_of(key.first == key.second for key in x_keys.values()).eqNullSafe(True)
            alone = reflexive & ~(is_sound & all_of(key.first.eqNullSafe(key.second) for key in y_keys.values()))
        else:
            reflexive = F.lit(True)
            alone = ~is_sound
        flags = [reflexive.alias("reflexive"), alone.alias("alone"), x_hash.alias("x_hash")]
        return [*flags, *self._filled(self.x, x), *self._filled(self.y, y)]
