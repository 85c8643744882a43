"""Puts rows whose columns differ in type into one table, and changes no value.

No Arrow type holds both the integer 2**53 + 1 and the double 0.5. So `stacked` makes a *mixed* column of them: a struct
with a field for each type, of which each row fills one. Rows are filtered and reordered as usual in that form.
`conversions.widened` gives it one type where that is exact, and `split_by_type` parts the rows where it is not.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.formats.rows import Column, is_null

_VARIANT = "tgfd:variant"


def is_mixed(column: Column) -> bool:
    return bool(pa.types.is_struct(column.type) and column.type.get_field_index(f"{_VARIANT}0") == 0)


def has_values(column: Column) -> bool:
    return bool(column.null_count < len(column))


def variants_of(column: Column) -> list[Column]:
    """For each type that the column's values have, a column that is null but for those values."""
    variants = column.flatten() if is_mixed(column) else [column]
    return [variant for variant in variants if has_values(variant)]


def unchunked(column: Column) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def mixed(variants: Sequence[Column]) -> Column:
    """One column of several that have the same length. In each row, at most one of them has a value."""
    is_absent = np.all([is_null(variant) for variant in variants], axis=0)
    names = [f"{_VARIANT}{number}" for number in range(len(variants))]
    return pa.StructArray.from_arrays(list(map(unchunked, variants)), names, mask=pa.array(is_absent))


def first_filled(columns: Sequence[Column]) -> Column:
    """Each row's first value among columns of one type. Arrow's `coalesce` does not take every type."""
    length = len(columns[0])
    chosen = np.argmax([~is_null(column) for column in columns], axis=0)
    one_after_another = pa.chunked_array(list(map(unchunked, columns)))
    return one_after_another.take(chosen * length + np.arange(length))


def _types_by_name(tables: Sequence[pa.Table]) -> dict[str, list[pa.DataType]]:
    """Tools guess the type of a column that holds nothing, so only values count."""
    found: dict[str, list[pa.DataType]] = {}
    for table in tables:
        for name, column in zip(table.column_names, table.columns, strict=True):
            types = found.setdefault(name, [])
            types += [variant.type for variant in variants_of(column) if variant.type not in types]
    return found


def _laid_out(column: Column, types: Sequence[pa.DataType]) -> Column:
    """The column with a variant for each of `types`, so that it can be stacked on others."""
    variants = variants_of(column)
    if not variants:
        return pa.nulls(len(column))
    if len(types) == 1:
        return variants[0]
    fields = [pa.nulls(len(column), type_) for type_ in types]
    for variant in variants:
        fields[types.index(variant.type)] = variant
    return mixed(fields)


def stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """The rows of all tables, in order, with all their columns. A column that holds nothing has Arrow's null type."""
    tables = list(tables)
    types = _types_by_name(tables)
    laid_out = []
    for table in tables:
        laid_out.append(pa.table({name: _laid_out(table[name], types[name]) for name in table.column_names}))
    return pa.concat_tables(laid_out, promote_options="default")


def split_by_type(table: pa.Table) -> list[pa.Table]:
    """The same rows, in as few tables as can do without mixed columns."""
    name = next((name for name in table.column_names if is_mixed(table[name])), None)
    if name is None:
        return [table]
    position = table.column_names.index(name)
    variants = variants_of(table[name]) or [pa.nulls(len(table))]
    # A row without a value goes with the first variant.
    chosen = np.argmax([np.asarray(pc.is_valid(variant)) for variant in variants], axis=0)
    pieces = []
    for number, variant in enumerate(variants):
        pieces += split_by_type(table.set_column(position, name, variant).filter(chosen == number))
    return pieces


def typed(table: pa.Table, like: pa.Schema | None = None) -> pa.Table:
    """A column of Arrow's null type gets the type that it has in `like`, or else text."""
    types = dict(zip(like.names, like.types, strict=True)) if like else {}
    for position, field in enumerate(table.schema):
        if pa.types.is_null(field.type):
            nulls = pa.nulls(len(table), types.get(field.name, pa.string()))
            table = table.set_column(position, field.name, nulls)
    return table
