"""Matches patterns in one folded superstep, computing once what several of them share."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import Operand, all_of, condition_column
from tgfd_spark.checking.matching.derived import with_derived
from tgfd_spark.checking.matching.expressions.compiler import meeting
from tgfd_spark.checking.matching.folds import Folds
from tgfd_spark.checking.matching.joins import attribute_columns, match_by_joins
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.motifs import match_by_motif, motif_of
from tgfd_spark.checking.matching.placing import placed_join
from tgfd_spark.checking.matching.relations import Extent, Relation, join_smaller_first
from tgfd_spark.checking.planning.gen_assign import Placement
from tgfd_spark.checking.planning.plan import MatchPlan, PathQuery, PlannedPath, paths_of
from tgfd_spark.engine.runtime import Runtime, logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.views import View
from tgfd_spark.rules.literals import Term

MATCHERS = {"join": match_by_joins, "motif": match_by_motif}


def in_both_directions(edges: DataFrame, *others: str) -> DataFrame:
    """Each edge twice, the second time with `src` and `dst` swapped. Only those and the columns `others` come out."""
    rows = edges.selectExpr("*", "explode(array(false, true)) AS turned")
    return rows.selectExpr("IF(turned, dst, src) AS src", "IF(turned, src, dst) AS dst", *others)


def _conditions_across_paths(plan: MatchPlan, layout: Layout) -> Column:
    """The conditions on several variables, and that vertices which no one path holds together are different."""
    tests = [condition_column(condition, layout.operands) for condition in plan.after_joins]
    for first, second in itertools.combinations(plan.pattern.vertices, 2):
        if not any(first in path.variables and second in path.variables for path in plan.paths):
            tests.append(layout.ids[first].column != layout.ids[second].column)
    return all_of(tests)


class Superstep:
    """Views make paths, and paths make matches. With `work`, a join that is too large for memory runs in slices.

    `instants` has the `t` of each bit of the masks, for the rules that read it.
    """

    def __init__(
        self,
        folds: Folds,
        catalog: Catalog,
        matcher: str,
        runtime: Runtime,
        work: Workspace | None = None,
        instants: Sequence[int] = (),
    ) -> None:
        self.folds = folds
        self._catalog = catalog
        self._match_path = MATCHERS[matcher]
        self._runtime = runtime
        self._work = work
        self._instants = instants
        self._cached_views: dict[View, DataFrame] = {}
        self._cached_paths: dict[PathQuery, Relation] = {}

    def share(self, plans: Iterable[MatchPlan], work: Workspace) -> None:
        """Computes now the views and the paths that are costly and used more than once."""
        path_uses = Counter(paths_of(plans))
        view_uses: Counter[View] = Counter()
        for path in path_uses:
            view_uses.update(path.views)
        for view, uses in view_uses.items():
            if uses > 1 and self._needs_grouping(view):
                self._cached_views[view] = work.materialise(self.view(view))
        for path, uses in path_uses.items():
            if uses > 1 and path.hops:
                self._cached_paths[path] = self._path(path).stored(work)

    def matches(self, plan: MatchPlan, placement: Placement | None = None) -> DataFrame:
        """The layout's columns, and `mask`. A placement goes with a plan that was split at its pivot.

        Where a view is unfolded, a match has a row for each of its snapshots.
        """
        layout = Layout.of(plan, self._catalog)
        paths = [self._in_layout(path, layout) for path in plan.paths]
        keep = _conditions_across_paths(plan, layout)
        if placement is None:
            rows = reduce(join_smaller_first, paths).where(keep)
        else:
            copied = reduce(join_smaller_first, paths[: plan.split_from])
            split = reduce(join_smaller_first, paths[plan.split_from :])
            pivot = layout.ids[placement.workload.pivot].name
            rows = placed_join(split, copied, pivot, keep, placement, self._runtime)
        stored = rows.frame.select(*layout.stored_names, "mask")
        return with_derived(stored, plan, layout, self.matches, self._instants, self.folds)

    def view(self, view: View) -> DataFrame:
        """Like `rows_of`, but a snapshot has each combination of keys and attributes once, and so each match."""
        if view not in self._cached_views:
            self._cached_views[view] = self._without_repeats(view)
        return self._cached_views[view]

    def _without_repeats(self, view: View) -> DataFrame:
        rows = self.rows_of(view)
        if not self._needs_grouping(view):
            return rows
        if self.folds.is_unfolded(view):
            return rows.distinct()
        return rows.groupBy(*self._names_in(view)).agg(F.bit_or("mask").alias("mask"))

    def _names_in(self, view: View) -> list[str]:
        return [*self.folds.holder_of(view).keys, *(f"a{index}" for index in range(len(view.attributes)))]

    def _relation(self, view: View) -> Relation:
        table = self._catalog.edges if view.of_edges else self._catalog.vertices
        rows = table.rows_with(view.label) * (1 if view.directed else 2)
        extent = Extent(rows, self.folds.snapshots, self.folds.is_unfolded(view))
        return Relation(self.view(view), self._names_in(view), extent, self._work)

    def rows_of(self, view: View) -> DataFrame:
        """The rows that meet the view's conditions: the keys, its attributes as `a0`, `a1`, ..., and `mask`."""
        folded = self.folds.holder_of(view)
        table = self._catalog.edges if view.of_edges else self._catalog.vertices
        attributes = {name: f"a{index}" for index, name in enumerate(view.attributes)}
        columns = {key: key for key in folded.keys} | attributes
        operands = {Term("_", name): Operand(column, table.columns[name]) for name, column in columns.items()}
        rows = meeting(folded.select(view), view.conditions, operands)
        return rows if view.directed else in_both_directions(rows, *attributes.values(), "mask")

    def _needs_grouping(self, view: View) -> bool:
        return not (view.directed and self.folds.holder_of(view).is_distinct(view))

    def _path(self, path: PathQuery) -> Relation:
        """What `match_by_joins` gives, where the path's vertices are all different."""
        if path in self._cached_paths:
            return self._cached_paths[path]
        logger.debug("matching path %s", motif_of(path))
        pairs = itertools.combinations(range(len(path.vertices)), 2)
        all_different = all_of(F.expr(f"v{first} != v{second}") for first, second in pairs)
        return self._match_path(path, self._relation).where(all_different)

    def _in_layout(self, path: PlannedPath, layout: Layout) -> Relation:
        """A path's matches, with its own columns (`v0`, `v0_0`, `e0_0`) renamed to the rule's (`id0`, `value0`)."""
        sources = {layout.ids[variable].name: f"v{index}" for index, variable in enumerate(path.variables)}

        def add_attributes(owner: str, variable: str, view: View) -> None:
            for attribute, column in zip(view.attributes, attribute_columns(owner, view), strict=True):
                sources[layout.operands[Term(variable, attribute)].name] = column

        for index, (variable, view) in enumerate(zip(path.variables, path.query.vertices, strict=True)):
            if view is not None:
                add_attributes(f"v{index}", variable, view)
        for index, (edge, hop) in enumerate(zip(path.edges, path.query.hops, strict=True)):
            if edge.name is not None:
                add_attributes(f"e{index}", edge.name, hop.view)
        rows = self._path(path.query).renamed(sources)
        return rows.with_extent(replace(rows.extent, per_snapshot=max(rows.extent.per_snapshot, path.estimate)))
