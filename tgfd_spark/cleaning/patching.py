"""Puts suggestions into a copy of the graph. A change is a row of `blame`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.charges import marked, unmarked
from tgfd_spark.cleaning.frame_copy import Copy
from tgfd_spark.engine.values import as_text
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.matching.conditions import all_of, any_of

_VERTEX_KEYS = {"id": "id"}
_EDGE_KEYS = {"edge_src": "src", "edge_dst": "dst", "edge_label": "label"}


@dataclass(frozen=True)
class _Target:
    """A column, and which changes are to it."""

    attribute: str
    is_for: Column


def _text(copy: Copy, role: str) -> Column:
    operand = copy.operand(role)
    return F.expr(as_text(operand.name, operand.type))


def _targets(copy: Copy, changes: DataFrame) -> Iterator[_Target]:
    of_edges = "src" in copy.table.keys
    kind, found = (
        "edge attribute" if of_edges else "attribute",
        changes.select("kind", "attribute").distinct().collect(),
    )
    for name in sorted(row.attribute for row in found if row.kind == kind and not copy.is_key(row.attribute)):
        yield _Target(name, (F.col("kind") == kind) & (F.col("attribute") == name))
    if of_edges and any(row.kind == "edge" for row in found):
        yield _Target("dst", F.expr("kind = 'edge' AND id = edge_src"))
        yield _Target("src", F.expr("kind = 'edge' AND id = edge_dst"))


def possible(changes: DataFrame, vertices: Copy, edges: Copy) -> DataFrame:
    """The changes that fit their column, leave every id as it is, and lead no edge out of its snapshot."""
    fitting = any_of(
        target.is_for
        & ((F.col("suggested") == "") | copy.from_text(target.attribute, unmarked("suggested")).isNotNull())
        for copy in (vertices, edges)
        for target in _targets(copy, changes)
    )
    present = vertices.rows.select("pos", marked(vertices.operand("id")).alias("suggested"))
    moves = changes.where("kind = 'edge'").join(present, ["pos", "suggested"], "left_semi")
    return changes.where("kind != 'edge'").unionByName(moves).where(fitting)


def patched(copy: Copy, changes: DataFrame, work: Workspace) -> Copy:
    if not (targets := list(_targets(copy, changes))):
        return copy
    keys = _EDGE_KEYS if "src" in copy.table.keys else _VERTEX_KEYS
    rows, mended = copy.rows, dict[str, Column]()
    for number, target in enumerate(targets):
        found = {"pos": F.col("pos"), "value": marked(copy.operand(target.attribute))}
        found |= {key: _text(copy, role) for key, role in keys.items()}
        own = changes.where(target.is_for).selectExpr(*(f"{n} AS {n}{number}" for n in (*found, "suggested")))
        meets = (
            column.eqNullSafe(F.col(f"{name}{number}")) if name == "edge_label" else column == F.col(f"{name}{number}")
            for name, column in found.items()
        )
        rows = rows.join(own, all_of(meets), "left")
        column, suggested = copy.column_of(target.attribute), f"suggested{number}"
        mended[column] = F.when(F.col(suggested).isNull(), mended.get(column, F.col(column))).otherwise(
            copy.from_text(target.attribute, unmarked(suggested))
        )
    rows = rows.select(*(mended.get(name, F.col(name)).alias(name) for name in copy.rows.columns))
    return replace(copy, rows=work.materialise(rows))
