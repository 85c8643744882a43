"""Many rows, and several tables, speak of one vertex. This makes its readings of them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.formats.rows import without
from tgfd_spark.ingestion.distinct_rows import distinct, distinct_given
from tgfd_spark.ingestion.mapping_file import Element, GraphMapping

GROUP = "tgfd:group"


def _attributes_of(vertex: Element) -> set[tuple[str, str]]:
    return {(vertex.prefix, name) for name in vertex.attributes}


class Merger:
    """Vertex entries that share an attribute are one group, and give a reading each. Groups complete each other."""

    def __init__(self, mapping: GraphMapping) -> None:
        groups: list[set[tuple[str, str]]] = []
        for own in filter(None, (_attributes_of(vertex) for table in mapping.tables for vertex in table.vertices)):
            groups = [group for group in groups if not group & own] + [own.union(*(g for g in groups if g & own))]
        self._groups = groups
        kinds = {(vertex.prefix, self.group_of(vertex)) for table in mapping.tables for vertex in table.vertices}
        self._has_joins = len(kinds) > len({prefix for prefix, _ in kinds})

    def group_of(self, vertex: Element) -> int:
        return next((index for index, group in enumerate(self._groups) if group & _attributes_of(vertex)), -1)

    def readings(self, bucket: pa.Table) -> pa.Table:
        rows = distinct_given(bucket, "id")
        if not self._has_joins:
            return rows.drop_columns(GROUP)
        keys = {"id": rows["id"], "label": rows["label"].fill_null("")}  # null would join with nothing
        vertices = distinct(pa.table(keys))
        # Only row numbers are joined, since Arrow's join does not carry every type.
        numbered = pa.table(keys | {"row": np.arange(len(rows))})
        holders: dict[str, list[str]] = {name: [] for name in rows.column_names if name not in (*keys, GROUP)}
        for index, group in enumerate(self._groups):
            for name in holders.keys() & {name for _, name in group}:
                holders[name].append(f"row{index}")
            own = numbered.filter(pc.equal(rows[GROUP], index)).rename_columns([*keys, f"row{index}"])
            vertices = vertices.join(own, list(keys), join_type="left outer", use_threads=False)
        columns = {"id": vertices["id"], "label": without(vertices["label"], [""])}
        for name, row_columns in holders.items():
            columns[name] = rows[name].take(pc.coalesce(*vertices.select(row_columns).columns))
        return pa.table(columns)
