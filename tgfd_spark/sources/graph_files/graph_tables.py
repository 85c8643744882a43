"""Tables whose rows are vertices or edges, or changes to them."""

from __future__ import annotations

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.engine.widening import plain
from tgfd_spark.errors import InputError, suggest
from tgfd_spark.sources.bookkeeping import IS_LATE, LINE, OPERATION, SOURCE
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.mixed_columns import has_values
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Column, Rows, is_null, trimmed
from tgfd_spark.sources.history.change_logs import OPERATIONS
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import EDGES, KEYS, VERTICES, attribute_name
from tgfd_spark.sources.source_files import SourceFile
from tgfd_spark.sources.table_batches import table_batches

_ROLES = ("t", "id", "label", "src", "dst", "edge_label", "valid_from", "valid_to", "op")
_DELTA_OPERATION = "_change_type"
_DELTA_BOOKKEEPING = ("_commit_version", "_commit_timestamp")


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


def _lower_case_words(column: Column) -> Column:
    return pc.utf8_lower(trimmed(cell_text(column)))


def _operation_column(rows: Rows, settings: Settings) -> str | None:
    """The column that makes the table a change log, if it is one. `op` may also be an ordinary attribute."""
    name = find_column(settings.candidates("op"), rows.table.column_names)
    if name is None or "op" in settings.columns:
        return name
    words = set(pc.unique(_lower_case_words(rows.table[name])).drop_null().to_pylist())
    known = words & OPERATIONS.keys()
    # A single letter among other words, such as the 'c' of a, b, c, is chance.
    is_change_log = known and (known == words or any(len(word) > 1 for word in known))
    return name if is_change_log else None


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
        self._operation = _operation_column(first, self._settings)
        self._when = collector.row_times.of_table(source, present, is_change_log=self._operation is not None)
        if self._operation and self._when.period:
            raise InputError(f"{source.file.shown}: a change log needs a time for each change, not a period")

    def add(self, rows: Rows) -> None:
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
        optional_roles = ("t", "label") if self._operation else ("t",)
        excused = {candidates[role][0] for role in optional_roles} - set(present)
        resolved = names.resolve(of_edges=side == EDGES, present=[*present, *excused], where=self._source.file.shown)
        found = {role: find_column([name], present) for role, name in resolved.items() if role != "t"}
        return {role: name for role, name in found.items() if name}

    def _with_ids(self, rows: Rows, names: list[str]) -> Rows:
        table = rows.table
        for name in names:
            table = table.set_column(table.column_names.index(name), name, _as_ids(table[name]))
        return rows.having(table).requiring(names, self._collector.bad)

    def _add_side(self, rows: Rows, side: str, left_out: Collection[str] = ()) -> None:
        """The file's columns go in. The keys and `label` under those names, attributes and bookkeeping come out."""
        present = rows.table.column_names
        roles = self._roles(side, present)
        no_attributes = {*roles.values(), *left_out, self._when.column, *(self._when.period or ())}
        rows = self._with_ids(rows, [roles[key] for key in KEYS[side]])
        rows = self._collector.row_times.timed(rows, self._when)
        if self._operation:
            rows = self._with_operations(rows, self._operation)
            no_attributes |= {self._operation, *_DELTA_BOOKKEEPING}
        columns = {role: rows.table[name] for role, name in roles.items()}
        if "label" in columns:
            columns["label"] = trimmed(cell_text(columns["label"]))
        for name in rows.table.column_names:
            if name not in no_attributes:
                columns[_free_attribute_name(name, side, present)] = rows.table[name]
        stage = Stage.CHANGES if self._operation else Stage.READY
        self._collector.add(side, stage, pa.table(columns), rows.file)

    def _with_operations(self, rows: Rows, name: str) -> Rows:
        """The rows whose column `name` holds a known word, with `OPERATION`, `SOURCE` and `LINE` added."""
        words = _lower_case_words(rows.table[name])
        operations = pa.array(OPERATIONS.values()).take(pc.index_in(words, pa.array(OPERATIONS)))
        table = rows.table.append_column(OPERATION, operations)
        table = table.append_column(SOURCE, pa.repeat(rows.file, len(rows)))
        table = table.append_column(LINE, pa.array(rows.lines))
        if name == _DELTA_OPERATION:
            # The rows of a Delta commit are in no order, and an overwrite deletes and inserts.
            table = table.append_column(IS_LATE, pc.not_equal(operations, "delete"))
        advice = "" if "op" in self._settings.columns else "; if this is no change log, give --op-column ''"

        def cause(row: int) -> str:
            return f"column {name!r} holds {words[row].as_py() or ''!r}, not insert, update, replace or delete{advice}"

        return rows.having(table).rejecting(is_null(operations), cause, self._collector.bad)


def read_graph_table(source: SourceFile, collector: Collector) -> int:
    """Gives the number of rows."""
    table = None
    count = 0
    for rows in table_batches(source, columns_with_roles(collector.settings), collector):
        if table is None:
            table = _GraphTable(source, rows, collector)
        table.add(rows)
        count += len(rows)
    return count
