"""Values as the engine carries them, and as results show them: the same on every runtime and in every time zone.

Dates and timestamps travel as integers (see `instants`). Functions here take and give SQL over the engine's own
column names; no text of a user's ever enters it.
"""

from __future__ import annotations

from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import types as T

from tgfd_spark.instants import MICROS_PER_DAY
from tgfd_spark.planning.catalog import BOOLEAN, DATE, FLOAT, INTEGER, TEXT, TIMESTAMP, Kind, ValueType


@dataclass(frozen=True)
class StoredType:
    """A column's type where it is stored, and the SQL that turns such a `{0}` into the value that is carried."""

    value: ValueType
    conversion: str


def _decimal(precision: int, scale: int, name: str = "") -> StoredType:
    name = name or f"decimal({precision},{scale})"
    return StoredType(ValueType(Kind.DECIMAL, name, precision, scale), f"CAST({{0}} AS DECIMAL({precision},{scale}))")


STORED_TEXT = StoredType(TEXT, "CAST({0} AS STRING)")
STORED_NANOSECONDS = StoredType(TIMESTAMP, "({0} - pmod({0}, 1000)) DIV 1000")
_UNSIGNED_64 = _decimal(20, 0, INTEGER.name)
# Casting to a zoned timestamp would move the hours that the session's zone skips in spring.
_WALL_CLOCK = (
    f"CAST(unix_date(CAST({{0}} AS DATE)) AS BIGINT) * {MICROS_PER_DAY}"
    " + CAST(hour({0}) * 60 + minute({0}) AS BIGINT) * 60000000"
    " + CAST(extract(SECOND FROM {0}) * 1000000 AS BIGINT)"
)


def stored_type(spark_type: T.DataType) -> StoredType:
    match spark_type:
        case T.StringType() | T.CharType() | T.VarcharType() | T.NullType():
            return STORED_TEXT
        case T.ByteType() | T.ShortType() | T.IntegerType() | T.LongType():
            return StoredType(INTEGER, "CAST({0} AS BIGINT)")
        case T.DoubleType():
            return StoredType(FLOAT, "{0} + 0.0D")  # makes -0.0 the same as 0.0
        case T.FloatType():
            # By way of its text, so that a stored 0.1 equals the constant 0.1.
            return StoredType(ValueType(Kind.FLOAT, "float"), "CAST(CAST({0} AS STRING) AS DOUBLE) + 0.0D")
        case T.DecimalType():
            return _decimal(spark_type.precision, spark_type.scale)
        case T.BooleanType():
            return StoredType(BOOLEAN, "{0}")
        case T.DateType():
            return StoredType(DATE, "CAST(unix_date({0}) AS BIGINT)")
        case T.TimestampType():
            return StoredType(TIMESTAMP, "unix_micros({0})")
        case T.TimestampNTZType():
            return StoredType(TIMESTAMP, _WALL_CLOCK.format("CAST({0} AS TIMESTAMP_NTZ)"))
        case T.BinaryType():
            return StoredType(ValueType(Kind.OPAQUE, "binary"), "hex({0})")
        case T.ArrayType() | T.MapType() | T.StructType():
            return StoredType(ValueType(Kind.OPAQUE, spark_type.simpleString()), "IF({0} IS NULL, NULL, to_json({0}))")
    return StoredType(ValueType(Kind.OPAQUE, spark_type.simpleString()), "CAST({0} AS STRING)")


def spark_type_of(arrow: pa.DataType) -> T.DataType | None:
    """How Spark reads a Parquet column; None if it cannot."""
    from pyspark.errors import PySparkException
    from pyspark.sql.pandas.types import from_arrow_type

    if pa.types.is_dictionary(arrow):
        return spark_type_of(arrow.value_type)
    if pa.types.is_string_view(arrow):
        return T.StringType()
    if pa.types.is_uint64(arrow):
        return T.DecimalType(20, 0)
    if pa.types.is_unsigned_integer(arrow):
        return T.LongType()
    if pa.types.is_date(arrow):
        return T.DateType()
    if (pa.types.is_decimal(arrow) and arrow.precision > 38) or pa.types.is_time(arrow) or pa.types.is_duration(arrow):
        return None
    try:
        return from_arrow_type(arrow, prefer_timestamp_ntz=True)
    except PySparkException:
        return None


def stored_type_of_arrow(arrow: pa.DataType) -> StoredType | None:
    if pa.types.is_uint64(arrow):
        return _UNSIGNED_64
    spark_type = spark_type_of(arrow)
    return None if spark_type is None else stored_type(spark_type)


def carrier(value: ValueType) -> str:
    """The SQL type in which a value travels."""
    if value.kind is Kind.DECIMAL:
        return f"DECIMAL({value.precision},{value.scale})"
    other = {Kind.TEXT: "STRING", Kind.OPAQUE: "STRING", Kind.FLOAT: "DOUBLE", Kind.BOOLEAN: "BOOLEAN"}
    return other.get(value.kind, "BIGINT")


def _float_text(column: str) -> str:
    """Spark and Sail switch to an exponent at different sizes, and spell it differently."""
    own = f"CAST({column} AS STRING)"
    plain = f"try_cast(try_cast({own} AS DECIMAL(38,22)) AS STRING)"
    return f"""CASE
        WHEN isnan({column}) THEN 'NaN'
        WHEN {column} = CAST('Infinity' AS DOUBLE) THEN 'Infinity'
        WHEN {column} = CAST('-Infinity' AS DOUBLE) THEN '-Infinity'
        WHEN abs({column}) >= 1E16D OR abs({column}) < 1E-5D THEN replace(lower({own}), '.0e', 'e')
        WHEN instr({own}, 'E') = 0 THEN {own}
        ELSE regexp_replace(regexp_replace({plain}, '0+$', ''), '[.]$', '.0') END"""


def _timestamp_text(column: str) -> str:
    time = f"pmod({column}, {MICROS_PER_DAY})"

    def padded(number: str, width: int = 2) -> str:
        return f"lpad(CAST({number} AS STRING), {width}, '0')"

    day = as_text(f"({column} - {time}) DIV {MICROS_PER_DAY}", DATE)
    clock = ", ':', ".join(padded(f"{time} DIV {unit} % 60") for unit in (3_600_000_000, 60_000_000, 1_000_000))
    fraction = f"regexp_replace(concat('.', {padded(f'{time} % 1000000', 6)}), '[.]?0*$', '')"
    return f"IF({column} IS NULL, NULL, concat({day}, ' ', {clock}, {fraction}))"


def as_text(column: str, value: ValueType) -> str:
    match value.kind:
        case Kind.TEXT | Kind.OPAQUE:
            return column
        case Kind.FLOAT:
            return _float_text(column)
        case Kind.DECIMAL:
            return f"try_cast({column} AS STRING)"  # a plain cast writes 0E-10 outside ANSI mode
        case Kind.DATE:
            return f"CAST(date_from_unix_date(CAST({column} AS INT)) AS STRING)"
        case Kind.TIMESTAMP:
            return _timestamp_text(column)
    return f"CAST({column} AS STRING)"


def as_time(column: str, time_type: T.DataType) -> str:
    """An instant in the type that the graph gave its `t`."""
    match time_type:
        case T.DateType():
            return f"date_from_unix_date(CAST({column} AS INT))"
        case T.TimestampType():
            return f"timestamp_micros({column})"
        case T.TimestampNTZType():
            return f"CAST({_timestamp_text(column)} AS TIMESTAMP_NTZ)"
    return f"CAST({column} AS {time_type.simpleString()})"
