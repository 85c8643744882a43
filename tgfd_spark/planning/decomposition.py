"""K-path decomposition: a pattern's edges, cut into maximal paths that share no edge."""

from __future__ import annotations

from collections.abc import Sequence

from tgfd_spark.rules.pattern import Edge


def _extend(path: list[int], end: str, edges: Sequence[Edge], free: list[int]) -> None:
    while True:
        onward = [index for index in free if index not in path and end in edges[index].ends]
        if not onward:
            return
        # A loop must be taken before the path moves on.
        path.append(min(onward, key=lambda index: len(edges[index].ends)))
        taken = edges[path[-1]]
        end = taken.dst if end == taken.src else taken.src


def _maximal_path(start: str, edges: Sequence[Edge], free: list[int]) -> list[int]:
    path: list[int] = []
    _extend(path, start, edges, free)
    path.reverse()
    _extend(path, start, edges, free)
    return path[::-1]


def maximal_paths(edges: Sequence[Edge]) -> list[list[int]]:
    """Paths as indexes into `edges`. A path may run against an arrow, and may pass a vertex twice."""
    free = list(range(len(edges)))
    paths = []
    while free:
        starts = dict.fromkeys(end for index in free for end in (edges[index].src, edges[index].dst))
        paths.append(max((_maximal_path(start, edges, free) for start in starts), key=len))
        free = [index for index in free if index not in paths[-1]]
    return paths


def centre_of(edges: Sequence[Edge]) -> tuple[list[str], int]:
    """The vertices of a path from which its farthest vertex is nearest, and that distance: the path's radius."""
    vertices = list(dict.fromkeys(end for edge in edges for end in (edge.src, edge.dst)))

    def farthest(vertex: str) -> int:
        reached, distance = {vertex}, 0
        while len(reached) < len(vertices):
            reached, distance = reached.union(*(edge.ends for edge in edges if edge.ends & reached)), distance + 1
        return distance

    radius = min(map(farthest, vertices), default=0)
    return [vertex for vertex in vertices if farthest(vertex) == radius], radius


def branch_of(edges: Sequence[Edge], first: int, pivot: str) -> list[int]:
    """The edges that hang together with edge `first` once `pivot` is cut out of the pattern."""
    reached = set(edges[first].ends - {pivot})
    for _ in edges:
        reached.update(*(edge.ends - {pivot} for edge in edges if edge.ends & reached))
    return [index for index, edge in enumerate(edges) if edge.ends & reached]
