"""Whole files, between this process's disk and wherever the engine sees them."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage import ArrowStorage, Storage
from tgfd_spark.engine.storage.hadoop import HadoopStorage
from tgfd_spark.engine.storage.server import ServerStorage


def _hadoop_path(runtime: Runtime, path: str) -> Any:
    return runtime.jvm.org.apache.hadoop.fs.Path(path)


def _hadoop_files(runtime: Runtime, path: str) -> Any:
    return _hadoop_path(runtime, path).getFileSystem(runtime.spark._jsparkSession.sessionState().newHadoopConf())


@contextmanager
def downloaded(runtime: Runtime, storage: Storage, path: str) -> Iterator[str]:
    """A local file with the content of `path`, to read until the block ends."""
    if isinstance(storage, ArrowStorage) and storage.is_local:
        yield storage.native(path)
        return
    with tempfile.TemporaryDirectory(prefix="tgfd-") as folder:
        local = os.path.join(folder, "download")
        if isinstance(storage, HadoopStorage):
            target = _hadoop_path(runtime, f"file:{local}")
            _hadoop_files(runtime, path).copyToLocalFile(_hadoop_path(runtime, path), target)
        else:
            with storage.open(path) as source, open(local, "wb") as file:
                shutil.copyfileobj(source, file, storage.chunk_bytes)
        yield local


def upload(runtime: Runtime, local: str, storage: Storage, path: str) -> None:
    """Copies a local file to `path`, which is new."""
    if isinstance(storage, ArrowStorage):
        with open(local, "rb") as file, storage.create(path) as target:
            shutil.copyfileobj(file, target, storage.chunk_bytes)
    elif isinstance(storage, HadoopStorage):
        source = _hadoop_path(runtime, f"file:{local}")
        _hadoop_files(runtime, path).copyFromLocalFile(source, _hadoop_path(runtime, path))
    else:
        assert isinstance(storage, ServerStorage)
        without_scheme = re.sub(r"^\w+:(//[^/]*)?", "", path)
        storage.upload(without_scheme, Path(local).read_bytes())
