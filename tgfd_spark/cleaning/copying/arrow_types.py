"""Derives one Arrow type from another, through any lists, maps and structs."""

from __future__ import annotations

from collections.abc import Callable

import pyarrow as pa

from tgfd_spark.engine.widening import is_list, plain


def with_scalars(arrow: pa.DataType, convert: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The same nesting, with each type at the bottom converted."""
    inner = plain(arrow)
    if pa.types.is_map(inner):
        return pa.map_(with_scalars(inner.key_type, convert), with_scalars(inner.item_type, convert))
    if is_list(inner):
        return pa.list_(with_scalars(inner.value_type, convert))
    if pa.types.is_struct(inner):
        return pa.struct([(field.name, with_scalars(field.type, convert)) for field in inner])
    return convert(arrow)


def in_utc(int96: pa.DataType) -> pa.DataType:
    """The type that INT96 timestamps mean. Arrow reads them without a zone."""
    return with_scalars(int96, lambda scalar: pa.timestamp("us", "UTC") if pa.types.is_timestamp(scalar) else scalar)
