"""The tables that the engine reads itself: Parquet files, catalog tables and DataFrames."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.footers import Shape, read_shape
from tgfd_spark.engine.parquet import ParquetFile, ParquetReader, numbered_column, settings_for
from tgfd_spark.engine.parquet_types import NoEngineTypeError, physical_type
from tgfd_spark.engine.runtime import scheme_of
from tgfd_spark.engine.stored_types import MOST_NESTING, stored_type
from tgfd_spark.engine.values import text_constant
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.sources.bookkeeping import TIME
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Rows
from tgfd_spark.sources.mapping.cells import NO_CELL, Cell, joined
from tgfd_spark.sources.mapping.headers import Header, Headers
from tgfd_spark.sources.mapping.inputs import Input, TimeColumn
from tgfd_spark.sources.mapping.model import TableMapping
from tgfd_spark.sources.mapping.times import read_times, when_of
from tgfd_spark.sources.row_times import When
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.table_batches import folder_columns


def shape_for_engine(source: SourceFile) -> Shape | None:
    """The footer of a Parquet file that the engine can read. None for any other source."""
    file = source.file
    if source.format != "parquet" or not file.is_plain:
        return None
    try:
        shape = read_shape(file.shown, file.storage.parquet_footers([file.path])[0], keys=())
        for type_ in shape.schema.types:
            physical_type(type_)
    except (InputError, NoEngineTypeError):
        return None  # the driver's reader unpacks it, or says what is wrong
    return shape if shape.has_rows and len(shape.types) == len(shape.schema) else None


def _location(source: SourceFile) -> str:
    file = source.file
    return file.path if scheme_of(file.path) else "file:" + os.path.abspath(file.path)


def _time_names(when: When) -> list[str]:
    return [name for name in when.period or (when.column,) if name]


class EngineInputs:
    def __init__(self, collector: Collector, headers: Headers, work: Workspace) -> None:
        self._collector = collector
        self._reading = collector.settings.reading
        self._headers = headers
        self._work = work
        self.settings: dict[str, str] = {}
        """The session settings that reading needs."""

    def of_frame(self, table: TableMapping, source: SourceFile, frame: DataFrame) -> Input:
        """`source` stands for the frame, and has its name and any time of its own."""
        shown = source.file.shown
        fields = frame.schema.fields
        names = [field.name for field in fields]
        header = self._headers.of(table, names, shown)
        when = when_of(header, source, self._collector.row_times)
        if any(find_column([name], names) for name in self._reading.decimal_comma):
            raise InputError(f"{shown}: --decimal-comma is for files; convert the column first")
        positions = {name: index for index, name in enumerate(names)}
        uses = Counter(names)
        columns = []
        cells = {}
        for name in self._needed(header, when):
            if uses[name] > 1:
                raise InputError(f"{shown}: two columns are named {name!r}")
            index = positions[name]
            stored = stored_type(fields[index].dataType)
            if stored.nesting > MOST_NESTING:
                raise InputError(f"{shown}: column {name!r} is nested over {MOST_NESTING} deep")
            columns.append(numbered_column(F.col(f"c{index}"), fields[index].dataType).alias(f"c{index}"))
            cell = Cell.of_stored(f"c{index}", stored, self._reading.absent)
            cells[name] = replace(cell, has_values=fields[index].dataType.typeName() != "void")
        # By position, because Spark would take `Name` and `name` for one column.
        numbered = frame.toDF(*(f"c{index}" for index in range(len(fields)))).select(*columns)
        return self._input(header, shown, numbered, cells, when)

    def of_parquet(self, table: TableMapping, shapes: Mapping[SourceFile, Shape]) -> list[Input]:
        """One input for the files that have one schema, one time and the same folders such as `region=north`."""
        groups = defaultdict(list)
        for source, shape in shapes.items():
            folders = [(name, text) for name, text in folder_columns(source, table.columns) if name not in shape.types]
            header = self._headers.of(table, [*shape.types, *dict(folders)], source.file.shown)
            when = when_of(header, source, self._collector.row_times)
            needed = self._needed(header, when)
            constants = tuple((name, text) for name, text in folders if name in needed)
            groups[header, shape.encoded_schema, shape.int96, when, constants].append(source)
        inputs = []
        for (header, _, _, when, constants), sources in groups.items():
            inputs.append(self._of_files({source: shapes[source] for source in sources}, header, when, dict(constants)))
        return inputs

    @staticmethod
    def _needed(header: Header, when: When) -> list[str]:
        names = [*header.columns.values(), *_time_names(when)]
        return [name for name in dict.fromkeys(names) if name in header.present]

    def _of_files(
        self, shapes: Mapping[SourceFile, Shape], header: Header, when: When, constants: Mapping[str, str | None]
    ) -> Input:
        first, shape = next(iter(shapes.items()))
        names = [name for name in self._needed(header, when) if name not in constants]
        types = tuple((name, shape.types[name]) for name in names)
        files = [ParquetFile(_location(source), types, shape.int96, (), shape.schema) for source in shapes]
        self.settings |= settings_for(self._work.runtime, files)
        reader = ParquetReader(first.file.storage, "", self._work)
        (piece,) = reader.pieces(files, names, time_column=when.column or "")
        cells = {}
        for index, (name, stored) in enumerate(zip(names, piece.types, strict=True)):
            is_empty = all(name in each.valueless for each in shapes.values())
            cells[name] = NO_CELL
            if stored is not None and not is_empty:
                cells[name] = Cell.of_stored(f"c{index}", stored, self._reading.absent)
        for name, text in constants.items():
            cells[name] = NO_CELL if text is None else Cell.of_text(text_constant(text))
        if when.column is not None and when.column in constants:
            when = self._time_of_folder(first, when, constants[when.column])
        with self._work.runtime.working(self.settings):
            made = self._input(header, first.file.shown, piece.frame, cells, when)
        return replace(made, sources=list(shapes))

    def _time_of_folder(self, source: SourceFile, when: When, text: str | None) -> When:
        """For a time column that is a folder, such as `dt=2024-01-31`. That needs no query."""
        row = Rows(
            pa.table({when.column: pa.array([text], pa.string())}), f"{source.file.shown}, row ", np.ones(1, int)
        )
        readable = self._collector.row_times.timed(row, when)
        return When(text=readable.table[TIME][0].as_py()) if len(readable) else when

    def _input(self, header: Header, where: str, frame: DataFrame, cells: Mapping[str, Cell], when: When) -> Input:
        """`cells` go by the header's own names."""
        by_mapping = {name: cells[own] for name, own in header.columns.items()}
        time_cells = dict(cells)
        for value in header.table.time:
            template = header.templates[value]
            if template and not template.is_one_column:
                time_cells[value.choices[0]] = joined(template.texts, [by_mapping[name] for name in template.columns])
        time: str | tuple[TimeColumn, ...]
        if when.text is not None:
            time = when.text
        elif _time_names(when):
            time = read_times(frame, time_cells, when, where, self._collector)
        else:
            time = (TimeColumn("''", {"": None}), TimeColumn("''", {"": None}))
        return Input(header, where, frame, by_mapping, time, self._reading.date_order)
