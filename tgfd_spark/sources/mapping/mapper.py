"""The steps from tables to mapped rows, in order: replay logs, open, screen, and place in time."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame

from tgfd_spark.engine.temporary import temporary_folder
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.history.table_logs import replayed
from tgfd_spark.sources.mapping import bad_rows
from tgfd_spark.sources.mapping.engine_inputs import EngineInputs, shape_for_engine
from tgfd_spark.sources.mapping.headers import Headers, is_for
from tgfd_spark.sources.mapping.inputs import Input
from tgfd_spark.sources.mapping.mapped_rows import MappedRows
from tgfd_spark.sources.mapping.model import GraphMapping, IdForm, TableMapping
from tgfd_spark.sources.mapping.placing import placed, time_texts
from tgfd_spark.sources.mapping.screening import Screening
from tgfd_spark.sources.mapping.snapshots import SnapshotWriter
from tgfd_spark.sources.mapping.staging import Staging
from tgfd_spark.sources.mapping.stored_spellings import StoredSpellings
from tgfd_spark.sources.sides import SIDES, VERTICES
from tgfd_spark.sources.source_file import REPLAYED, SourceFile
from tgfd_spark.sources.spill import Snapshots

# The embedded engine runs in the driver anyway, and plans slowly for a scan of each of many dated files.
_MOST_EMBEDDED_SCANS = 200


class Mapper:
    """`stored` is the graph that `ingest` appends to.

    With `keeps_types`, the driver reads Parquet too: `ingest` writes types that the engine does not have.
    """

    def __init__(
        self,
        mapping: GraphMapping,
        collector: Collector,
        work: Workspace,
        *,
        stored: Mapping[str, Snapshots] | None = None,
        keeps_types: bool = False,
    ) -> None:
        self.mapping = mapping
        self._work = work
        self._collector = collector
        self._keeps_types = keeps_types
        self._is_appending = bool(stored and stored[VERTICES])
        self._headers = Headers()
        self._spellings = StoredSpellings(collector.scratch, stored or {})
        self._engine_inputs = EngineInputs(collector, self._headers, work)
        self._screening = Screening(mapping, work.runtime)
        self._inputs: list[Input] = []

    @property
    def settings(self) -> dict[str, str]:
        """The session settings that reading needs."""
        return self._engine_inputs.settings

    def read(self, sources: Sequence[SourceFile], frames: Sequence[tuple[SourceFile, DataFrame]] = ()) -> None:
        """Opens all tables, and tells the collector of their times and bad rows."""
        opened = {}
        for table in self.mapping.tables:
            own = [source for source in sources if is_for(table, source)]
            opened[table] = self._opened(table, self._replayed(table, own))
            for source, frame in frames:
                if is_for(table, source):
                    opened[table].append(self._engine_inputs.of_frame(table, source, frame))
        self._headers.report(self.mapping)
        with self._work.runtime.working(self.settings):
            for table, inputs in opened.items():
                self._inputs += self._without_bad_rows(table, inputs)
            self._screening.report(self._inputs)
        for rows in self._inputs:
            self._collector.note_mapped_times(time_texts(rows), rows.where)

    def rows(self) -> dict[str, MappedRows]:
        """Of each side. Call after `Collector.finish`."""
        with self._work.runtime.working(self.settings):
            inputs = [placed(rows, self._collector, self._work) for rows in self._inputs]
        return {side: MappedRows(self.mapping, inputs, side) for side in SIDES}

    def snapshots(self) -> dict[str, Snapshots]:
        """The same rows as Parquet files, for `ingest`."""
        collector = self._collector
        ticks = list(filter(collector.is_in_range, collector.grid))
        writers = {
            side: SnapshotWriter(rows, collector, self._work, is_appending=self._is_appending)
            for side, rows in self.rows().items()
        }
        return {side: writer.write(ticks) for side, writer in writers.items()}

    def _replayed(self, table: TableMapping, sources: Sequence[SourceFile]) -> list[SourceFile]:
        """A change log gives way to the whole table at each time. Its key is the id of the one vertex that it makes."""
        made = [vertex for vertex in table.vertices if not vertex.is_reference]
        key = []
        if len(made) == 1 and made[0].id_form is not IdForm.EACH:
            for part in made[0].id_parts:
                key += part.columns
        return replayed(
            sources,
            self._collector.settings,
            os.path.join(temporary_folder(), f"replayed-{uuid.uuid4().hex}"),
            key=key,
            time_column=table.time[0].choices[0] if len(table.time) == 1 else None,
            wanted=table.columns,
            bad=self._collector.bad,
            is_appended=self._is_appending,
        )

    def _staged(self, table: TableMapping, sources: Sequence[SourceFile]) -> list[Input]:
        if not sources:
            return []
        return Staging(table, self._collector, self._headers, self._spellings).inputs(sources, self._work)

    def _opened(self, table: TableMapping, sources: Sequence[SourceFile]) -> list[Input]:
        # A replayed log is on the driver's disk, which a cluster does not see.
        is_replayed = any(source.time_option == REPLAYED for source in sources)
        needs_driver = self._keeps_types or is_replayed or bool(self._collector.settings.reading.decimal_comma)
        scans = {(source.time, source.partition) for source in sources}
        if needs_driver or (self._work.runtime.is_sail and len(scans) > _MOST_EMBEDDED_SCANS):
            return self._staged(table, sources)
        shapes = {}
        for source in sources:
            if shape := shape_for_engine(source):
                shapes[source] = shape
        others = [source for source in sources if source not in shapes]
        return [*self._staged(table, others), *self._engine_inputs.of_parquet(table, shapes)]

    def _without_bad_rows(self, table: TableMapping, inputs: Sequence[Input]) -> list[Input]:
        if not inputs:
            return []
        counts = self._screening.count_bad_rows(inputs)
        good = [rows for rows, count in zip(inputs, counts, strict=True) if not count]
        faulty = [rows for rows, count in zip(inputs, counts, strict=True) if count]
        if not faulty:
            return good
        if self._collector.settings.reading.bad_rows in (None, "stop") and faulty[0].sources:
            # The run will stop, and only the driver can tell the number of a row in a Parquet file.
            return self._without_bad_rows(table, self._staged(table, faulty[0].sources))
        bad_rows.report(faulty, sum(counts), self._collector.bad)
        for rows in faulty:
            good.append(replace(rows, frame=rows.frame.where(f"{bad_rows.fault_number(rows)} IS NULL")))
        return good
