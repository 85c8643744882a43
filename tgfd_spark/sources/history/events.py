"""Recognises a change log in its several forms, and says what each of its rows does."""

from __future__ import annotations

import logging
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.errors import InputError, suggest
from tgfd_spark.sources.bookkeeping import IS_LATE, LINE, OPERATION, SEQUENCE, SOURCE
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import BadRows, Column, Rows, as_text, flags, is_null, place, trimmed
from tgfd_spark.sources.history import debezium
from tgfd_spark.sources.settings import Settings

logger = logging.getLogger("tgfd_spark")

_OPERATIONS = {
    **dict.fromkeys(("insert", "i", "create", "c", "add"), "insert"),
    **dict.fromkeys(("update", "u"), "update"),
    **dict.fromkeys(("replace", "upsert", "r"), "replace"),
    **dict.fromkeys(("delete", "d", "remove"), "delete"),
    "update_preimage": "retract",
    "update_postimage": "restate",
}
"""For each word that a log may use, what it does. `bookkeeping.OPERATION` explains the latter."""

# Debezium may send an event twice, so a delete that finds nothing is no fault.
_DEBEZIUM_OPERATIONS = {"c": "insert", "r": "replace", "u": "replace", "d": "discard"}
_DEBEZIUM_TRUNCATE = "t"
_DELTA_OPERATIONS = _OPERATIONS | {"delete": "retract"}
_DELTA_OPERATION = "_change_type"
_DELTA_VERSION = "_commit_version"
_DELTA_TIME = "_commit_timestamp"
_WIDEST_NUMBER = 40


def _lower_case_words(column: Column) -> Column:
    return pc.utf8_lower(trimmed(cell_text(column)))


def _sort_keys(columns: list[Column]) -> Column:
    """Texts that sort as the numbers in the columns do."""
    padded = [pc.utf8_lpad(as_text(column).fill_null(""), _WIDEST_NUMBER, "0") for column in columns]
    return pc.binary_join_element_wise(*padded, "")


