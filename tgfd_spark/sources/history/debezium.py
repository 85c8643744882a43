"""Debezium's events. One in its envelope becomes the flat row that Debezium's own `ExtractNewRecordState` makes.

    {"op": "u", "before": {"id": 1}, "after": {"id": 2}, "source": {"lsn": 7}}

gives two rows, since the key may have changed:

    __op  id  __source_lsn
    d     1   7
    u     2   7
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.rows import Column, Rows, as_text, flags, is_null, place

OPERATION = "__op"
TIMES = ("__source_ts_ms", "source.ts_ms", "__ts_ms", "ts_ms")
"""When the database made the change, or else when Debezium saw it."""
TABLES = ("__source_table", "__table")

_IS_OLD_IMAGE = "__before"
_IMAGES = ("before", "after")
_NESTED = ("payload", "source", *_IMAGES)
# The place in the database's own log: of PostgreSQL, Oracle and MySQL.
_POSITIONS = (("lsn",), ("scn",), ("file", "pos", "row"))
_UNAVAILABLE = "__debezium_unavailable_value"


def flat_name(name: str) -> str:
    """`source.lsn` gives `__source_lsn`."""
    return "__" + name.removeprefix("payload.").replace(".", "_")


def bookkeeping_among(present: Collection[str]) -> set[str]:
    return {name for name in present if name.startswith("__") or name in TIMES}


def position_among(present: Collection[str]) -> list[str]:
    for fields in _POSITIONS:
        for prefix in ("__source_", "__"):
            names = [prefix + field for field in fields]
            if names[0] in present:
                return [name for name in names if name in present]
    return []


def as_timestamps(milliseconds: Column) -> Column:
    """As text. A column that holds anything else is left as it is."""
    try:
        return as_text(as_text(milliseconds).cast(pa.int64()).cast(pa.timestamp("ms")))
    except pa.ArrowInvalid:
        return milliseconds


def _dotted(columns: Iterable[tuple[str, Column]]) -> dict[str, Column]:
    """Parquet holds the envelope in structs. This names their fields as JSON's are named, without `payload.`."""
    found: dict[str, Column] = {}
    for full_name, column in columns:
        name = full_name.removeprefix("payload.")
        if name in _NESTED and pa.types.is_struct(column.type):
            names = [f"{name}.{field.name}" for field in column.type]
            found |= _dotted(zip(names, column.flatten(), strict=True))
        else:
            found[name] = column
    return found


def _image(columns: dict[str, Column], which: str) -> dict[str, Column]:
    prefix = f"{which}."
    return {name.removeprefix(prefix): column for name, column in columns.items() if name.startswith(prefix)}


def _events(rows: Rows, columns: dict[str, Column]) -> Rows:
    """Envelopes go in. Flat rows come out, in the same order, and none for a tombstone."""
    before, after = (_image(columns, which) for which in _IMAGES)
    about = {}
    for name, column in columns.items():
        if name.partition(".")[0] not in ("schema", "payload", *_IMAGES):
            about[flat_name(name)] = column
    words = as_text(columns["op"])
    is_delete = flags(pc.equal(words, "d"))
    is_update = flags(pc.equal(words, "u"))
    has_old_image = np.zeros(len(rows), np.bool_)
    for column in before.values():
        has_old_image |= ~is_null(column)
    is_old = is_delete | (is_update & has_old_image)
    is_new = ~is_delete & ~is_null(words)
    old = pa.table(before | about | {OPERATION: pa.repeat("d", len(rows)), _IS_OLD_IMAGE: is_update})
    new = pa.table(after | about | {OPERATION: words})
    both = pa.concat_tables([old.filter(is_old), new.filter(is_new)], promote_options="permissive")
    origins = np.concatenate([np.flatnonzero(is_old), np.flatnonzero(is_new)])
    order = np.argsort(origins, kind="stable")
    return Rows(both.take(order), rows.file, rows.lines[origins[order]])


def _refuse_unavailable_values(rows: Rows) -> None:
    for name, column in zip(rows.table.column_names, rows.table.columns, strict=True):
        index = pc.index(column, _UNAVAILABLE).as_py() if pa.types.is_string(column.type) else -1
        if index >= 0:
            raise InputError(
                f"{place(rows.file, rows.lines[index])}: Debezium left out the value of {name!r}; give the table "
                f"REPLICA IDENTITY FULL, or read such a value as absent with --absent {_UNAVAILABLE}"
            )


def unwrapped(rows: Rows) -> Rows:
    """Rows that are no envelopes stay as they are."""
    names = rows.table.column_names
    if any(re.match(r"(payload|before|after)(\.|$)", name) for name in names):
        columns = _dotted(zip(names, rows.table.columns, strict=True))
        has_rest_of_envelope = all(which in columns or _image(columns, which) for which in _IMAGES)
        has_rest_of_envelope |= "ts_ms" in columns or "source.ts_ms" in columns
        if "op" in columns and has_rest_of_envelope and any(_image(columns, which) for which in _IMAGES):
            rows = _events(rows, columns)
    if OPERATION in rows.table.column_names:
        _refuse_unavailable_values(rows)
    return rows


def without_keyless_old_images(rows: Rows, key: Collection[str]) -> Rows:
    """What an update's `before` holds depends on the database's settings. Without the key, it says nothing."""
    if _IS_OLD_IMAGE not in rows.table.column_names:
        return rows
    lacks_key = np.any([is_null(rows.table[name]) for name in key], axis=0)
    return rows.where(~(flags(rows.table[_IS_OLD_IMAGE]) & lacks_key))
