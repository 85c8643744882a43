"""Tables whose rows are vertices or edges, or changes to them."""

from __future__ import annotations

from collections.abc import Collection

import pyarrow as pa

from tgfd_spark.engine.widening import plain
from tgfd_spark.errors import InputError, suggest
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.mixed_columns import has_values
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Column, Rows, is_null, trimmed
from tgfd_spark.sources.history import debezium
from tgfd_spark.sources.history.events import ChangeLog
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import EDGES, KEYS, VERTICES, attribute_name
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.table_batches import table_batches

_ROLES = ("t", "id", "label", "src", "dst", "edge_label", "valid_from", "valid_to", "op")


def columns_with_roles(settings: Settings) -> list[str]:
    """Every name that may fill a role."""
    names = []
    for role in _ROLES:
        names += settings.candidates(role)
    return names


def _side_of(source: SourceFile, present: Collection[str], settings: Settings) -> str:
    """The file's name decides, or else its columns."""
    if source.side is not None:
        return source.side
    if all(find_column(settings.candidates(role), present) for role in KEYS[EDGES]):
        return EDGES
    if find_column(settings.candidates("id"), present):
        return VERTICES
    raise InputError(
        f"{source.file.shown}: there is no column 'id' for vertices, nor 'src' and 'dst' for edges"
        f"{suggest('', present)}; name yours with --id-column and the like, or give a plain table a --mapping"
    )


def _as_ids(column: Column) -> Column:
    """Ids keep their type, so that a check shows them as it would in the source. But 7.0 is `7`, and a UUID is text."""
    if pa.types.is_floating(column.type) or plain(column.type) == pa.string():
        return cell_text(column)
    return column


def _free_attribute_name(name: str, side: str, present: Collection[str]) -> str:
    free = attribute_name(name, side)
    while free != name and free in present:
        free += "_"
    return free


class _GraphTable:
    """One file. Its first batch of rows shows where their time is, and whether they are changes."""

    def __init__(self, source: SourceFile, first: Rows, collector: Collector) -> None:
        self._source = source
        self._collector = collector
        self._settings = collector.settings
        present = first.table.column_names
        _side_of(source, present, self._settings)  # a table without ids hears of that, and not of its times
        self._log = ChangeLog.of(first, self._settings)
        self._when = collector.row_times.of_table(
            source,
            present,
            is_change_log=self._log is not None,
            usual_column=self._log.time_column if self._log else None,
        )
        if self._log and self._when.period:
            raise InputError(f"{source.file.shown}: a change log needs a time for each change, not a period")

    def add(self, rows: Rows) -> None:
        if self._log:
            rows = self._log.with_readable_time(rows, self._when.column, was_named="t" in self._settings.columns)
        present = rows.table.column_names
        id_, src, dst = (find_column(self._settings.candidates(role), present) for role in ("id", "src", "dst"))
        if not (id_ and src and dst) or self._source.side is not None:
            self._add_side(rows, _side_of(self._source, present, self._settings))
            return
        # One file for both: a row with neither end is a vertex.
        is_vertex = is_null(_as_ids(rows.table[src])) & is_null(_as_ids(rows.table[dst]))
        self._add_side(rows.where(is_vertex), VERTICES, left_out=(src, dst))
        edges = rows.where(~is_vertex)
        self._add_side(edges, EDGES, left_out=() if has_values(edges.table[id_]) else (id_,))

    def _roles(self, side: str, present: list[str]) -> dict[str, str]:
        """The file's column for `id`, or `src` and `dst`, and for `label`."""
        names = self._settings.graph_column_names()
        candidates = names.candidates(of_edges=side == EDGES)
        # The time is settled already, and a change need not repeat the label.
        optional_roles = ("t", "label") if self._log else ("t",)
        excused = {candidates[role][0] for role in optional_roles} - set(present)
        resolved = names.resolve(of_edges=side == EDGES, present=[*present, *excused], where=self._source.file.shown)
        found = {role: find_column([name], present) for role, name in resolved.items() if role != "t"}
        return {role: name for role, name in found.items() if name}

    def _with_ids(self, rows: Rows, names: list[str]) -> Rows:
        table = rows.table
        for name in names:
            table = table.set_column(table.column_names.index(name), name, _as_ids(table[name]))
        return debezium.without_keyless_old_images(rows.having(table), names).requiring(names, self._collector.bad)

    def _add_side(self, rows: Rows, side: str, left_out: Collection[str] = ()) -> None:
        """The file's columns go in. The keys and `label` under those names, attributes and bookkeeping come out."""
        present = rows.table.column_names
        roles = self._roles(side, present)
        no_attributes = {*roles.values(), *left_out, self._when.column, *(self._when.period or ())}
        rows = self._with_ids(rows, [roles[key] for key in KEYS[side]])
        rows = self._collector.row_times.timed(rows, self._when)
        if self._log:
            rows = self._log.with_operations(rows, self._collector.bad)
            no_attributes |= self._log.bookkeeping
            table_column = find_column(debezium.TABLES, self._log.bookkeeping)
            if table_column and "label" not in roles:
                roles["label"] = table_column
        columns = {role: rows.table[name] for role, name in roles.items()}
        if "label" in columns:
            columns["label"] = trimmed(cell_text(columns["label"]))
        for name in rows.table.column_names:
            if name not in no_attributes:
                columns[_free_attribute_name(name, side, present)] = rows.table[name]
        stage = Stage.CHANGES if self._log else Stage.READY
        self._collector.add(side, stage, pa.table(columns), rows.file)


def read_graph_table(source: SourceFile, collector: Collector) -> int:
    """Gives the number of rows."""
    table = None
    count = 0
    batches = table_batches(source, columns_with_roles(collector.settings), collector)
    for rows in map(debezium.unwrapped, batches):
        if table is None:
            table = _GraphTable(source, rows, collector)
        table.add(rows)
        count += len(rows)
    return count
