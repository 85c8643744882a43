"""The steps from users' files to snapshots, in order: read, sort by time, merge, replay changes."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from tgfd_spark.errors import InputError, listed
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.sources.collector import Collected, Collector, Stage
from tgfd_spark.sources.graph_files.authors_changes import is_change_file, read_change_file
from tgfd_spark.sources.graph_files.dot import read_dot
from tgfd_spark.sources.graph_files.facts import Facts, readings
from tgfd_spark.sources.graph_files.gmark import read_gmark
from tgfd_spark.sources.graph_files.graph_tables import columns_with_roles, read_graph_table
from tgfd_spark.sources.graph_files.rdf import RdfReader
from tgfd_spark.sources.history.change_logs import Replay
from tgfd_spark.sources.history.guesses import announce
from tgfd_spark.sources.mapping.headers import tables_for
from tgfd_spark.sources.mapping.model import GraphMapping
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import EDGES, SIDES, VERTICES, attribute_name
from tgfd_spark.sources.source_files import RDF_FORMATS, TABLE_FORMATS, SourceFile
from tgfd_spark.sources.spill import Snapshots, Spill

if TYPE_CHECKING:  # it needs Spark, which files without a mapping do not
    from tgfd_spark.sources.mapping.mapper import Mapper

logger = logging.getLogger("tgfd_spark")


def _wanted_columns(source: SourceFile, mapping: GraphMapping | None, settings: Settings) -> list[str]:
    if mapping is None:
        return columns_with_roles(settings)
    names = []
    for table in tables_for(mapping, source):
        names += table.columns
    return names


def _sheets_beside_data(
    sheets: list[SourceFile], mapping: GraphMapping | None, settings: Settings
) -> tuple[list[SourceFile], list[SourceFile]]:
    """In workbooks that have data elsewhere: the empty sheets, and those with none of the wanted columns."""
    if not sheets:
        return [], []
    from tgfd_spark.sources.formats.workbooks import sheet_fit

    fits = {sheet: sheet_fit(sheet.file, _wanted_columns(sheet, mapping, settings)) for sheet in sheets}
    workbooks_with_data = {sheet.file.path for sheet in sheets if fits[sheet] > 0}
    beside_data = [sheet for sheet in sheets if sheet.file.path in workbooks_with_data]
    empty_sheets = [sheet for sheet in beside_data if fits[sheet] < 0]
    note_sheets = [sheet for sheet in beside_data if fits[sheet] == 0]
    return empty_sheets, note_sheets


def _mapped_time(mapping: GraphMapping, source: SourceFile) -> list[str] | None:
    """The columns in which the mapping has a file's time. None if its rows hold at all times."""
    for table in tables_for(mapping, source)[:1]:
        return None if table.is_timeless else [value.choices[0] for value in table.time]
    return []


def worth_reading(sources: Sequence[SourceFile], mapping: GraphMapping | None, settings: Settings) -> list[SourceFile]:
    """Leaves out the tables that no mapping is for, and the other sheets beside a workbook's data.

    It also says where the time comes from, and refuses the options that would do nothing.
    """
    passed_over = []
    if mapping:
        tables = [source for source in sources if source.format in TABLE_FORMATS]
        passed_over = [source for source in tables if not tables_for(mapping, source)]
    sheets = [source for source in sources if source.format == "excel" and source not in passed_over]
    empty_sheets, note_sheets = _sheets_beside_data(sheets, mapping, settings)
    passed_over += note_sheets
    if passed_over:
        reason = "the mapping is not for them" if mapping else "no graph data"
        names = [source.file.shown for source in passed_over]
        logger.warning("passed over, as %s: %s", reason, listed(names, 5, "; "))
    left_out = {*passed_over, *empty_sheets}
    kept = [source for source in sources if source not in left_out]
    if not kept:
        return []
    if mapping is None:
        return announce(kept, settings, columns_with_roles(settings))
    return announce(kept, settings, mapping.columns, partial(_mapped_time, mapping))


