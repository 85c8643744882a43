"""Picks the storage through which a path is reached."""

from __future__ import annotations

import posixpath
import uuid
from contextlib import suppress

from tgfd_spark.engine.runtime import ENGINE_FAILURES, Runtime, first_lines
from tgfd_spark.engine.storage import ArrowStorage, Storage, WritableStorage, join, require_utf8
from tgfd_spark.engine.storage.hadoop import HadoopStorage
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.errors import InputError


def _check_path(path: str) -> None:
    if not path:
        raise InputError("a path is empty")
    require_utf8(path)


def _direct(runtime: Runtime, path: str) -> tuple[WritableStorage, str]:
    """Without a Connect server between: Hadoop for classic Spark's remote files, and Arrow for all others."""
    if not runtime.is_connect:
        try:
            hadoop = HadoopStorage(runtime, path)
        except ENGINE_FAILURES as error:
            raise InputError(f"{path}: Spark cannot reach that file system ({first_lines(error)})") from error
        path = hadoop.absolute(path)
        if not path.startswith("file:"):
            return hadoop, path
    storage = ArrowStorage(path)
    return storage, storage.absolute(path)


def for_reading(runtime: Runtime, path: str) -> tuple[Storage, str]:
    """The storage, and the path as the engine should be given it."""
    _check_path(path)
    if runtime.is_connect and not runtime.is_sail:
        return ServerStorage(runtime), path
    return _direct(runtime, path)


def for_writing(runtime: Runtime, path: str, scratch: str) -> tuple[WritableStorage | ServerStorage, str]:
    """The storage, and the path as the engine should be given it.

    A Connect server is made to write a file below `path/scratch`. If this process sees it, the two share their files.
    """
    _check_path(path)
    if not runtime.is_connect or runtime.is_sail:
        return _direct(runtime, path)
    server = ServerStorage(runtime)
    probe = f"probe-{uuid.uuid4().hex}"
    try:
        server.empty(join(path, scratch, probe))
        written = (server.full_names(join(path, scratch, probe)) or [])[0]
    except ENGINE_FAILURES as error:
        raise InputError(f"{path}: the server cannot write there ({first_lines(error)})") from error
    root = written.rpartition(f"/{scratch}/{probe}/")[0]
    with suppress(InputError, OSError):
        shared = ArrowStorage(root)
        if shared.exists(written):
            shared.delete(posixpath.dirname(written))
            return shared, shared.absolute(root)
    return server, root
