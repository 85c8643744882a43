"""Matches a path as a GraphFrames motif.

`find` knows no labels, so each of the path's views enters the graph under a `role` (`v0`, `e0`, ...), and a filter on
the motif's result picks the role. Spark pushes that filter down, which leaves each join reading only its own view.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from tgfd_spark.checking.matching.joins import ReadView, attribute_columns
from tgfd_spark.checking.matching.relations import Extent, Relation
from tgfd_spark.checking.planning.plan import PathQuery
from tgfd_spark.graph.views import View

if TYPE_CHECKING:
    from graphframes import GraphFrame


def _named_vertices(path: PathQuery) -> list[int]:
    """An end that another path reads stays anonymous, which saves its join."""
    uses: Counter[int] = Counter()
    for hop in path.hops:
        uses.update((hop.src, hop.dst))
    return [index for index, view in enumerate(path.vertices) if view is not None or uses[index] > 1]


def motif_of(path: PathQuery) -> str:
    """Such as `(v0)-[e0]->(v1); (v1)-[e1]->()`."""
    if not path.hops:
        return "(v0)"
    named = _named_vertices(path)

    def vertex(index: int) -> str:
        return f"(v{index})" if index in named else "()"

    return "; ".join(f"{vertex(hop.src)}-[e{number}]->{vertex(hop.dst)}" for number, hop in enumerate(path.hops))


def _in_roles(views: Mapping[str, View], keys: Sequence[str], read: ReadView) -> DataFrame:
    """The rows of all views in one table: the keys, `mask`, `role`, and each role's attributes under its own names."""
    frames = []
    for role, view in views.items():
        attributes = [f"{source} AS {name}" for name, source in attribute_columns(role, view).items()]
        frames.append(read(view).frame.selectExpr(*keys, "mask", f"'{role}' AS role", *attributes))
    return reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)


def _graph(vertex_views: Mapping[str, View], edge_views: Mapping[str, View], read: ReadView) -> GraphFrame:
    from graphframes import GraphFrame

    vertices = _in_roles(vertex_views, ["id"], read)
    if not edge_views:
        return GraphFrame(vertices, vertices.selectExpr("id AS src", "id AS dst").limit(0))
    return GraphFrame(vertices, _in_roles(edge_views, ["src", "dst"], read))


def _id_sources(path: PathQuery) -> dict[str, str]:
    """Where each vertex's id is in the motif's result. An anonymous vertex has it only in its edge."""
    sources = {f"v{index}": f"v{index}.id" for index in _named_vertices(path)}
    for number, hop in enumerate(path.hops):
        sources.setdefault(f"v{hop.src}", f"e{number}.src")
        sources.setdefault(f"v{hop.dst}", f"e{number}.dst")
    return sources


def _join_order(path: PathQuery) -> list[str]:
    roles = []
    for number, hop in enumerate(path.hops):
        roles += [f"e{number}", f"v{hop.src}", f"v{hop.dst}"]
    return list(dict.fromkeys(roles)) or ["v0"]


def _at_one_time(roles: Sequence[str], unfolded: Sequence[str]) -> list[str]:
    """Tests that the roles' rows share a snapshot. Both lists are in the order of the joins."""
    masks = [f"{role}.mask" for role in roles]
    # One test for each prefix of the joins, so that a combination that no snapshot held is dropped early.
    tests = [f"({' & '.join(masks[:end])}) != 0" for end in range(2, len(masks) + 1)]
    # Spark makes an equality a key of its join.
    return tests + [f"{first}.mask = {second}.mask" for first, second in itertools.pairwise(unfolded)]


def match_by_motif(path: PathQuery, read: ReadView) -> Relation:
    """The same rows as `match_by_joins`."""
    all_vertices = {}
    for index, view in enumerate(path.vertices):
        all_vertices[f"v{index}"] = view or View(of_edges=False, label=path.labels[index])
    named_vertices = {f"v{index}": all_vertices[f"v{index}"] for index in _named_vertices(path)}
    edges = {f"e{number}": hop.view for number, hop in enumerate(path.hops)}
    # A GraphFrame needs vertices even where the motif names none.
    found: DataFrame = _graph(named_vertices or all_vertices, edges, read).find(motif_of(path))

    roles = named_vertices | edges
    extents = {role: read(roles[role]).extent for role in _join_order(path) if role in roles}
    tests = [f"{role}.role = '{role}'" for role in roles]
    tests += _at_one_time(list(extents), [role for role, extent in extents.items() if extent.is_unfolded])

    sources = _id_sources(path)
    for role, view in roles.items():
        sources |= {name: f"{role}.{name}" for name in attribute_columns(role, view)}
    columns = [f"{source} AS {name}" for name, source in sources.items()]
    mask = " & ".join(f"{role}.mask" for role in extents)
    rows = found.where(" AND ".join(tests)).selectExpr(*columns, f"{mask} AS mask")
    return Relation(rows, list(sources), reduce(Extent.joined_with, extents.values()))
