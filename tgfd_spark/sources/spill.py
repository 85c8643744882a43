"""Spills rows to Parquet files, sorted by a key such as their time. This is what keeps a large input out of memory."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.sources.columns.cell_text import canonical_text
from tgfd_spark.sources.columns.conversions import widened, with_ordinary_layouts
from tgfd_spark.sources.columns.mixed_columns import has_values, split_by_type, stacked, typed
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.tabular import read_parquet

BUFFER_BYTES = 96 << 20
BUCKET_BYTES = 32 << 20
OPEN_FILES = 100
_MAX_PIECES = 5000
_BYTES_OF_AN_EMPTY_CELL = 4
# A column of ids should give up its dictionary early.
_DICTIONARY_BYTES = 1 << 17


@dataclass
class Part:
    """A Parquet file, and the size of its rows in memory."""

    path: str
    rows: int = 0
    size: int = 0
    types: dict[str, pa.DataType | None] = field(default_factory=dict)
    """Of each column; None for one that holds no value."""


Snapshots = dict[int, list[Part]]
"""The files of each snapshot of the vertices, or of the edges, by its tick."""


class Scratch:
    """A folder for spilled rows, and the thread that writes them while the next rows are read."""

    def __init__(self, storage: ArrowStorage, folder: str, stack: ExitStack) -> None:
        self.storage = storage
        self.folder = folder
        self.open_files = stack.enter_context(ExitStack())
        self.writing = stack.enter_context(ThreadPoolExecutor(1))
        self._file_numbers = itertools.count()

    def new_path(self) -> str:
        return join(self.folder, f"{next(self._file_numbers)}.parquet")

    def read(self, parts: Iterable[Part]) -> Iterator[pa.Table]:
        for part in parts:
            for rows in read_parquet(InputFile(self.storage, part.path, part.path)):
                yield with_ordinary_layouts(rows.table)

    def discard(self, parts: Iterable[Part]) -> None:
        for part in parts:
            self.storage.delete(part.path)

    def _read_whole(self, parts: Sequence[Part]) -> pa.Table:
        return typed(widened(stacked(self.read(parts))))

    def buckets(self, parts: Sequence[Part], key: str, *, stays_in_arrow: bool = False) -> Iterator[pa.Table]:
        """Hash-partitions the rows by the column `key`, into tables that fit in memory. These may have mixed columns.

        Rows take far more room as Python objects, so a caller whose rows stay in Arrow gets larger tables.
        """
        if not parts:
            return
        bucket_bytes = 4 * BUCKET_BYTES if stays_in_arrow else BUCKET_BYTES
        count = math.ceil(sum(part.size for part in parts) / bucket_bytes)
        if count <= 1:
            yield self._read_whole(parts)
            return
        from pandas.util import hash_array  # type: ignore[import-untyped]

        spill = Spill(self)
        for table in self.read(parts):
            keys = canonical_text(table[key]).to_numpy(zero_copy_only=False)
            hashes = hash_array(keys, categorize=False)
            spill.add_each(range(count), (hashes % count).astype(np.int64), table)
        for bucket in spill.parts().values():
            yield self._read_whole(bucket)
            self.discard(bucket)


class _Batch(NamedTuple):
    key_numbers: NDArray[np.int32]
    """For each row, the number of its key."""
    table: pa.Table


@dataclass
class _Buffer:
    batches: list[_Batch] = field(default_factory=list)
    size: int = 0
    rows: int = 0
    names: set[str] = field(default_factory=set)

    def add(self, batch: _Batch) -> None:
        self.batches.append(batch)
        self.size += batch.table.nbytes
        self.rows += len(batch.table)
        self.names.update(batch.table.column_names)

    @property
    def is_full(self) -> bool:
        # A column takes room in the rows that lack it, too.
        return max(self.size, _BYTES_OF_AN_EMPTY_CELL * self.rows * len(self.names)) > BUFFER_BYTES


def _pieces_by_key(batches: list[_Batch], key_count: int) -> dict[int, list[pa.Table]]:
    """For each key's number, its rows in tables of one schema. Empties `batches`, to free their memory."""
    rest = stacked(batch.table for batch in batches)
    runs = [batch.key_numbers for batch in batches]
    batches.clear()
    # Sorting one batch at a time stays in the processor's cache, but makes a piece for each key and batch.
    if key_count * len(runs) > _MAX_PIECES:
        runs = [np.concatenate(runs)]
    pieces = defaultdict(list)
    for numbers in runs:
        table = rest.slice(0, len(numbers))
        rest = rest.slice(len(numbers))
        is_sorted = (numbers[:-1] <= numbers[1:]).all()
        if not is_sorted:
            narrow_numbers = numbers.astype(np.min_scalar_type(key_count))  # these sort faster
            table = table.take(np.argsort(narrow_numbers, kind="stable"))
        counts = np.bincount(numbers)
        starts = np.cumsum(counts) - counts
        for number in np.flatnonzero(counts).tolist():
            pieces[number].append(table.slice(starts[number], counts[number]))
    return pieces


