"""The whole graph, folded once with every attribute. All patterns of the search are matched on it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.folds import Folds
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.superstep import Superstep
from tgfd_spark.checking.planning.plan import plan_match
from tgfd_spark.discovery.settings import Settings
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.folding import fold
from tgfd_spark.graph.survey import Survey
from tgfd_spark.graph.tables import Table
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.graph.views import View
from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.pattern import Pattern


class Element(NamedTuple):
    """The vertices, or the edges, of one label."""

    of_edges: bool
    label: str


def _views(table: Table, survey: Survey, ignored: Collection[str], *, of_edges: bool) -> list[View]:
    """A view of each label, with the attributes in which it has any value."""
    names = sorted(table.columns.keys() - {*table.keys, "label", *ignored})
    aliases = {f"a{index}": name for index, name in enumerate(names)}
    rows = table.rows({"label": "label", **aliases}, survey.positions[table]).where("label IS NOT NULL")
    counts = rows.groupBy("label").agg(F.count("*"), *map(F.count, aliases)).collect()
    views = []
    for label, _, *value_counts in sorted(counts):
        if label not in ignored:
            attributes = tuple(name for name, count in zip(names, value_counts, strict=True) if count)
            views.append(View(of_edges=of_edges, label=label, attributes=attributes))
    return views


def _with_steps(frames: Sequence[DataFrame]) -> list[DataFrame]:
    return [frame.selectExpr("*", f"{step}L AS step") for step, frame in enumerate(frames)]


class FoldedGraph:
    def __init__(self, source: Source, survey: Survey, settings: Settings, matcher: str, work: Workspace) -> None:
        self.catalog = survey.catalog
        self.timeline = survey.timeline
        logger.info("finding each label's attributes")
        self.vertex_views = _views(source.vertices, survey, settings.ignore, of_edges=False)
        self.edge_views = _views(source.edges, survey, settings.ignore, of_edges=True) if settings.max_edges else []
        self._supersteps = []
        for step in survey.timeline.steps:
            logger.info("folding the graph (superstep %d of %d)", step + 1, len(survey.timeline.steps))
            vertices = edges = None
            if self.vertex_views:
                vertices = fold(source.vertices, survey.bits(source.vertices, step), self.vertex_views, work)
            if self.edge_views:
                edges = fold(source.edges, survey.bits(source.edges, step), self.edge_views, work)
            folds = Folds(vertices=vertices, edges=edges)
            self._supersteps.append(Superstep(folds, survey.catalog, matcher, work.runtime))

    def rows(self, view: View) -> list[DataFrame]:
        """For each superstep: the keys, the view's attributes as `a0`, `a1`, ..., `mask` and `step`."""
        folds = [superstep.folds.of_table(of_edges=view.of_edges) for superstep in self._supersteps]
        return _with_steps([folded.select(view) for folded in folds])

    def matches(self, pattern: Pattern, terms: Sequence[Term]) -> tuple[DataFrame, Layout]:
        """The layout's columns, `mask` and `step`."""
        plan = plan_match(pattern, terms, [], self.catalog)
        found = _with_steps([superstep.matches(plan) for superstep in self._supersteps])
        return union_all(found), Layout.of(plan, self.catalog)
