"""Files through classic Spark's own Hadoop file systems, which hold the cluster's credentials."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from typing import Any

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.files import Stamp, WritableStorage

# Java takes no keyword arguments.
_RECURSIVE = True
_NOT_RECURSIVE = False


class HadoopStorage(WritableStorage):
    def __init__(self, runtime: Runtime, root: str) -> None:
        self._path = runtime.jvm.org.apache.hadoop.fs.Path
        self._files = self._path(root).getFileSystem(runtime.spark._jsparkSession.sessionState().newHadoopConf())

    def absolute(self, path: str) -> str:
        return str(self._files.makeQualified(self._path(path)).toString())

    def _entries(self, path: str) -> Iterator[tuple[str, Any]]:
        """Each file below `path`: its relative name and its FileStatus."""
        if self.exists(path):
            root = self.absolute(path)
            entries = self._files.listFiles(self._path(path), _RECURSIVE)
            while entries.hasNext():
                entry = entries.next()
                yield entry.getPath().toString()[len(root) + 1 :], entry

    def files_under(self, path: str) -> list[str]:
        return sorted(name for name, _ in self._entries(path))

    def stamps_under(self, folder: str) -> dict[str, Stamp]:
        return {name: (entry.getLen(), entry.getModificationTime() * 1000) for name, entry in self._entries(folder)}

    def names_in(self, folder: str) -> list[str]:
        entries = self._files.listStatus(self._path(folder)) if self.exists(folder) else ()
        return [entry.getPath().getName() for entry in entries]

    def exists(self, path: str) -> bool:
        return bool(self._files.exists(self._path(path)))

    def size(self, path: str) -> int:
        return int(self._files.getFileStatus(self._path(path)).getLen())

    def read(self, path: str, offset: int, length: int) -> bytes:
        stream = self._files.open(self._path(path))
        try:
            stream.seek(offset)
            return bytes(stream.readNBytes(length))
        finally:
            stream.close()

    def write(self, path: str, content: bytes) -> None:
        draft = f"{path}.{uuid.uuid4().hex}.tmp"
        stream = self._files.create(self._path(draft))
        try:
            stream.write(bytearray(content))
        finally:
            stream.close()
        self.move(draft, path)

    def move(self, source: str, target: str) -> None:
        destination: Any = self._path(target)
        self._files.mkdirs(destination.getParent())
        self._files.delete(destination, _NOT_RECURSIVE)
        if not self._files.rename(self._path(source), destination):
            raise OSError(f"cannot move {source} to {target}")

    def delete(self, path: str) -> None:
        self._files.delete(self._path(path), _RECURSIVE)

    def delete_if_empty(self, folder: str) -> None:
        if self.exists(folder) and len(self._files.listStatus(self._path(folder))) == 0:
            self._files.delete(self._path(folder), _NOT_RECURSIVE)
