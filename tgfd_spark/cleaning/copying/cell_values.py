"""Reads the text that results show for a value back into the Arrow type of one file's column.

Values are *plain* here: Python objects that lose nothing, so a timestamp is its integer and a UUID is its bytes.
"""

from __future__ import annotations

import json
import math
import uuid
from collections.abc import Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from tgfd_spark.cleaning.copying.arrow_types import with_scalars
from tgfd_spark.engine.widening import is_list, is_uuid, plain
from tgfd_spark.rules import instants

_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_BOOLEANS = {"true": True, "false": False}


class DoesNotFitError(ValueError):
    """The type has no value with that text."""


def _plain_scalar(arrow: pa.DataType) -> pa.DataType:
    if is_uuid(arrow):
        return arrow.storage_type
    arrow = plain(arrow)
    if pa.types.is_temporal(arrow):
        return pa.int32() if arrow.bit_width == 32 else pa.int64()
    return pa.float32() if pa.types.is_float16(arrow) else arrow


def as_plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(with_scalars(column.type, _plain_scalar))


def array_of(values: Sequence[object], arrow: pa.DataType) -> pa.Array:
    """Plain values as a column of their own type."""
    return pa.array(values, with_scalars(arrow, _plain_scalar)).cast(arrow)


def comparable(value: Any) -> Hashable:
    """Equal for two plain values exactly where rules take them for one: NaN is NaN, and a map has no order."""
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    if isinstance(value, dict):
        return tuple(map(comparable, value.values()))
    if isinstance(value, list | tuple):
        items = tuple(map(comparable, value))
        is_map = isinstance(value, list) and any(isinstance(item, tuple) for item in value)
        return frozenset(items) if is_map else items
    return value  # type: ignore[no-any-return]


def _whole(number: Fraction | int | None) -> int:
    if number is None or number != int(number):
        raise DoesNotFitError
    return int(number)


def _float(text: str, arrow: pa.DataType) -> float:
    double = float(text)
    if not math.isfinite(double):
        return double
    if pa.types.is_float64(arrow):
        is_rounded_integer = text.lstrip("-").isdigit() and int(text) != double
        if is_rounded_integer:
            raise DoesNotFitError
        return double
    with np.errstate(over="ignore"):
        narrow = np.float32(np.float16(double)) if pa.types.is_float16(arrow) else np.float32(double)
    # A narrow float means the double of its shortest spelling.
    if float(str(narrow)) != double:
        raise DoesNotFitError
    return float(narrow)


def _seconds(text: str, arrow: pa.DataType) -> Fraction:
    """Of a duration, since midnight, or since 1970."""
    if pa.types.is_duration(arrow):
        return Fraction(text)
    clock, _, digits = text.partition(".")
    moment = f"1970-01-01 {clock}" if pa.types.is_time(arrow) else clock
    return Fraction(_whole(instants.parse_timestamp(moment)), 10**6) + Fraction(f"0.{digits}0")


def _scalar(text: str, arrow: pa.DataType) -> object:
    if pa.types.is_string(arrow):
        return text
    if pa.types.is_integer(arrow):
        return _whole(Fraction(text))
    if pa.types.is_floating(arrow):
        return _float(text, arrow)
    if pa.types.is_decimal(arrow):
        return Decimal(f"{_whole(Fraction(text) * 10**arrow.scale)}e{-arrow.scale}")
    if pa.types.is_boolean(arrow):
        return _BOOLEANS[text]
    if pa.types.is_date(arrow):
        days = _whole(instants.parse_date(text))
        return days if pa.types.is_date32(arrow) else days * 86_400_000
    if pa.types.is_temporal(arrow):
        return _whole(_seconds(text, arrow) * _TICKS_PER_SECOND[arrow.unit])
    return bytes.fromhex(text)


def _from_json(value: Any, arrow: pa.DataType) -> object:
    """`value` is a text, or a part of a nested value's JSON, whose numbers are still texts."""
    if value is None:
        return None
    if is_uuid(arrow):
        return uuid.UUID(value).bytes
    arrow = plain(arrow)
    if not pa.types.is_nested(arrow):
        return _scalar(json.dumps(value) if isinstance(value, bool) else value, arrow)
    if isinstance(value, str):
        value = json.loads(value, parse_int=str, parse_float=str, parse_constant=str, strict=False)
    if pa.types.is_map(arrow):
        return [(_from_json(key, arrow.key_type), _from_json(item, arrow.item_type)) for key, item in value.items()]
    if is_list(arrow):
        return [_from_json(item, arrow.value_type) for item in value]
    if not value.keys() <= {field.name for field in arrow}:
        raise DoesNotFitError
    return {field.name: _from_json(value.get(field.name), field.type) for field in arrow}


def read_value(text: str | None, arrow: pa.DataType, *, compares_as_text: bool) -> object:
    """The plain value of this type that has the text, or else `DoesNotFitError`. Nothing is ever rounded.

    In a column of integers, '5.0' gives 5, unless the column `compares_as_text`, as ids do that meet ids of text.
    """
    try:
        value = _from_json(text, arrow)
    except (ValueError, KeyError, ArithmeticError) as error:
        raise DoesNotFitError from error
    if compares_as_text and pa.types.is_integer(arrow) and text is not None and str(value) != text:
        raise DoesNotFitError
    return value


def fits(text: str | None, arrow: pa.DataType, *, compares_as_text: bool) -> bool:
    """Also minds what `read_value` leaves to Arrow: ranges, fixed lengths, and fields that take no null."""
    try:
        array_of([read_value(text, arrow, compares_as_text=compares_as_text)], arrow)
    except (ValueError, OverflowError, pa.ArrowException):
        return False
    return True
