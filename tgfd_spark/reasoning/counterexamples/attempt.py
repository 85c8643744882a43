"""One attempt at a counterexample: the closure is given values, and the graph that results is tested.

The graph may hold more matches than the pair, and so violate a rule after all. What that rule demands is then added to
the closure, and the graph is built again.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from tgfd_spark.reasoning.closure.closure import Closure, closure_of
from tgfd_spark.reasoning.closure.embeddings import Host, HostEdge
from tgfd_spark.reasoning.closure.facts import (
    NULL_SAFE_EQUAL,
    PRIME,
    Cell,
    Element,
    Fact,
    Present,
    cells_in,
    cells_of,
    is_opaque,
    relation,
)
from tgfd_spark.reasoning.closure.pair import Pair, in_copy
from tgfd_spark.reasoning.closure.rule_set import Match, PreparedRule
from tgfd_spark.reasoning.closure.statements import statement
from tgfd_spark.reasoning.counterexamples.counterexample import Counterexample, Row
from tgfd_spark.reasoning.counterexamples.schema import Schema, Table
from tgfd_spark.reasoning.counterexamples.text_values import Values, is_true
from tgfd_spark.reasoning.counterexamples.timelines import is_in_reach
from tgfd_spark.reasoning.counterexamples.valuation import Valuation
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.timeline import Timeline

_MAX_REBUILDS = 25


class Scenario(NamedTuple):
    """Times for the pair, the rules that then have it in reach, and the facts of its goal that they do not give."""

    timeline: Timeline
    in_reach: Collection[PreparedRule]
    unproven: Sequence[Fact]


class _TimedMatch(NamedTuple):
    position: int
    match: Match


class Attempt:
    """Aims to make `target` false. The pair's first match lies in the first snapshot, and its second in the last."""

    def __init__(self, pair: Pair, schema: Schema, scenario: Scenario, target: Fact, rng: random.Random | None) -> None:
        self._pair = pair
        self._schema = schema
        self._timeline = scenario.timeline
        self._in_reach = scenario.in_reach
        self._target = target
        self._rng = rng
        self._positions: dict[Element, int] = {}
        """The snapshot of each vertex and edge."""
        self._edges: list[HostEdge] = []
        self._cells: list[Cell] = []

        last = len(self._timeline) - 1
        self._add_match(copy=0, position=0)
        if pair.copies == 2:
            self._add_match(copy=1, position=last)
        for position in range(1, last):  # a snapshot exists only if it has a vertex
            # No variable can have this name. Its letters start the vertex's id.
            self._add(Element("other" + PRIME * 2 + "#" * position), None, position)

    def _add(self, element: Element, label: str | None, position: int) -> None:
        self._positions[element] = position
        self._cells += self._schema.table_of(element).cells(element, label)

    def _add_match(self, copy: int, position: int) -> None:
        for vertex, label in self._pair.host.vertices.items():
            self._add(in_copy(vertex, copy), label, position)
        for edge in self._pair.host.edges:
            ends = [in_copy(edge.src, copy), in_copy(edge.dst, copy)]
            if not edge.directed and self._rng and self._rng.random() < 0.5:
                ends.reverse()
            src, dst = ends
            element = in_copy(edge.element, copy)
            self._edges.append(HostEdge(element, src, dst, edge.label, directed=True))
            self._add(element, edge.label, position)

    def counterexample(self) -> Counterexample | None:
        facts = list(self._structure())
        facts += self._one_reading_each(facts)
        for _ in range(_MAX_REBUILDS):
            values = self._values(facts)
            if values is None:
                return None
            unmet = self._first_unmet_demands(values)
            if not unmet:
                return self._as_counterexample(values)
            facts += unmet
        return None

    def _closure(self, facts: Sequence[Fact], until: Collection[Fact] = ()) -> Closure:
        return closure_of(self._pair, self._pair.rule_set.rules, self._in_reach, until=until, extra_facts=facts)

    def _structure(self) -> Iterator[Fact]:
        """Each vertex has an id, and each edge holds the ids of its ends."""
        yield from (Present(Cell(element, "id")) for element in self._positions if not element.is_edge)
        for edge in self._edges:
            yield relation(Cell(edge.element, "src"), "=", Cell(edge.src, "id"))
            yield relation(Cell(edge.element, "dst"), "=", Cell(edge.dst, "id"))

    def _one_reading_each(self, facts: Sequence[Fact]) -> list[Fact]:
        """Facts that make a vertex of both matches one row, if they share a snapshot and the target allows it."""
        if len(self._timeline) > 1 or self._rng:
            return []
        knowledge = self._closure(facts).knowledge
        equalities: list[Fact] = []
        for vertex in self._pair.host.vertices:
            twin = vertex.primed()
            if knowledge.holds(relation(Cell(vertex, "id"), "=", Cell(twin, "id"))):
                cells = [cell for cell in self._cells if cell.element == vertex]
                equalities += [relation(cell, NULL_SAFE_EQUAL, Cell(twin, cell.attribute)) for cell in cells]
        if self._closure([*facts, *equalities]).knowledge.holds(self._target):
            return []
        return equalities

    def _values(self, facts: Sequence[Fact]) -> Values | None:
        """Values of which the closure of the facts is true, and the target false."""
        closure = self._closure(facts, until=[self._target])
        if closure.knowledge.holds(self._target) or any(map(is_opaque, closure.facts)):
            return None
        cells = list(dict.fromkeys([*self._cells, *cells_in(closure.facts), *cells_of(self._target)]))
        valuation = Valuation(closure.knowledge, self._target, self._schema.triggers, self._rng, self._pair.budget)
        values = valuation.values(cells)
        if values is None or is_true(self._target, values) or not all(is_true(fact, values) for fact in closure.facts):
            return None
        return values

    def _snapshots(self, values: Values) -> list[Host]:
        """The graph as `tgfd check` sees it: an edge joins every reading of its ends."""
        ids = {element: values[Cell(element, "id")] for element in self._positions if not element.is_edge}
        vertices: list[dict[Element, str | None]] = [{} for _ in self._timeline.ticks]
        for vertex in ids:
            vertices[self._positions[vertex]][vertex] = values[Cell(vertex, "label")]
        edges: list[list[HostEdge]] = [[] for _ in self._timeline.ticks]
        for edge in self._edges:
            position = self._positions[edge.element]
            label = values[Cell(edge.element, "label")]
            sources = [vertex for vertex in vertices[position] if ids[vertex] == ids[edge.src]]
            destinations = [vertex for vertex in vertices[position] if ids[vertex] == ids[edge.dst]]
            for src, dst in itertools.product(sources, destinations):
                edges[position].append(HostEdge(edge.element, src, dst, label, directed=True))
        return [Host(own_vertices, own_edges, ids) for own_vertices, own_edges in zip(vertices, edges, strict=True)]

    def _first_unmet_demands(self, values: Values) -> list[Fact]:
        """What the first rule that the graph violates demands of it. Nothing, if it violates none."""
        snapshots = self._snapshots(values)
        for rule in self._pair.rule_set.rules:
            unmet = self._unmet_demands(rule, snapshots, values)
            if unmet:
                return unmet
        return []

    def _unmet_demands(self, rule: PreparedRule, snapshots: Sequence[Host], values: Values) -> list[Fact]:
        """It assumes the worst of an opaque fact: that it is true in `if`, and false in `then`."""
        budget = self._pair.budget
        matches = []
        for position, snapshot in enumerate(snapshots):
            for match in rule.matches(rule.embeddings(snapshot, budget), budget):
                if _may_be_true(match.if_.conditions, values):
                    matches.append(_TimedMatch(position, match))

        pairs: Iterable[tuple[_TimedMatch, _TimedMatch]] = itertools.product(matches, matches)
        if rule.within is None:
            pairs = zip(matches, matches, strict=True)
        unmet: list[Fact] = []
        for first, second in pairs:
            budget.spend()
            if rule.is_directed and first.position >= second.position:
                continue
            if not _may_agree_on_if(first.match, second.match, values):
                continue
            premises, demands = statement(rule.source, first.match.embedding, second.match.embedding)
            if rule.needs_both_matches and not _may_be_true(premises, values):
                continue
            broken = [fact for fact in demands if is_opaque(fact) or not is_true(fact, values)]
            if broken and (
                not rule.within or is_in_reach(self._timeline, rule.within, first.position, second.position)
            ):
                unmet += broken
        return list(dict.fromkeys(unmet))

    def _as_counterexample(self, values: Values) -> Counterexample:
        schema = self._schema
        vertices = self._rows(schema.vertices, values)
        edges = self._rows(schema.edges, values)
        return Counterexample(self._pair.rule, vertices, edges, schema.edges.columns, self._why(values))

    def _rows(self, table: Table, values: Values) -> list[Row]:
        """A row for each of the table's elements, in order of time. Equal rows count once."""
        columns = table.columns
        rows: dict[tuple[str | None, ...], Row] = {}
        for element in sorted(self._positions, key=self._positions.__getitem__):
            if self._schema.table_of(element) is table:
                row = {column: values.get(Cell(element, column)) for column in columns}
                row["t"] = self._timeline.text(self._positions[element])
                rows.setdefault(tuple(row.values()), row)
        return list(rows.values())

    def _why(self, values: Values) -> str:
        def match_text(copy: int) -> str:
            vertices = [in_copy(vertex, copy) for vertex in self._pair.host.vertices]
            ids = ", ".join(f"{vertex.name} = {values[Cell(vertex, 'id')]}" for vertex in vertices)
            return f"({ids}) at t = {self._timeline.text(self._positions[vertices[0]])}"

        def value_text(cell: Cell) -> str:
            value = values[cell]
            return f"{cell} is absent" if value is None else f"{cell} is {Constant(value)}"

        if self._pair.copies == 1:
            who = f"The match {match_text(0)} meets"
        else:
            who = f"The matches {match_text(0)} and {match_text(1)} meet"
        fault = " and ".join(map(value_text, dict.fromkeys(cells_of(self._target))))
        return f"{who} the candidate's if, but {fault}."


def _may_be_true(facts: Iterable[Fact], values: Values) -> bool:
    return all(is_opaque(fact) or is_true(fact, values) for fact in facts)


def _may_agree_on_if(first: Match, second: Match, values: Values) -> bool:
    for left, right in zip(first.if_.as_first, second.if_.as_second, strict=True):
        if left.is_opaque:
            continue
        if values.get(left) is None or values.get(left) != values.get(right):
            return False
    return True
