"""What planning knows about a graph: its columns, their types, and how common each label is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Pattern


class Kind(StrEnum):
    TEXT = "text"
    INTEGER = "integer"
    DECIMAL = "decimal"
    FLOAT = "float"
    BOOLEAN = "boolean"
    DATE = "date"
    TIMESTAMP = "timestamp"
    OPAQUE = "opaque"
    """Bytes and nested values: equal or not, and nothing more."""


NUMERIC = frozenset({Kind.INTEGER, Kind.DECIMAL, Kind.FLOAT})
TEMPORAL = frozenset({Kind.DATE, Kind.TIMESTAMP})


@dataclass(frozen=True)
class ValueType:
    """`name` is what messages call the type; a column must keep it from snapshot to snapshot."""

    kind: Kind
    name: str
    precision: int = 0
    scale: int = 0


TEXT = ValueType(Kind.TEXT, "text")
INTEGER = ValueType(Kind.INTEGER, "integer")
FLOAT = ValueType(Kind.FLOAT, "double")
BOOLEAN = ValueType(Kind.BOOLEAN, "boolean")
DATE = ValueType(Kind.DATE, "date")
TIMESTAMP = ValueType(Kind.TIMESTAMP, "timestamp")


@dataclass(frozen=True)
class TableCatalog:
    columns: Mapping[str, ValueType]
    rows: Mapping[str | None, float]
    """For each label, its rows in an average snapshot."""

    def rows_with(self, label: str | None) -> float:
        return sum(self.rows.values()) if label is None else self.rows.get(label, 0.0)


@dataclass(frozen=True)
class Catalog:
    vertices: TableCatalog
    edges: TableCatalog
    time: Kind

    def table_of(self, variable: str, pattern: Pattern) -> TableCatalog:
        return self.vertices if variable in pattern.vertices else self.edges

    def type_of(self, term: Term, pattern: Pattern) -> ValueType:
        return self.table_of(term.variable, pattern).columns[term.attribute]
