"""Holds rules against a graph's catalog, before anything is matched."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from tgfd_spark.errors import Problem, suggest
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.rules.constants import read_constant
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Compare, Constant, Literal, OneOf, Other, Term
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import Link, Node
from tgfd_spark.rules.value_types import NUMERIC, TEMPORAL, Kind, ValueType

_HOW_TO_WRITE = {
    "date": "; write a date as '2024-01-31'",
    "timestamp": "; write a timestamp as '2024-01-31 12:00:00'",
    "time": "; write a time as '12:00:00'",
    "duration": "; write a duration as a number of seconds",
    "boolean": "; write true or false",
}


def unknown_names(rule: Dependency, catalog: Catalog) -> Iterator[Problem]:
    """The labels and attributes that the graph lacks."""

    def unknown_labels(parts: Iterable[Node | Link], table: TableCatalog, noun: str) -> Iterator[Problem]:
        for part in parts:
            if part.label is not None and part.label not in table.rows:
                hint = suggest(part.label, filter(None, table.rows))
                yield Problem(f"no {noun} has the label {part.label!r}{hint}", part.label_at)

    yield from unknown_labels(rule.match.nodes, catalog.vertices, "vertex")
    yield from unknown_labels(rule.match.links, catalog.edges, "edge")
    for term in _bound_terms(rule):
        table = catalog.table_of(term.variable, rule.match)
        if term.attribute not in table.columns and term.attribute not in table.unreadable:
            noun = "vertices" if table is catalog.vertices else "edges"
            hint = suggest(term.attribute, [*table.columns, *table.unreadable])
            yield Problem(f"the {noun} have no attribute {term.attribute!r}{hint}", term.attribute_at)


def mismatched_types(rule: Dependency, catalog: Catalog) -> Iterator[Problem]:
    """A window in the wrong unit, columns that cannot be read, and values that cannot be compared."""
    window = rule.within
    if window is not None and window.unit != "snapshots":
        if catalog.time is Kind.INTEGER and window.unit is not None:
            yield Problem(f"the graph's t is an integer, which takes no unit; drop {window.unit!r}", window.at)
        elif catalog.time is not Kind.INTEGER and window.unit is None and window.needs_unit:
            message = f"the graph's t is a {catalog.time}, so the window needs a unit, as in '{window} days'"
            yield Problem(message, window.at)
    for term in _bound_terms(rule):
        reason = catalog.table_of(term.variable, rule.match).unreadable.get(term.attribute)
        if reason is not None:
            yield Problem(reason, term.attribute_at)
    for literal in rule.literals:
        if all(_is_known(term, rule, catalog) for term in literal.terms):
            yield from _literal_problems(literal, [catalog.type_of(term, rule.match) for term in literal.terms])


def _is_bound(term: Term, rule: Dependency) -> bool:
    return term.variable in rule.match.vertices or term.variable in rule.match.edge_names


def _bound_terms(rule: Dependency) -> Iterator[Term]:
    """Each mention of a term whose variable is in the pattern."""
    for literal in rule.literals:
        yield from (term for term in literal.terms if _is_bound(term, rule))


def _is_known(term: Term, rule: Dependency, catalog: Catalog) -> bool:
    return _is_bound(term, rule) and term.attribute in catalog.table_of(term.variable, rule.match).columns


def _comparable(left: ValueType, right: ValueType, ordered: bool) -> bool:
    kinds = {left.kind, right.kind}
    if Kind.OPAQUE in kinds:
        return left.family == right.family and not ordered
    return len(kinds) == 1 or kinds <= NUMERIC | {Kind.TEXT} or kinds <= TEMPORAL


def _literal_problems(literal: Literal, types: list[ValueType]) -> Iterator[Problem]:
    term = literal.terms[0]
    constants: Iterable[Constant] = ()
    if isinstance(literal, OneOf):
        constants = literal.constants
    elif isinstance(literal, Compare) and isinstance(literal.right, Constant):
        constants = [literal.right]
    elif isinstance(literal, Compare | Other):
        ordered = isinstance(literal, Compare) and OPERATORS[literal.operator].is_order
        if not _comparable(types[0], types[1], ordered):
            yield Problem(f"cannot compare {term} ({types[0].name}) with {literal.terms[1]} ({types[1].name})", term.at)
    for constant in constants:
        if read_constant(constant, types[0]) is None:
            hint = _HOW_TO_WRITE.get(types[0].name, "")
            yield Problem(f"{constant} cannot be read as {types[0].name}, the type of {term}{hint}", constant.at)
