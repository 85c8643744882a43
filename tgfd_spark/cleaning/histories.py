"""Looks up in the graph what the charged cells and edges held in every snapshot, matched or not."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.evidence import CHARGE, TRACK, Slot, Slots, marked, unmarked
from tgfd_spark.engine.values import as_text
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.tables import Table
from tgfd_spark.job import Job
from tgfd_spark.matching.conditions import Operand, all_of, any_of

EDGE_COLUMNS = ["edge_src", "edge_dst", "edge_label"]
_EXISTENCE = Slot("id")


def _by_slot(cases: Mapping[int, Column]) -> Column:
    start = F.when(F.lit(False), F.lit(""))
    return reduce(lambda column, slot: column.when(F.col("slot") == slot, cases[slot]), cases, start)


def _read(job: Job, table: Table, slots: Mapping[int, Slot], keys: Mapping[str, str]) -> tuple[DataFrame, Column]:
    """The table's rows with `pos` and the `keys` as text, and the marked value that a row has for a `slot`."""
    held = {number: slot.attribute for number, slot in slots.items() if slot.attribute is not None}
    names = {name: f"a{index}" for index, name in enumerate(dict.fromkeys(held.values()))}
    rows = table.rows({**keys, **{alias: name for name, alias in names.items()}}, job.survey.positions[table])
    texts = (f"{as_text(alias, table.columns[name])} AS {alias}" for alias, name in keys.items())
    values = {number: marked(Operand(names[name], table.columns[name])) for number, name in held.items()}
    return rows.selectExpr("t AS pos", *texts, *names.values()), _by_slot(values)


def _of_vertices(job: Job, wanted: DataFrame, slots: Mapping[int, Slot]) -> DataFrame:
    rows, value = _read(job, job.source.vertices, slots, {"vertex": "id"})
    no_edge = (F.lit(None).cast("string").alias(name) for name in EDGE_COLUMNS)
    return wanted.join(rows, F.expr("id = vertex"), "inner").select(*TRACK, "pos", value.alias("value"), *no_edge)


def _of_edges(job: Job, wanted: DataFrame, slots: Mapping[int, Slot]) -> DataFrame:
    rows, value = _read(job, job.source.edges, slots, dict(zip(EDGE_COLUMNS, ("src", "dst", "label"), strict=True)))
    links = {number: slot.link for number, slot in slots.items() if slot.link is not None}
    if None not in (labels := {link.label for link in links.values()}):
        rows = rows.where(F.col("edge_label").isin(list(labels)))
    ways = {True for link in links.values() if link.outgoing} | {False for link in links.values() if link.incoming}
    rows = rows.withColumn("outgoing", F.explode(F.array(*map(F.lit, sorted(ways)))))
    rows = rows.selectExpr("*", "IF(outgoing, edge_src, edge_dst) AS near", "IF(outgoing, edge_dst, edge_src) AS far")
    fits = any_of(
        all_of(
            [
                F.col("slot") == number,
                F.when(F.col("outgoing"), link.outgoing).otherwise(link.incoming),
                F.lit(True) if link.label is None else F.col("edge_label") == link.label,
                F.lit(True) if slots[number].attribute is None else F.expr("mate = far"),
            ]
        )
        for number, link in links.items()
    )
    rows = wanted.join(rows, F.expr("id = near"), "inner").where(fits)
    return rows.select(*TRACK, "pos", F.coalesce(value, F.expr("concat('=', far)")).alias("value"), *EDGE_COLUMNS)


def histories(job: Job, charges: DataFrame, slots: Slots, work: Workspace) -> DataFrame | None:
    """A row for each `value` of a track at a `pos`, and the edge that holds it, if any. None if nothing is charged."""
    linked, alone = charges.where("link_slot IS NOT NULL"), F.lit("").alias("mate")
    tracks = [
        charges.select(*TRACK),
        linked.select("link_slot", "link_id", alone),
        linked.select(F.lit(slots.number(_EXISTENCE)).cast("long"), unmarked("link_suggested"), alone),
    ]
    wanted = work.materialise(union_all(tracks).distinct())
    used = {number: slots[number] for (number,) in wanted.select("slot").distinct().collect()}
    found = []
    for read, of_edges in ((_of_vertices, False), (_of_edges, True)):
        if own := {number: slot for number, slot in used.items() if (slot.link is not None) == of_edges}:
            found.append(work.materialise(read(job, wanted.where(F.col("slot").isin(list(own))), own).distinct()))
    return union_all(found) if found else None


def placed(charges: DataFrame, seen: DataFrame, slots: Slots) -> DataFrame:
    """Moves a charge from the value to its link, if the value never was the right one and the edge could lead there.

    That takes the right vertex to be in the snapshot, unless the value is what the two ids are made of.
    """

    def knowing(rows: DataFrame, fact: str, **keys: Column) -> DataFrame:
        known = seen.selectExpr(*(f"{key} AS {fact}_{key}" for key in keys), f"true AS {fact}").distinct()
        return rows.join(known, all_of(column == F.col(f"{fact}_{key}") for key, column in keys.items()), "left")

    pos, target = F.col("pos"), F.col("link_suggested")
    rows = knowing(charges, "was_right", slot=F.col("slot"), id=F.col("id"), value=F.col("suggested"))
    rows = knowing(rows, "is_linked", slot=F.col("link_slot"), id=F.col("link_id"), pos=pos, value=target)
    rows = knowing(rows, "is_there", slot=F.lit(slots.number(_EXISTENCE)), pos=pos, value=target)
    stem = "substring(id, 1, greatest(length(id) - length(value) + 1, 0))"
    names_vertex = (
        f"link_value = concat('=', {stem}, substring(value, 2))"
        f" AND link_suggested = concat('=', {stem}, substring(suggested, 2))"
    )
    moves = f"(is_there OR ({names_vertex})) AND was_right IS NULL AND is_linked IS NULL"
    return rows.selectExpr(
        *(
            f"IF({moves}, link_{name}, {name}) AS {name}" if f"link_{name}" in CHARGE else name
            for name in CHARGE
            if not name.startswith("link_")
        )
    )
