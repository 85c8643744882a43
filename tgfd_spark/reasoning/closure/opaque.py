"""Spells the literals that reasoning cannot look into, so that two have one text only if they say the same.

With `x` on the vertex `p`, `count((x)-->(y)) > x.n` is spelt ``count((p)-[]->(`#1`)) > p.n``.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Aggregate, Earlier, Later, SnapshotTime, Term
from tgfd_spark.rules.literals import Exists, Literal, Stays
from tgfd_spark.rules.pattern import Node, Path
from tgfd_spark.rules.tree import Part

Names = Mapping[str, str]
"""A rule's variables, each to the name of the element that it stands on."""

_SomePart = TypeVar("_SomePart", bound=Part)


@dataclass(frozen=True, kw_only=True)
class StaysIn(Stays):
    """`stays` with its rule, whose pattern and `if` say what must be in the next snapshot."""

    rule: Dependency


def conclusions_of(rule: Dependency) -> tuple[Literal, ...]:
    """`then`, with all that each literal needs to be understood alone."""
    return (StaysIn(rule=rule),) if rule.is_stays else rule.then


def without_directions(literal: _SomePart) -> _SomePart:
    def operand(part: Part) -> Part | None:
        return part.operand if isinstance(part, Earlier | Later) else None

    stripped: _SomePart = literal.rewrite(operand)
    return stripped


def reads_the_later_match(part: Part) -> bool:
    if isinstance(part, Earlier):
        return False
    if isinstance(part, Term | SnapshotTime | Aggregate | Exists):
        return True
    return any(map(reads_the_later_match, part.children))


def spelling(part: Part, names: Names, earlier_names: Names | None = None) -> str:
    if isinstance(part, StaysIn):
        return _stays_spelling(part.rule, names)
    return str(_renamed(part, names, earlier_names or names))


def _renamed(whole: _SomePart, names: Names, earlier_names: Names) -> _SomePart:
    def rename(part: Part) -> Part | None:
        if isinstance(part, Term):
            return Term(names[part.variable], part.attribute)
        if isinstance(part, Later):
            return _renamed(part.operand, names, names)
        if isinstance(part, Earlier):
            return Earlier(_renamed(part.operand, earlier_names, earlier_names))
        if isinstance(part, Exists):
            return Exists(_renamed_path(part.path, names)[0])
        if isinstance(part, Aggregate):
            path, path_names = _renamed_path(part.path, names)
            value = _renamed(part.value, path_names, path_names) if part.value else None
            return Aggregate(part.function, path, value)
        return None

    renamed: _SomePart = whole.rewrite(rename)
    return renamed


def _renamed_path(path: Path, names: Names) -> tuple[Path, Names]:
    """The path's own variables are numbered by position, so that what a rule calls them does not matter."""
    path_names = dict(names)
    nodes = []
    for number, node in enumerate(path.nodes):
        name = f"#{number}"
        if node.name is not None:
            name = path_names.setdefault(node.name, name)
        nodes.append(replace(node, name=name))
    links = []
    for number, link in enumerate(path.links):
        if link.name is not None:
            link = replace(link, name=path_names.setdefault(link.name, f"edge #{number}"))
        links.append(link)
    return Path(tuple(nodes), tuple(links)), path_names


def _stays_spelling(rule: Dependency, names: Names) -> str:
    """A match stays only if its whole pattern and `if` are there again, so all of them are part of the fact."""
    pattern = rule.match
    paths = [pattern.path_of(edge) for edge in pattern.edges]
    if not paths:
        paths = [Path((Node(name, label),), ()) for name, label in pattern.vertices.items()]
    read = {term.variable for term in rule.terms}
    edge_names: dict[str | None, str] = {name: names[name] for name in pattern.edge_names if name in read}
    texts = []
    for path in paths:
        nodes = tuple(replace(node, name=names[str(node.name)]) for node in path.nodes)
        links = tuple(replace(link, name=edge_names.get(link.name)) for link in path.links)
        texts.append(str(Path(nodes, links)))
    keys = {spelling(literal, names) for literal in rule.if_}
    return f"{', '.join(sorted(texts))} stays, with {', '.join(sorted(keys))}"
