"""A change is a suspect whose suggestion is to be applied. This says which cell each one goes into."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand, all_of
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.cleaning.confidence import SUSPECT_KEY
from tgfd_spark.cleaning.marked_text import marked
from tgfd_spark.engine.values import as_text
from tgfd_spark.graph.tables import Table
from tgfd_spark.graph.temporal_graph import Source


@dataclass(frozen=True)
class TableChanges:
    """The changes to the vertices, or those to the edges."""

    table: Table
    rows: DataFrame
    """As `as_changes` gives them."""
    targets: list[str]
    """The attributes and roles that they go into."""

    @property
    def keys(self) -> dict[str, str]:
        """The roles that tell which row a change is for, each with the column of `rows` that holds its text."""
        if "id" in self.table.keys:
            return {"id": "id"}
        return {"src": "edge_src", "dst": "edge_dst", "label": "edge_label"}

    def with_suggestions(self, rows: DataFrame, operands: Mapping[str, Operand]) -> tuple[DataFrame, dict[str, str]]:
        """Adds a column for each target among the `operands`: the marked suggestion for that cell, or null.

        `rows` has `pos` and the `operands`, which include the keys. Also gives the new columns' names, by target.
        """
        suggestions = {}
        for number, target in enumerate(target for target in self.targets if target in operands):
            of_row = {"pos": F.col("pos"), "value": marked(operands[target])}
            for role, name in self.keys.items():
                of_row[name] = F.expr(as_text(operands[role].name, operands[role].type))
            changes = self.rows.where(F.col("target") == target)
            changes = changes.selectExpr(*(f"{name} AS change_{name}" for name in of_row), f"suggested AS new{number}")
            is_for_row = all_of(_same(name, column) for name, column in of_row.items())
            # The embedded engine keeps a join's left side in memory, so the few changes go there.
            rows = changes.join(rows, is_for_row, "right").select(*rows.columns, f"new{number}")
            suggestions[target] = f"new{number}"
        return rows, suggestions


def _same(name: str, of_row: Column) -> Column:
    of_change = F.col(f"change_{name}")
    return of_row.eqNullSafe(of_change) if name == "edge_label" else of_row == of_change


def by_table(changes: DataFrame, source: Source) -> Iterator[TableChanges]:
    """Those to the vertices, then those to the edges."""
    is_to_a_vertex = F.col("kind") == "attribute"
    for table, is_to_table in ((source.vertices, is_to_a_vertex), (source.edges, ~is_to_a_vertex)):
        rows = changes.where(is_to_table)
        yield TableChanges(table, rows, sorted(row.target for row in rows.select("target").distinct().collect()))


def as_changes(suspects: DataFrame) -> DataFrame:
    """Adds `change`, a text that identifies the row, and `target`, the attribute or the edge's end that it sets."""
    return suspects.withColumns(
        {
            "change": F.sha2(F.to_json(F.struct(*SUSPECT_KEY)), 256),
            "target": F.expr("CASE WHEN kind != 'edge' THEN attribute WHEN id = edge_src THEN 'dst' ELSE 'src' END"),
        }
    )


def _names_of_keys(table: Table) -> list[str]:
    """Rules may read a key by its role, or by the user's name for its column."""
    stored = {table.stored_names[key] for key in table.keys}
    return [name for name, column in table.stored_names.items() if column in stored]


def allowed(changes: DataFrame, job: ParallelTED) -> DataFrame:
    """The changes that leave every id as it is, and lead no edge to a vertex that its snapshot lacks."""
    vertices = job.source.vertices
    sets_an_id = (F.col("kind") == "attribute") & F.col("target").isin(_names_of_keys(vertices))
    sets_an_end = (F.col("kind") == "edge attribute") & F.col("target").isin(_names_of_keys(job.source.edges))
    ids = vertices.rows({"id": "id"}, job.survey.positions[vertices])
    ids = ids.select(F.col("t").alias("pos"), marked(Operand("id", vertices.columns["id"])).alias("suggested"))
    moved_edges = changes.where("kind = 'edge'").join(ids, ["pos", "suggested"], "left_semi")
    return changes.where("kind != 'edge'").where(~sets_an_id & ~sets_an_end).unionByName(moved_edges)
