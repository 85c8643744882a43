"""Looks for a counterexample: the closure made into a graph, which is then held against every rule.

A rule that the graph violates after all adds its demands to the closure, and the graph is built again. So the search
may miss a counterexample, but what it returns is one.
"""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.embeddings import Host, Tie, own_embedding
from tgfd_spark.reasoning.closure.facts import (
    ALIKE,
    PRIME,
    Cell,
    Column,
    Element,
    Fact,
    Present,
    Within,
    cells_of,
    facts_of,
    relation,
)
from tgfd_spark.reasoning.closure.rule_set import Law, Match, column_of
from tgfd_spark.reasoning.counterexamples.counterexample import Counterexample, Row
from tgfd_spark.reasoning.counterexamples.timelines import is_calendar, is_integer, reaches, timelines
from tgfd_spark.reasoning.counterexamples.valuation import Valuation, Values, is_true
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.window import Window

_ATTEMPTS = 40
_REPAIRS = 25
_TIMELINES = 8
_KEYS = {False: ("t", "id", "label"), True: ("t", "src", "dst", "label")}


class _Search:
    def __init__(self, pair: Pair) -> None:
        self.pair, self.laws = pair, pair.theory.laws
        self.triggers: dict[Column, set[Bound]] = defaultdict(set)
        self.read: dict[tuple[bool, str | None], dict[str, None]] = defaultdict(dict)
        """The attributes that rules read of the edges or the vertices with a label, or with any."""
        for rule in (pair.rule, *(law.rule for law in self.laws)):
            labels = {**rule.match.vertices, **{edge.name: edge.label for edge in rule.match.edges if edge.name}}
            for term in rule.terms:
                self.read[column_of(term, rule).of_edges, labels[term.variable]][term.attribute] = None
            own = own_embedding(rule.match)
            for fact in facts_of(rule.if_, "=", own, own):
                if isinstance(fact, Within) and rule is not pair.rule:
                    self.triggers[pair.theory.families.get(fact.cell.column, fact.cell.column)].add(fact.bound)

    def columns(self, of_edges: bool) -> tuple[str, ...]:
        read = (
            attribute for (kind, _), attributes in self.read.items() if kind == of_edges for attribute in attributes
        )
        return tuple(dict.fromkeys([*_KEYS[of_edges], *read]))

    def run(self) -> Counterexample | None:
        pair = self.pair
        attributes = (attribute for read in self.read.values() for attribute in read)
        if any(name == "t" or name != name.strip() or not name.isprintable() for name in attributes):
            return None  # a CSV file has no such column, so the saved graph would be another
        windows = [law.rule.within for law in self.laws if law.rule.within]
        embedded = {law: law.rule.within for law in self.laws if law.rule.within and pair.matches(law)}
        if not pair.rule.within:
            embedded = {}
        # Rules that do not apply still decide the type of t.
        deciding = [
            window for test in (is_calendar, is_integer) for window in itertools.islice(filter(test, windows), 1)
        ]
        seen, hopeful = set(), []
        for timeline in timelines([pair.rule.within or Window(0, 0)], [*embedded.values(), *deciding]):
            pair.budget.spend(len(timeline) + 2 * len(embedded))
            across = frozenset(law for law, window in embedded.items() if reaches(timeline, window))
            if (across, len(timeline) > 1) in seen:
                continue
            seen.add((across, len(timeline) > 1))
            knowledge = pair.close(self.laws, across, until=pair.goal).knowledge
            if targets := [fact for fact in pair.goal if not knowledge.holds(fact)]:
                if found := _Draft(self, timeline, across, targets[0], None).counterexample():
                    return found
                hopeful.append((timeline, across, targets))
        for attempt in range(_ATTEMPTS):
            for timeline, across, targets in hopeful[:_TIMELINES]:
                draft = _Draft(self, timeline, across, targets[attempt % len(targets)], random.Random(attempt))
                if found := draft.counterexample():
                    return found
        return None


