"""A mapping's `types`: reads a cell as a number, a date and so on. A cell that does not fit comes out absent."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa

from tgfd_spark.engine.values import number_text
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.value_types import BOOLEAN, DATE, DOUBLE_OR_INTEGER, FLOAT, INTEGER, TIMESTAMP, Kind, ValueType
from tgfd_spark.sources.mapping.cells import Cell, text_of

_NUMBER = r"^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)?$"
_WHOLE_NUMBER = r"^[+-]?[0-9]+([.]0*)?$"
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ISO_TIMESTAMP = f"^{_DAY}T[0-9]{{2}}:[0-9]{{2}}:[0-9]{{2}}([.][0-9]+)?(Z|[+-][0-9]{{2}}:[0-9]{{2}})$"
_SHORT_DATE = "^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})"
_ISO_ORDER = {"day-first": "$3-$2-$1", "month-first": "$3-$1-$2"}
_TRUE = "'true', 't', 'yes', 'y', '1', '1.0'"
_FALSE = "'false', 'f', 'no', 'n', '0', '0.0'"

ADVICE = {
    "date": " (write 2024-01-31, or give --date-order)",
    "timestamp": " (write 2024-01-31T12:00, or give --date-order)",
}


def _replaced(text: str, *patterns_and_replacements: tuple[str, str]) -> str:
    for pattern, replacement in patterns_and_replacements:
        text = f"regexp_replace({text}, '{pattern}', '{replacement}')"
    return text


def _if_like(text: str, pattern: str) -> str:
    return f"IF({text} RLIKE '{pattern}', {text}, NULL)"


def _typed(value: str, type_: ValueType, arrow: pa.DataType) -> Cell:
    return Cell(value, type_, text_of(value, type_), exact=f"CAST({value} AS STRING)", arrow=arrow)


def _whole_digits(text: str) -> str:
    return _replaced(_if_like(text, _WHOLE_NUMBER), ("[.]0*$", ""))


def _double(text: str) -> str:
    finite = f"nullif(try_cast({_if_like(text, _NUMBER)} AS DOUBLE), CAST('Infinity' AS DOUBLE))"
    return f"(nullif({finite}, CAST('-Infinity' AS DOUBLE)) + 0.0D)"


def is_too_long_for_a_double(cell: Cell) -> str:
    """Whether the cell is a whole number that a double may round."""
    return f"({cell.text} RLIKE '^ *[+-]?[0-9]{{16,}}([.]0*)? *$')"


def _number(text: str, *, has_long_integers: bool) -> Cell:
    double = _double(text)
    integer = f"CAST(try_cast({_whole_digits(text)} AS DECIMAL(38,0)) AS STRING)"
    shortest = f"coalesce({integer}, {number_text(double, FLOAT)})"
    if has_long_integers:
        return Cell(shortest, DOUBLE_OR_INTEGER, shortest, exact=shortest, arrow=pa.float64())
    return replace(_typed(double, FLOAT, pa.float64()), text=shortest)


def _iso_timestamp(text: str, date_order: str | None) -> str:
    """`2024-1-5 9:30` gives `2024-01-05T09:30:00Z`. Null for what has no such form."""
    steps = []
    if date_order:
        steps.append((_SHORT_DATE, _ISO_ORDER[date_order]))
    steps += [
        ("^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1-$2-$3"),
        ("^([0-9]{4})[/.]([0-9]+)[/.]", "$1-$2-"),
        ("^([0-9]{4})-([0-9])-", "$1-0$2-"),
        ("^(.{7})-([0-9])($|[ T])", "$1-0$2$3"),
        ("^(.{10})$", "$1 00:00"),
        ("^(.{10})[ T]([0-9]):", "$1 0$2:"),
        ("^(.{10}[ T][0-9]{2}:[0-9]{2})($|[^:])", "$1:00$2"),
        (" ?(UTC|GMT|Z)$", ""),
        (":([0-9.]+) ?([+-][0-9]{2})$", ":$1$2:00"),
        (":([0-9.]+) ?([+-][0-9]{2}):?([0-9]{2})$", ":$1$2:$3"),
    ]
    # A timestamp without a zone is in UTC, whatever the session's zone is.
    zoned = _replaced(f"concat({_replaced(text, *steps)}, 'Z')", ("([+-][0-9]{2}:[0-9]{2})Z$", "$1"))
    return f"nullif(regexp_extract(replace({zoned}, ' ', 'T'), '{_ISO_TIMESTAMP}', 0), '')"


def _microseconds(text: str, date_order: str | None) -> str:
    return f"unix_micros(try_cast({_iso_timestamp(text, date_order)} AS TIMESTAMP))"


def as_declared(cell: Cell, declared: str, date_order: str | None, *, has_long_integers: bool = False) -> Cell:
    """`declared` is one of `DECLARED_TYPES`. With `has_long_integers`, numbers keep all their digits."""
    text = f"trim({cell.text})"
    match declared:
        case "number" if cell.type.kind is Kind.FLOAT:
            return cell
        case "number":
            return _number(text, has_long_integers=has_long_integers)
        case "integer":
            return _typed(f"try_cast({_whole_digits(text)} AS BIGINT)", INTEGER, pa.int64())
        case "boolean":
            value = f"CASE WHEN lower({text}) IN ({_TRUE}) THEN true WHEN lower({text}) IN ({_FALSE}) THEN false END"
            return _typed(f"({value})", BOOLEAN, pa.bool_())
        case "timestamp" if cell.type.kind is Kind.TIMESTAMP:
            return cell
        case "timestamp":
            return _typed(_microseconds(text, date_order), TIMESTAMP, pa.timestamp("us", "UTC"))
        case "date":
            micros = _microseconds(text, date_order)
            days = f"IF({micros} % {MICROS_PER_DAY} = 0, {micros} DIV {MICROS_PER_DAY}, NULL)"
            return _typed(days, DATE, pa.date32())
    return Cell.of_text(cell.text)


def is_misfit(cell: Cell, typed: Cell) -> str:
    """Whether `cell` holds something that `as_declared` could not read. A blank cell is absent."""
    return f"(trim({cell.text}) != '' AND {typed.value} IS NULL)"
