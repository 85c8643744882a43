"""Drops repeated rows. NaN equals NaN here, as it does in a check."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.mixed_columns import is_mixed, variants_of
from tgfd_spark.sources.formats.rows import Column

_PROBED_ROWS = 1000
_WORTH_THINNING = 0.98


def _can_be_grouped(type_: pa.DataType) -> bool:
    return not (pa.types.is_floating(type_) or pa.types.is_nested(type_) or isinstance(type_, pa.BaseExtensionType))


def _grouping_keys(column: Column) -> list[Column]:
    """Columns that Arrow can group by, and that are equal in two rows just where `column` is."""
    if _can_be_grouped(column.type):
        return [column]
    if is_mixed(column):
        keys = []
        for variant in variants_of(column):
            keys += _grouping_keys(variant)
        return keys
    if pa.types.is_floating(column.type):
        # Arrow groups by the bits, and NaN has many.
        doubles = column.cast(pa.float64())
        return [pc.if_else(pc.is_nan(doubles), float("nan"), doubles)]
    return [canonical_text(column)]


def distinct(table: pa.Table) -> pa.Table:
    keys = []
    for column in table.columns:
        keys += _grouping_keys(column)
    # By position, because Arrow reads a name that starts with a dot as a path.
    names = [f"c{position}" for position in range(len(keys))]
    if all(map(_can_be_grouped, table.schema.types)):
        rows = pa.table(keys, names).group_by(names, use_threads=False).aggregate([])
        return rows.rename_columns(table.column_names)
    numbered = pa.table([*keys, np.arange(len(table))], [*names, "row"])
    first_rows = numbered.group_by(names, use_threads=False).aggregate([("row", "min")])
    return table.take(first_rows["row_min"])


def thinned(table: pa.Table) -> pa.Table:
    """Without its repeated rows, if the first rows suggest that there are enough to pay for the search."""
    probe = table.slice(0, _PROBED_ROWS)
    return distinct(table) if len(distinct(probe)) < _WORTH_THINNING * len(probe) else table


def distinct_given(table: pa.Table, key: str) -> pa.Table:
    """Like `distinct`, but quicker: only rows that share a `key`, which is never null, are compared whole."""
    counts = table.select([key]).group_by(key, use_threads=False).aggregate([([], "count_all")])
    shared_keys = counts[key].filter(pc.greater(counts["count_all"], 1))
    is_shared = pc.is_in(table[key], shared_keys)
    return pa.concat_tables([table.filter(pc.invert(is_shared)), distinct(table.filter(is_shared))])
