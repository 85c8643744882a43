"""A table that is a DataFrame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.parquet import Piece, numbered_column
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.stored_types import MOST_NESTING, StoredType, stored_type
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.sources.column_names import ColumnNames


class FrameTable(Table):
    """A DataFrame with a `t` column. `column_names` stand in for its own."""

    def __init__(
        self, frame: DataFrame, where: str, of_edges: bool, names: ColumnNames, column_names: Sequence[str] = ()
    ) -> None:
        self._fields = frame.schema.fields
        self.names = list(column_names or (field.name for field in self._fields))
        self.frame = frame.toDF(*(f"stored{index}" for index in range(len(self._fields))))
        """Its columns go by position, because Spark would take `Name` and `name` for one column."""
        self._types = [stored_type(field.dataType) for field in self._fields]
        stored = {}
        unreadable = {}
        uses = Counter(self.names)
        for name, type_ in zip(self.names, self._types, strict=True):
            if uses[name] > 1:
                unreadable[name] = f"{where}: two columns are named {name!r}"
            elif type_.nesting > MOST_NESTING:
                unreadable[name] = (
                    f"{where}: column {name!r} is nested {type_.nesting} deep; the limit is {MOST_NESTING}"
                )
            else:
                stored[name] = type_.value
        super().__init__(Runtime(frame.sparkSession), where, of_edges, stored, names, unreadable)
        if self.time_value.kind is not Kind.TEXT:
            self.time_type = self._fields[self.names.index(self.time_column)].dataType

    def _pieces(self, names: Sequence[str], spellings: Collection[Spelling] | None) -> Iterator[Piece]:
        columns = []
        types: list[StoredType | None] = []
        for index, name in enumerate(names):
            if name not in self.names:
                types.append(None)
                continue
            source = self.names.index(name)
            columns.append(numbered_column(F.col(f"stored{source}"), self._fields[source].dataType).alias(f"c{index}"))
            types.append(self._types[source])
        yield Piece(self.frame.select(*columns), types, {})
