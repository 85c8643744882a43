"""One cheap pass over a graph, which finds its snapshots, its labels, and rows that cannot be used."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.runtime import logger
from tgfd_spark.errors import InputError, Problem, listed
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.rules.instants import MICROS_PER_DAY, tick_text
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS, STEP, Moment, Timeline, kind_of_texts, read_moment, signed, tick_of
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.sources.history.clock_changes import warn_of_clock_change

_TIME_TYPES: dict[Kind, T.DataType] = {
    Kind.INTEGER: T.LongType(),
    Kind.DATE: T.DateType(),
    Kind.TIMESTAMP: T.TimestampType(),
}

Sizes = Mapping[int, Counter[str | None]]
"""By a snapshot's tick, a table's rows of each label."""


class Count(NamedTuple):
    """How many rows of a table have one `t` and one label, with or without their keys."""

    spelling: Spelling | None
    label: str | None
    is_keyless: bool
    rows: int


@dataclass(frozen=True)
class SnapshotRun:
    """The snapshots that one superstep takes. They share a `step`, so that one mask can hold them."""

    step: int
    positions: Sequence[int]
    spelled: Mapping[Table, dict[Spelling, int]]
    """For each table, the position of each `t`, as the table spells it."""

    def __len__(self) -> int:
        return len(self.positions)

    def bits(self, table: Table) -> dict[Spelling, int]:
        """Each `t`, as the table spells it, and its bit."""
        return {spelling: signed(1 << position % STEP) for spelling, position in self.spelled[table].items()}


@dataclass(frozen=True)
class Survey:
    timeline: Timeline
    time_type: T.DataType
    catalog: Catalog
    positions: Mapping[Table, Mapping[Spelling, int]]
    """For each table, the position on the timeline of each `t` that is to be read."""
    problems: list[Problem]
    warnings: list[str]
    sizes: Mapping[str, Sizes]
    """Of the "vertices" and the "edges"."""
    empty_after: list[str]
    """The times after the last snapshot that have a folder, a file or edges, but no vertex."""

    @cached_property
    def _read_by_step(self) -> dict[int, list[int]]:
        """The positions to read, in order."""
        read: set[int] = set()
        for positions in self.positions.values():
            read.update(positions.values())
        by_step = defaultdict(list)
        for position in sorted(read):
            by_step[position // STEP].append(position)
        return dict(by_step)

    @property
    def steps(self) -> list[int]:
        """The steps that have a snapshot to read."""
        return list(self._read_by_step)

    def length_of(self, step: int) -> int:
        """The snapshots to read in a step."""
        return len(self._read_by_step.get(step, ()))

    def supersteps(self, size: int | None = None) -> list[SnapshotRun]:
        """The snapshots to read, in runs of at most `size`. No run goes past the end of its step."""
        size = size or STEP
        runs = []
        for step, positions in self._read_by_step.items():
            for start in range(0, len(positions), size):
                runs.append(SnapshotRun(step, positions[start : start + size], {table: {} for table in self.positions}))
        run_of_position = {}
        for run in runs:
            run_of_position.update(dict.fromkeys(run.positions, run))
        for table, spelled in self.positions.items():
            for spelling, position in spelled.items():
                run_of_position[position].spelled[table][spelling] = position
        return runs

    def only(self, wanted: Collection[int]) -> Survey:
        """The same timeline, of which only some positions are read."""
        kept = {}
        for table, positions in self.positions.items():
            kept[table] = {spelling: position for spelling, position in positions.items() if position in wanted}
        return replace(self, positions=kept)

    def bits(self, table: Table, step: int) -> dict[Spelling, int]:
        """Each `t` of one superstep, as the table spells it, and its bit."""
        positions = self.positions[table].items()
        return {spelling: signed(1 << position % STEP) for spelling, position in positions if position // STEP == step}


def count_rows(table: Table, only: Sequence[Spelling] | None = None) -> list[Count]:
    """Of the snapshots that are spelled `only`, or of all."""
    known = table.known_counts()
    if known is not None:
        wanted = None if only is None else set(only)
        return [Count(t, label, False, rows) for (t, label), rows in known.items() if wanted is None or t in wanted]
    stamps = None if only is None else {spelling: index for index, spelling in enumerate(only)}
    rows = table.rows({name: name for name in ("label", *table.doubtful_keys)}, stamps)
    is_keyless = F.expr(" OR ".join(f"{key} IS NULL" for key in table.doubtful_keys) or "false").alias("keyless")
    counts = rows.groupBy("t", "label", is_keyless).count().collect()
    return [Count(t if only is None else only[t], *rest) for t, *rest in counts]


def _tick(spelling: Spelling, stored: Kind, kind: Kind) -> int | None:
    """A `t` of the kind `stored`, on a timeline of the kind `kind`; None if it has no place there."""
    if isinstance(spelling, str):
        return tick_of(spelling, kind)
    if (stored is Kind.INTEGER) != (kind is Kind.INTEGER):
        return None
    return spelling * MICROS_PER_DAY if stored is Kind.DATE else spelling


class _CountedTable:
    """A table's counts, placed in time. Those after the tick `last` are left out."""

    def __init__(self, table: Table, counts: Sequence[Count], kind: Kind, last: int | None) -> None:
        self.table = table
        self._kind = kind
        self.ticks: dict[Spelling, int] = {}
        self._unreadable_times: list[Spelling] = []
        too_late = set()
        for spelling in {count.spelling for count in counts if count.spelling is not None}:
            tick = _tick(spelling, table.time_value.kind, kind)
            if tick is None:
                self._unreadable_times.append(spelling)
            elif last is not None and tick > last:
                too_late.add(spelling)
            else:
                self.ticks[spelling] = tick
        self._counts = [count for count in counts if count.spelling not in too_late]

    def problems(self) -> Iterator[Problem]:
        where = self.table.where
        time_column = self.table.time_column
        timeless = sum(count.rows for count in self._counts if count.spelling is None)
        if timeless:
            yield Problem(f"{where}: {timeless:,} row(s) have no {time_column!r}")
        keyless = [count for count in self._counts if count.is_keyless]
        if keyless:
            spellings = [count.spelling for count in keyless]
            legible = {str(each) for each in spellings if isinstance(each, str) or self._kind is Kind.INTEGER}
            places = f", at {time_column} = {listed(sorted(legible), 5)}" if legible else ""
            keys = " or no ".join(map(repr, self.table.keys))
            yield Problem(f"{where}: {sum(count.rows for count in keyless):,} row(s) have no {keys}{places}")
        if self._unreadable_times:
            yield Problem(f"{where}: column {time_column!r} {self._why_times_are_unreadable()}")

    def _why_times_are_unreadable(self) -> str:
        if self.table.time_value.kind is not Kind.TEXT:
            return f"is {self.table.time_value.name} here, but {self._kind} among the vertices"
        shown = listed(sorted(repr(str(spelling)[:40]) for spelling in self._unreadable_times), 3)
        return f"holds {shown}; it must be all integers, or all ISO dates and times (2024-01-31T12:00)"

    def sizes(self) -> Sizes:
        sizes: dict[int, Counter[str | None]] = defaultdict(Counter)
        for count in self._counts:
            if count.spelling in self.ticks:
                sizes[self.ticks[count.spelling]][count.label] += count.rows
        return dict(sizes)

    def positions_on(self, timeline: Timeline) -> dict[Spelling, int]:
        snapshots = set(timeline.ticks)
        return {spelling: timeline.first_from(tick) for spelling, tick in self.ticks.items() if tick in snapshots}

    def catalog(self, timeline: Timeline) -> TableCatalog:
        sizes = self.sizes()
        totals: Counter[str | None] = Counter()
        for tick in timeline.ticks:
            totals.update(sizes.get(tick, {}))
        rows = {label: total / len(timeline) for label, total in totals.items()}
        instants = {spelling: timeline.instants[position] for spelling, position in self.positions_on(timeline).items()}
        return TableCatalog(self.table.columns, rows, self.table.unreadable, self.table.earlier_types(instants))


