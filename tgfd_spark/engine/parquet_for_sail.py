"""Rewrites the Parquet columns that Sail cannot read, or reads inexactly, in the physical types that Spark reads.

Sail runs inside this process, so Arrow doing this costs one more pass over those files and nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.parquet_types import physical_scalar
from tgfd_spark.engine.storage import Storage
from tgfd_spark.engine.stored_types import field_name
from tgfd_spark.engine.widening import is_bytes, is_list, is_text, is_uuid, plain

_READ_AS_THEY_ARE = (
    is_text,
    is_bytes,
    is_uuid,
    pa.types.is_boolean,
    pa.types.is_integer,
    pa.types.is_float32,
    pa.types.is_float64,
    pa.types.is_decimal128,
    pa.types.is_date32,
)


def sail_reads(arrow: pa.DataType) -> bool:
    if pa.types.is_dictionary(arrow):
        return is_text(arrow.value_type)
    if pa.types.is_timestamp(arrow):
        return bool(arrow.unit != "ns")
    return any(test(arrow) for test in _READ_AS_THEY_ARE)


def _offsets(lists: pa.Array) -> pa.Array:
    lengths = lists.value_lengths().fill_null(0).to_numpy()
    return pa.array(np.concatenate([[0], np.cumsum(lengths)]), pa.int32())


def _physical(values: pa.Array, read_as: pa.DataType) -> pa.Array:
    """`read_as` is the values' own type, but for timestamps that are wanted in microseconds."""
    if pa.types.is_dictionary(values.type):
        return _physical(values.dictionary_decode(), read_as)
    if isinstance(values.type, pa.BaseExtensionType):
        return _physical(values.storage, read_as)
    inner = plain(read_as)
    if pa.types.is_map(inner):
        entries = values.view(pa.list_(values.type.field(0)))
        keys, items = entries.flatten().flatten()
        return pa.MapArray.from_arrays(
            _offsets(entries), _physical(keys, inner.key_type), _physical(items, inner.item_type), mask=values.is_null()
        )
    if is_list(inner):
        elements = _physical(values.flatten(), inner.value_type)
        return pa.ListArray.from_arrays(_offsets(values), elements, mask=values.is_null())
    if pa.types.is_struct(inner):
        fields = [_physical(own, field.type) for own, field in zip(values.flatten(), inner, strict=True)]
        names = [field_name(index) for index in range(len(fields))]
        return pa.StructArray.from_arrays(fields, names, mask=values.is_null())
    if pa.types.is_float16(inner):
        values = values.view(pa.binary(2))
    return values.cast(physical_scalar(read_as), safe=False)


def physical_tables(storage: Storage, paths: Sequence[str], columns: Mapping[str, pa.DataType]) -> Iterator[pa.Table]:
    """Some columns of files that agree on their types, as `c0`, `c1`, ..., a batch at a time."""
    for path in paths:
        with storage.open(path) as file:
            reader = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
            for batch in reader.iter_batches(columns=list(columns)):
                arrays = [_physical(batch[name], read_as) for name, read_as in columns.items()]
                yield pa.table(arrays, [f"c{index}" for index in range(len(arrays))])
