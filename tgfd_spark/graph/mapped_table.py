"""A table that a mapping makes. Nothing is stored: a query reads the user's tables, and only the columns it needs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.parquet import Piece
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import as_time, carrier, recast
from tgfd_spark.engine.workspace import no_rows_of, union_all
from tgfd_spark.graph.frame_table import FrameTable
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import DATE, INTEGER, TEXT, TIMESTAMP, Kind, ValueType, wider_type
from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.mapping.cells import Cell
from tgfd_spark.sources.mapping.mapped_rows import MappedRows
from tgfd_spark.sources.sides import EDGES, KEYS

_TIME_TYPES = {"integer": INTEGER, "date": DATE, "timestamp": TIMESTAMP}


def _widest_types(cells: Mapping[str, Sequence[tuple[Cell, str]]]) -> tuple[dict[str, ValueType], dict[str, str]]:
    """Each attribute's type in all tables; and for those that have none, why."""
    types = {}
    unreadable = {}
    for name, own in cells.items():
        widest = own[0][0].type if own else TEXT
        for cell, where in own:
            both = wider_type(widest, cell.type)
            if both is None:
                change = f"it is {widest.name} in {own[0][1]} but {cell.type.name} in {where}"
                unreadable[name] = f"column {name!r} changes type: {change}; the mapping's 'types' can give it one"
                break
            widest = both
        else:
            types[name] = widest
    return types, unreadable


def _as_stored(column: str, type_: ValueType) -> str:
    """A carried value in the Spark type that a file would have for it."""
    if type_.kind is Kind.DATE:
        return as_time(column, T.DateType())
    if type_ == TIMESTAMP:
        return as_time(column, T.TimestampType())
    return column


class MappedTable(Table):
    """`ticks` are the snapshots that it may have rows in, and `kind` is that of their times."""

    def __init__(self, runtime: Runtime, where: str, mapped: MappedRows, ticks: Sequence[int], kind: str) -> None:
        cells = mapped.cells()
        types, unreadable = _widest_types(cells)
        roles = {"t": _TIME_TYPES[kind]} | dict.fromkeys((*KEYS[mapped.side], "label"), TEXT)
        super().__init__(runtime, where, mapped.side == EDGES, roles | types, ColumnNames(), unreadable)
        self._mapped = mapped
        ticks_in_a_unit = MICROS_PER_DAY if kind == "date" else 1
        self._ticks: dict[Spelling, int] = {tick // ticks_in_a_unit: tick for tick in ticks}
        self.doubtful_keys = ()
        self.holds_periods = mapped.holds_periods
        self.is_empty = not mapped.kinds
        self.valueless = {name for name, own in cells.items() if not own}

    def _read(self, name: str, cell: Cell) -> str:
        wanted = self.columns[name]
        if not cell.has_values or name not in self.stored_types:
            return f"CAST(NULL AS {carrier(wanted)})"
        return recast(cell.value, cell.type, wanted)

    def _rows(self, columns: Mapping[str, str], stamps: Mapping[Spelling, int] | None, *, as_masks: bool) -> DataFrame:
        if stamps is None:
            stamps = {spelling: int(spelling) for spelling in self._ticks}
        if len(set(stamps.values())) < len(stamps):
            return self._with_shared_stamps(columns, stamps)
        by_tick = {self._ticks[spelling]: stamp for spelling, stamp in stamps.items() if spelling in self._ticks}
        sources = {name: name for name in (*self.keys, "label")}
        readers = {name: partial(self._read, name) for name in columns.values() if name not in sources}
        sources |= {name: f"a{index}" for index, name in enumerate(readers)}
        frames = list(self._mapped.frames(readers, by_tick, as_masks=as_masks))
        if not frames:
            carriers = {alias: carrier(self.columns[name]) for alias, name in columns.items()}
            return no_rows_of(self.runtime.spark, {"t": "BIGINT"} | carriers)
        return union_all(frames).selectExpr("t", *(f"{sources[name]} AS {alias}" for alias, name in columns.items()))

    def _with_shared_stamps(self, columns: Mapping[str, str], stamps: Mapping[Spelling, int]) -> DataFrame:
        """Rows are merged by their `t`, so snapshots that share a stamp must be kept apart until that is done."""
        numbers = {spelling: number for number, spelling in enumerate(stamps)}
        lookup = self.runtime.lookup(snapshot=list(numbers.values()), stamp=list(stamps.values()))
        rows = self.rows(columns, numbers).join(lookup, F.expr("t = snapshot"), "inner")
        return rows.selectExpr("stamp AS t", *columns)

    def rows(self, columns: Mapping[str, str], stamps: Mapping[Spelling, int] | None = None) -> DataFrame:
        return self._rows(columns, stamps, as_masks=False)

    def masked_rows(self, columns: Mapping[str, str], bits: Mapping[Spelling, int]) -> DataFrame:
        return self._rows(columns, bits, as_masks=True)

    def known_counts(self) -> dict[tuple[Spelling, str | None], int] | None:
        if not self.holds_periods:
            return None
        spellings = {tick: spelling for spelling, tick in self._ticks.items()}
        counts = self._mapped.period_counts()
        return {(spellings[tick], label): count for (tick, label), count in counts.items() if tick in spellings}

    def _pieces(self, names: Sequence[str], spellings: Collection[Spelling] | None) -> Iterator[Piece]:
        return self.as_stored()._pieces(names, spellings)

    def as_stored(self) -> FrameTable:
        aliases = {f"c{index}": name for index, name in enumerate(self.columns)}
        values = [_as_stored(alias, self.columns[name]) for alias, name in aliases.items()]
        frame = self.rows(aliases).distinct().selectExpr(_as_stored("t", self.time_value), *values)
        return FrameTable(frame, self.where, "src" in self.keys, ColumnNames(), ["t", *aliases.values()])
