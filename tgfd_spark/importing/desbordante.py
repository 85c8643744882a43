"""Reads Desbordante's GFD files: a line of premises, a line of conclusions, and a pattern in DOT."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from lark import Lark, UnexpectedInput

from tgfd_spark.errors import RuleError, suggest
from tgfd_spark.importing.building import Found, Line, pattern_of, rule_of, term_of
from tgfd_spark.planning.constants import NUMBER
from tgfd_spark.rules.literals import Compare, Constant, Term
from tgfd_spark.rules.pattern import Link
from tgfd_spark.rules.rule import Rule


def opens_a_graph(line: Line) -> bool:
    return bool(re.match(r"\s*(strict\s+)?(di)?graph(\s|\{|$)", line.text, re.IGNORECASE))


@cache
def _parser() -> Lark:
    """The grammar that `tgfd ingest` reads graphs with."""
    grammar = files("tgfd_spark.ingestion").joinpath("dot.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", propagate_positions=True)


def _text(id_: Any) -> str:
    return "".join(part[1:-1].replace('\\"', '"') if part.type in ("QUOTED", "HTML") else part for part in id_.children)


class _Draft:
    def __init__(self, lines: Sequence[Line]) -> None:
        self.notes: list[str] = []
        self._lines = lines
        self._labels: dict[str, str | None] = {}
        self._edges: list[tuple[str, Link, str]] = []
        start = next(filter(opens_a_graph, lines))
        if start.number < 3:
            raise start.error(
                "a GFD file has a line of premises (blank if there are none) and a line of conclusions above its "
                "pattern; if this is a graph, tgfd ingest reads it"
            )
        try:
            _, kind, _, statements = _parser().parse("\n".join(["", "", *(line.text for line in lines[2:])])).children
        except UnexpectedInput as error:
            is_cut = getattr(getattr(error, "token", None), "type", "") == "$END"
            message = "not valid DOT" + ": the file ends too early" * is_cut
            raise lines[error.line - 1].error(message, error.column - 1) from None
        if str(kind).lower() == "digraph":
            raise start.error("Desbordante's patterns are undirected: write 'graph', with '--' edges")
        for statement in statements.children:  # type: ignore[union-attr]
            self._read(statement)

    def _read(self, statement: Any) -> None:
        line = self._lines[statement.meta.line - 1]
        *chain, pairs = statement.children
        if statement.data != "chain" or any(end.data != "node" for end in chain[::2]) or "->" in chain[1::2]:
            raise line.error("expected a vertex, as in 0[label=person], or an edge, as in 0--1 [label=knows]")
        attributes = {_text(pair.children[0]): _text(pair.children[1]) for pair in pairs.children}
        names, label = [f"v{_text(end.children[0])}" for end in chain[::2]], attributes.pop("label", "") or None
        for name in names:
            self._labels.setdefault(name, None)
        if len(names) == 1:
            self._labels[names[0]] = label or self._labels[names[0]]
        elif label is None:
            self.notes.append(line.note("this edge has no label, and so matches any here"))
        self._edges += [(src, Link(None, label, "-"), dst) for src, dst in itertools.pairwise(names)]
        if attributes:
            self.notes.append(line.note(f"only labels count in a pattern; {', '.join(attributes)} is passed over"))

    def _operand(self, line: Line, text: str, offset: int) -> Term | Constant:
        vertex, _, attribute = text.partition(".")
        if not (attribute and vertex.isdecimal()) or re.fullmatch(NUMBER, text):
            if "." in text:
                self.notes.append(
                    line.note(f"{text} is read as a constant; Desbordante takes any '.' for an attribute")
                )
            return Constant(text)
        if f"v{vertex}" not in self._labels:
            hint = suggest(vertex, (name[1:] for name in self._labels))
            raise line.error(f"the pattern has no vertex {vertex}{hint}", offset)
        return term_of(f"v{vertex}", attribute, ("t", "id"))

    def _literals(self, line: Line) -> list[Compare]:
        literals = []
        for word in re.finditer(r"\S+", line.text):
            sides = word[0].split("=")
            operands = [self._operand(line, side, word.start()) for side in sides]
            operands.sort(key=lambda operand: isinstance(operand, Constant))
            if len(sides) != 2 or not all(sides) or not isinstance(operands[0], Term):
                raise line.error("expected a literal without spaces, as in 0.name=Ann or 0.name=1.author", word.start())
            literals.append(Compare(operands[0], "=", operands[1]))
        return literals

    def rule(self) -> Rule:
        premises, conclusions, start = self._lines[:3]
        if not self._labels:
            raise start.error("the pattern has no vertex")
        if_, then = self._literals(premises), self._literals(conclusions)
        if not then:
            raise conclusions.error("this line holds the conclusions, and a rule needs at least one")
        for name in (name for name, label in self._labels.items() if label is None):
            self.notes.append(start.note(f"vertex {name[1:]} has no label, and so matches any here"))
        return rule_of(PurePath(start.file).stem, start, pattern_of(self._labels, self._edges), None, if_, then)


def read_desbordante(lines: Sequence[Line], found: Found) -> None:
    try:
        draft = _Draft(lines)
        found.rules.append(draft.rule())
        found.notes += draft.notes
    except RuleError as error:
        found.problems += error.problems
