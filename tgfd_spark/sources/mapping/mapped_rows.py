"""The vertices, or the edges, that a mapping makes of its inputs."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame

from tgfd_spark.engine.workspace import union_all
from tgfd_spark.sources.mapping.cells import NO_CELL, Cell
from tgfd_spark.sources.mapping.merging import Group, completed, group_of, groups_of
from tgfd_spark.sources.mapping.model import Element, GraphMapping, MappedVertex
from tgfd_spark.sources.mapping.placing import InPeriods, Placed, Stamps
from tgfd_spark.sources.mapping.selects import Reader, ends_of, select
from tgfd_spark.sources.sides import EDGES


@dataclass(frozen=True)
class Entry:
    """One of the mapping's vertices or edges, in one input."""

    placed: Placed
    element: Element
    group: Group

    @property
    def is_repeating(self) -> bool:
        rows = self.placed.rows
        return all(vertex.name in rows.repeating for vertex in ends_of(rows, self.element).values())

    def select(self, timed: DataFrame, attributes: Mapping[str, Reader]) -> DataFrame:
        return select(self.placed.rows, timed, self.element, attributes)


def _no_values(attributes: Mapping[str, Reader]) -> list[str]:
    return [f"{read(NO_CELL)} AS a{index}" for index, read in enumerate(attributes.values())]


def _counts_in_periods(entry: Entry, periods: InPeriods) -> dict[tuple[int, str | None], int]:
    """Periods of one vertex or edge that overlap count once."""
    keys = ", ".join([*ends_of(periods.rows, entry.element), "label"])
    # `select` carries one number along, so both ends travel in it.
    width = len(periods.grid) + 1
    made = entry.select(periods.frame.selectExpr("*", f"first * {width} + stop AS t"), {})
    rows = made.selectExpr("*", f"t DIV {width} AS first", f"t % {width} AS stop")
    earlier = f"PARTITION BY {keys} ORDER BY t ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING"
    first_new = f"greatest(first, coalesce(max(stop) OVER ({earlier}), 0)) AS first"
    new = rows.selectExpr("label", first_new, "stop").where("first < stop")
    ends = new.selectExpr("label", f"explode(array(first, stop + {width})) AS end")
    changes: dict[str | None, list[int]] = defaultdict(lambda: [0] * width)
    for label, end, count in ends.groupBy("label", "end").count().collect():
        changes[label][end % width] += count if end < width else -count
    counts = {}
    for label, own in changes.items():
        for tick, count in zip(periods.grid, itertools.accumulate(own), strict=False):
            if count:
                counts[tick, label] = count
    return counts


class MappedRows:
    """`side` is `VERTICES` or `EDGES`."""

    def __init__(self, mapping: GraphMapping, inputs: Sequence[Placed], side: str) -> None:
        self.side = side
        self.kinds: dict[object, list[Entry]] = defaultdict(list)
        """The entries that may make the same rows: vertices with one prefix, or edges with one label."""
        vertices: dict[str, list[MappedVertex]] = defaultdict(list)
        for vertex in mapping.vertices:
            vertices[vertex.prefix].append(vertex)
        groups = {prefix: groups_of(own) for prefix, own in vertices.items()}
        for placed in inputs:
            table = placed.rows.table
            if side == EDGES:
                for edge in table.edges:
                    kind = table.vertex(edge.src).prefix, edge.label, table.vertex(edge.dst).prefix
                    self.kinds[kind].append(Entry(placed, edge, frozenset()))
                continue
            for vertex in table.vertices:
                if not vertex.is_reference and placed.rows.header.has_id_of(vertex):
                    self.kinds[vertex.prefix].append(Entry(placed, vertex, group_of(vertex, groups[vertex.prefix])))
        self._mapping = mapping

    def cells(self) -> dict[str, list[tuple[Cell, str]]]:
        """For each attribute, its cells that hold values, each with the name of its input."""
        found: dict[str, list[tuple[Cell, str]]] = {}
        for table in self._mapping.tables:
            elements = table.edges if self.side == EDGES else table.vertices
            for element in elements:
                found |= {name: [] for name in element.attributes}
        for entries in self.kinds.values():
            for entry in entries:
                rows = entry.placed.rows
                for name, value in entry.element.attributes.items():
                    cell = rows.cell(value)
                    if cell.has_values:
                        found[name].append((cell, rows.where))
        return found

    def frames(
        self,
        attributes: Mapping[str, Reader],
        stamps: Stamps,
        *,
        as_masks: bool = False,
        thinned: Callable[[DataFrame], DataFrame] = lambda rows: rows,
    ) -> Iterator[DataFrame]:
        """Out: `t`, the keys, `label`, and the `attributes` as `a0`, `a1`, ...; a frame for each kind.

        Where most rows are repeats, those are dropped. Other frames go through `thinned`.
        With `as_masks`, the stamps are bits, and a row that several snapshots hold may come once, with all its bits.
        """
        for entries in self.kinds.values():
            groups = {entry.group for entry in entries}
            if len(groups) > 1 and any(not group.isdisjoint(attributes) for group in groups):
                frame = self._merged(entries, attributes, stamps)
            else:
                frame = self._stacked(entries, attributes, stamps, as_masks=as_masks)
                inputs = {id(entry.placed) for entry in entries}
                has_repeats = len(inputs) < len(entries) or all(entry.is_repeating for entry in entries)
                if frame is not None:
                    frame = frame.distinct() if has_repeats or len(groups) > 1 else thinned(frame)
            if frame is not None:
                yield frame

    @property
    def _entries(self) -> Iterator[Entry]:
        return itertools.chain.from_iterable(self.kinds.values())

    @property
    def holds_periods(self) -> bool:
        return all(isinstance(entry.placed, InPeriods) for entry in self._entries)

    def period_counts(self) -> Counter[tuple[int, str | None]]:
        """By tick and label, the rows of periods. They are counted from where they start and stop."""
        counts: Counter[tuple[int, str | None]] = Counter()
        for entry in self._entries:
            assert isinstance(entry.placed, InPeriods)
            counts.update(_counts_in_periods(entry, entry.placed))
        return counts

    @staticmethod
    def _stacked(
        entries: Sequence[Entry], attributes: Mapping[str, Reader], stamps: Stamps, *, as_masks: bool = False
    ) -> DataFrame | None:
        frames = []
        for entry in entries:
            timed = entry.placed.masked(stamps) if as_masks else entry.placed.at(stamps)
            if timed is not None:
                frames.append(entry.select(timed, attributes))
        return union_all(frames) if frames else None

    def _merged(self, entries: Sequence[Entry], attributes: Mapping[str, Reader], stamps: Stamps) -> DataFrame | None:
        keys = self._stacked(entries, {}, stamps)
        if keys is None:
            return None
        groups = {}
        for group in dict.fromkeys(entry.group for entry in entries):
            if group.isdisjoint(attributes):
                continue
            rows = self._stacked([entry for entry in entries if entry.group == group], attributes, stamps)
            if rows is not None:
                groups[group] = rows.distinct()
        return completed(keys.distinct().selectExpr("*", *_no_values(attributes)), groups, list(attributes))
