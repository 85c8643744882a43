"""A table as the user stores it, with every column under its own name and type, so that a copy loses nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.parquet import Piece
from tgfd_spark.engine.parquet_types import physical_type as spark_type_of
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.stored_types import stored_type
from tgfd_spark.engine.values import as_text, as_time
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.tables import ColumnNames, FrameTable, Table
from tgfd_spark.graph.timeline import read_moment, tick_of
from tgfd_spark.job import Job
from tgfd_spark.matching.conditions import Operand
from tgfd_spark.planning.catalog import Kind

KEEPING = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
"""The session settings under which any column can be written."""
# Only for rows that are materialised: these would change the meaning of a caller's own DataFrame.
_PUBLISHING = KEEPING | {"spark.sql.caseSensitive": "true", "spark.sql.session.timeZone": "UTC"}

_NARROWEST_FIRST = (T.ByteType, T.ShortType, T.IntegerType, T.LongType, T.DecimalType)
_NO_SNAPSHOT = -1


def _width(type_: T.DataType) -> int:
    return _NARROWEST_FIRST.index(type(type_)) if type(type_) in _NARROWEST_FIRST else 0


def _stored_types(table: Table) -> dict[str, T.DataType]:
    found: dict[str, list[T.DataType | None]] = {}
    if isinstance(table, FrameTable):
        found = {name: [field.dataType] for name, field in zip(table.names, table.frame.schema, strict=True)}
    for file in table.files if isinstance(table, ParquetTable) else ():
        for name, arrow in (*file.columns, *((name, pa.string()) for name, _ in file.partition)):
            found.setdefault(name, []).append(T.TimestampType() if name in file.int96 else spark_type_of(arrow))
    types: dict[str, T.DataType] = {}
    for name in dict.fromkeys([*found, table.time_column, *table.stored_names.values()]):
        if None in found.get(name, ()):
            logger.warning("%s: Spark has no type for column %r, so the copy lacks it", table.where, name)
            continue
        known = [type_ for type_ in found.get(name, ()) if type_ is not None and type_ != T.NullType()]
        types[name] = max(known, key=_width, default=T.StringType())
    return types


def _column(piece: Piece, index: int, type_: T.DataType) -> Column:
    stored = piece.types[index]
    if stored is None:
        return F.lit(None).cast(type_)
    if stored.value.kind is Kind.TIMESTAMP:
        return F.expr(as_time(f"({stored.carried(f'c{index}')})", type_))
    return F.col(f"c{index}") if stored.value.kind is Kind.OPAQUE else F.col(f"c{index}").cast(type_)


def _times(table: Table, job: Job) -> DataFrame:
    """Each `spelling` of `t` up to `until`, with its `pos` and the name of its `folder`. Edges may have no snapshot."""
    timeline, until = job.clock.timeline, job.source.until
    last = None if until is None else read_moment(until, timeline.kind, "until")
    times = []
    for stored, text in table.rows({}).distinct().selectExpr("t", as_text("t", table.time_value)).collect():
        if (position := job.survey.positions[table].get(stored)) is not None:
            times.append((text, position, timeline.text(position)))
        elif last is None or (tick_of(text, timeline.kind) or 0) <= last:
            times.append((text, _NO_SNAPSHOT, text.strip()))
    spellings, positions, folders = zip(*times or [("", _NO_SNAPSHOT, "")], strict=True)
    return job.runtime.lookup(spelling=spellings, pos=positions, folder=folders)


@dataclass(frozen=True)
class Copy:
    """`rows` has the columns of `types` as `c0`, `c1`, ..., and `pos` and `folder`."""

    table: Table
    types: dict[str, T.DataType]
    rows: DataFrame

    @classmethod
    def of(cls, table: Table, job: Job, work: Workspace) -> Copy:
        types = _stored_types(table)
        nothing = Piece(job.runtime.spark.range(0), [None] * len(types), {})
        pieces = list(table._pieces(list(types), None)) or [nothing]
        frames = [
            piece.frame.select(*(_column(piece, i, type_).alias(f"c{i}") for i, type_ in enumerate(types.values())))
            for piece in pieces
        ]
        copy = cls(table, types, union_all(frames))
        time = copy._operand(table.time_column)
        rows = copy.rows.join(_times(table, job), F.expr(f"{as_text(time.name, time.type)} = spelling"), "inner")
        return replace(copy, rows=work.materialise(rows.drop("spelling")))

    def _operand(self, stored_name: str) -> Operand:
        stored = stored_type(self.types[stored_name])
        return Operand(f"({stored.carried(f'c{list(self.types).index(stored_name)}')})", stored.value)

    def operand(self, attribute: str) -> Operand:
        """An attribute or a role, as rules read it."""
        return self._operand(self.table.stored_names[attribute])

    def column_of(self, attribute: str) -> str:
        return f"c{list(self.types).index(self.table.stored_names[attribute])}"

    def is_key(self, attribute: str) -> bool:
        return self.column_of(attribute) in map(self.column_of, self.table.keys)

    def from_text(self, attribute: str, text: Column) -> Column:
        """Null where the column cannot hold the value; always for lists, maps and structs."""
        match type_ := self.types[self.table.stored_names[attribute]]:
            case T.TimestampType():
                return F.concat(text, F.lit("+00:00")).try_cast(type_)
            case T.BinaryType():
                return F.unhex(text)
            case T.AtomicType():
                return text.try_cast(type_)
        return F.lit(None)

    def _own_columns(self) -> DataFrame:
        return self.rows.drop("pos", "folder")

    def as_table(self) -> FrameTable:
        roles = {role: self.table.stored_names[role] for role in (*self.table.keys, "label")}
        names = ColumnNames(roles | {"t": self.table.time_column})
        return FrameTable(self._own_columns(), self.table.where, "src" in roles, names, list(self.types))

    def as_frame(self) -> DataFrame:
        return self._own_columns().toDF(*self.types)

    def write(self, location: str) -> None:
        """One folder for each snapshot."""
        time = self.table.time_column
        columns = [f"c{index}" for index, name in enumerate(self.types) if name != time]
        rows = self.rows if self.table.runtime.is_sail else self.rows.hint("rebalance", "folder")
        with self.table.runtime.working(_PUBLISHING):
            rows = rows.select(*columns, "folder").toDF(*(name for name in self.types if name != time), time)
            rows.write.parquet(location, partitionBy=time)
