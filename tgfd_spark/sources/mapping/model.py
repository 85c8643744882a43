"""A mapping as plain values: how the columns of plain tables make vertices and edges."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from tgfd_spark.errors import Location
from tgfd_spark.sources.formats.options import ReadOptions

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
DECLARED_TYPES = ("number", "integer", "date", "timestamp", "boolean", "text")


@dataclass(frozen=True)
class Value:
    """Columns, or templates such as '{year}-{month}'. A file uses the first that it has."""

    choices: tuple[str, ...]
    at: Location

    @property
    def columns(self) -> list[str]:
        names = []
        for choice in self.choices:
            names += PLACEHOLDER.findall(choice) or [choice]
        return names


@dataclass(frozen=True)
class Element:
    """The vertex or the edge that each row makes."""

    name: str
    label: str | Value
    attributes: Mapping[str, Value]

    @property
    def values(self) -> list[Value]:
        """All that it takes from a row."""
        label = [self.label] if isinstance(self.label, Value) else []
        return [*label, *self.attributes.values()]


class IdForm(StrEnum):
    """The key under which a vertex's id is given."""

    ID = "id"
    KEY = "key"
    EACH = "each"


@dataclass(frozen=True)
class MappedVertex(Element):
    id_form: IdForm
    id_parts: tuple[Value, ...]
    """One, unless it is a `key`."""
    split: str | None = None
    is_reference: bool = False

    @property
    def prefix(self) -> str:
        """Stands before its id, so that company 7 is not city 7."""
        return self.label if isinstance(self.label, str) else self.name

    @property
    def values(self) -> list[Value]:
        return [*self.id_parts, *super().values]


@dataclass(frozen=True)
class MappedEdge(Element):
    """`src` and `dst` are the names of vertices of the same table."""

    src: str
    dst: str


@dataclass(frozen=True, eq=False)
class TableMapping:
    files: Value | None
    time: tuple[Value, ...]
    """Nothing, or `t`, or the two ends of a period."""
    is_timeless: bool
    vertices: list[MappedVertex]
    edges: list[MappedEdge]
    types: Mapping[str, str] = field(default_factory=dict)
    """For a column, one of `DECLARED_TYPES`."""

    def vertex(self, name: str) -> MappedVertex:
        return next(vertex for vertex in self.vertices if vertex.name == name)

    @property
    def element_values(self) -> list[Value]:
        values = []
        for element in (*self.vertices, *self.edges):
            values += element.values
        return values

    @property
    def columns(self) -> list[str]:
        names = []
        for value in (*self.time, *self.element_values):
            names += value.columns
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class GraphMapping:
    tables: list[TableMapping]
    reading: ReadOptions
    format: int | None = None
    """As the file states it."""

    @property
    def is_format_2(self) -> bool:
        """A file that states no format has format 2 if it uses a key of that format."""
        if self.format is not None:
            return self.format == 2
        has_types = any(table.types for table in self.tables)
        return has_types or any(vertex.id_form is not IdForm.ID or vertex.is_reference for vertex in self.vertices)

    @property
    def columns(self) -> list[str]:
        names = []
        for table in self.tables:
            names += table.columns
        return names

    @property
    def vertices(self) -> list[MappedVertex]:
        vertices = []
        for table in self.tables:
            vertices += table.vertices
        return vertices
