"""Reads a table in any of its formats: Parquet here, and CSV, JSON and Excel through their own readers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.delimited import read_delimited
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.headers import refuse_repeats
from tgfd_spark.sources.formats.numbers import warn_of_decimal_commas, with_decimal_points
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.rows import BadRows, Column, Rows, without
from tgfd_spark.sources.lakes.tables import batches_of
from tgfd_spark.sources.source_file import LAKE_FORMATS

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


def _empty_table(parquet: pq.ParquetFile) -> pa.Table:
    """`Schema.empty_table` fails for a list or struct that holds a UUID."""
    return pa.Table.from_batches([], parquet.schema_arrow)


def _null_counts(metadata: pq.FileMetaData) -> Counter[str]:
    """By column, as far as the file's statistics tell."""
    nulls: Counter[str] = Counter()
    for group_number in range(metadata.num_row_groups):
        group = metadata.row_group(group_number)
        for column_number in range(group.num_columns):
            column = group.column(column_number)
            if column.statistics is not None:
                nulls[column.path_in_schema] += column.statistics.null_count or 0
    return nulls


def stored_types(file: InputFile) -> dict[str, pa.DataType]:
    """The types that `read_parquet` would give, of the columns that may hold a value."""
    with _parquet(file) as parquet:
        nulls = _null_counts(parquet.metadata)
        empty = _empty_table(parquet)
        types = {}
        for field in empty.schema:
            if field.type != pa.null() and nulls[field.name] < parquet.metadata.num_rows:
                types[field.name] = _plain(empty[field.name]).type
        return types


def _parquet_batches(parquet: pq.ParquetFile) -> Iterable[pa.RecordBatch | pa.Table]:
    metadata = parquet.metadata
    if not metadata.num_rows:
        return [_empty_table(parquet)]
    size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    rows_that_fit = _PARQUET_BATCH_BYTES * metadata.num_rows // (size + 1)
    batches: Iterable[pa.RecordBatch] = parquet.iter_batches(min(max(rows_that_fit, 100), 1 << 16))
    return batches


def _typed_rows(file: InputFile, batches: Iterable[pa.RecordBatch | pa.Table]) -> Iterator[Rows]:
    first_row = 1
    for batch in batches:
        refuse_repeats(batch.column_names, file.shown)
        columns = {}
        for name, column in zip(batch.column_names, batch.columns, strict=True):
            if not name.startswith("__index_level_"):  # pandas' row numbers
                columns[name] = _plain(column)
        yield Rows(pa.table(columns), f"{file.shown}, row ", first_row + np.arange(len(batch)))
        first_row += len(batch)


def read_parquet(file: InputFile) -> Iterator[Rows]:
    with _parquet(file) as parquet:
        refuse_repeats(parquet.schema_arrow.names, file.shown)
        yield from _typed_rows(file, _parquet_batches(parquet))


def _batches(
    file: InputFile, format_: str, wanted: Collection[str], options: ReadOptions, bad: BadRows
) -> Iterator[Rows]:
    # The libraries for JSON and Excel are imported only for such a file, which saves other runs their start-up time.
    if format_ == "parquet":
        return read_parquet(file)
    if format_ in LAKE_FORMATS:
        return _typed_rows(file, batches_of(file, format_))
    if format_ == "json":
        from tgfd_spark.sources.formats.records import read_json

        return read_json(file, options, bad)
    if format_ == "excel":
        from tgfd_spark.sources.formats.workbooks import read_sheet

        return read_sheet(file, wanted, bad)
    return read_delimited(file, wanted, options, bad)


def read_table(
    file: InputFile, format_: str, wanted: Collection[str], options: ReadOptions, bad: BadRows
) -> Iterator[Rows]:
    """A file's rows, with `--absent` and `--decimal-comma` applied. A file with only a header gives an empty batch.

    `wanted` names the columns by which a header is known.
    """
    for number, rows in enumerate(_batches(file, format_, wanted, options, bad)):
        columns = [without(column, options.absent) for column in rows.table.columns]
        table = pa.table(columns, rows.table.column_names)
        rows = rows.having(with_decimal_points(table, options.decimal_comma))
        if number == 0:
            warn_of_decimal_commas(rows)
        yield rows
