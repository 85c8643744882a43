"""Gives a column another type, where that changes none of its values."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.engine.widening import digits_and_scale, is_list, is_uuid, plain, wider
from tgfd_spark.rules.instants import parse_timestamp
from tgfd_spark.sources.columns.cell_text import EXACT_IN_A_DOUBLE, canonical_text, cell_text
from tgfd_spark.sources.columns.mixed_columns import first_filled, has_values, is_mixed, mixed, unchunked, variants_of
from tgfd_spark.sources.formats.rows import Column
from tgfd_spark.sources.formats.times import spellings_of

_WHOLE_NUMBER = r"^[+-]?\d+$"
_DECIMAL_NUMBER = r"^[+-]?0*(?P<before>\d*)\.?(?P<after>\d*?)0*$"
_NANOSECONDS = r"[.,]\d{6}(?P<digits>\d{1,3})"


def _ordinary_type(type_: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(type_):
        return _ordinary_type(type_.value_type)
    if pa.types.is_string_view(type_) or pa.types.is_binary_view(type_):
        return plain(type_)
    if pa.types.is_struct(type_):
        return pa.struct([(field.name, _ordinary_type(field.type)) for field in type_])
    if pa.types.is_map(type_):
        return pa.map_(_ordinary_type(type_.key_type), _ordinary_type(type_.item_type))
    if is_list(type_) and _ordinary_type(type_.value_type) != type_.value_type:
        return pa.list_(_ordinary_type(type_.value_type))
    return type_


def with_ordinary_layouts(table: pa.Table) -> pa.Table:
    """Frees nested columns of what Arrow cannot reorder or fill with nulls: views, dictionaries and required fields."""
    for position, field in enumerate(table.schema):
        ordinary = _ordinary_type(field.type)
        if ordinary != field.type:
            table = table.set_column(position, field.name, table.column(position).cast(ordinary))
    return table


def widest(types: Iterable[pa.DataType]) -> pa.DataType | None:
    """The type to which all of these widen, if there is one."""
    found = pa.null()
    for type_ in types:
        found = wider(found, type_)
        if found is None:
            return None
    return found


def exactly_as(column: Column, type_: pa.DataType) -> Column | None:
    """The column in a wider type; None if a value would change, as 2**53 + 1 does in a double."""
    if column.type == type_:
        return column
    if not has_values(column):
        return pa.nulls(len(column), type_)
    if is_uuid(column.type):
        return cell_text(column)
    try:
        converted = column.cast(type_)
    except pa.ArrowException:
        return None
    is_exact = unchunked(canonical_text(converted)).equals(unchunked(canonical_text(column)))
    return converted if is_exact else None


def _of_one_type(column: Column) -> Column:
    """A mixed column in the widest of its types, or as it is if that would change a value."""
    variants = variants_of(column)
    if not variants:
        return pa.nulls(len(column))
    type_ = widest(variant.type for variant in variants)
    if type_ is None:
        return column
    converted = [exactly_as(variant, type_) for variant in variants]
    if any(variant is None for variant in converted):
        return column
    return first_filled(converted)


def widened(table: pa.Table) -> pa.Table:
    """Gives one type to each mixed column that can have one."""
    for position, name in enumerate(table.column_names):
        if is_mixed(table[name]):
            table = table.set_column(position, name, _of_one_type(table[name]))
    return table


def _integers(texts: Column) -> Column:
    texts = pc.utf8_ltrim(texts, "+")
    for type_ in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return texts.cast(type_)
    return texts.cast(pa.decimal128(38, 0))


def _doubles(texts: Column) -> Column:
    """Whole numbers that a double would round stay integers, in a mixed column."""
    doubles = texts.cast(pa.float64())
    is_large = pc.greater_equal(pc.abs(doubles), EXACT_IN_A_DOUBLE)
    fits_integer = pc.less(pc.abs(doubles), 2.0**63)
    stays_whole = pc.and_(pc.and_(is_large, fits_integer), pc.match_substring_regex(texts, _WHOLE_NUMBER))
    if not pc.any(stays_whole).as_py():
        return doubles
    return mixed([pc.if_else(stays_whole, None, doubles), _integers(pc.if_else(stays_whole, texts, None))])


def _decimals(texts: Column, type_: pa.DataType) -> Column:
    """With more digits than `type_` has, if they are needed."""
    digits, scale = digits_and_scale(type_)
    before, after = pc.extract_regex(texts, _DECIMAL_NUMBER).flatten()
    digits = max(digits, pc.max(pc.utf8_length(before)).as_py() or 0)
    scale = max(scale, pc.max(pc.utf8_length(after)).as_py() or 0)
    decimal = pa.decimal128 if digits + scale <= 38 else pa.decimal256
    return texts.cast(decimal(digits + scale, scale))


def _timestamps(texts: Column) -> Column:
    """Arrow's own cast would refuse a timestamp that names no zone."""
    spellings, indexes = spellings_of(texts)
    microseconds = []
    for text in spellings:
        microseconds.append(None if text is None else parse_timestamp(text))
        if text is not None and microseconds[-1] is None:
            raise ValueError(f"{text[:40]!r} is no ISO timestamp")
    counts = pa.array(microseconds, pa.int64())
    (last_digits,) = pc.extract_regex(pa.array(spellings, pa.string()), _NANOSECONDS).flatten()
    nanoseconds = pc.utf8_rpad(last_digits.fill_null(""), 3, "0").cast(pa.int64())
    if not pc.max(nanoseconds).as_py():
        return counts.cast(pa.timestamp("us", "UTC")).take(indexes)
    counts = pc.add_checked(pc.multiply_checked(counts, 1000), nanoseconds)
    return counts.cast(pa.timestamp("ns", "UTC")).take(indexes)


def parsed(texts: Column, type_: pa.DataType) -> Column:
    """Text as values of `type_`, or of a wider type where it needs one: `1.5` among integers makes doubles.

    Raises a ValueError or an ArrowException for text that is no such value.
    """
    if pa.types.is_timestamp(type_):
        return _timestamps(texts)
    if pa.types.is_decimal(type_):
        return _decimals(texts, type_)
    if pa.types.is_float64(type_):
        return _doubles(texts)
    if not pa.types.is_integer(type_):
        return texts.cast(type_)
    with suppress(pa.ArrowInvalid):
        return texts.cast(type_)
    if pc.all(pc.match_substring_regex(texts, _WHOLE_NUMBER)).as_py():
        return _integers(texts)
    return _doubles(texts)
