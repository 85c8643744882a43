"""Gathers many small Parquet files into one, for the embedded engine.

Sail cannot tell which file a row came from, so each `t=` folder would be a scan of its own, to be planned in every
query. For a small file that takes far longer than reading it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pyarrow as pa

from tgfd_spark.engine.parquet_for_sail import physical_tables
from tgfd_spark.engine.storage import Storage
from tgfd_spark.engine.storage.partitions import Partition
from tgfd_spark.errors import InputError

SMALL_BYTES = 64 * 1024
FEWEST_FOLDERS = 8
_ROW_GROUP_ROWS = 131_072


def _with_partition(table: pa.Table, partition: Partition) -> pa.Table:
    for _, text in partition:
        table = table.append_column(f"c{table.num_columns}", pa.repeat(pa.scalar(text, pa.string()), len(table)))
    return table


def _tables_of(storage: Storage, path: str, columns: Mapping[str, pa.DataType]) -> list[pa.Table]:
    try:
        return list(physical_tables(storage, [path], columns))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path.removeprefix('file:')}: the file cannot be read: {error}") from None


def gathered_tables(
    storage: Storage, partitions: Mapping[str, Partition], columns: Mapping[str, pa.DataType]
) -> Iterator[pa.Table]:
    """The rows of the files, given by path. Out: `c0`, `c1`, ...: first `columns`, then the partition values."""
    waiting: list[pa.Table] = []
    rows = 0
    for path, partition in partitions.items():
        for table in _tables_of(storage, path, columns):
            waiting.append(_with_partition(table, partition))
            rows += len(table)
        if rows >= _ROW_GROUP_ROWS:
            yield pa.concat_tables(waiting).combine_chunks()
            waiting = []
            rows = 0
    if waiting:
        yield pa.concat_tables(waiting).combine_chunks()
