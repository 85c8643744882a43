"""Many rows, and several tables, speak of one vertex. This makes its readings of them.

Say that `flights` gives a plane its `owner`, and `planes` gives it `model` and `seats`. Those are two *groups* of
attributes. Rows of different groups complete each other, so the plane has one reading with all three. Rows of one group
that differ, such as two owners, are separate readings. Two entries of a mapping that share an attribute are one group.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.bookkeeping import GROUP
from tgfd_spark.sources.columns.distinct_rows import distinct, distinct_given
from tgfd_spark.sources.formats.rows import without
from tgfd_spark.sources.mapping.model import GraphMapping, MappedVertex

_NO_GROUP = -1
_KEYS = ["id", "label"]

_Group = set[tuple[str, str]]
"""Attributes, each as the prefix of its vertex's id and its own name."""


def _attributes_of(vertex: MappedVertex) -> _Group:
    return {(vertex.prefix, name) for name in vertex.attributes}


def _groups_of(vertices: list[MappedVertex]) -> list[_Group]:
    groups: list[_Group] = []
    for vertex in vertices:
        attributes = _attributes_of(vertex)
        if attributes:
            overlapping = [group for group in groups if group & attributes]
            groups = [group for group in groups if not group & attributes]
            groups.append(attributes.union(*overlapping))
    return groups


class Merger:
    def __init__(self, mapping: GraphMapping) -> None:
        vertices = []
        for table in mapping.tables:
            vertices += table.vertices
        self._groups = _groups_of(vertices)
        prefixes = {vertex.prefix for vertex in vertices}
        prefixes_with_groups = {(vertex.prefix, self.group_of(vertex)) for vertex in vertices}
        self._needs_joins = len(prefixes_with_groups) > len(prefixes)

    def group_of(self, vertex: MappedVertex) -> int:
        for number, group in enumerate(self._groups):
            if group & _attributes_of(vertex):
                return number
        return _NO_GROUP

    def readings(self, bucket: pa.Table) -> pa.Table:
        """All rows of some vertices go in, with `id`, `label`, attributes and `GROUP`. Their readings come out."""
        rows = distinct_given(bucket, "id")
        if not self._needs_joins:
            return rows.drop_columns(GROUP)
        joined = self._joined_row_numbers(rows)
        columns = {"id": joined["id"], "label": without(joined["label"], [""])}
        for name in rows.column_names:
            if name not in (*_KEYS, GROUP):
                row_numbers = [joined[f"group{number}"] for number in self._groups_with(name)]
                columns[name] = rows[name].take(pc.coalesce(*row_numbers))
        return pa.table(columns)

    def _groups_with(self, name: str) -> list[int]:
        """Vertices of several kinds may have an attribute of this name."""
        numbers = []
        for number, group in enumerate(self._groups):
            if any(name == attribute for _, attribute in group):
                numbers.append(number)
        return numbers

    def _joined_row_numbers(self, rows: pa.Table) -> pa.Table:
        """For each reading `id`, `label`, and in `group0`, `group1`, ... the row that has that group's attributes.

        Only row numbers are joined, since Arrow's join does not carry every type.
        """
        labels = rows["label"].fill_null("")  # null would join with nothing
        numbered = pa.table({"id": rows["id"], "label": labels, "row": np.arange(len(rows))})
        joined = distinct(numbered.select(_KEYS))
        for number in range(len(self._groups)):
            of_group = numbered.filter(pc.equal(rows[GROUP], number)).rename_columns([*_KEYS, f"group{number}"])
            joined = joined.join(of_group, _KEYS, join_type="left outer", use_threads=False)
        return joined
