"""The functions that Python users call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.formats.options import ReadOptions, texts_of
from tgfd_spark.graph.temporal_graph import TemporalGraph, source_of
from tgfd_spark.graph.timeline import Moment
from tgfd_spark.ingestion.graph_folder import GraphFolder
from tgfd_spark.ingestion.mapping_file import load_mapping
from tgfd_spark.ingestion.reading import Ingest, with_reading_of
from tgfd_spark.ingestion.sampling import Every
from tgfd_spark.ingestion.settings import Settings
from tgfd_spark.ingestion.source_files import find_sources
from tgfd_spark.inspection.summary import summarise
from tgfd_spark.inspection.text import Inspection

_Path = str | os.PathLike[str]


def _path(given: object) -> str:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not {type(given).__name__}; write a DataFrame to Parquet first")
    if not os.fspath(given):
        raise InputError("a path is empty")
    return os.fspath(given)


def _text(moment: Moment | None) -> str | None:
    return None if moment is None else moment.isoformat() if isinstance(moment, date) else str(moment)


def ingest(
    sources: _Path | Iterable[_Path],
    out: _Path,
    *,
    mapping: _Path | Mapping[str, Any] | None = None,
    append: bool = False,
    replace: bool = False,
    at: Moment | None = None,
    every: str | int | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    inclusive_end: bool = False,
    columns: Mapping[str, str] | None = None,
    format: str | None = None,
    attributes: str | Iterable[str] = (),
    authors_names: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    bad_rows: str | None = None,
    absent: str | Iterable[str] = (),
    decimal_comma: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Writes files and folders of many kinds as a graph in `out`, and returns counts. It needs no session.

    `mapping` describes plain tables: a YAML file, or the same as a dictionary. `append` adds snapshots to a graph.
    `replace` allows replacing the graph or, with `append`, those snapshots. `at` is the time of files that have no
    time column. Periods are sampled `every` so often, from `since` to `until`. `columns` maps the roles of
    `TemporalGraph`, and `valid_from`, `valid_to` and `op`, to column names. The others are as on the command line.
    """
    is_many = isinstance(sources, Iterable) and not isinstance(sources, str) and not hasattr(sources, "columns")
    paths, out = [_path(source) for source in (sources if is_many else [sources])], _path(out)  # type: ignore[union-attr]
    loaded = None if mapping is None else load_mapping(mapping if isinstance(mapping, Mapping) else _path(mapping))
    settings = Settings(
        ReadOptions(encoding, date_order, bad_rows, texts_of(absent), texts_of(decimal_comma)),
        dict(columns or {}),
        *(_text(at), _text(since), _text(until)),
        None if every is None else Every.parse(str(every)),
        inclusive_end,
        texts_of(attributes),
        authors_names,
    )
    found = find_sources(paths, format, out)
    with GraphFolder.open(out, append, replace) as folder:
        return Ingest(found, folder, with_reading_of(loaded, settings), loaded).run(append)


def inspect(graph: TemporalGraph, *, work_dir: _Path | None = None) -> Inspection:
    """A graph's snapshots, labels, attributes, change rates and faults, counted on its session."""
    source = source_of(graph)
    with source.working():
        work = Workspace.open(source.runtime, work_dir)
        try:
            return Inspection(summarise(source, work))
        finally:
            work.clear()
