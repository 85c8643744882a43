"""The last touches to a snapshot's files: ids that can meet, and one type for each column where that is exact."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.column_types import ColumnTypes
from tgfd_spark.sources.columns.conversions import exactly_as, widest
from tgfd_spark.sources.sides import EDGES, SIDES, VERTICES
from tgfd_spark.sources.spill import Part, Scratch, Snapshots, spilled


def _with_text_columns(tables: Iterator[pa.Table], names: Collection[str]) -> Iterator[pa.Table]:
    for table in tables:
        for name in names:
            table = table.set_column(table.column_names.index(name), name, cell_text(table[name]))
        yield table


def with_ids_that_meet(
    scratch: Scratch, graph: Mapping[str, Snapshots], types: Mapping[str, ColumnTypes]
) -> dict[str, Snapshots]:
    """Where the files disagree on the type of the ids, rewrites them as text."""
    key_types = [*types[VERTICES].key_types(), *types[EDGES].key_types()]
    rewritten = {side: dict(graph[side]) for side in SIDES}
    for side in SIDES:
        names = types[side].keys_to_write_as_text(key_types)
        if names:
            for tick, parts in graph[side].items():
                rewritten[side][tick] = spilled(scratch, _with_text_columns(scratch.read(parts), names))
    return rewritten


def _types_by_name(parts: Sequence[Part]) -> dict[str, list[pa.DataType]]:
    found: dict[str, list[pa.DataType]] = {}
    for part in parts:
        for name, type_ in part.types.items():
            types = found.setdefault(name, [])
            if type_ is not None and type_ not in types:
                types.append(type_)
    return found


def differ_in_type(parts: Sequence[Part]) -> bool:
    return any(len(types) > 1 for types in _types_by_name(parts).values())


def _in_schema(table: pa.Table, schema: pa.Schema) -> pa.Table | None:
    columns = []
    for field in schema:
        column = table[field.name] if field.name in table.column_names else pa.nulls(len(table))
        converted = exactly_as(column, field.type)
        if converted is None:
            return None
        columns.append(converted)
    return pa.table(columns, schema=schema)


def as_one_file(scratch: Scratch, parts: Sequence[Part]) -> Part | None:
    """All rows in one file, with each column in its widest type. None if that would change a value."""
    types = {name: widest(types or [pa.string()]) for name, types in _types_by_name(parts).items()}
    if any(type_ is None for type_ in types.values()):
        return None
    schema = pa.schema(types)
    whole = Part(scratch.new_path())
    with scratch.storage.create(whole.path) as file, pq.ParquetWriter(file, schema) as writer:
        for table in scratch.read(parts):
            converted = _in_schema(table, schema)
            if converted is None:
                return None
            writer.write_table(converted)
    return whole
