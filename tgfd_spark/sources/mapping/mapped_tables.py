"""Makes vertices and edges of the rows of plain tables, as a mapping says."""

from __future__ import annotations

import difflib
import itertools
import logging
from collections import defaultdict
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pyarrow as pa

from tgfd_spark.errors import InputError, Problem, listed, suggest
from tgfd_spark.sources.bookkeeping import GROUP, TIME_COLUMNS
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.distinct_rows import thinned
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Column, Rows, is_null, trimmed
from tgfd_spark.sources.mapping.merging import Merger
from tgfd_spark.sources.mapping.model import Element, GraphMapping, MappedVertex, TableMapping, Value
from tgfd_spark.sources.mapping.stored_spellings import StoredSpellings
from tgfd_spark.sources.mapping.templates import computed, ids_of, lacks_id, template_for
from tgfd_spark.sources.row_times import When
from tgfd_spark.sources.sides import EDGES, VERTICES
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.spill import Snapshots
from tgfd_spark.sources.table_batches import table_batches

logger = logging.getLogger("tgfd_spark")

_NEARLY_THE_SAME = 0.75


def _is_for(table: TableMapping, source: SourceFile) -> bool:
    """A pattern is tried on the file's path, on every ending of it, and on a sheet's name."""
    if table.files is None:
        return True
    parts = "/".join(filter(None, (source.file.path, source.file.member))).split("/")
    names = ["/".join(parts[start:]) for start in range(len(parts))]
    names.append(source.names[-1])
    pairs = itertools.product(names, table.files.choices)
    return any(fnmatchcase(name.lower(), pattern.lower()) for name, pattern in pairs)


def _no_column_error(value: Value, source: SourceFile, present: list[str]) -> InputError:
    name = next(name for name in value.columns if not find_column([name], present))
    return InputError(Problem(f"{source.file.shown} has no column {name!r}{suggest(name, present)}", value.at))


class _ColumnUse:
    """Files may lack a column of the mapping. But one that none has, and that is nearly another's name, is a typo."""

    def __init__(self) -> None:
        self._found: set[Value] = set()
        self._files_without: dict[Value, list[str]] = defaultdict(list)
        self._unused_columns: set[str] = set()

    def note(self, source: SourceFile, tables: list[TableMapping], present: list[str]) -> None:
        used: set[str | None] = set()
        for table in tables:
            used.update(find_column([name], present) for name in table.columns)
            for value in table.element_values:
                if template_for(value, present):
                    self._found.add(value)
                else:
                    self._files_without[value].append(source.file.shown)
        self._unused_columns.update(name for name in present if name not in used)

    def _typo_in(self, value: Value) -> Problem | None:
        if value in self._found:
            return None
        for name in value.columns:
            near = difflib.get_close_matches(name, self._unused_columns, n=1, cutoff=_NEARLY_THE_SAME)
            if near:
                return Problem(f"no file has the column {value.choices[0]!r}; did you mean {near[0]!r}?", value.at)
        return None

    def report(self, mapping: GraphMapping) -> None:
        typos = list(filter(None, map(self._typo_in, self._files_without)))
        if typos:
            raise InputError(*typos)
        names_by_files: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for value, lacking in self._files_without.items():
            names_by_files[tuple(lacking)].append(repr(value.choices[0]))
        for files, names in names_by_files.items():
            each_once = list(dict.fromkeys(names))
            logger.warning("%s: no column %s, so those values are absent", listed(files, 1), listed(each_once))
        for table in mapping.tables:
            if table.files and not any(vertex.id in self._found for vertex in table.vertices):
                logger.warning("no file matches the mapping's %r", table.files.choices[0])


