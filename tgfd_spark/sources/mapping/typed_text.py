"""Values of any Arrow type as text, and back with nothing lost. In this form every engine can carry them.

A date, a time or a duration is its count of units, bytes are hex digits, and a list, map or struct is JSON for good.
"""

from __future__ import annotations

import uuid
from dataclasses import replace

import pyarrow as pa

from tgfd_spark.engine.parquet_types import NoEngineTypeError, physical_type, stored_type_of_arrow
from tgfd_spark.engine.values import carrier
from tgfd_spark.engine.widening import is_bytes, is_uuid, plain
from tgfd_spark.rules.value_types import DATE, TIMESTAMP
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.conversions import parsed
from tgfd_spark.sources.columns.mixed_columns import unchunked
from tgfd_spark.sources.formats.rows import Column
from tgfd_spark.sources.mapping.cells import Cell


def _count_type(type_: pa.DataType) -> pa.DataType:
    return pa.int32() if type_.bit_width == 32 else pa.int64()


def encoded(column: Column) -> Column:
    """Of a column that is not nested."""
    type_ = column.type
    if is_uuid(type_):
        return cell_text(column)
    if isinstance(type_, pa.BaseExtensionType):
        return encoded(unchunked(column).storage)
    if is_bytes(type_):
        return pa.array([None if cell is None else cell.hex().upper() for cell in column.to_pylist()], pa.string())
    if pa.types.is_temporal(type_):
        column = column.cast(_count_type(type_))
    elif pa.types.is_float16(type_):
        column = column.cast(pa.float32())
    return column.cast(pa.string())


def decoded(texts: Column, type_: pa.DataType) -> Column:
    """Among doubles, a whole number that a double would round stays an integer."""
    if is_uuid(type_):
        return pa.array([None if text is None else uuid.UUID(text).bytes for text in texts.to_pylist()], type_)
    if isinstance(type_, pa.BaseExtensionType):
        return type_.wrap_array(decoded(texts, type_.storage_type))
    if is_bytes(type_):
        return pa.array([None if text is None else bytes.fromhex(text) for text in texts.to_pylist()], type_)
    if pa.types.is_temporal(type_):
        return texts.cast(_count_type(type_)).cast(type_)
    if pa.types.is_float16(type_):
        return texts.cast(pa.float32()).cast(type_)
    if pa.types.is_float64(type_):
        return parsed(texts, type_)
    return texts.cast(type_)


def cell_of(exact: str, text: str, type_: pa.DataType) -> Cell:
    """For the column `exact`, which holds what `encoded` made of a `type_`, and the column of its `text`."""
    as_text = replace(Cell.of_text(exact), text=text, arrow=type_)
    if is_uuid(type_) or plain(type_) == pa.string():
        return as_text
    try:
        stored = stored_type_of_arrow(pa.float32() if pa.types.is_float16(type_) else type_)
    except NoEngineTypeError:
        return as_text
    if is_bytes(plain(type_)) or stored.value in (DATE, TIMESTAMP):
        value = f"CAST({exact} AS {carrier(stored.value)})"
    else:
        read_as = "float" if pa.types.is_float16(type_) else physical_type(type_).simpleString()
        value = f"({stored.carried(f'CAST({exact} AS {read_as})')})"
    return replace(as_text, value=value, type=stored.value)
