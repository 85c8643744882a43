"""Reads a table in any of its formats. There is a batch, if only an empty one, wherever there is a header."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.errors import InputError
from tgfd_spark.formats.delimited import read_delimited
from tgfd_spark.formats.files import InputFile
from tgfd_spark.formats.headers import refuse_repeats
from tgfd_spark.formats.numbers import warn_of_decimal_commas, with_decimal_points
from tgfd_spark.formats.options import ReadOptions
from tgfd_spark.formats.rows import BadRows, Column, Rows, without

_PARQUET_BATCH_BYTES = 1 << 24


def _plain(column: Column) -> Column:
    """One Arrow type for each of a graph's types, however the file stores it."""
    if pa.types.is_dictionary(column.type):
        return _plain(column.cast(column.type.value_type))
    if pa.types.is_large_string(column.type) or pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    if pa.types.is_integer(column.type) and not pa.types.is_uint64(column.type):
        return column.cast(pa.int64())
    if pa.types.is_binary_view(column.type) or pa.types.is_large_binary(column.type):
        return column.cast(pa.binary())
    if pa.types.is_timestamp(column.type):
        # Nanoseconds stay only where there are any, since Spark's own reader refuses that unit.
        microseconds = column.cast(pa.timestamp("us", "UTC"), safe=False)
        if column.type.unit == "ns" and not microseconds.cast(column.type).equals(column):
            return column.cast(pa.timestamp("ns", "UTC"))
        return microseconds
    return column


@contextmanager
def _parquet(file: InputFile) -> Iterator[pq.ParquetFile]:
    with file.seekable() as stream:
        try:
            yield pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us")
        except (pa.ArrowException, OSError):
            raise InputError(f"{file.shown}: the file is cut short, or is not Parquet") from None


def stored_types(file: InputFile) -> dict[str, pa.DataType]:
    """The types that `read_parquet` would give, of the columns that may hold a value."""
    with _parquet(file) as parquet:
        metadata, empty = parquet.metadata, parquet.schema_arrow.empty_table()
        nulls: Counter[str] = Counter()
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for column in map(group.column, range(group.num_columns)):
                nulls[column.path_in_schema] += (column.statistics and column.statistics.null_count) or 0
        filled = (field for field in empty.schema if nulls[field.name] < metadata.num_rows and field.type != pa.null())
        return {field.name: _plain(empty[field.name]).type for field in filled}


def read_parquet(file: InputFile) -> Iterator[Rows]:
    with _parquet(file) as parquet:
        schema, metadata, first = parquet.schema_arrow, parquet.metadata, 1
        refuse_repeats(schema.names, file.shown)
        names = [name for name in schema.names if not name.startswith("__index_level_")]
        size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
        batch_rows = min(max(_PARQUET_BATCH_BYTES * metadata.num_rows // (size + 1), 100), 1 << 16)
        for batch in parquet.iter_batches(batch_rows) if metadata.num_rows else [schema.empty_table()]:
            table = pa.table({name: _plain(batch[name]) for name in names})
            yield Rows(table, f"{file.shown}, row ", first + np.arange(len(batch)))
            first += len(batch)


def read_table(
    file: InputFile, format_: str, wanted: Collection[str], options: ReadOptions, bad: BadRows
) -> Iterator[Rows]:
    """`wanted` names the columns by which a header is known."""
    if format_ == "parquet":
        batches = read_parquet(file)
    elif format_ == "json":
        from tgfd_spark.formats.records import read_json

        batches = read_json(file, options, bad)
    elif format_ == "excel":
        from tgfd_spark.formats.workbooks import read_sheet

        batches = read_sheet(file, wanted, bad)
    else:
        batches = read_delimited(file, wanted, options, bad)
    for number, rows in enumerate(batches):
        columns = [without(column, options.absent) for column in rows.table.columns]
        rows = rows.having(with_decimal_points(pa.table(columns, rows.table.column_names), options.decimal_comma))
        if number == 0:
            warn_of_decimal_commas(rows)
        yield rows
