"""Estimates how many matches a part of a pattern has in one snapshot."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.views import View
from tgfd_spark.rules.literals import Compare, Condition, OneOf
from tgfd_spark.rules.pattern import Edge

# The textbook guesses for a filter about which nothing is known.
_EQUALITY_KEEPS = 0.1
_RANGE_KEEPS = 1 / 3


def _kept_by(condition: Condition) -> float:
    """The share of rows that meet it."""
    if isinstance(condition, OneOf):
        return min(1.0, _EQUALITY_KEEPS * len(condition.constants))
    if isinstance(condition, Compare) and condition.operator != "!=":
        return _EQUALITY_KEEPS if condition.operator == "=" else _RANGE_KEEPS
    return 1.0


@dataclass(frozen=True)
class Estimator:
    """Multiplies mean fan-outs along the edges, as if they were independent."""

    catalog: Catalog
    vertex_views: Mapping[str, View]
    edges: Sequence[Edge]
    edge_views: Sequence[View]

    def _population(self, variable: str) -> float:
        return max(self.catalog.vertices.rows_with(self.vertex_views[variable].label), 1.0)

    def rows(self, view: View) -> float:
        table = self.catalog.edges if view.of_edges else self.catalog.vertices
        kept = table.rows_with(view.label) * math.prod(map(_kept_by, view.conditions))
        return kept if view.directed else 2 * kept

    def matches(self, edge_indexes: Collection[int]) -> float:
        """Of some of the pattern's edges: all ways to choose their ends, times the chance that each edge is there."""
        size = 1.0
        seen: set[str] = set()
        for index in edge_indexes:
            edge = self.edges[index]
            size *= self.rows(self.edge_views[index]) / self._population(edge.src) / self._population(edge.dst)
            for variable in sorted(edge.ends - seen):
                size *= self.rows(self.vertex_views[variable])
                seen.add(variable)
        return size
