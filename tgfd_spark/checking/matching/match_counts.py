"""Counts a pattern's matches without making them, in time that is linear in the graph.

Along a tree, the matches around a vertex are the product, over its branches, of what its neighbours sum to. That
count is too high where the pattern has cycles or compares its variables, or where two variables land on one vertex.
So a real matching of a small sample of the vertices confirms it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.superstep import Superstep
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.checking.planning.size_bounds import spanning_tree
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.views import View
from tgfd_spark.rules.pattern import Edge
from tgfd_spark.rules.timeline import STEP

_SAMPLE_MATCHES = 1_000_000
_LARGEST_SAMPLE = 20_000_000
# A variable keeps enough of its vertices that none of them decides the sample.
_VERTICES_KEPT = 30
# Fewer matches than this in a sample are chance, and are not scaled up.
_FEWEST_SEEN = 10


@dataclass(frozen=True)
class Busiest:
    """The vertex that stands at a variable in the most matches."""

    id: str | int
    matches: float


class TreeCount:
    """The matches of a plan's spanning tree in one superstep. A snapshot is known by its `bit` in the masks."""

    def __init__(self, plan: MatchPlan, superstep: Superstep, work: Workspace) -> None:
        self._plan = plan
        self._superstep = superstep
        self._work = work
        self.tree = spanning_tree(plan)
        self._branches: dict[tuple[str, Edge], DataFrame] = {}
        [(used,)] = superstep.rows_of(self._view_of(self.tree[0])).agg(F.bit_or("mask")).collect()
        self._bits = [bit for bit in range(STEP) if (used or 0) >> bit & 1]

    def _view_of(self, edge: Edge) -> View:
        return self._plan.estimator.edge_views[self._plan.pattern.edges.index(edge)]

    def _unfolded(self, view: View) -> DataFrame:
        """The view's rows, once for each `bit` in their mask."""
        bits = ", ".join(map(str, self._bits))
        rows = self._superstep.view(view).selectExpr("*", f"explode(array({bits})) AS bit")
        return rows.where("(mask & shiftleft(1L, bit)) != 0")

    def _around(self, variable: str, without: Edge | None = None) -> DataFrame:
        """`id`, `bit`, and the `matches` that have this vertex at `variable`, leaving out one branch."""
        readings = self._unfolded(self._plan.estimator.vertex_views[variable])
        rows = readings.groupBy("id", "bit").agg(F.expr("CAST(count(*) AS DOUBLE) AS matches"))
        for edge in self.tree:
            if variable in edge.ends and edge is not without:
                rows = rows.join(self._branch(variable, edge), F.expr("id = near AND bit = near_bit"), "inner")
                rows = rows.selectExpr("id", "bit", "matches * ways AS matches")
        return rows

    def _branch(self, variable: str, edge: Edge) -> DataFrame:
        """`near`, `near_bit`, and the `ways` to match all that lies beyond `edge`, from that vertex at `variable`."""
        if (variable, edge) not in self._branches:
            [far_variable] = edge.ends - {variable}
            ends = ["src AS near", "dst AS far"] if edge.src == variable else ["dst AS near", "src AS far"]
            edges = self._unfolded(self._view_of(edge)).where("src != dst").selectExpr(*ends, "bit AS near_bit")
            beyond = self._around(far_variable, without=edge)
            joined = beyond.join(edges, F.expr("id = far AND bit = near_bit"), "inner")
            ways = joined.groupBy("near", "near_bit").agg(F.sum("matches").alias("ways"))
            self._branches[variable, edge] = self._work.materialise(ways)
        return self._branches[variable, edge]

    def by_snapshot(self) -> dict[int, float]:
        if not self._bits:
            return {}
        sums = self._around(self.tree[0].dst).groupBy("bit").agg(F.sum("matches"))
        return dict(sorted(sums.collect()))

    def busiest(self, variable: str, bit: int) -> Busiest:
        rows = self._around(variable).where(f"bit = {bit}")
        [row] = rows.orderBy(F.desc("matches"), "id").limit(1).collect()
        return Busiest(row.id, row.matches)


def _sampling_rates(total: float, busiest: Mapping[str, Busiest]) -> dict[str, int]:
    """For each variable, one in how many vertices to keep. A hub's keeps all, and the others make up for it."""
    rates: dict[str, int] = {}
    for variable in sorted(busiest, key=lambda variable: -busiest[variable].matches):
        still_too_many = total / math.prod(rates.values()) / _SAMPLE_MATCHES
        even_share = still_too_many ** (1 / (len(busiest) - len(rates)))
        at_most = total / busiest[variable].matches / _VERTICES_KEPT
        rates[variable] = max(int(min(even_share + 1, at_most)), 1)
    return rates


def sampled_matches(
    plan: MatchPlan, superstep: Superstep, bit: int, total: float, busiest: Mapping[str, Busiest]
) -> float | None:
    """An estimate of a snapshot's real matches, whose tree has `total`. None if no sample would be small enough."""
    rates = _sampling_rates(total, busiest)
    scale = math.prod(rates.values())
    if total / scale > _LARGEST_SAMPLE:
        return None
    ids = Layout.of(plan, plan.estimator.catalog).ids
    rows = superstep.matches(plan).where(f"(mask & shiftleft(1L, {bit})) != 0")
    # The engine pushes these filters below the joins. Each has its own seed, so that they are independent.
    for seed, (variable, rate) in enumerate(rates.items()):
        rows = rows.where(f"pmod(xxhash64({ids[variable].name}, {seed}), {rate}) = 0")
    seen = rows.count()
    return float(seen * scale if seen >= _FEWEST_SEEN else seen)
