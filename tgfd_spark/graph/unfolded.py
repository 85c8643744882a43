"""Reads restless views straight from the graph: a row for each snapshot, whose mask has that one bit."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.graph.views import View


def _labels_without_repeats(table: Table, bits: Mapping[Spelling, int], labels: Collection[str]) -> set[str]:
    """Those of `labels` in which no key has two rows in one snapshot.

    It groups by key, which makes far fewer groups than by row. Keys that share a hash can only look like a repeat.
    """
    if not labels:
        return set()
    rows = table.rows({name: name for name in (*table.keys, "label")}, bits).where(F.col("label").isin(sorted(labels)))
    by_key = rows.groupBy(F.xxhash64("label", *table.keys)).agg(F.expr("count(*) > bit_count(bit_or(t)) AS repeats"))
    if by_key.where("repeats").isEmpty():
        return set(labels)
    by_label = rows.groupBy("label", *table.keys).agg(F.expr("count(*) > bit_count(bit_or(t)) AS repeats"))
    return set(labels) - {row.label for row in by_label.where("repeats").select("label").distinct().collect()}


class UnfoldedTable:
    """A superstep of one table, with the interface of a `Fold`. `views` are those that it is meant to serve."""

    def __init__(self, table: Table, bits: Mapping[Spelling, int], views: Collection[View]) -> None:
        self.keys = table.keys
        self.views = views
        self._table = table
        self._bits = bits
        labels = {view.label for view in views if view.label is not None}
        self._distinct_labels = _labels_without_repeats(table, bits, labels)

    def select(self, view: View) -> DataFrame:
        """Out: the keys, the view's attributes as `a0`, `a1`, ..., and `mask`."""
        attributes = {f"a{index}": name for index, name in enumerate(view.attributes)}
        rows = self._table.rows({name: name for name in (*self.keys, "label")} | attributes, self._bits)
        if view.label is not None:
            rows = rows.where(F.col("label") == view.label)
        return rows.selectExpr(*self.keys, *attributes, "t AS mask")

    def is_distinct(self, view: View) -> bool:
        """Whether `select` gives no row twice."""
        return view.label in self._distinct_labels
