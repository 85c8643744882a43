"""The file that `--junit` names."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.engine.runtime import Runtime, scheme_of
from tgfd_spark.engine.storage import ArrowStorage, WritableStorage
from tgfd_spark.engine.storage.locations import for_reading
from tgfd_spark.errors import InputError
from tgfd_spark.results.report.contents import Contents
from tgfd_spark.results.report.junit import junit_xml

_OPENING_BYTES = 4096


def _storage_for(runtime: Runtime, path: str) -> WritableStorage:
    """A plain path is on this machine whatever the engine, because that is where a CI system looks."""
    if scheme_of(path):
        storage, _ = for_reading(runtime, path)
        if isinstance(storage, WritableStorage):
            return storage
    return ArrowStorage(path)


class JUnitFile:
    """Building one raises if the file could not be written, so that no run is spent first."""

    def __init__(self, runtime: Runtime, path: str) -> None:
        if not path:
            raise InputError("--junit: the path is empty")
        self._path = path
        self._storage = _storage_for(runtime, path)
        with self._as_input_error():
            self._refuse_other_files()
            if isinstance(self._storage, ArrowStorage) and self._storage.is_local:
                os.makedirs(os.path.dirname(self._storage.native(path)), exist_ok=True)

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self._path}: cannot write the JUnit file: {error.strerror or error}") from None

    def _refuse_other_files(self) -> None:
        storage = self._storage
        path = self._path
        if path.endswith("/") or (storage.exists(path) and storage.files_under(path) != [""]):
            raise InputError(f"{path}: --junit takes the name of a file, not of a folder")
        size = storage.size(path) if storage.exists(path) else 0
        if size and b"<testsuite" not in storage.read(path, 0, min(size, _OPENING_BYTES)):
            raise InputError(f"{path}: this is not a JUnit file, so --junit will not replace it")

    def write(self, contents: Contents) -> None:
        with self._as_input_error():
            self._refuse_other_files()
            self._storage.write(self._path, junit_xml(contents))
