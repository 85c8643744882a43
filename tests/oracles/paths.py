"""How the oracle finds a pattern, or a path, in one snapshot: by trying every assignment."""

import itertools
from dataclasses import dataclass


@dataclass(frozen=True)
class Path:
    """Its vertices in the order in which they are written, and the edges between them.

    A vertex is (variable, label), and a variable that starts with `_` is written without a name.
    An edge is (src, dst, label, name, directed), as in a rule's pattern.
    """

    vertices: tuple
    edges: tuple


def with_label(label, rows):
    return [row for row in rows if label in (None, row["label"])]


def edges_for(pattern_edge, vertex_at, edges):
    src, dst, label, _, directed = pattern_edge
    ends = [(vertex_at[src]["id"], vertex_at[dst]["id"])]
    if not directed:
        ends.append((vertex_at[dst]["id"], vertex_at[src]["id"]))
    return [edge for edge in with_label(label, edges) if (edge["src"], edge["dst"]) in ends]


def embeddings(candidates, pattern_edges, edges):
    """For each way to give the variables different vertices: the vertex of each, and the row of each named edge."""
    edge_names = [name for _, _, _, name, _ in pattern_edges]
    for chosen in itertools.product(*candidates.values()):
        if len({vertex["id"] for vertex in chosen}) < len(chosen):
            continue
        vertex_at = dict(zip(candidates, chosen, strict=True))
        for used in itertools.product(*(edges_for(edge, vertex_at, edges) for edge in pattern_edges)):
            yield vertex_at, dict(zip(edge_names, used, strict=True))


def ways(path, match, terms):
    """The different (ids of its vertices, stored values of `terms`), with the rule's vertices held in place."""
    candidates = {}
    for variable, label in path.vertices:
        if variable in match.vertex_at:
            candidates[variable] = [match.vertex_at[variable]]
        else:
            candidates.setdefault(variable, with_label(label, match.snapshot.vertices))
    found = set()
    for vertex_at, edge_at in embeddings(candidates, path.edges, match.snapshot.edges):
        ids = tuple(vertex["id"] for vertex in vertex_at.values())
        row_at = vertex_at | edge_at
        found.add((ids, tuple(row_at[variable].get(attribute) for variable, attribute in terms)))
    return found
