"""Makes vertices and edges of the rows of plain tables, as a mapping says."""

from __future__ import annotations

import difflib
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.engine.widening import plain
from tgfd_spark.errors import InputError, Problem, listed, suggest
from tgfd_spark.formats.headers import find_column
from tgfd_spark.formats.rows import Column, Rows, flags, is_null, trimmed
from tgfd_spark.ingestion.cell_text import canonical_text, cell_text
from tgfd_spark.ingestion.collector import WHEN_COLUMNS, Collector, Snapshots, Stage, When
from tgfd_spark.ingestion.distinct_rows import thinned
from tgfd_spark.ingestion.graph_tables import batches_of, when_in_table
from tgfd_spark.ingestion.mapping_file import PLACEHOLDER, Element, GraphMapping, TableMapping, Value
from tgfd_spark.ingestion.merging import GROUP, Merger
from tgfd_spark.ingestion.sides import EDGES, VERTICES
from tgfd_spark.ingestion.source_files import SourceFile
from tgfd_spark.ingestion.stored_spellings import StoredSpellings

logger = logging.getLogger("tgfd_spark")


def _pieces(value: Value, present: Collection[str]) -> list[str] | None:
    """The first choice that a file has: fixed texts, with the names of its columns between them."""
    for choice in value.choices:
        is_column = choice in present or not PLACEHOLDER.search(choice)
        pieces = ["", choice, ""] if is_column else PLACEHOLDER.split(choice)
        columns = list(filter(None, (find_column([name], present) for name in pieces[1::2])))
        if len(columns) == len(pieces) // 2:
            pieces[1::2] = columns
            return pieces
    return None


def _computed(value: Value, table: pa.Table, spell: Callable[[Column], Column] = canonical_text) -> Column:
    """Null where a column that it needs is empty, or is not there."""
    pieces = _pieces(value, table.column_names)
    if pieces is None:
        return pa.nulls(len(table), pa.string())
    if pieces[::2] == ["", ""]:
        column = table[pieces[1]]
        return spell(column) if pa.types.is_nested(plain(column.type)) else column
    texts = [spell(table[piece]) if index % 2 else piece for index, piece in enumerate(pieces)]
    return pc.binary_join_element_wise(*texts, "")


def _ids(vertex: Element, table: pa.Table, spell: Callable[[Column], Column] = canonical_text) -> Column:
    assert vertex.id is not None
    return pc.binary_join_element_wise(vertex.prefix, spell(_computed(vertex.id, table, spell)), ":")


def _lacks_id(vertex: Element, table: pa.Table) -> NDArray[np.bool_]:
    """pandas writes NaN for an empty id."""
    assert vertex.id is not None
    return flags(pc.is_null(_computed(vertex.id, table), nan_is_null=True))


