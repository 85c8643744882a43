"""The paper's K-path decomposition: a pattern's edges, cut into maximal paths that share no edge."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tgfd_spark.rules.pattern import Edge


class Centre(NamedTuple):
    """The vertices of a path from which its farthest vertex is nearest, and that distance."""

    variables: list[str]
    radius: int


def ends_of(edges: Iterable[Edge]) -> list[str]:
    """Each variable once, in order of appearance."""
    ends: list[str] = []
    for edge in edges:
        ends += [edge.src, edge.dst]
    return list(dict.fromkeys(ends))


def _extend(path: list[int], end: str, edges: Sequence[Edge], unused: list[int]) -> None:
    """Appends edges to `path`, from the vertex `end` on, until there is no way forward."""
    while True:
        onward = [index for index in unused if index not in path and end in edges[index].ends]
        if not onward:
            return
        # A loop must be taken before the path moves on.
        path.append(min(onward, key=lambda index: len(edges[index].ends)))
        taken = edges[path[-1]]
        end = taken.dst if end == taken.src else taken.src


def _maximal_path(start: str, edges: Sequence[Edge], unused: list[int]) -> list[int]:
    """Grows from `start` in one direction, and then in the other."""
    path: list[int] = []
    _extend(path, start, edges, unused)
    path.reverse()
    _extend(path, start, edges, unused)
    path.reverse()
    return path


def maximal_paths(edges: Sequence[Edge]) -> list[list[int]]:
    """Paths as indexes into `edges`. A path may run against an arrow, and may pass a vertex twice."""
    unused = list(range(len(edges)))
    paths = []
    while unused:
        starts = ends_of(edges[index] for index in unused)
        longest = max((_maximal_path(start, edges, unused) for start in starts), key=len)
        paths.append(longest)
        unused = [index for index in unused if index not in longest]
    return paths


def _with_neighbours(variables: set[str], edges: Sequence[Edge]) -> set[str]:
    return variables | set(ends_of(edge for edge in edges if edge.ends & variables))


def centre_of(edges: Sequence[Edge]) -> Centre:
    variables = ends_of(edges)

    def distance_to_farthest(variable: str) -> int:
        reached = {variable}
        distance = 0
        while len(reached) < len(variables):
            reached = _with_neighbours(reached, edges)
            distance += 1
        return distance

    radius = min(map(distance_to_farthest, variables), default=0)
    return Centre([variable for variable in variables if distance_to_farthest(variable) == radius], radius)


def branch_of(edges: Sequence[Edge], first: int, pivot: str) -> list[int]:
    """The edges that hang together with edge `first` once `pivot` is cut out of the pattern."""
    reached = set(edges[first].ends - {pivot})
    for _ in edges:
        reached = _with_neighbours(reached, edges) - {pivot}
    return [index for index, edge in enumerate(edges) if edge.ends & reached]
