"""The paper's pattern embedding: the ways in which a rule's pattern lies inside a host.

The host is another rule's pattern, or a snapshot of a counterexample. The search is subgraph isomorphism by
backtracking.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.facts import Element, Embedding
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Compare, Constant
from tgfd_spark.rules.pattern import Edge, Pattern, quote_name


class HostEdge(NamedTuple):
    """With no `label`, or not `directed`, it stands for an edge whose label or direction is unknown."""

    element: Element
    src: Element
    dst: Element
    label: str | None
    directed: bool


class Host:
    """A small graph. `vertices` gives each vertex its label. Those with equal `ids` are readings of one vertex."""

    def __init__(
        self,
        vertices: Mapping[Element, str | None],
        edges: Sequence[HostEdge],
        ids: Mapping[Element, object] | None = None,
    ) -> None:
        self.vertices = vertices
        self.edges = edges
        self.ids = ids or {vertex: vertex for vertex in vertices}
        self.label_counts = Counter(vertices.values())
        self.edge_labels = {edge.label for edge in edges}
        self.neighbours: dict[Element, dict[Element, list[HostEdge]]] = {vertex: {} for vertex in vertices}
        """For each vertex and each of its neighbours, the edges between them in either direction."""
        for edge in edges:
            self.neighbours[edge.src].setdefault(edge.dst, []).append(edge)
            if edge.src != edge.dst:
                self.neighbours[edge.dst].setdefault(edge.src, []).append(edge)

    @property
    def labels(self) -> dict[Element, str | None]:
        """The label of each vertex, then of each edge."""
        return {**self.vertices, **{edge.element: edge.label for edge in self.edges}}

    def edges_matching(self, wanted: Edge, src: Element, dst: Element) -> list[Element]:
        """The edges between `src` and `dst` that are certain to have the wanted label and direction."""
        needs_direction = wanted.directed and src != dst
        found = []
        for edge in self.neighbours[src].get(dst, ()):
            has_direction = edge.directed and edge.src == src
            if wanted.label in (None, edge.label) and (has_direction or not needs_direction):
                found.append(edge.element)
        return found


def identity_embedding(pattern: Pattern) -> dict[str, Element]:
    """A pattern inside itself: each variable stands on the element of its own name."""
    vertices = {name: Element(quote_name(name)) for name in pattern.vertices}
    edges = {name: Element(quote_name(name), is_edge=True) for name in pattern.edge_names}
    return vertices | edges


def primed(embedding: Embedding) -> Embedding:
    """The same embedding in the second match."""
    return {name: element.primed() for name, element in embedding.items()}


def _labels_in_if(rule: Dependency) -> dict[str, str]:
    """The label that each literal such as `x.label = 'person'` gives to its variable."""
    labels = {}
    for literal in rule.if_:
        if not (isinstance(literal, Compare) and literal.left.attribute == "label" and literal.operator == "="):
            continue
        if isinstance(literal.right, Constant) and isinstance(literal.right.value, str):
            labels[literal.left.variable] = literal.right.value
    return labels


def host_of(rule: Dependency) -> Host:
    """A rule's pattern, with the labels that its `if` gives to the wildcards."""
    elements = identity_embedding(rule.match)
    labels_in_if = _labels_in_if(rule)
    vertices = {elements[name]: label or labels_in_if.get(name) for name, label in rule.match.vertices.items()}
    edges = []
    for number, edge in enumerate(rule.match.edges, 1):
        if edge.name:
            element = elements[edge.name]
            label = edge.label or labels_in_if.get(edge.name)
        else:
            element = Element(f"edge#{number}", is_edge=True)
            label = edge.label
        edges.append(HostEdge(element, elements[edge.src], elements[edge.dst], label, edge.directed))
    return Host(vertices, edges)


class _Placement(NamedTuple):
    """One level of the search: a variable to place, and the edges that can be tested once it is placed."""

    variable: str
    edges: list[Edge]
    """Self-loops come last, so the first edge leads back to a variable that was placed earlier."""


