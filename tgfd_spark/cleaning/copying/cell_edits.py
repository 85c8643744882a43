"""Finds the cells that changes are for in an Arrow table, and replaces those cells and no others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.cleaning.copying.cell_values import DoesNotFitError, array_of, as_plain, comparable, fits, read_value


@dataclass(frozen=True)
class Edit:
    """One change, in the table's names for its stored columns. Values are texts, or None where absent."""

    change: str
    column: str
    suggested: str | None
    cells: tuple[tuple[str, str | None], ...]
    """What the row holds now: its keys, of which the first is never absent, and then `column`."""


@dataclass(frozen=True)
class Editor:
    """For the rows of one file, by the table's names for the columns."""

    own_names: Mapping[str, str]
    """The file's name for a column, where it has another."""
    types_elsewhere: Mapping[str, pa.DataType]
    """For a column that has no value in this file, the type that it has in others."""
    compared_as_text: Collection[str]

    def _column(self, rows: pa.Table, name: str) -> pa.ChunkedArray:
        if name in self.types_elsewhere:
            return pa.chunked_array([pa.nulls(rows.num_rows, self.types_elsewhere[name])])
        return rows[self.own_names.get(name, name)]

    def _read(self, name: str, text: str | None, arrow: pa.DataType) -> object:
        return read_value(text, arrow, compares_as_text=name in self.compared_as_text)

    def fits(self, name: str, text: str | None, arrow: pa.DataType) -> bool:
        return fits(text, arrow, compares_as_text=name in self.compared_as_text)

    def _candidates(self, rows: pa.Table, key: str, edits: Sequence[Edit]) -> pa.Array:
        """The positions of the rows whose first key is some edit's, so that Python looks at few rows."""
        column = self._column(rows, key)
        values = as_plain(column)
        if pa.types.is_nested(values.type) or pa.types.is_floating(values.type):
            return pa.array(range(rows.num_rows), pa.int64())  # Arrow cannot look these up as rules compare them
        texts = {edit.cells[0][1] for edit in edits}
        wanted = [self._read(key, text, column.type) for text in texts if self.fits(key, text, column.type)]
        return pc.indices_nonzero(pc.is_in(values, pa.array(wanted, values.type)))

    def _find_in_column(self, rows: pa.Table, edits: Sequence[Edit]) -> dict[int, Edit]:
        names = [name for name, _ in edits[0].cells]
        columns = {name: self._column(rows, name) for name in names}
        edit_by_cells = {}
        for edit in edits:
            with suppress(DoesNotFitError):  # then its row is in another file
                cells = tuple(comparable(self._read(name, text, columns[name].type)) for name, text in edit.cells)
                edit_by_cells[cells] = edit
        positions = self._candidates(rows, names[0], edits)
        values = [as_plain(columns[name]).take(positions).to_pylist() for name in names]
        found = {}
        for position, *row in zip(positions.to_pylist(), *values, strict=True):
            cells = tuple(map(comparable, row))
            if cells in edit_by_cells:
                found[position] = edit_by_cells[cells]
        return found

    def find(self, rows: pa.Table, edits: Iterable[Edit]) -> dict[str, dict[int, Edit]]:
        """For each column that has a cell to change, the edit for each such row."""
        by_column = defaultdict(list)
        for edit in edits:
            by_column[edit.column].append(edit)
        found = {column: self._find_in_column(rows, own) for column, own in by_column.items()}
        return {column: by_row for column, by_row in found.items() if by_row}

    def apply(self, rows: pa.Table, found: Mapping[str, Mapping[int, Edit]]) -> pa.Table:
        """`found` comes from `find`."""
        for name, by_row in found.items():
            column = self._column(rows, name)
            values = [self._read(name, edit.suggested, column.type) for edit in by_row.values()]
            rows = with_column(rows, self.own_names.get(name, name), _replaced(column, list(by_row), values))
        return rows


def _replaced(column: pa.ChunkedArray, positions: Sequence[int], values: Sequence[object]) -> pa.ChunkedArray:
    """By slicing, which works for every type and touches no other value. `positions` are in order."""
    if pa.types.is_dictionary(column.type):
        column = _with_room_for(len(set(values)), column)
    new = array_of(values, column.type)
    slices = []
    start = 0
    for index, position in enumerate(positions):
        slices += column.slice(start, position - start).chunks
        slices.append(new.slice(index, 1))
        start = position + 1
    slices += column.slice(start).chunks
    joined: pa.ChunkedArray = pa.table({"column": pa.chunked_array(slices, column.type)}).combine_chunks()["column"]
    return joined


def _with_room_for(new_values: int, dictionary: pa.ChunkedArray) -> pa.ChunkedArray:
    """pandas numbers up to 127 categories with one byte. The width of that number is no part of the Parquet type."""
    arrow = dictionary.type
    entries = len(dictionary.unify_dictionaries().chunk(0).dictionary) + new_values
    if entries < 2 ** (arrow.index_type.bit_width - 1):
        return dictionary
    return dictionary.cast(pa.dictionary(pa.int32(), arrow.value_type, arrow.ordered))


def with_column(rows: pa.Table, name: str, column: pa.ChunkedArray | pa.Array) -> pa.Table:
    """In place of the column of that name, or else as the last."""
    if name not in rows.column_names:
        return rows.append_column(name, column)
    index = rows.column_names.index(name)
    field = rows.field(index).with_type(column.type)
    return rows.set_column(index, field.with_nullable(field.nullable or column.null_count > 0), column)