class Mapper:
    def __init__(self, mapping: GraphMapping, collector: Collector, stored: Mapping[str, Snapshots]) -> None:
        self._spellings = StoredSpellings(collector.scratch, stored)
        self._mapping, self._collector, self.merger = mapping, collector, Merger(mapping)
        self._lacking: dict[Value, list[str]] = defaultdict(list)
        self._found: set[Value] = set()
        self._unused: set[str] = set()

    def tables_for(self, source: SourceFile) -> list[TableMapping]:
        """A pattern is tried on the file's path, on every ending of it, and on a sheet's name."""
        parts = "/".join(filter(None, (source.file.path, source.file.member))).split("/")
        names = ["/".join(parts[start:]).lower() for start in range(len(parts))] + [source.names[-1].lower()]
        return [
            table
            for table in self._mapping.tables
            if table.files is None or any(fnmatchcase(n, glob.lower()) for n in names for glob in table.files.choices)
        ]

    def columns_for(self, source: SourceFile) -> list[str]:
        return [name for table in self.tables_for(source) for name in table.columns]

    def _when(self, table: TableMapping, source: SourceFile, present: list[str]) -> When:
        if table.is_timeless:
            return When()
        if not table.time:
            return when_in_table(source, present, self._collector)
        names = []
        for value in table.time:
            if (pieces := _pieces(value, present)) is None:
                raise self._no_column(value, source, present)
            names.append(pieces[1] if pieces[::2] == ["", ""] else value.choices[0])
        return When(column=names[0]) if len(names) == 1 else When(period=(names[0], names[1]))

    @staticmethod
    def _no_column(value: Value, source: SourceFile, present: list[str]) -> InputError:
        name = next(name for name in value.columns if not find_column([name], present))
        return InputError(Problem(f"{source.file.shown} has no column {name!r}{suggest(name, present)}", value.at))

    def _usable(self, table: TableMapping, rows: Rows) -> Rows:
        """An empty id makes no vertex. That is an error only if something would be lost."""
        for vertex in table.vertices:
            assert vertex.id is not None
            lacks_id = _lacks_id(vertex, rows.table)
            if lacks_id.any():
                filled = [~is_null(_computed(value, rows.table)) for value in vertex.attributes.values()]
                is_lost = lacks_id & np.any(filled, axis=0) if filled else np.zeros_like(lacks_id)
                cause = f"this row has attributes for a {vertex.name!r}, but not its id ({vertex.id.choices[0]})"
                rows = rows.rejecting(is_lost, cause, self._collector.bad)
        lacking = [_lacks_id(vertex, rows.table) for vertex in table.vertices]
        return rows.rejecting(np.all(lacking, axis=0), "this row has no vertex's id", self._collector.bad)

    def _add(self, element: Element, side: str, keys: dict[str, Column], rows: Rows) -> None:
        table, label = rows.table, element.label
        labels = pa.repeat(label, len(rows)) if isinstance(label, str) else trimmed(cell_text(_computed(label, table)))
        columns = keys | {"label": labels}
        for name, value in element.attributes.items():
            columns[name] = self._spellings.keeping(side, name, table, partial(_computed, value, table))
        columns |= {name: table[name] for name in WHEN_COLUMNS if name in table.column_names}
        if side == VERTICES:
            columns[GROUP] = pa.repeat(self.merger.group_of(element), len(rows))
        lacks_key = np.any([is_null(key) for key in keys.values()], axis=0)
        made = rows.having(pa.table(columns)).where(~lacks_key).table
        self._collector.add(side, Stage.MAPPED, thinned(made), rows.file)

    def _map(self, table: TableMapping, when: When, rows: Rows) -> None:
        for value, name in zip(table.time, when.period or (when.column,), strict=False):
            if name not in rows.table.column_names:
                rows = rows.having(rows.table.append_column(name, _computed(value, rows.table)))
        rows, ids = self._collector.timed(self._usable(table, rows), when), {}
        for vertex in table.vertices:
            ids[vertex.name] = self._spellings.keeping(VERTICES, "id", rows.table, partial(_ids, vertex, rows.table))
            self._add(vertex, VERTICES, {"id": ids[vertex.name]}, rows)
        for edge in table.edges:
            self._add(edge, EDGES, {"src": ids[edge.ends[0]], "dst": ids[edge.ends[1]]}, rows)

    def read(self, source: SourceFile) -> int:
        """Gives the number of rows."""
        tables, count = self.tables_for(source), 0
        wanted = self.columns_for(source)
        whens: list[When] = []
        present: list[str] = []
        for rows in batches_of(source, wanted, self._collector):
            present, count = rows.table.column_names, count + len(rows)
            for table in tables[len(whens) :]:
                ids = [vertex.id for vertex in table.vertices if vertex.id]
                if not any(_pieces(id_, present) for id_ in ids):
                    raise self._no_column(ids[0], source, present)
                whens.append(self._when(table, source, present))
            for table, when in zip(tables, whens, strict=True):
                self._map(table, when, rows)
        self._unused.update(set(present) - {find_column([name], present) for name in wanted})
        for value in (v for table in tables for e in (*table.vertices, *table.edges) for v in e.values if present):
            if _pieces(value, present):
                self._found.add(value)
            else:
                self._lacking[value].append(source.file.shown)
        return count

    def finish(self) -> None:
        """Files may lack a column. But one that none has, and that is nearly another's name, is a slip."""
        slips = []
        warnings: dict[tuple[str, ...], dict[str, None]] = {}
        for value, files in self._lacking.items():
            near = [
                name for wanted in value.columns for name in difflib.get_close_matches(wanted, self._unused, 1, 0.75)
            ]
            if value not in self._found and near:
                slips.append(
                    Problem(f"no file has the column {value.choices[0]!r}; did you mean {near[0]!r}?", value.at)
                )
            warnings.setdefault(tuple(files), {})[repr(value.choices[0])] = None
        if slips:
            raise InputError(*slips)
        for lackers, names in warnings.items():
            logger.warning("%s: no column %s, so those values are absent", listed(lackers, 1), listed(list(names)))
        for table in self._mapping.tables:
            if table.files and not any(v.id in self._found for v in table.vertices):
                logger.warning("no file matches the mapping's %r", table.files.choices[0])
