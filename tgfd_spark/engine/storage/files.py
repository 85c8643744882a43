"""What every kind of storage can do."""

from __future__ import annotations

import io
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

PARQUET_TRAILER = 8
"""A Parquet file ends with its footer's length and four magic bytes."""

Stamp = tuple[int, int]
"""A file's size, and when it was last written, in microseconds."""


class Storage(ABC):
    """Reads files."""

    chunk_bytes = 1 << 24

    @abstractmethod
    def files_under(self, path: str) -> list[str]:
        """The files below a folder, relative to it; [''] for a file; [] for nothing."""

    @abstractmethod
    def stamps_under(self, folder: str) -> dict[str, Stamp]:
        """The same files, each with its size and time."""

    @abstractmethod
    def exists(self, path: str) -> bool: ...

    @abstractmethod
    def size(self, path: str) -> int: ...

    @abstractmethod
    def read(self, path: str, offset: int, length: int) -> bytes: ...

    def is_file(self, path: str) -> bool:
        return self.files_under(path) == [""]

    def absolute(self, path: str) -> str:
        """The path as the engine should be given it."""
        return path

    def open(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(io.BufferedReader(_Stream(self, path), self.chunk_bytes), mode="r")

    def parquet_footers(self, paths: Sequence[str]) -> list[bytes]:
        """The end of each file, from where its trailer says that the footer starts."""
        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(self._parquet_footer, paths))

    def _parquet_footer(self, path: str) -> bytes:
        size = self.size(path)
        if not size:
            return b""
        trailer = self.read(path, max(size - PARQUET_TRAILER, 0), PARQUET_TRAILER)
        if len(trailer) < PARQUET_TRAILER or not trailer.endswith(b"PAR1"):
            return trailer
        footer_length = int.from_bytes(trailer[:4], "little")
        length = min(footer_length + PARQUET_TRAILER, size)
        return self.read(path, size - length, length)


class WritableStorage(Storage):
    """Also writes, moves and deletes them."""

    @abstractmethod
    def write(self, path: str, content: bytes) -> None:
        """Readers see the old content or the new, never a part."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """In place of a file that is there."""

    @abstractmethod
    def names_in(self, folder: str) -> list[str]:
        """The files and folders right below a folder."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """Deletes a file, or a folder with all that it holds, if it is there."""

    @abstractmethod
    def delete_if_empty(self, folder: str) -> None: ...


class _Stream(io.RawIOBase):
    """A file to be read from start to end, made from `Storage.read`."""

    def __init__(self, storage: Storage, path: str) -> None:
        self._storage = storage
        self._path = path
        self._size = storage.size(path)
        self._offset = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        length = min(len(buffer), self._size - self._offset, self._storage.chunk_bytes)
        data = self._storage.read(self._path, self._offset, length) if length > 0 else b""
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)
