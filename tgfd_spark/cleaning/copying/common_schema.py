"""Turns Parquet files of many schemas into one DataFrame, and warns of each column whose type Spark cannot keep."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from tgfd_spark.cleaning.copying.arrow_types import in_utc, with_scalars
from tgfd_spark.engine.parquet import ParquetFile
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.widening import is_uuid, plain
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.rules.value_types import MOST_DECIMAL_DIGITS, Kind

_BYTES_AT_ONCE = 1 << 25
_KEEP_MICROSECONDS = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
_IN_SPARK = {
    pa.uint8(): pa.int64(),
    pa.uint16(): pa.int64(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.date64(): pa.date32(),
    pa.null(): pa.string(),
}
_NO_COMMON_TYPE = (pa.ArrowTypeError, pa.ArrowInvalid, pa.ArrowNotImplementedError)


def _in_spark(arrow: pa.DataType) -> pa.DataType:
    """The nearest type that Spark has to one that is not nested. Raises `ArrowTypeError` if there is none."""
    if is_uuid(arrow):
        raise pa.ArrowTypeError
    arrow = plain(arrow)
    if pa.types.is_time(arrow) or pa.types.is_duration(arrow):
        raise pa.ArrowTypeError
    if pa.types.is_timestamp(arrow):
        return pa.timestamp("us", None if arrow.tz is None else "UTC")
    if pa.types.is_decimal(arrow):
        if arrow.precision > MOST_DECIMAL_DIGITS:
            raise pa.ArrowTypeError
        return pa.decimal128(arrow.precision, arrow.scale)
    return _IN_SPARK.get(arrow, arrow)


def _types_in_files(table: ParquetTable) -> dict[str, list[pa.DataType]]:
    """Each stored column's types, leaving out those that tools guessed for a column with no value."""
    types: dict[str, list[pa.DataType]] = {}
    for file in table.files:
        names = {own: name for name, own in file.renamed}
        with_values = dict(file.columns) | {name: pa.string() for name, _ in file.partition}
        for own in dict.fromkeys([*file.schema.names, *with_values]):
            known = types.setdefault(names.get(own, own), [])
            if own in with_values:
                arrow = in_utc(with_values[own]) if own in file.int96 else with_values[own]
                if arrow not in known:
                    known.append(arrow)
    for name in (table.time_column, *table.stored_names.values()):
        types.setdefault(name, [])
    return types


def _as_doubles(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A float means the double of its shortest spelling."""
    return column.cast(pa.float32()).cast(pa.string()).cast(pa.float64())


def _common_type(types: list[pa.DataType]) -> pa.DataType | None:
    """A type of Spark's that holds the values of all these; None if it has none."""
    if pa.uint64() in types and all(map(pa.types.is_integer, types)):
        return _in_spark(pa.uint64())
    if any(map(pa.types.is_decimal, types)):
        types = [pa.decimal128(20, 0) if pa.types.is_integer(arrow) else arrow for arrow in types]
    elif len(types) > 1 and any(map(pa.types.is_floating, types)):
        types = [*types, pa.float64()]
    if any(map(pa.types.is_timestamp, types)) and len({getattr(arrow, "tz", None) for arrow in types}) > 1:
        types = list(map(in_utc, types))
    try:
        schemas = [pa.schema({"column": arrow if is_uuid(arrow) else plain(arrow)}) for arrow in types or [pa.null()]]
        widest = pa.unify_schemas(schemas, promote_options="permissive").field("column").type
        return with_scalars(widest, _in_spark)
    except _NO_COMMON_TYPE:
        return None


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_uuid(column.type):
        texts = [
            None if value is None else str(uuid.UUID(bytes=value)) for value in column.cast(pa.binary(16)).to_pylist()
        ]
        return pa.chunked_array([texts], pa.string())
    if pa.types.is_duration(column.type):
        return pc.binary_join_element_wise(column.cast(pa.int64()).cast(pa.string()), column.type.unit, " ")
    return column.cast(pa.string())


class _Converter:
    """Gives the rows of every file one `schema`, whose columns go by position. `types` has their names."""

    def __init__(self, table: ParquetTable) -> None:
        self._table = table
        self._warned: set[str] = set()
        self._as_text: set[str] = set()
        self.types: dict[str, pa.DataType] = {}
        for name, types in _types_in_files(table).items():
            self._add(name, types)
        self.schema = pa.schema({f"c{index}": arrow for index, arrow in enumerate(self.types.values())})

    def _warn(self, name: str, what_happens: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            logger.warning("%s: column %r %s in the DataFrame; write() keeps it", self._table.where, name, what_happens)

    def _add(self, name: str, types: list[pa.DataType]) -> None:
        value = self._table.columns.get(name)
        is_number_of_no_one_type = len(types) > 1 and value is not None and value.kind is Kind.NUMBER
        common = None if is_number_of_no_one_type else _common_type(types)
        if name in self._table.unreadable or (common is None and any(map(pa.types.is_nested, types))):
            self._warn(name, "has no type in Spark, and is left out")
        elif common is not None:
            self.types[name] = common
        else:
            self._warn(name, "has no type in Spark, and is text")
            self._as_text.add(name)
            self.types[name] = pa.string()

    def _converted(self, name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
        wanted = self.types[name]
        if name in self._as_text:
            return _as_text(column)
        if pa.types.is_floating(column.type) and pa.types.is_float64(wanted) and column.type != wanted:
            return _as_doubles(column)
        try:
            return column.cast(wanted)
        except pa.ArrowInvalid:
            self._warn(name, "loses the digits that Spark has no room for")
            return column.cast(wanted, safe=False)

    def convert(self, file: ParquetFile, rows: pa.Table) -> pa.Table:
        columns = []
        for name, arrow in self.types.items():
            own = file.own_name(name)
            if own in rows.column_names and rows[own].null_count < rows.num_rows:
                columns.append(self._converted(name, rows[own]))
            else:
                columns.append(pa.nulls(rows.num_rows, arrow))
        return pa.table(columns, schema=self.schema)


def _in_batches(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[pa.Table]:
    """At least one."""
    batch = [schema.empty_table()]
    size = 0
    for table in tables:
        for piece in table.to_batches(max_chunksize=1 << 16):
            if size > _BYTES_AT_ONCE:
                yield pa.concat_tables(batch).combine_chunks()
                batch = []
                size = 0
            batch.append(pa.Table.from_batches([piece]))
            size += piece.nbytes
    yield pa.concat_tables(batch).combine_chunks()


def as_one_frame(table: ParquetTable, parts: Iterable[tuple[ParquetFile, pa.Table]], work: Workspace) -> DataFrame:
    """`parts` are rows of the table, each with the file that they came from. The result reads from `work`."""
    converter = _Converter(table)
    schema = from_arrow_schema(converter.schema, prefer_timestamp_ntz=True)
    tables = (converter.convert(file, rows) for file, rows in parts)
    frames = []
    with table.runtime.working(_KEEP_MICROSECONDS):
        for batch in _in_batches(tables, converter.schema):
            frames.append(work.materialise(table.runtime.spark.createDataFrame(batch, schema)))
        return union_all(frames).toDF(*converter.types)
