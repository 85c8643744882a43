"""Statistics of each label's attributes, and of which labels each edge label joins."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, Row
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.discovery.folded import Element, FoldedGraph
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.views import View
from tgfd_spark.rules import instants
from tgfd_spark.rules.value_types import Kind

# An attribute is a category if this many values cover this much of it. Only categories give constants.
_CATEGORIES = 8
_COVERED = 0.75
_LONGEST_CONSTANT = 60


@dataclass(frozen=True)
class Attribute:
    distinct: int
    is_always_there: bool
    categories: tuple[str, ...] = ()

    @property
    def is_constant(self) -> bool:
        return self.distinct == 1 and self.is_always_there


Profiles = dict[Element, dict[str, Attribute]]
"""Each label's attributes by name. A vertex's `id` is among them."""


@dataclass(frozen=True)
class EdgeType:
    """`fan_out` is how many such edges share the start of a typical one, and `fan_in` how many share its end."""

    src: str
    label: str
    dst: str
    matches: int
    fan_out: float
    fan_in: float


def _cells(rows: DataFrame, view: View, first_number: int) -> DataFrame:
    """In: a view's rows. Out: for the id and each attribute, its `number`, its `text`, `mask` and `is_id`.

    `is_id` is 1 if the value only repeats the vertex's id.
    """
    texts = [f"CAST(a{index} AS STRING)" for index in range(len(view.attributes))]
    id_text = "CAST(NULL AS STRING)" if view.of_edges else "CAST(id AS STRING)"
    exploded = f"posexplode(array({', '.join([id_text, *texts])})) AS (place, text)"
    cells = rows.selectExpr("mask", f"{id_text} AS id_text", exploded)
    is_id = (F.col("id_text") == F.col("text")) | (F.col("id_text") == F.concat(F.lit(f"{view.label}:"), "text"))
    return cells.select(
        F.expr(f"place + {first_number} AS number"), "text", "mask", is_id.eqNullSafe(True).cast("int").alias("is_id")
    )


def _commonest_values(values: DataFrame, totals: Sequence[Row]) -> dict[int, list[tuple[str, int]]]:
    """For each attribute that may be a category, its commonest values with their counts."""
    hopeful = [total.number for total in totals if total.commonest * _CATEGORIES >= _COVERED * total.present]
    by_frequency = W.partitionBy("number").orderBy(F.desc("n"), "text")
    ranked = (
        values.where(F.col("number").isin([-1, *hopeful]) & F.col("text").isNotNull())
        .withColumn("place", F.row_number().over(by_frequency))
        .where(f"place <= {_CATEGORIES}")
    )
    commonest = defaultdict(list)
    for number, _, text, count in sorted(ranked.select("number", "place", "text", "n").collect()):
        commonest[number].append((text, count))
    return commonest


def _categories(commonest: list[tuple[str, int]], present: int, kind: Kind) -> tuple[str, ...]:
    if kind not in (Kind.TEXT, Kind.INTEGER, Kind.BOOLEAN):
        return ()
    if sum(count for _, count in commonest) < _COVERED * present:
        return ()
    texts = tuple(text for text, _ in commonest)
    if any(len(text) > _LONGEST_CONSTANT or instants.parse_timestamp(text) is not None for text in texts):
        return ()
    return texts


def profiles_of(graph: FoldedGraph, work: Workspace) -> Profiles:
    """Leaves out the attributes that only repeat the vertex's id."""
    profiles: Profiles = {}
    numbered: list[tuple[Element, str | None]] = []  # None stands for the id
    cells = []
    for view in (*graph.vertex_views, *graph.edge_views):
        element = Element(view.of_edges, str(view.label))
        profiles[element] = {}
        cells += [_cells(rows, view, len(numbered)) for rows in graph.rows(view)]
        numbered += [(element, name) for name in (None, *view.attributes)]

    counts = F.expr("sum(bit_count(mask)) AS n"), F.expr("min(is_id) AS is_id")
    values = work.materialise(union_all(cells).groupBy("number", "text").agg(*counts))
    by_attribute = values.groupBy("number").agg(
        F.count("text").alias("different"),
        F.expr("sum(IF(text IS NULL, 0, n)) AS present"),
        F.sum("n").alias("rows"),
        F.min("is_id").alias("is_id"),
        F.max("n").alias("commonest"),
    )
    totals = sorted(by_attribute.collect())
    commonest = _commonest_values(values, totals)

    for total in totals:
        element, name = numbered[total.number]
        if name is None and not element.of_edges:
            profiles[element]["id"] = Attribute(total.different, is_always_there=True)
        elif name is not None and not total.is_id:
            table = graph.catalog.edges if element.of_edges else graph.catalog.vertices
            categories = _categories(commonest[total.number], total.present, table.columns[name].kind)
            profiles[element][name] = Attribute(total.different, total.present == total.rows, categories)
    return profiles


def _with_label_numbers(graph: FoldedGraph, views: Sequence[View]) -> DataFrame:
    """The keys, `mask`, `step`, and as `label` the index of each row's view."""
    parts = []
    for number, view in enumerate(views):
        without_attributes = View(of_edges=view.of_edges, label=view.label)
        parts += [rows.selectExpr("*", f"{number} AS label") for rows in graph.rows(without_attributes)]
    return union_all(parts)


def _edges_with_end_labels(graph: FoldedGraph) -> DataFrame:
    """`src`, `dst`, `step`, `mask`, and the numbers `src_label`, `label` and `dst_label`. Loops are left out."""
    vertices = _with_label_numbers(graph, graph.vertex_views)
    vertices = vertices.groupBy("id", "label", "step").agg(F.bit_or("mask").alias("mask"))
    edges = _with_label_numbers(graph, graph.edge_views).where("src != dst")
    for end in ("src", "dst"):
        ends = vertices.selectExpr("id", f"label AS {end}_label", "step AS end_step", "mask AS end_mask")
        edges = ends.join(edges, F.expr(f"id = {end} AND step = end_step AND (mask & end_mask) != 0"), "inner")
        edges = edges.withColumn("mask", F.expr("mask & end_mask")).drop("id", "end_step", "end_mask")
    return edges


def edge_types_of(graph: FoldedGraph) -> list[EdgeType]:
    if not graph.edge_views:
        return []
    labels = ["src_label", "label", "dst_label"]
    degrees = (
        _edges_with_end_labels(graph)
        .selectExpr(*labels, "step", "mask", "posexplode(array(src, dst)) AS (side, vertex)")
        .groupBy(*labels, "side", "vertex", "step")
        .agg(F.expr("sum(bit_count(mask)) AS n"), F.expr("bit_count(bit_or(mask)) AS lifetime"))
    )
    # A vertex's mean degree, in hundredths, counts once for each of its edges.
    sums = degrees.groupBy(*labels, "side").agg(F.sum("n"), F.expr("sum(n * (n * 100 DIV lifetime))")).collect()
    matches = {}
    fans = {}
    for src, label, dst, side, count, hundredths in sums:
        matches[src, label, dst] = count
        fans[src, label, dst, side] = hundredths / count / 100
    return [
        EdgeType(
            src=str(graph.vertex_views[src].label),
            label=str(graph.edge_views[label].label),
            dst=str(graph.vertex_views[dst].label),
            matches=count,
            fan_out=fans[src, label, dst, 0],
            fan_in=fans[src, label, dst, 1],
        )
        for (src, label, dst), count in sorted(matches.items())
    ]
