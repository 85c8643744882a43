"""Fan-outs and heavy vertices, from a sample of a superstep's folded edges."""

from __future__ import annotations

from collections import defaultdict

from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import union_all
from tgfd_spark.graph.folding import Fold
from tgfd_spark.planning.catalog import TableCatalog
from tgfd_spark.planning.jobs import FanOut, FanOuts, Key

_SAMPLE_PER_LABEL = 20_000
# A vertex is heavy if it has this share of a label's edges, and enough of them in the sample to be sure.
_HEAVY_SHARE = 1 / 2000
_HEAVY_AT_LEAST = 20


def fan_outs(edges: Fold, catalog: TableCatalog, snapshots: int) -> FanOuts:
    labels = list(edges.parts)
    named = sum(catalog.rows_with(label) for label in labels if label is not None)
    rows = [catalog.rows_with(label) - (named if label is None else 0) for label in labels]
    one_in = [max(round(count / _SAMPLE_PER_LABEL), 1) for count in rows]
    # A hash, unlike a random draw, gives every run and every engine the same sample.
    sample = union_all(
        [
            edges.parts[label]
            .where(f"pmod(xxhash64(src, dst), {one_in[part]}) = 0")
            .selectExpr("src", "dst", "mask", f"{part} AS part")
            .withColumn("least", F.lit(max(round(_HEAVY_SHARE * rows[part] / one_in[part]), _HEAVY_AT_LEAST)))
            for part, label in enumerate(labels)
        ]
    ).selectExpr("*", f"CAST(bit_count(mask) AS DOUBLE) / {snapshots} AS weight", "explode(array(0, 1)) AS end")
    degrees = sample.groupBy("part", "least", "end", F.expr("IF(end = 0, src, dst) AS vertex")).agg(
        F.expr("sum(weight) AS degree"), F.expr("sum(weight * weight) AS own"), F.expr("count(*) AS seen")
    )
    sums = degrees.groupBy("part", "end", F.expr("IF(seen >= least, vertex, NULL) AS heavy")).agg(
        F.expr("sum(degree) AS edges"), F.expr("sum(degree * degree - own) AS pairs"), F.expr("sum(seen) AS seen")
    )
    found: dict[tuple[str | None, str], FanOut] = defaultdict(FanOut)
    for part, end, heavy, count, pairs, seen, hashed in sums.withColumn("hash", F.hash("heavy")).collect():
        count, pairs = count * one_in[part], pairs * one_in[part] ** 2
        if heavy is None:
            share = FanOut(count, pairs + count)
        else:
            key = Key(heavy, hashed)
            share = FanOut(heavy={key: count}, peaks={key: seen * one_in[part]})
        found[labels[part], ("src", "dst")[end]] += share
    return dict(found)
