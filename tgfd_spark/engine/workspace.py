"""Holds intermediate results, so that each is computed once."""

from __future__ import annotations

import itertools
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StructType

from tgfd_spark.engine.runtime import ENGINE_FAILURES, Runtime
from tgfd_spark.engine.storage import ArrowStorage, WritableStorage, join
from tgfd_spark.engine.storage.locations import for_writing
from tgfd_spark.engine.storage.overlap import refuse_files_in_tables
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.engine.temporary import at_any_exit, temporary_folder

_SCRATCH = "tgfd-work"


def union_all(frames: Sequence[DataFrame]) -> DataFrame:
    """As a balanced tree: Connect cannot send a deeply nested plan."""
    if len(frames) == 1:
        return frames[0]
    middle = len(frames) // 2
    # Sail gives a union's sides the same column names only if they are projections, and fails later if they differ.
    return union_all(frames[:middle]).select("*").union(union_all(frames[middle:]).select("*"))


def no_rows_of(spark: SparkSession, types: Mapping[str, DataType | str]) -> DataFrame:
    return spark.range(0).select(*(F.lit(None).cast(type_).alias(name) for name, type_ in types.items()))


class Workspace:
    """Parquet in a folder that every task can reach; without a folder, Spark's local checkpoints."""

    def __init__(self, runtime: Runtime, storage: WritableStorage | ServerStorage | None, folder: str) -> None:
        self.runtime = runtime
        self._storage = storage
        self.folder = folder
        self._numbers = itertools.count()

    @classmethod
    def open(cls, runtime: Runtime, work_dir: str | os.PathLike[str] | None) -> Workspace:
        """A workspace of its own below `work_dir`, or in a temporary folder, that lasts until the process ends."""
        if work_dir is not None:
            refuse_files_in_tables(runtime, os.fspath(work_dir))
            storage, root = for_writing(runtime, os.fspath(work_dir), _SCRATCH)
            workspace = cls(runtime, storage, join(root, _SCRATCH, uuid.uuid4().hex))
            if isinstance(storage, ArrowStorage):
                at_any_exit(partial(storage.delete_if_empty, join(root, _SCRATCH)))
                at_any_exit(workspace.clear)
            return workspace
        if not runtime.is_one_machine:
            return cls(runtime, None, "")
        folder = temporary_folder()
        return cls(runtime, ArrowStorage(folder), "file:" + folder)

    @property
    def own_storage(self) -> ArrowStorage | None:
        """None unless this process reaches the workspace's files."""
        return self._storage if isinstance(self._storage, ArrowStorage) else None

    def new_folder(self) -> str:
        """A path in the workspace that is not in use yet."""
        return join(self.folder, str(next(self._numbers)))

    def child(self) -> Workspace:
        """A part of this workspace that can be cleared on its own."""
        return Workspace(self.runtime, self._storage, self.new_folder())

    def clear(self) -> None:
        with suppress(*ENGINE_FAILURES):
            if isinstance(self._storage, ServerStorage):
                self._storage.empty(self.folder)
            elif self._storage is not None:
                self._storage.delete(self.folder)

    def write(self, frame: DataFrame, partition_by: str | None) -> str:
        """To a new folder, which is returned. Only for a workspace that has a folder."""
        folder = self.new_folder()
        writer = frame.write.options(**self.runtime.scratch_options)
        writer.parquet(self.runtime.write_location(folder), partitionBy=partition_by)
        return folder

    def read(self, folder: str, schema: StructType | str) -> DataFrame:
        return self.runtime.spark.read.schema(schema).parquet(self.runtime.read_location(folder + "/"))

    def nothing(self, schema: StructType) -> DataFrame:
        return no_rows_of(self.runtime.spark, {field.name: field.dataType for field in schema})

    def read_parts(self, folder: str, schema: StructType, count: int) -> list[DataFrame]:
        """The folders `part=0`, `part=1` and so on. One that was not written has no rows."""
        assert self._storage is not None
        written = {file.partition("/")[0] for file in self._storage.files_under(folder)}
        names = [f"part={part}" for part in range(count)]
        return [self.read(join(folder, name), schema) if name in written else self.nothing(schema) for name in names]

    def materialise(self, frame: DataFrame) -> DataFrame:
        """Computes `frame` now, and returns the stored rows."""
        if self._storage is None:
            return self.runtime.checkpoint(frame)
        return self.read(self.write(frame, None), frame.schema)

    def materialise_parts(self, frame: DataFrame, count: int) -> list[DataFrame]:
        """Computes `frame` now, and splits it by its column `part`, which runs from 0 to below `count` and is dropped.

        Each part is a table of its own, so that the engine knows its size when it plans a join.
        """
        if self._storage is None:
            whole = self.runtime.checkpoint(frame)
            return [whole.where(f"part = {part}").drop("part") for part in range(count)]
        return self.read_parts(self.write(frame, "part"), frame.drop("part").schema, count)

    def write_arrow(self, schema: pa.Schema, tables: Iterable[pa.Table]) -> str:
        """To a new folder, which is returned. Only for a workspace whose files this process reaches."""
        assert isinstance(self._storage, ArrowStorage)
        folder = self.new_folder()
        with self._storage.create(join(folder, "rows.parquet")) as file, pq.ParquetWriter(file, schema) as writer:
            for table in tables:
                writer.write_table(table)
        return folder

    def import_text(self, names: Sequence[str], tables: Iterable[pa.Table]) -> DataFrame:
        """Hands text columns that this process read over to the engine, a table at a time."""
        runtime = self.runtime
        schema = pa.schema([(name, pa.string()) for name in names])
        tables = itertools.chain(tables, [schema.empty_table()])
        if self._storage is None:
            return union_all([runtime.checkpoint(runtime.frame(table)) for table in tables])
        if isinstance(self._storage, ArrowStorage):
            folder = self.write_arrow(schema, tables)
        else:
            folder = self.new_folder()
            for table in tables:
                runtime.frame(table).write.parquet(runtime.write_location(folder), mode="append")
        return self.read(folder, ", ".join(f"{name} STRING" for name in names))
