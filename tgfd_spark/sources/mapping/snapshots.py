"""Has the engine write mapped rows as the Parquet files of snapshots, for `ingest`.

The engine carries every attribute as the text that `typed_text` made of it, so no value changes on the way. Where the
sources had types, the driver gives them back afterwards.
"""

from __future__ import annotations

import logging
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.engine.storage.partitions import is_data_file, partition_of
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.columns.distinct_rows import distinct_given
from tgfd_spark.sources.columns.mixed_columns import mixed, variants_of
from tgfd_spark.sources.formats.rows import Column
from tgfd_spark.sources.mapping.cells import NO_TEXT, Cell
from tgfd_spark.sources.mapping.mapped_rows import MappedRows
from tgfd_spark.sources.mapping.typed_text import decoded
from tgfd_spark.sources.sides import KEYS
from tgfd_spark.sources.spill import Part, Snapshots, Spill, spilled

logger = logging.getLogger("tgfd_spark")

# Each snapshot that is being written takes memory.
_SNAPSHOTS_AT_ONCE = 64
# A column of ids should give up its dictionary early, which halves the time.
_WRITING = {"dictionary_page_size_limit": "65536", "statistics_enabled": "chunk", "max_row_group_size": "65536"}
_TIME = "t"
_MOST_REPEATS = 2000


def _without_repeats(rows: DataFrame) -> DataFrame:
    """Like `distinct`, for rows that seldom repeat. That would hold all rows in memory, and this only their hashes."""
    row_hash = F.xxhash64(*rows.columns)
    counts = rows.groupBy(row_hash.alias("hash")).count()
    repeated = [row["hash"] for row in counts.where("count > 1").limit(_MOST_REPEATS + 1).collect()]
    if not repeated:
        return rows
    if len(repeated) > _MOST_REPEATS:
        return rows.distinct()
    may_repeat = row_hash.isin(repeated)
    return union_all([rows.where(~may_repeat), rows.where(may_repeat).distinct()])


@dataclass(frozen=True)
class _Attribute:
    """If it has several types, each text starts with the number of its own, as in `1:2.5`."""

    files: dict[pa.DataType, str]
    """For each of its types, a file that has it."""

    @classmethod
    def of(cls, cells: Sequence[tuple[Cell, str]]) -> _Attribute:
        files: dict[pa.DataType, str] = {}
        for cell, where in cells:
            files.setdefault(cell.arrow, where)
        return cls(files)

    @property
    def is_text(self) -> bool:
        return self.files.keys() <= {pa.string()}

    def read(self, cell: Cell) -> str:
        if not cell.has_values:
            return NO_TEXT
        if len(self.files) == 1:
            return cell.exact
        return f"concat('{list(self.files).index(cell.arrow)}:', {cell.exact})"

    def variants(self, texts: Column) -> Iterator[tuple[Column, str]]:
        """For each type, the values that have it, and the name of a file."""
        for number, (type_, file) in enumerate(self.files.items()):
            own = texts
            if len(self.files) > 1:
                start = f"{number}:"
                own = pc.if_else(pc.starts_with(texts, start), pc.utf8_slice_codeunits(texts, len(start)), None)
            yield decoded(own, type_), file


class SnapshotWriter:
    """For one side. `work` is a folder on this machine."""

    def __init__(self, rows: MappedRows, collector: Collector, work: Workspace, *, is_appending: bool) -> None:
        self._rows = rows
        self._work = work
        self._scratch = collector.scratch
        self._types = collector.types[rows.side]
        self._keys = KEYS[rows.side]
        self._attributes = {name: _Attribute.of(cells) for name, cells in rows.cells().items()}
        self._is_appending = is_appending

    def write(self, ticks: Sequence[int]) -> Snapshots:
        snapshots: Snapshots = {}
        for start in range(0, len(ticks), _SNAPSHOTS_AT_ONCE):
            logger.info("assembling the %s", self._rows.side)
            stamps = {tick: tick for tick in ticks[start : start + _SNAPSHOTS_AT_ONCE]}
            readers = {name: attribute.read for name, attribute in self._attributes.items()}
            frames = list(self._rows.frames(readers, stamps, thinned=_without_repeats))
            if frames:
                snapshots |= self._written(union_all(frames))
        is_text = all(attribute.is_text for attribute in self._attributes.values())
        if is_text and not self._is_appending and self._names_suit_the_engine:
            self._note_text_types()
            return snapshots
        return {tick: self._typed(parts) for tick, parts in snapshots.items()}

    @property
    def _names(self) -> list[str]:
        return [*self._keys, "label", *self._attributes]

    @property
    def _names_suit_the_engine(self) -> bool:
        """It takes `Name` and `name` for one column."""
        names = [_TIME, *self._names]
        return len({name.lower() for name in names}) == len(names)

    def _written(self, rows: DataFrame) -> Snapshots:
        if self._names_suit_the_engine:
            rows = rows.toDF(_TIME, *self._names)
        folder = self._work.new_folder()
        rows.write.options(**_WRITING).parquet(self._work.runtime.write_location(folder), partitionBy=_TIME)
        storage = ArrowStorage(folder)
        snapshots: Snapshots = {}
        for file in filter(is_data_file, storage.files_under(folder)):
            ((_, tick),) = partition_of(file)
            snapshots.setdefault(int(tick or ""), []).append(self._adopted(storage.native(join(folder, file))))
        return snapshots

    def _adopted(self, path: str) -> Part:
        """Moves one of the engine's files among the spilled ones."""
        metadata = pq.read_metadata(path)
        size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
        part = Part(self._scratch.new_path(), metadata.num_rows, size, dict.fromkeys(self._names, pa.string()))
        storage = self._scratch.storage
        if storage.is_local:
            storage.move(path, part.path)
        else:
            with open(path, "rb") as source, storage.create(part.path) as target:
                shutil.copyfileobj(source, target)
        return part

    def _note_text_types(self) -> None:
        """Files of other kinds may be read in the same run, and their columns must agree with these."""
        names = [*self._keys, *(name for name, attribute in self._attributes.items() if attribute.files)]
        self._types.conformed(pa.table(dict.fromkeys(names, pa.array([""]))), "the mapped tables")

    def _with_types(self, texts: pa.Table) -> pa.Table:
        texts = texts.rename_columns(self._names)
        keys = self._types.conformed(texts.select([*self._keys, "label"]), "the mapped tables")
        columns = dict(zip(keys.column_names, keys.columns, strict=True))
        for name, attribute in self._attributes.items():
            variants = []
            for column, file in attribute.variants(texts[name]):
                for variant in variants_of(column):
                    variants += variants_of(self._types.conformed(pa.table({name: variant}), file)[name])
            columns[name] = mixed(variants) if len(variants) > 1 else (variants or [pa.nulls(len(texts))])[0]
        return pa.table(columns)

    def _typed(self, parts: list[Part]) -> list[Part]:
        """The same rows with their attributes in the sources' types, or in those of the graph that is appended to."""
        scratch = self._scratch
        typed = spilled(scratch, map(self._with_types, scratch.read(parts)))
        scratch.discard(parts)
        if all(len(attribute.files) < 2 for attribute in self._attributes.values()):
            return typed
        # Rows that differed only in type, as 7 and 7.0 do, are one row.
        spill = Spill(scratch)
        for bucket in scratch.buckets(typed, self._keys[0], stays_in_arrow=True):
            spill.add(None, distinct_given(bucket, self._keys[0]))
        scratch.discard(typed)
        return spill.parts().get(None, [])
