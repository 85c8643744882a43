"""Reads users' Parquet files. Each runtime trips over different column types, so each is asked differently."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.parquet_for_sail import physical_tables, sail_reads
from tgfd_spark.engine.parquet_types import (
    in_microseconds,
    is_nanosecond_timestamp,
    physical_type,
    scalars_in,
    stored_type_of_arrow,
)
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.small_files import FEWEST_FOLDERS, SMALL_BYTES, gathered_tables
from tgfd_spark.engine.storage import ArrowStorage, Storage
from tgfd_spark.engine.storage.partitions import Partition
from tgfd_spark.engine.stored_types import STORED_TEXT, StoredType, with_numbered_fields
from tgfd_spark.engine.widening import plain
from tgfd_spark.engine.workspace import Workspace


@dataclass(frozen=True)
class ParquetFile:
    path: str
    columns: tuple[tuple[str, pa.DataType], ...]
    """Those that are worth reading, under the file's own names."""
    int96: frozenset[str]
    """The columns with timestamps in Spark's older encoding, which Arrow reports as nanoseconds."""
    partition: Partition
    schema: pa.Schema
    """Of all its columns."""
    renamed: tuple[tuple[str, str], ...] = ()
    """Pairs of the table's name for a column and this file's, where they differ: `label` and `LABEL`."""

    @property
    def has_repeated_names(self) -> bool:
        return len(set(self.schema.names)) < len(self.schema)

    def own_name(self, name: str) -> str:
        return dict(self.renamed).get(name, name)


@dataclass(frozen=True)
class Piece:
    """Rows with one layout. The columns asked for are `c0`, `c1`, ...; those that it lacks have no type."""

    frame: DataFrame
    types: Sequence[StoredType | None]
    constants: Mapping[str, str | None]
    """The partition columns that have one value in all of its rows."""


def _has_names_alike(fields: Sequence[tuple[str, pa.DataType]]) -> bool:
    """Whether two columns, or two fields of a struct in one, differ only in case."""
    if len({name.lower() for name, _ in fields}) < len({name for name, _ in fields}):
        return True
    for _, arrow in fields:
        inner = plain(arrow)
        children = [inner.field(index) for index in range(inner.num_fields)]
        if _has_names_alike([(child.name, child.type) for child in children]):
            return True
    return False


def settings_for(runtime: Runtime, files: Sequence[ParquetFile]) -> dict[str, str]:
    """The session settings without which these files cannot be read."""
    settings = {}
    partition_columns: set[str] = set()
    for file in files:
        partition_columns.update(name for name, _ in file.partition)
    for schema in {id(file.schema): file.schema for file in files}.values():
        fields = [(field.name, field.type) for field in schema]
        if _has_names_alike([*fields, *((name, pa.string()) for name in partition_columns)]):
            settings["spark.sql.caseSensitive"] = "true"
        if not runtime.is_sail and any(map(is_nanosecond_timestamp, scalars_in(pa.struct(fields)))):
            settings["spark.sql.legacy.parquet.nanosAsLong"] = "true"
    return settings


def _named(name: str) -> Column:
    return F.col("`" + name.replace("`", "``") + "`")


def numbered_column(column: Column, spark_type: T.DataType) -> Column:
    """A column as `StoredType.carried` expects it."""
    numbered = with_numbered_fields(spark_type)
    return column if numbered.simpleString() == spark_type.simpleString() else column.cast(numbered)


def _grouped(files: Sequence[ParquetFile], key: Callable[[ParquetFile], object]) -> list[list[ParquetFile]]:
    groups: dict[object, list[ParquetFile]] = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return list(groups.values())


def _wanted_on_sail(file: ParquetFile, names: Sequence[str], time_column: str) -> dict[str, pa.DataType]:
    """Those of `names` that are in the file itself, each with the type to read it in."""
    in_folders = dict(file.partition)
    wanted = {}
    for name, arrow in file.columns:
        if name in names and name not in in_folders:
            is_in_microseconds = name in file.int96 or name == time_column
            wanted[name] = in_microseconds(arrow, getattr(arrow, "tz", None)) if is_in_microseconds else arrow
    return wanted