class _OpenFile:
    def __init__(self, scratch: Scratch, schema: pa.Schema) -> None:
        self.schema = schema
        self.part = Part(scratch.new_path(), types=dict.fromkeys(schema.names))
        self._file = scratch.storage.create(self.part.path)
        self._writer = pq.ParquetWriter(self._file, schema, dictionary_pagesize_limit=_DICTIONARY_BYTES)

    def write(self, table: pa.Table) -> None:
        self._writer.write_table(table)
        self.part.rows += len(table)
        self.part.size += table.nbytes
        for name, column in zip(table.column_names, table.columns, strict=True):
            if has_values(column):
                self.part.types[name] = column.type

    def close(self) -> None:
        with self._file:
            self._writer.close()


class Spill:
    """Takes rows under keys, and in the end gives each key's files. The rows of a key may change their order."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._key_numbers: dict[Hashable, int] = {}
        self._buffer = _Buffer()
        self._pending_write: Future[None] | None = None
        self._open_files: dict[Hashable, _OpenFile] = {}
        self._parts: dict[Any, list[Part]] = defaultdict(list)
        scratch.open_files.callback(self._abandon)

    @property
    def key_count(self) -> int:
        return len(self._key_numbers)

    def add(self, key: Hashable, table: pa.Table) -> None:
        self.add_each([key], np.zeros(len(table), np.int64), table)

    def add_each(self, keys: Sequence[Hashable], indexes: NDArray[np.int64], table: pa.Table) -> None:
        """Row `i` goes to the key `keys[indexes[i]]`."""
        if not len(table):
            return
        numbers = [self._key_numbers.setdefault(key, self.key_count) for key in keys]
        self._buffer.add(_Batch(np.array(numbers, np.int32)[indexes], table))
        if self._buffer.is_full:
            self._start_writing()

    def _finish_writing(self) -> None:
        if self._pending_write is not None:
            self._pending_write.result()
            self._pending_write = None

    def _start_writing(self) -> None:
        self._finish_writing()
        if self._buffer.batches:
            keys = list(self._key_numbers)
            self._pending_write = self._scratch.writing.submit(self._write, self._buffer.batches, keys)
            self._buffer = _Buffer()

    def _write(self, batches: list[_Batch], keys: list[Hashable]) -> None:
        for number, pieces in _pieces_by_key(batches, len(keys)).items():
            for table in split_by_type(widened(pa.concat_tables(pieces))):
                self._append(keys[number], table)

    def _append(self, key: Hashable, table: pa.Table) -> None:
        """To the key's open file, or to a new one if the columns differ."""
        file = self._open_files.get(key)
        table = typed(table, like=file.schema if file else None)
        if file and file.schema != table.schema:
            self._open_files.pop(key).close()
        if key not in self._open_files:
            if len(self._open_files) == OPEN_FILES:
                _, newest = self._open_files.popitem()
                newest.close()
            self._open_files[key] = _OpenFile(self._scratch, table.schema)
            self._parts[key].append(self._open_files[key].part)
        self._open_files[key].write(table)

    def _abandon(self) -> None:
        for key in list(self._open_files):
            with suppress(OSError):
                self._open_files.pop(key).close()

    def parts(self, rekey: Callable[[Any], Any] = lambda key: key) -> dict[Any, list[Part]]:
        """Ends the writing, and gives each key's files. `rekey` may merge keys."""
        self._start_writing()
        self._finish_writing()
        for key in list(self._open_files):
            self._open_files.pop(key).close()
        merged: dict[Any, list[Part]] = {}
        for key, parts in self._parts.items():
            merged.setdefault(rekey(key), []).extend(parts)
        return merged


def spilled(scratch: Scratch, tables: Iterable[pa.Table]) -> list[Part]:
    spill = Spill(scratch)
    for table in tables:
        spill.add(None, table)
    return spill.parts().get(None, [])
