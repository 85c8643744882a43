"""Where a mapped table's rows get their time. Only the distinct times come to the driver, which reads them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from tgfd_spark.errors import InputError
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import DATE, INTEGER, TIMESTAMP, Kind
from tgfd_spark.sources.bookkeeping import FROM, TIME, TO
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.rows import Rows, as_text
from tgfd_spark.sources.history.sampling import Every
from tgfd_spark.sources.mapping.cells import Cell
from tgfd_spark.sources.mapping.headers import Header
from tgfd_spark.sources.mapping.inputs import TimeColumn
from tgfd_spark.sources.row_times import RowTimes, When
from tgfd_spark.sources.source_files import SourceFile

_NO_INSTANT = -(2**62)
_ARROW_TYPES = {INTEGER: pa.int64(), DATE: pa.date32(), TIMESTAMP: pa.timestamp("us")}


def when_of(header: Header, source: SourceFile, row_times: RowTimes) -> When:
    """A time that is a template is named by the template's own text."""
    table = header.table
    if table.is_timeless:
        return When()
    if not table.time:
        return row_times.of_table(source, list(header.present))
    names = []
    for value in table.time:
        template = header.templates[value]
        assert template is not None
        names.append(header.columns[template.columns[0]] if template.is_one_column else value.choices[0])
    if len(names) == 1:
        return When(column=names[0])
    return When(period=(names[0], names[1]))


def _key_of(cell: Cell, every: Every | None) -> str:
    """SQL for a time that is never null. Events that `every` will group are rounded down, so that they are few."""
    if cell.type not in _ARROW_TYPES:
        return f"coalesce({cell.text}, '')"
    value = cell.value
    if every and every.unit and cell.type == TIMESTAMP:
        span = MICROS_PER_DAY if every.is_whole_days else every.after(0, 1)
        value = f"({value} - pmod({value}, {span}))"
    return f"coalesce({value}, {_NO_INSTANT}L)"


def _times_of(keys: pa.ChunkedArray, cell: Cell) -> pa.Array:
    """Undoes `_key_of`."""
    if cell.type not in _ARROW_TYPES:
        return pa.array([key or None for key in keys.to_pylist()], pa.string())
    counts = keys.to_numpy()
    times = pa.array(counts, mask=counts == _NO_INSTANT)
    if cell.type == DATE:
        times = times.cast(pa.int32())
    return times.cast(_ARROW_TYPES[cell.type])


def read_times(
    frame: DataFrame, cells: Mapping[str, Cell], when: When, where: str, collector: Collector
) -> tuple[TimeColumn, ...]:
    """For rows that the engine reads. `cells` are the columns that `when` names. A bad time is reported once."""
    names: Sequence[str] = when.period or [when.column or ""]
    for name in names:
        if cells[name].may_be_list or cells[name].type.kind is Kind.OPAQUE:
            raise InputError(f"{where}: column {name!r} holds no times")
    every = None if when.period else collector.settings.every
    columns = tuple(TimeColumn(_key_of(cells[name], every)) for name in names)
    keys = frame.selectExpr(*(f"{column.sql} AS key{index}" for index, column in enumerate(columns)))
    distinct = keys.distinct().toArrow()
    times = {name: _times_of(distinct.column(index), cells[name]) for index, name in enumerate(names)}
    numbered = Rows(pa.table(times), f"{where}, distinct time ", np.arange(1, len(distinct) + 1))
    readable = collector.row_times.timed(numbered, when)
    kept = distinct.take(readable.lines - 1)
    text_columns = (FROM, TO) if when.period else (TIME,)
    for column, own_keys, name in zip(columns, kept.columns, text_columns, strict=True):
        column.texts = dict(zip(own_keys.to_pylist(), as_text(readable.table[name]).to_pylist(), strict=True))
    return columns
