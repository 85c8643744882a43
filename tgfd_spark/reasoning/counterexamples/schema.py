"""What the rules read of a counterexample's vertices and edges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.embeddings import identity_embedding
from tgfd_spark.reasoning.closure.facts import Bounded, Cell, Column, Element
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.statements import if_facts
from tgfd_spark.reasoning.counterexamples.counterexample import EDGE_KEYS, VERTEX_KEYS
from tgfd_spark.rules.rule import Rule


class Table:
    """The vertices or the edges: their key columns, and the attributes that rules read of each label."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = keys
        self.attributes: dict[str | None, list[str]] = defaultdict(list)
        """Under None are those that are read whatever the label."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._keys, *self.all_attributes]))

    @property
    def all_attributes(self) -> list[str]:
        found: list[str] = []
        for attributes in self.attributes.values():
            found += attributes
        return found

    def cells(self, element: Element, label: str | None) -> list[Cell]:
        """The cells of one row that need a value. `t` is not among them, since the timeline gives it."""
        keys = [key for key in self._keys if key != "t"]
        names = [*keys, *self.attributes.get(label, ()), *self.attributes.get(None, ())]
        return [Cell(element, name) for name in dict.fromkeys(names)]


class Schema:
    def __init__(self, pair: Pair) -> None:
        self.vertices = Table(VERTEX_KEYS)
        self.edges = Table(EDGE_KEYS)
        self.triggers: dict[Column, set[Bound]] = defaultdict(set)
        """For each column group, the bounds in the `if` of the rules. A value within one may make that rule apply."""
        rules = [rule.source for rule in pair.rule_set.rules]
        for rule in (pair.rule, *rules):
            self._add_attributes(rule)
        for rule in rules:
            if rule is not pair.rule:
                self._add_triggers(rule, pair)

    def _add_attributes(self, rule: Rule) -> None:
        edge_labels = {edge.name: edge.label for edge in rule.match.edges}
        for term in rule.terms:
            if term.variable in rule.match.vertices:
                self.vertices.attributes[rule.match.vertices[term.variable]].append(term.attribute)
            else:
                self.edges.attributes[edge_labels[term.variable]].append(term.attribute)

    def _add_triggers(self, rule: Rule, pair: Pair) -> None:
        embedding = identity_embedding(rule.match)
        for fact in if_facts(rule.if_, embedding, embedding):
            if isinstance(fact, Bounded):
                self.triggers[pair.initial_knowledge.column_group(fact.cell)].add(fact.bound)

    @property
    def fits_csv(self) -> bool:
        """Whether a CSV file can have these attributes as columns. If not, the saved graph would be another."""
        names = self.vertices.all_attributes + self.edges.all_attributes
        return all(name != "t" and name == name.strip() and name.isprintable() for name in names)

    def table_of(self, element: Element) -> Table:
        return self.edges if element.is_edge else self.vertices
