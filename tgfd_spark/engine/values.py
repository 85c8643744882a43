"""Values as the engine carries them, and as results show them: the same on every runtime and in every time zone.

Two carried values of one type are equal exactly where the contract says so. Dates and timestamps travel as numbers
(see `instants`), and a double has one NaN and no -0.0.

Functions here take and give SQL over the engine's own column names; no text of a user's ever enters it.
"""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import types as T

from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import DATE, DOUBLE_OR_INTEGER, NUMERIC, Kind, ValueType

NANOS_PER_SECOND = 1_000_000_000

_CARRIERS = {
    Kind.TEXT: "STRING",
    Kind.OPAQUE: "STRING",
    Kind.NUMBER: "STRING",
    Kind.FLOAT: "DOUBLE",
    Kind.BOOLEAN: "BOOLEAN",
}


def carrier(value: ValueType) -> str:
    """The SQL type in which a value travels."""
    if value.kind in _CARRIERS:
        return _CARRIERS[value.kind]
    if value.precision:
        return f"DECIMAL({value.precision},{value.scale})"
    return "BIGINT"


def text_constant(text: str) -> str:
    """A user's text in SQL. Hex digits can be nothing but text."""
    return f"CAST(X'{text.encode().hex()}' AS STRING)"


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


def _digits_of_whole_double(column: str) -> str:
    """Exact for a double that some 64-bit integer, signed or not, could equal; null for any other."""
    # Spark casts a double to a decimal by way of its shortest spelling, which would change the last digits.
    past_a_long = f"CAST(try_cast({column} / 4 AS BIGINT) AS DECIMAL(20,0)) * 4"
    return f"""CASE
        WHEN isnan({column}) OR abs({column}) > {2**64}D OR {column} % 1 != 0 THEN NULL
        WHEN abs({column}) < {2**63}D THEN CAST(try_cast({column} AS BIGINT) AS STRING)
        ELSE CAST({past_a_long} AS STRING) END"""


def _without_trailing_zeros(digits_with_a_point: str) -> str:
    return f"regexp_replace({digits_with_a_point}, '[.]?0*$', '')"


def number_text(column: str, value: ValueType) -> str:
    """One spelling for each number, whatever its type: 5, 5.0 and 5.00 are all '5'."""
    if value.kind is Kind.NUMBER:
        return column
    if value.kind is Kind.FLOAT:
        return f"coalesce({_digits_of_whole_double(column)}, {_float_text(column)})"
    text = as_text(column, value)
    return _without_trailing_zeros(text) if value.scale else text


def _double_or_integer_text(column: str) -> str:
    """As in a column of doubles, unless that would lose digits."""
    rounded = f"try_cast({column} AS DOUBLE)"
    return f"IF({_digits_of_whole_double(rounded)} != {column}, {column}, {_float_text(rounded)})"


def clock_text(nanos: str) -> str:
    """Nanoseconds since midnight as `10:30:00`, or `10:30:00.25`."""

    def padded(number: str, width: int) -> str:
        return f"lpad(CAST({number} AS STRING), {width}, '0')"

    hours = padded(f"{nanos} DIV {3600 * NANOS_PER_SECOND}", 2)
    minutes = padded(f"{nanos} DIV {60 * NANOS_PER_SECOND} % 60", 2)
    seconds = padded(f"{nanos} DIV {NANOS_PER_SECOND} % 60", 2)
    fraction = _without_trailing_zeros(f"concat('.', {padded(f'{nanos} % {NANOS_PER_SECOND}', 9)})")
    return f"IF({nanos} IS NULL, NULL, concat({hours}, ':', {minutes}, ':', {seconds}, {fraction}))"


def _timestamp_text(column: str, has_nanoseconds: bool) -> str:
    if has_nanoseconds:
        micros = f"CAST(floor({column}) AS BIGINT)"
        nanos_of_day = f"(pmod({micros}, {MICROS_PER_DAY}) * 1000 + CAST(({column} - {micros}) * 1000 AS BIGINT))"
    else:
        micros = column
        nanos_of_day = f"(pmod({micros}, {MICROS_PER_DAY}) * 1000)"
    day = as_text(f"({micros} - pmod({micros}, {MICROS_PER_DAY})) DIV {MICROS_PER_DAY}", DATE)
    return f"IF({column} IS NULL, NULL, concat({day}, ' ', {clock_text(nanos_of_day)}))"


def as_text(column: str, value: ValueType) -> str:
    """A carried value as results show it."""
    if value == DOUBLE_OR_INTEGER:
        return _double_or_integer_text(column)
    match value.kind:
        case Kind.TEXT | Kind.OPAQUE | Kind.NUMBER:
            return column
        case Kind.FLOAT:
            return _float_text(column)
        case Kind.DECIMAL:
            return f"try_cast({column} AS STRING)"  # a plain cast writes 0E-10 outside ANSI mode
        case Kind.DATE:
            return f"CAST(date_from_unix_date(CAST({column} AS INT)) AS STRING)"
        case Kind.TIMESTAMP:
            return _timestamp_text(column, has_nanoseconds=value.scale > 0)
    return f"CAST({column} AS STRING)"


def recast(column: str, source: ValueType, target: ValueType) -> str:
    """A carried value as one of another type: text, a wider type, or a narrower one that holds it."""
    if source == target:
        return column
    if target.kind is Kind.NUMBER and source.kind in NUMERIC:
        return number_text(column, source)
    if target.kind is Kind.TEXT:
        is_inexact = source.kind in (Kind.FLOAT, Kind.NUMBER)
        return number_text(column, source) if is_inexact else as_text(column, source)
    if source.kind is Kind.TIMESTAMP and source.scale > target.scale:
        return f"CAST(floor({column}) AS BIGINT)"
    return f"try_cast({column} AS {carrier(target)})"


def as_text_at(column: str, value: ValueType, earlier_types: Sequence[tuple[int, ValueType]], instant: str) -> str:
    """As results show it at an instant: in the type that the column had then, so that no later widening changes it."""
    cases = []
    for last_instant, earlier in earlier_types:
        text = as_text(f"({recast(column, value, earlier)})", earlier)
        cases.append(f"WHEN {instant} <= CAST('{last_instant}' AS BIGINT) THEN {text}")
    if not cases:
        return as_text(column, value)
    return f"CASE {' '.join(cases)} ELSE {as_text(column, value)} END"


def as_time(column: str, time_type: T.DataType) -> str:
    """An instant in the type that the graph gave its `t`."""
    match time_type:
        case T.DateType():
            return f"date_from_unix_date(CAST({column} AS INT))"
        case T.TimestampType():
            return f"timestamp_micros({column})"
        case T.TimestampNTZType():
            return f"CAST({_timestamp_text(column, has_nanoseconds=False)} AS TIMESTAMP_NTZ)"
    return f"CAST({column} AS {time_type.simpleString()})"
