"""From the type of a DataFrame's column to the value that the engine carries."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyspark.sql import types as T

from tgfd_spark.engine.values import as_text, carrier, number_text, text_constant
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import (
    BOOLEAN,
    DATE,
    FLOAT,
    INTEGER,
    NUMERIC,
    TEXT,
    TIMESTAMP,
    Kind,
    ValueType,
    decimal_type,
)

MOST_NESTING = 16


@dataclass(frozen=True)
class StoredType:
    """A column's type where it is stored."""

    value: ValueType
    carried: Callable[[str], str]
    """From the SQL for a stored value to the SQL for the carried one. A struct's fields go by `field_name`."""
    nesting: int = 0
    """How many lists, maps and structs lie inside each other."""


def cast_to(value: ValueType) -> StoredType:
    return StoredType(value, lambda column: f"CAST({column} AS {carrier(value)})")


def _one_nan_and_one_zero(double: str) -> str:
    # Sail groups and joins doubles by their bits.
    return f"IF(isnan({double}), CAST('NaN' AS DOUBLE), {double} + 0.0D)"


def _single_as_double(single: str) -> str:
    # By way of its text, so that a stored 0.1 equals the constant 0.1.
    return _one_nan_and_one_zero(f"CAST(CAST({single} AS STRING) AS DOUBLE)")


def _wall_clock_micros(column: str) -> str:
    """Casting to a zoned timestamp would move the hours that the session's zone skips in spring."""
    wall_clock = f"CAST({column} AS TIMESTAMP_NTZ)"
    return (
        f"(CAST(unix_date(CAST({wall_clock} AS DATE)) AS BIGINT) * {MICROS_PER_DAY}"
        f" + CAST(hour({wall_clock}) * 60 + minute({wall_clock}) AS BIGINT) * 60000000"
        f" + CAST(extract(SECOND FROM {wall_clock}) * 1000000 AS BIGINT))"
    )


STORED_TEXT = cast_to(TEXT)
STORED_SINGLE = StoredType(ValueType(Kind.FLOAT, "float"), _single_as_double)


def stored_type(spark_type: T.DataType) -> StoredType:
    match spark_type:
        case T.StringType() | T.CharType() | T.VarcharType() | T.NullType():
            return STORED_TEXT
        case T.ByteType() | T.ShortType() | T.IntegerType() | T.LongType():
            return cast_to(INTEGER)
        case T.DoubleType():
            return StoredType(FLOAT, _one_nan_and_one_zero)
        case T.FloatType():
            return STORED_SINGLE
        case T.DecimalType():
            return cast_to(decimal_type(spark_type.precision, spark_type.scale))
        case T.BooleanType():
            return cast_to(BOOLEAN)
        case T.DateType():
            return StoredType(DATE, lambda column: f"CAST(unix_date({column}) AS BIGINT)")
        case T.TimestampType():
            return StoredType(TIMESTAMP, lambda column: f"unix_micros({column})")
        case T.TimestampNTZType():
            return StoredType(TIMESTAMP, _wall_clock_micros)
        case T.BinaryType():
            return StoredType(ValueType(Kind.OPAQUE, "binary"), lambda column: f"hex({column})")
        case T.ArrayType():
            return stored_list(stored_type(spark_type.elementType))
        case T.MapType():
            return stored_map(stored_type(spark_type.keyType), stored_type(spark_type.valueType))
        case T.StructType():
            return stored_struct([(field.name, stored_type(field.dataType)) for field in spark_type])
    opaque = ValueType(Kind.OPAQUE, spark_type.simpleString())
    if spark_type.typeName() == "variant":
        return StoredType(opaque, lambda column: f"to_json({column})")
    return cast_to(opaque)


# Lists, maps and structs travel as JSON with one spelling for each value, which no widening of their type changes.
# The engines' own `to_json` keeps a map's order, rounds numbers and times, and differs between them.


