"""Matches a path as a GraphFrames motif.

`find` knows no labels, so each of the path's views enters the graph under a `role`, and a filter on the motif's
result picks the role. Spark pushes that filter down, which leaves each join reading only its own view.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import reduce

from pyspark.sql import DataFrame

from tgfd_spark.matching.joins import ReadView, attribute_columns
from tgfd_spark.planning.plan import PathQuery
from tgfd_spark.planning.views import View


def _named_vertices(path: PathQuery) -> list[int]:
    """An end that another path reads stays anonymous, which saves its join."""
    uses = Counter(end for hop in path.hops for end in (hop.src, hop.dst))
    return [index for index, view in enumerate(path.vertices) if view is not None or uses[index] > 1]


def motif_of(path: PathQuery) -> str:
    named = _named_vertices(path)

    def vertex(index: int) -> str:
        return f"(v{index})" if index in named else "()"

    return "; ".join(f"{vertex(hop.src)}-[e{n}]->{vertex(hop.dst)}" for n, hop in enumerate(path.hops)) or "(v0)"


def _in_role(frame: DataFrame, role: str, keys: Sequence[str], view: View) -> DataFrame:
    attributes = (f"{source} AS {name}" for name, source in attribute_columns(role, view).items())
    return frame.selectExpr(*keys, "mask", f"'{role}' AS role", *attributes)


def _together(frames: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)


def match_by_motif(path: PathQuery, read: ReadView) -> DataFrame:
    from graphframes import GraphFrame

    views = {f"v{index}": view or View(False, path.labels[index]) for index, view in enumerate(path.vertices)}
    vertices = {f"v{index}": views[f"v{index}"] for index in _named_vertices(path)}
    edges = {f"e{number}": hop.view for number, hop in enumerate(path.hops)}
    vertex_rows = _together([_in_role(read(view), role, ["id"], view) for role, view in (vertices or views).items()])
    edge_rows = [_in_role(read(view), role, ["src", "dst"], view) for role, view in edges.items()]
    no_edges = vertex_rows.selectExpr("id AS src", "id AS dst").limit(0)
    found: DataFrame = GraphFrame(vertex_rows, _together(edge_rows or [no_edges])).find(motif_of(path))
    roles = vertices | edges
    ids = {f"v{index}": f"v{index}.id" for index in _named_vertices(path)}
    for number, hop in enumerate(path.hops):
        ids = {f"v{hop.src}": f"e{number}.src", f"v{hop.dst}": f"e{number}.dst"} | ids
    masks = [f"{role}.mask" for role in _join_order(path) if role in roles]
    # One test for each prefix of the joins, so that a combination that no snapshot held is dropped early.
    alive = [f"({' & '.join(masks[:end])}) != 0" for end in range(2, len(masks) + 1)]
    return found.where(" AND ".join([*(f"{role}.role = '{role}'" for role in roles), *alive])).selectExpr(
        *(f"{source} AS {name}" for name, source in ids.items()),
        *(f"{role}.{name} AS {name}" for role, view in roles.items() for name in attribute_columns(role, view)),
        f"{' & '.join(masks)} AS mask",
    )


def _join_order(path: PathQuery) -> list[str]:
    roles = (role for n, hop in enumerate(path.hops) for role in (f"e{n}", f"v{hop.src}", f"v{hop.dst}"))
    return list(dict.fromkeys(roles)) or ["v0"]
