"""The corrected copy of Parquet files, made by this process, because Spark cannot write many of Parquet's types.

A file in a snapshot's folder that has no change is copied byte for byte. Any other is written again in its own types.
"""

from __future__ import annotations

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from tgfd_spark.cleaning.changes import TableChanges
from tgfd_spark.cleaning.copying.arrow_types import in_utc
from tgfd_spark.cleaning.copying.cell_edits import Edit, Editor, with_column
from tgfd_spark.cleaning.copying.common_schema import as_one_frame
from tgfd_spark.cleaning.copying.parquet_files import LocalParquet
from tgfd_spark.cleaning.copying.snapshots import Snapshots
from tgfd_spark.cleaning.marked_text import unmarked
from tgfd_spark.engine.parquet import ParquetFile
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.storage import Storage, join
from tgfd_spark.engine.storage.transfer import downloaded, upload
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.rules.value_types import Kind


def _edits(changes: TableChanges, snapshots: Snapshots) -> dict[int, list[Edit]]:
    """By their snapshot's tick."""
    stored_names = changes.table.stored_names
    texts = [unmarked("value").alias("value"), unmarked("suggested").alias("suggested")]
    edits = defaultdict(list)
    for row in changes.rows.select("change", "pos", "target", *changes.keys.values(), *texts).collect():
        column = stored_names[row.target]
        keys = [(stored_names[role], row[name]) for role, name in changes.keys.items()]
        edits[snapshots.ticks[row.pos]].append(Edit(row.change, column, row.suggested, (*keys, (column, row.value))))
    return dict(edits)


def _types_with_values(file: ParquetFile) -> dict[str, pa.DataType]:
    """By the table's names."""
    names = {own: name for name, own in file.renamed}
    types = dict(file.columns) | {name: pa.string() for name, _ in file.partition}
    return {names.get(own, own): arrow for own, arrow in types.items() if not pa.types.is_null(arrow)}


def _rows_at(rows: pa.Table, positions: pa.Array) -> pa.Table:
    try:
        return rows.take(positions)
    except pa.ArrowNotImplementedError:  # for columns of views
        return pa.concat_tables(rows.slice(position, 1) for position in positions.to_pylist()).combine_chunks()


