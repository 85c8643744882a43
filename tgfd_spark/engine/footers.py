"""What a Parquet file's footer says about its columns."""

from __future__ import annotations

import base64
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.errors import InputError

EXACT_IN_A_DOUBLE = 2**53


@dataclass(frozen=True)
class Shape:
    """A file's schema, and what its statistics show. Most files of a table have the same one."""

    encoded_schema: str
    """Arrow's encoding of it, in base 64."""
    has_rows: bool
    valueless: frozenset[str]
    """The columns that hold nothing but nulls."""
    complete: frozenset[str]
    """Those of the key columns that hold no null."""
    int96: frozenset[str]
    """The columns with timestamps in Spark's older encoding."""
    uncounted: frozenset[str] | None = None
    """The columns whose nulls the footer does not count. None in a shape that an earlier release remembered."""
    maybe_huge: frozenset[str] = frozenset()
    """The integer columns that may hold a value that no double holds."""

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(self.encoded_schema)))

    @cached_property
    def types(self) -> dict[str, pa.DataType]:
        return dict(zip(self.schema.names, self.schema.types, strict=True))

    @property
    def is_outdated(self) -> bool:
        return self.uncounted is None

    def as_json(self) -> list[Any]:
        name_sets = [self.valueless, self.complete, self.int96]
        if self.uncounted is not None:
            name_sets += [self.uncounted, self.maybe_huge]
        return [self.encoded_schema, self.has_rows, *map(sorted, name_sets)]

    @classmethod
    def of_json(cls, stored: list[Any]) -> Shape:
        encoded_schema, has_rows, *name_lists = stored
        return cls(encoded_schema, has_rows, *map(frozenset, name_lists))


Remembered = Mapping[str, Sequence[Shape]]
"""By the signature of a snapshot, the shapes of its files. A nightly run keeps them, and need not read them again."""


def _leaf_count(arrow: pa.DataType) -> int:
    """How many of Parquet's flat columns store a column of this type."""
    if isinstance(arrow, pa.BaseExtensionType):
        return _leaf_count(arrow.storage_type)
    return sum(_leaf_count(arrow.field(index).type) for index in range(arrow.num_fields)) or 1


def _null_count(statistics: Sequence[Any]) -> int | None:
    if all(found is not None and found.has_null_count for found in statistics):
        return sum(found.null_count for found in statistics)
    return None


def _fits_a_double(statistics: Any) -> bool:
    if statistics is None:
        return False
    if not statistics.has_min_max:
        return bool(statistics.num_values == 0)
    return bool(max(abs(statistics.min), abs(statistics.max)) < EXACT_IN_A_DOUBLE)


def read_shape(shown: str, footer: bytes, keys: Collection[str]) -> Shape:
    """`shown` names the file in errors. `keys` are the lower-case names of the columns whose completeness matters."""
    if not footer:
        raise InputError(f"{shown}: the file is empty")
    try:
        file = pq.ParquetFile(pa.BufferReader(b"PAR1" + footer))
        schema = file.schema_arrow
    except (pa.ArrowException, OSError):
        raise InputError(f"{shown}: the file is cut short, or is not Parquet") from None
    metadata = file.metadata
    row_groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    valueless = set()
    complete = set()
    int96 = set()
    uncounted = set()
    maybe_huge = set()
    leaves = range(0)
    for field in schema:
        leaves = range(leaves.stop, leaves.stop + _leaf_count(field.type))
        if any(metadata.schema.column(leaf).physical_type == "INT96" for leaf in leaves):
            int96.add(field.name)
        statistics = [group.column(leaves.start).statistics for group in row_groups if group.num_rows]
        is_flat = metadata.schema.column(leaves.start).path == field.name
        nulls = _null_count(statistics) if is_flat else None
        if pa.types.is_null(field.type) or not metadata.num_rows or nulls == metadata.num_rows:
            valueless.add(field.name)
        elif nulls is None:
            uncounted.add(field.name)
        if nulls == 0 and field.name.strip().lower() in keys:
            complete.add(field.name)
        if field.type in (pa.int64(), pa.uint64()) and not all(map(_fits_a_double, statistics)):
            maybe_huge.add(field.name)
    without_metadata = pa.schema(zip(schema.names, schema.types, strict=True))
    encoded_schema = base64.b64encode(without_metadata.serialize()).decode()
    name_sets = map(frozenset, (valueless, complete, int96, uncounted, maybe_huge))
    return Shape(encoded_schema, metadata.num_rows > 0, *name_sets)
