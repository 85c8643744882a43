"""Tables whose rows are vertices or edges, or changes to them."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.engine.widening import plain
from tgfd_spark.errors import InputError, suggest
from tgfd_spark.formats.headers import find_column
from tgfd_spark.formats.rows import Column, Rows, flags, trimmed
from tgfd_spark.formats.tabular import read_table
from tgfd_spark.ingestion.cell_text import cell_text
from tgfd_spark.ingestion.change_logs import IS_LATE, LINE, OPERATION, OPERATIONS, SOURCE
from tgfd_spark.ingestion.collector import Collector, Stage, When
from tgfd_spark.ingestion.conversions import with_ordinary_layouts
from tgfd_spark.ingestion.settings import Settings
from tgfd_spark.ingestion.sides import EDGES, KEYS, VERTICES, attribute_name
from tgfd_spark.ingestion.source_files import SourceFile

_TIME_NAMES = ("ts", "time", "timestamp", "date", "day", "snapshot", "snapshot_date", "as_of")
_DELTA_BOOKKEEPING = ("_commit_version", "_commit_timestamp")


def batches_of(source: SourceFile, wanted: Collection[str], collector: Collector) -> Iterator[Rows]:
    """Folders such as `label=person` count as columns. Those that spell the time do so only if they are asked for."""
    partition = [
        (name, text)
        for name, text in source.partition
        if find_column([name], wanted) or not (name in ("year", "month", "day") or text == source.time)
    ]
    for rows in read_table(source.file, source.format, wanted, collector.settings.reading, collector.bad):
        table = with_ordinary_layouts(rows.table)
        for name, text in partition:
            if name not in table.column_names:
                table = table.append_column(name, pa.repeat(pa.scalar(text, pa.string()), len(rows)))
        yield rows.having(table)


def wanted_columns(settings: Settings) -> list[str]:
    roles = ("t", "id", "label", "src", "dst", "edge_label", "valid_from", "valid_to", "op")
    return [name for role in roles for name in settings.candidates(role)]


def when_in_table(source: SourceFile, present: Collection[str], collector: Collector, is_change: bool = False) -> When:
    settings = collector.settings
    t, start, end = (find_column(settings.candidates(role), present) for role in ("t", "valid_from", "valid_to"))
    if start and end and (not t or settings.columns.get("valid_from")):
        if source.time and not settings.columns.get("valid_from"):
            message = "%s: its periods are read, not the time in its name; --valid-from-column '' turns that round"
            collector.warn_once(message, source.file.shown)
        return When(period=(start, end))
    if t:
        if settings.at and not is_change:
            collector.warn_once("%s has its times in the column %r, so --at is not for it", source.file.shown, t)
        return When(column=t)
    for role in ("t", "valid_from", "valid_to"):
        if (name := settings.columns.get(role)) and not find_column([name], present):
            raise InputError(f"{source.file.shown}: there is no column {name!r}{suggest(name, present)}")
    advice = "there is no column 't', nor 'valid_from' and 'valid_to'; name yours with --t-column, "
    when = collector.when_of(source, advice, is_change)
    if not settings.at and (likely := find_column(_TIME_NAMES, present)):
        message = "%s: its time is %s, from its name; if the column %r holds the time, name it with --t-column"
        collector.warn_once(message, source.file.shown, when.text, likely)
    return when


def _side_of(source: SourceFile, present: Collection[str], settings: Settings) -> str:
    has_id, has_ends = (
        all(find_column(settings.candidates(role), present) for role in KEYS[side]) for side in (VERTICES, EDGES)
    )
    if has_id != has_ends:
        return source.side or (VERTICES if has_id else EDGES)
    if not has_id and source.side is None:
        raise InputError(
            f"{source.file.shown}: there is no column 'id' for vertices, nor 'src' and 'dst' for edges"
            f"{suggest('', present)}; name yours with --id-column and the like, or give a plain table a --mapping"
        )
    return source.side or EDGES


def _operation_column(rows: Rows, settings: Settings) -> str | None:
    """`op` may also be an ordinary attribute."""
    name = find_column(settings.candidates("op"), rows.table.column_names)
    if name is None or "op" in settings.columns:
        return name
    words = set(pc.unique(pc.utf8_lower(trimmed(cell_text(rows.table[name])))).drop_null().to_pylist())
    known = words & OPERATIONS.keys()
    return name if known and (known == words or any(len(word) > 1 for word in known)) else None


def _as_ids(column: Column) -> Column:
    """Ids keep their type, so that a check shows them as it would in the source. But 7.0 is `7`, and a UUID is text."""
    if pa.types.is_floating(column.type) or plain(column.type) == pa.string():
        return cell_text(column)
    return column


class _GraphTable:
    def __init__(self, source: SourceFile, first: Rows, collector: Collector) -> None:
        self._source, self._collector = source, collector
        present, settings = first.table.column_names, collector.settings
        self._operation = _operation_column(first, settings)
        self._when = when_in_table(source, present, collector, self._operation is not None)
        if self._operation and self._when.period:
            raise InputError(f"{source.file.shown}: a change log needs a time for each change, not a period")

    def _roles(self, side: str, present: list[str]) -> dict[str, str]:
        names = self._collector.settings.names
        candidates = names.candidates(side == EDGES)
        # The time is settled already, and a change need not repeat the label.
        excused = {candidates[role][0] for role in (("t", "label") if self._operation else ("t",))}
        roles = names.resolve(side == EDGES, [*present, *(excused - set(present))], self._source.file.shown)
        found = {role: find_column([name], present) for role, name in roles.items() if role != "t"}
        return {role: name for role, name in found.items() if name}

    def _add(self, rows: Rows, side: str, others: Collection[str] = ()) -> None:
        collector, when, present = self._collector, self._when, rows.table.column_names
        roles = self._roles(side, present)
        used = {*roles.values(), *others, when.column, *(when.period or ()), self._operation}
        used |= set(_DELTA_BOOKKEEPING if self._operation else ())
        for name in (roles[key] for key in KEYS[side]):
            rows = rows.having(rows.table.set_column(present.index(name), name, _as_ids(rows.table[name])))
        rows = collector.timed(rows.requiring([roles[key] for key in KEYS[side]], collector.bad), when)
        if self._operation:
            rows = self._with_operations(rows, self._operation)
        columns = {role: rows.table[name] for role, name in roles.items()}
        columns |= {"label": trimmed(cell_text(columns["label"]))} if "label" in columns else {}
        for name in rows.table.column_names:
            if name not in used:
                free = attribute_name(name, side)
                while free != name and free in present:
                    free += "_"
                columns[free] = rows.table[name]
        collector.add(side, Stage.CHANGES if self._operation else Stage.READY, pa.table(columns), rows.file)

    def _with_operations(self, rows: Rows, name: str) -> Rows:
        words = pc.utf8_lower(trimmed(cell_text(rows.table[name])))
        operations = pa.array(OPERATIONS.values()).take(pc.index_in(words, pa.array(OPERATIONS)))
        table = rows.table.append_column(OPERATION, operations).append_column(LINE, pa.array(rows.lines))
        if name == "_change_type":  # the rows of a Delta commit are in no order, and an overwrite deletes and inserts
            table = table.append_column(IS_LATE, pc.not_equal(operations, "delete"))
        rows = rows.having(table.append_column(SOURCE, pa.repeat(rows.file, len(rows))))
        advice = "" if "op" in self._collector.settings.columns else "; if this is no change log, give --op-column ''"

        def cause(row: int) -> str:
            return f"column {name!r} holds {words[row].as_py() or ''!r}, not insert, update, replace or delete{advice}"

        return rows.rejecting(~flags(pc.is_valid(operations)), cause, self._collector.bad)

    def add(self, rows: Rows) -> None:
        settings, present = self._collector.settings, rows.table.column_names
        id_, src, dst = (find_column(settings.candidates(role), present) for role in ("id", "src", "dst"))
        if id_ and src and dst and self._source.side is None:
            # One file for both: a row with neither end is a vertex.
            is_edge = flags(pc.or_(pc.is_valid(_as_ids(rows.table[src])), pc.is_valid(_as_ids(rows.table[dst]))))
            self._add(rows.where(~is_edge), VERTICES, (src, dst))
            self._add(rows.where(is_edge), EDGES, () if rows.table[id_].filter(is_edge).drop_null() else (id_,))
        else:
            self._add(rows, _side_of(self._source, present, settings))


def read_graph_table(source: SourceFile, collector: Collector) -> int:
    """Gives the number of rows."""
    table, count = None, 0
    for rows in batches_of(source, wanted_columns(collector.settings), collector):
        if table is None:
            _side_of(source, rows.table.column_names, collector.settings)
            table = _GraphTable(source, rows, collector)
        table.add(rows)
        count += len(rows)
    return count
