"""A sequence of graph snapshots."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Unpack

from pyspark.sql import DataFrame, SparkSession

from tgfd_spark.engine.footers import Remembered
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.overlap import protect_graph
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.graph.frame_table import FrameTable
from tgfd_spark.graph.from_tables import Tables, mapped_tables, paths_among
from tgfd_spark.graph.reading import GraphReader
from tgfd_spark.graph.tables import Table
from tgfd_spark.rules.timeline import Moment
from tgfd_spark.rules.value_types import EXACT_NUMBER, FIXED_POINT, INTEGER, NUMERIC, TEXT, Kind, ValueType
from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.formats.options import ReadOptions, texts_of
from tgfd_spark.sources.mapping.mapping_file import load_mapping
from tgfd_spark.sources.mapping.model import GraphMapping
from tgfd_spark.sources.settings import Settings, TableOptions, settings_of


def id_type_of(vertices: Table, edges: Table) -> ValueType:
    """The type in which `id`, `src` and `dst` meet. A graph without edges has only the first."""
    types = [vertices.columns["id"]]
    if not edges.is_empty:
        types += [edges.columns["src"], edges.columns["dst"]]
    if all(type_.kind is Kind.INTEGER for type_ in types):
        return INTEGER
    has_fractions = any(type_.scale or type_.kind not in FIXED_POINT for type_ in types)
    if has_fractions and all(type_.kind in NUMERIC for type_ in types):
        return EXACT_NUMBER  # so that the id 10 meets the end 10.0
    return TEXT


class Source:
    """A graph's tables as the engine uses them."""

    def __init__(self, vertices: Table, edges: Table, until: Moment | None) -> None:
        self.vertices = vertices
        self.edges = edges
        self.until = until
        self.runtime = vertices.runtime
        id_type = id_type_of(vertices, edges)
        for table in (vertices, edges):
            table.columns = table.columns | dict.fromkeys(table.keys, id_type)

    @classmethod
    def read(
        cls,
        path: str,
        columns: Mapping[str, str] | None,
        until: Moment | None,
        work: Workspace,
        options: ReadOptions | None = None,
        remembered: Remembered | None = None,
    ) -> Source:
        with work.runtime.working():
            reader = GraphReader(path, ColumnNames(columns or {}), until, work, options or ReadOptions(), remembered)
            vertices, edges = reader.tables()
            return cls(vertices, edges, until)

    @classmethod
    def of_tables(
        cls, tables: Tables, mapping: GraphMapping, settings: Settings, given_format: str | None, work: Workspace
    ) -> Source:
        with work.runtime.working():
            vertices, edges = mapped_tables(tables, mapping, settings, given_format, work)
        return cls(vertices, edges, until=None)

    def copy(self) -> Source:
        """One whose tables can be given more columns."""
        return Source(copy.copy(self.vertices), copy.copy(self.edges), self.until)

    def working(self) -> AbstractContextManager[None]:
        return self.runtime.working(self.vertices.settings | self.edges.settings | self.runtime.large_plan_settings)


class TemporalGraph:
    """Vertices (`t`, `id`, `label`, attributes) and edges (`t`, `src`, `dst`, `label`, attributes).

    `columns` maps the roles `t`, `id`, `label`, `src`, `dst` and `edge_label` to other column names.
    `until` leaves out the snapshots after it.
    """

    def __init__(
        self,
        vertices: DataFrame,
        edges: DataFrame,
        *,
        columns: Mapping[str, str] | None = None,
        until: Moment | None = None,
    ) -> None:
        if not (isinstance(vertices, DataFrame) and isinstance(edges, DataFrame)):
            raise InputError("vertices and edges must be Spark DataFrames; TemporalGraph.read takes a path")
        names = ColumnNames(columns or {})
        with Runtime(vertices.sparkSession).working():
            vertex_table = FrameTable(vertices, "vertices", of_edges=False, names=names)
            edge_table = FrameTable(edges, "edges", of_edges=True, names=names)
        self._source = Source(vertex_table, edge_table, until)

    @classmethod
    def read(
        cls,
        spark: SparkSession,
        path: str | os.PathLike[str],
        *,
        columns: Mapping[str, str] | None = None,
        until: Moment | None = None,
        work_dir: str | os.PathLike[str] | None = None,
        encoding: str | None = None,
        date_order: str | None = None,
        bad_rows: str | None = None,
        absent: str | Iterable[str] = (),
        decimal_comma: str | Iterable[str] = (),
    ) -> TemporalGraph:
        """Opens a graph folder. CSV files are converted now, into `work_dir` if one is given.

        The last five arguments are for CSV files, and mean what they do in `ingest`.
        """
        options = ReadOptions(encoding, date_order, bad_rows, texts_of(absent), texts_of(decimal_comma))
        runtime = Runtime(spark)
        with runtime.working():
            protect_graph(runtime, os.fspath(path))
            work = Workspace.open(runtime, work_dir)
        graph = cls.__new__(cls)
        graph._source = Source.read(os.fspath(path), columns, until, work, options)
        return graph

    @classmethod
    def from_tables(
        cls,
        spark: SparkSession,
        tables: Tables,
        mapping: str | os.PathLike[str] | Mapping[str, Any],
        *,
        work_dir: str | os.PathLike[str] | None = None,
        format: str | None = None,
        **options: Unpack[TableOptions],
    ) -> TemporalGraph:
        """The graph that `mapping` makes of plain tables. It is not stored: each query reads the tables.

        A table is a file or a folder, a Delta or Iceberg table, `table:NAME` in the session's catalog, or a DataFrame.
        Give one, a list, or a dictionary whose keys are the names for the mapping's `files`. Files that only the
        driver can parse, such as CSV, are converted now, into `work_dir` if one is given.

        The `options` are those of `ingest` for time and for reading: `at`, `every`, `since`, `until`, `inclusive_end`,
        `columns`, `time_from_path`, `versions`, `change_feed`, `row_key`, `order_column`, `encoding`, `date_order`,
        `bad_rows`, `absent` and `decimal_comma`.
        """
        if isinstance(tables, Iterator):
            tables = list(tables)
        graph_mapping = load_mapping(mapping)
        settings = settings_of(options, graph_mapping.reading)
        runtime = Runtime(spark)
        with runtime.working():
            for path in paths_among(tables):
                protect_graph(runtime, path)
            work = Workspace.open(runtime, work_dir)
        graph = cls.__new__(cls)
        graph._source = Source.of_tables(tables, graph_mapping, settings, format, work)
        return graph

    def __repr__(self) -> str:
        vertices = ", ".join(self._source.vertices.columns)
        edges = ", ".join(self._source.edges.columns)
        return f"TemporalGraph(vertices: {vertices}; edges: {edges})"


def source_of(graph: TemporalGraph) -> Source:
    if not isinstance(graph, TemporalGraph):
        raise InputError(f"expected a TemporalGraph, not {type(graph).__name__}")
    return graph._source
