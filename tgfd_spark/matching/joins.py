"""Matches a path as a chain of joins."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.planning.plan import PathQuery
from tgfd_spark.planning.views import View

ReadView = Callable[[View], DataFrame]


class Relation:
    """Rows with a `mask`, and their other columns' names: asking a Connect DataFrame for them costs a round trip."""

    def __init__(self, frame: DataFrame, names: Sequence[str]) -> None:
        self.frame, self.names = frame, list(names)

    @classmethod
    def of(cls, frame: DataFrame, sources: dict[str, str]) -> Relation:
        return cls(
            frame.selectExpr(*(f"{source} AS {name}" for name, source in sources.items()), "mask"), list(sources)
        )

    def join(self, other: Relation) -> Relation:
        """On the columns of one name, keeping the snapshots in which both rows exist."""
        shared = [name for name in other.names if name in self.names]
        names = self.names + [name for name in other.names if name not in shared]
        renamed = [f"{name} AS {name}_too" if name in shared else name for name in other.names]
        condition = " AND ".join([*(f"{name} = {name}_too" for name in shared), "(mask & mask_too) != 0"])
        joined = self.frame.join(other.frame.selectExpr(*renamed, "mask AS mask_too"), F.expr(condition), "inner")
        return Relation(joined.selectExpr(*names, "mask & mask_too AS mask"), names)


def attribute_columns(owner: str, view: View | None) -> dict[str, str]:
    """A path's name for each attribute of one of its vertices (`v0`) or edges (`e0`), and the view's name for it."""
    return {f"{owner}_{index}": f"a{index}" for index in range(len(view.attributes) if view else 0)}


def match_by_joins(path: PathQuery, read: ReadView) -> DataFrame:
    def vertex(index: int, view: View) -> Relation:
        return Relation.of(read(view), {f"v{index}": "id", **attribute_columns(f"v{index}", view)})

    unread = {index: view for index, view in enumerate(path.vertices) if view is not None}
    chain = None if path.hops else vertex(*unread.popitem())
    for number, hop in enumerate(path.hops):
        edges = read(hop.view).where("src = dst" if hop.src == hop.dst else "src != dst")
        ends = {f"v{hop.src}": "src", f"v{hop.dst}": "dst"}
        step = Relation.of(edges, ends | attribute_columns(f"e{number}", hop.view))
        for index in (hop.src, hop.dst):
            if index in unread:
                step = vertex(index, unread.pop(index)).join(step)
        # Sail builds its hash table from the left side, so the chain, which is the widest, only streams past.
        chain = step if chain is None else step.join(chain)
    assert chain is not None
    return chain.frame
