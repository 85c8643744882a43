"""Holds rules against a graph's catalog, before anything is matched."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from tgfd_spark.checking.planning.type_check import type_problems
from tgfd_spark.errors import Problem, suggest
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Aggregate
from tgfd_spark.rules.literals import Term, terms_of
from tgfd_spark.rules.pattern import Link, Node, Pattern
from tgfd_spark.rules.value_types import Kind


def unknown_names(rule: Dependency, catalog: Catalog) -> Iterator[Problem]:
    """The labels and attributes that the graph lacks."""

    def unknown_labels(parts: Iterable[Node | Link], table: TableCatalog, noun: str) -> Iterator[Problem]:
        for part in parts:
            if part.label is not None and part.label not in table.rows:
                hint = suggest(part.label, filter(None, table.rows))
                yield Problem(f"no {noun} has the label {part.label!r}{hint}", part.label_at)

    written = Pattern((*rule.match.paths, *(use.path for use in rule.path_uses)))
    yield from unknown_labels(written.nodes, catalog.vertices, "vertex")
    yield from unknown_labels(written.links, catalog.edges, "edge")
    for term, table in _terms_and_tables(rule, catalog):
        if term.attribute not in table.columns and term.attribute not in table.unreadable:
            noun = "vertices" if table is catalog.vertices else "edges"
            hint = suggest(term.attribute, [*table.columns, *table.unreadable])
            yield Problem(f"the {noun} have no attribute {term.attribute!r}{hint}", term.attribute_at)


def mismatched_types(rule: Dependency, catalog: Catalog) -> Iterator[Problem]:
    """A window in the wrong unit, columns that cannot be read, and values that do not fit their place."""
    window = rule.within
    if window is not None and window.unit != "snapshots":
        if catalog.time is Kind.INTEGER and window.unit is not None:
            yield Problem(f"the graph's t is an integer, which takes no unit; drop {window.unit!r}", window.at)
        elif catalog.time is not Kind.INTEGER and window.unit is None and window.needs_unit:
            message = f"the graph's t is a {catalog.time}, so the window needs a unit, as in '{window} days'"
            yield Problem(message, window.at)
    for term, table in _terms_and_tables(rule, catalog):
        reason = table.unreadable.get(term.attribute)
        if reason is not None:
            yield Problem(reason, term.attribute_at)
    yield from type_problems(rule.literals, rule.match, catalog)


def _bound(terms: Iterable[Term], pattern: Pattern, catalog: Catalog) -> Iterator[tuple[Term, TableCatalog]]:
    for term in terms:
        if term.variable in pattern.vertices or term.variable in pattern.edge_names:
            yield term, catalog.table_of(term.variable, pattern)


def _terms_and_tables(rule: Dependency, catalog: Catalog) -> Iterator[tuple[Term, TableCatalog]]:
    """Each mention of a term whose variable is in the pattern, or in the path that it is read along."""
    yield from _bound(terms_of(rule.literals), rule.match, catalog)
    for use in rule.path_uses:
        if isinstance(use, Aggregate) and use.value is not None:
            yield from _bound(use.value.terms, Pattern((use.path,)), catalog)
