"""Counts on the engine. As in checking, 64 snapshots are folded into a mask, so a row that stays is handled once.

Bit `i` of a mask stands for the stretch's snapshot `i`. So `shiftleft(mask, 1)` has the snapshots that come right after
those of `mask`, and `mask ^ shiftleft(mask, 1)` those in which a row came or went.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.values import as_text
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.profile.counts import AttributeCounts, Counts, Fault, Label, TableCounts
from tgfd_spark.graph.survey import Survey
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.rules.timeline import STEP, signed

EXAMPLES = 3
_COLUMNS_AT_ONCE = 100

_FLIPS = "bit_or(mask ^ shiftleft(mask, 1)) AS flips"
"""The snapshots in which any of a group's rows came or went."""


class _Folded(NamedTuple):
    """One table in one stretch. The last two have the keys, the masks `present` and `flips`, and `readings`."""

    rows: DataFrame
    """Each distinct row: the keys, `label`, the attributes `a0`, `a1`, ..., `mask`, and its number of `copies`."""
    by_label: DataFrame
    """A row for each key and `label`."""
    elements: DataFrame
    """A row for each vertex, whatever its labels; or for each edge with its `label`."""


def _long(mask: int) -> str:
    return f"CAST('{signed(mask)}' AS BIGINT)"


def _grouped(rows: DataFrame, keys: list[str], *aggregates: str) -> DataFrame:
    return rows.groupBy(*keys).agg(*map(F.expr, aggregates))


def _attribute_names(table: Table) -> list[str]:
    return [name for name in table.columns if name not in (*table.keys, "label")]


