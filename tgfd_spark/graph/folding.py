"""Folds a superstep: each distinct row once, with a bit for every snapshot that holds it.

t  id   born             id   born  mask
1  ann  1970             ann  1970  101
2  ann  1907     ->      ann  1907  010
3  ann  1970
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.values import carrier
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.graph.views import View

_HASH_TABLES_PER_CORE = 24

Slots = Mapping[str | None, Mapping[str, str]]
"""For each label, and None for any, the column that holds each attribute."""


@dataclass(frozen=True)
class Fold:
    """The rows of the labels that some view reads, with only the attributes that they read of each."""

    keys: tuple[str, ...]
    parts: Mapping[str | None, DataFrame]
    """By label; under None, the rows of all other labels, if a view takes any."""
    slots: Slots

    def select(self, view: View) -> DataFrame:
        """Out: the keys, the view's attributes as `a0`, `a1`, ..., and `mask`."""
        rows = union_all(list(self.parts.values())) if view.label is None else self.parts[view.label]
        slots = self.slots[view.label]
        attributes = [f"{slots[name]} AS a{index}" for index, name in enumerate(view.attributes)]
        return rows.selectExpr(*self.keys, *attributes, "mask")

    def is_distinct(self, view: View) -> bool:
        """Whether no two of the rows that `select` gives differ in their mask alone."""
        return view.label is not None and len(view.attributes) == len(self.slots[view.label])


def _attributes_of(views: Iterable[View]) -> list[str]:
    names: set[str] = set()
    for view in views:
        names.update(view.attributes)
    return sorted(names)


def _slots(table: Table, views: Collection[View]) -> dict[str | None, dict[str, str]]:
    """Labels share columns by type, so that the grouping key is as wide as the widest label, not as all together."""
    of_any_label = _attributes_of(view for view in views if view.label is None)
    slots: dict[str | None, dict[str, str]] = {None: {name: f"any{index}" for index, name in enumerate(of_any_label)}}
    slot_numbers: dict[tuple[str, int], int] = {}
    for label in sorted({view.label for view in views if view.label is not None}):
        slots[label] = dict(slots[None])
        used: Counter[str] = Counter()
        for name in _attributes_of(view for view in views if view.label == label):
            if name in of_any_label:
                continue
            type_ = carrier(table.columns[name])
            used[type_] += 1
            number = slot_numbers.setdefault((type_, used[type_]), len(slot_numbers))
            slots[label][name] = f"slot{number}"
    return slots


def _case_when(cases: list[tuple[Column, Column]]) -> Column:
    column = F.when(*cases[0])
    for case in cases[1:]:
        column = column.when(*case)
    return column


def _aliases(views: Collection[View]) -> dict[str, str]:
    """The engine's name for each attribute that the views read."""
    return {name: f"r{index}" for index, name in enumerate(_attributes_of(views))}


def rows_to_fold(table: Table, bits: Mapping[Spelling, int], views: Collection[View]) -> DataFrame:
    """Out: a snapshot's bit as `t`, the keys, `label`, and what the views read as `r0`, `r1`, ..."""
    attributes = {alias: name for name, alias in _aliases(views).items()}
    return table.masked_rows({name: name for name in (*table.keys, "label")} | attributes, bits)


def unfolded(earlier: Fold, carried: Collection[View], table: Table, views: Collection[View]) -> DataFrame:
    """What the views `carried` see of an earlier fold, as `rows_to_fold` for `views`, with the mask as `t`."""
    wanted = _slots(table, carried)
    takes_any_label = any(view.label is None for view in carried)

    def rows(label: str | None) -> DataFrame:
        slots = {name: earlier.slots[label][name] for name in wanted.get(label, wanted[None])}
        values = (
            F.expr(f"CAST({slots.get(name, 'NULL')} AS {carrier(table.columns[name])}) AS {alias}")
            for name, alias in _aliases(views).items()
        )
        label_column = F.lit(label).cast("string").alias("label")
        return earlier.parts[label].select(F.col("mask").alias("t"), *table.keys, label_column, *values)

    labels = [label for label in earlier.parts if takes_any_label or (label is not None and label in wanted)]
    return union_all([rows(label) for label in labels])


def _slot_columns(slots: Slots, part_of_label: Mapping[str, int], aliases: Mapping[str, str]) -> list[Column]:
    """Each slot, filled with the attribute that the row's label keeps in it."""
    columns = [F.col(aliases[name]).alias(slot) for name, slot in slots[None].items()]
    fillers: dict[str, list[tuple[Column, Column]]] = defaultdict(list)
    for label, part in part_of_label.items():
        for name in slots[label].keys() - slots[None].keys():
            fillers[slots[label][name]].append((F.col("part") == part, F.col(aliases[name])))
    return columns + [_case_when(cases).alias(slot) for slot, cases in sorted(fillers.items())]


def _slot_names(slots: Slots) -> list[str]:
    names: set[str] = set()
    for own in slots.values():
        names.update(own.values())
    return sorted(names)


def grouped(rows: DataFrame, table: Table, views: Collection[View]) -> tuple[DataFrame, list[str | None], Slots]:
    """In: `rows_to_fold`. Out: `part`, the keys, the slots and `mask`; the label of each `part`; and the slots."""
    slots = _slots(table, views)
    named = [label for label in slots if label is not None]
    part_of_label = {label: part for part, label in enumerate(named)}
    labels: list[str | None] = list(named)
    if any(view.label is None for view in views):
        labels.append(None)
    else:
        rows = rows.where(F.col("label").isin(named))
    cases = [(F.col("label") == label, F.lit(part)) for label, part in part_of_label.items()]
    rows = rows.withColumn("part", _case_when(cases or [(F.lit(False), F.lit(0))]).otherwise(len(named)))
    slot_columns = _slot_columns(slots, part_of_label, _aliases(views))
    rows = rows.select("t", "part", *table.keys, *slot_columns)
    if table.runtime.is_sail:
        # Many small hash tables stay in the processor's cache, where one for each core would not.
        rows = rows.repartition(_HASH_TABLES_PER_CORE * table.runtime.partitions, *table.keys)
    folded = rows.groupBy("part", *table.keys, *_slot_names(slots)).agg(F.bit_or("t").alias("mask"))
    return folded, labels, slots


def fold(table: Table, bits: Mapping[Spelling, int], views: Collection[View], work: Workspace) -> Fold:
    """Folds the snapshots that `bits` names, in one scan."""
    folded, labels, slots = grouped(rows_to_fold(table, bits, views), table, views)
    parts = work.materialise_parts(folded, len(labels))
    return Fold(table.keys, dict(zip(labels, parts, strict=True)), slots)
