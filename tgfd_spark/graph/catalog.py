"""What planning knows about a graph: its columns, their types, and how common each label is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.value_types import DATE, INTEGER, TIMESTAMP, Kind, ValueType

EarlierTypes = tuple[tuple[int, ValueType], ...]
"""The narrower types that a column had, oldest first, each with the last instant at which it held."""


@dataclass(frozen=True)
class TableCatalog:
    columns: Mapping[str, ValueType]
    rows: Mapping[str | None, float]
    """For each label, its rows in an average snapshot."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """The columns that no rule can read, each with the reason."""
    earlier_types: Mapping[str, EarlierTypes] = field(default_factory=dict)

    def rows_with(self, label: str | None) -> float:
        """None stands for any label."""
        if label is None:
            return sum(self.rows.values())
        return self.rows.get(label, 0.0)


@dataclass(frozen=True)
class Catalog:
    vertices: TableCatalog
    edges: TableCatalog
    time: Kind

    @property
    def time_type(self) -> ValueType:
        """The type of `t` in an expression."""
        return {Kind.INTEGER: INTEGER, Kind.DATE: DATE, Kind.TIMESTAMP: TIMESTAMP}[self.time]

    def table_of(self, variable: str, pattern: Pattern) -> TableCatalog:
        return self.vertices if variable in pattern.vertices else self.edges

    def type_of(self, term: Term, pattern: Pattern) -> ValueType:
        return self.table_of(term.variable, pattern).columns[term.attribute]

    def earlier_types_of(self, term: Term, pattern: Pattern) -> EarlierTypes:
        return self.table_of(term.variable, pattern).earlier_types.get(term.attribute, ())