def _time_texts(times: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(times.type):
        times = times.cast(pa.timestamp(times.type.unit))  # in UTC
    return times.cast(pa.string())


class FileCopy:
    """It holds the changes, and reads the table's files when it is asked for rows or to write."""

    def __init__(self, table: ParquetTable, changes: TableChanges, snapshots: Snapshots, work: Workspace) -> None:
        self._table = table
        self._snapshots = snapshots
        self._work = work
        self._edits = _edits(changes, snapshots)
        self._newest_types = dict.fromkeys(table.stored_names.values(), pa.string())
        for file in table.files:
            self._newest_types |= _types_with_values(file)
        texts = [name for name, value in table.columns.items() if value.kind is Kind.TEXT]
        self._compared_as_text = {table.stored_names[name] for name in texts}

    def _editor(self, file: ParquetFile) -> Editor:
        own = _types_with_values(file)
        types_elsewhere = {name: arrow for name, arrow in self._newest_types.items() if name not in own}
        return Editor(dict(file.renamed), types_elsewhere, self._compared_as_text)

    def _folder_tick(self, file: ParquetFile) -> int | None:
        """None if `t` is a column of the file."""
        text = dict(file.partition).get(file.own_name(self._table.time_column))
        return None if text is None else self._snapshots.tick_of(text)

    def _files(self) -> Iterator[ParquetFile]:
        for file in self._table.files:
            tick = self._folder_tick(file)
            if tick is None or self._snapshots.includes(tick):
                yield file

    def _by_snapshot(self, file: ParquetFile, rows: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        folder_tick = self._folder_tick(file)
        if folder_tick is not None:
            yield folder_tick, rows
            return
        times = _time_texts(rows[file.own_name(self._table.time_column)])
        numbered = pa.table({"time": times, "row": pc.cumulative_sum(pa.repeat(1, rows.num_rows), start=-1)})
        groups = numbered.group_by("time", use_threads=False).aggregate([("row", "list")])
        for text, positions in zip(groups["time"].to_pylist(), groups["row_list"], strict=True):
            tick = self._snapshots.tick_of(text)
            if self._snapshots.includes(tick):
                yield tick, _rows_at(rows, positions.values)

    def _parts(self, file: ParquetFile, parquet: LocalParquet) -> Iterator[tuple[int, pa.Table]]:
        """The file's rows in parts of one tick each, with a column of text for each `name=value` folder above it."""
        for rows in parquet.tables():
            for name, text in file.partition:
                rows = with_column(rows, name, pa.repeat(pa.scalar(text, pa.string()), rows.num_rows))
            yield from self._by_snapshot(file, rows)

    def _edits_that_may_be_in(self, file: ParquetFile) -> Mapping[int, Sequence[Edit]]:
        tick = self._folder_tick(file)
        return self._edits if tick is None else {tick: self._edits.get(tick, [])}

    def _misfits_in(self, file: ParquetFile) -> Iterator[Edit]:
        editor = self._editor(file)
        types = self._newest_types | _types_with_values(file)
        doubtful = defaultdict(list)
        for tick, edits in self._edits_that_may_be_in(file).items():
            for edit in edits:
                if not editor.fits(edit.column, edit.suggested, _as_written(file, edit.column, types[edit.column])):
                    doubtful[tick].append(edit)
        if not doubtful:
            return
        # Their rows may be in other files, of other types.
        with downloaded(self._table.runtime, self._table.storage, file.path) as local:
            for tick, rows in self._parts(file, LocalParquet(local, file.int96)):
                for by_row in editor.find(rows, doubtful[tick]).values():
                    yield from by_row.values()

    def misfits(self) -> set[str]:
        """Each `change` whose suggestion does not fit the type of its cell, in the cell's own file."""
        found: set[str] = set()
        for file in self._files():
            found.update(edit.change for edit in self._misfits_in(file))
        return found

    def _patched_parts(
        self, file: ParquetFile, parquet: LocalParquet, applied: set[Edit]
    ) -> Iterator[tuple[int, pa.Table]]:
        """As `_parts`, with the changes in them. These are added to `applied`."""
        editor = self._editor(file)
        for tick, rows in self._parts(file, parquet):
            found = editor.find(rows, self._edits.get(tick, []))
            for by_row in found.values():
                applied.update(by_row.values())
            yield tick, editor.apply(rows, found)

    def _require_all(self, applied: set[Edit]) -> None:
        missed = sum(map(len, self._edits.values())) - len(applied)
        if missed:
            raise InputError(
                f"{self._table.where}: the cells of {missed:,} change(s) are not in the files. "
                "Were these written to while repair ran?"
            )

    def as_frame(self) -> DataFrame:
        def tables() -> Iterator[tuple[ParquetFile, pa.Table]]:
            applied: set[Edit] = set()
            for file in self._files():
                with downloaded(self._table.runtime, self._table.storage, file.path) as local:
                    for _, rows in self._patched_parts(file, LocalParquet(local, file.int96), applied):
                        yield file, rows
            self._require_all(applied)

        return as_one_frame(self._table, tables(), self._work)

    def _is_untouched(self, file: ParquetFile, local: str) -> bool:
        """Whether the file can go into its snapshot's folder as it is."""
        tick = self._folder_tick(file)
        if tick is None or len(file.partition) > 1:
            return False
        if tick not in self._edits:
            return True
        parts = self._parts(file, LocalParquet(local, file.int96))
        return not any(self._editor(file).find(rows, self._edits[tick]) for _, rows in parts)

    def _copies(self, file: ParquetFile, applied: set[Edit], lost: dict[str, str]) -> Iterator[tuple[int, str]]:
        """Local files that replace `file`, each with its tick. One lasts until the next is asked for."""
        with downloaded(self._table.runtime, self._table.storage, file.path) as local:
            folder_tick = self._folder_tick(file)
            if folder_tick is not None and self._is_untouched(file, local):
                yield folder_tick, local
                return
            parquet = LocalParquet(local, file.int96)
            lost |= parquet.types_lost_in_writing()
            with tempfile.TemporaryDirectory(prefix="tgfd-") as folder:
                draft = os.path.join(folder, "draft.parquet")
                for tick, rows in self._patched_parts(file, parquet, applied):
                    parquet.write(rows.drop_columns(file.own_name(self._table.time_column)), draft)
                    yield tick, draft

    def write(self, storage: Storage, folder: str) -> None:
        """A folder for each snapshot."""
        applied: set[Edit] = set()
        lost_types: dict[str, str] = {}
        time_column = quote(self._table.time_column, safe=" ")
        number = 0
        for file in self._files():
            for tick, local in self._copies(file, applied, lost_types):
                snapshot = f"{time_column}={quote(self._snapshots.spelling(tick), safe=' ')}"
                upload(self._table.runtime, local, storage, join(folder, snapshot, f"part-{number:05}.parquet"))
                number += 1
        self._require_all(applied)
        for column, what_happens in lost_types.items():
            logger.warning(
                "%s: column %r, in the files that were rewritten: %s", self._table.where, column, what_happens
            )


def _as_written(file: ParquetFile, column: str, arrow: pa.DataType) -> pa.DataType:
    """INT96 reaches years that Arrow's name for it, nanoseconds, does not."""
    return in_utc(arrow) if file.own_name(column) in file.int96 else arrow
