"""The ways in which a rule's pattern lies inside another pattern, or inside a small graph."""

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


class Tie(NamedTuple):
    """An edge of a host."""

    element: Element
    src: Element
    dst: Element
    label: str | None
    directed: bool


class Host:
    """What patterns are embedded in. Vertices with one entry in `ids` are readings of one vertex."""

    def __init__(
        self, labels: Mapping[Element, str | None], ties: Sequence[Tie], ids: Mapping[Element, object] | None = None
    ) -> None:
        self.labels, self.ties = labels, ties
        self.ids = ids or {vertex: vertex for vertex in labels}
        self.label_counts = Counter(labels.values())
        self.edge_labels = {tie.label for tie in ties}
        self.between: dict[Element, dict[Element, list[Tie]]] = {vertex: {} for vertex in labels}
        for tie in ties:
            for near, far in {(tie.src, tie.dst), (tie.dst, tie.src)}:
                self.between[near].setdefault(far, []).append(tie)

    def serving(self, edge: Edge, src: Element, dst: Element) -> list[Element]:
        """The host's edges that are sure to be this edge. One of unknown direction or label is sure of neither."""
        return [
            tie.element
            for tie in self.between[src].get(dst, ())
            if edge.label in (None, tie.label)
            and (not edge.directed or src == dst or (tie.directed and tie.src == src))
        ]


def own_embedding(pattern: Pattern) -> dict[str, Element]:
    return {
        name: Element(quote_name(name), name not in pattern.vertices)
        for name in (*pattern.vertices, *pattern.edge_names)
    }


def host_of(rule: Dependency) -> Host:
    """A rule's pattern, with the labels that its `if` gives to the wildcards."""
    own = own_embedding(rule.match)
    demanded = {
        literal.left.variable: literal.right.value
        for literal in rule.if_
        if isinstance(literal, Compare) and (literal.left.attribute, literal.operator) == ("label", "=")
        if isinstance(literal.right, Constant) and isinstance(literal.right.value, str)
    }
    ties = [
        Tie(
            own[edge.name] if edge.name else Element(f"edge#{number}", True),
            own[edge.src],
            own[edge.dst],
            edge.label or demanded.get(edge.name or ""),
            edge.directed,
        )
        for number, edge in enumerate(rule.match.edges, 1)
    ]
    return Host({own[name]: label or demanded.get(name) for name, label in rule.match.vertices.items()}, ties)


class Guest:
    """A pattern, set up for searching. Embeddings that agree on the variables in `read` count as one."""

    def __init__(self, pattern: Pattern, read: Collection[str]) -> None:
        self._labels = pattern.vertices
        self._label_counts = Counter(filter(None, self._labels.values())).items()
        self._edge_labels = {edge.label for edge in pattern.edges} - {None}
        self._read_edges = [edge for edge in pattern.edges if edge.name in read]
        wanted = {*read, *(end for edge in self._read_edges for end in edge.ends)} & set(self._labels)
        self._read = sorted(read)
        self._order: list[tuple[str, list[Edge]]] = []
        placed: set[str] = set()
        while len(placed) < len(self._labels):
            closing = {
                name: [edge for edge in pattern.edges if edge.ends - placed == {name}]
                for name in self._labels
                if name not in placed
            }
            near = [name for name, edges in closing.items() if not placed or any(e.ends & placed for e in edges)]
            name = max(near, key=lambda name: (name in wanted, len(closing[name]), self._labels[name] is not None))
            self._order.append((name, sorted(closing[name], key=lambda edge: edge.src == edge.dst)))
            placed.add(name)
        self._telling = 1 + max(depth for depth, (name, _) in enumerate(self._order) if name in wanted)

    def _extend(self, host: Host, placed: dict[str, Element], depth: int, budget: Budget) -> Iterator[None]:
        """Yields each time that `placed` is whole. Past the variables that are read, once is enough."""
        if depth == len(self._order):
            yield
            return
        name, edges = self._order[depth]
        label = self._labels[name]
        options = host.between[placed[edges[0].src if edges[0].dst == name else edges[0].dst]] if depth else host.labels
        taken = {host.ids[placed[earlier]] for earlier, _ in self._order[:depth]}
        budget.spend(len(options) + 1)
        for vertex in options:
            if label in (None, host.labels[vertex]) and host.ids[vertex] not in taken:
                placed[name] = vertex
                if all(host.serving(edge, placed[edge.src], placed[edge.dst]) for edge in edges):
                    for _ in self._extend(host, placed, depth + 1, budget):
                        yield
                        if depth >= self._telling:
                            return

    def embeddings(self, host: Host, budget: Budget) -> list[Embedding]:
        if (
            len(self._labels) > len(host.labels)
            or not self._edge_labels <= host.edge_labels
            or any(count > host.label_counts[label] for label, count in self._label_counts)
        ):
            return []
        found: dict[tuple[Element, ...], Embedding] = {}
        placed: dict[str, Element] = {}
        for _ in self._extend(host, placed, 0, budget):
            choices = [host.serving(edge, placed[edge.src], placed[edge.dst]) for edge in self._read_edges]
            for chosen in itertools.product(*choices):
                budget.spend()
                embedding = placed | {str(edge.name): tie for edge, tie in zip(self._read_edges, chosen, strict=True)}
                found.setdefault(tuple(embedding[name] for name in self._read), embedding)
        return list(found.values())
