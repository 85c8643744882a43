"""Finds the snapshots that are new or changed, surveys only those, and remembers the rest, deleted ones included."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from tgfd_spark.checking.incremental.recasting import is_carried_alike, signatures_in_types
from tgfd_spark.checking.incremental.state import (
    Part,
    Snapshot,
    State,
    TableMemory,
    TableName,
    fields_of,
    no_state,
    type_of,
)
from tgfd_spark.checking.incremental.type_history import START_AFRESH, TypeHistory, give_keys_one_type
from tgfd_spark.engine.footers import Remembered, Shape
from tgfd_spark.errors import InputError
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.survey import Count, Survey, count_rows, survey
from tgfd_spark.graph.tables import Spelling, Table, signature_of
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.rules.timeline import Timeline

_Signatures = Mapping[Table, Mapping[Spelling | None, str]]
"""For each table, a text for each `t` that changes when its rows do."""


def tables_in(source: Source) -> dict[TableName, Table]:
    return {"vertices": source.vertices, "edges": source.edges}


def shapes_of(table: Table) -> Remembered:
    """Nothing unless the table has a folder for each snapshot. Without those, its signatures are hashes of its rows."""
    return table.shapes if isinstance(table, ParquetTable) else {}


def _catalog_of(found: Survey, name: TableName) -> TableCatalog:
    return found.catalog.edges if name == "edges" else found.catalog.vertices


def _by_tick(found: Survey, signatures: _Signatures) -> dict[int, str]:
    """One signature for each snapshot, of its vertices and edges together."""
    parts = defaultdict(list)
    for table, positions in found.positions.items():
        for spelling, position in positions.items():
            parts[found.timeline.ticks[position]].append(signatures[table][spelling])
    return {tick: signature_of(*sorted(parts[tick])) for tick in found.timeline.ticks}


class ChangedSnapshots:
    """After `survey`, `state` describes the graph as it is now, and has no folds or rules yet."""

    def __init__(self, before: State) -> None:
        self._before = before
        self._signatures: dict[Table, dict[Spelling | None, str]] = {}
        self.state = no_state()
        self.first_changed = 0
        """The position up to which the snapshots are those of the last run."""

    @property
    def shapes(self) -> Remembered:
        """The footers that need no reading."""
        shapes = [Shape.of_json(shape) for shape in self._before["shapes"]]
        remembered = {}
        for signature, part in self._before["parts"].items():
            remembered[signature] = [shapes[index] for index in part["shapes"]]
        return remembered

    @property
    def first_moved(self) -> int:
        """The position up to which the snapshots have the times that they had in the last run."""
        pairs = list(zip(self._before["snapshots"], self.state["snapshots"], strict=False))
        return next((position for position, (old, new) in enumerate(pairs) if old["tick"] != new["tick"]), len(pairs))

    def survey(self, source: Source) -> Survey:
        found = survey(source.vertices, source.edges, source.until, self._count)
        kind = found.timeline.kind
        if self._before["time"] not in ("", kind):
            raise InputError(f"the graph's t is {kind}, but earlier runs saw {self._before['time']}; {START_AFRESH}")
        signatures = _by_tick(found, self._signatures)
        present = [Snapshot(tick=tick, signature=signature, is_deleted=False) for tick, signature in signatures.items()]
        deleted = self._deleted(found.timeline)
        self.state["time"] = kind
        self.state["snapshots"] = sorted(present + deleted, key=lambda snapshot: snapshot["tick"])
        self.first_changed = self._first_changed(self._in_earlier_types(found, source) if deleted else {})

        tables = tables_in(source)
        own_columns = {name: table.columns for name, table in tables.items()}
        deleted_until = deleted[-1]["tick"] if deleted else None
        histories = {name: self._type_history(name, table, found, deleted_until) for name, table in tables.items()}
        if deleted:
            found = self._with_deleted_columns(self._with_deleted_snapshots(found), source, histories.values())
        for name, table in tables.items():
            columns = table.columns | own_columns[name]
            sizes = {tick: found.sizes[name].get(tick, Counter()) for tick in found.timeline.ticks[-2:]}
            self.state["tables"][name] = TableMemory(
                labels=sorted(filter(None, _catalog_of(found, name).rows)),
                columns={column: fields_of(type_) for column, type_ in sorted(columns.items())},
                widenings=histories[name].widenings,
                sizes={str(tick): sorted(labels.items(), key=str) for tick, labels in sizes.items()},
            )
        return found

    def _count(self, table: Table) -> list[Count]:
        """Like `count_rows`, but what the last run counted is not read again."""
        signatures = self._signatures[table] = table.signatures()
        known = self._before["parts"]
        unknown = [spelling for spelling, signature in signatures.items() if signature not in known]
        if None in unknown or len(unknown) == len(signatures):
            counts = count_rows(table)
        else:
            counts = count_rows(table, [spelling for spelling in unknown if spelling is not None]) if unknown else []
            for spelling, signature in signatures.items():
                if signature in known:
                    counts += [Count(spelling, label, False, rows) for label, rows in known[signature]["rows"]]
        self._remember_parts(table, counts)
        return counts

    def _remember_parts(self, table: Table, counts: list[Count]) -> None:
        by_spelling = defaultdict(list)
        for count in counts:
            by_spelling[count.spelling].append(count)
        shapes = shapes_of(table)
        for spelling, signature in sorted(self._signatures[table].items(), key=lambda item: item[1]):
            # A snapshot with a bad row passes only while --until hides it, and must be looked at again.
            if spelling is None or any(count.is_keyless for count in by_spelling[spelling]):
                continue
            self.state["parts"][signature] = Part(
                rows=sorted(((count.label, count.rows) for count in by_spelling[spelling]), key=str),
                shapes=[self._index_of(shape) for shape in shapes.get(signature, ())],
            )

    def _index_of(self, shape: Shape) -> int:
        listed = self.state["shapes"]
        as_json = shape.as_json()
        if as_json not in listed:
            listed.append(as_json)
        return listed.index(as_json)

    def _deleted(self, present: Timeline) -> list[Snapshot]:
        """Old snapshots are deleted to save space. One that goes missing after a present one has been withdrawn."""
        present_ticks = set(present.ticks)
        deleted = []
        for old in self._before["snapshots"]:
            must_precede = present.ticks[-1] if old["is_deleted"] else present.ticks[0]
            if old["tick"] not in present_ticks and old["tick"] < must_precede:
                deleted.append(Snapshot(tick=old["tick"], signature=old["signature"], is_deleted=True))
        return deleted

    def _in_earlier_types(self, found: Survey, source: Source) -> dict[int, str]:
        """The snapshots' signatures as they would be if no column had widened since the last run."""
        signatures = dict(self._signatures)
        for name, table in tables_in(source).items():
            earlier = {column: type_of(fields) for column, fields in self._before["tables"][name]["columns"].items()}
            is_alike = all(is_carried_alike(earlier.get(column, now), now) for column, now in table.columns.items())
            if not is_alike and not table.is_empty and not shapes_of(table):
                signatures[table] = signatures_in_types(table, earlier)
        return _by_tick(found, signatures)

    def _first_changed(self, other_signatures: Mapping[int, str]) -> int:
        first_moved = self.first_moved
        for position, new in enumerate(self.state["snapshots"][:first_moved]):
            old = self._before["snapshots"][position]
            if old["signature"] not in (new["signature"], other_signatures.get(new["tick"])):
                return position
        return first_moved

    def _type_history(self, name: TableName, table: Table, found: Survey, deleted_until: int | None) -> TypeHistory:
        shapes = shapes_of(table)
        first_ticks: dict[Shape, int] = {}
        for spelling, position in sorted(found.positions[table].items(), key=lambda item: item[1]):
            for shape in shapes.get(self._signatures[table][spelling], ()):
                first_ticks.setdefault(shape, found.timeline.ticks[position])
        memory = self._before["tables"].get(name)
        return TypeHistory(table, memory, first_ticks, deleted_until, present_from=found.timeline.ticks[0])

    def _with_deleted_snapshots(self, found: Survey) -> Survey:
        """Deleted snapshots keep their places on the timeline, and the latest of them their sizes."""
        timeline = Timeline(found.timeline.kind, [snapshot["tick"] for snapshot in self.state["snapshots"]])
        moved = [timeline.first_from(tick) for tick in found.timeline.ticks]
        positions = {}
        for table, own in found.positions.items():
            positions[table] = {spelling: moved[position] for spelling, position in own.items()}
        sizes = {}
        for name, memory in self._before["tables"].items():
            remembered = {int(tick): Counter(dict(labels)) for tick, labels in memory["sizes"].items()}
            of_deleted = {tick: remembered[tick] for tick in remembered.keys() - found.timeline.ticks}
            sizes[str(name)] = {**found.sizes[name], **of_deleted}
        return replace(found, timeline=timeline, positions=positions, sizes=sizes)

    def _with_deleted_columns(self, found: Survey, source: Source, histories: Iterable[TypeHistory]) -> Survey:
        """The labels, columns and types of deleted snapshots stay known."""
        warnings = list(found.warnings)
        problems = list(found.problems)
        for history in histories:
            warnings += history.case_warnings()
            problems += history.apply()
        give_keys_one_type(source)
        catalogs = {}
        for name, table in tables_in(source).items():
            rows: dict[str | None, float] = dict.fromkeys(self._before["tables"][name]["labels"], 0.0)
            rows.update(_catalog_of(found, name).rows)
            positions = found.positions[table]
            instants = {spelling: found.timeline.instants[position] for spelling, position in positions.items()}
            catalogs[name] = TableCatalog(table.columns, rows, table.unreadable, table.earlier_types(instants))
        catalog = Catalog(catalogs["vertices"], catalogs["edges"], found.timeline.kind)
        return replace(found, catalog=catalog, problems=problems, warnings=warnings)