def _next_placement(pattern: Pattern, placed: set[str], preferred: Collection[str]) -> _Placement:
    """A neighbour of what is placed: one of the `preferred` if possible, and else the most constrained."""
    options = []
    for variable in pattern.vertices:
        if variable in placed:
            continue
        edges = [edge for edge in pattern.edges if edge.ends - placed == {variable}]
        if not placed or any(edge.ends & placed for edge in edges):
            options.append(_Placement(variable, sorted(edges, key=lambda edge: edge.src == edge.dst)))

    def priority(option: _Placement) -> tuple[bool, int, bool]:
        return option.variable in preferred, len(option.edges), pattern.vertices[option.variable] is not None

    return max(options, key=priority)


class EmbeddingSearch:
    """Finds a pattern's embeddings in any host. Those that agree on the variables in `read` count as one."""

    def __init__(self, pattern: Pattern, read: Collection[str]) -> None:
        self._labels = pattern.vertices
        self._label_counts = Counter(filter(None, self._labels.values()))
        self._edge_labels = {edge.label for edge in pattern.edges} - {None}
        self._read = sorted(read)
        self._read_edges = {edge.name: edge for edge in pattern.edges if edge.name is not None and edge.name in read}

        read_vertices = set(read) & set(pattern.vertices)
        for edge in self._read_edges.values():
            read_vertices |= edge.ends
        self._order: list[_Placement] = []
        placed: set[str] = set()
        while len(placed) < len(pattern.vertices):
            placement = _next_placement(pattern, placed, preferred=read_vertices)
            self._order.append(placement)
            placed.add(placement.variable)
        read_depths = [depth for depth, each in enumerate(self._order) if each.variable in read_vertices]
        self._last_read_depth = max(read_depths, default=-1)

    def embeddings(self, host: Host, budget: Budget) -> list[Embedding]:
        if not self._has_enough_labels(host):
            return []
        found: dict[tuple[Element, ...], Embedding] = {}
        for placed in self._completions(host, {}, 0, budget):
            choices = [host.edges_matching(e, placed[e.src], placed[e.dst]) for e in self._read_edges.values()]
            for edges in itertools.product(*choices):
                budget.spend()
                embedding = placed | dict(zip(self._read_edges, edges, strict=True))
                found.setdefault(tuple(embedding[name] for name in self._read), embedding)
        return list(found.values())

    def _has_enough_labels(self, host: Host) -> bool:
        """A quick test, which rules out most hosts."""
        return (
            len(self._labels) <= len(host.vertices)
            and self._edge_labels <= host.edge_labels
            and all(count <= host.label_counts[label] for label, count in self._label_counts.items())
        )

    def _completions(
        self, host: Host, placed: dict[str, Element], depth: int, budget: Budget
    ) -> Iterator[dict[str, Element]]:
        """Places the variables from `depth` on. It yields `placed` itself, which changes as the search goes on."""
        if depth == len(self._order):
            yield placed
            return
        variable, edges = self._order[depth]
        label = self._labels[variable]
        options: Collection[Element] = host.vertices
        if depth > 0:
            neighbour = edges[0].src if edges[0].dst == variable else edges[0].dst
            options = host.neighbours[placed[neighbour]]
        taken = {host.ids[placed[earlier.variable]] for earlier in self._order[:depth]}
        budget.spend(len(options) + 1)
        for vertex in options:
            if label not in (None, host.vertices[vertex]) or host.ids[vertex] in taken:
                continue
            placed[variable] = vertex
            if not all(host.edges_matching(edge, placed[edge.src], placed[edge.dst]) for edge in edges):
                continue
            for completion in self._completions(host, placed, depth + 1, budget):
                yield completion
                if depth > self._last_read_depth:
                    return  # further completions would differ only in variables that no literal reads
