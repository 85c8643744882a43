"""What a rule can blame, and the rows of evidence that the steps of `blame` hand on.

A *field* is what is blamed, such as a vertex's `city`. A *series* is one field of one vertex through time.
A row of evidence says that one rule holds one value of a series to be wrong, in one snapshot.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import as_text
from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Edge, Pattern

EVIDENCE = {
    "rule": "BIGINT",  # its position among the rules
    "pos": "BIGINT",
    "field": "BIGINT",  # its number in `Fields`
    "id": "STRING",
    "far_id": "STRING",  # for an edge's attribute, the edge's other end; else ''
    "value": "STRING",  # marked, as all values here
    "suggested": "STRING",  # null if there is no suggestion
    "reason": "STRING",
    "confidence": "DOUBLE",
    # An edge that may have led to the wrong vertex, and so be to blame instead of the value. Null if there is none.
    "link_field": "BIGINT",
    "link_id": "STRING",
    "link_value": "STRING",
    "link_suggested": "STRING",
}

SERIES = ["field", "id", "far_id"]


def as_evidence(rows: DataFrame, **columns: Column) -> DataFrame:
    """Out: each column of `EVIDENCE`, from `columns`, or else from `rows`, or else null."""
    present = {name: F.col(name) for name in rows.columns} | columns
    return rows.select(*(present.get(name, F.lit(None)).cast(type_).alias(name) for name, type_ in EVIDENCE.items()))


@dataclass(frozen=True)
class Link:
    """A pattern's edge as one of its ends sees it. An edge with no direction is both outgoing and incoming."""

    label: str | None
    outgoing: bool
    incoming: bool

    @classmethod
    def of(cls, edge: Edge, variable: str) -> Link:
        is_source = edge.src == variable
        return cls(edge.label, outgoing=is_source or not edge.directed, incoming=not is_source or not edge.directed)


@dataclass(frozen=True)
class Field:
    """A vertex's attribute; or the attribute of its edges along `link`; or, with no attribute, where those lead."""

    attribute: str | None
    link: Link | None = None

    @property
    def kind(self) -> str:
        """As `suspects` names it."""
        if self.link is None:
            return "attribute"
        return "edge" if self.attribute is None else "edge attribute"


class Fields(list[Field]):
    """Numbers the fields as they turn up."""

    def number(self, field: Field) -> int:
        if field not in self:
            self.append(field)
        return self.index(field)


def _edge_of(term: Term, pattern: Pattern) -> Edge:
    return next(edge for edge in pattern.edges if edge.name == term.variable)


def field_of(term: Term, pattern: Pattern) -> Field:
    if term.variable in pattern.vertices:
        return Field(term.attribute)
    edge = _edge_of(term, pattern)
    return Field(term.attribute, Link.of(edge, edge.src))


def holders_of(term: Term, pattern: Pattern) -> list[str]:
    """The variable of the vertex that holds the term, or both ends of the edge that does."""
    if term.variable in pattern.vertices:
        return [term.variable]
    edge = _edge_of(term, pattern)
    return [edge.src, edge.dst]


def id_text(variable: str, layout: Layout, prefix: str = "") -> Column:
    """A vertex's id, for a match whose own columns start with `prefix`."""
    operand = layout.ids[variable]
    return F.expr(as_text(prefix + operand.name, operand.type))


def series_of(term: Term, pattern: Pattern, layout: Layout, fields: Fields, prefix: str) -> dict[str, Column]:
    """The columns of `SERIES`, for a match whose own columns start with `prefix`."""
    ids = [id_text(variable, layout, prefix) for variable in holders_of(term, pattern)]
    return {
        "field": F.lit(fields.number(field_of(term, pattern))).cast("long"),
        "id": ids[0],
        "far_id": ids[1] if len(ids) > 1 else F.lit(""),
    }
