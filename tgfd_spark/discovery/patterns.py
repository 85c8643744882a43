"""Grows tree patterns, an edge at a time, from the labels that occur together."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from tgfd_spark.checking.planning.decomposition import maximal_paths
from tgfd_spark.discovery.folded import Element
from tgfd_spark.discovery.profiles import EdgeType
from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Edge, Link, Node, Path, Pattern

# A pattern with more matches than this for each of its first edge's pairs up unrelated things, such as two people
# of one city. Rules about pairs of smaller matches say the same.
_MAX_GROWTH = 3


def _abbreviations(label: str) -> list[str]:
    """For `sub_industry`: si, su, sub, sub."""
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", label)] or ["x"]
    initials = "".join(word[0] for word in words[:2])
    return [initials, *(words[0][:length] for length in (2, 3, 4))]


def _variable_for(label: str, labels: Collection[str]) -> str:
    """A label's initials, or its first letters if another label has the same initials."""
    own = _abbreviations(label)
    rivals = [_abbreviations(other) for other in labels if other != label]
    for index, abbreviation in enumerate(own):
        if all(abbreviation != rival[index] for rival in rivals):
            return abbreviation
    return own[0]


class TreeEdge(NamedTuple):
    """Its ends are indexes into the pattern's labels."""

    src: int
    label: str
    dst: int


@dataclass(frozen=True, order=True)
class TreePattern:
    """A pattern without variable names, so that equal patterns compare as equal."""

    labels: tuple[str, ...]
    edges: tuple[TreeEdge, ...] = ()
    matches: float = field(default=0, compare=False)
    """An estimate, over all snapshots."""
    growth: float = field(default=1, compare=False)
    """Its matches for each match of its first edge."""

    def canonical(self) -> TreePattern:
        """The same pattern, in the one numbering of its vertices that sorts first."""

        def renumbered(order: Sequence[int]) -> TreePattern:
            edges = sorted(TreeEdge(order.index(src), label, order.index(dst)) for src, label, dst in self.edges)
            return replace(self, labels=tuple(self.labels[index] for index in order), edges=tuple(edges))

        return min(map(renumbered, itertools.permutations(range(len(self.labels)))))

    @cached_property
    def names(self) -> list[str]:
        """The vertices' variables, then the edges'."""
        stems = [_variable_for(label, self.labels) for label in self.labels]
        stems += [_abbreviations(edge.label)[0][0] for edge in self.edges]
        uses: Counter[str] = Counter()
        names = []
        for stem in stems:
            uses[stem] += 1
            names.append(stem if uses[stem] == 1 else f"{stem}{uses[stem]}")
        return names

    @cached_property
    def elements(self) -> dict[str, Element]:
        """By variable."""
        vertices = [Element(of_edges=False, label=label) for label in self.labels]
        edges = [Element(of_edges=True, label=edge.label) for edge in self.edges]
        return dict(zip(self.names, vertices + edges, strict=True))

    @cached_property
    def named_edges(self) -> list[Edge]:
        edge_names = self.names[len(self.labels) :]
        return [
            Edge(self.names[edge.src], self.names[edge.dst], edge.label, name, directed=True)
            for edge, name in zip(self.edges, edge_names, strict=True)
        ]

    def is_id(self, term: Term) -> bool:
        """Whether the term is a vertex itself. An edge's `id` is an attribute like any other."""
        return term.attribute == "id" and not self.elements[term.variable].of_edges

    def is_inner(self, variable: str) -> bool:
        return sum(variable in edge.ends for edge in self.named_edges) > 1

    def is_needed_for(self, variables: Collection[str]) -> bool:
        """Whether no smaller pattern has all of these variables: each leaf, or else its edge, is among them."""
        for edge in self.named_edges:
            has_unused_leaf = any(end not in variables and not self.is_inner(end) for end in edge.ends)
            if has_unused_leaf and edge.name not in variables:
                return False
        return True

    def pattern(self, variables: Collection[str]) -> Pattern:
        """As a rule writes it. Of the edges, only those among `variables` are named."""
        labelled: set[str] = set()

        def node(name: str) -> Node:
            label = None if name in labelled else self.elements[name].label
            labelled.add(name)
            return Node(name, label)

        paths = []
        for indexes in maximal_paths(self.named_edges):
            stops, edges = _mostly_forward([self.named_edges[index] for index in indexes])
            links = [
                Link(edge.name if edge.name in variables else None, edge.label, "->" if edge.src == stop else "<-")
                for edge, stop in zip(edges, stops, strict=False)
            ]
            paths.append(Path(tuple(map(node, stops)), tuple(links)))
        return Pattern(tuple(paths or [Path((node(self.names[0]),), ())]))


def _mostly_forward(edges: list[Edge]) -> tuple[list[str], list[Edge]]:
    """A path's vertices and edges in the order in which most arrows point to the right."""
    first = edges[0]
    starts_at_src = len(edges) == 1 or first.src not in edges[1].ends
    stops = [first.src if starts_at_src else first.dst]
    for edge in edges:
        stops.append(edge.dst if edge.src == stops[-1] else edge.src)
    forward = sum(edge.src == stop for edge, stop in zip(edges, stops, strict=False))
    if 2 * forward < len(edges):
        return stops[::-1], edges[::-1]
    return stops, edges


def _new_edges(tree: TreePattern, at: int, type_: EdgeType) -> Iterator[tuple[TreeEdge, str, float]]:
    """The ways to attach an edge of this type to the vertex `at`, each with the new vertex's label and the fan.

    An edge that the vertex has already is not attached a second time.
    """
    new = len(tree.labels)
    namesakes = [edge for edge in tree.edges if edge.label == type_.label]
    targets = {tree.labels[edge.dst] for edge in namesakes if edge.src == at}
    sources = {tree.labels[edge.src] for edge in namesakes if edge.dst == at}
    if type_.src == tree.labels[at] and type_.dst not in targets:
        yield TreeEdge(at, type_.label, new), type_.dst, type_.fan_out
    if type_.dst == tree.labels[at] and type_.src not in sources:
        yield TreeEdge(new, type_.label, at), type_.src, type_.fan_in


def _extensions(tree: TreePattern, types: Sequence[EdgeType]) -> Iterator[TreePattern]:
    for at, type_ in itertools.product(range(len(tree.labels)), types):
        for edge, label, fan in _new_edges(tree, at, type_):
            matches = tree.matches * fan if tree.edges else type_.matches
            growth = tree.growth * fan if tree.edges else 1
            if growth <= _MAX_GROWTH:
                yield TreePattern((*tree.labels, label), (*tree.edges, edge), matches, growth).canonical()


def grown(trees: Sequence[TreePattern], types: Sequence[EdgeType]) -> list[TreePattern]:
    """The patterns with one more edge, the most frequent first."""
    found: dict[TreePattern, TreePattern] = {}
    for tree in trees:
        for larger in _extensions(tree, types):
            if larger not in found or larger.growth < found[larger].growth:
                found[larger] = larger
    return sorted(found.values(), key=lambda tree: (-tree.matches, tree))
