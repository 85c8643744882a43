"""Files, wherever the engine sees them. Paths are plain text, joined with '/'."""

from __future__ import annotations

import io
import os
import re
import struct
import uuid
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import fs

from tgfd_spark.engine.runtime import scheme_of
from tgfd_spark.errors import InputError

PARQUET_TRAILER = 8
"""A Parquet file ends with its footer's length and four magic bytes."""

Stamp = tuple[int, int]
"""A file's size, and when it was last written, in microseconds."""


def join(folder: str, *names: str) -> str:
    return "/".join([folder.removesuffix("/"), *names])


def local_path(path: str) -> str:
    """The absolute path that a plain path or a `file:` URL names."""
    return os.path.abspath(re.sub(r"^file:(//(localhost)?)?(?=/)", "", path))


def require_utf8(path: str) -> str:
    """Linux allows any bytes in a name, but Arrow and the engines take text."""
    try:
        path.encode()
    except UnicodeEncodeError:
        raise _not_utf8(os.fsencode(path)) from None
    return path


def _not_utf8(path: bytes) -> InputError:
    return InputError(f"{path.decode(errors='backslashreplace')}: this path is not UTF-8; rename the file or folder")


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
        return path

    def open(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(io.BufferedReader(_Stream(self, path), self.chunk_bytes), mode="r")

    def parquet_footers(self, paths: Sequence[str]) -> list[bytes]:
        """The end of each file, from where its trailer says that the footer starts."""

        def footer(path: str) -> bytes:
            size = self.size(path)
            trailer = self.read(path, max(size - PARQUET_TRAILER, 0), PARQUET_TRAILER) if size else b""
            if len(trailer) < PARQUET_TRAILER or not trailer.endswith(b"PAR1"):
                return trailer
            length = min(struct.unpack("<I", trailer[:4])[0] + PARQUET_TRAILER, size)
            return self.read(path, size - length, length)

        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(footer, paths))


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
    def __init__(self, storage: Storage, path: str) -> None:
        self._storage, self._path = storage, path
        self._offset, self._size = 0, storage.size(path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        length = min(len(buffer), self._size - self._offset, self._storage.chunk_bytes)
        data = self._storage.read(self._path, self._offset, length) if length > 0 else b""
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


def _object_store(origin: str) -> tuple[fs.FileSystem, str]:
    uri = re.sub(r"^s3[an]:", "s3:", origin)
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT")
    if endpoint and uri.startswith("s3://"):
        # `from_uri` would ask Amazon for the region of a bucket that is not Amazon's.
        return fs.S3FileSystem(endpoint_override=endpoint, region=os.environ.get("AWS_REGION")), uri[len("s3://") :]
    files, prefix = fs.FileSystem.from_uri(uri)
    return files, prefix


class ArrowStorage(WritableStorage):
    """The local disk, or an object store, as this process sees it."""

    def __init__(self, root: str) -> None:
        require_utf8(root)
        self._prefix: str
        self.is_local = scheme_of(root) in ("", "file")
        self._origin = "" if self.is_local else "/".join(root.split("/")[:3])
        try:
            self._files, self._prefix = (fs.LocalFileSystem(), "") if self.is_local else _object_store(self._origin)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{root}: this engine cannot reach that file system ({error})") from None

    def absolute(self, path: str) -> str:
        return "file:" + self.native(path) if self.is_local else path

    def native(self, path: str) -> str:
        if self.is_local:
            return require_utf8(local_path(path))
        return self._prefix.rstrip("/") + path.removeprefix(self._origin).rstrip("/")

    def files_under(self, path: str) -> list[str]:
        return sorted(self.stamps_under(path))

    def stamps_under(self, folder: str) -> dict[str, Stamp]:
        root = self.native(folder)
        entries = [self._files.get_file_info(root)]
        if entries[0].type == fs.FileType.Directory:
            entries = self._files.get_file_info(fs.FileSelector(root, recursive=True))
        elif entries[0].type != fs.FileType.File:
            return {}
        files = (entry for entry in entries if entry.type != fs.FileType.Directory)
        try:
            return {file.path[len(root) + 1 :]: (file.size or 0, (file.mtime_ns or 0) // 1000) for file in files}
        except UnicodeDecodeError as error:
            raise _not_utf8(error.object) from None

    def names_in(self, folder: str) -> list[str]:
        selector = fs.FileSelector(self.native(folder), allow_not_found=True)
        return [entry.base_name for entry in self._files.get_file_info(selector)]

    def exists(self, path: str) -> bool:
        return bool(self._files.get_file_info(self.native(path)).type != fs.FileType.NotFound)

    def size(self, path: str) -> int:
        return self._files.get_file_info(self.native(path)).size or 0

    def open(self, path: str) -> pa.NativeFile:
        return self._files.open_input_file(self.native(path))

    def read(self, path: str, offset: int, length: int) -> bytes:
        with self.open(path) as file:
            return bytes(file.read_at(length, offset))

    def create(self, path: str) -> pa.NativeFile:
        self._make_parent(path)
        return self._files.open_output_stream(self.native(path), compression=None)

    def _make_parent(self, path: str) -> None:
        if self.is_local:
            os.makedirs(os.path.dirname(self.native(path)), exist_ok=True)

    def write(self, path: str, content: bytes) -> None:
        # An object store shows an object only once it is whole.
        draft = f"{path}.{uuid.uuid4().hex}.tmp" if self.is_local else path
        try:
            with self.create(draft) as file:
                file.write(content)
            if self.is_local:
                self.move(draft, path)
        finally:
            if self.is_local:
                self.delete(draft)

    def move(self, source: str, target: str) -> None:
        self._make_parent(target)
        self._files.move(self.native(source), self.native(target))

    def delete(self, path: str) -> None:
        native = self.native(path)
        found = self._files.get_file_info(native).type
        if found == fs.FileType.Directory:
            self._files.delete_dir(native)
        elif found == fs.FileType.File:
            self._files.delete_file(native)

    def delete_if_empty(self, folder: str) -> None:
        if self.is_local:
            with suppress(OSError):
                os.rmdir(self.native(folder))
        elif not self.files_under(folder):
            self.delete(folder)
