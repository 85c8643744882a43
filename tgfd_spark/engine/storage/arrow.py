"""Files through Arrow's file systems, with this process's own credentials."""

from __future__ import annotations

import os
import re
import uuid
from contextlib import suppress

import pyarrow as pa
from pyarrow import fs

from tgfd_spark.engine.runtime import scheme_of
from tgfd_spark.engine.storage.files import Stamp, WritableStorage
from tgfd_spark.engine.storage.paths import local_path, not_utf8_error, require_utf8
from tgfd_spark.errors import InputError


def _object_store(origin: str) -> tuple[fs.FileSystem, str]:
    """For 's3://lake', the file system and the prefix that it knows the bucket by."""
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
        self.is_local = scheme_of(root) in ("", "file")
        self._files = fs.LocalFileSystem()
        self._origin = ""
        self._prefix = ""
        if not self.is_local:
            self._origin = "/".join(root.split("/")[:3])  # the scheme and the bucket
            try:
                self._files, self._prefix = _object_store(self._origin)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{root}: this engine cannot reach that file system ({error})") from None

    def absolute(self, path: str) -> str:
        return "file:" + self.native(path) if self.is_local else path

    def native(self, path: str) -> str:
        """The path as Arrow's file system takes it: absolute, with no scheme."""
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
            raise not_utf8_error(error.object) from None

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
        if not self.is_local:  # an object store shows an object only once it is whole
            with self.create(path) as file:
                file.write(content)
            return
        draft = f"{path}.{uuid.uuid4().hex}.tmp"
        try:
            with self.create(draft) as file:
                file.write(content)
            self.move(draft, path)
        finally:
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
