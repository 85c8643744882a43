"""Matches patterns in one folded superstep, computing once what several of them share."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime, logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.folding import Fold
from tgfd_spark.matching.conditions import Operand, all_of, condition_column
from tgfd_spark.matching.joins import Relation, match_by_joins
from tgfd_spark.matching.motifs import match_by_motif, motif_of
from tgfd_spark.matching.placing import placed_join
from tgfd_spark.planning.catalog import Catalog
from tgfd_spark.planning.gen_assign import Placement
from tgfd_spark.planning.plan import MatchPlan, PathQuery, PlannedPath
from tgfd_spark.planning.views import View
from tgfd_spark.rules.literals import Term

MATCHERS = {"join": match_by_joins, "motif": match_by_motif}


@dataclass(frozen=True)
class Layout:
    """The columns that identify a match: its vertices' ids, and the values that the rule reads."""

    ids: dict[str, Operand]
    operands: dict[Term, Operand]

    @classmethod
    def of(cls, plan: MatchPlan, catalog: Catalog) -> Layout:
        id_type = catalog.vertices.columns["id"]
        ids = {variable: Operand(f"id{index}", id_type) for index, variable in enumerate(plan.pattern.vertices)}
        operands = {
            term: ids[term.variable]
            if term.attribute == "id" and term.variable in ids
            else Operand(f"value{index}", catalog.type_of(term, plan.pattern))
            for index, term in enumerate(plan.terms)
        }
        return cls(ids, operands)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(operand.name for operand in (*self.ids.values(), *self.operands.values())))


def in_both_directions(edges: DataFrame, *others: str) -> DataFrame:
    rows = edges.selectExpr("*", "explode(array(false, true)) AS turned")
    return rows.selectExpr("IF(turned, dst, src) AS src", "IF(turned, src, dst) AS dst", *others)


@dataclass(frozen=True)
class Folds:
    """A superstep's folded tables. One that no rule reads is None."""

    vertices: Fold | None = None
    edges: Fold | None = None

    def of_table(self, *, of_edges: bool) -> Fold:
        fold = self.edges if of_edges else self.vertices
        assert fold is not None
        return fold


class Superstep:
    def __init__(self, folds: Folds | Mapping[bool, Fold], catalog: Catalog, matcher: str, runtime: Runtime) -> None:
        self.folds = folds if isinstance(folds, Folds) else Folds(folds.get(False), folds.get(True))
        self._catalog, self._match_path = catalog, MATCHERS[matcher]
        self._runtime = runtime
        self._views: dict[View, DataFrame] = {}
        self._paths: dict[PathQuery, DataFrame] = {}

    def share(self, plans: Iterable[MatchPlan], work: Workspace) -> None:
        path_uses = Counter(path.query for plan in plans for path in plan.paths)
        view_uses = Counter(view for path in path_uses for view in path.views)
        for view, uses in view_uses.items():
            if uses > 1 and self._needs_grouping(view):
                self._views[view] = work.materialise(self.view(view))
        for path, uses in path_uses.items():
            if uses > 1 and path.hops:
                self._paths[path] = work.materialise(self._path(path))

    def _needs_grouping(self, view: View) -> bool:
        return not (view.directed and self.folds.of_table(of_edges=view.of_edges).is_distinct(view))

    def view(self, view: View) -> DataFrame:
        """Each combination of key and attributes once, which makes every match that is built from views distinct."""
        if view in self._views:
            return self._views[view]
        rows = self.rows_of(view)
        if self._needs_grouping(view):
            attributes = (f"a{index}" for index in range(len(view.attributes)))
            rows = rows.groupBy(*self.folds.of_table(of_edges=view.of_edges).keys, *attributes).agg(
                F.bit_or("mask").alias("mask")
            )
        return rows

    def rows_of(self, view: View) -> DataFrame:
        """Like `view`, but a combination may come more than once."""
        folded = self.folds.of_table(of_edges=view.of_edges)
        types = (self._catalog.edges if view.of_edges else self._catalog.vertices).columns
        attributes = {name: f"a{index}" for index, name in enumerate(view.attributes)}
        columns = {key: key for key in folded.keys} | attributes
        operands = {Term("_", name): Operand(column, types[name]) for name, column in columns.items()}
        rows = folded.select(view).where(all_of(condition_column(c, operands) for c in view.conditions))
        return rows if view.directed else in_both_directions(rows, *attributes.values(), "mask")

    def _path(self, path: PathQuery) -> DataFrame:
        if path in self._paths:
            return self._paths[path]
        logger.debug("matching path %s", motif_of(path))
        pairs = itertools.combinations(range(len(path.vertices)), 2)
        return self._match_path(path, self.view).where(all_of(F.expr(f"v{a} != v{b}") for a, b in pairs))

    def _named(self, path: PlannedPath, layout: Layout) -> Relation:
        sources = {layout.ids[variable].name: f"v{index}" for index, variable in enumerate(path.variables)}
        owners = [
            (f"v{i}", variable, view)
            for i, (variable, view) in enumerate(zip(path.variables, path.query.vertices, strict=True))
        ]
        owners += [
            (f"e{i}", edge.name or "", hop.view)
            for i, (edge, hop) in enumerate(zip(path.edges, path.query.hops, strict=True))
        ]
        for owner, variable, view in owners:
            for index, attribute in enumerate(view.attributes if view else ()):
                sources[layout.operands[Term(variable, attribute)].name] = f"{owner}_{index}"
        return Relation.of(self._path(path.query), sources)

    def matches(self, plan: MatchPlan, placement: Placement | None = None) -> DataFrame:
        """The layout's columns, and `mask`. A placement goes with a plan that was split at its pivot."""
        layout = Layout.of(plan, self._catalog)
        paths = [self._named(path, layout) for path in plan.paths]
        joined = reduce(Relation.join, paths[: plan.split_from])
        tests = [condition_column(condition, layout.operands) for condition in plan.after_joins]
        for a, b in itertools.combinations(plan.pattern.vertices, 2):
            if not any(a in path.variables and b in path.variables for path in plan.paths):
                tests.append(layout.ids[a].column != layout.ids[b].column)
        if placement is None:
            return joined.frame.where(all_of(tests)).select(*layout.names, "mask")
        split = reduce(Relation.join, paths[plan.split_from :])
        pivot = layout.ids[placement.workload.pivot].name
        joined = placed_join(split, joined, pivot, all_of(tests), placement, self._runtime)
        return joined.frame.select(*layout.names, "mask")
