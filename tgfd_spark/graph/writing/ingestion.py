"""`ingest`: reads users' files as snapshots, checks that these make a graph, and publishes it."""

from __future__ import annotations

import dataclasses
import logging
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.engine.storage.overlap import is_inside_tables
from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.writing.graph_folder import GraphFolder
from tgfd_spark.graph.writing.snapshot_files import with_ids_that_meet
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.rules.timeline import MAX_SNAPSHOTS, Moment
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.options import ReadOptions, texts_of
from tgfd_spark.sources.graph_files.graph_tables import columns_with_roles
from tgfd_spark.sources.mapping.mapping_file import load_mapping
from tgfd_spark.sources.mapping.model import GraphMapping
from tgfd_spark.sources.reading import SnapshotReader, worth_reading
from tgfd_spark.sources.settings import Settings, TableOptions, settings_of
from tgfd_spark.sources.sides import EDGES, SIDES, VERTICES
from tgfd_spark.sources.source_files import RDF_FORMATS, SourceFile, find_sources
from tgfd_spark.sources.spill import Snapshots

if TYPE_CHECKING:
    from tgfd_spark.sources.mapping.mapper import Mapper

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
    graph_mapping = None if mapping is None else load_mapping(mapping)
    options = TableOptions(
        at=at,
        every=every,
        since=since,
        until=until,
        inclusive_end=inclusive_end,
        columns=columns,
        time_from_path=time_from_path,
        versions=versions,
        change_feed=change_feed,
        row_key=row_key,
        order_column=order_column,
        encoding=encoding,
        date_order=date_order,
        bad_rows=bad_rows,
        absent=absent,
        decimal_comma=decimal_comma,
    )
    settings = settings_of(options, graph_mapping.reading if graph_mapping else ReadOptions())
    history = dataclasses.replace(
        settings.history, git=None if git is None else _path(git), skip_commits=texts_of(skip_commits)
    )
    settings = dataclasses.replace(
        settings, attributes=texts_of(attributes), authors_names=authors_names, history=history
    )
    wanted = graph_mapping.columns if graph_mapping else columns_with_roles(settings)
    files = find_sources(source_paths, format, out_path, settings, wanted)
    with GraphFolder.open(out_path, append=append, replace=replace) as folder:
        return _ingest_files(files, graph_mapping, settings, folder)


@contextmanager
def _mapper_for(
    mapping: GraphMapping | None, collector: Collector, stored: Mapping[str, Snapshots]
) -> Iterator[Mapper | None]:
    """A mapping runs on the embedded engine, in a session that the caller's own does not notice."""
    if mapping is None:
        yield None
        return
    from tgfd_spark.engine.environment import environment
    from tgfd_spark.engine.runtime import CONNECT_MODE, Runtime
    from tgfd_spark.engine.sessions import session
    from tgfd_spark.engine.temporary import temporary_folder
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.sources.mapping.mapper import Mapper

    scratch = collector.scratch
    # Beside the graph, where there is room, and from where a finished file only needs a new name.
    folder = scratch.storage.native(scratch.folder) if scratch.storage.is_local else temporary_folder()
    with environment({CONNECT_MODE: "1"}), ExitStack() as stack:
        runtime = Runtime(session())
        stack.callback(runtime.spark.stop)
        work = Workspace(runtime, ArrowStorage(folder), "file:" + join(folder, "engine-" + uuid.uuid4().hex))
        stack.callback(work.clear)
        with runtime.working():
            yield Mapper(mapping, collector, work, stored=stored, keeps_types=True)


def _ingest_files(
    files: Sequence[SourceFile], mapping: GraphMapping | None, settings: Settings, folder: GraphFolder
) -> dict[str, Any]:
    collector = Collector(folder.scratch, settings, files)
    stored = folder.stored_snapshots(collector.times, collector.types)
    files = worth_reading(files, mapping, settings)
    with _mapper_for(mapping, collector, stored) as mapper:
        graph = SnapshotReader(collector, mapper, stored).read(files, needs_times=folder.is_appended_to)
    kind = collector.kind_of([*graph[VERTICES], *graph[EDGES]])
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
