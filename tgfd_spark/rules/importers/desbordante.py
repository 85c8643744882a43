"""Reads Desbordante's GFD files: a line of premises, a line of conclusions, and a pattern in DOT:

    0.topic=news
    0.owner=1.name
    graph G { 0[label=channel]; 1[label=user]; 0--1 [label=owns]; }

Vertex `0` becomes the variable `v0`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from lark import UnexpectedInput, UnexpectedToken

from tgfd_spark.errors import RuleError, suggest
from tgfd_spark.rules.constants import NUMBER
from tgfd_spark.rules.dot import dot_parser
from tgfd_spark.rules.importers.building import Found, Line, pattern_of, rule_of, term_of
from tgfd_spark.rules.literals import Compare, Constant, Term
from tgfd_spark.rules.pattern import Link
from tgfd_spark.rules.rule import Rule


def opens_a_graph(line: Line) -> bool:
    return bool(re.match(r"\s*(strict\s+)?(di)?graph(\s|\{|$)", line.text, re.IGNORECASE))


def _text(id_: Any) -> str:
    """The text of a DOT id, which may be several quoted parts joined by `+`."""
    text = ""
    for part in id_.children:
        if part.type in ("QUOTED", "HTML"):
            text += part[1:-1].replace('\\"', '"')
        else:
            text += part
    return text


def _pattern_statements(lines: Sequence[Line]) -> list[Any]:
    """The statements of the DOT graph that follows the two lines of literals."""
    start = next(filter(opens_a_graph, lines))
    if start.number < 3:
        raise start.error(
            "a GFD file has a line of premises (blank if there are none) and a line of conclusions above its "
            "pattern; if this is a graph, tgfd ingest reads it"
        )
    # Blank lines stand in for the literals, so that the parser's line numbers are the file's.
    text = "\n\n" + "\n".join(line.text for line in lines[2:])
    try:
        graph: Any = dot_parser(keep_positions=True).parse(text)
    except UnexpectedInput as error:
        message = "not valid DOT"
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            message += ": the file ends too early"
        raise lines[error.line - 1].error(message, error.column - 1) from None
    _strict, kind, _name, statements = graph.children
    if kind.type == "DIGRAPH":
        raise start.error("Desbordante's patterns are undirected: write 'graph', with '--' edges")
    return list(statements.children)


class _RuleReader:
    """Reads the one rule of a file."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.notes: list[str] = []
        self._lines = lines
        self._labels: dict[str, str | None] = {}
        self._edges: list[tuple[str, Link, str]] = []
        for statement in _pattern_statements(lines):
            self._read(statement)

    def rule(self) -> Rule:
        premises, conclusions, start = self._lines[:3]
        if not self._labels:
            raise start.error("the pattern has no vertex")
        if_ = self._literals(premises)
        then = self._literals(conclusions)
        if not then:
            raise conclusions.error("this line holds the conclusions, and a rule needs at least one")
        for variable, label in self._labels.items():
            if label is None:
                self._note(start, f"vertex {variable.removeprefix('v')} has no label, and so matches any here")
        pattern = pattern_of(self._labels, self._edges)
        return rule_of(PurePath(start.file).stem, start, pattern, within=None, if_=if_, then=then)

    def _note(self, line: Line, message: str) -> None:
        self.notes.append(line.note(message))

    def _read(self, statement: Any) -> None:
        """Takes a vertex, `0[label=a]`, or a chain of edges, `0--1--2 [label=r]`."""
        line = self._lines[statement.meta.line - 1]
        *chain, pairs = statement.children
        ends = chain[::2]
        edge_operators = chain[1::2]
        if statement.data != "chain" or any(end.data != "node" for end in ends) or "->" in edge_operators:
            raise line.error("expected a vertex, as in 0[label=person], or an edge, as in 0--1 [label=knows]")
        attributes = {_text(pair.children[0]): _text(pair.children[1]) for pair in pairs.children}
        label = attributes.pop("label", "") or None
        variables = [f"v{_text(end.children[0])}" for end in ends]
        for variable in variables:
            self._labels.setdefault(variable, None)
        if len(variables) == 1 and label is not None:
            self._labels[variables[0]] = label
        if len(variables) > 1 and label is None:
            self._note(line, "this edge has no label, and so matches any here")
        for src, dst in itertools.pairwise(variables):
            self._edges.append((src, Link(name=None, label=label, direction="-"), dst))
        if attributes:
            self._note(line, f"only labels count in a pattern; {', '.join(attributes)} is passed over")

    def _operand(self, line: Line, text: str, offset: int) -> Term | Constant:
        """`0.name` is a term. Anything else, `3.5` too, is a constant."""
        vertex, _, attribute = text.partition(".")
        is_term = attribute and vertex.isdecimal() and not re.fullmatch(NUMBER, text)
        if not is_term:
            if "." in text:
                self._note(line, f"{text} is read as a constant; Desbordante takes any '.' for an attribute")
            return Constant(text)
        if f"v{vertex}" not in self._labels:
            hint = suggest(vertex, (variable.removeprefix("v") for variable in self._labels))
            raise line.error(f"the pattern has no vertex {vertex}{hint}", offset)
        return term_of(f"v{vertex}", attribute, reserved=("t", "id"))

    def _literals(self, line: Line) -> list[Compare]:
        literals = []
        for word in re.finditer(r"\S+", line.text):
            sides = word[0].split("=")
            operands = [self._operand(line, side, word.start()) for side in sides]
            operands.sort(key=lambda operand: isinstance(operand, Constant))  # a term goes on the left
            if len(sides) != 2 or not all(sides) or not isinstance(operands[0], Term):
                raise line.error("expected a literal without spaces, as in 0.name=Ann or 0.name=1.author", word.start())
            literals.append(Compare(operands[0], "=", operands[1]))
        return literals


def read_desbordante(lines: Sequence[Line], found: Found) -> None:
    """Adds to `found` the rule of a file that has a `graph {` line."""
    try:
        reader = _RuleReader(lines)
        found.rules.append(reader.rule())
        found.notes += reader.notes
    except RuleError as error:
        found.problems += error.problems
