"""Many rows, and several tables, speak of one vertex. This makes its readings of them.

Say that `flights` gives a plane its `owner`, and `planes` gives it `model` and `seats`. Those are two *groups* of
attributes. Rows of different groups complete each other, so the plane has one reading with all three. Rows of one group
that differ, such as two owners, are separate readings. Two entries of a mapping that share an attribute are one group.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.sources.mapping.model import MappedVertex

Group = frozenset[str]
"""The names of some attributes. An entry that has none is in the empty group."""


def groups_of(vertices: Iterable[MappedVertex]) -> list[Group]:
    """Of the entries whose ids have one prefix."""
    groups: list[Group] = []
    for vertex in vertices:
        attributes = frozenset(vertex.attributes)
        overlapping = [group for group in groups if group & attributes]
        groups = [group for group in groups if not group & attributes]
        groups.append(attributes.union(*overlapping))
    return groups


def group_of(vertex: MappedVertex, groups: Iterable[Group]) -> Group:
    return next((group for group in groups if not group.isdisjoint(vertex.attributes)), frozenset())


def completed(vertices: DataFrame, groups: Mapping[Group, DataFrame], attributes: Sequence[str]) -> DataFrame:
    """In: each vertex once, and the rows of each group. Out: the readings.

    All have `t`, `id`, `label`, and the `attributes` as `a0`, `a1`, ...; in `vertices` those are null.
    """
    columns = {f"a{index}": f"a{index}" for index in range(len(attributes))}
    for number, (group, rows) in enumerate(groups.items()):
        own = [f"a{index}" for index, name in enumerate(attributes) if name in group]
        columns |= {column: f"g{number}_{column}" for column in own}
        renamed = rows.selectExpr(*(f"{column} AS g{number}_{column}" for column in ("t", "id", "label", *own)))
        same_vertex = f"t = g{number}_t AND id = g{number}_id AND coalesce(label, '') = coalesce(g{number}_label, '')"
        vertices = vertices.join(renamed, F.expr(same_vertex), "left")
    return vertices.selectExpr("t", "id", "label", *(f"{source} AS {name}" for name, source in columns.items()))