def field_name(index: int) -> str:
    """What a struct's field is called once it is read, so that the user's name for it stays out of SQL."""
    return f"f{index}"


def with_numbered_fields(spark_type: T.DataType) -> T.DataType:
    """The type to which a column is cast to give its structs' fields their `field_name`."""
    match spark_type:
        case T.ArrayType():
            return T.ArrayType(with_numbered_fields(spark_type.elementType))
        case T.MapType():
            return T.MapType(with_numbered_fields(spark_type.keyType), with_numbered_fields(spark_type.valueType))
        case T.StructType():
            types = [with_numbered_fields(field.dataType) for field in spark_type]
            return T.StructType([T.StructField(field_name(index), type_) for index, type_ in enumerate(types)])
    return spark_type


def _in_quotes(text: str) -> str:
    for character in '\\"\n\r\t':
        text = f"replace({text}, {text_constant(character)}, {text_constant(json.dumps(character)[1:-1])})"
    return f"""concat('"', {text}, '"')"""


def _json(column: str, stored: StoredType) -> str:
    """Of a value that is not null."""
    carried = stored.carried(column)
    if stored.nesting:
        return carried
    if stored.value.kind in NUMERIC:
        return number_text(carried, stored.value)
    if stored.value.kind is Kind.BOOLEAN:
        return as_text(carried, stored.value)
    if stored.value.kind is Kind.TEXT:
        return _in_quotes(carried)
    return f"""concat('"', {as_text(carried, stored.value)}, '"')"""


def _json_or_null(column: str, stored: StoredType) -> str:
    return f"IF({column} IS NULL, 'null', {_json(column, stored)})"


def _nested(name: str, nesting: int, brackets: str, contents: Callable[[str], str]) -> StoredType:
    def carried(column: str) -> str:
        return f"IF({column} IS NULL, NULL, concat('{brackets[0]}', {contents(column)}, '{brackets[1]}'))"

    return StoredType(ValueType(Kind.OPAQUE, name), carried, nesting)


def stored_list(element: StoredType) -> StoredType:
    nesting = element.nesting + 1
    item = f"item{nesting}"

    def items(column: str) -> str:
        return f"array_join(transform({column}, {item} -> {_json_or_null(item, element)}), ',')"

    return _nested(f"array<{element.value.name}>", nesting, "[]", items)


def stored_map(key: StoredType, value: StoredType) -> StoredType:
    nesting = max(key.nesting, value.nesting) + 1
    entry = f"entry{nesting}"

    def entries(column: str) -> str:
        key_json = _json(f"{entry}.key", key)
        if key.nesting or key.value.kind in NUMERIC | {Kind.BOOLEAN}:
            key_json = _in_quotes(key_json)
        entry_json = f"concat({key_json}, ':', {_json_or_null(f'{entry}.value', value)})"
        return f"array_join(array_sort(transform(map_entries({column}), {entry} -> {entry_json})), ',')"

    return _nested(f"map<{key.value.name},{value.value.name}>", nesting, "{}", entries)


def stored_struct(fields: Sequence[tuple[str, StoredType]]) -> StoredType:
    """Null fields are left out, so a struct that gains a field equals what it was until that field has a value."""
    by_name = sorted(enumerate(fields), key=lambda numbered: numbered[1][0])

    def members(column: str) -> str:
        parts = ["','", "CAST(NULL AS STRING)"]
        for index, (name, stored) in by_name:
            field = f"{column}.{field_name(index)}"
            key_json = text_constant(json.dumps(name, ensure_ascii=False) + ":")
            parts.append(f"IF({field} IS NULL, NULL, concat({key_json}, {_json(field, stored)}))")
        return f"concat_ws({', '.join(parts)})"

    names = ",".join(f"{name}:{stored.value.name}" for name, stored in fields)
    nesting = max((stored.nesting for _, stored in fields), default=0) + 1
    return _nested(f"struct<{names}>", nesting, "{}", members)
