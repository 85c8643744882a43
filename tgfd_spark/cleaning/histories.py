"""Looks up in the graph what the blamed cells and edges held in every snapshot, matched or not."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand, all_of, any_of
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.cleaning.evidence import EVIDENCE, SERIES, Field, Fields, Link
from tgfd_spark.cleaning.marked_text import marked, unmarked
from tgfd_spark.engine.values import as_text
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.tables import Table

_EDGE_KEYS = {"edge_src": "src", "edge_dst": "dst", "edge_label": "label"}
EDGE_COLUMNS = list(_EDGE_KEYS)

_EXISTENCE = Field("id")
"""Its history tells in which snapshots a vertex exists."""


def _read(
    job: ParallelTED, table: Table, fields: Mapping[int, Field], keys: Mapping[str, str]
) -> tuple[DataFrame, Column]:
    """Out: the table's rows with `pos`, the `keys` as text, and the fields' attributes.

    Also gives the marked value of such a row, once a join has added a `field` to it. It is null for a field that has
    no attribute.
    """
    attributes = dict.fromkeys(field.attribute for field in fields.values() if field.attribute is not None)
    aliases = {name: f"a{index}" for index, name in enumerate(attributes)}
    rows = table.rows({**keys, **{alias: name for name, alias in aliases.items()}}, job.survey.positions[table])
    key_texts = (f"{as_text(alias, table.columns[name])} AS {alias}" for alias, name in keys.items())
    value = F.when(F.lit(False), F.lit(""))  # a CASE to add to
    for number, field in fields.items():
        if field.attribute is not None:
            operand = Operand(aliases[field.attribute], table.columns[field.attribute])
            value = value.when(F.col("field") == number, marked(operand))
    return rows.selectExpr("t AS pos", *key_texts, *aliases.values()), value


def _of_vertices(job: ParallelTED, wanted: DataFrame, fields: Mapping[int, Field]) -> DataFrame:
    rows, value = _read(job, job.source.vertices, fields, {"vertex": "id"})
    no_edge = (F.lit(None).cast("string").alias(name) for name in EDGE_COLUMNS)
    return wanted.join(rows, F.expr("id = vertex"), "inner").select(*SERIES, "pos", value.alias("value"), *no_edge)


def _from_each_end(edges: DataFrame, links: list[Link]) -> DataFrame:
    """Out: each edge once for each way in which some link follows it, with `outgoing`, its `near` end and its `far`."""
    labels = {link.label for link in links}
    if None not in labels:
        edges = edges.where(F.col("edge_label").isin(list(labels)))
    directions = []
    if any(link.incoming for link in links):
        directions.append(F.lit(False))
    if any(link.outgoing for link in links):
        directions.append(F.lit(True))
    edges = edges.withColumn("outgoing", F.explode(F.array(*directions)))
    return edges.selectExpr("*", "IF(outgoing, edge_src, edge_dst) AS near", "IF(outgoing, edge_dst, edge_src) AS far")


def _is_edge_of(number: int, field: Field, link: Link) -> Column:
    tests = [F.col("field") == number, F.when(F.col("outgoing"), link.outgoing).otherwise(link.incoming)]
    if link.label is not None:
        tests.append(F.col("edge_label") == link.label)
    if field.attribute is not None:
        tests.append(F.expr("far_id = far"))
    return all_of(tests)


def _of_edges(job: ParallelTED, wanted: DataFrame, fields: Mapping[int, Field]) -> DataFrame:
    edges, attribute = _read(job, job.source.edges, fields, _EDGE_KEYS)
    links = {number: field.link for number, field in fields.items() if field.link is not None}
    rows = wanted.join(_from_each_end(edges, list(links.values())), F.expr("id = near"), "inner")
    rows = rows.where(any_of(_is_edge_of(number, fields[number], link) for number, link in links.items()))
    where_it_leads = F.expr("concat('=', far)")
    return rows.select(*SERIES, "pos", F.coalesce(attribute, where_it_leads).alias("value"), *EDGE_COLUMNS)


def _wanted_series(evidence: DataFrame, fields: Fields) -> DataFrame:
    """Out: `SERIES`, for each blamed cell, each edge that may be to blame, and each vertex where that should lead."""
    linked = evidence.where("link_field IS NOT NULL")
    no_far_id = F.lit("").alias("far_id")
    existence = F.lit(fields.number(_EXISTENCE)).cast("long")
    series = [
        evidence.select(*SERIES),
        linked.select("link_field", "link_id", no_far_id),
        linked.select(existence, unmarked("link_suggested"), no_far_id),
    ]
    return union_all(series).distinct()


def read_histories(job: ParallelTED, evidence: DataFrame, fields: Fields, work: Workspace) -> DataFrame | None:
    """Out: `SERIES`, `pos`, each `value` there, and the `EDGE_COLUMNS` of the edge that holds it, if one does.

    None if there is no evidence.
    """
    wanted = work.materialise(_wanted_series(evidence, fields))
    used = {row.field: fields[row.field] for row in wanted.select("field").distinct().collect()}
    on_vertices = {number: field for number, field in used.items() if field.link is None}
    on_edges = {number: field for number, field in used.items() if field.link is not None}
    histories = []
    for read, own_fields in ((_of_vertices, on_vertices), (_of_edges, on_edges)):
        if own_fields:
            own_series = wanted.where(F.col("field").isin(list(own_fields)))
            histories.append(work.materialise(read(job, own_series, own_fields).distinct()))
    return union_all(histories) if histories else None


def _with_fact(rows: DataFrame, histories: DataFrame, fact: str, **keys: Column) -> DataFrame:
    """Adds the column `fact`: true if some row of `histories` has these `keys`, and else null."""
    known = histories.selectExpr(*(f"{key} AS {fact}_{key}" for key in keys), f"true AS {fact}").distinct()
    return rows.join(known, all_of(column == F.col(f"{fact}_{key}") for key, column in keys.items()), "left")


def blame_edges(evidence: DataFrame, histories: DataFrame, fields: Fields) -> DataFrame:
    """Moves the blame from a value to its link, if the value never was the right one and the edge could lead there.

    In: `EVIDENCE`. Out: the same without the `link_...` columns.
    """
    pos = F.col("pos")
    target = F.col("link_suggested")
    rows = _with_fact(evidence, histories, "was_right", field=F.col("field"), id=F.col("id"), value=F.col("suggested"))
    rows = _with_fact(
        rows, histories, "is_linked", field=F.col("link_field"), id=F.col("link_id"), pos=pos, value=target
    )
    rows = _with_fact(rows, histories, "target_exists", field=F.lit(fields.number(_EXISTENCE)), pos=pos, value=target)
    # The target need not be in the snapshot if both ids are made of the value, as `city:Lyon` and `city:Paris` are.
    id_prefix = "substring(id, 1, greatest(length(id) - length(value) + 1, 0))"
    ids_end_in_values = (
        f"link_value = concat('=', {id_prefix}, substring(value, 2))"
        f" AND link_suggested = concat('=', {id_prefix}, substring(suggested, 2))"
    )
    is_the_edge = f"(target_exists OR ({ids_end_in_values})) AND was_right IS NULL AND is_linked IS NULL"
    columns = []
    for name in EVIDENCE:
        if f"link_{name}" in EVIDENCE:
            columns.append(f"IF({is_the_edge}, link_{name}, {name}) AS {name}")
        elif not name.startswith("link_"):
            columns.append(name)
    return rows.selectExpr(*columns)
