"""The paper's LMatch: brings a rule's live matches up to date from one snapshot's changes.

A live match is an occurrence of the pattern in the newest snapshot, whether or not it meets the rule's literals.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.workspace import union_all
from tgfd_spark.incremental.difference import Difference, Presence
from tgfd_spark.matching.conditions import all_of
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.planning.catalog import Catalog
from tgfd_spark.planning.plan import MatchPlan, plan_match
from tgfd_spark.planning.views import View, variables_of
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Term

# A pattern with this many times more occurrences than the graph has rows is kept only where its literals hold.
_TOO_MANY = 4


class Fate(IntEnum):
    """What a night did to a live match."""

    UNTOUCHED = 0
    UPDATED = 1
    DROPPED = 2


def must_filter_early(rule: Dependency, catalog: Catalog) -> bool:
    occurrences = plan_match(rule.match, rule.terms, [], catalog).estimate
    return occurrences > _TOO_MANY * (catalog.vertices.rows_with(None) + catalog.edges.rows_with(None))


def live_plan(rule: Dependency, filters_early: bool, catalog: Catalog) -> MatchPlan:
    """With `filters_early`, a vertex or an edge that comes to meet its literals counts as inserted."""
    conditions = [condition for condition in rule.admission if filters_early and len(variables_of(condition)) == 1]
    return plan_match(rule.match, rule.terms, conditions, catalog)


class _Element(NamedTuple):
    """A vertex or an edge of the pattern. `keys` maps the view's keys to the match's id columns."""

    variable: str | None
    view: View
    keys: dict[str, str]

    def keyed(self, rows: DataFrame, *others: str) -> DataFrame:
        """Rows of the view, under the match's names."""
        rows = rows.where("src = dst") if len(set(self.keys.values())) < len(self.keys) else rows
        return rows.selectExpr(*{name: f"{key} AS {name}" for key, name in self.keys.items()}.values(), *others)

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self.keys.values()))


def _joined(few: DataFrame, many: DataFrame, shared: list[str], how: str = "inner") -> DataFrame:
    """Sail builds its hash table from the left side. The result has the shared columns of `many`."""
    renamed = {name: f"{name}_too" for name in shared}
    condition = F.expr(" AND ".join(f"{name} = {twin}" for name, twin in renamed.items()))
    return few.withColumnsRenamed(renamed).join(many, condition, how).drop(*renamed.values())


class Maintenance:
    def __init__(self, plan: MatchPlan, layout: Layout, difference: Difference) -> None:
        self._layout, self._difference, self._estimator = layout, difference, plan.estimator
        ids = {variable: operand.name for variable, operand in layout.ids.items()}
        self._ids = list(ids.values())
        self._vertices = [_Element(v, view, {"id": ids[v]}) for v, view in plan.estimator.vertex_views.items()]
        self._edges = [
            _Element(edge.name, view, {"src": ids[edge.src], "dst": ids[edge.dst]})
            for edge, view in zip(plan.pattern.edges, plan.estimator.edge_views, strict=True)
        ]

    def with_fates(self, kept: DataFrame) -> DataFrame:
        """Adds each match's `fate`. All of the night's changes apply at once."""
        rows = kept.selectExpr("*", f"{Fate.UNTOUCHED} AS fate")
        fate = f"CASE presence WHEN {Presence.GONE} THEN {Fate.DROPPED} WHEN {Presence.BOTH} THEN {Fate.UPDATED} END"
        for element in (*self._vertices, *self._edges):
            changed = self._difference.changed(element.view, (Presence.GONE, Presence.BOTH))
            if changed is not None:
                rows = _joined(element.keyed(changed, f"{fate} AS suffers"), rows, element.ids, "right")
                rows = rows.withColumn("fate", F.expr("IF(live, greatest(fate, suffers), fate)")).drop("suffers")
        return rows

    def _insertions(self, edge: _Element) -> DataFrame | None:
        """The edge's new rows. An old one is as good as new if its end is, so each vertex is seen to by one edge."""
        found = []
        if (inserted := self._difference.changed(edge.view, [Presence.NEW])) is not None:
            found.append(edge.keyed(inserted))
        for vertex in self._vertices:
            first_edge = next(other for other in self._edges if vertex.ids[0] in other.ids)
            if first_edge is edge and (arrived := self._difference.changed(vertex.view, [Presence.NEW])) is not None:
                found.append(_joined(vertex.keyed(arrived), self._newest(edge), vertex.ids).select(*edge.ids))
        return union_all(found) if found else None

    def _newest(self, edge: _Element) -> DataFrame:
        return edge.keyed(self._difference.newest.view(edge.view))

    def _outward(self, start: int, rows: DataFrame) -> DataFrame:
        """Grows rows of one edge into whole occurrences, past both of its ends."""
        done, bound = [start], set(self._edges[start].ids)
        while len(done) < len(self._edges):
            touching = [n for n, edge in enumerate(self._edges) if n not in done and bound.intersection(edge.ids)]
            done.append(min(touching, key=lambda n: self._estimator.matches([*done, n])))
            edge = self._edges[done[-1]]
            rows = _joined(rows, self._newest(edge), [name for name in edge.ids if name in bound])
            bound.update(edge.ids)
        return rows.select(*self._ids)

    def _inserted(self) -> Iterator[DataFrame]:
        if (
            not self._edges
            and (arrived := self._difference.changed(self._vertices[0].view, [Presence.NEW])) is not None
        ):
            yield self._vertices[0].keyed(arrived)
        for index, edge in enumerate(self._edges):
            if (rows := self._insertions(edge)) is not None:
                yield self._outward(index, rows)

    def occurrences(self, with_fates: DataFrame) -> DataFrame:
        """The ids of the matches that need their values read, and whether each `is_new`. Only those were matched."""
        updated = with_fates.where(f"fate = {Fate.UPDATED}").selectExpr(*self._ids, "false AS is_new")
        inserted = (rows.selectExpr("*", "true AS is_new") for rows in self._inserted())
        apart = (F.col(a) != F.col(b) for a, b in itertools.combinations(self._ids, 2))
        return union_all([updated, *inserted]).where(all_of(apart)).distinct()

    def with_values(self, occurrences: DataFrame) -> DataFrame:
        """The layout's columns and `is_new`, by looking up each vertex, and each edge that the rule reads."""
        rows = occurrences
        for element in (*self._vertices, *(edge for edge in self._edges if edge.view.attributes)):
            terms = (Term(element.variable or "", attribute) for attribute in element.view.attributes)
            values = (f"a{index} AS {self._layout.operands[term].name}" for index, term in enumerate(terms))
            rows = _joined(rows, element.keyed(self._difference.newest.rows_of(element.view), *values), element.ids)
        return rows.select(*self._layout.names, "is_new").distinct()
