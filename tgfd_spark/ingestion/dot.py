"""Reads a Graphviz DOT file as one snapshot. An undirected edge is stored in both directions."""

from __future__ import annotations

import itertools
import re
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from tgfd_spark.errors import InputError
from tgfd_spark.formats.records import batches_of
from tgfd_spark.ingestion.collector import Collector, Stage
from tgfd_spark.ingestion.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.ingestion.source_files import SourceFile

MAX_CHARACTERS = 1 << 24
MAX_DEPTH = 100
MAX_EDGES = 5_000_000

_Attributes = dict[str, str]


@cache
def _parser() -> Lark:
    return Lark(files(__package__).joinpath("dot.lark").read_text(), parser="lalr")


def _text(id_: Any) -> str:
    def unquoted(token: Token) -> str:
        if token.type == "QUOTED":
            return re.sub(r"\\(.)", lambda found: {'"': '"', "\n": ""}.get(found[1], found[0]), token[1:-1], flags=re.S)
        return token[1:-1] if token.type == "HTML" else str(token)

    return "".join(map(unquoted, id_.children))


def _attributes(tree: Any) -> _Attributes:
    return {_text(pair.children[0]): _text(pair.children[1]) for pair in tree.children}


class _Graph:
    def __init__(self, tree: Tree[Any], file: str) -> None:
        strict, kind, _, statements = tree.children
        self._file, self._is_strict, self._is_directed = file, strict is not None, kind.type == "DIGRAPH"  # type: ignore[union-attr]
        self.vertices: dict[str, _Attributes] = {}
        self._edges: dict[object, tuple[str, str, _Attributes]] = {}
        self._run(statements, {"NODE": {}, "EDGE": {}, "GRAPH": {}}, 0)

    def _run(self, statements: Any, defaults: dict[str, _Attributes], depth: int) -> list[str]:
        """Gives the vertices that the statements name."""
        if depth > MAX_DEPTH:
            raise InputError(f"{self._file}: subgraphs may nest {MAX_DEPTH} levels deep at most")
        named: list[str] = []
        for statement in statements.children:
            if statement.data == "defaults":
                kind, attributes = statement.children
                defaults = defaults | {kind.type: defaults[kind.type] | _attributes(attributes)}
            elif statement.data == "chain":
                *chain, attributes = statement.children
                ends = [self._end(end, defaults, depth) for end in chain[::2]]
                named += itertools.chain(*ends)
                if len(chain) == 1 and chain[0].data == "node":
                    self.vertices[ends[0][0]] |= _attributes(attributes)
                for operator, pair in zip(chain[1::2], itertools.pairwise(ends), strict=True):
                    self._connect(operator, *pair, defaults["EDGE"], _attributes(attributes))
        return list(dict.fromkeys(named))

    def _end(self, end: Any, defaults: dict[str, _Attributes], depth: int) -> list[str]:
        if end.data == "subgraph":
            return self._run(end.children[-1], defaults, depth + 1)
        self.vertices.setdefault(_text(end.children[0]), dict(defaults["NODE"]))
        return [_text(end.children[0])]

    def _connect(
        self, operator: Token, tails: list[str], heads: list[str], defaults: _Attributes, own: _Attributes
    ) -> None:
        if (operator == "->") != self._is_directed:
            raise InputError(f"{self._file}:{operator.line}: a graph has '--' edges, and a digraph has '->' edges")
        if len(self._edges) + len(tails) * len(heads) > MAX_EDGES:
            raise InputError(f"{self._file}:{operator.line}: a DOT file may have {MAX_EDGES:,} edges at most")
        for ends in itertools.product(tails, heads):
            key = (ends if self._is_directed else frozenset(ends)) if self._is_strict else len(self._edges)
            self._edges.setdefault(key, (*ends, dict(defaults)))[2].update(own)

    def edges(self) -> list[tuple[_Attributes, _Attributes]]:
        return [
            ({"src": tail, "dst": head}, attributes)
            for src, dst, attributes in self._edges.values()
            for tail, head in [(src, dst), *[(dst, src)] * (src != dst and not self._is_directed)]
        ]


def _parse(source: SourceFile, collector: Collector) -> Tree[Any]:
    text, file = "", source.file.shown
    for block in source.file.texts(collector.settings.reading):
        if len(text := text + block) > MAX_CHARACTERS:
            raise InputError(
                f"{file}: a DOT file may be {MAX_CHARACTERS >> 20} MiB at most; use CSV for a larger graph"
            )
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        if getattr(getattr(error, "token", None), "type", "") == "$END":
            raise InputError(f"{file}:{error.line}: not valid DOT: the file ends too early") from None
        found = text[error.pos_in_stream :][:30].partition("\n")[0]
        raise InputError(f"{file}:{error.line}:{error.column}: not valid DOT at {found!r}") from None


def read_dot(source: SourceFile, collector: Collector) -> int:
    """Gives the number of vertices."""
    graph, when = _Graph(_parse(source, collector), source.file.shown), collector.when_of(source)
    vertices = [({"id": id_}, attributes) for id_, attributes in graph.vertices.items()]
    for side, elements in ((VERTICES, vertices), (EDGES, graph.edges())):
        records = (
            keys
            | {"label": attributes.get("label") or None}
            | {attribute_name(name, side): value or None for name, value in attributes.items() if name != "label"}
            for keys, attributes in elements
        )
        for rows in batches_of(enumerate(records), source.file.shown):
            collector.add(side, Stage.READY, collector.timed(rows, when).table, rows.file)
    return len(vertices)
