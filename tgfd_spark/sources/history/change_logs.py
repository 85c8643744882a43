"""Replays change logs: each snapshot is the one before it, with the rows that changes touch rewritten."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.bookkeeping import CHANGE_COLUMNS, CLEARED, IS_LATE, LINE, OPERATION, ORDER, SOURCE, TIME
from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.column_types import ColumnTypes
from tgfd_spark.sources.columns.mixed_columns import split_by_type, stacked
from tgfd_spark.sources.formats.rows import BadRows, Column, flags, is_null, place
from tgfd_spark.sources.formats.times import Times, spellings_of
from tgfd_spark.sources.sides import EDGES, KEYS, SIDES, VERTICES
from tgfd_spark.sources.spill import Part, Scratch, Snapshots, spilled

logger = logging.getLogger("tgfd_spark")

OPERATIONS = {
    **dict.fromkeys(("insert", "i", "create", "c", "add"), "insert"),
    **dict.fromkeys(("update", "u"), "update"),
    **dict.fromkeys(("replace", "upsert", "update_postimage"), "replace"),
    **dict.fromkeys(("delete", "d", "remove"), "delete"),
    "update_preimage": "nothing",
}
"""For each word that a log may use, what it does."""

AUTHORS_CHANGE = ", change "
"""Ends the `SOURCE` of a change from a file of the paper's authors."""

_KEY_SEPARATOR = "\0"

_Row = dict[str, int]
"""For each column that has a value, the index of the row that holds it in `_TouchedRows._cells`."""

_Note = dict[str, Any]
"""A change's bookkeeping columns."""


def _keys_of(table: pa.Table, side: str) -> Column:
    """For each row one text: its id, or its src and dst."""
    return pc.binary_join_element_wise(*(canonical_text(table[key]) for key in KEYS[side]), _KEY_SEPARATOR)


def _values_and_notes(changes: pa.Table) -> tuple[pa.Table, pa.Table]:
    names = [name for name in CHANGE_COLUMNS if name in changes.column_names]
    return changes.drop_columns(names), changes.select(names)


class _TouchedRows:
    """The rows that some changes act on, in memory.

    A row here only points at its values. They stay in Arrow, because Python's would lose nanoseconds and mix up types.
    """

    def __init__(self, side: str, before: list[pa.Table], changes: pa.Table) -> None:
        self._side = side
        self._cells = stacked([*before, changes])
        if "label" not in self._cells.column_names:
            self._cells = self._cells.append_column("label", pa.nulls(len(self._cells)))
        self._labels = self._cells["label"].to_pylist()
        keyed_rows = list(zip(_keys_of(self._cells, side).to_pylist(), self._all_rows(), strict=True))
        first_change = len(self._cells) - len(changes)
        self.changes = keyed_rows[first_change:]
        self._rows_by_key: dict[str, list[_Row]] = defaultdict(list)
        """A vertex's readings, or the edges between two vertices."""
        for key, row in keyed_rows[:first_change]:
            self._rows_by_key[key].append(row)

    def _all_rows(self) -> list[_Row]:
        rows: list[_Row] = [{} for _ in range(len(self._cells))]
        for name in self._cells.column_names:
            for index in np.flatnonzero(~is_null(self._cells[name])).tolist():
                rows[index][name] = index
        return rows

    def _acts_on(self, change: _Row, row: _Row) -> bool:
        """A change to edges that names a label leaves the edges with other labels alone."""
        if self._side == VERTICES or "label" not in change:
            return True
        return "label" in row and self._labels[row["label"]] == self._labels[change["label"]]

    def apply(self, key: str, change: _Row, note: _Note) -> bool:
        """False if an update or a delete finds no row to act on."""
        rows = self._rows_by_key[key]
        targets = [row for row in rows if self._acts_on(change, row)]
        others = [row for row in rows if not self._acts_on(change, row)]
        match note[OPERATION]:
            case "insert":
                rows.append(change)
            case "replace":
                if targets and "label" in targets[0]:
                    change = {"label": targets[0]["label"]} | change
                self._rows_by_key[key] = [*others, change]
            case "update" | "delete" if not targets:
                return False
            case "update":
                for row in targets:
                    row.update(change)
                    if note.get(CLEARED):
                        row.pop(note[CLEARED], None)
                self._rows_by_key[key] = [*others, *targets]
            case "delete":
                self._rows_by_key[key] = others
        return True

    def as_table(self) -> pa.Table:
        rows = []
        for rows_of_key in self._rows_by_key.values():
            rows += rows_of_key
        columns = {}
        for name in self._cells.column_names:
            indexes = pa.array([row.get(name) for row in rows], pa.int64())
            columns[name] = self._cells[name].take(indexes)
        return pa.table(columns)


