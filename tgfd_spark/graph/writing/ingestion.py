"""`ingest`: reads users' files as snapshots, checks that these make a graph, and publishes it."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from tgfd_spark.engine.storage.overlap import is_inside_tables
from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.writing.graph_folder import GraphFolder
from tgfd_spark.graph.writing.snapshot_files import with_ids_that_meet
from tgfd_spark.rules.instants import MICROS_PER_DAY, tick_text
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS, Moment
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.options import ReadOptions, texts_of
from tgfd_spark.sources.graph_files.graph_tables import columns_with_roles
from tgfd_spark.sources.history.guesses import announce
from tgfd_spark.sources.history.options import HistoryOptions
from tgfd_spark.sources.history.sampling import Every
from tgfd_spark.sources.mapping.mapping_file import load_mapping
from tgfd_spark.sources.mapping.model import GraphMapping
from tgfd_spark.sources.reading import SnapshotReader
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import EDGES, SIDES, VERTICES
from tgfd_spark.sources.source_files import RDF_FORMATS, SourceFile, find_sources
from tgfd_spark.sources.spill import Snapshots

logger = logging.getLogger("tgfd_spark")

_FORMAT = 1
_SPREADSHEET_DAYS = range(36_526, 54_789)  # the years 2000 to 2049

_Path = str | os.PathLike[str]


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
    time_from_path: str | None = None,
    versions: bool = False,
    change_feed: bool = False,
    git: _Path | None = None,
    skip_commits: str | Iterable[str] = (),
    row_key: str | Iterable[str] = (),
    order_column: str | None = None,
) -> dict[str, Any]:
    """Writes files and folders of many kinds as a graph in `out`, and returns counts. It needs no session.

    `mapping` describes plain tables: a YAML file, or the same as a dictionary. `append` adds snapshots to a graph.
    `replace` allows replacing the graph or, with `append`, those snapshots. `at` is the time of files that have no
    time column. Periods are sampled `every` so often, from `since` to `until`. `columns` maps the roles of
    `TemporalGraph`, and `valid_from`, `valid_to` and `op`, to column names. The others are as on the command line.
    """
    source_paths = _paths(sources)
    out_path = _path(out)
    for source in source_paths:
        if is_inside_tables(out_path, source):
            message = f"this is in the graph that is being read ({source}); choose a place outside it"
            raise InputError(f"{out_path}: {message}")
    graph_mapping = None
    if mapping is not None:
        graph_mapping = load_mapping(mapping if isinstance(mapping, Mapping) else _path(mapping))
    reading = ReadOptions(encoding, date_order, bad_rows, texts_of(absent), texts_of(decimal_comma))
    settings = Settings(
        reading=_over_defaults_of(graph_mapping, reading),
        columns=dict(columns or {}),
        at=_text(at),
        since=_text(since),
        until=_text(until),
        every=None if every is None else Every.parse(str(every)),
        inclusive_end=inclusive_end,
        attributes=texts_of(attributes),
        authors_names=authors_names,
        history=HistoryOptions(
            time_from_path=time_from_path,
            versions=versions,
            change_feed=change_feed,
            git=None if git is None else _path(git),
            skip_commits=texts_of(skip_commits),
            row_key=texts_of(row_key),
            order_column=order_column,
        ),
    )
    files = find_sources(source_paths, format, out_path, settings)
    with GraphFolder.open(out_path, append=append, replace=replace) as folder:
        return _ingest_files(files, graph_mapping, settings, folder)


def _ingest_files(
    files: Sequence[SourceFile], mapping: GraphMapping | None, settings: Settings, folder: GraphFolder
) -> dict[str, Any]:
    collector = Collector(folder.scratch, settings, files)
    stored = folder.stored_snapshots(collector.times, collector.types)
    reader = SnapshotReader(collector, mapping, stored)
    files = reader.worth_reading(files)
    if mapping is None:
        files = announce(files, settings, columns_with_roles(settings))
    graph = reader.read(files, needs_times=folder.is_appended_to)
    kind = _kind_of_time(graph, collector)
    if not graph[VERTICES]:
        _refuse_failed_export(files, folder, collector)
    _check_times(graph, stored, kind, folder)
    logger.info("writing the graph")
    graph = with_ids_that_meet(folder.scratch, graph, collector.types)
    folder.publish(graph, kind)
    times = [tick_text(tick, kind) for tick in graph[VERTICES]]
    return {
        "format": _FORMAT,
        "files": len(files),
        "snapshots": len(times),
        "first": times[0] if times else None,
        "last": times[-1] if times else None,
        **{side: _row_count(graph[side]) for side in SIDES},
        "bad_rows": collector.bad.count,
    }


def _path(given: object) -> str:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not {type(given).__name__}; write a DataFrame to Parquet first")
    if not os.fspath(given):
        raise InputError("a path is empty")
    return os.fspath(given)


def _paths(given: object) -> list[str]:
    is_data_frame = hasattr(given, "columns")
    if isinstance(given, Iterable) and not isinstance(given, str) and not is_data_frame:
        return [_path(source) for source in given]
    return [_path(given)]


def _text(moment: Moment | None) -> str | None:
    if moment is None:
        return None
    return moment.isoformat() if isinstance(moment, date) else str(moment)


def _over_defaults_of(mapping: GraphMapping | None, options: ReadOptions) -> ReadOptions:
    """What the caller gave wins over the mapping file."""
    if mapping is None:
        return options
    given = {name: value for name, value in vars(options).items() if value}
    return dataclasses.replace(mapping.reading, **given)


def _kind_of_time(graph: Mapping[str, Snapshots], collector: Collector) -> str:
    """Timestamps that were sampled or grouped by whole days make dates."""
    kind = collector.times.kind
    every = collector.settings.every
    are_midnights = all(tick % MICROS_PER_DAY == 0 for tick in (*graph[VERTICES], *graph[EDGES]))
    return "date" if every and every.is_whole_days and are_midnights else kind


def _refuse_failed_export(files: Sequence[SourceFile], folder: GraphFolder, collector: Collector) -> None:
    """For sources without vertices. An RDF document may be empty, but must not empty a graph."""
    is_all_rdf = files and all(source.format in RDF_FORMATS for source in files)
    if is_all_rdf and not folder.has_graph:
        return
    if collector.row_times.is_limited:
        raise InputError("the sources hold no vertices at these times")
    raise InputError("the sources hold no vertices")


def _check_times(
    graph: Mapping[str, Snapshots], stored: Mapping[str, Snapshots], kind: str, folder: GraphFolder
) -> None:
    ticks = list(graph[VERTICES])
    if len({*ticks, *stored[VERTICES]}) > MAX_SNAPSHOTS:
        raise InputError(f"a graph may have {MAX_SNAPSHOTS:,} snapshots")
    only_edges = [tick_text(tick, kind) for tick in graph[EDGES] if tick not in graph[VERTICES]]
    if only_edges and folder.is_appended_to:
        raise InputError(f"there are edges but no vertices at {listed(only_edges, 5)}; append both in one run")
    if only_edges:
        logger.warning("there are edges but no vertices at %s; they match nothing", listed(only_edges, 5))
    look_like_days = kind == "integer" and ticks and all(tick in _SPREADSHEET_DAYS for tick in ticks)
    if look_like_days and not folder.is_appended_to:
        logger.warning("if times such as %s are a spreadsheet's dates, format them as dates there", ticks[0])


def _row_count(snapshots: Snapshots) -> int:
    count = 0
    for parts in snapshots.values():
        count += sum(part.rows for part in parts)
    return count