class SnapshotReader:
    """`stored` is the graph that is appended to, if any."""

    def __init__(self, collector: Collector, mapper: Mapper | None, stored: Mapping[str, Snapshots]) -> None:
        self._collector = collector
        self._stored = stored
        self._mapper = mapper
        self._rdf = RdfReader(collector)
        self._fact_attributes: dict[str, None] = {}

    def read(self, sources: Sequence[SourceFile], *, needs_times: bool) -> dict[str, Snapshots]:
        """The snapshots of each side. Unless it `needs_times`, a graph without any is the snapshot 0."""
        collector = self._collector
        self._read_files(sources)
        if needs_times and collector.row_times.undated:
            raise InputError(f"{collector.row_times.undated[0]}: put a date in the file's name, or give one with --at")
        collected = collector.finish()
        graph = self._merged(collected)
        changes = {side: collected[side, Stage.CHANGES] for side in SIDES}
        replay = Replay(collector.scratch, collector.times, collector.bad, collector.types)
        replay.add_snapshots(graph, changes, self._stored)
        collector.bad.finish()
        return {side: self._between_since_and_until(graph[side]) for side in SIDES}

    def _read_files(self, sources: Sequence[SourceFile]) -> None:
        if self._mapper:
            self._mapper.read([source for source in sources if source.format in TABLE_FORMATS])
            sources = [source for source in sources if source.format not in TABLE_FORMATS]
        for source in sources:
            logger.info("reading %s", source.file.shown)
            try:
                self._read_file(source)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
                raise InputError(f"{source.file.shown}: a column's type does not suit its role ({error})") from None
        wanted = self._collector.settings.attributes
        unseen = [name for name in wanted if attribute_name(name, VERTICES) not in self._fact_attributes]
        if unseen:
            logger.warning("--attributes: no RDF or gMark file has %s", listed(unseen))

    def _read_file(self, source: SourceFile) -> None:
        """Hands the file's rows to the collector."""
        collector = self._collector
        if source.format == "dot":
            count = read_dot(source, collector)
        elif source.format not in TABLE_FORMATS:
            count = self._read_facts(source)
        elif is_change_file(source, collector):
            read_change_file(source, collector)
            return
        else:
            count = read_graph_table(source, collector)
        if not count and source.side != EDGES:
            logger.warning("%s has no rows", source.file.shown)

    def _read_facts(self, source: SourceFile) -> int:
        facts = Facts(source, self._collector, self._fact_attributes)
        if source.format in RDF_FORMATS:
            count = self._rdf.read(source, facts)
        else:
            count = read_gmark(source, self._collector, facts)
        facts.flush()
        return count

    def _readings_of_facts(self, bucket: pa.Table) -> Iterator[pa.Table]:
        for table in readings(bucket, list(self._fact_attributes)):
            yield self._collector.types[VERTICES].conformed(table, "the triples")

    def _merged(self, collected: Collected) -> dict[str, Snapshots]:
        """The rows that were ready, with those that facts and mapped rows make."""
        graph = {side: collected[side, Stage.READY] for side in SIDES}
        made = [(VERTICES, self._vertices_of_facts(collected[VERTICES, Stage.FACTS]))]
        if self._mapper:
            made += self._mapper.snapshots().items()
        for side, snapshots in made:
            for tick, parts in snapshots.items():
                graph[side].setdefault(tick, []).extend(parts)
        return graph

    def _vertices_of_facts(self, snapshots: Snapshots) -> Snapshots:
        scratch = self._collector.scratch
        spill = Spill(scratch)  # one for all snapshots, so that one is written while the next is merged
        for tick, parts in sorted(snapshots.items()):
            logger.info("assembling the vertices at %s", tick_text(tick, self._collector.times.kind))
            for bucket in scratch.buckets(parts, "id"):
                for table in self._readings_of_facts(bucket):
                    spill.add(tick, table)
            scratch.discard(parts)
        return spill.parts()

    def _between_since_and_until(self, snapshots: Snapshots) -> Snapshots:
        """In order of time, and without those that have no rows."""
        is_in_range = self._collector.is_in_range
        return {tick: parts for tick, parts in sorted(snapshots.items()) if parts and is_in_range(tick)}
