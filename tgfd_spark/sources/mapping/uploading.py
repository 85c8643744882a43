"""Passes text columns from the driver to the engine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from tgfd_spark.engine.runtime import scheme_of
from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.engine.workspace import Workspace

_BATCH_BYTES = 16 << 20


def _in_large_batches(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """A thousand small files should not make a thousand row groups or requests."""
    waiting = []
    size = 0
    for table in tables:
        waiting.append(table)
        size += table.nbytes
        if size >= _BATCH_BYTES:
            yield pa.concat_tables(waiting)
            waiting = []
            size = 0
    if waiting:
        yield pa.concat_tables(waiting)


def uploaded(names: Sequence[str], tables: Iterable[pa.Table], work: Workspace) -> DataFrame:
    batches = _in_large_batches(tables)
    is_on_this_disk = work.runtime.is_one_machine and work.folder and scheme_of(work.folder) in ("", "file")
    if not is_on_this_disk:
        return work.import_text(names, batches)
    # The file is read a few times and deleted, so it is written for speed, while the next rows are parsed.
    folder = work.new_folder()
    schema = pa.schema(dict.fromkeys(names, pa.string()))
    with (
        ArrowStorage(folder).create(join(folder, "rows.parquet")) as file,
        pq.ParquetWriter(file, schema, use_dictionary=False, write_statistics=False) as writer,
        ThreadPoolExecutor(1) as thread,
    ):
        writing: Future[None] = thread.submit(writer.write_table, schema.empty_table())
        for batch in batches:
            writing.result()
            writing = thread.submit(writer.write_table, batch)
        writing.result()
    return work.read(folder, ", ".join(f"`{name}` STRING" for name in names))
