"""Reads a mapping file, and reports all its problems together, each with its line and column."""

from __future__ import annotations

import json
import os
from collections.abc import Collection as Keys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.errors import InputError, Problem, in_file_order, suggest
from tgfd_spark.rules.loading import MAX_FILE_BYTES
from tgfd_spark.rules.syntax import Source
from tgfd_spark.rules.text_files import decoded
from tgfd_spark.rules.yaml_tree import Collection, Tree, is_mapping, location_of, read_yaml
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.mapping.model import (
    DECLARED_TYPES,
    PLACEHOLDER,
    GraphMapping,
    IdForm,
    MappedEdge,
    MappedVertex,
    TableMapping,
    Value,
)

FORMATS = ("1", "2")

_READING_KEYS = ("encoding", "date_order", "bad_rows")
_READING_LISTS = ("absent", "decimal_comma")
_TABLE_KEYS = ("files", "t", "valid_from", "valid_to", "timeless", "types", "vertices", "edges")
_VERTEX_KEYS = ("id", "key", "each", "split", "reference", "label", "attributes")
_KEYS_OF_FORMAT_2 = ("key", "each", "split", "reference", "types")


def _items_of(tree: Tree) -> list[Tree]:
    """A list's items. Anything else stands for a list of itself."""
    if isinstance(tree, Collection) and not tree.is_mapping:
        return tree.items
    return [tree]


