"""How a column's type may widen from one file to the next.

>>> wider(pa.int32(), pa.float64())
DataType(double)
>>> wider(pa.int32(), pa.string()) is None
True
"""

from __future__ import annotations

import pyarrow as pa

from tgfd_spark.rules.value_types import MOST_DECIMAL_DIGITS

_MOST_DIGITS_IN_ARROW = 76
_DIGITS_OF_INTEGERS = {8: 3, 16: 5, 32: 10, 64: 19}
_DIGITS_OF_UINT64 = 20
_COARSEST_FIRST = ("s", "ms", "us", "ns")


def is_text(arrow: pa.DataType) -> bool:
    return bool(pa.types.is_string(arrow) or pa.types.is_large_string(arrow) or pa.types.is_string_view(arrow))


def is_bytes(arrow: pa.DataType) -> bool:
    tests = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_binary_view, pa.types.is_fixed_size_binary)
    return any(test(arrow) for test in tests)


def is_list(arrow: pa.DataType) -> bool:
    tests = (
        pa.types.is_list,
        pa.types.is_large_list,
        pa.types.is_fixed_size_list,
        pa.types.is_list_view,
        pa.types.is_large_list_view,
    )
    return any(test(arrow) for test in tests)


def is_uuid(arrow: pa.DataType) -> bool:
    return isinstance(arrow, pa.BaseExtensionType) and arrow.extension_name == "arrow.uuid"


def is_number(arrow: pa.DataType) -> bool:
    return bool(pa.types.is_integer(arrow) or pa.types.is_decimal(arrow) or pa.types.is_floating(arrow))


def plain(arrow: pa.DataType) -> pa.DataType:
    """The type of the values, without the dictionary or the extension that wraps them. A UUID counts as text."""
    if pa.types.is_dictionary(arrow):
        return plain(arrow.value_type)
    if is_uuid(arrow) or is_text(arrow):
        return pa.string()
    if isinstance(arrow, pa.BaseExtensionType):
        return plain(arrow.storage_type)
    if is_bytes(arrow):
        return pa.binary()
    return arrow


def digits_and_scale(exact: pa.DataType) -> tuple[int, int]:
    """The digits before and after the point that an integer or a decimal type needs."""
    if pa.types.is_decimal(exact):
        return exact.precision - exact.scale, exact.scale
    if pa.types.is_uint64(exact):
        return _DIGITS_OF_UINT64, 0
    return _DIGITS_OF_INTEGERS[exact.bit_width], 0


def _wider_number(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    if pa.types.is_floating(first) or pa.types.is_floating(second):
        if pa.types.is_decimal(first) or pa.types.is_decimal(second):
            return None
        return pa.float64()
    if pa.types.is_integer(first) and pa.types.is_integer(second):
        if pa.types.is_signed_integer(first) == pa.types.is_signed_integer(second):
            return max(first, second, key=lambda integer: integer.bit_width)
        if pa.uint64() not in (first, second):
            return pa.int64()
    first_digits, first_scale = digits_and_scale(first)
    second_digits, second_scale = digits_and_scale(second)
    scale = max(first_scale, second_scale)
    precision = max(first_digits, second_digits) + scale
    if precision > _MOST_DIGITS_IN_ARROW:
        return None
    if precision > MOST_DECIMAL_DIGITS:
        return pa.decimal256(precision, scale)
    return pa.decimal128(precision, scale)


def _finer_unit(first: pa.DataType, second: pa.DataType) -> str:
    return str(max(first.unit, second.unit, key=_COARSEST_FIRST.index))


def _wider_struct(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    fields = {field.name: field.type for field in first}
    for field in second:
        both = wider(fields.get(field.name, pa.null()), field.type)
        if both is None:
            return None
        fields[field.name] = both
    return pa.struct(fields)


def _wider_nested(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    if pa.types.is_struct(first) and pa.types.is_struct(second):
        return _wider_struct(first, second)
    if pa.types.is_map(first) and pa.types.is_map(second):
        key = wider(first.key_type, second.key_type)
        item = wider(first.item_type, second.item_type)
        return None if key is None or item is None else pa.map_(key, item)
    if is_list(first) and is_list(second):
        element = wider(first.value_type, second.value_type)
        return None if element is None else pa.list_(element)
    return None


def wider(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """The type of a column that has had both of these, in either order; None if neither widens to meet the other.

    It says that the values can be compared, not that a cast is safe: a double does not hold every integer.
    """
    if first == second or pa.types.is_null(second):
        return first
    if pa.types.is_null(first):
        return second
    first = plain(first)
    second = plain(second)
    if first == second:
        return first
    if is_number(first) and is_number(second):
        return _wider_number(first, second)
    if pa.types.is_date(first) and pa.types.is_date(second):
        return pa.date32()
    if pa.types.is_timestamp(first) and pa.types.is_timestamp(second):
        zone = first.tz if first.tz == second.tz else "UTC"
        return pa.timestamp(_finer_unit(first, second), zone)
    if pa.types.is_time(first) and pa.types.is_time(second):
        unit = _finer_unit(first, second)
        return pa.time32(unit) if unit in ("s", "ms") else pa.time64(unit)
    if pa.types.is_duration(first) and pa.types.is_duration(second):
        return pa.duration(_finer_unit(first, second))
    return _wider_nested(first, second)
