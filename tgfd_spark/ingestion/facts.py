"""Formats that state one fact at a time: a vertex's label, one of its values, or an edge."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.formats.rows import BATCH_ROWS
from tgfd_spark.ingestion.collector import TIME, Collector, Stage
from tgfd_spark.ingestion.distinct_rows import distinct
from tgfd_spark.ingestion.sides import EDGES, VERTICES, attribute_name
from tgfd_spark.ingestion.source_files import SourceFile

MAX_READINGS = 100_000
MAX_ATTRIBUTES = 5000
_BATCH_CELLS = 2_000_000


class Facts:
    """Takes one file's facts. `names` gathers the attributes of all files."""

    def __init__(self, source: SourceFile, collector: Collector, names: dict[str, None]) -> None:
        self._file, self._collector, self._names = source.file.shown, collector, names
        self._time, self._wanted = collector.when_of(source).text, set(collector.settings.attributes)
        self._facts: list[tuple[str, str | None, str | None]] = []
        self._edges: list[tuple[str, str, str]] = []

    def vertex(self, id_: str, label: str | None = None) -> None:
        self._add((id_, None, label))

    def value(self, id_: str, name: str, value: str) -> None:
        own_name = attribute_name(name, VERTICES)
        if self._wanted and name not in self._wanted and own_name not in self._wanted:
            self.vertex(id_)
        else:
            self._names[own_name] = None
            self._add((id_, own_name, value))

    def edge(self, src: str, dst: str, label: str) -> None:
        self._edges.append((src, dst, label))
        self.vertex(src)
        self.vertex(dst)

    def _add(self, fact: tuple[str, str | None, str | None]) -> None:
        self._facts.append(fact)
        if len(self._facts) == BATCH_ROWS:
            self.flush()

    def flush(self) -> None:
        if len(self._names) > MAX_ATTRIBUTES:
            raise InputError(
                f"{self._file}: a graph may have {MAX_ATTRIBUTES:,} attributes; pick some with --attributes"
            )
        kinds = (
            (VERTICES, Stage.FACTS, self._facts, ["id", "name", "value"]),
            (EDGES, Stage.READY, self._edges, ["src", "dst", "label"]),
        )
        for side, stage, rows, names in kinds:
            if rows:
                table = distinct(pa.table([pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)], names))
                self._collector.add(
                    side, stage, table.append_column(TIME, pa.repeat(self._time, len(table))), self._file
                )
        self._facts, self._edges = [], []


def _readings_of(id_: str, values: dict[str, list[str]]) -> Iterator[dict[str, str]]:
    """A rule takes a variable's label and attributes from one reading, so every combination must be one."""
    if (count := math.prod(map(len, values.values()))) > MAX_READINGS:
        most = sorted(values, key=lambda name: -len(values[name]))[:4]
        raise InputError(
            f"vertex {id_!r} would have {count:,} readings, and may have {MAX_READINGS:,}: it has "
            f"{', '.join(f'{len(values[name])} values of {name}' for name in most)}; "
            "pick the attributes that your rules read with --attributes"
        )
    return (dict(zip(values, choice, strict=True), id=id_) for choice in itertools.product(*values.values()))


def readings(bucket: pa.Table, names: list[str]) -> Iterator[pa.Table]:
    vertices: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for id_, name, value in zip(*(column.to_pylist() for column in distinct(bucket).columns), strict=True):
        values = vertices[id_]
        if value is not None:
            values.setdefault(name or "label", []).append(value)
    rows = (row for id_, values in vertices.items() for row in _readings_of(id_, values))
    while batch := list(itertools.islice(rows, min(BATCH_ROWS, _BATCH_CELLS // (len(names) + 1)))):
        filled, nothing = {name for row in batch for name in row}, pa.nulls(len(batch), pa.string())
        yield pa.table(
            {
                name: pa.array([row.get(name) for row in batch], pa.string()) if name in filled else nothing
                for name in ("id", "label", *names)
            }
        )
