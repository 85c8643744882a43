"""Carries what was stored in earlier types over to the types that the columns have now."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, Clock
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import carrier, recast
from tgfd_spark.graph.row_hashes import hash_sums, named_hash
from tgfd_spark.graph.tables import Spelling, Table, signature_of
from tgfd_spark.rules.expressions import SnapshotTime
from tgfd_spark.rules.value_types import NUMERIC, Kind, ValueType


def types_of(layout: Layout) -> dict[str, ValueType]:
    """By column."""
    return {operand.name: operand.type for operand in layout.columns}


def is_carried_alike(first: ValueType, second: ValueType) -> bool:
    return first.kind is second.kind and carrier(first) == carrier(second)


def _converted(column: str, source: ValueType, target: ValueType) -> str:
    """SQL for a value in another type. That is wider, or else narrower because a snapshot was withdrawn."""
    if is_carried_alike(source, target):
        return column
    kinds = {source.kind, target.kind}
    if kinds <= NUMERIC or kinds == {Kind.TIMESTAMP} or target.kind is Kind.TEXT:
        return recast(column, source, target)
    # Ids that were carried as text, or nulls under a type that was only a guess.
    return f"try_cast(CAST({column} AS STRING) AS {carrier(target)})"


def recast_matches(rows: DataFrame, stored_types: Mapping[str, ValueType], layout: Layout) -> DataFrame:
    """The same rows, with the layout's columns in the layout's types."""
    converted = {}
    for name, type_ in types_of(layout).items():
        if name in stored_types:
            converted[name] = _converted(name, stored_types[name], type_)
    dropped = stored_types.keys() - converted.keys()
    return rows.selectExpr(*(f"{converted.get(name, name)} AS {name}" for name in rows.columns if name not in dropped))


def with_snapshot_time(rows: DataFrame, layout: Layout, clock: Clock) -> DataFrame:
    """Adds the layout's column for `t` if the rows lack it, which makes a row for each snapshot in a mask.

    A rule that reads a number as text starts to read `t` when that column widens: 5 prints as 5.0 only from then on.
    """
    time = layout.derived.get(SnapshotTime())
    if time is None or time.name in rows.columns:
        return rows
    others = [name for name in rows.columns if name not in layout.names]
    dated = clock.unfold(rows).join(clock.names, F.expr("pos = position"), "inner")
    dated = dated.withColumns({time.name: F.col("instant"), "mask": F.expr(BIT_OF_POS)})
    return dated.select(*layout.names, *others)


def signatures_in_types(table: Table, types: Mapping[str, ValueType]) -> dict[Spelling | None, str]:
    """What `Table.signatures` gave for the same values while the columns had these types.

    In a single file or a DataFrame, a column widens in all snapshots at once, which must not count as rewriting them.
    """
    aliases = {f"s{index}": name for index, name in enumerate(sorted(table.columns))}
    hashes = {}
    for alias, name in aliases.items():
        now = table.columns[name]
        earlier = types.get(name, now)
        as_it_was = f"({_converted(alias, now, earlier)})"
        is_exact = F.expr(f"({_converted(as_it_was, earlier, now)}) <=> {alias}")
        hashes[alias] = F.when(is_exact, named_hash(name, as_it_was)).otherwise(F.xxhash64(alias))
    sums = hash_sums(table.rows(aliases), hashes, table.runtime)
    return {row[0]: signature_of(table.keys, *row) for row in sums}
