"""Fan-outs and heavy vertices, from a sample of a superstep's folded edges."""

from __future__ import annotations

from collections import defaultdict

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import union_all
from tgfd_spark.graph.catalog import TableCatalog
from tgfd_spark.graph.fan_outs import FanOut, FanOuts, Key
from tgfd_spark.graph.folding import Fold

_SAMPLE_PER_LABEL = 20_000
# A vertex is heavy if it has this share of a label's edges, and enough of them in the sample to be sure.
_HEAVY_SHARE = 1 / 2000
_HEAVY_AT_LEAST = 20
_ENDS = ("src", "dst")


def _rows_by_part(edges: Fold, catalog: TableCatalog) -> list[float]:
    """In an average snapshot. The part without a label holds what the others leave."""
    in_named_parts = sum(catalog.rows_with(label) for label in edges.parts if label is not None)
    in_the_rest = catalog.rows_with(None) - in_named_parts
    return [in_the_rest if label is None else catalog.rows_with(label) for label in edges.parts]


def _one_in(rows: float) -> int:
    return max(round(rows / _SAMPLE_PER_LABEL), 1)


def _sample(edges: DataFrame, part: int, rows: float) -> DataFrame:
    """`src`, `dst`, `mask`, `part`, and the `least` edges in the sample that make a vertex heavy."""
    least = max(round(_HEAVY_SHARE * rows / _one_in(rows)), _HEAVY_AT_LEAST)
    # A hash, unlike a random draw, gives every run and every engine the same sample.
    sample = edges.where(f"pmod(xxhash64(src, dst), {_one_in(rows)}) = 0")
    return sample.selectExpr("src", "dst", "mask", f"{part} AS part", f"{least} AS least")


def _degree_sums(sample: DataFrame, snapshots: int) -> DataFrame:
    """For each `part` and `end`, a row for each `heavy` vertex with its `hash`, and one with a null for all others.

    `edges` and `pairs` of different edges at one vertex are for an average snapshot. `seen` counts folded rows.
    """
    weight = f"CAST(bit_count(mask) AS DOUBLE) / {snapshots} AS weight"
    ends = sample.selectExpr("*", weight, "explode(array(0, 1)) AS end")
    degrees = ends.groupBy("part", "least", "end", F.expr("IF(end = 0, src, dst) AS vertex")).agg(
        F.expr("sum(weight) AS degree"),
        F.expr("sum(weight * weight) AS self_pairs"),
        F.expr("count(*) AS seen"),
    )
    sums = degrees.groupBy("part", "end", F.expr("IF(seen >= least, vertex, NULL) AS heavy")).agg(
        F.expr("sum(degree) AS edges"),
        F.expr("sum(degree * degree - self_pairs) AS pairs"),
        F.expr("sum(seen) AS seen"),
    )
    return sums.withColumn("hash", F.hash("heavy"))


def _scaled_up(sums: Row, one_in: int) -> FanOut:
    edges = sums.edges * one_in
    if sums.heavy is None:
        return FanOut(edges, squares=sums.pairs * one_in**2 + edges)
    key = Key(sums.heavy, sums.hash)
    return FanOut(heavy={key: edges}, peaks={key: sums.seen * one_in})


def fan_outs(edges: Fold, catalog: TableCatalog, snapshots: int) -> FanOuts:
    """Of a superstep that holds this many `snapshots`."""
    labels = list(edges.parts)
    rows = _rows_by_part(edges, catalog)
    sample = union_all([_sample(edges.parts[label], part, rows[part]) for part, label in enumerate(labels)])
    found: dict[tuple[str | None, str], FanOut] = defaultdict(FanOut)
    for sums in _degree_sums(sample, snapshots).collect():
        found[labels[sums.part], _ENDS[sums.end]] += _scaled_up(sums, _one_in(rows[sums.part]))
    return dict(found)
