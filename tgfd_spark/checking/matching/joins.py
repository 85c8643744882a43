"""Matches a path as a chain of joins."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from tgfd_spark.checking.matching.relations import Relation, join_smaller_first
from tgfd_spark.checking.planning.plan import PathQuery
from tgfd_spark.graph.views import View

ReadView = Callable[[View], Relation]
"""Gives a view's rows: `id`, or `src` and `dst`; its attributes as `a0`, `a1`, ...; and `mask`."""


def attribute_columns(owner: str, view: View) -> dict[str, str]:
    """The path's name and the view's name for each attribute of a vertex or an edge: `{"v0_0": "a0", "v0_1": "a1"}`."""
    return {f"{owner}_{index}": f"a{index}" for index in range(len(view.attributes))}


def _with_end(link: Relation, vertices: Relation) -> Relation:
    """An edge has one vertex at each end, so a snapshot has no more rows than before."""
    joined = join_smaller_first(vertices, link)
    return joined.with_extent(replace(joined.extent, per_snapshot=link.extent.per_snapshot))


def match_by_joins(path: PathQuery, read: ReadView) -> Relation:
    """A row for each match: the ids `v0`, `v1`, ..., the attributes `v0_0`, `e0_0`, ..., and `mask`."""

    def vertex(index: int, view: View) -> Relation:
        return read(view).renamed({f"v{index}": "id", **attribute_columns(f"v{index}", view)})

    unread = {index: view for index, view in enumerate(path.vertices) if view is not None}
    if not path.hops:
        return vertex(0, unread[0])
    chain = None
    for number, hop in enumerate(path.hops):
        edges = read(hop.view).where("src = dst" if hop.src == hop.dst else "src != dst")
        ends = {f"v{hop.src}": "src", f"v{hop.dst}": "dst"}
        link = edges.renamed(ends | attribute_columns(f"e{number}", hop.view))
        for index in (hop.src, hop.dst):
            if index in unread:
                link = _with_end(link, vertex(index, unread.pop(index)))
        # A hub can make the chain far larger than any estimate, so it only streams past.
        chain = link if chain is None else link.join(chain)
    assert chain is not None
    return chain
