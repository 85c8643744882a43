"""Grows tree patterns, an edge at a time, from the labels that occur together."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from tgfd_spark.discovery.profiles import EdgeType
from tgfd_spark.planning.decomposition import maximal_paths
from tgfd_spark.rules.pattern import Edge, Link, Node, Path, Pattern

# A pattern with more matches than this for each of its first edge's pairs up unrelated things, such as two people
# of one city. Rules about pairs of smaller matches say the same.
_MAX_GROWTH = 3


def _stem(label: str, labels: Collection[str]) -> str:
    """A label's initials, or its first letters if another label has the same initials."""

    def stems(text: str) -> list[str]:
        words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", text)] or ["x"]
        return ["".join(word[0] for word in words[:2]), *(words[0][:length] for length in (2, 3, 4))]

    rivals = [stems(other) for other in labels if other != label]
    distinct = (stem for n, stem in enumerate(stems(label)) if all(stem != rival[n] for rival in rivals))
    return next(distinct, stems(label)[0])


@dataclass(frozen=True, order=True)
class Shape:
    """A pattern without names. Each edge is (src, label, dst), with its ends as indexes into `labels`."""

    labels: tuple[str, ...]
    edges: tuple[tuple[int, str, int], ...] = ()
    matches: float = field(default=0, compare=False)
    """An estimate, over all snapshots."""
    growth: float = field(default=1, compare=False)

    def canonical(self) -> Shape:
        def renumbered(order: Sequence[int]) -> Shape:
            edges = sorted((order.index(src), label, order.index(dst)) for src, label, dst in self.edges)
            return Shape(tuple(self.labels[index] for index in order), tuple(edges), self.matches, self.growth)

        return min(map(renumbered, itertools.permutations(range(len(self.labels)))))

    @cached_property
    def names(self) -> list[str]:
        """The vertices' variables, then the edges'."""
        stems = [_stem(label, self.labels) for label in self.labels] + [_stem(edge[1], ())[0] for edge in self.edges]
        seen: Counter[str] = Counter()
        names = []
        for stem in stems:
            seen[stem] += 1
            names.append(stem + (str(seen[stem]) if seen[stem] > 1 else ""))
        return names

    @cached_property
    def elements(self) -> dict[str, tuple[bool, str]]:
        """For each variable, whether it is an edge, and its label."""
        kinds = [*((False, label) for label in self.labels), *((True, label) for _, label, _ in self.edges)]
        return dict(zip(self.names, kinds, strict=True))

    @cached_property
    def named_edges(self) -> list[Edge]:
        names = self.names[len(self.labels) :]
        return [
            Edge(self.names[src], self.names[dst], label, name, True)
            for (src, label, dst), name in zip(self.edges, names, strict=True)
        ]

    def is_inner(self, variable: str) -> bool:
        return sum(variable in edge.ends for edge in self.named_edges) > 1

    def is_needed_for(self, variables: Collection[str]) -> bool:
        """Whether no smaller pattern has all of these variables."""
        return all(
            end in variables or edge.name in variables
            for edge in self.named_edges
            for end in edge.ends
            if not self.is_inner(end)
        )

    def pattern(self, variables: Collection[str]) -> Pattern:
        """Of the edges, only those among `variables` are named."""
        written: set[str] = set()

        def node(name: str) -> Node:
            label = None if name in written else self.elements[name][1]
            written.add(name)
            return Node(name, label)

        def path(edges: list[Edge]) -> Path:
            ends = [end for end in (edges[0].src, edges[0].dst) if len(edges) == 1 or end not in edges[1].ends][:1]
            for edge in edges:
                ends.append(edge.dst if edge.src == ends[-1] else edge.src)
            if 2 * sum(edge.src == end for edge, end in zip(edges, ends, strict=False)) < len(edges):
                edges, ends = edges[::-1], ends[::-1]
            links = (
                Link(edge.name if edge.name in variables else None, edge.label, "->" if edge.src == end else "<-")
                for edge, end in zip(edges, ends, strict=False)
            )
            return Path(tuple(map(node, ends)), tuple(links))

        paths = [path([self.named_edges[index] for index in indexes]) for indexes in maximal_paths(self.named_edges)]
        return Pattern(tuple(paths or [Path((node(self.names[0]),), ())]))


def _extensions(shape: Shape, types: Sequence[EdgeType]) -> Iterator[Shape]:
    new = len(shape.labels)
    for (at, label), type_ in itertools.product(enumerate(shape.labels), types):
        leaving = type_.src, type_.dst, (at, type_.label, new), type_.fan_out
        arriving = type_.dst, type_.src, (new, type_.label, at), type_.fan_in
        for end, (near, far, edge, fan) in zip((0, 2), (leaving, arriving), strict=True):
            has_a_twin = any(
                old[end] == at and old[1] == type_.label and shape.labels[int(old[2 - end])] == far
                for old in shape.edges
            )
            if near != label or has_a_twin:
                continue
            matches, growth = (shape.matches * fan, shape.growth * fan) if shape.edges else (type_.matches, 1)
            if growth <= _MAX_GROWTH:
                yield Shape((*shape.labels, far), (*shape.edges, edge), matches, growth).canonical()


def grown(shapes: Sequence[Shape], types: Sequence[EdgeType]) -> list[Shape]:
    """The patterns with one more edge, the most frequent first."""
    found: dict[Shape, Shape] = {}
    for larger in (larger for shape in shapes for larger in _extensions(shape, types)):
        found[larger] = min(found.get(larger, larger), larger, key=lambda shape: shape.growth)
    return sorted(found.values(), key=lambda shape: (-shape.matches, shape))
