"""Matches a path as a chain of joins."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.planning.plan import PathQuery
from tgfd_spark.graph.views import View

ReadView = Callable[[View], DataFrame]
"""Gives a view's rows: `id`, or `src` and `dst`; its attributes as `a0`, `a1`, ...; and `mask`."""


class Relation:
    """Rows with a `mask`, and their other columns' names: asking a Connect DataFrame for them costs a round trip."""

    def __init__(self, frame: DataFrame, names: Sequence[str]) -> None:
        self.frame = frame
        self.names = list(names)

    @classmethod
    def of(cls, frame: DataFrame, sources: dict[str, str]) -> Relation:
        """`sources` maps each new name to the column of `frame` that fills it."""
        columns = [f"{source} AS {name}" for name, source in sources.items()]
        return cls(frame.selectExpr(*columns, "mask"), list(sources))

    def join(self, other: Relation) -> Relation:
        """On the columns of one name, keeping the snapshots in which both rows exist."""
        shared = [name for name in other.names if name in self.names]
        names = self.names + [name for name in other.names if name not in shared]
        renamed = [f"{name} AS {name}_too" if name in shared else name for name in other.names]
        condition = " AND ".join([*(f"{name} = {name}_too" for name in shared), "(mask & mask_too) != 0"])
        joined = self.frame.join(other.frame.selectExpr(*renamed, "mask AS mask_too"), F.expr(condition), "inner")
        return Relation(joined.selectExpr(*names, "mask & mask_too AS mask"), names)


def attribute_columns(owner: str, view: View) -> dict[str, str]:
    """The path's name and the view's name for each attribute of a vertex or an edge: `{"v0_0": "a0", "v0_1": "a1"}`."""
    return {f"{owner}_{index}": f"a{index}" for index in range(len(view.attributes))}


def match_by_joins(path: PathQuery, read: ReadView) -> DataFrame:
    """A row for each match: the ids `v0`, `v1`, ..., the attributes `v0_0`, `e0_0`, ..., and `mask`."""

    def vertex(index: int, view: View) -> Relation:
        return Relation.of(read(view), {f"v{index}": "id", **attribute_columns(f"v{index}", view)})

    unread = {index: view for index, view in enumerate(path.vertices) if view is not None}
    if not path.hops:
        return vertex(0, unread[0]).frame
    chain = None
    for number, hop in enumerate(path.hops):
        edges = read(hop.view).where("src = dst" if hop.src == hop.dst else "src != dst")
        ends = {f"v{hop.src}": "src", f"v{hop.dst}": "dst"}
        link = Relation.of(edges, ends | attribute_columns(f"e{number}", hop.view))
        for index in (hop.src, hop.dst):
            if index in unread:
                link = vertex(index, unread.pop(index)).join(link)
        # Sail builds its hash table from the left side, so the chain, which is the widest, only streams past.
        chain = link if chain is None else link.join(chain)
    assert chain is not None
    return chain.frame
