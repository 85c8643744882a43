"""The corrected copy of a DataFrame or a CSV file, made by the engine."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.cleaning.changes import TableChanges
from tgfd_spark.cleaning.copying.snapshots import Snapshots
from tgfd_spark.cleaning.marked_text import marked, unmarked
from tgfd_spark.engine.parquet import numbered_column
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.storage import Storage
from tgfd_spark.engine.stored_types import stored_type
from tgfd_spark.engine.values import as_text, recast
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.frame_table import FrameTable
from tgfd_spark.rules.value_types import ValueType

_KEEP_MICROSECONDS = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
# Only for rows that are materialised: these would change the meaning of a caller's own DataFrame.
_WRITING = _KEEP_MICROSECONDS | {"spark.sql.caseSensitive": "true", "spark.sql.session.timeZone": "UTC"}
_NO_SNAPSHOT = -1


def _stored_columns(table: FrameTable) -> dict[str, T.StructField]:
    """By the user's name, each column under a name of ours. One that has no type is text, which Parquet can hold."""
    columns = {}
    for name, field in zip(table.names, table.frame.schema, strict=True):
        unique = name
        while unique in columns or (unique != name and unique in table.names):
            unique += "_"
        columns[unique] = T.StructField(field.name, T.StringType()) if field.dataType == T.NullType() else field
    return columns


def _parsed(text: Column, type_: T.DataType) -> Column:
    """Null where the type has no such value, and always for lists, maps and structs."""
    match type_:
        case T.TimestampType():
            return F.concat(text, F.lit("+00:00")).try_cast(type_)
        case T.BinaryType():
            return F.unhex(text)
        case T.AtomicType():
            return text.try_cast(type_)
    return F.lit(None).cast(type_)


def _with_carried(rows: DataFrame, stored: Column, type_: T.DataType, operand: Operand) -> DataFrame:
    """Adds the column of `operand`: the value `stored` as rules read it."""
    own = stored_type(type_)
    rows = rows.withColumn("numbered", numbered_column(stored, type_))
    carried = recast(f"({own.carried('numbered')})", own.value, operand.type)
    return rows.withColumn(operand.name, F.expr(carried)).drop("numbered")


def changes_that_fit(table: FrameTable, changes: TableChanges) -> DataFrame:
    """Those whose suggestion is unchanged by being stored in its column and read again."""
    columns = _stored_columns(table)
    rows = changes.rows.withColumn("fits", F.lit(False))
    for target in changes.targets:
        type_ = columns[table.stored_names[target]].dataType
        again = Operand("again", table.columns[target])
        is_for_target = F.col("target") == target
        rows = _with_carried(rows, _parsed(F.when(is_for_target, unmarked("suggested")), type_), type_, again)
        rows = rows.withColumn("fits", F.col("fits") | (is_for_target & (marked(again) == F.col("suggested"))))
    return rows.where("fits").select(*changes.rows.columns)


class FrameCopy:
    """It is computed at once, and reads from `work`."""

    def __init__(self, table: FrameTable, changes: TableChanges, snapshots: Snapshots, work: Workspace) -> None:
        self._table = table
        self._columns = _stored_columns(table)
        for name, unique in zip(table.names, self._columns, strict=True):
            if unique != name:
                logger.warning("%s: two columns are named %r, so the copy names one %r", table.where, name, unique)
        rows = table.frame.select(*(self._own(field).alias(field.name) for field in self._columns.values()))
        with table.runtime.working(_KEEP_MICROSECONDS):
            self._rows = work.materialise(self._patched(self._in_snapshots(rows, snapshots), changes))

    @staticmethod
    def _own(field: T.StructField) -> Column:
        column = F.col(field.name)
        return column.cast("string") if field.dataType == T.StringType() else column

    def _with_operand(self, rows: DataFrame, stored_name: str, alias: str, value: ValueType) -> DataFrame:
        field = self._columns[stored_name]
        return _with_carried(rows, F.col(field.name), field.dataType, Operand(alias, value))

    def _in_snapshots(self, rows: DataFrame, snapshots: Snapshots) -> DataFrame:
        """Adds `pos` and the `spelling` of `t` in a folder's name, and leaves out the rows after `until`."""
        table = self._table
        rows = self._with_operand(rows, table.time_column, "time", table.time_value)
        rows = rows.withColumn("time", F.expr(as_text("time", table.time_value)))
        ticks = {row.time: snapshots.tick_of(row.time) for row in rows.select("time").distinct().collect()}
        ticks = {text: tick for text, tick in ticks.items() if snapshots.includes(tick)}
        if not ticks:
            return rows.where("false").withColumns({"pos": F.lit(_NO_SNAPSHOT), "spelling": F.lit("")})
        times = table.runtime.lookup(
            time=list(ticks),
            pos=[snapshots.positions.get(tick, _NO_SNAPSHOT) for tick in ticks.values()],
            spelling=[snapshots.spelling(tick) for tick in ticks.values()],
        )
        return rows.join(times, "time", "inner")

    def _patched(self, rows: DataFrame, changes: TableChanges) -> DataFrame:
        """The user's columns, with the changes in them, and `spelling`."""
        table = self._table
        operands = {}
        for index, name in enumerate(dict.fromkeys([*changes.keys, *changes.targets])):
            operands[name] = Operand(f"old{index}", table.columns[name])
            rows = self._with_operand(rows, table.stored_names[name], f"old{index}", table.columns[name])
        rows, suggestions = changes.with_suggestions(rows, operands)
        values = {field.name: F.col(field.name) for field in self._columns.values()}
        for target, suggestion in suggestions.items():
            field = self._columns[table.stored_names[target]]
            unchanged = F.when(F.col(suggestion).isNull(), values[field.name])
            values[field.name] = unchanged.otherwise(_parsed(unmarked(suggestion), field.dataType))
        return rows.select(*(value.alias(name) for name, value in values.items()), "spelling")

    def as_frame(self) -> DataFrame:
        return self._rows.drop("spelling").toDF(*self._columns)

    def write(self, storage: Storage, folder: str) -> None:
        """A folder for each snapshot. The engine reaches `folder` by itself."""
        runtime = self._table.runtime
        time_column = self._table.time_column
        others = {name: field.name for name, field in self._columns.items() if name != time_column}
        rows = self._rows if runtime.is_sail else self._rows.hint("rebalance", "spelling")
        with runtime.working(_WRITING):
            rows = rows.select(*others.values(), "spelling").toDF(*others, time_column)
            rows.write.parquet(runtime.write_location(folder), partitionBy=time_column)
