"""Graph patterns: paths as they were written, and the vertices and edges that they make."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from tgfd_spark.errors import Location, Problem

MAX_EDGES = 32

Direction = Literal["->", "<-", "-"]


def quote_name(name: str) -> str:
    """A name as a rule writes it: in backticks, unless it is one plain word."""
    if re.fullmatch(r"\w+", name):
        return name
    return "`" + name.replace("`", "``") + "`"


def _name_and_label(name: str | None, label: str | None) -> str:
    """The `name:label` inside a node or a link."""
    text = "" if name is None else quote_name(name)
    if label == "_":
        return f"{text}:`_`"  # a bare `_` would mean any label
    if label is not None:
        return f"{text}:{quote_name(label)}"
    return text


@dataclass(frozen=True)
class Node:
    """`(name:label)`. No label means any label."""

    name: str | None
    label: str | None
    at: Location | None = field(default=None, compare=False, repr=False)
    label_at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"({_name_and_label(self.name, self.label)})"


@dataclass(frozen=True)
class Link:
    """`-[name:label]->`, in any of its directions."""

    name: str | None
    label: str | None
    direction: Direction
    at: Location | None = field(default=None, compare=False, repr=False)
    label_at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        before = "<-" if self.direction == "<-" else "-"
        after = "->" if self.direction == "->" else "-"
        return f"{before}[{_name_and_label(self.name, self.label)}]{after}"


@dataclass(frozen=True)
class Path:
    """Nodes with a link between each two: `(a)-[:r]->(b)<-[:s]-(c)`."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

    def __str__(self) -> str:
        text = str(self.nodes[0])
        for link, node in zip(self.links, self.nodes[1:], strict=True):
            text += f"{link}{node}"
        return text


@dataclass(frozen=True)
class Edge:
    """What a link means: an edge between two of the pattern's variables."""

    src: str
    dst: str
    label: str | None
    name: str | None
    directed: bool

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.src, self.dst))


@dataclass(frozen=True)
class Pattern:
    """`nodes` and `links` are what was written; `vertices` and `edges` are the graph that they describe."""

    paths: tuple[Path, ...]

    def __str__(self) -> str:
        return ", ".join(map(str, self.paths))

    @property
    def nodes(self) -> list[Node]:
        return list(itertools.chain.from_iterable(path.nodes for path in self.paths))

    @property
    def links(self) -> list[Link]:
        return list(itertools.chain.from_iterable(path.links for path in self.paths))

    @cached_property
    def _variables(self) -> list[list[str]]:
        """The variable of each node, path by path; unnamed ones are `_1`, `_2`, ..."""
        taken = {node.name for node in self.nodes} | {link.name for link in self.links}
        numbered = (f"_{number}" for number in itertools.count(1))
        unused = (name for name in numbered if name not in taken)
        variables = []
        for path in self.paths:
            variables.append([node.name or next(unused) for node in path.nodes])
        return variables

    def _named_nodes(self) -> Iterator[tuple[str, Node]]:
        return zip(itertools.chain(*self._variables), self.nodes, strict=True)

    @cached_property
    def vertices(self) -> dict[str, str | None]:
        """Each vertex variable and its label, in order of appearance."""
        labels: dict[str, str | None] = {}
        for variable, node in self._named_nodes():
            labels[variable] = labels.get(variable) or node.label
        return labels

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        edges = []
        for path, variables in zip(self.paths, self._variables, strict=True):
            for link, (left, right) in zip(path.links, itertools.pairwise(variables), strict=True):
                src, dst = (right, left) if link.direction == "<-" else (left, right)
                edges.append(Edge(src, dst, link.label, link.name, directed=link.direction != "-"))
        return tuple(edges)

    @cached_property
    def edge_names(self) -> list[str]:
        return [edge.name for edge in self.edges if edge.name is not None]

    def path_of(self, edge: Edge) -> Path:
        """One of the pattern's edges on its own, with both ends named and labelled."""
        ends = tuple(Node(variable, self.vertices[variable]) for variable in (edge.src, edge.dst))
        return Path(ends, (Link(edge.name, edge.label, "->" if edge.directed else "-"),))

    def problems(self) -> Iterator[Problem]:
        yield from self._reused_names()
        yield from self._second_labels()
        yield from self._disconnection()

    def _reused_names(self) -> Iterator[Problem]:
        edge_names: set[str] = set()
        for link in self.links:
            if link.name in self.vertices:
                yield Problem(f"{link.name!r} names both a vertex and an edge", link.at)
            elif link.name in edge_names:
                yield Problem(f"{link.name!r} names two edges", link.at)
            elif link.name is not None:
                edge_names.add(link.name)

    def _second_labels(self) -> Iterator[Problem]:
        for variable, node in self._named_nodes():
            if node.label not in (None, self.vertices[variable]):
                labels = f"{self.vertices[variable]!r} and {node.label!r}"
                yield Problem(f"variable {variable!r} has two labels, {labels}", node.label_at)

    def _disconnection(self) -> Iterator[Problem]:
        first = next(iter(self.vertices))
        reached = {first}
        for _ in self.edges:  # no vertex is more hops away than there are edges
            for edge in self.edges:
                if edge.ends & reached:
                    reached |= edge.ends
        for variable, node in self._named_nodes():
            if variable not in reached:
                yield Problem(f"the pattern is not connected: no path joins {variable!r} to {first!r}", node.at)
                return