class ChangeLog:
    """One file. `of` tells from its first rows whether it is one."""

    def __init__(self, first: Rows, operation: str, words: set[str], settings: Settings) -> None:
        self._settings = settings
        self._operation = operation
        present = first.table.column_names
        self._is_delta = operation == _DELTA_OPERATION
        self._operations = _DELTA_OPERATIONS if self._is_delta else _OPERATIONS
        self._is_debezium = self._has_whole_rows(first, words)
        if self._is_debezium:
            self._operations = _OPERATIONS | _DEBEZIUM_OPERATIONS
        self._order = self._order_columns(first)
        self.bookkeeping = {operation, _DELTA_VERSION, _DELTA_TIME, *self._order}
        """The columns that are about the event, and are no attributes."""
        if self._is_debezium:
            self.bookkeeping |= debezium.bookkeeping_among(present)
        self.time_column = self._usual_time_column(present)
        """The one that this kind of log has its time in, if it has one."""

    @classmethod
    def of(cls, first: Rows, settings: Settings) -> ChangeLog | None:
        """`first` has been through `debezium.unwrapped`. A column `op` may also be an ordinary attribute."""
        names = settings.candidates("op")
        is_named = "op" in settings.columns
        name = find_column(names, first.table.column_names)  # `op` also finds `__op`
        if not is_named and debezium.OPERATION in first.table.column_names:
            name = debezium.OPERATION
        if name is None:
            return None
        words = set(pc.unique(_lower_case_words(first.table[name])).drop_null().to_pylist())
        known = words & _OPERATIONS.keys()
        # A single letter among other words, such as the 'c' of a, b, c, is chance.
        is_likely = known and (known == words - {_DEBEZIUM_TRUNCATE} or any(len(word) > 1 for word in known))
        if is_named or is_likely or name == debezium.OPERATION:
            return cls(first, name, words, settings)
        if len(known) > 2:
            raise InputError(
                f"{first.source}: column {name!r} holds changes, but also {min(words - known)!r}; "
                f"say whether this is a change log with --op-column {name} or --op-column ''"
            )
        return None

    def _has_whole_rows(self, first: Rows, words: set[str]) -> bool:
        """Debezium's `u` holds the whole row. That of a log of `i`, `u` and `d` holds only what changed."""
        if self._operation == debezium.OPERATION:
            return True
        if not words or not words <= {*_DEBEZIUM_OPERATIONS, _DEBEZIUM_TRUNCATE}:
            return False
        if words & {"c", "r"} or find_column(debezium.TIMES, first.table.column_names):
            return True
        updates = first.table.filter(flags(pc.equal(_lower_case_words(first.table[self._operation]), "u")))
        if any(column.null_count for column in updates.columns):
            logger.warning(
                "%s: an empty cell of a 'u' keeps the old value, since no 'c' or 'r' shows that this log is "
                "Debezium's; if it is, name its column %s",
                first.source,
                debezium.OPERATION,
            )
        return False

    def _order_columns(self, first: Rows) -> list[str]:
        present = first.table.column_names
        if given := self._settings.history.order_column:
            name = find_column([given, debezium.flat_name(given)], present)
            if name is None:
                raise InputError(f"{first.source}: there is no column {given!r}{suggest(given, present)}")
            return [name]
        if self._is_delta and _DELTA_VERSION in present:
            return [_DELTA_VERSION]
        return debezium.position_among(present) if self._is_debezium else []

    def _usual_time_column(self, present: Collection[str]) -> str | None:
        if not self._is_delta:
            return find_column(debezium.TIMES, present) if self._is_debezium else None
        every = self._settings.every
        return find_column([_DELTA_TIME if every and every.unit else _DELTA_VERSION], present)

    def with_readable_time(self, rows: Rows, name: str | None, *, was_named: bool) -> Rows:
        """Debezium counts milliseconds. A column that the user named stays integers, unless --every has a unit."""
        every = self._settings.every
        wants_timestamps = not was_named or (every is not None and every.unit is not None)
        if name is None or name not in debezium.TIMES or not wants_timestamps:
            return rows
        position = rows.table.column_names.index(name)
        return rows.having(rows.table.set_column(position, name, debezium.as_timestamps(rows.table[name])))

    def with_operations(self, rows: Rows, bad: BadRows) -> Rows:
        """The rows that hold a known word, with `OPERATION`, `SOURCE`, `LINE`, and perhaps `SEQUENCE` and `IS_LATE`."""
        words = _lower_case_words(rows.table[self._operation])
        is_truncate = flags(pc.equal(words, _DEBEZIUM_TRUNCATE))
        if self._is_debezium and is_truncate.any():
            line = rows.lines[np.argmax(is_truncate)]
            raise InputError(f"{place(rows.file, line)}: the table is truncated here; read the events after it apart")
        operations = pa.array(self._operations.values()).take(pc.index_in(words, pa.array(self._operations)))
        table = rows.table.append_column(OPERATION, operations)
        table = table.append_column(SOURCE, pa.repeat(rows.file, len(rows)))
        table = table.append_column(LINE, pa.array(rows.lines))
        order = [table[name] for name in self._order if name in table.column_names]
        if order:
            table = table.append_column(SEQUENCE, _sort_keys(order))
        if self._is_delta:
            # The rows of a Delta commit are in no order, and an overwrite deletes and inserts.
            table = table.append_column(IS_LATE, pc.not_equal(operations, "retract"))
        advice = "" if "op" in self._settings.columns else "; if this is no change log, give --op-column ''"

        def cause(row: int) -> str:
            word = words[row].as_py() or ""
            return f"column {self._operation!r} holds {word!r}, not insert, update, replace or delete{advice}"

        if operations.null_count:
            bad.advise("mend these rows: a change that is left out makes every later snapshot wrong")
        return rows.having(table).rejecting(is_null(operations), cause, bad)
