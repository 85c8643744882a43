"""A superstep's two tables, as matching reads them: folded, but for the views that are restless."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tgfd_spark.checking.planning.plan import MatchPlan, views_of
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.change_rates import change_rates, is_worth_measuring, unfolded_views
from tgfd_spark.graph.folding import Fold, fold
from tgfd_spark.graph.survey import SnapshotRun
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.unfolded import UnfoldedTable
from tgfd_spark.graph.views import View


def _holds(folded: Fold | None, view: View) -> bool:
    if folded is None or view.label not in folded.parts:
        return False
    return all(name in folded.slots[view.label] for name in view.attributes)


@dataclass(frozen=True)
class Folds:
    """A table that no rule reads is None. The unfolded ones serve the restless views."""

    vertices: Fold | None = None
    edges: Fold | None = None
    unfolded_vertices: UnfoldedTable | None = None
    unfolded_edges: UnfoldedTable | None = None
    snapshots: int = 1

    def of_table(self, *, of_edges: bool) -> Fold:
        folded = self.edges if of_edges else self.vertices
        assert folded is not None
        return folded

    def holder_of(self, view: View) -> Fold | UnfoldedTable:
        """A view that no plan named, such as a part of a restless one, may be missing from the fold too."""
        folded = self.edges if view.of_edges else self.vertices
        unfolded = self.unfolded_edges if view.of_edges else self.unfolded_vertices
        if unfolded is not None and (view in unfolded.views or not _holds(folded, view)):
            return unfolded
        return self.of_table(of_edges=view.of_edges)

    def is_unfolded(self, view: View) -> bool:
        return isinstance(self.holder_of(view), UnfoldedTable)

    def unfolds(self, plan: MatchPlan) -> bool:
        """Whether each of the plan's matches has a single bit in its mask."""
        return any(any(map(self.is_unfolded, path.query.views)) for path in plan.paths)


def measured_rates(
    source: Source, catalog: Catalog, snapshots: SnapshotRun, plans: Collection[MatchPlan]
) -> dict[View, float]:
    """The change rate of each of the plans' views; nothing for a superstep that is too small to be worth it."""
    rates: dict[View, float] = {}
    if not is_worth_measuring(snapshots, catalog):
        return rates
    if vertex_views := views_of(plans, of_edges=False):
        rates |= change_rates(source.vertices, catalog.vertices, snapshots, vertex_views)
    if edge_views := views_of(plans, of_edges=True):
        rates |= change_rates(source.edges, catalog.edges, snapshots, edge_views)
    return rates


def views_to_unfold(plans: Collection[MatchPlan], rates: Mapping[View, float]) -> set[View]:
    patterns = [views_of([plan], of_edges=False) | views_of([plan], of_edges=True) for plan in plans]
    return unfolded_views(patterns, rates)


@dataclass(frozen=True)
class SuperstepReader:
    """Reads what some plans need of one superstep. The `restless` views are left unfolded."""

    source: Source
    snapshots: SnapshotRun
    plans: Collection[MatchPlan]
    restless: Collection[View]
    work: Workspace
    log_prefix: str

    def _restless(self, *, of_edges: bool) -> set[View]:
        return {view for view in self.restless if view.of_edges == of_edges}

    def fold(self, *, of_edges: bool) -> Fold | None:
        """None if there is nothing to fold."""
        restless = self._restless(of_edges=of_edges)
        views = views_of(self.plans, of_edges) - restless
        if of_edges:
            # Fan-outs are drawn from the folded edges, so it keeps every label, without its restless attributes.
            views |= {View(of_edges=True, label=view.label) for view in restless}
        if not views:
            return None
        logger.info("%sfolding the %s", self.log_prefix, "edges" if of_edges else "vertices")
        table = self.source.edges if of_edges else self.source.vertices
        return fold(table, self.snapshots.bits(table), views, self.work)

    def _unfolded(self, *, of_edges: bool) -> UnfoldedTable | None:
        views = self._restless(of_edges=of_edges)
        table = self.source.edges if of_edges else self.source.vertices
        return UnfoldedTable(table, self.snapshots.bits(table), views) if views else None

    def folds(self, edges: Fold | None) -> Folds:
        """`edges` is their `fold`, which callers need first."""
        return Folds(
            vertices=self.fold(of_edges=False),
            edges=edges,
            unfolded_vertices=self._unfolded(of_edges=False),
            unfolded_edges=self._unfolded(of_edges=True),
            snapshots=len(self.snapshots),
        )
