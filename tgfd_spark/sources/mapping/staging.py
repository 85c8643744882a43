"""Hands the engine the files that only the driver can parse, such as CSV, JSON and Excel. They go over as text.

The rows of all files of one table share one set of columns:

    layout   which header and types the row's file has
    file     which file, and
    line     where in it
    start    its time, and
    end      the end of its period
    exact0   each of the mapping's columns, as `typed_text` spells it, and
    text0    as it stands in an id, where that differs
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from tgfd_spark.engine.widening import is_list, plain
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.sources.bookkeeping import FROM, TIME, TO
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.mixed_columns import has_values
from tgfd_spark.sources.formats.rows import Column, Rows, as_text
from tgfd_spark.sources.mapping.cells import Cell
from tgfd_spark.sources.mapping.headers import Header, Headers, Template, names_in
from tgfd_spark.sources.mapping.inputs import Input, TimeColumn
from tgfd_spark.sources.mapping.model import TableMapping, Value
from tgfd_spark.sources.mapping.stored_spellings import StoredSpellings
from tgfd_spark.sources.mapping.times import when_of
from tgfd_spark.sources.mapping.typed_text import cell_of, encoded
from tgfd_spark.sources.mapping.uploading import uploaded
from tgfd_spark.sources.row_times import When
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.table_batches import table_batches

logger = logging.getLogger("tgfd_spark")

_OPEN_END = ""


@dataclass
class _Layout:
    """The batches that one set of selects can read."""

    number: int
    header: Header
    where: str
    types: Mapping[str, pa.DataType]
    """Of the columns that are not text."""
    times: tuple[TimeColumn, ...]
    with_values: set[str] = field(default_factory=set)
    has_json: bool = False


def _columns_in_texts(table: TableMapping) -> set[str]:
    """The columns that are needed as text. A column that is only an attribute is not."""
    values = [element.label for element in (*table.vertices, *table.edges) if isinstance(element.label, Value)]
    for vertex in table.vertices:
        values += vertex.id_parts
    values += [value for value in table.element_values if tuple(value.columns) != value.choices]
    return {*names_in(values), *table.types}


def _filled(template: Template, header: Header, rows: pa.Table) -> Column:
    pieces = [template.texts[0]]
    for name, text_after in zip(template.columns, template.texts[1:], strict=True):
        pieces += [canonical_text(rows[header.columns[name]]), text_after]
    return pc.binary_join_element_wise(*pieces, "")


class Staging:
    """For one table of the mapping."""

    def __init__(self, table: TableMapping, collector: Collector, headers: Headers, spellings: StoredSpellings) -> None:
        self._table = table
        self._collector = collector
        self._headers = headers
        self._spellings = spellings
        self._numbers = {name: number for number, name in enumerate(names_in(table.element_values))}
        self._in_texts = _columns_in_texts(table)
        self._layouts: dict[object, _Layout] = {}
        self._files: dict[str, int] = {}
        columns = ["layout", "file", "line", "start", "end"]
        for name, number in self._numbers.items():
            columns.append(f"exact{number}")
            if name in self._in_texts:
                columns.append(f"text{number}")
        self._columns = columns

    def inputs(self, sources: Sequence[SourceFile], work: Workspace) -> list[Input]:
        frame = uploaded(self._columns, self._all_batches(sources), work)
        return [self._input(layout, frame) for layout in self._layouts.values()]

    def _all_batches(self, sources: Sequence[SourceFile]) -> Iterator[pa.Table]:
        for source in sources:
            logger.info("reading %s", source.file.shown)
            try:
                yield from self._batches(source)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
                raise InputError(f"{source.file.shown}: a column's type does not suit its role ({error})") from None

    def _batches(self, source: SourceFile) -> Iterator[pa.Table]:
        when = None
        count = 0
        for rows in table_batches(source, self._table.columns, self._collector):
            count += len(rows)
            present = rows.table.column_names
            if when is None:
                header = self._headers.of(self._table, present, source.file.shown)
                when = when_of(header, source, self._collector.row_times)
            header = self._headers.of_later_rows(self._table, present)
            timed = self._timed(rows, header, when)
            if len(timed):
                yield self._staged(timed, header, source)
        if not count:
            logger.warning("%s has no rows", source.file.shown)

    def _timed(self, rows: Rows, header: Header, when: When) -> Rows:
        """The rows whose time can be read. A time that is a template gets a column first, under its own text."""
        for value, name in zip(self._table.time, when.period or (when.column,), strict=False):
            if name not in rows.table.column_names:
                template = header.templates[value]
                column = _filled(template, header, rows.table) if template else pa.nulls(len(rows), pa.string())
                rows = rows.having(rows.table.append_column(name, column))
        return self._collector.row_times.timed(rows, when)

    def _layout_of(self, cells: Mapping[str, Column], header: Header, where: str, time_count: int) -> _Layout:
        types = {name: column.type for name, column in cells.items() if column.type not in (pa.string(), pa.null())}
        key = tuple(header.templates.values()), tuple(types.items()), time_count
        if key not in self._layouts:
            times = (TimeColumn("`start`"), TimeColumn("`end`"))[:time_count]
            self._layouts[key] = _Layout(len(self._layouts), header, where, types, times)
        return self._layouts[key]

    def _staged(self, rows: Rows, header: Header, source: SourceFile) -> pa.Table:
        """The file's columns and the time go in. The columns in this module's first lines come out."""
        table = rows.table
        cells = {name: table[own] for name, own in header.columns.items() if name in self._numbers}
        times = [table[TIME]] if TIME in table.column_names else [table[FROM], table[TO]]
        layout = self._layout_of(cells, header, source.file.shown, len(times))
        layout.has_json |= source.format == "json"
        columns = dict.fromkeys(self._columns, pa.nulls(len(rows), pa.string()))
        columns["layout"] = pa.repeat(str(layout.number), len(rows))
        columns["file"] = pa.repeat(str(self._files.setdefault(rows.file, len(self._files))), len(rows))
        columns["line"] = pa.array(rows.lines).cast(pa.string())
        for name, time, known in zip(("start", "end"), times, layout.times, strict=False):
            columns[name] = as_text(time).fill_null(_OPEN_END)
            known.texts.update((text, text or None) for text in pc.unique(columns[name]).to_pylist())
        for name, column in cells.items():
            if has_values(column):
                layout.with_values.add(name)
                columns |= self._as_texts(name, column, header)
        return pa.table(columns)

    def _as_texts(self, name: str, column: Column, header: Header) -> dict[str, Column]:
        number = self._numbers[name]
        if column.type == pa.string():
            return {f"exact{number}": column}
        if pa.types.is_nested(plain(column.type)):
            return {f"exact{number}": self._spellings.text_of(column, name, header)}
        texts = {f"exact{number}": encoded(column)}
        if name in self._in_texts:
            texts[f"text{number}"] = self._spellings.text_of(column, name, header)
        return texts

    def _cell(self, name: str, layout: _Layout) -> Cell:
        exact = f"exact{self._numbers[name]}"
        type_ = layout.types.get(name, pa.string())
        if type_ == pa.string() or pa.types.is_nested(plain(type_)):
            cell = replace(Cell.of_text(exact), may_be_list=layout.has_json or is_list(plain(type_)))
        else:
            text = f"text{self._numbers[name]}" if name in self._in_texts else exact
            cell = cell_of(exact, text, type_)
        return replace(cell, has_values=name in layout.with_values)

    def _input(self, layout: _Layout, frame: DataFrame) -> Input:
        if len(self._layouts) > 1:
            frame = frame.where(f"layout = '{layout.number}'")
        cells = {name: self._cell(name, layout) for name in self._numbers}
        date_order = self._collector.settings.reading.date_order
        return Input(layout.header, layout.where, frame, cells, layout.times, date_order, files=list(self._files))