class _Stretch:
    """Up to 64 snapshots from the position `start`. Adds what it counts to `counts`.

    Stretches overlap by one snapshot, which the later stretch only compares with the next, and does not count.
    """

    def __init__(self, source: Source, survey: Survey, start: int, counts: Counts, work: Workspace) -> None:
        self._source = source
        self._survey = survey
        self._counts = counts
        self._work = work
        self._positions = range(start, min(start + STEP, len(survey.timeline)))
        counted = self._positions if start == 0 else self._positions[1:]
        self._counted = self._mask_of(counted)
        self._with_predecessor = self._mask_of(self._positions[1:])
        bits = [signed(self._bit(position)) for position in counted]
        self._bits = work.runtime.lookup(position=list(counted), bit=bits)

    def count(self) -> None:
        counts = self._counts
        runtime = self._source.runtime
        tables = [(self._source.vertices, counts.vertices), (self._source.edges, counts.edges)]
        vertices, edges = runtime.each(lambda table_and_counts: self._count_table(*table_and_counts), tables)
        steps = [
            partial(self._count_repeated_ids, vertices),
            partial(self._count_dangling_edges, vertices, edges),
            partial(self._count_joins, vertices, edges),
        ]
        runtime.each(lambda step: step(), steps)

    def _bit(self, position: int) -> int:
        return 1 << (position - self._positions.start)

    def _mask_of(self, positions: range) -> str:
        return _long(sum(map(self._bit, positions)))

    def _continued(self, mask: str) -> str:
        """The snapshots of `mask` whose predecessor is in it too."""
        return f"{mask} & shiftleft({mask}, 1) & {self._with_predecessor}"

    def _by_snapshot(self, rows: DataFrame) -> DataFrame:
        """Each row once for each counted snapshot in its `mask`, with that snapshot's `position`."""
        return rows.crossJoin(self._bits).where("(mask & bit) != 0")

    def _fold(self, table: Table) -> _Folded:
        columns = {name: name for name in (*table.keys, "label")}
        columns |= {f"a{index}": name for index, name in enumerate(_attribute_names(table))}
        bits: dict[Spelling, int] = {}
        for spelling, position in self._survey.positions[table].items():
            if position in self._positions:
                bits[spelling] = signed(self._bit(position))
        copies = f"sum(IF((t & {self._counted}) != 0, 1, 0)) AS copies"
        rows = self._work.materialise(_grouped(table.rows(columns, bits), list(columns), "bit_or(t) AS mask", copies))
        summaries = ("bit_or(mask) AS present", "sum(bit_count(mask)) AS readings", _FLIPS)
        by_label = self._work.materialise(_grouped(rows, [*table.keys, "label"], *summaries))
        if table is self._source.edges:
            return _Folded(rows, by_label, elements=by_label)
        return _Folded(rows, by_label, elements=self._work.materialise(_grouped(rows, ["id"], *summaries)))

    def _count_table(self, table: Table, counts: TableCounts) -> _Folded:
        folded = self._fold(table)
        extra_copies = folded.rows.selectExpr(f"sum(copies - bit_count(mask & {self._counted}))")
        counts.copies += extra_copies.collect()[0][0] or 0
        for _, label, position, count in self._tally(folded.by_label, "label", {"count": "present"}):
            counts.sizes[label][position] = count
        came_or_went = f"(present ^ shiftleft(present, 1)) & {self._with_predecessor}"
        turnover = {
            "count": "present",
            "added": f"{came_or_went} & present",
            "removed": f"{came_or_went} & shiftleft(present, 1)",
            "changed": f"flips & {self._continued('present')}",
        }
        for name, _, position, count in self._tally(folded.elements, "CAST(NULL AS STRING)", turnover):
            counts.turnover[name][position] = count
        names = _attribute_names(table)
        for first in range(0, len(names), _COLUMNS_AT_ONCE):
            self._count_attributes(table, counts, folded.rows, first, names[first : first + _COLUMNS_AT_ONCE])
        return folded

    def _tally(self, rows: DataFrame, label: str, masks: Mapping[str, str]) -> Iterator[tuple[str, Label, int, int]]:
        """For each mask's name, label and position: how many rows have that snapshot in that mask."""
        names = list(masks)
        tagged = rows.selectExpr(f"{label} AS label", f"posexplode(array({', '.join(masks.values())})) AS (tag, mask)")
        by_mask = tagged.where("mask != 0").groupBy("tag", "label", "mask").count()
        by_position = self._by_snapshot(by_mask).groupBy("tag", "label", "position").sum("count")
        for tag, found_label, position, count in by_position.collect():
            yield names[tag], found_label, position, count

    def _count_attributes(
        self, table: Table, counts: TableCounts, rows: DataFrame, first: int, names: list[str]
    ) -> None:
        """`names` are the attributes in the columns `a<first>` and on.

        Values are compared as text, in which NaN equals NaN and has a place in the order.
        """
        keys = [*table.keys, "label"]
        texts = [as_text(f"a{index}", table.columns[name]) for index, name in enumerate(names, first)]
        # A row for each key, attribute and value, with the snapshots that have it.
        cells = rows.selectExpr(*keys, "mask", f"posexplode(array({', '.join(texts)})) AS (attribute, value)")
        values = _grouped(cells.where("value IS NOT NULL"), [*keys, "attribute", "value"], "bit_or(mask) AS mask")
        # A row for each key and attribute, with the snapshots in which it has a value, and those in which that changes.
        histories = _grouped(values, [*keys, "attribute"], "bit_or(mask) AS filled", _FLIPS, "min(value) AS value")
        totals = _grouped(
            histories,
            ["label", "attribute"],
            f"sum(bit_count(filled & {self._counted}))",
            f"sum(bit_count({self._continued('filled')}))",
            f"sum(bit_count(flips & {self._continued('filled')}))",
            "min(value)",
        )
        for label, attribute, filled, compared, changed, least in totals.collect():
            found = counts.attributes.setdefault((label, names[attribute]), AttributeCounts(example=least))
            found.example = min(found.example, least)
            found.filled += filled
            found.compared += compared
            found.changed += changed

    def _count_faults(self, counts: TableCounts, faults: DataFrame, keys: list[str]) -> None:
        """`faults` has a row for each key and `position`."""
        faults = self._work.materialise(faults.select("position", *keys))
        by_position = dict(map(tuple, faults.groupBy("position").count().collect()))
        counts.faults.update(by_position)
        if not by_position or len(counts.fault_examples) >= EXAMPLES:
            return
        firsts = _grouped(faults, keys, "min(position) AS position").select("position", *keys)
        known = {example.key for example in counts.fault_examples}
        for position, *values in firsts.orderBy(F.col("position"), *map(F.col, keys)).limit(EXAMPLES).collect():
            key = tuple(None if value is None else str(value) for value in values)
            if key not in known:
                counts.fault_examples.append(Fault(position, key))

    def _count_repeated_ids(self, vertices: _Folded) -> None:
        repeated_somewhere = vertices.elements.where("readings > bit_count(present)").select("id")
        their_rows = repeated_somewhere.join(vertices.rows, "id", "inner").select("id", "mask")
        readings = self._by_snapshot(their_rows).groupBy("id", "position").count()
        self._count_faults(self._counts.vertices, readings.where("count > 1"), ["id"])

    @staticmethod
    def _with_ends(edges: _Folded, vertices: DataFrame, how: str, *columns: str) -> DataFrame:
        """The edges' `src`, `dst`, `label` and `present`, with the vertices' `columns` as `src_...` and `dst_...`."""
        joined = edges.elements.select("src", "dst", "label", "present")
        for end in ("src", "dst"):
            named = vertices.selectExpr(f"id AS {end}", *(f"{name} AS {end}_{name}" for name in columns))
            joined = named.join(joined, end, how)  # the embedded engine makes a hash table of the left side
        return joined

    def _count_dangling_edges(self, vertices: _Folded, edges: _Folded) -> None:
        # Not with '~': Sail computes ~(a & b) wrongly.
        lacks_an_end = F.expr("present ^ (present & coalesce(src_present, 0) & coalesce(dst_present, 0))")
        joined = self._with_ends(edges, vertices.elements, "right", "present")
        dangling = joined.withColumn("mask", lacks_an_end).where("mask != 0")
        self._count_faults(self._counts.edges, self._by_snapshot(dangling), ["src", "dst", "label"])

    def _count_joins(self, vertices: _Folded, edges: _Folded) -> None:
        joined = self._with_ends(edges, vertices.by_label, "inner", "present", "label")
        total = f"sum(bit_count(present & src_present & dst_present & {self._counted}))"
        for src, label, dst, count in _grouped(joined, ["src_label", "label", "dst_label"], total).collect():
            if count:
                self._counts.joins[src, label, dst] += count


def count_graph(source: Source, survey: Survey, work: Workspace) -> Counts:
    counts = Counts()
    snapshots = len(survey.timeline)
    for start in range(0, max(snapshots - 1, 1), STEP - 1):
        logger.info("counting snapshots %d to %d of %d", start + 1, min(start + STEP, snapshots), snapshots)
        own_work = work.child()
        _Stretch(source, survey, start, counts, own_work).count()
        own_work.clear()
    return counts
