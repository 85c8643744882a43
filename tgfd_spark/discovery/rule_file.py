"""The file that `--out` names."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.engine.runtime import Runtime, scheme_of
from tgfd_spark.engine.storage import ArrowStorage, WritableStorage
from tgfd_spark.engine.storage.locations import for_reading
from tgfd_spark.errors import InputError


class RuleFileOut:
    """Building one raises if the file could not be written, so that no search is spent first.

    A plain path is on this machine whatever the engine, because that is where a person will edit it.
    """

    def __init__(self, runtime: Runtime, path: str, may_replace: bool) -> None:
        if not path:
            raise InputError("--out: the path is empty")
        remote = for_reading(runtime, path)[0] if scheme_of(path) else None
        self._storage = remote if isinstance(remote, WritableStorage) else ArrowStorage(path)
        self._path = path
        self._may_replace = may_replace
        with self._as_input_error():
            if path.endswith("/") or (self._storage.exists(path) and self._storage.files_under(path) != [""]):
                raise InputError(f"{path}: --out takes the name of a file, not of a folder")
            if self._is_taken(path):
                raise InputError(f"{path}: this file is there already; choose another name, or replace it with --force")
            if isinstance(self._storage, ArrowStorage) and self._storage.is_local:
                folder = os.path.dirname(self._storage.native(path))
                os.makedirs(folder, exist_ok=True)
                if not os.access(folder, os.W_OK):
                    raise PermissionError("its folder is read-only")

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self._path}: cannot write the rule file: {error.strerror or error}") from None

    def _is_taken(self, path: str) -> bool:
        return not self._may_replace and self._storage.exists(path) and self._storage.size(path) > 0

    def write(self, text: str) -> str:
        """Gives the path written, which is a neighbour if a file has taken the name in the meantime."""
        path = self._path
        with self._as_input_error():
            while self._is_taken(path):
                path += ".new"
            self._storage.write(path, text.encode())
        return path
