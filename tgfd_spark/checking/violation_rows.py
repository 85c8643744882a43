"""The rows that users get: violations and pairs. Their columns are declared here and nowhere else."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.checking.detection.batches import Batch, by_rule
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.engine.values import as_text_at, as_time, text_constant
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


def _text(operand: Operand, prefix: str) -> str:
    """In the type that the column had at the later of the two snapshots, so that a later widening changes no row."""
    return as_text_at(prefix + operand.name, operand.type, operand.earlier_types, "greatest(instant, other_instant)")


def _array_by_rule(items: Mapping[int, Sequence[str]]) -> str:
    """SQL for an array of texts, from the SQL of each rule's items."""
    longest = max(map(len, items.values()))
    if not longest:
        return "slice(array(''), 1, 0)"  # an empty array of texts: a rule may name no term
    columns = []
    for index in range(longest):
        columns.append(by_rule({number: own[index] for number, own in items.items() if index < len(own)}))
    array = f"array({', '.join(columns)})"
    if all(len(own) == longest for own in items.values()):
        return array
    return f"slice({array}, 1, {by_rule({number: str(len(own)) for number, own in items.items()})})"


def _text_map(operands: Mapping[int, Mapping[str, Operand]], prefix: str) -> Column:
    """For each rule, from the names that people see to their values."""
    keys = {}
    texts = {}
    for number, own in operands.items():
        keys[number] = [text_constant(key) for key in own]
        texts[number] = [f"{prefix}{operand.name}_text" for operand in own.values()]
    return F.expr(f"map_from_arrays({_array_by_rule(keys)}, {_array_by_rule(texts)})").cast(_TEXT_MAP)


def presented(
    rows: DataFrame,
    batch: Batch,
    names: Mapping[int, str],
    clock: Clock,
    time_type: T.DataType,
    kept: Sequence[str] = (),
) -> DataFrame:
    """In: `rule`, the batch's columns, `pos` and `broken`, the same as `other_...`, `conflicts` and `side`.

    Out: `VIOLATION_COLUMNS`, the internal ones and the `kept`. `names` has the name of each rule that the rows hold.
    """
    other_names = clock.names.selectExpr(*(f"{name} AS other_{name}" for name in ("position", "instant", "spelling")))
    rows = rows.join(clock.names, F.expr("pos = position"), "inner")
    rows = rows.join(other_names, F.expr("other_pos = other_position"), "inner")
    texts = []
    for prefix in ("", "other_"):
        texts += [f"{_text(operand, prefix)} AS {prefix}{operand.name}_text" for operand in batch.operands]
    ids = {}
    terms = {}
    for number in names:
        ids[number] = batch.layouts[number].ids
        terms[number] = {term.key: operand for term, operand in batch.layouts[number].operands.items()}
    columns = {
        "t": F.expr(as_time("instant", time_type)),
        "rule": F.expr(by_rule({number: text_constant(name) for number, name in names.items()})),
        "match": _text_map(ids, ""),
        "values": _text_map(terms, ""),
        "conflicts": F.col("conflicts"),
        "other_t": F.expr(as_time("other_instant", time_type)),
        "other_match": _text_map(ids, "other_"),
        "other_values": _text_map(terms, "other_"),
    }
    rows = rows.selectExpr("*", *texts)
    return rows.select(*(columns[name].alias(name) for name in VIOLATION_COLUMNS), *_INTERNAL_TYPES, *kept)


def no_rows(spark: SparkSession, time_type: T.DataType) -> DataFrame:
    """With the columns of `presented`."""
    types = {name: type_ or time_type.simpleString() for name, type_ in _VIOLATION_TYPES.items()}
    return no_rows_of(spark, types | _INTERNAL_TYPES)
