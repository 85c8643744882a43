"""Reads a Graphviz DOT file as one snapshot. An undirected edge is stored in both directions."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lark import Token, UnexpectedInput, UnexpectedToken

from tgfd_spark.errors import InputError
from tgfd_spark.rules.dot import dot_parser
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.formats.records import batches_of
from tgfd_spark.sources.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.sources.source_files import SourceFile

MAX_CHARACTERS = 1 << 24
MAX_DEPTH = 100
MAX_EDGES = 5_000_000

_UNESCAPED = {'"': '"', "\n": ""}
"""What a character after a backslash stands for. Before any other, the backslash stays."""

_Attributes = dict[str, str]
_Defaults = dict[str, _Attributes]
"""What `node [...]`, `edge [...]` and `graph [...]` have set, under NODE, EDGE and GRAPH."""
_Record = dict[str, str | None]


class _Edge(NamedTuple):
    src: str
    dst: str
    attributes: _Attributes


def _unquoted(token: Token) -> str:
    if token.type == "QUOTED":
        return re.sub(r"\\(.)", lambda escape: _UNESCAPED.get(escape[1], escape[0]), token[1:-1], flags=re.S)
    if token.type == "HTML":
        return token[1:-1]
    return str(token)


def _text(id_: Any) -> str:
    return "".join(map(_unquoted, id_.children))


def _attributes(tree: Any) -> _Attributes:
    return {_text(pair.children[0]): _text(pair.children[1]) for pair in tree.children}


def _record(keys: _Record, attributes: _Attributes, side: str) -> _Record:
    record = keys | {"label": attributes.get("label") or None}
    for name, value in attributes.items():
        if name != "label":
            record[attribute_name(name, side)] = value or None
    return record


class _Graph:
    """Runs the statements of a parsed file."""

    def __init__(self, tree: Any, file: str) -> None:
        strict, kind, _, statements = tree.children
        self._file = file
        self._is_strict = strict is not None
        self._is_directed = kind.type == "DIGRAPH"
        self.vertices: dict[str, _Attributes] = {}
        self._edges: dict[object, _Edge] = {}
        self._run(statements, {"NODE": {}, "EDGE": {}, "GRAPH": {}}, depth=0)

    def _run(self, statements: Any, defaults: _Defaults, depth: int) -> list[str]:
        """Gives the vertices that the statements name."""
        if depth > MAX_DEPTH:
            raise InputError(f"{self._file}: subgraphs may nest {MAX_DEPTH} levels deep at most")
        named: list[str] = []
        for statement in statements.children:
            if statement.data == "defaults":
                kind, attributes = statement.children
                defaults = defaults | {kind.type: defaults[kind.type] | _attributes(attributes)}
            elif statement.data == "chain":
                named += self._run_chain(statement, defaults, depth)
        return list(dict.fromkeys(named))

    def _run_chain(self, statement: Any, defaults: _Defaults, depth: int) -> list[str]:
        """A chain is `a [x=1]`, or `a -> {b c} -> d [x=1]`. Gives the vertices that it names."""
        *chain, attributes = statement.children
        ends = [self._vertices_of(end, defaults, depth) for end in chain[::2]]
        operators = chain[1::2]
        if not operators and chain[0].data == "node":
            self.vertices[ends[0][0]] |= _attributes(attributes)
        for operator, (tails, heads) in zip(operators, itertools.pairwise(ends), strict=True):
            self._connect(operator, tails, heads, defaults["EDGE"], _attributes(attributes))
        return list(itertools.chain(*ends))

    def _vertices_of(self, end: Any, defaults: _Defaults, depth: int) -> list[str]:
        if end.data == "subgraph":
            return self._run(end.children[-1], defaults, depth + 1)
        id_ = _text(end.children[0])
        self.vertices.setdefault(id_, dict(defaults["NODE"]))
        return [id_]

    def _edge_key(self, src: str, dst: str) -> object:
        """A strict graph has one edge between two vertices. In any other, each edge is a new one."""
        if not self._is_strict:
            return len(self._edges)
        return (src, dst) if self._is_directed else frozenset((src, dst))

    def _connect(
        self, operator: Token, tails: list[str], heads: list[str], defaults: _Attributes, given: _Attributes
    ) -> None:
        if (operator == "->") != self._is_directed:
            raise InputError(f"{self._file}:{operator.line}: a graph has '--' edges, and a digraph has '->' edges")
        if len(self._edges) + len(tails) * len(heads) > MAX_EDGES:
            raise InputError(f"{self._file}:{operator.line}: a DOT file may have {MAX_EDGES:,} edges at most")
        for src, dst in itertools.product(tails, heads):
            edge = self._edges.setdefault(self._edge_key(src, dst), _Edge(src, dst, dict(defaults)))
            edge.attributes.update(given)

    def vertex_records(self) -> Iterator[_Record]:
        for id_, attributes in self.vertices.items():
            yield _record({"id": id_}, attributes, VERTICES)

    def edge_records(self) -> Iterator[_Record]:
        for src, dst, attributes in self._edges.values():
            yield _record({"src": src, "dst": dst}, attributes, EDGES)
            if src != dst and not self._is_directed:
                yield _record({"src": dst, "dst": src}, attributes, EDGES)


def _parse(source: SourceFile, collector: Collector) -> Any:
    file = source.file.shown
    text = ""
    for block in source.file.texts(collector.settings.reading):
        text += block
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"{file}: a DOT file may be {MAX_CHARACTERS >> 20} MiB at most; use CSV for a larger graph"
            )
    try:
        return dot_parser().parse(text)
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            raise InputError(f"{file}:{error.line}: not valid DOT: the file ends too early") from None
        found = text[error.pos_in_stream :][:30].partition("\n")[0]
        raise InputError(f"{file}:{error.line}:{error.column}: not valid DOT at {found!r}") from None


def read_dot(source: SourceFile, collector: Collector) -> int:
    """Gives the number of vertices."""
    graph = _Graph(_parse(source, collector), source.file.shown)
    when = collector.row_times.of_file(source)
    for side, records in ((VERTICES, graph.vertex_records()), (EDGES, graph.edge_records())):
        for rows in batches_of(enumerate(records), source.file.shown):
            collector.add(side, Stage.READY, collector.row_times.timed(rows, when).table, rows.file)
    return len(graph.vertices)
