"""Formats that state one fact at a time: a vertex's label, one of its values, or an edge.

A fact about a vertex is a row `id`, `name`, `value`. A label has no `name`, and a mere mention has neither.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.sources.bookkeeping import TIME
from tgfd_spark.sources.collector import Collector, Stage
from tgfd_spark.sources.columns.distinct_rows import distinct
from tgfd_spark.sources.formats.rows import BATCH_ROWS
from tgfd_spark.sources.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.sources.source_files import SourceFile

MAX_READINGS = 100_000
MAX_ATTRIBUTES = 5000
_BATCH_CELLS = 2_000_000

_Triple = tuple[str, str | None, str | None]


class Facts:
    """Takes one file's facts. `attribute_names` gathers those of all files, as an ordered set."""

    def __init__(self, source: SourceFile, collector: Collector, attribute_names: dict[str, None]) -> None:
        self._file = source.file.shown
        self._collector = collector
        self._attribute_names = attribute_names
        self._time = collector.row_times.of_file(source).text
        self._wanted = set(collector.settings.attributes)
        self._vertex_facts: list[_Triple] = []
        self._edges: list[_Triple] = []

    def vertex(self, id_: str, label: str | None = None) -> None:
        self._add_vertex_fact(id_, None, label)

    def value(self, id_: str, name: str, value: str) -> None:
        stored_name = attribute_name(name, VERTICES)
        if self._wanted and name not in self._wanted and stored_name not in self._wanted:
            self.vertex(id_)
        else:
            self._attribute_names[stored_name] = None
            self._add_vertex_fact(id_, stored_name, value)

    def edge(self, src: str, dst: str, label: str) -> None:
        self._edges.append((src, dst, label))
        self.vertex(src)
        self.vertex(dst)

    def _add_vertex_fact(self, id_: str, name: str | None, value: str | None) -> None:
        self._vertex_facts.append((id_, name, value))
        if len(self._vertex_facts) == BATCH_ROWS:
            self.flush()

    def flush(self) -> None:
        if len(self._attribute_names) > MAX_ATTRIBUTES:
            raise InputError(
                f"{self._file}: a graph may have {MAX_ATTRIBUTES:,} attributes; pick some with --attributes"
            )
        if self._vertex_facts:
            facts = self._table(self._vertex_facts, ["id", "name", "value"])
            self._collector.add(VERTICES, Stage.FACTS, facts, self._file)
        if self._edges:
            edges = self._table(self._edges, ["src", "dst", "label"])
            self._collector.add(EDGES, Stage.READY, edges, self._file)
        self._vertex_facts = []
        self._edges = []

    def _table(self, rows: list[_Triple], names: list[str]) -> pa.Table:
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        table = distinct(pa.table(columns, names))
        return table.append_column(TIME, pa.repeat(self._time, len(table)))


def _readings_of(id_: str, values: dict[str, list[str]]) -> Iterator[dict[str, str]]:
    """A rule takes a variable's label and attributes from one reading, so every combination must be one."""
    count = math.prod(map(len, values.values()))
    if count > MAX_READINGS:
        most_varied = sorted(values, key=lambda name: -len(values[name]))[:4]
        causes = ", ".join(f"{len(values[name])} values of {name}" for name in most_varied)
        raise InputError(
            f"vertex {id_!r} would have {count:,} readings, and may have {MAX_READINGS:,}: it has {causes}; "
            "pick the attributes that your rules read with --attributes"
        )
    for combination in itertools.product(*values.values()):
        yield dict(zip(values, combination, strict=True), id=id_)


def _table_of(rows: list[dict[str, str]], names: Sequence[str]) -> pa.Table:
    filled_names = set().union(*rows)
    no_values = pa.nulls(len(rows), pa.string())
    columns = dict.fromkeys(names, no_values)
    for name in filled_names:
        columns[name] = pa.array([row.get(name) for row in rows], pa.string())
    return pa.table(columns)


def readings(facts: pa.Table, attribute_names: Sequence[str]) -> Iterator[pa.Table]:
    """All facts of some vertices go in. Their readings come out: `id`, `label`, and a column for each attribute."""
    vertices: dict[str, dict[str, list[str]]] = defaultdict(dict)
    ids, names, texts = (column.to_pylist() for column in distinct(facts).columns)
    for id_, name, text in zip(ids, names, texts, strict=True):
        values = vertices[id_]
        if text is not None:
            values.setdefault(name or "label", []).append(text)
    rows = itertools.chain.from_iterable(_readings_of(id_, values) for id_, values in vertices.items())
    batch_rows = min(BATCH_ROWS, _BATCH_CELLS // (len(attribute_names) + 1))
    while batch := list(itertools.islice(rows, batch_rows)):
        yield _table_of(batch, ["id", "label", *attribute_names])