class _Draft:
    """One try at one timeline. The snapshots between the two matches get one vertex each, so that they exist."""

    def __init__(
        self, search: _Search, timeline: Timeline, across: Collection[Law], target: Fact, rng: random.Random | None
    ) -> None:
        self._search, self._timeline, self._across, self._target, self._rng = search, timeline, across, target, rng
        self._pair = pair = search.pair
        self._positions: dict[Element, int] = {}
        self._ties: list[Tie] = []
        labels: dict[Element, str | None] = {}
        for copy in range(pair.copies):
            own = {pair.in_copy(vertex, copy): label for vertex, label in pair.host.labels.items()}
            for tie in pair.host.ties:
                ends = (tie.dst, tie.src) if not tie.directed and rng and rng.random() < 0.5 else (tie.src, tie.dst)
                element, src, dst = (pair.in_copy(each, copy) for each in (tie.element, *ends))
                self._ties.append(Tie(element, src, dst, tie.label, True))
                own[element] = tie.label
            labels |= own
            self._positions |= dict.fromkeys(own, copy * (len(timeline) - 1))
        for position in range(1, len(timeline) - 1):
            filler = Element("other" + PRIME * 2 + "#" * position)
            labels[filler], self._positions[filler] = None, position
        self._cells = [
            Cell(element, attribute)
            for element, label in labels.items()
            for attribute in (
                *_KEYS[element.is_edge][1:],
                *search.read[element.is_edge, label],
                *search.read[element.is_edge, None],
            )
        ]

    def _structure(self) -> Iterator[Fact]:
        yield from (Present(Cell(element, "id")) for element in self._positions if not element.is_edge)
        for tie in self._ties:
            yield relation(Cell(tie.element, "src"), "=", Cell(tie.src, "id"))
            yield relation(Cell(tie.element, "dst"), "=", Cell(tie.dst, "id"))

    def _one_reading_each(self, facts: Sequence[Fact]) -> list[Fact]:
        """Facts that give a vertex one reading in its snapshot, unless the counterexample needs two."""
        pair = self._pair
        if len(self._timeline) > 1 or self._rng:
            return []
        knowledge = pair.close(self._search.laws, self._across, also=facts).knowledge
        readings = [
            relation(cell, ALIKE, Cell(vertex.primed(), cell.attribute))
            for vertex in pair.host.labels
            if knowledge.holds(relation(Cell(vertex, "id"), "=", Cell(vertex.primed(), "id")))
            for cell in self._cells
            if cell.element == vertex
        ]
        closure = pair.close(self._search.laws, self._across, also=[*facts, *readings])
        return [] if closure.knowledge.holds(self._target) else [*readings]

    def counterexample(self) -> Counterexample | None:
        pair, facts = self._pair, list(self._structure())
        facts += self._one_reading_each(facts)
        for _ in range(_REPAIRS):
            closure = pair.close(self._search.laws, self._across, until=[self._target], also=facts)
            if closure.knowledge.holds(self._target):
                return None
            named = (cell for fact in (*closure.facts, self._target) for cell in cells_of(fact))
            cells = list(dict.fromkeys([*self._cells, *named]))
            values = Valuation(closure.knowledge, self._target, self._search.triggers, self._rng, pair.budget).values(
                cells
            )
            if values is None or is_true(self._target, values) or not all(is_true(f, values) for f in closure.facts):
                return None
            hosts = self._snapshots(values)
            if not (unmet := next(filter(None, (self._unmet(law, hosts, values) for law in self._search.laws)), None)):
                return self._written(values)
            facts += unmet
        return None

    def _snapshots(self, values: Values) -> list[Host]:
        """The graph as the checker of data sees it: an edge joins every reading of its ends."""
        labels: list[dict[Element, str | None]] = [{} for _ in self._timeline.ticks]
        ties: list[list[Tie]] = [[] for _ in labels]
        ids = {element: values[Cell(element, "id")] for element in self._positions if not element.is_edge}
        for vertex in ids:
            labels[self._positions[vertex]][vertex] = values[Cell(vertex, "label")]
        for tie in self._ties:
            position, label = self._positions[tie.element], values[Cell(tie.element, "label")]
            ends = ([vertex for vertex in labels[position] if ids[vertex] == ids[end]] for end in (tie.src, tie.dst))
            ties[position] += [Tie(tie.element, src, dst, label, True) for src, dst in itertools.product(*ends)]
        return [Host(*snapshot, ids) for snapshot in zip(labels, ties, strict=True)]

    def _unmet(self, law: Law, hosts: Sequence[Host], values: Values) -> list[Fact]:
        """What the rule demands of this graph and does not get."""
        budget, window = self._pair.budget, law.rule.within
        matches: list[tuple[int, Match]] = [
            (position, match)
            for position, host in enumerate(hosts)
            for match in law.matches(law.guest.embeddings(host, budget), budget)
            if all(is_true(fact, values) for fact in match.needs.conditions)
        ]
        unmet: dict[Fact, None] = {}
        pairs = itertools.product(matches, repeat=2) if window else zip(matches, matches, strict=True)
        for (one, first), (another, second) in pairs:
            budget.spend()
            keys = zip(first.needs.as_first, second.needs.as_second, strict=True)
            if all(values.get(a) is not None and values.get(a) == values.get(b) for a, b in keys):
                demands = facts_of(law.rule.then, ALIKE, first.embedding, second.embedding)
                broken = [fact for fact in demands if not is_true(fact, values)]
                if broken and (not window or reaches(self._timeline, window, max(one, another), min(one, another))):
                    unmet |= dict.fromkeys(broken)
        return list(unmet)

    def _written(self, values: Values) -> Counterexample:
        def rows(of_edges: bool) -> list[Row]:
            columns = self._search.columns(of_edges)
            found = (
                (self._timeline.text(position), *(values.get(Cell(element, column)) for column in columns[1:]))
                for element, position in sorted(self._positions.items(), key=lambda item: item[1])
                if element.is_edge == of_edges
            )
            return [dict(zip(columns, row, strict=True)) for row in dict.fromkeys(found)]

        def match(copy: int) -> str:
            vertices = [self._pair.in_copy(vertex, copy) for vertex in self._pair.host.labels]
            placed = ", ".join(f"{vertex.name} = {values[Cell(vertex, 'id')]}" for vertex in vertices)
            return f"({placed}) at t = {self._timeline.text(self._positions[vertices[0]])}"

        def value(cell: Cell) -> str:
            text = values[cell]
            return f"{cell} is {'absent' if text is None else Constant(text)}"

        who = f"The match {match(0)} meets" if self._pair.copies == 1 else f"The matches {match(0)} and {match(1)} meet"
        why = f"{who} the candidate's if, but {' and '.join(map(value, dict.fromkeys(cells_of(self._target))))}."
        return Counterexample(self._pair.rule, rows(False), rows(True), self._search.columns(True), why)


def refute(pair: Pair) -> Counterexample | None:
    """A graph that satisfies the rules of the pair's theory and violates the pair's rule, if one is found."""
    return _Search(pair).run()