def _empty_after(timeline: Timeline, last: int | None, vertices: _CountedTable, edges: _CountedTable) -> list[str]:
    ticks: set[int | None] = set(edges.ticks.values())
    ticks.update(
        tick_of(spelling, timeline.kind) for spelling in vertices.table.folder_times | edges.table.folder_times
    )
    later = sorted(tick for tick in ticks if tick is not None and tick > timeline.ticks[-1])
    return [tick_text(tick, timeline.kind) for tick in later if last is None or tick <= last]


def _warn_of_stray_edges(edges: _CountedTable, timeline: Timeline) -> None:
    snapshots = set(timeline.ticks)
    stray = sum(labels.total() for tick, labels in edges.sizes().items() if tick not in snapshots)
    if stray:
        message = "%s: %s edge(s) have a t at which there are no vertices, and match nothing"
        logger.warning(message, edges.table.where, f"{stray:,}")


def survey(
    vertices: Table, edges: Table, until: Moment | None, counter: Callable[[Table], list[Count]] = count_rows
) -> Survey:
    vertex_counts = counter(vertices)
    edge_counts = counter(edges)
    no_snapshots = f"{vertices.where}: the graph has no snapshots" + ("" if until is None else f" up to {until}")
    if not vertex_counts:
        raise InputError(no_snapshots)
    kind = vertices.time_value.kind
    if kind is Kind.TEXT:
        kind = kind_of_texts({count.spelling for count in vertex_counts if isinstance(count.spelling, str)})
    last = None if until is None else read_moment(until, kind, "until")
    counted_vertices = _CountedTable(vertices, vertex_counts, kind, last)
    counted_edges = _CountedTable(edges, edge_counts, kind, last)
    problems = [*counted_vertices.problems(), *counted_edges.problems()]
    timeline = Timeline(kind, sorted(set(counted_vertices.ticks.values())))
    if not timeline:
        raise InputError(*(problems or [Problem(no_snapshots)]))
    if len(timeline) > MAX_SNAPSHOTS:
        raise InputError(
            f"{vertices.where}: t has {len(timeline):,} values; a graph may have {MAX_SNAPSHOTS:,} snapshots"
        )
    if not problems:
        _warn_of_stray_edges(counted_edges, timeline)
        if kind is Kind.TIMESTAMP:
            warn_of_clock_change(timeline.ticks)
    return Survey(
        timeline=timeline,
        time_type=vertices.time_type or _TIME_TYPES[kind],
        catalog=Catalog(counted_vertices.catalog(timeline), counted_edges.catalog(timeline), kind),
        positions={vertices: counted_vertices.positions_on(timeline), edges: counted_edges.positions_on(timeline)},
        problems=problems,
        warnings=[*vertices.warnings, *edges.warnings],
        sizes={"vertices": counted_vertices.sizes(), "edges": counted_edges.sizes()},
        empty_after=_empty_after(timeline, last, counted_vertices, counted_edges),
    )
