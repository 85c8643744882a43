"""The steps of an ingest, in order: read, sort by time, assemble, replay changes, publish."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.survey import MAX_SNAPSHOTS
from tgfd_spark.ingestion.authors_changes import is_change_file, read_change_file, read_gmark
from tgfd_spark.ingestion.change_logs import replay
from tgfd_spark.ingestion.collector import Collector, Snapshots, Stage
from tgfd_spark.ingestion.distinct_rows import distinct_given
from tgfd_spark.ingestion.dot import read_dot
from tgfd_spark.ingestion.facts import Facts, readings
from tgfd_spark.ingestion.graph_folder import GraphFolder
from tgfd_spark.ingestion.graph_tables import read_graph_table, wanted_columns
from tgfd_spark.ingestion.mapped_tables import Mapper
from tgfd_spark.ingestion.mapping_file import GraphMapping
from tgfd_spark.ingestion.rdf import RdfReader
from tgfd_spark.ingestion.settings import Settings
from tgfd_spark.ingestion.shelf import Shelf
from tgfd_spark.ingestion.sides import EDGES, KEYS, VERTICES, attribute_name
from tgfd_spark.ingestion.snapshot_files import with_text_columns
from tgfd_spark.ingestion.source_files import SourceFile
from tgfd_spark.instants import MICROS_PER_DAY, tick_text

logger = logging.getLogger("tgfd_spark")

_SERIAL_DAYS = range(36_526, 54_789)  # the years 2000 to 2049
_RDF = ("ntriples", "turtle")
_TABLES = ("csv", "json", "parquet", "excel")


class Ingest:
    def __init__(
        self, sources: Sequence[SourceFile], folder: GraphFolder, settings: Settings, mapping: GraphMapping | None
    ) -> None:
        self._sources = sources
        self._folder, self._collector = folder, Collector(folder.scratch, settings, sources)
        self._stored = folder.stored(self._collector)
        self._mapper = Mapper(mapping, self._collector, self._stored) if mapping else None
        self._rdf = RdfReader(self._collector)
        self._fact_names: dict[str, None] = {}

    def _wanted(self, sources: Sequence[SourceFile]) -> list[SourceFile]:
        """Leaves out the tables that no mapping is for, and the notes beside a workbook's data."""
        mapper = self._mapper
        unwanted = [s for s in sources if mapper and s.format in _TABLES and not mapper.tables_for(s)]
        if sheets := [source for source in sources if source.format == "excel" and source not in unwanted]:
            from tgfd_spark.formats.workbooks import sheet_fit

            own = wanted_columns(self._collector.settings)
            fits = {sheet: sheet_fit(sheet.file, mapper.columns_for(sheet) if mapper else own) for sheet in sheets}
            with_data = {sheet.file.path for sheet in sheets if fits[sheet] > 0}
            sources = [s for s in sources if not (fits.get(s) == -1 and s.file.path in with_data)]
            unwanted += [sheet for sheet in sheets if fits[sheet] == 0 and sheet.file.path in with_data]
        if unwanted:
            shown = listed([source.file.shown for source in unwanted], 5, "; ")
            logger.warning(
                "passed over, as %s: %s", "the mapping is not for them" if mapper else "no graph data", shown
            )
        return [source for source in sources if source not in unwanted]

    def _read(self, source: SourceFile) -> None:
        collector = self._collector
        if source.format == "dot":
            count = read_dot(source, collector)
        elif source.format not in _TABLES:
            facts = Facts(source, collector, self._fact_names)
            count = self._rdf.read(source, facts) if source.format in _RDF else read_gmark(source, collector, facts)
            facts.flush()
        elif self._mapper:
            count = self._mapper.read(source)
        elif is_change_file(source, collector):
            return read_change_file(source, collector)
        else:
            count = read_graph_table(source, collector)
        if not count and source.side != EDGES:
            logger.warning("%s has no rows", source.file.shown)
        return None

    def _assembled(self, found: Mapping[tuple[str, Stage], Snapshots]) -> dict[str, Snapshots]:
        scratch, mapper, types = self._folder.scratch, self._mapper, self._collector.types[VERTICES]
        steps: dict[tuple[str, Stage], Callable[[pa.Table], Iterable[pa.Table]]] = {
            (VERTICES, Stage.FACTS): lambda bucket: (
                types.conformed(table, "the triples") for table in readings(bucket, list(self._fact_names))
            ),
            (EDGES, Stage.MAPPED): lambda bucket: [distinct_given(bucket, "src")],
        }
        if mapper:
            steps[VERTICES, Stage.MAPPED] = lambda bucket: [mapper.merger.readings(bucket)]
        graph = {side: found[side, Stage.READY] for side in KEYS}
        for (side, stage), step in steps.items():
            shelf = Shelf(scratch)  # one for all, so that a snapshot is written while the next is assembled
            for tick, parts in sorted(found[side, stage].items()):
                logger.info("assembling the %s at %s", side, tick_text(tick, self._collector.times.kind))
                for bucket in scratch.buckets(parts, KEYS[side][0], stays_in_arrow=stage is Stage.MAPPED):
                    for table in step(bucket):
                        shelf.add(tick, table)
                scratch.discard(parts)
            for tick, parts in shelf.parts().items():
                graph[side].setdefault(tick, []).extend(parts)
        return graph

    def _in_range(self, snapshots: Snapshots) -> Snapshots:
        since, until = self._collector.bound("since"), self._collector.bound("until")
        ticks = (t for t in sorted(snapshots) if (since is None or t >= since) and (until is None or t <= until))
        return {tick: snapshots[tick] for tick in ticks if snapshots[tick]}

    def _kind(self, ticks: Iterable[int]) -> str:
        kind, every = self._collector.times.kind, self._collector.settings.every
        return "date" if every and every.is_whole_days and not any(t % MICROS_PER_DAY for t in ticks) else kind

    def run(self, append: bool) -> dict[str, Any]:
        collector = self._collector
        stored, sources = self._stored, self._wanted(self._sources)
        for source in sources:
            logger.info("reading %s", source.file.shown)
            try:
                self._read(source)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
                raise InputError(f"{source.file.shown}: a column's type does not suit its role ({error})") from None
        if self._mapper:
            self._mapper.finish()
        if unseen := [a for a in collector.settings.attributes if attribute_name(a, VERTICES) not in self._fact_names]:
            logger.warning("--attributes: no RDF or gMark file has %s", listed(unseen))
        if append and collector.undated:
            raise InputError(f"{collector.undated[0]}: put a date in the file's name, or give one with --at")
        found = collector.sorted()
        graph = self._assembled(found)
        replay(graph, {side: found[side, Stage.CHANGES] for side in KEYS}, stored, collector)
        collector.bad.finish()
        graph = {side: self._in_range(graph[side]) for side in KEYS}
        kind = self._kind([*graph[VERTICES], *graph[EDGES]])
        times = [tick_text(tick, kind) for tick in graph[VERTICES]]
        # An RDF document may be empty. Any other empty input is a failed export.
        if not times and (self._folder.has_graph or not sources or any(s.format not in _RDF for s in sources)):
            raise InputError("the sources hold no vertices" + " at these times" * collector.is_bounded)
        if len({*graph[VERTICES], *stored[VERTICES]}) > MAX_SNAPSHOTS:
            raise InputError(f"a graph may have {MAX_SNAPSHOTS:,} snapshots")
        if stray := [tick_text(tick, kind) for tick in graph[EDGES] if tick not in graph[VERTICES]]:
            if append:
                raise InputError(f"there are edges but no vertices at {listed(stray, 5)}; append both in one run")
            logger.warning("there are edges but no vertices at %s; they match nothing", listed(stray, 5))
        if kind == "integer" and times and not append and all(tick in _SERIAL_DAYS for tick in graph[VERTICES]):
            logger.warning("if times such as %s are a spreadsheet's dates, format them as dates there", times[0])
        logger.info("writing the graph")
        key_types = [*collector.types[VERTICES].key_types(), *collector.types[EDGES].key_types()]
        for side in KEYS:
            names = collector.types[side].keys_to_write_as_text(key_types)
            graph[side] = {t: with_text_columns(collector.scratch, parts, names) for t, parts in graph[side].items()}
        self._folder.publish(graph, kind)
        rows = {side: sum(part.rows for parts in graph[side].values() for part in parts) for side in KEYS}
        span = {"first": times[0] if times else None, "last": times[-1] if times else None}
        return {
            "format": 1,
            "files": len(sources),
            "snapshots": len(times),
            **span,
            **rows,
            "bad_rows": collector.bad.count,
        }


def with_reading_of(mapping: GraphMapping | None, settings: Settings) -> Settings:
    """What the caller gave wins over the mapping file."""
    if mapping is None:
        return settings
    given = {name: value for name, value in vars(settings.reading).items() if value}
    return replace(settings, reading=replace(mapping.reading, **given))
