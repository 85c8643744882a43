"""Values of any type as text, for ids, labels and a mapping's templates."""

from __future__ import annotations

import json
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.engine.widening import is_bytes, is_list, is_uuid, plain
from tgfd_spark.sources.columns.mixed_columns import is_mixed, unchunked, variants_of
from tgfd_spark.sources.formats.rows import Column, as_text

EXACT_IN_A_DOUBLE = 2.0**53

Spelling = Callable[[Column], Column]
"""`cell_text` or `canonical_text`."""


def _spelled(values: list[Any], spell: Callable[[Any], str]) -> Column:
    return pa.array([None if value is None else spell(value) for value in values], pa.string())


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _bytes_text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeError:
        return "\\x" + value.hex()


def _shortest_decimal(value: Decimal) -> str:
    text = format(value, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _float_text(column: Column) -> Column:
    """Tables that went through pandas hold NaN for null, and 7.0 for 7."""
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    doubles = column.cast(pa.float64())
    is_whole = pc.and_(pc.equal(pc.floor(doubles), doubles), pc.less(pc.abs(doubles), EXACT_IN_A_DOUBLE))
    integers = pc.if_else(is_whole, doubles, None).cast(pa.int64())
    others = pc.if_else(pc.or_(is_whole, pc.is_nan(doubles)), None, column)
    return pc.coalesce(integers.cast(pa.string()), others.cast(pa.string()))


def _each_variant(column: Column, spell: Spelling) -> Column:
    return pc.coalesce(pa.nulls(len(column), pa.string()), *map(spell, variants_of(column)))


def cell_text(column: Column) -> Column:
    """Each value as its type spells it: a decimal keeps its zeros, and a nested value is JSON in its stored order."""
    type_ = column.type
    if is_mixed(column):
        return _each_variant(column, cell_text)
    if is_uuid(type_):
        return _spelled(unchunked(column).storage.to_pylist(), lambda value: str(uuid.UUID(bytes=value)))
    if isinstance(type_, pa.BaseExtensionType):
        return cell_text(unchunked(column).storage)
    if pa.types.is_nested(type_):
        if str(pa.time64("ns")) in str(type_):  # Python's times would drop the nanoseconds
            return canonical_text(column)
        return _spelled(column.to_pylist(), _json)
    if is_bytes(type_):
        return _spelled(column.to_pylist(), _bytes_text)
    if pa.types.is_timestamp(type_) and type_.unit == "ns":
        nine_digits = column.cast(pa.timestamp("ns")).cast(pa.string())
        return pc.replace_substring_regex(nine_digits, "000$", "")
    if pa.types.is_floating(type_):
        return _float_text(column)
    return as_text(column)


def has_other_spellings(type_: pa.DataType) -> bool:
    """Whether `canonical_text` may differ from `cell_text`."""
    type_ = plain(type_)
    return bool(pa.types.is_nested(type_) or (pa.types.is_decimal(type_) and type_.scale != 0))


def canonical_text(column: Column) -> Column:
    """Like `cell_text`, but equal values get one text, however their type has widened.

    The decimal 1.50 is `1.5`, and the list [1.0] is `[1]`. Keys and fields are sorted, and null fields are left out.
    """
    if is_mixed(column):
        return _each_variant(column, canonical_text)
    if not has_other_spellings(column.type):
        return cell_text(column)
    if pa.types.is_decimal(column.type):
        return _spelled(column.to_pylist(), _shortest_decimal)
    return _spelled(_json_values(unchunked(column)), _json)


def _json_values(array: pa.Array) -> list[Any]:
    """A Python value for each of Arrow's, at full precision."""
    type_ = array.type
    if pa.types.is_dictionary(type_):
        return _json_values(array.dictionary_decode())
    if isinstance(type_, pa.BaseExtensionType) and not is_uuid(type_):
        return _json_values(array.storage)
    if pa.types.is_struct(type_):
        return _struct_values(array)
    if pa.types.is_map(type_):
        return _map_values(array)
    if is_list(type_):
        return _list_values(array, _json_values(array.flatten()))
    if pa.types.is_floating(type_) or pa.types.is_decimal(type_):
        return _number_values(array)
    if pa.types.is_timestamp(type_) or pa.types.is_time(type_) or pa.types.is_duration(type_):
        return _time_values(array)
    return list(array.to_pylist())


def _struct_values(array: pa.Array) -> list[Any]:
    records: list[Any] = [{} if is_there else None for is_there in array.is_valid().to_pylist()]
    fields = {field.name: child for field, child in zip(array.type, array.flatten(), strict=True)}
    for name in sorted(fields):
        for record, value in zip(records, _json_values(fields[name]), strict=True):
            if value is not None:
                record[name] = value
    return records


def _list_values(array: pa.Array, elements: list[Any]) -> list[Any]:
    """`elements` are those of all lists, one after another."""
    lists: list[Any] = []
    start = 0
    for length in pc.list_value_length(array).to_pylist():
        if length is None:
            lists.append(None)
        else:
            lists.append(elements[start : start + length])
            start += length
    return lists


def _map_values(array: pa.Array) -> list[Any]:
    entry = pa.struct([array.type.key_field, array.type.item_field])
    as_lists = array.cast(pa.list_(entry))
    keys, items = as_lists.flatten().flatten()
    entries = list(zip(_json_values(keys), _json_values(items), strict=True))
    return [None if pairs is None else sorted(pairs, key=_json) for pairs in _list_values(as_lists, entries)]


def _number_values(array: pa.Array) -> list[Any]:
    if array.type in (pa.float16(), pa.float32()):
        # By way of its text, as in a check, where a stored 0.1 is 0.1.
        array = array.cast(pa.float32()).cast(pa.string()).cast(pa.float64())

    def simplest(number: Any) -> Any:
        if isinstance(number, Decimal):
            return int(number) if number == int(number) else _shortest_decimal(number)
        is_whole = number is not None and number.is_integer() and abs(number) <= 2**64
        return int(number) if is_whole else number

    return list(map(simplest, array.to_pylist()))


def _time_values(array: pa.Array) -> list[Any]:
    """Python's times end at microseconds, so any nanoseconds are written after them."""
    type_ = array.type
    if pa.types.is_timestamp(type_):
        in_microseconds = pa.timestamp("us", "UTC" if type_.tz else None)
    elif pa.types.is_time(type_):
        in_microseconds = pa.time64("us")
    else:
        in_microseconds = pa.duration("us")
    if type_.unit != "ns":
        return list(array.cast(in_microseconds).to_pylist())
    counts = array.cast(pa.int64()).to_pylist()
    microseconds = pa.array([None if count is None else count // 1000 for count in counts], pa.int64())
    values = microseconds.cast(in_microseconds).to_pylist()
    for index, count in enumerate(counts):
        if count is not None and count % 1000:
            values[index] = f"{values[index]} +{count % 1000}ns"
    return list(values)
