"""Puts changes in order, and applies them one by one to rows in memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.sources.bookkeeping import CLEARED, IS_LATE, OPERATION, ORDER, SEQUENCE, TIME
from tgfd_spark.sources.formats.rows import Column, flags, is_null
from tgfd_spark.sources.formats.times import Times, spellings_of

_Row = dict[str, int]
"""For each column that has a value, the index of the row that holds it in `ChangedRows._cells`."""


def ticks_of(changes: pa.Table, times: Times) -> NDArray[np.int64]:
    texts, indexes = spellings_of(changes[TIME])
    return np.array([times.tick(text or "") for text in texts], np.int64)[indexes]


def in_order(changes: pa.Table, times: Times) -> pa.Table:
    """By time, then by the log's own sequence, and then as they were read."""
    keys: dict[str, Column] = {TIME: ticks_of(changes, times)}
    if SEQUENCE in changes.column_names:
        keys[SEQUENCE] = changes[SEQUENCE].cast(pa.string()).fill_null("")
    if IS_LATE in changes.column_names:
        keys[IS_LATE] = flags(changes[IS_LATE].cast(pa.bool_()))
    keys[ORDER] = changes[ORDER]
    return changes.take(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))


class ChangedRows:
    """A table's rows by key. `cells` holds every row that will be added, and every change.

    A row here only points at its values. They stay in Arrow, because Python's would lose nanoseconds and mix up types.
    """

    def __init__(self, cells: pa.Table) -> None:
        self._cells = cells
        self._columns = dict(zip(cells.column_names, cells.columns, strict=True))
        self._stated: list[_Row] = [{} for _ in range(len(cells))]
        for name, column in self._columns.items():
            for index in np.flatnonzero(~is_null(column)).tolist():
                self._stated[index][name] = index
        self._rows_by_key: dict[str, list[_Row]] = defaultdict(list)
        self._has_retracted = False
        self.has_shared_key = False
        """Whether rows that differ have ever had one key."""

    def _acts_on(self, change: _Row, row: _Row) -> bool:
        """Whether a change is to this one of the rows with its key."""
        return True

    def _replacement(self, change: _Row, targets: list[_Row]) -> _Row:
        return change

    def _values(self, row: _Row) -> dict[str, str]:
        """As text, in which NaN equals NaN. The bookkeeping of a Delta commit is no part of a row."""
        names = [name for name in row if not name.startswith("_commit_")]
        return {name: str(self._columns[name][row[name]]) for name in names}

    def clear(self) -> None:
        self._rows_by_key.clear()

    def add(self, key: str, index: int) -> None:
        rows = self._rows_by_key[key]
        rows.append(self._stated[index])
        if len(rows) > 1 and not self.has_shared_key:
            self.has_shared_key = self._values(rows[0]) != self._values(rows[-1])

    def _without_one(self, change: _Row, targets: list[_Row]) -> list[_Row]:
        """Removes the one row that equals `change`, or all if none does."""
        if len(targets) > 1:
            values = self._values(change)
            for position, row in enumerate(targets):
                if self._values(row) == values:
                    return [*targets[:position], *targets[position + 1 :]]
        return []

    def apply(self, key: str, index: int, note: Mapping[str, Any]) -> bool:
        """`note` is the change's bookkeeping. False if an update or a delete finds no row to act on."""
        operation = note[OPERATION]
        if operation == "insert" or (operation == "restate" and self._has_retracted):
            self.add(key, index)
            return True
        change = self._stated[index]
        rows = self._rows_by_key.pop(key, [])
        targets = [row for row in rows if self._acts_on(change, row)]
        others = [row for row in rows if not self._acts_on(change, row)]
        is_applied = bool(targets) or operation not in ("update", "delete")
        match operation:
            case "replace" | "restate":
                targets = [self._replacement(change, targets)]
            case "update":
                for row in targets:
                    row.update(change)
                    row.pop(note.get(CLEARED) or "", None)
            case "retract":
                self._has_retracted = True
                targets = self._without_one(change, targets)
            case "delete" | "discard":
                targets = []
        if others or targets:
            self._rows_by_key[key] = [*others, *targets]
        return is_applied

    def as_table(self) -> pa.Table:
        rows = []
        for rows_of_key in self._rows_by_key.values():
            rows += rows_of_key
        columns = {}
        for name, column in self._columns.items():
            columns[name] = column.take(pa.array([row.get(name) for row in rows], pa.int64()))
        return pa.table(columns)


class ChangedElements(ChangedRows):
    """Vertices or edges, whose changes need not repeat the label."""

    def __init__(self, cells: pa.Table, *, are_edges: bool) -> None:
        if "label" not in cells.column_names:
            cells = cells.append_column("label", pa.nulls(len(cells)))
        super().__init__(cells)
        self._are_edges = are_edges
        self._labels = cells["label"].to_pylist()

    def _acts_on(self, change: _Row, row: _Row) -> bool:
        """A change to edges that names a label leaves the edges with other labels alone."""
        if not self._are_edges or "label" not in change:
            return True
        return "label" in row and self._labels[row["label"]] == self._labels[change["label"]]

    def _replacement(self, change: _Row, targets: list[_Row]) -> _Row:
        if targets and "label" in targets[0]:
            return {"label": targets[0]["label"]} | change
        return change
