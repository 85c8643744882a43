"""Reads users' tables as a graph's two tables, through a mapping."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame

from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.engine.temporary import temporary_folder
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.mapped_table import MappedTable
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.history.catalog_tables import catalog_snapshots
from tgfd_spark.sources.history.dated_files import time_in
from tgfd_spark.sources.mapping.headers import tables_for
from tgfd_spark.sources.mapping.mapper import Mapper
from tgfd_spark.sources.mapping.model import GraphMapping
from tgfd_spark.sources.reading import worth_reading
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import EDGES, VERTICES
from tgfd_spark.sources.source_files import TABLE_FORMATS, SourceFile, find_sources
from tgfd_spark.sources.spill import Scratch

_IN_CATALOG = "table:"
_UNNAMED = "the DataFrame"

OneTable = str | os.PathLike[str] | DataFrame
Tables = OneTable | Iterable[OneTable] | Mapping[str, OneTable]
"""The keys of a dictionary are the names that a mapping's `files` is tried on."""


class _Named(NamedTuple):
    name: str | None
    table: str | DataFrame


def is_in_catalog(table: str) -> bool:
    return table.startswith(_IN_CATALOG)


def _named(name: str | None, table: object) -> _Named:
    if isinstance(table, DataFrame):
        return _Named(name, table)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"a table is a path, 'table:NAME' or a Spark DataFrame, not {type(table).__name__}")
    if not os.fspath(table):
        raise InputError("a path is empty")
    return _Named(name, os.fspath(table))


def _each_table(tables: object) -> list[_Named]:
    if isinstance(tables, Mapping):
        return [_named(str(name), table) for name, table in tables.items()]
    is_one = isinstance(tables, str | DataFrame) or hasattr(tables, "columns")
    if isinstance(tables, Iterable) and not is_one:
        return [_named(None, table) for table in tables]
    return [_named(None, tables)]


def paths_among(tables: Tables) -> list[str]:
    return [table for _, table in _each_table(tables) if isinstance(table, str) and not is_in_catalog(table)]


def _stand_in(shown: str, names: tuple[str, ...], version_time: str | None = None) -> SourceFile:
    """What a mapping and the options know of a table that is no file."""
    file = InputFile(ArrowStorage("."), shown, shown)
    if version_time is not None:
        return SourceFile(file, "parquet", names, time=version_time, time_option="--versions")
    return SourceFile(file, "parquet", names, time=time_in(names))


def _frames(tables: list[_Named], settings: Settings, work: Workspace) -> Iterator[tuple[SourceFile, DataFrame]]:
    in_catalog = []
    for name, table in tables:
        if isinstance(table, DataFrame):
            yield _stand_in(name or _UNNAMED, (name or _UNNAMED,)), table
        elif is_in_catalog(table):
            in_catalog.append((name, table.removeprefix(_IN_CATALOG)))
    full_names = [full_name for _, full_name in in_catalog]
    for name, full_name in in_catalog:
        names = (full_name, full_name.rpartition(".")[2].strip("`"), *filter(None, [name]))
        for time, frame in catalog_snapshots(work.runtime.spark, full_name, settings, beside=full_names):
            yield _stand_in(_IN_CATALOG + full_name, names, time), frame


def _check_history_options(tables: list[_Named], settings: Settings) -> None:
    history = settings.history
    stored = [(name, table) for name, table in tables if isinstance(table, str)]
    if history.time_flags and not stored:
        raise InputError(f"{history.time_flags[0]} does nothing for a DataFrame; give a path or table:NAME")
    # The versions of several tables are lined up only among those that are opened together.
    opened_together = {_IN_CATALOG if is_in_catalog(table) else name for name, table in stored}
    if (history.versions or history.change_feed) and len(opened_together) > 1:
        raise InputError(f"{history.time_flags[0]}: give the tables as a list, all by path or all as table:NAME")


def _files(
    tables: list[_Named], mapping: GraphMapping, settings: Settings, given_format: str | None
) -> list[SourceFile]:
    paths: dict[str | None, list[str]] = {}
    for name, table in tables:
        if isinstance(table, str) and not is_in_catalog(table):
            paths.setdefault(name, []).append(table)
    files = []
    for name, own in paths.items():
        found = find_sources(own, given_format, temporary_folder(), settings, mapping.columns)
        files += [source if name is None else replace(source, names=(name, *source.names)) for source in found]
    for source in files:
        if source.format not in TABLE_FORMATS:
            raise InputError(f"{source.file.shown}: this is no table; make a graph of it with tgfd ingest")
    return files


def _refuse_unmapped(frames: Iterable[tuple[SourceFile, DataFrame]], mapping: GraphMapping) -> None:
    for source, _ in frames:
        if not tables_for(mapping, source):
            patterns = listed([repr(table.files.choices[0]) for table in mapping.tables if table.files])
            advice = "; name it, as in {'people': frame}" if source.file.shown == _UNNAMED else ""
            raise InputError(f"{source.file.shown} fits none of the mapping's files ({patterns}){advice}")


def _where(tables: list[_Named]) -> str:
    names = [name or (table if isinstance(table, str) else _UNNAMED) for name, table in tables]
    return listed([re.sub("//[^/]*@", "//", name) for name in names], 3)


def mapped_tables(
    tables: Tables, mapping: GraphMapping, settings: Settings, given_format: str | None, work: Workspace
) -> tuple[MappedTable, MappedTable]:
    """The vertices and the edges. They read from `work`, and from the tables."""
    named = _each_table(tables)
    if not named:
        raise InputError("there are no tables to read")
    _check_history_options(named, settings)
    frames = list(_frames(named, settings, work))
    _refuse_unmapped(frames, mapping)
    files = _files(named, mapping, settings, given_format)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=temporary_folder()))
        collector = Collector(Scratch(ArrowStorage(folder), folder, stack), settings, files)
        mapper = Mapper(mapping, collector, work)
        mapper.read(worth_reading(files, mapping, settings), frames)
        collector.finish()
        collector.bad.finish()
        ticks = list(filter(collector.is_in_range, collector.grid))
        rows = mapper.rows()
    kind = collector.kind_of(ticks)
    vertices = MappedTable(work.runtime, _where(named), rows[VERTICES], ticks, kind)
    edges = MappedTable(work.runtime, _where(named), rows[EDGES], ticks, kind)
    vertices.settings = mapper.settings
    return vertices, edges
