"""Reads users' Parquet files. Each runtime trips over different column types, so each is asked differently."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import STORED_NANOSECONDS, STORED_TEXT, StoredType, spark_type_of, stored_type_of_arrow


@dataclass(frozen=True)
class ParquetFile:
    path: str
    columns: tuple[tuple[str, pa.DataType], ...]
    int96: frozenset[str]
    """The timestamp columns in Spark's older encoding, which Arrow reports as nanoseconds."""
    partition: tuple[tuple[str, str | None], ...]
    """The `name=value` folders above the file."""

    def is_nanoseconds(self, name: str, arrow: pa.DataType) -> bool:
        return bool(pa.types.is_timestamp(arrow) and arrow.unit == "ns" and name not in self.int96)


@dataclass(frozen=True)
class Piece:
    """Rows with one layout. The columns asked for are `c0`, `c1`, ...; those that it lacks have no type."""

    frame: DataFrame
    types: Sequence[StoredType | None]
    constants: Mapping[str, str | None]


def settings_for(runtime: Runtime, files: Sequence[ParquetFile]) -> dict[str, str]:
    """The session settings without which these files cannot be read."""
    settings = {}
    for file in {(file.columns, file.int96): file for file in files}.values():
        names = {name for name, _ in (*file.columns, *file.partition)}
        if len({name.lower() for name in names}) < len(names):
            settings["spark.sql.caseSensitive"] = "true"
        if not runtime.is_sail and any(file.is_nanoseconds(*column) for column in file.columns):
            settings["spark.sql.legacy.parquet.nanosAsLong"] = "true"
    return settings


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _read_on_sail(runtime: Runtime, files: Sequence[ParquetFile], names: Sequence[str]) -> Piece:
    """Sail refuses a given schema that differs at all from the file's, but converts what it infers."""
    stored, constants = dict(files[0].columns), dict(files[0].partition)
    frame = runtime.spark.read.parquet(*(runtime.read_location(file.path) for file in files))
    columns, types = [F.lit(0).alias("present")], list[StoredType | None]()
    for index, name in enumerate(names):
        if name in constants:
            columns.append(F.lit(constants[name]).alias(f"c{index}"))
            types.append(STORED_TEXT)
        elif name in stored:
            columns.append(F.col(_quoted(name)).alias(f"c{index}"))
            types.append(stored_type_of_arrow(stored[name]))
        else:
            types.append(None)
    return Piece(frame.select(*columns), types, constants)


def _read_on_spark(runtime: Runtime, root: str, files: Sequence[ParquetFile], names: Sequence[str]) -> Piece:
    """Spark cannot infer every file's schema, but reads the columns that it is given."""
    sample = files[0]
    stored = dict(sample.columns)
    fields: dict[str, tuple[T.DataType | None, StoredType | None]] = {}
    for name in filter(stored.__contains__, names):
        if sample.is_nanoseconds(name, stored[name]):
            fields[name] = T.LongType(), STORED_NANOSECONDS
        else:
            arrow = pa.timestamp("us", "UTC") if name in sample.int96 else stored[name]
            fields[name] = spark_type_of(arrow), stored_type_of_arrow(arrow)
    fields |= {name: (T.StringType(), STORED_TEXT) for name, _ in sample.partition}
    schema = T.StructType([T.StructField(name, field[0] or T.StringType()) for name, field in fields.items()])
    reader = runtime.spark.read.schema(schema)
    if sample.partition:
        reader = reader.option("basePath", root)
    frame = reader.parquet(*(runtime.read_location(file.path) for file in files))
    columns = [F.col(_quoted(name)).alias(f"c{index}") for index, name in enumerate(names) if name in fields]
    return Piece(frame.select(*columns), [fields[name][1] if name in fields else None for name in names], {})


def read_pieces(runtime: Runtime, root: str, files: Sequence[ParquetFile], names: Sequence[str]) -> Iterator[Piece]:
    groups: dict[object, list[ParquetFile]] = defaultdict(list)
    for file in files:
        if runtime.is_sail:
            groups[file.columns, file.partition].append(file)
        else:
            read = tuple(column for column in file.columns if column[0] in names)
            groups[read, file.int96, tuple(name for name, _ in file.partition)].append(file)
    for group in groups.values():
        yield _read_on_sail(runtime, group, names) if runtime.is_sail else _read_on_spark(runtime, root, group, names)
