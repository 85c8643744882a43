"""Rows on disk, sorted by a key into Parquet files. This is what keeps a large input out of memory."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.formats.files import InputFile
from tgfd_spark.formats.tabular import read_parquet
from tgfd_spark.ingestion.cell_text import canonical_text
from tgfd_spark.ingestion.conversions import widened, with_ordinary_layouts
from tgfd_spark.ingestion.mixed_columns import has_values, split_by_type, stacked, typed

BUFFER_BYTES = 96 << 20
BUCKET_BYTES = 32 << 20
OPEN_FILES = 100
_MAX_PIECES = 5000
# A column of ids should give up its dictionary early.
_WRITING = {"dictionary_pagesize_limit": 1 << 17}


@dataclass
class Part:
    """A Parquet file, and the size of its rows in memory."""

    path: str
    rows: int = 0
    size: int = 0
    types: dict[str, pa.DataType | None] = field(default_factory=dict)
    """Of each column; None for one that holds no value."""


class Scratch:
    """A folder for shelves, and the thread that writes them while the next rows are read."""

    def __init__(self, storage: ArrowStorage, folder: str, stack: ExitStack) -> None:
        self.storage, self.folder, self._numbers = storage, folder, itertools.count()
        self.open_files = stack.enter_context(ExitStack())
        self.writing = stack.enter_context(ThreadPoolExecutor(1))

    def new_path(self) -> str:
        return join(self.folder, f"{next(self._numbers)}.parquet")

    def read(self, parts: Iterable[Part]) -> Iterator[pa.Table]:
        for part in parts:
            for rows in read_parquet(InputFile(self.storage, part.path, part.path)):
                yield with_ordinary_layouts(rows.table)

    def discard(self, parts: Iterable[Part]) -> None:
        for part in parts:
            self.storage.delete(part.path)

    def buckets(self, parts: Sequence[Part], key: str, stays_in_arrow: bool = False) -> Iterator[pa.Table]:
        """The rows in pieces that fit in memory. Those with one value of `key` are in one piece."""
        size = BUCKET_BYTES * (4 if stays_in_arrow else 1)  # rows take far more room as Python objects
        count = -(-sum(part.size for part in parts) // size)
        if count <= 1:
            yield from [typed(widened(stacked(self.read(parts))))] if parts else []
            return
        from pandas.util import hash_array  # type: ignore[import-untyped]

        shelf = Shelf(self)
        for table in self.read(parts):
            hashes = hash_array(canonical_text(table[key]).to_numpy(), categorize=False)
            shelf.add_each(range(count), (hashes % count).astype(np.int64), table)
        for bucket in shelf.parts().values():
            yield typed(widened(stacked(self.read(bucket))))
            self.discard(bucket)


class Shelf:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._parts: dict[Any, list[Part]] = {}
        self._numbers: dict[Hashable, int] = {}
        self._held: list[tuple[NDArray[np.int32], pa.Table]] = []
        self._held_bytes = self._held_rows = 0
        self._held_names: set[str] = set()
        self._writers: dict[Hashable, tuple[pq.ParquetWriter, pa.NativeFile]] = {}
        self._pending: Future[None] | None = None
        scratch.open_files.callback(self._abandon)

    @property
    def key_count(self) -> int:
        return len(self._numbers)

    def add(self, key: Hashable, table: pa.Table) -> None:
        self.add_each([key], np.zeros(len(table), np.int64), table)

    def add_each(self, keys: Sequence[Hashable], indexes: NDArray[np.int64], table: pa.Table) -> None:
        """Each row goes to the key at its index."""
        if not len(table):
            return
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys], np.int32)
        self._held.append((numbers[indexes], table))
        self._held_names.update(table.column_names)
        self._held_bytes, self._held_rows = self._held_bytes + table.nbytes, self._held_rows + len(table)
        # A column takes room in the rows that lack it, too.
        if max(self._held_bytes, 4 * self._held_rows * len(self._held_names)) > BUFFER_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._pending is not None:
            self._pending.result()
        self._pending = (
            self._scratch.writing.submit(self._write, self._held, list(self._numbers)) if self._held else None
        )
        self._held, self._held_bytes, self._held_rows, self._held_names = [], 0, 0, set()

    def _write(self, held: list[tuple[NDArray[np.int32], pa.Table]], keys: list[Hashable]) -> None:
        whole = stacked(table for _, table in held)
        # Sorting one batch at a time stays in the processor's cache, but makes a piece for each key and batch.
        batches = [numbers for numbers, _ in held]
        batches = batches if len(keys) * len(batches) <= _MAX_PIECES else [np.concatenate(batches)]
        held.clear()
        pieces: dict[int, list[pa.Table]] = defaultdict(list)
        for numbers in batches:
            table, whole = whole.slice(0, len(numbers)), whole.slice(len(numbers))
            if (numbers[1:] < numbers[:-1]).any():
                table = table.take(np.argsort(numbers.astype(np.min_scalar_type(len(keys))), kind="stable"))
            counts = np.bincount(numbers)
            starts = np.cumsum(counts) - counts
            for number in np.flatnonzero(counts).tolist():
                pieces[number].append(table.slice(starts[number], counts[number]))
        for number, tables in pieces.items():
            for table in split_by_type(widened(pa.concat_tables(tables))):
                self._append(keys[number], table)

    def _append(self, key: Hashable, table: pa.Table) -> None:
        schema = self._writers[key][0].schema if key in self._writers else None
        table = typed(table, schema)
        if schema is None or schema != table.schema:
            if schema is not None or len(self._writers) == OPEN_FILES:
                self._close(key if schema is not None else next(reversed(self._writers)))
            self._parts.setdefault(key, []).append(Part(self._scratch.new_path()))
            file = self._scratch.storage.create(self._parts[key][-1].path)
            self._writers[key] = pq.ParquetWriter(file, table.schema, **_WRITING), file
        self._writers[key][0].write_table(table)
        self._parts[key][-1].rows += len(table)
        self._parts[key][-1].size += table.nbytes
        for name, column in zip(table.column_names, table.columns, strict=True):
            self._parts[key][-1].types.setdefault(name, None)
            if has_values(column):
                self._parts[key][-1].types[name] = column.type

    def _close(self, key: Hashable) -> None:
        writer, file = self._writers.pop(key)
        with file:
            writer.close()

    def _abandon(self) -> None:
        for key in list(self._writers):
            with suppress(OSError):
                self._close(key)

    def parts(self, rekey: Callable[[Any], Any] = lambda key: key) -> dict[Any, list[Part]]:
        """Ends the writing, and gives each key's files. `rekey` may merge keys."""
        self._flush()
        self._flush()  # waits for the first
        for key in list(self._writers):
            self._close(key)
        merged: dict[Any, list[Part]] = {}
        for key, parts in self._parts.items():
            merged.setdefault(rekey(key), []).extend(parts)
        return merged


def shelved(scratch: Scratch, tables: Iterable[pa.Table]) -> list[Part]:
    shelf = Shelf(scratch)
    for table in tables:
        shelf.add(None, table)
    return shelf.parts().get(None, [])