class Replay:
    def __init__(self, scratch: Scratch, times: Times, bad: BadRows, types: Mapping[str, ColumnTypes]) -> None:
        self._scratch = scratch
        self._times = times
        self._bad = bad
        self._types = types

    def add_snapshots(
        self, graph: Mapping[str, Snapshots], changes: Mapping[str, Snapshots], stored: Mapping[str, Snapshots]
    ) -> None:
        """Adds to `graph` a snapshot for each time of change. `stored` is the graph that is appended to."""
        change_ticks = {*changes[VERTICES], *changes[EDGES]}
        if not change_ticks:
            return
        whole_ticks = {*graph[VERTICES], *graph[EDGES]}
        latest: dict[str, list[Part]] = {side: [] for side in SIDES}
        for tick in sorted({*change_ticks, *whole_ticks, *stored[VERTICES]}):
            for side in SIDES:
                if tick in whole_ticks:
                    latest[side] = graph[side].get(tick, [])
                elif tick not in change_ticks:
                    latest[side] = stored[side].get(tick, [])
                if tick in change_ticks:
                    latest[side] = self._step(side, latest[side], changes[side].get(tick, []))
                    graph[side][tick] = latest[side]

    def _step(self, side: str, before: list[Part], changes: list[Part]) -> list[Part]:
        """One side of the next snapshot. These are always new files, since each snapshot needs its own."""
        if not changes:
            return spilled(self._scratch, self._scratch.read(before))
        parts = before
        for bucket in self._scratch.buckets(changes, KEYS[side][0]):
            ordered = self._in_order(self._conformed(side, bucket))
            rewritten = spilled(self._scratch, self._rewritten(side, parts, ordered))
            if parts is not before:
                self._scratch.discard(parts)
            parts = rewritten
        return parts

    def _conformed(self, side: str, changes: pa.Table) -> pa.Table:
        """The text of a CSV log gets the types of the snapshot that it changes."""
        tables = []
        for file in pc.unique(changes[SOURCE]).to_pylist():
            for table in split_by_type(changes.filter(pc.equal(changes[SOURCE], file))):
                values, notes = _values_and_notes(table)
                values = self._types[side].conformed(values, file, may_convert=True)
                tables.append(pa.table(values.columns + notes.columns, values.column_names + notes.column_names))
        return stacked(tables)

    def _in_order(self, changes: pa.Table) -> pa.Table:
        """By time, since --every puts the changes of many times into one step; and then as they were read."""
        texts, indexes = spellings_of(changes[TIME])
        ticks = np.array([self._times.tick(text or "") for text in texts])[indexes]
        is_late = np.zeros(len(changes), np.bool_)
        if IS_LATE in changes.column_names:
            is_late = flags(changes[IS_LATE].cast(pa.bool_()))
        last_key_first = (np.asarray(changes[ORDER]), is_late, ticks)
        return changes.take(np.lexsort(last_key_first))

    def _rewritten(self, side: str, before: list[Part], changes: pa.Table) -> Iterator[pa.Table]:
        """The rows of `before` with the changes applied. Those that no change touches only stream through."""
        values, notes = _values_and_notes(changes)
        changed_keys = pc.unique(_keys_of(values, side))
        touched_tables = []
        for table in self._scratch.read(before):
            is_touched = flags(pc.is_in(_keys_of(table, side), changed_keys))
            touched_tables.append(table.filter(is_touched))
            yield table.filter(~is_touched)
        touched = _TouchedRows(side, touched_tables, values)
        for (key, change), note in zip(touched.changes, notes.to_pylist(), strict=True):
            if not touched.apply(key, change, note):
                self._report_missing(side, key, note)
        yield touched.as_table()

    def _report_missing(self, side: str, key: str, note: _Note) -> None:
        what = "edge from" if side == EDGES else "vertex"
        ids = " to ".join(map(repr, key.split(_KEY_SEPARATOR)))
        cause = f"there is no {what} {ids} to {note[OPERATION]}"
        if note[SOURCE].endswith(AUTHORS_CHANGE):  # their files have such changes by design
            logger.warning("%s: %s (left out)", place(note[SOURCE], note[LINE]), cause)
        else:
            self._bad.report(note[SOURCE], note[LINE], cause)
