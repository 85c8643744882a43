"""The formats of the program by the paper's authors: gMark text, and JSON change files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa

from tgfd_spark.formats.records import array_items, batches_of
from tgfd_spark.ingestion.change_logs import CLEARED, LINE, OPERATION, SOURCE
from tgfd_spark.ingestion.collector import Collector, Stage
from tgfd_spark.ingestion.facts import Facts
from tgfd_spark.ingestion.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.ingestion.source_files import SourceFile

_GMARK_LINE = re.compile(r"\s*([^\s_]+)_(\S+)\s+(\S+)\s+([^\s_]+)_(\S+)\s*")
_VALUE_TYPES = ("string", "integer", "datetime")
_EDGE_CHANGES = {"insertEdge": "replace", "deleteEdge": "delete"}
_JSON_NAMES: dict[type, str] = {str: "text", list: "a list", dict: "an object"}

_Change = dict[str, str | None]


def read_gmark(source: SourceFile, collector: Collector, facts: Facts) -> int:
    """Gives the number of lines."""
    count = 0
    for number, line in source.file.lines(collector.settings.reading):
        count += 1
        if (found := _GMARK_LINE.fullmatch(line.lower() if collector.settings.authors_names else line)) is None:
            collector.bad.report(source.file.shown, number, "expected 'Type_id predicate Type_id'")
            continue
        label, id_, predicate, other_label, other = found.groups()
        facts.vertex(id_, label)
        if other_label.lower() in _VALUE_TYPES:
            facts.value(id_, predicate, other)
        else:
            facts.vertex(other, other_label)
            facts.edge(id_, other, predicate)
    return count


def is_change_file(source: SourceFile, collector: Collector) -> bool:
    """An empty array is a step with no changes."""
    if source.format != "json" or not source.file.opening().startswith("["):
        return False
    _, first = next(array_items(source.file, collector.settings.reading), (0, {"typeOfChange": None}))
    return isinstance(first, dict) and "typeOfChange" in first


def _field(holder: Any, key: str, type_: type = str) -> Any:
    value = holder.get(key) if isinstance(holder, dict) else None
    if type_ is str and isinstance(value, int | Decimal):
        return str(value).lower()
    if not isinstance(value, type_):
        raise ValueError(f"this change needs {key!r}, as {_JSON_NAMES[type_]}")
    return value


def _name_of(attribute: Any) -> str:
    return attribute_name(_field(attribute, "attrName"), VERTICES)


def _changes_of(entry: Any) -> list[_Change]:
    match kind := _field(entry, "typeOfChange"):
        case "insertEdge" | "deleteEdge":
            return [{key: _field(entry, key) for key in ("src", "dst", "label")} | {OPERATION: _EDGE_CHANGES[kind]}]
        case "insertAttr" | "changeAttr":
            attribute = _field(entry, "attribute", dict)
            return [
                {"id": _field(entry, "uri"), _name_of(attribute): _field(attribute, "attrValue"), OPERATION: "update"}
            ]
        case "deleteAttr":
            return [
                {"id": _field(entry, "uri"), CLEARED: _name_of(_field(entry, "attribute", dict)), OPERATION: "update"}
            ]
        case "deleteVertex":
            return [{"id": _field(_field(entry, "vertex", dict), "vertexURI"), OPERATION: "delete"}]
        case "insertVertex":
            vertex = _field(entry, "vertex", dict)
            attributes = _field(vertex, "allAttributesList", list) if "allAttributesList" in vertex else []
            values = {"id": _field(vertex, "vertexURI")} | {_name_of(a): _field(a, "attrValue") for a in attributes}
            values.pop("uri", None)  # their program's copy of the id
            labels = [_field({"types": label}, "types").strip() for label in _field(vertex, "types", list)] or [None]
            return [values | {"label": name, OPERATION: "insert" if n else "replace"} for n, name in enumerate(labels)]
    raise ValueError(f"there is no typeOfChange {kind[:40]!r}")


def read_change_file(source: SourceFile, collector: Collector) -> None:
    when, shown = collector.when_of(source, "a change file has no time in it; ", True), f"{source.file.shown}, change "

    def changes(pass_: str) -> Iterator[tuple[int, _Change]]:
        for number, entry in array_items(source.file, collector.settings.reading):
            kind = str(entry.get("typeOfChange")) if isinstance(entry, dict) else ""
            if pass_ == (EDGES if kind in _EDGE_CHANGES else "insertVertex" if kind == "insertVertex" else VERTICES):
                try:
                    yield from ((number, change) for change in _changes_of(entry))
                except ValueError as error:
                    collector.bad.report(shown, number, str(error))

    collector.mark_step(when)
    for pass_ in ("insertVertex", VERTICES, EDGES):  # the format applies new vertices first
        for rows in batches_of(changes(pass_), shown):
            table = collector.timed(rows, when).table.append_column(LINE, pa.array(rows.lines))
            table = table.append_column(SOURCE, pa.repeat(shown, len(rows)))
            collector.add(EDGES if pass_ == EDGES else VERTICES, Stage.CHANGES, table, shown)
