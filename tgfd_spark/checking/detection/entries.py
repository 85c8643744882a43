"""Turns each rule's matches into the entries of its batch: rows of one shape, with their X and Y keys.

In a rule with `other(...)` a match has two entries, one for each `side` of a pair, and meets the opposite side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, Pairing, SharedColumns
from tgfd_spark.checking.detection.change.levels import LEVEL_COLUMNS, level_columns
from tgfd_spark.checking.detection.change.sides import Sides
from tgfd_spark.checking.detection.keys import Key, change_keys, x_keys, y_keys
from tgfd_spark.checking.matching.conditions import all_of
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.engine.values import carrier
from tgfd_spark.rules.dependency import Dependency

HASH_BITS = 64
"""Of `x_hash`. No answer depends on it: see `pruning`."""


def _is_sound() -> Column:
    return F.col("broken").isNull()


def first_broken(rule: Dependency, compiler: Compiler) -> Column:
    """The index of the first literal of `then` that a match fails on its own; null if there is none."""
    failures = [
        F.when(~compiler.condition(literal).eqNullSafe(True), index)
        for index, literal in enumerate(rule.then)
        if literal in rule.then_match_conditions
    ]
    return F.coalesce(*failures, F.lit(None).cast("int"))


class EntryShape:
    """An entry has the batch's ids and values, and:

    - `rule`, `step` and `mask`;
    - `broken`: the index in `then` of a literal that the match fails on its own, or null;
    - `is_counted`: true for one entry of each match. `part` says which partition made the match.

    If the rules pair their matches, it also has:

    - the keys that `x` and `y` name, and `x_hash`, an integer for the rule and its X, or null if it meets nothing;
    - `side`: 0, or 1 for the second entry of a match;
    - `weight`: how many matches it counts for;
    - `reflexive`: whether the match meets `if` together with itself, and `alone`: whether it then violates `then`;
    - in a rule with `earlier(...)` or `later(...)`, its `levels`.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._sql_types = {operand.name: carrier(operand.type) for operand in batch.operands}
        x_columns = SharedColumns("x")
        y_columns = SharedColumns("y")
        self._x_keys = {}
        self._y_keys = {}
        self._compilers = {}
        self._broken = {}
        self._levels = {}
        for number, member in batch.members.items():
            # Both sides are the match itself: it is asked how it would do as the earlier one, and as the later.
            compiler = Compiler(member.layout.inputs, earlier=member.layout.inputs)
            self._compilers[number] = compiler
            self._broken[number] = first_broken(member.rule, compiler)
            self._x_keys[number] = self._named(x_keys(member.rule.if_, compiler), x_columns)
            keys = y_keys(member.rule.then, compiler)
            if member.rule.then_match_conditions:
                # Broken matches conflict with every Y alike, so they make one class.
                keys = [key.only_where(_is_sound()) for key in keys]
            if batch.pairing is Pairing.DIRECTED:
                sides = Sides.of(member.rule)
                keys += change_keys(sides, member.layout, compiler)
                self._levels[number] = level_columns(sides, _is_sound(), compiler)
            self._y_keys[number] = self._named(keys, y_columns)
        self.levels = LEVEL_COLUMNS if batch.pairing is Pairing.DIRECTED else ()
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
        rows = self._compilers[number].bind(matches).withColumn("broken", self._broken[number])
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
        columns += self._levels.get(number, [])
        return rows.select(*columns, *self._key_columns(number), *self._filled(self.batch.names, values))

    def _key_columns(self, number: int) -> list[Column]:
        """`reflexive`, `alone`, `x_hash` and the keys."""
        x_keys = self._x_keys[number]
        y_keys = self._y_keys[number]
        x = {name: key.of_entry for name, key in x_keys.items()}
        y = {name: key.of_entry for name, key in y_keys.items()}
        is_sound = _is_sound()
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
