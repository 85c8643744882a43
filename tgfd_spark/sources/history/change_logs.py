"""Replays change logs: each snapshot is the one before it, with the rows that changes touch rewritten."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.sources.bookkeeping import CHANGE_COLUMNS, LINE, OPERATION, SOURCE
from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.column_types import ColumnTypes
from tgfd_spark.sources.columns.mixed_columns import split_by_type, stacked
from tgfd_spark.sources.formats.rows import BadRows, Column, flags, place
from tgfd_spark.sources.formats.times import Times
from tgfd_spark.sources.history.changed_rows import ChangedElements, in_order
from tgfd_spark.sources.sides import EDGES, KEYS, SIDES, VERTICES
from tgfd_spark.sources.spill import Part, Scratch, Snapshots, spilled

logger = logging.getLogger("tgfd_spark")

AUTHORS_CHANGE = ", change "
"""Ends the `SOURCE` of a change from a file of the paper's authors."""

_KEY_SEPARATOR = "\0"

_Note = dict[str, Any]
"""A change's bookkeeping columns."""


def _keys_of(table: pa.Table, side: str) -> Column:
    """For each row one text: its id, or its src and dst."""
    return pc.binary_join_element_wise(*(canonical_text(table[key]) for key in KEYS[side]), _KEY_SEPARATOR)


def _values_and_notes(changes: pa.Table) -> tuple[pa.Table, pa.Table]:
    names = [name for name in CHANGE_COLUMNS if name in changes.column_names]
    return changes.drop_columns(names), changes.select(names)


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
        self._refuse_late_changes(min(change_ticks), stored[VERTICES].keys() - change_ticks - whole_ticks)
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

    def _refuse_late_changes(self, first_change: int, kept_ticks: Collection[int]) -> None:
        """`kept_ticks` are the stored snapshots that this run does not write again."""
        newest = max(kept_ticks, default=first_change)
        if newest > first_change:
            late, stale = (tick_text(tick, self._times.kind) for tick in (first_change, newest))
            raise InputError(
                f"there are changes at {late}, which the graph's snapshot at {stale} would lack; "
                f"give all changes from {late} on, old and new, with --append --replace"
            )

    def _step(self, side: str, before: list[Part], changes: list[Part]) -> list[Part]:
        """One side of the next snapshot. These are always new files, since each snapshot needs its own."""
        if not changes:
            return spilled(self._scratch, self._scratch.read(before))
        parts = before
        for bucket in self._scratch.buckets(changes, KEYS[side][0]):
            ordered = in_order(self._conformed(side, bucket), self._times)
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

    def _rewritten(self, side: str, before: list[Part], changes: pa.Table) -> Iterator[pa.Table]:
        """The rows of `before` with the changes applied. Those that no change touches only stream through."""
        values, notes = _values_and_notes(changes)
        changed_keys = pc.unique(_keys_of(values, side))
        touched_tables = []
        for table in self._scratch.read(before):
            is_touched = flags(pc.is_in(_keys_of(table, side), changed_keys))
            touched_tables.append(table.filter(is_touched))
            yield table.filter(~is_touched)
        cells = stacked([*touched_tables, values])
        keys = _keys_of(cells, side).to_pylist()
        first_change = len(cells) - len(values)
        touched = ChangedElements(cells, are_edges=side == EDGES)
        for index, key in enumerate(keys[:first_change]):
            touched.add(key, index)
        for index, note in enumerate(notes.to_pylist(), first_change):
            key = keys[index]
            if not touched.apply(key, index, note):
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