class Mapper:
    """`stored` is the graph that is appended to."""

    def __init__(self, mapping: GraphMapping, collector: Collector, stored: Mapping[str, Snapshots]) -> None:
        self.merger = Merger(mapping)
        self._mapping = mapping
        self._collector = collector
        self._spellings = StoredSpellings(collector.scratch, stored)
        self._column_use = _ColumnUse()

    def tables_for(self, source: SourceFile) -> list[TableMapping]:
        return [table for table in self._mapping.tables if _is_for(table, source)]

    def columns_for(self, source: SourceFile) -> list[str]:
        names = []
        for table in self.tables_for(source):
            names += table.columns
        return names

    def read(self, source: SourceFile) -> int:
        """Gives the number of rows."""
        tables = self.tables_for(source)
        whens: list[When] = []
        present: list[str] = []
        count = 0
        for rows in table_batches(source, self.columns_for(source), self._collector):
            present = rows.table.column_names
            count += len(rows)
            if not whens:
                whens = [self._start_table(table, source, present) for table in tables]
            for table, when in zip(tables, whens, strict=True):
                self._map(table, when, rows)
        if present:
            self._column_use.note(source, tables, present)
        return count

    def finish(self) -> None:
        self._column_use.report(self._mapping)

    def _start_table(self, table: TableMapping, source: SourceFile, present: list[str]) -> When:
        """Checks that a file has the columns without which it makes nothing, and says where its time is."""
        if not any(template_for(vertex.id, present) for vertex in table.vertices):
            raise _no_column_error(table.vertices[0].id, source, present)
        if table.is_timeless:
            return When()
        if not table.time:
            return self._collector.row_times.of_table(source, present)
        names = []
        for value in table.time:
            template = template_for(value, present)
            if template is None:
                raise _no_column_error(value, source, present)
            # `_map` adds a column for a template, under the template's own text.
            names.append(template.columns[0] if template.is_one_column else value.choices[0])
        return When(column=names[0]) if len(names) == 1 else When(period=(names[0], names[1]))

    def _map(self, table: TableMapping, when: When, rows: Rows) -> None:
        time_columns = when.period or (when.column,)
        for value, name in zip(table.time, time_columns, strict=False):
            if name not in rows.table.column_names:
                rows = rows.having(rows.table.append_column(name, computed(value, rows.table)))
        rows = self._collector.row_times.timed(self._without_bad_ids(table, rows), when)
        ids = {}
        for vertex in table.vertices:
            ids[vertex.name] = self._spellings.keeping(VERTICES, "id", rows.table, partial(ids_of, vertex, rows.table))
            self._add(vertex, VERTICES, {"id": ids[vertex.name]}, rows)
        for edge in table.edges:
            self._add(edge, EDGES, {"src": ids[edge.src], "dst": ids[edge.dst]}, rows)

    def _without_bad_ids(self, table: TableMapping, rows: Rows) -> Rows:
        """An empty id makes no vertex. That is an error only if something would be lost."""
        for vertex in table.vertices:
            has_no_id = lacks_id(vertex, rows.table)
            if has_no_id.any() and vertex.attributes:
                is_filled = [~is_null(computed(value, rows.table)) for value in vertex.attributes.values()]
                cause = f"this row has attributes for a {vertex.name!r}, but not its id ({vertex.id.choices[0]})"
                rows = rows.rejecting(has_no_id & np.any(is_filled, axis=0), cause, self._collector.bad)
        has_no_id_at_all = np.all([lacks_id(vertex, rows.table) for vertex in table.vertices], axis=0)
        return rows.rejecting(has_no_id_at_all, "this row has no vertex's id", self._collector.bad)

    def _add(self, element: Element, side: str, keys: dict[str, Column], rows: Rows) -> None:
        """The file's columns go in. The keys, `label`, the attributes, the time and a vertex's `GROUP` come out."""
        table = rows.table
        columns = dict(keys)
        if isinstance(element.label, str):
            columns["label"] = pa.repeat(element.label, len(rows))
        else:
            columns["label"] = trimmed(cell_text(computed(element.label, table)))
        for name, value in element.attributes.items():
            columns[name] = self._spellings.keeping(side, name, table, partial(computed, value, table))
        columns |= {name: table[name] for name in TIME_COLUMNS if name in table.column_names}
        if isinstance(element, MappedVertex):
            columns[GROUP] = pa.repeat(self.merger.group_of(element), len(rows))
        lacks_key = np.any([is_null(key) for key in keys.values()], axis=0)
        made = rows.having(pa.table(columns)).where(~lacks_key).table
        self._collector.add(side, Stage.MAPPED, thinned(made), rows.file)