class ParquetReader:
    """Reads the files below `root`. What has to be rewritten for Sail goes to `work`."""

    def __init__(self, storage: Storage, root: str, work: Workspace) -> None:
        self._storage = storage
        self._root = root
        self._work = work
        self._runtime = work.runtime
        self._rewritten: dict[object, str] = {}
        self._size_of = cache(storage.size)

    def pieces(self, files: Sequence[ParquetFile], names: Sequence[str], time_column: str) -> Iterator[Piece]:
        """One piece for each group of files that the engine can read together."""
        for group in _grouped(files, lambda file: self._layout_of(file, names)):
            own_names = [group[0].own_name(name) for name in names]
            if self._runtime.is_sail:
                yield from self._pieces_on_sail(group, own_names, group[0].own_name(time_column))
            else:
                yield self._read_on_spark(group, own_names)

    def _layout_of(self, file: ParquetFile, names: Sequence[str]) -> object:
        partition_columns = tuple(name for name, _ in file.partition)
        if self._runtime.is_sail:
            schema = tuple(zip(file.schema.names, file.schema.types, strict=True))
            return file.columns, schema, file.int96, partition_columns
        own_names = [file.own_name(name) for name in names]
        read = tuple(column for column in file.columns if column[0] in own_names)
        return read, file.int96, partition_columns

    def _pieces_on_sail(self, files: Sequence[ParquetFile], names: Sequence[str], time_column: str) -> Iterator[Piece]:
        """A piece for each folder, but one for all folders of small files if there are many."""
        folders = _grouped(files, lambda file: file.partition)
        wanted = _wanted_on_sail(files[0], names, time_column)
        if wanted and len(folders) >= FEWEST_FOLDERS and self._can_gather:
            small = [folder for folder in folders if self._is_small(folder)]
            if len(small) >= FEWEST_FOLDERS:
                yield self._read_gathered(list(itertools.chain(*small)), names, wanted)
                folders = [folder for folder in folders if not self._is_small(folder)]
        for folder in folders:
            yield self._read_on_sail(folder, names, wanted)

    @property
    def _can_gather(self) -> bool:
        """From an object store, the engine's parallel requests are quicker than one file after the other."""
        is_local = isinstance(self._storage, ArrowStorage) and self._storage.is_local
        return is_local and self._work.own_storage is not None

    def _is_small(self, folder: Sequence[ParquetFile]) -> bool:
        return sum(self._size_of(file.path) for file in folder) <= SMALL_BYTES

    def _read_gathered(
        self, files: Sequence[ParquetFile], names: Sequence[str], wanted: Mapping[str, pa.DataType]
    ) -> Piece:
        partitions = {file.path: file.partition for file in files}
        key = "gathered", tuple(partitions), tuple(wanted.items())
        folder = self._written(key, gathered_tables(self._storage, partitions, wanted))
        partition_columns = [name for name, _ in files[0].partition]
        sources = {name: f"c{index}" for index, name in enumerate([*wanted, *partition_columns])}
        stored = {name: stored_type_of_arrow(arrow) for name, arrow in wanted.items()}
        stored |= dict.fromkeys(partition_columns, STORED_TEXT)
        columns = [f"{sources[name]} AS c{index}" for index, name in enumerate(names) if name in sources]
        frame = self._runtime.spark.read.parquet(folder).selectExpr(*columns)
        return Piece(frame, [stored.get(name) for name in names], {})

    def _locations(self, files: Sequence[ParquetFile]) -> list[str]:
        return [self._runtime.read_location(file.path) for file in files]

    def _read_on_spark(self, files: Sequence[ParquetFile], names: Sequence[str]) -> Piece:
        """Spark cannot infer every file's schema, but reads the columns that it is given."""
        sample = files[0]
        read_as: dict[str, T.DataType] = {}
        stored: dict[str, StoredType] = {}
        for name, arrow in sample.columns:
            if name in names:
                arrow = in_microseconds(arrow, "UTC") if name in sample.int96 else arrow
                read_as[name] = physical_type(arrow)
                stored[name] = stored_type_of_arrow(arrow)
        for name, _ in sample.partition:
            read_as[name] = T.StringType()
            stored[name] = STORED_TEXT
        reader = self._runtime.spark.read.schema(T.StructType([T.StructField(*field) for field in read_as.items()]))
        if sample.partition:
            reader = reader.option("basePath", self._root)
        columns = [
            numbered_column(_named(name), read_as[name]).alias(f"c{index}")
            for index, name in enumerate(names)
            if name in read_as
        ]
        frame = reader.parquet(*self._locations(files)).select(*columns)
        return Piece(frame, [stored.get(name) for name in names], {})

    def _read_on_sail(
        self, files: Sequence[ParquetFile], names: Sequence[str], wanted: Mapping[str, pa.DataType]
    ) -> Piece:
        """Sail refuses a given schema that differs at all from the file's, but converts what it infers."""
        sample = files[0]
        constants = dict(sample.partition)
        if wanted and (sample.has_repeated_names or not all(map(sail_reads, wanted.values()))):
            paths = tuple(file.path for file in files)
            locations = [self._written((paths, tuple(wanted)), physical_tables(self._storage, paths, wanted))]
            sources = {name: F.col(f"c{index}") for index, name in enumerate(wanted)}
        else:
            locations = self._locations(files)
            sources = {name: _named(name) for name in wanted}
        stored = {name: stored_type_of_arrow(arrow) for name, arrow in wanted.items()}
        for name, text in constants.items():
            sources[name] = F.lit(text)
            stored[name] = STORED_TEXT
        columns = [sources[name].alias(f"c{index}") for index, name in enumerate(names) if name in sources]
        frame = self._runtime.spark.read.parquet(*locations).select(F.lit(0).alias("present"), *columns)
        return Piece(frame, [stored.get(name) for name in names], constants)

    def _written(self, key: object, tables: Iterator[pa.Table]) -> str:
        """Where the engine finds `tables`. They are read and written only the first time that `key` is asked for."""
        if key not in self._rewritten:
            first = next(tables)
            self._rewritten[key] = self._work.write_arrow(first.schema, itertools.chain([first], tables))
        return self._runtime.read_location(self._rewritten[key] + "/")
