"""Writes a table with a folder for each value of a column, in memory that does not grow with the number of folders."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.engine.storage.partitions import is_data_file
from tgfd_spark.engine.workspace import Workspace

MOST_OPEN_FOLDERS = 200
"""Sail keeps a writer, of over a megabyte, open for each folder. Spark sorts, and writes one after the other."""
_BATCH_ROWS = 131_072


def _batches(storage: ArrowStorage, folder: str) -> Iterator[pa.RecordBatch]:
    for name in filter(is_data_file, storage.files_under(folder)):
        with storage.open(join(folder, name)) as file:
            yield from pq.ParquetFile(file).iter_batches(_BATCH_ROWS)


def _runs(batch: pa.RecordBatch, column: str) -> Iterator[tuple[object, pa.Table]]:
    """Each stretch of rows with one value in `column`: that value, and the other columns."""
    runs = pc.run_end_encode(batch[column])
    others = pa.Table.from_batches([batch]).drop_columns(column)
    bounds = itertools.pairwise([0, *runs.run_ends.to_pylist()])
    for value, (start, end) in zip(runs.values.to_pylist(), bounds, strict=True):
        yield value, others.slice(start, end - start)


def write_partitioned(rows: DataFrame, column: str, most_values: int, folder: str, work: Workspace) -> None:
    """As `rows.write.parquet(folder, partitionBy=column)`, for a column without nulls. `folder` is in `work`."""
    runtime = work.runtime
    storage = work.own_storage
    if storage is None or not runtime.is_sail or most_values <= MOST_OPEN_FOLDERS:
        rows.write.parquet(runtime.write_location(folder), partitionBy=column)
        return
    in_order = work.write(rows.orderBy(column), None)
    numbers = itertools.count()
    for batch in _batches(storage, in_order):
        for value, table in _runs(batch, column):
            name = f"{column}={quote(str(value), safe='')}/part-{next(numbers)}.parquet"
            with storage.create(join(folder, name)) as file:
                pq.write_table(table, file)
    storage.delete(in_order)
