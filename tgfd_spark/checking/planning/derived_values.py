"""Finds what literals read beyond a match's stored values: paths, as in `exists` or `count`, and `t`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.rules.expressions import Aggregate, Call, SnapshotTime
from tgfd_spark.rules.literals import Exists, Literal, Matches, PairLiteral
from tgfd_spark.rules.pattern import Path, Pattern
from tgfd_spark.rules.tree import Part

Derived = Aggregate | Exists | SnapshotTime

TEXT_FUNCTIONS = ("lower", "upper", "trim", "concat", "length")


def path_pattern(use: Aggregate | Exists, of_rule: Pattern) -> Pattern:
    """The path as a pattern, in which the rule's vertices keep their labels."""
    nodes = [replace(node, label=node.label or of_rule.vertices.get(node.name or "")) for node in use.path.nodes]
    return Pattern((Path(tuple(nodes), use.path.links),))


def _prints_a_widened_column(part: Part, pattern: Pattern, catalog: Catalog) -> bool:
    """Such text depends on the snapshot: 5 prints as 5.0 once its column has turned to doubles."""
    reads_text = isinstance(part, Matches) or (isinstance(part, Call) and part.function in TEXT_FUNCTIONS)
    return reads_text and any(catalog.earlier_types_of(term, pattern) for term in part.terms)


def derived_in(literals: Iterable[Literal], pattern: Pattern, catalog: Catalog) -> tuple[Derived, ...]:
    """Once each: the paths in order of appearance, and then `t`."""
    derived: list[Derived] = []
    needs_time = False
    for literal in literals:
        for part in literal.walk():
            if isinstance(part, Aggregate | Exists):
                derived.append(part)
            elif isinstance(part, SnapshotTime) or (
                not isinstance(literal, PairLiteral) and _prints_a_widened_column(part, pattern, catalog)
            ):
                needs_time = True
    if needs_time:
        derived.append(SnapshotTime())
    return tuple(dict.fromkeys(derived))
