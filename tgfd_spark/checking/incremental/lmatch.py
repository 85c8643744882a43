"""The paper's LMatch: brings a rule's live matches up to date from one snapshot's changes.

A live match is an occurrence of the pattern in the newest snapshot, whether or not it meets the rule's literals. The
paper's three kinds of change are handled for all matches at once:

- an attribute changes: the match's values are read again, and nothing is matched (`with_fates`, `with_values`);
- an edge is inserted: the pattern is matched outward from that edge alone (`updated_and_inserted`);
- an edge is deleted: the match is dropped (`with_fates`).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.incremental.difference import Difference, Presence
from tgfd_spark.checking.matching.conditions import all_of
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.matching.motifs import match_by_motif
from tgfd_spark.checking.matching.relations import Relation
from tgfd_spark.checking.planning.plan import Hop, MatchPlan, PathQuery
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.graph.views import View
from tgfd_spark.rules.literals import Term


class Fate(IntEnum):
    """What the newest snapshot did to a match. Of two changes to one match, the higher counts."""

    UNTOUCHED = 0
    UPDATED = 1
    DROPPED = 2
    INSERTED = 3


class _Element(NamedTuple):
    """A vertex or an edge of the pattern."""

    variable: str | None
    view: View
    keys: dict[str, str]
    """From the view's keys to the match's id columns, such as `{"src": "id0", "dst": "id1"}`."""

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self.keys.values()))

    def renamed(self, rows: DataFrame, *others: str) -> DataFrame:
        """In: rows with the view's keys. Out: the match's id columns in their place, and the expressions `others`."""
        is_self_loop = len(self.ids) < len(self.keys)
        if is_self_loop:
            rows = rows.where("src = dst")
        sources = {id_column: key for key, id_column in self.keys.items()}
        return rows.selectExpr(*(f"{key} AS {id_column}" for id_column, key in sources.items()), *others)


def _joined(few: DataFrame, many: DataFrame, shared: list[str], how: str = "inner") -> DataFrame:
    """Sail builds its hash table from the left side. The result has the shared columns of `many`."""
    renamed = {name: f"{name}_too" for name in shared}
    condition = F.expr(" AND ".join(f"{name} = {twin}" for name, twin in renamed.items()))
    return few.withColumnsRenamed(renamed).join(many, condition, how).drop(*renamed.values())


class LMatch:
    def __init__(self, plan: MatchPlan, layout: Layout, difference: Difference, matcher: str) -> None:
        self._matcher = matcher
        self._layout = layout
        self._difference = difference
        self._estimator = plan.estimator
        ids = {variable: operand.name for variable, operand in layout.ids.items()}
        self._ids = list(ids.values())
        self._vertices = [
            _Element(variable, view, {"id": ids[variable]}) for variable, view in plan.estimator.vertex_views.items()
        ]
        self._edges = [
            _Element(edge.name, view, {"src": ids[edge.src], "dst": ids[edge.dst]})
            for edge, view in zip(plan.pattern.edges, plan.estimator.edge_views, strict=True)
        ]

    def with_fates(self, stored: DataFrame) -> DataFrame:
        """Adds to each stored match its `fate`. All of the snapshot's changes apply at once."""
        rows = stored.selectExpr("*", f"{Fate.UNTOUCHED} AS fate")
        effect = f"CASE presence WHEN {Presence.GONE} THEN {Fate.DROPPED} WHEN {Presence.BOTH} THEN {Fate.UPDATED} END"
        for element in (*self._vertices, *self._edges):
            changed = self._difference.changed(element.view, [Presence.GONE, Presence.BOTH])
            if changed is not None:
                rows = _joined(element.renamed(changed, f"{effect} AS effect"), rows, element.ids, "right")
                rows = rows.withColumn("fate", F.expr("IF(live, greatest(fate, effect), fate)")).drop("effect")
        return rows

    def updated_and_inserted(self, with_fates: DataFrame) -> DataFrame:
        """The id columns of the matches whose values must be read, and whether each `is_new`."""
        updated = with_fates.where(f"fate = {Fate.UPDATED}").selectExpr(*self._ids, "false AS is_new")
        inserted = [rows.selectExpr("*", "true AS is_new") for rows in self._inserted_matches()]
        all_differ = all_of(F.col(first) != F.col(second) for first, second in itertools.combinations(self._ids, 2))
        return union_all([updated, *inserted]).where(all_differ).distinct()

    def with_values(self, occurrences: DataFrame) -> DataFrame:
        """In: the id columns and `is_new`. Out: the layout's columns and `is_new`, read from the newest snapshot."""
        rows = occurrences
        edges_read = [edge for edge in self._edges if edge.view.attributes]
        for element in (*self._vertices, *edges_read):
            values = []
            for index, attribute in enumerate(element.view.attributes):
                operand = self._layout.operands[Term(element.variable or "", attribute)]
                values.append(f"a{index} AS {operand.name}")
            newest = element.renamed(self._difference.newest.rows_of(element.view), *values)
            rows = _joined(rows, newest, element.ids)
        return rows.select(*self._layout.names, "is_new").distinct()

    def _inserted_matches(self) -> Iterator[DataFrame]:
        """The id columns of the new occurrences of the pattern. One may come more than once."""
        if not self._edges:
            [vertex] = self._vertices
            arrived = self._difference.changed(vertex.view, [Presence.NEW])
            if arrived is not None:
                yield vertex.renamed(arrived)
        for index, edge in enumerate(self._edges):
            inserted = self._inserted_edges(edge)
            if inserted is not None:
                yield self._matched_outward(index, inserted)

    def _inserted_edges(self, edge: _Element) -> DataFrame | None:
        """The id columns of one pattern edge's new rows. An old edge at a new vertex counts as new too."""
        found = []
        inserted = self._difference.changed(edge.view, [Presence.NEW])
        if inserted is not None:
            found.append(edge.renamed(inserted))
        for vertex in self._vertices:
            arrived = self._difference.changed(vertex.view, [Presence.NEW])
            # Starting from one of a vertex's pattern edges finds all of its matches.
            if arrived is not None and self._first_edge_at(vertex) is edge:
                found.append(_joined(vertex.renamed(arrived), self._in_newest(edge), vertex.ids).select(*edge.ids))
        return union_all(found) if found else None

    def _first_edge_at(self, vertex: _Element) -> _Element:
        [id_column] = vertex.ids
        return next(edge for edge in self._edges if id_column in edge.ids)

    def _in_newest(self, edge: _Element) -> DataFrame:
        return edge.renamed(self._difference.newest.view(edge.view))

    def _outward_from(self, start: int) -> list[_Element]:
        """The pattern's edges from `start` on, so that each touches the earlier ones and keeps the result smallest."""
        done = [start]
        bound = set(self._edges[start].ids)
        while len(done) < len(self._edges):
            touching = [index for index, edge in enumerate(self._edges) if index not in done and bound & {*edge.ids}]
            cheapest = min(touching, key=lambda index: self._estimator.matches([*done, index]))
            done.append(cheapest)
            bound.update(self._edges[cheapest].ids)
        return [self._edges[index] for index in done]

    def _matched_outward(self, start: int, rows: DataFrame) -> DataFrame:
        """Grows rows of the pattern edge `start` into whole occurrences, past both of its ends."""
        edges = self._outward_from(start)
        if self._matcher == "motif" and len(edges) > 1:
            return self._grown_by_motif(edges, rows)
        bound = set(edges[0].ids)
        for edge in edges[1:]:
            rows = _joined(rows, self._in_newest(edge), [name for name in edge.ids if name in bound])
            bound.update(edge.ids)
        return rows.select(*self._ids)

    def _grown_by_motif(self, edges: list[_Element], rows: DataFrame) -> DataFrame:
        """The whole pattern as one motif, whose first edge has only the given rows."""
        only_given = View(of_edges=True, label=None)
        hops = []
        for edge in edges:
            view = only_given if edge is edges[0] else edge.view
            hops.append(Hop(self._ids.index(edge.keys["src"]), self._ids.index(edge.keys["dst"]), view))
        given = rows.selectExpr(*(f"{id_column} AS {key}" for key, id_column in edges[0].keys.items()), "-1L AS mask")

        def read(view: View) -> Relation:
            frame = given if view is only_given else self._difference.newest.rows_of(view)
            return Relation(frame, [name for name in frame.columns if name != "mask"])

        labels = tuple(vertex.view.label for vertex in self._vertices)
        found = match_by_motif(PathQuery((None,) * len(labels), labels, tuple(hops)), read)
        return found.frame.selectExpr(*(f"v{index} AS {name}" for index, name in enumerate(self._ids)))
