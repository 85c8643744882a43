"""Surveys only the snapshots that are new or changed, and remembers the rest, deleted ones included."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import astuple, replace

from tgfd_spark.errors import InputError, Problem
from tgfd_spark.graph.footers import Shape
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.survey import Count, Survey, count_rows, survey
from tgfd_spark.graph.tables import Spelling, Table, signature_of
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.incremental.state import Part, Snapshot, State, TableMemory, TableName, no_state
from tgfd_spark.planning.catalog import Catalog, Kind, TableCatalog, ValueType

_ANOTHER_FOLDER = "to start afresh, choose another output folder"


def tables_in(source: Source) -> dict[TableName, Table]:
    return {"vertices": source.vertices, "edges": source.edges}


def _catalog_of(found: Survey, name: TableName) -> TableCatalog:
    return found.catalog.edges if name == "edges" else found.catalog.vertices


class ChangedSnapshots:
    """After `survey`, `state` describes the graph as it is now, and has no folds or rules yet."""

    def __init__(self, before: State) -> None:
        self._before, self.state = before, no_state()
        self._signatures: dict[Table, dict[Spelling | None, str]] = {}

    @property
    def shapes(self) -> dict[str, list[Shape]]:
        """The footers that need no reading."""
        shapes = [Shape.of_json(shape) for shape in self._before["shapes"]]
        return {signature: [shapes[n] for n in part["shapes"]] for signature, part in self._before["parts"].items()}

    @property
    def first_changed(self) -> int:
        """The position up to which the snapshots are those of the last run."""
        old, new = ([(s["tick"], s["signature"]) for s in state["snapshots"]] for state in (self._before, self.state))
        same = (position for position, pair in enumerate(zip(old, new, strict=False)) if pair[0] != pair[1])
        return next(same, min(len(old), len(new)))

    def _count(self, table: Table) -> list[Count]:
        signatures, known = self._signatures.setdefault(table, table.signatures()), self._before["parts"]
        fresh = [spelling for spelling, signature in signatures.items() if signature not in known]
        if None in fresh or len(fresh) == len(signatures):
            counts = count_rows(table)
        else:
            counts = count_rows(table, [spelling for spelling in fresh if spelling is not None]) if fresh else []
            for spelling, signature in signatures.items():
                if signature in known:
                    counts += (Count(spelling, label, False, rows) for label, rows in known[signature]["rows"])
        self._remember(table, counts)
        return counts

    def _remember(self, table: Table, counts: list[Count]) -> None:
        by_spelling = defaultdict(list)
        for count in counts:
            by_spelling[count.spelling].append(count)
        shapes, listed = table.shapes if isinstance(table, ParquetTable) else {}, self.state["shapes"]
        for spelling, signature in sorted(self._signatures[table].items(), key=lambda item: item[1]):
            # A snapshot with a bad row passes only while --until hides it, and must be looked at again.
            if spelling is not None and not any(count.is_keyless for count in by_spelling[spelling]):
                own = [shape.as_json() for shape in shapes.get(signature, ())]
                listed += (shape for shape in own if shape not in listed)
                rows = sorted(((count.label, count.rows) for count in by_spelling[spelling]), key=str)
                self.state["parts"][signature] = Part(rows=rows, shapes=[listed.index(shape) for shape in own])

    def survey(self, source: Source) -> Survey:
        found = survey(source.vertices, source.edges, source.until, self._count)
        ticks, kind = found.timeline.ticks, found.timeline.kind
        signatures = defaultdict(list)
        for table, positions in found.positions.items():
            for spelling, position in positions.items():
                signatures[ticks[position]].append(self._signatures[table][spelling])
        snapshots = [Snapshot(tick=t, signature=signature_of(*sorted(signatures[t])), is_deleted=False) for t in ticks]
        # Old snapshots are deleted to save space. One that is missing after a present one has been withdrawn.
        deleted: list[Snapshot] = [
            {**old, "is_deleted": True}
            for old in self._before["snapshots"]
            if old["tick"] not in signatures and old["tick"] < ticks[-1 if old["is_deleted"] else 0]
        ]
        if self._before["time"] not in ("", kind):
            was = self._before["time"]
            raise InputError(f"the graph's t is {kind}, but earlier runs saw {was}; {_ANOTHER_FOLDER}")
        self.state["time"] = kind
        self.state["snapshots"] = sorted(snapshots + deleted, key=lambda snapshot: snapshot["tick"])
        found = self._with_deleted(found, source) if deleted else found
        for name, table in tables_in(source).items():
            labels = sorted(filter(None, _catalog_of(found, name).rows))
            columns = {column: list(astuple(type_)) for column, type_ in sorted(table.columns.items())}
            self.state["tables"][name] = TableMemory(labels=labels, columns=columns, valueless=sorted(table.valueless))
        return found

    def _with_deleted(self, found: Survey, source: Source) -> Survey:
        """Deleted snapshots keep their places on the timeline, and their labels and columns stay known."""
        timeline = Timeline(found.timeline.kind, [snapshot["tick"] for snapshot in self.state["snapshots"]])
        moved = [timeline.first_from(tick) for tick in found.timeline.ticks]
        positions = {table: {s: moved[pos] for s, pos in own.items()} for table, own in found.positions.items()}
        catalogs, problems = [], list(found.problems)
        for name, table in tables_in(source).items():
            memory = self._before["tables"][name]
            for column, (kind, *rest) in memory["columns"].items():
                was, had_values = ValueType(Kind(kind), *rest), column not in memory["valueless"]
                if column not in table.columns or column in table.valueless:
                    table.assume(column, was, had_values)
                elif had_values and table.columns[column].name != was.name:
                    types = f"{table.columns[column].name} here, but was {was.name} in snapshots since deleted"
                    problems.append(Problem(f"{table.where}: column {column!r} is {types}; {_ANOTHER_FOLDER}"))
            present = _catalog_of(found, name).rows
            rows = {label: present.get(label, 0.0) for label in (*memory["labels"], *present)}
            catalogs.append(TableCatalog(table.columns, rows))
        catalog = Catalog(catalogs[0], catalogs[1], timeline.kind)
        return replace(found, timeline=timeline, catalog=catalog, positions=positions, problems=problems)
