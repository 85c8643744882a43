"""What a rule can blame, and the rows in which the steps of blaming hand their charges on.

All rules' charges share one table, so values travel as *marked* text, which is never null: see `marked`.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.values import as_text, carrier, number_text
from tgfd_spark.matching.conditions import Operand
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.planning.catalog import DOUBLE_OR_INTEGER, FLOAT, Kind, ValueType
from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Edge, Pattern

CHARGE = {
    "rule": "BIGINT",
    "pos": "BIGINT",
    "slot": "BIGINT",
    "id": "STRING",
    "mate": "STRING",
    "value": "STRING",
    "suggested": "STRING",
    "reason": "STRING",
    "confidence": "DOUBLE",
    "link_slot": "BIGINT",
    "link_id": "STRING",
    "link_value": "STRING",
    "link_suggested": "STRING",
}
"""`suggested` is null if there is no suggestion. `link_...` is an edge that may be to blame instead of the value."""

TRACK = ["slot", "id", "mate"]
"""One cell through time. `mate` is the far end of the edge that holds the attribute, and otherwise empty."""


def marked(operand: Operand) -> Column:
    """The value's text after a '=', or '' if it is absent."""
    return F.expr(f"coalesce(concat('=', {as_text(operand.name, operand.type)}), '')")


def unmarked(column: str) -> Column:
    return F.expr(f"IF({column} = '', NULL, substring({column}, 2))")


def from_text(text: str, value: ValueType) -> str:
    """SQL for the carried value that results show as `text`, which is SQL too. The reverse of `as_text`."""
    if value == DOUBLE_OR_INTEGER:
        return f"IF({text} RLIKE '^-?[0-9]+$', {text}, {number_text(f'try_cast({text} AS DOUBLE)', FLOAT)})"
    if value.kind is Kind.DATE:
        return f"CAST(unix_date(try_cast({text} AS DATE)) AS BIGINT)"
    if value.kind is Kind.TIMESTAMP:
        # '2024-01-31 12:00:00.123456789' has its microseconds in the first 26 characters.
        micros = f"unix_micros(try_cast(concat(substring({text}, 1, 26), '+00:00') AS TIMESTAMP))"
        if not value.scale:
            return micros
        fraction = f"try_cast(concat('0.', substring({text}, 27), '0') AS DECIMAL(3,3))"
        return f"CAST(CAST({micros} AS DECIMAL(19,0)) + {fraction} AS {carrier(value)})"
    return f"try_cast({text} AS {carrier(value)})"


def as_charges(rows: DataFrame, **columns: Column) -> DataFrame:
    """Each column of `CHARGE` from `columns`, else from `rows`, else null."""
    present = {name: F.col(name) for name in rows.columns} | columns
    return rows.select(*(present.get(name, F.lit(None)).cast(type_).alias(name) for name, type_ in CHARGE.items()))


@dataclass(frozen=True)
class Link:
    """A pattern's edge as one of its ends sees it."""

    label: str | None
    outgoing: bool
    incoming: bool

    @classmethod
    def of(cls, edge: Edge, variable: str) -> Link:
        leaves = edge.src == variable
        return cls(edge.label, leaves or not edge.directed, not leaves or not edge.directed)


@dataclass(frozen=True)
class Slot:
    """A vertex's attribute; or the attribute of its edges along `link`; or, with no attribute, where those lead."""

    attribute: str | None
    link: Link | None = None

    @property
    def kind(self) -> str:
        return "attribute" if self.link is None else "edge" if self.attribute is None else "edge attribute"


class Slots(list[Slot]):
    """Numbers the slots as they turn up."""

    def number(self, slot: Slot) -> int:
        if slot not in self:
            self.append(slot)
        return self.index(slot)


def holder_of(term: Term, pattern: Pattern) -> tuple[Slot, list[str]]:
    """The term's slot, and the variable that holds it, or both ends of the edge that does."""
    if term.variable in pattern.vertices:
        return Slot(term.attribute), [term.variable]
    edge = next(edge for edge in pattern.edges if edge.name == term.variable)
    return Slot(term.attribute, Link.of(edge, edge.src)), [edge.src, edge.dst]


def id_text(variable: str, layout: Layout, prefix: str = "") -> Column:
    operand = layout.ids[variable]
    return F.expr(as_text(prefix + operand.name, operand.type))


def track_of(term: Term, pattern: Pattern, layout: Layout, slots: Slots, prefix: str = "") -> dict[str, Column]:
    """The columns of `TRACK`, for a match whose own columns start with `prefix`."""
    slot, ends = holder_of(term, pattern)
    id_, mate, *_ = *(id_text(end, layout, prefix) for end in ends), F.lit("")
    return {"slot": F.lit(slots.number(slot)).cast("long"), "id": id_, "mate": mate}
