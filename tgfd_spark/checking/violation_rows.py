"""The rows that users get: violations and pairs. Their columns are declared here and nowhere else."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import as_text, as_time, recast
from tgfd_spark.engine.workspace import no_rows_of

_TEXT_MAP = "MAP<STRING, STRING>"
_AS_THE_GRAPHS_T = ""

_VIOLATION_TYPES = {
    "t": _AS_THE_GRAPHS_T,
    "rule": "STRING",
    "match": _TEXT_MAP,
    "values": _TEXT_MAP,
    "conflicts": "BIGINT",
    "other_t": _AS_THE_GRAPHS_T,
    "other_match": _TEXT_MAP,
    "other_values": _TEXT_MAP,
}
# Carried beside them for the report and the output folder, and never stored.
_INTERNAL_TYPES = {
    "pos": "BIGINT",
    "spelling": "STRING",
    "other_spelling": "STRING",
    "broken": "INT",
    "other_broken": "INT",
    "side": "INT",
}

VIOLATION_COLUMNS = tuple(_VIOLATION_TYPES)
PAIR_COLUMNS = tuple(name for name in VIOLATION_COLUMNS if name != "conflicts")


def _text(operand: Operand, prefix: str) -> Column:
    """In the type that the column had at the later of the two snapshots, so that a later widening changes no row."""
    column = prefix + operand.name
    text = as_text(column, operand.type)
    for last_instant, earlier in reversed(operand.earlier_types):
        earlier_text = as_text(f"({recast(column, operand.type, earlier)})", earlier)
        text = f"IF(greatest(instant, other_instant) <= CAST('{last_instant}' AS BIGINT), {earlier_text}, {text})"
    return F.expr(text)


def _text_map(operands: Mapping[str, Operand], prefix: str) -> Column:
    texts = [_text(operand, prefix) for operand in operands.values()]
    return F.map_from_arrays(F.array(*map(F.lit, operands)), F.array(*texts)).cast(_TEXT_MAP)


def presented(rows: DataFrame, rule_name: str, layout: Layout, clock: Clock, time_type: T.DataType) -> DataFrame:
    """In: the layout's columns, `pos` and `broken`, the same as `other_...`, `conflicts` and `side`.

    Out: `VIOLATION_COLUMNS`, then the internal ones.
    """
    terms = {term.key: operand for term, operand in layout.operands.items()}
    other_names = clock.names.selectExpr(*(f"{name} AS other_{name}" for name in ("position", "instant", "spelling")))
    rows = rows.join(clock.names, F.expr("pos = position"), "inner")
    rows = rows.join(other_names, F.expr("other_pos = other_position"), "inner")
    columns = {
        "t": F.expr(as_time("instant", time_type)),
        "rule": F.lit(rule_name),
        "match": _text_map(layout.ids, ""),
        "values": _text_map(terms, ""),
        "conflicts": F.col("conflicts"),
        "other_t": F.expr(as_time("other_instant", time_type)),
        "other_match": _text_map(layout.ids, "other_"),
        "other_values": _text_map(terms, "other_"),
    }
    return rows.select(*(columns[name].alias(name) for name in VIOLATION_COLUMNS), *_INTERNAL_TYPES)


def no_rows(spark: SparkSession, time_type: T.DataType) -> DataFrame:
    """With the columns of `presented`."""
    types = {name: type_ or time_type.simpleString() for name, type_ in _VIOLATION_TYPES.items()}
    return no_rows_of(spark, types | _INTERNAL_TYPES)
