"""A table as rules would see it after some changes, so that they can be checked before anything is copied."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.cleaning.changes import TableChanges
from tgfd_spark.cleaning.marked_text import as_carried
from tgfd_spark.graph.tables import Spelling, Table


class _PatchedTable:
    """Stands in for a `Table`, and differs from it only in its rows."""

    def __init__(self, changes: TableChanges, positions: Mapping[Spelling, int]) -> None:
        self._changes = changes
        self._table = changes.table
        self._positions = positions

    def __getattr__(self, name: str) -> Any:
        return getattr(self._table, name)

    def _with_positions(self, rows: DataFrame, stamps: Mapping[Spelling, int] | None) -> DataFrame:
        """Adds `pos`, which is null for an edge that has no snapshot."""
        position_by_t: dict[Spelling, int] = dict(self._positions)
        if stamps is not None:
            position_by_t = {stamp: self._positions.get(spelling, -1) for spelling, stamp in stamps.items()}
        lookup = self._table.runtime.lookup(known_t=list(position_by_t), pos=list(position_by_t.values()))
        return rows.join(lookup, F.expr("t = known_t"), "left")

    def masked_rows(self, columns: Mapping[str, str], bits: Mapping[Spelling, int]) -> DataFrame:
        return self.rows(columns, bits)

    def rows(self, columns: Mapping[str, str], stamps: Mapping[Spelling, int] | None = None) -> DataFrame:
        table = self._table
        # Several names may read one stored column: `label` and the user's own name for it.
        stored = {table.stored_names[name] for name in columns.values()}
        targets = [target for target in self._changes.targets if table.stored_names[target] in stored]
        if not targets:
            return table.rows(columns, stamps)
        names = dict.fromkeys([*self._changes.keys, *targets, *columns.values()])
        operands = {name: Operand(f"old{index}", table.columns[name]) for index, name in enumerate(names)}
        rows = table.rows({operand.name: name for name, operand in operands.items()}, stamps)
        rows, suggestions = self._changes.with_suggestions(self._with_positions(rows, stamps), operands)

        def patched(name: str) -> str:
            value = operands[name].name
            for target, suggestion in suggestions.items():
                if table.stored_names[target] == table.stored_names[name]:
                    suggested = as_carried(suggestion, table.columns[name])
                    value = f"IF({suggestion} IS NULL, {value}, {suggested})"
            return value

        return rows.selectExpr("t", *(f"{patched(name)} AS {alias}" for alias, name in columns.items()))


def patched_table(changes: TableChanges, positions: Mapping[Spelling, int]) -> Table:
    """`positions` has the position of each `t` of the table."""
    if not changes.targets:
        return changes.table
    return cast(Table, _PatchedTable(changes, positions))
