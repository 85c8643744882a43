"""Reads the change files of the paper's authors' program: for one step, a JSON array of `typeOfChange` entries."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import Any

import pyarrow as pa

from tgfd_spark.sources.bookkeeping import CLEARED, LINE, OPERATION, SOURCE
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.formats.json_arrays import array_items
from tgfd_spark.sources.formats.records import batches_of
from tgfd_spark.sources.history.change_logs import AUTHORS_CHANGE
from tgfd_spark.sources.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.sources.source_files import SourceFile

_EDGE_OPERATIONS = {"insertEdge": "replace", "deleteEdge": "delete"}
_JSON_NAMES: dict[type, str] = {str: "text", list: "a list", dict: "an object"}

_Change = dict[str, str | None]
"""A row of our own change logs."""


class _Pass(Enum):
    """The format applies a file's entries in this order, wherever they stand."""

    NEW_VERTICES = auto()
    OTHER_VERTEX_CHANGES = auto()
    EDGE_CHANGES = auto()


def is_change_file(source: SourceFile, collector: Collector) -> bool:
    if source.format != "json" or not source.file.opening().startswith("["):
        return False
    for _, first_entry in array_items(source.file, collector.settings.reading):
        return isinstance(first_entry, dict) and "typeOfChange" in first_entry
    return True  # an empty array is a step with no changes


def _checked(value: Any, key: str, type_: type = str) -> Any:
    if type_ is str and isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, type_):
        raise ValueError(f"this change needs {key!r}, as {_JSON_NAMES[type_]}")
    return value


def _field(holder: Any, key: str, type_: type = str) -> Any:
    return _checked(holder.get(key) if isinstance(holder, dict) else None, key, type_)


def _name_of(attribute: Any) -> str:
    return attribute_name(_field(attribute, "attrName"), VERTICES)


def _new_vertex(vertex: Any) -> list[_Change]:
    """A reading for each of its types. The first replaces whatever had its id."""
    attributes = _field(vertex, "allAttributesList", list) if "allAttributesList" in vertex else []
    values = {"id": _field(vertex, "vertexURI")}
    for attribute in attributes:
        name = _name_of(attribute)
        values[name] = _field(attribute, "attrValue")
    values.pop("uri", None)  # their program's copy of the id
    labels = [_checked(label, "types").strip() for label in _field(vertex, "types", list)]
    changes = [values | {"label": label, OPERATION: "insert"} for label in labels or [None]]
    changes[0][OPERATION] = "replace"
    return changes


def _changes_of(entry: Any) -> list[_Change]:
    kind = _field(entry, "typeOfChange")
    match kind:
        case "insertEdge" | "deleteEdge":
            edge = {key: _field(entry, key) for key in ("src", "dst", "label")}
            return [edge | {OPERATION: _EDGE_OPERATIONS[kind]}]
        case "insertAttr" | "changeAttr":
            attribute = _field(entry, "attribute", dict)
            id_ = _field(entry, "uri")
            return [{"id": id_, _name_of(attribute): _field(attribute, "attrValue"), OPERATION: "update"}]
        case "deleteAttr":
            id_ = _field(entry, "uri")
            return [{"id": id_, CLEARED: _name_of(_field(entry, "attribute", dict)), OPERATION: "update"}]
        case "deleteVertex":
            vertex = _field(entry, "vertex", dict)
            return [{"id": _field(vertex, "vertexURI"), OPERATION: "delete"}]
        case "insertVertex":
            return _new_vertex(_field(entry, "vertex", dict))
    raise ValueError(f"there is no typeOfChange {kind[:40]!r}")


def _pass_of(entry: Any) -> _Pass:
    kind = str(entry.get("typeOfChange")) if isinstance(entry, dict) else ""
    if kind == "insertVertex":
        return _Pass.NEW_VERTICES
    if kind in _EDGE_OPERATIONS:
        return _Pass.EDGE_CHANGES
    return _Pass.OTHER_VERTEX_CHANGES


def read_change_file(source: SourceFile, collector: Collector) -> None:
    when = collector.row_times.of_file(source, advice="a change file has no time in it; ", is_change_log=True)
    shown = source.file.shown + AUTHORS_CHANGE

    def numbered_changes(pass_: _Pass) -> Iterator[tuple[int, _Change]]:
        for number, entry in array_items(source.file, collector.settings.reading):
            if _pass_of(entry) is not pass_:
                continue
            try:
                for change in _changes_of(entry):
                    yield number, change
            except ValueError as error:
                collector.bad.report(shown, number, str(error))

    collector.note_change_file(when)
    for pass_ in _Pass:
        side = EDGES if pass_ is _Pass.EDGE_CHANGES else VERTICES
        for rows in batches_of(numbered_changes(pass_), shown):
            table = collector.row_times.timed(rows, when).table
            table = table.append_column(SOURCE, pa.repeat(shown, len(rows)))
            table = table.append_column(LINE, pa.array(rows.lines))
            collector.add(side, Stage.CHANGES, table, shown)
