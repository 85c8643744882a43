"""Replays change logs: each snapshot is the one before it, with the rows that changes touch rewritten."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.formats.rows import flags, is_null, place
from tgfd_spark.formats.times import spellings_of
from tgfd_spark.ingestion.cell_text import canonical_text
from tgfd_spark.ingestion.collector import ORDER, TIME, Collector, Snapshots
from tgfd_spark.ingestion.mixed_columns import split_by_type, stacked
from tgfd_spark.ingestion.shelf import Part, shelved
from tgfd_spark.ingestion.sides import EDGES, KEYS, VERTICES

logger = logging.getLogger("tgfd_spark")

OPERATION, CLEARED, SOURCE, LINE = "tgfd:operation", "tgfd:cleared", "tgfd:source", "tgfd:line"
IS_LATE = "tgfd:late"
"""Puts a change after the others of its time."""
OPERATIONS = {
    **dict.fromkeys(("insert", "i", "create", "c", "add"), "insert"),
    **dict.fromkeys(("update", "u"), "update"),
    **dict.fromkeys(("replace", "upsert", "update_postimage"), "replace"),
    **dict.fromkeys(("delete", "d", "remove"), "delete"),
    "update_preimage": "nothing",
}
_BOOKKEEPING = (OPERATION, CLEARED, SOURCE, LINE, IS_LATE, TIME, ORDER)

_Row = dict[str, int]
"""For each column that has a value, the index of the row that holds it in a table of cells.

The values themselves stay in Arrow, because Python's would lose nanoseconds and mix up types.
"""


def _rows_of(cells: pa.Table) -> list[_Row]:
    rows: list[_Row] = [{} for _ in range(len(cells))]
    for name in cells.column_names:
        for index in np.flatnonzero(~is_null(cells[name])).tolist():
            rows[index][name] = index
    return rows


def _apply(filled: _Row, note: dict[str, Any], rows: list[_Row], side: str, labels: list[str]) -> list[_Row] | None:
    """`rows` are a vertex's readings, or the edges between two vertices. None if the change finds none to act on."""

    def is_meant(row: _Row) -> bool:
        if side == VERTICES or "label" not in filled:
            return True
        return "label" in row and labels[row["label"]] == labels[filled["label"]]

    meant, others = [row for row in rows if is_meant(row)], [row for row in rows if not is_meant(row)]
    match note[OPERATION]:
        case "insert":
            return [*rows, filled]
        case "replace":
            kept = {"label": meant[0]["label"]} if meant and "label" in meant[0] else {}
            return [*others, kept | filled]
        case "update" if meant:
            updated = [row | filled for row in meant]
            for row in updated:
                row.pop(note.get(CLEARED) or "", None)
            return [*others, *updated]
        case "delete" if meant:
            return others
        case "nothing":
            return rows
    return None


class _Replay:
    def __init__(self, collector: Collector, side: str) -> None:
        self._collector, self._side, self._keys = collector, side, KEYS[side]

    def _in_order(self, changes: pa.Table) -> pa.Table:
        """--every puts the changes of many times into one step."""
        texts, indexes = spellings_of(changes[TIME])
        ticks = np.array([self._collector.times.tick(text or "") for text in texts])
        is_late = (
            flags(changes[IS_LATE].cast(pa.bool_())) if IS_LATE in changes.column_names else np.zeros(len(changes))
        )
        return changes.take(np.lexsort((np.asarray(changes[ORDER]), is_late, ticks[indexes])))

    def _joined_keys(self, table: pa.Table) -> pa.Array:
        return pc.binary_join_element_wise(*(canonical_text(table[key]) for key in self._keys), "\0")

    def _conformed(self, changes: pa.Table) -> pa.Table:
        """The text of a CSV log gets the types of the snapshot that it changes."""
        tables = []
        for file in pc.unique(changes[SOURCE]).to_pylist():
            for table in split_by_type(changes.filter(pc.equal(changes[SOURCE], file))):
                notes = [name for name in _BOOKKEEPING if name in table.column_names]
                values = self._collector.types[self._side].conformed(table.drop_columns(notes), file, may_convert=True)
                for name in notes:
                    values = values.append_column(name, table[name])
                tables.append(values)
        return stacked(tables)

    def _rewritten(self, before: list[Part], changes: pa.Table) -> Iterator[pa.Table]:
        notes = changes.select([name for name in _BOOKKEEPING if name in changes.column_names])
        values = changes.drop_columns(notes.column_names)
        keys = self._joined_keys(values)
        touched_keys, samples = pc.unique(keys), []
        for table in self._collector.scratch.read(before):
            is_touched = flags(pc.is_in(self._joined_keys(table), touched_keys))
            yield table.filter(~is_touched)
            samples.append(table.filter(is_touched))
        cells = stacked([*samples, values])
        if "label" not in cells.column_names:
            cells = cells.append_column("label", pa.nulls(len(cells)))
        labels = cells["label"].to_pylist()
        keyed_rows = list(zip(self._joined_keys(cells).to_pylist(), _rows_of(cells), strict=True))
        first_change = len(cells) - len(values)
        touched: dict[str, list[_Row]] = defaultdict(list)
        for key, row in keyed_rows[:first_change]:
            touched[key].append(row)
        for (key, change), note in zip(keyed_rows[first_change:], notes.to_pylist(), strict=True):
            if (after := _apply(change, note, touched[key], self._side, labels)) is not None:
                touched[key] = after
                continue
            ends = " to ".join(map(repr, key.split("\0")))
            cause = f"there is no {'edge from' if self._side == EDGES else 'vertex'} {ends} to {note[OPERATION]}"
            if note[SOURCE].endswith(", change "):  # the authors' files have such changes by design
                logger.warning("%s: %s (left out)", place(note[SOURCE], note[LINE]), cause)
            else:
                self._collector.bad.report(note[SOURCE], note[LINE], cause)
        rows = [row for rows in touched.values() for row in rows]
        holders = {name: [row.get(name) for row in rows] for name in cells.column_names}
        yield pa.table({name: cells[name].take(pa.array(holders[name], pa.int64())) for name in holders})

    def step(self, before: list[Part], changes: list[Part]) -> list[Part]:
        """Always new files, since each snapshot needs its own."""
        scratch, state = self._collector.scratch, before
        for bucket in scratch.buckets(changes, self._keys[0]):
            state, previous = shelved(scratch, self._rewritten(state, self._in_order(self._conformed(bucket)))), state
            scratch.discard(previous if previous is not before else [])
        return shelved(scratch, scratch.read(before)) if state is before else state


def replay(
    graph: Mapping[str, Snapshots],
    changes: Mapping[str, Snapshots],
    stored: Mapping[str, Snapshots],
    collector: Collector,
) -> None:
    """Adds to `graph` a snapshot for each time of change. `stored` is the graph that is appended to."""
    steps = {tick for side in changes for tick in changes[side]}
    whole = {tick for side in graph for tick in graph[side]}
    state: dict[str, list[Part]] = {VERTICES: [], EDGES: []}
    for tick in sorted({*steps, *whole, *stored[VERTICES]}) if steps else []:
        for side in state:
            if tick in whole or tick not in steps:
                state[side] = (graph if tick in whole else stored)[side].get(tick, [])
            if tick in steps:
                state[side] = _Replay(collector, side).step(state[side], changes[side].get(tick, []))
                graph[side][tick] = state[side]
