"""Says when a pattern counts as exploding, and rules that out from statistics that a run has anyway.

Both tests here err on the large side. A pattern that neither clears is counted exactly, by `matching/size_guard.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.fan_outs import FanOuts, fan_out_along
from tgfd_spark.rules.pattern import Edge

WARN_ABOVE = 100_000_000
"""Matches of one rule in one snapshot."""
REFUSE_ABOVE = 1_000_000_000
GROWTH = 100
"""A pattern explodes only if it also has this many matches for each row that it reads. Otherwise the graph is large."""


def harmless_size(plan: MatchPlan, catalog: Catalog) -> float:
    """The most matches in one snapshot that draw no warning."""
    vertex_labels = set(plan.pattern.vertices.values())
    edge_labels = {edge.label for edge in plan.pattern.edges}
    vertices = sum(map(catalog.vertices.rows_with, vertex_labels))
    edges = sum(map(catalog.edges.rows_with, edge_labels))
    return max(WARN_ABOVE, GROWTH * (vertices + edges))


def spanning_tree(plan: MatchPlan) -> list[Edge]:
    """The edges that add a vertex when they are joined in the plan's order. The others only close cycles."""
    component = {variable: {variable} for variable in plan.pattern.vertices}
    tree = []
    for path in plan.paths:
        for edge in path.edges:
            if edge.dst not in component[edge.src]:
                merged = component[edge.src] | component[edge.dst]
                component.update(dict.fromkeys(merged, merged))
                tree.append(edge)
    return tree


def may_explode(plan: MatchPlan, catalog: Catalog, snapshots: int) -> bool:
    """Whether any graph with this many edges could make the pattern explode. `snapshots` is the timeline's length."""
    tree = spanning_tree(plan)
    if len(tree) < 2:
        return False
    # At worst all edges are in one snapshot, and each is read in both directions.
    combinations = math.prod(2 * snapshots * catalog.edges.rows_with(edge.label) for edge in tree)
    return combinations > harmless_size(plan, catalog)


def _steps_away_from(start: Edge, tree: Sequence[Edge]) -> Iterator[tuple[str, Edge]]:
    """Each other edge of the tree, with its end that is nearer to `start`."""
    reached = set(start.ends)
    waiting = [edge for edge in tree if edge is not start]
    while waiting:
        edge = next(edge for edge in waiting if edge.ends & reached)
        [near_end] = edge.ends & reached
        yield near_end, edge
        reached |= edge.ends
        waiting.remove(edge)


def _bound_from(start: Edge, tree: Sequence[Edge], fan_outs: FanOuts) -> float:
    """The rows of `start`, times the largest degree at each step away from it."""
    steps = list(_steps_away_from(start, tree))
    degrees = [fan_out_along(edge, near_end, fan_outs).peak_degree for near_end, edge in steps]
    shared_end, second = steps[0]
    of_start = fan_out_along(start, shared_end, fan_outs)
    of_second = fan_out_along(second, shared_end, fan_outs)
    # Two edges meet in the sum, over the vertices, of one degree times the other. Cauchy-Schwarz bounds that sum.
    first_join = min(of_start.peak_edges * degrees[0], math.sqrt(of_start.peak_squares * of_second.peak_squares))
    return first_join * math.prod(degrees[1:])


def bound_by_degrees(plan: MatchPlan, fan_outs: FanOuts) -> float:
    """About the most matches that one snapshot can have, whatever the filters keep, if `may_explode`."""
    tree = spanning_tree(plan)
    return min(_bound_from(edge, tree, fan_outs) for edge in tree)