@dataclass
class _Reader:
    """Each method reads one kind of entry. After a problem it gives a stand-in, so that reading can go on."""

    problems: list[Problem] = field(default_factory=list)
    format: int | None = None

    def report(self, message: str, tree: Tree) -> None:
        self.problems.append(Problem(message, location_of(tree)))

    def fields(self, tree: Tree | None, known: Keys[str] | None = None, required: Keys[str] = ()) -> dict[str, Tree]:
        if tree is None:
            return {}
        if not is_mapping(tree):
            self.report(f"expected keys and values here{suggest('', known or ())}", tree)
            return {}
        found: dict[str, Tree] = {}
        for key, value in tree.pairs():
            name = self.text(key)
            if known is not None and name not in known:
                self.report(f"unknown key {name[:60]!r}{suggest(name, known)}", key)
            elif known is not None and name in _KEYS_OF_FORMAT_2 and self.format == 1:
                self.report(f"{name!r} needs 'format: 2'", key)
                found[name] = value
            elif name in found:
                self.report(f"key {name!r} is given twice", key)
            else:
                found[name] = value
        for name in required:
            if name not in found:
                self.report(f"{name!r} is missing here", tree)
        return found

    def text(self, tree: Tree) -> str:
        if isinstance(tree, Source) and tree.text:
            return tree.text
        if is_mapping(tree) and tree.is_flow:
            self.report('expected text here; a template needs quotes: "{a}"', tree)
        else:
            self.report("expected text here", tree)
        return ""

    def value(self, tree: Tree) -> Value:
        choices = _items_of(tree) or [tree]
        return Value(tuple(map(self.text, choices)), location_of(tree))

    def attributes(self, tree: Tree | None, keys: Keys[str]) -> dict[str, Value]:
        """Written as `{name: column}`, or as a list of columns."""
        if tree is None:
            return {}
        if is_mapping(tree):
            found = {name: self.value(value) for name, value in self.fields(tree).items()}
        else:
            found = {self.text(item): self.value(item) for item in _items_of(tree)}
        for name in found.keys() & {"t", "label", *keys}:
            message = f"an attribute cannot be named {name!r}; rename it, as in {{{name}_: {name}}}"
            self.problems.append(Problem(message, found[name].at))
        return found

    def label(self, name: str, given: Mapping[str, Tree]) -> str | Value:
        if "label" not in given:
            return name
        text = self.text(given["label"])
        return self.value(given["label"]) if PLACEHOLDER.search(text) else text

    def flag(self, given: Mapping[str, Tree], key: str) -> bool:
        if key not in given:
            return False
        text = self.text(given[key]).lower()
        if text not in ("true", "false"):
            self.report(f"{key!r} is true or false", given[key])
        return text == "true"

    def id_of(self, tree: Tree, given: Mapping[str, Tree]) -> tuple[IdForm, tuple[Value, ...]]:
        forms = [form for form in IdForm if form in given]
        if not forms:
            self.report("'id' is missing here; or give 'key' or 'each' in its place", tree)
            return IdForm.ID, ()
        form, *others = forms
        for other in others:
            self.report(f"a vertex has only one of '{form}' and '{other}'", given[other])
        if form is IdForm.KEY:
            parts = _items_of(given[form]) or [given[form]]
            return form, tuple(map(self.value, parts))
        return form, (self.value(given[form]),)

    def vertex(self, name: str, tree: Tree) -> MappedVertex:
        given = {"id": tree}  # `city: Town` is short for `city: {id: Town}`
        if is_mapping(tree):
            given = self.fields(tree, _VERTEX_KEYS)
        id_form, id_parts = self.id_of(tree, given)
        is_reference = self.flag(given, "reference")
        if "split" in given and "each" not in given:
            self.report("'split' goes with 'each'", given["split"])
        if is_reference and "attributes" in given:
            self.report("a reference makes no vertex, so it has no attributes", given["attributes"])
        return MappedVertex(
            name=name,
            label=self.label(name, given),
            attributes=self.attributes(given.get("attributes"), ["id"]),
            id_form=id_form,
            id_parts=id_parts,
            split=self.text(given["split"]) if "split" in given else None,
            is_reference=is_reference,
        )

    def types(self, tree: Tree | None, columns: list[str]) -> dict[str, str]:
        """By each of the table's `columns` that has a declared type."""
        types = {}
        for written, type_tree in self.fields(tree).items():
            type_name = self.text(type_tree)
            if type_name not in DECLARED_TYPES:
                self.report(f"unknown type {type_name[:60]!r}{suggest(type_name, DECLARED_TYPES)}", type_tree)
            column = find_column([written], columns)
            if column is None:
                self.report(f"this table uses no column {written!r}{suggest(written, columns)}", type_tree)
            else:
                types[column] = type_name
        return types

    def edge_end(self, tree: Tree | None, vertices: Keys[str]) -> str:
        if tree is None:
            return ""
        name = self.text(tree)
        if name and name not in vertices:
            self.report(f"this table makes no vertex {name!r}{suggest(name, vertices)}", tree)
        return name

    def edge(self, name: str, tree: Tree, vertices: Keys[str]) -> MappedEdge:
        given = self.fields(tree, known=("from", "to", "label", "attributes"), required=["from", "to"])
        src = self.edge_end(given.get("from"), vertices)
        dst = self.edge_end(given.get("to"), vertices)
        attributes = self.attributes(given.get("attributes"), ["src", "dst"])
        return MappedEdge(name, self.label(name, given), attributes, src, dst)

    def table(self, tree: Tree, given: Mapping[str, Tree]) -> TableMapping:
        is_timeless = self.flag(given, "timeless")
        time_keys = [key for key in ("t", "valid_from", "valid_to") if key in given]
        if time_keys and (is_timeless or time_keys not in (["t"], ["valid_from", "valid_to"])):
            self.report("a table has 't', or 'valid_from' and 'valid_to', or is timeless", given[time_keys[0]])
        vertices = self.fields(given.get("vertices"))
        if not vertices:
            self.report("a table needs 'vertices', each with the column of its id", tree)
        edges = self.fields(given.get("edges"))
        table = TableMapping(
            files=self.value(given["files"]) if "files" in given else None,
            time=tuple(self.value(given[key]) for key in time_keys),
            is_timeless=is_timeless,
            vertices=[self.vertex(name, vertex) for name, vertex in vertices.items()],
            edges=[self.edge(name, edge, vertices) for name, edge in edges.items()],
        )
        return replace(table, types=self.types(given.get("types"), table.columns))

    def tables(self, tree: Tree, given: Mapping[str, Tree]) -> list[TableMapping]:
        """Those under `tables`, or else the one table that the whole document is."""
        if "tables" not in given:
            return [self.table(tree, given)]
        for key in given.keys() & _TABLE_KEYS:
            self.report(f"with 'tables', {key!r} belongs inside a table", given[key])
        tables = given["tables"]
        if isinstance(tables, Source) or tables.is_mapping or not tables.items:
            self.report("'tables' takes a list of one or more tables, each starting with '- '", tables)
            return []
        return [self.table(item, self.fields(item, _TABLE_KEYS)) for item in tables.items]

    def read_options(self, given: Mapping[str, Tree]) -> ReadOptions:
        options = ReadOptions()
        for key, tree in given.items():
            if key not in (*_READING_KEYS, *_READING_LISTS):
                continue
            value: Any = self.value(tree).choices if key in _READING_LISTS else self.text(tree)
            try:
                options = replace(options, **{key: value})
            except InputError as error:
                self.report(str(error), tree)
        return options

    def document(self, tree: Tree) -> GraphMapping:
        given = self.fields(tree, ("format", *_READING_KEYS, *_READING_LISTS, "tables", *_TABLE_KEYS))
        if "format" in given:
            stated = self.text(given["format"])
            if stated in FORMATS:
                self.format = int(stated)
            else:
                self.report(f"this tgfd reads mappings of format {' and '.join(FORMATS)}", given["format"])
        if self.format == 1 and "types" in given:
            self.report("'types' needs 'format: 2'", given["types"])
        return GraphMapping(reading=self.read_options(given), tables=self.tables(tree, given), format=self.format)


def _text_of(path: str) -> str:
    try:
        storage = ArrowStorage(path)
        if storage.files_under(path) != [""]:
            raise InputError(f"{path}: there is no such mapping file")
        if storage.size(path) > MAX_FILE_BYTES:
            raise InputError(f"{path}: a mapping file may be {MAX_FILE_BYTES >> 20} MiB at most")
        return "".join(decoded([storage.read(path, 0, storage.size(path))], path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the mapping file: {error}") from None


def load_mapping(given: str | os.PathLike[str] | Mapping[str, Any]) -> GraphMapping:
    """A file, or the dictionary that such a file would hold."""
    if isinstance(given, Mapping):
        file = "<mapping>"
        text = json.dumps(dict(given), indent=1, ensure_ascii=False, default=str)
    elif not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(f"a mapping is the path of a file, or a dictionary, not {given!r:.40}")
    else:
        file = os.fspath(given)
        text = _text_of(file)
    try:
        tree = read_yaml(text, file, "mapping file")
    except InputError as error:
        raise InputError(*error.problems) from None  # not a RuleError
    if tree is None:
        raise InputError(f"{file}: the mapping file is empty")
    reader = _Reader()
    mapping = reader.document(tree)
    if reader.problems:
        raise InputError(*in_file_order(reader.problems))
    return mapping
