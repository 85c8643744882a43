"""From the type of a Parquet column, as Arrow names it, to the value that the engine carries.

Spark has no type for some of them, but reads the integers or bytes in which they are stored. That is their *physical*
type, and the SQL here gives it its meaning back.
"""

from __future__ import annotations

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from tgfd_spark.engine.stored_types import (
    STORED_SINGLE,
    STORED_TEXT,
    StoredType,
    cast_to,
    stored_list,
    stored_map,
    stored_struct,
    stored_type,
)
from tgfd_spark.engine.values import NANOS_PER_SECOND, carrier, clock_text, number_text
from tgfd_spark.engine.widening import is_list, is_uuid, plain
from tgfd_spark.rules.value_types import (
    DURATION,
    MOST_DECIMAL_DIGITS,
    NANOSECOND_TIMESTAMP,
    TEXT,
    TIME_OF_DAY,
    UNSIGNED_64,
    decimal_type,
)

_NANOS_IN = {"s": NANOS_PER_SECOND, "ms": 1_000_000, "us": 1000, "ns": 1}


class NoEngineTypeError(Exception):
    """No engine can compare the values of this type."""


def is_nanosecond_timestamp(arrow: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(arrow) and arrow.unit == "ns")


def physical_scalar(arrow: pa.DataType) -> pa.DataType:
    """The type in which a value that is not nested reaches the engine."""
    if is_uuid(arrow) or pa.types.is_float16(arrow):
        return pa.binary()
    arrow = plain(arrow)
    if pa.types.is_null(arrow) or pa.types.is_time32(arrow):
        return pa.int32()
    if pa.types.is_uint64(arrow):
        return pa.decimal128(UNSIGNED_64.precision, 0)
    if pa.types.is_unsigned_integer(arrow) or pa.types.is_time64(arrow) or pa.types.is_duration(arrow):
        return pa.int64()
    if is_nanosecond_timestamp(arrow):
        return pa.int64()
    if pa.types.is_timestamp(arrow):
        return pa.timestamp("us", None if arrow.tz is None else "UTC")
    if pa.types.is_date(arrow):
        return pa.date32()
    if pa.types.is_decimal(arrow):
        if arrow.precision > MOST_DECIMAL_DIGITS:
            raise NoEngineTypeError
        return pa.decimal128(arrow.precision, arrow.scale)
    return arrow


def physical_type(arrow: pa.DataType) -> T.DataType:
    """The type in which Spark is asked for a column."""
    inner = plain(arrow)
    if pa.types.is_map(inner):
        return T.MapType(physical_type(inner.key_type), physical_type(inner.item_type))
    if is_list(inner):
        return T.ArrayType(physical_type(inner.value_type))
    if pa.types.is_struct(inner):
        return T.StructType([T.StructField(field.name, physical_type(field.type)) for field in inner])
    try:
        return from_arrow_type(physical_scalar(arrow), prefer_timestamp_ntz=True)
    except PySparkException:
        raise NoEngineTypeError from None


def _uuid_text(sixteen_bytes: str) -> str:
    return f"regexp_replace(lower(hex({sixteen_bytes})), '^(.{{8}})(.{{4}})(.{{4}})(.{{4}})', '$1-$2-$3-$4-')"


def _half_as_double(two_bytes: str) -> str:
    """A float16 is little-endian: a sign, 5 bits of exponent and 10 of fraction."""
    bits = f"CAST(conv(concat(substr(hex({two_bytes}), 3, 2), substr(hex({two_bytes}), 1, 2)), 16, 10) AS INT)"
    exponent = f"({bits} DIV 1024 % 32)"
    fraction = f"({bits} % 1024)"
    size = f"""CASE {exponent}
        WHEN 0 THEN {fraction} * pow(2, -24)
        WHEN 31 THEN CAST(IF({fraction} = 0, 'Infinity', 'NaN') AS DOUBLE)
        ELSE ({fraction} + 1024) * pow(2, {exponent} - 25) END"""
    return STORED_SINGLE.carried(f"CAST(IF({bits} >= 32768, -1, 1) * {size} AS FLOAT)")


def _nanos_as_micros(nanos: str) -> str:
    return f"CAST(CAST({nanos} AS DECIMAL(19,0)) * 0.001BD AS {carrier(NANOSECOND_TIMESTAMP)})"


def _stored_time(unit: str) -> StoredType:
    return StoredType(TIME_OF_DAY, lambda ticks: clock_text(f"(CAST({ticks} AS BIGINT) * {_NANOS_IN[unit]})"))


def _stored_duration(unit: str) -> StoredType:
    """In seconds."""
    seconds = decimal_type(28, 9)
    seconds_in_a_tick = f"{_NANOS_IN[unit] / NANOS_PER_SECOND:.9f}BD"

    def carried(ticks: str) -> str:
        return number_text(f"CAST(CAST({ticks} AS DECIMAL(19,0)) * {seconds_in_a_tick} AS {carrier(seconds)})", seconds)

    return StoredType(DURATION, carried)


def stored_type_of_arrow(arrow: pa.DataType) -> StoredType:
    """For a column that was read in its `physical_type`. Raises `NoEngineTypeError` if there is none."""
    if is_uuid(arrow):
        return StoredType(TEXT, _uuid_text)
    arrow = plain(arrow)
    if pa.types.is_map(arrow):
        return stored_map(stored_type_of_arrow(arrow.key_type), stored_type_of_arrow(arrow.item_type))
    if is_list(arrow):
        return stored_list(stored_type_of_arrow(arrow.value_type))
    if pa.types.is_struct(arrow):
        return stored_struct([(field.name, stored_type_of_arrow(field.type)) for field in arrow])
    if pa.types.is_null(arrow):
        return STORED_TEXT
    if pa.types.is_uint64(arrow):
        return cast_to(UNSIGNED_64)
    if pa.types.is_float16(arrow):
        return StoredType(STORED_SINGLE.value, _half_as_double)
    if is_nanosecond_timestamp(arrow):
        return StoredType(NANOSECOND_TIMESTAMP, _nanos_as_micros)
    if pa.types.is_time(arrow):
        return _stored_time(arrow.unit)
    if pa.types.is_duration(arrow):
        return _stored_duration(arrow.unit)
    return stored_type(physical_type(arrow))


def in_microseconds(arrow: pa.DataType, zone: str | None) -> pa.DataType:
    """The same type, with each timestamp in nanoseconds replaced by one in microseconds, in `zone`."""
    if pa.types.is_map(arrow):
        return pa.map_(in_microseconds(arrow.key_type, zone), in_microseconds(arrow.item_type, zone))
    if is_list(arrow):
        return pa.list_(in_microseconds(arrow.value_type, zone))
    if pa.types.is_struct(arrow):
        return pa.struct([(field.name, in_microseconds(field.type, zone)) for field in arrow])
    return pa.timestamp("us", zone) if is_nanosecond_timestamp(arrow) else arrow


def scalars_in(arrow: pa.DataType) -> list[pa.DataType]:
    """The types at the bottom of a nested one, or else the type itself."""
    inner = plain(arrow)
    if not inner.num_fields:
        return [arrow]
    scalars = []
    for index in range(inner.num_fields):
        scalars += scalars_in(inner.field(index).type)
    return scalars
