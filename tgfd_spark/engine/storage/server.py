"""A Spark Connect server's files, through the DataFrame API, which cannot move or delete a single file."""

from __future__ import annotations

import os
import posixpath
import re
import tempfile
import uuid
from collections.abc import Sequence
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage import PARQUET_TRAILER, Stamp, Storage


class ServerStorage(Storage):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def _load(self, *paths: str) -> DataFrame:
        """A row for each file at or below the paths: `path`, `modificationTime`, `length` and `content`."""
        reader = self._runtime.spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        return reader.load([self._runtime.read_location(path) for path in paths])

    def full_names(self, path: str) -> list[str] | None:
        """The absolute names of the files at or below `path`; None if there is no such path."""
        try:
            return sorted(map(unquote, self._load(path).inputFiles()))
        except AnalysisException as error:
            if error.getCondition() == "PATH_NOT_FOUND":
                return None
            raise

    def qualified(self, path: str) -> str:
        """'graph' gives 'file:/the/servers/folder/graph'. Spark names a path in full only to say that it is missing."""
        missing = f"/{uuid.uuid4().hex}"
        try:
            self._load(path.rstrip("/") + missing).inputFiles()
        except AnalysisException as error:
            named = (error.getMessageParameters() or {}).get("path", "")
            if named.endswith(missing):
                return re.sub(r"\\(.)", r"\1", named.removesuffix(missing))  # undoes `read_location`
        return path

    def files_under(self, path: str) -> list[str]:
        found = self.full_names(path) or []
        if len(found) == 1 and found[0].endswith("/" + _last_name(path)):
            return [""]
        return [_relative_to(path, name) for name in found]

    def stamps_under(self, folder: str) -> dict[str, Stamp]:
        files = self._load(folder).selectExpr("path", "length", "unix_micros(modificationTime)").collect()
        return {_relative_to(folder, name): (size, time) for name, size, time in files}

    def exists(self, path: str) -> bool:
        return self.full_names(path) is not None

    def size(self, path: str) -> int:
        return sum(row[0] for row in self._load(path).select("length").collect())

    def read(self, path: str, offset: int, length: int) -> bytes:
        return b"".join(row[0] for row in self._load(path).select(F.substring("content", offset + 1, length)).collect())

    def parquet_footers(self, paths: Sequence[str]) -> list[bytes]:
        # The footer's length is in the four bytes before the magic 'PAR1', lowest first.
        length_bytes = ", ".join(f"substring(content, {offset}, 1)" for offset in (-5, -6, -7, -8))
        footer_length = f"coalesce(try_cast(conv(hex(concat({length_bytes})), 16, 10) AS BIGINT), 0)"
        is_parquet = "substring(content, -4, 4) = X'50415231'"
        wanted = f"IF({is_parquet}, {footer_length}, 0) + {PARQUET_TRAILER}"
        tail = f"substring(content, -CAST(least({wanted}, length) AS INT))"
        # Spark leaves out an empty file, and names the others in full, so they are looked up by their last parts.
        depths = {len(_parts(path)) for path in paths}
        by_last_parts = {}
        for full_name, footer in self._load(*paths).selectExpr("path", tail).collect():
            for depth in depths:
                by_last_parts[_parts(full_name)[-depth:]] = bytes(footer)
        return [by_last_parts.get(_parts(path), b"") for path in paths]

    def upload(self, path: str, content: bytes) -> None:
        """`path` is absolute, with no scheme: Spark uploads to its default file system only."""
        with tempfile.TemporaryDirectory() as folder:
            local = os.path.join(folder, "upload")
            with open(local, "wb") as file:
                file.write(content)
            with self._runtime.working({"spark.sql.artifact.copyFromLocalToFs.allowDestLocal": "true"}):
                self._runtime.spark.copyFromLocalToFs(local, path)

    def empty(self, folder: str) -> None:
        """The nearest thing to deleting a folder: it is left with an empty file in it."""
        self._runtime.spark.range(0).selectExpr("'' AS nothing").write.mode("overwrite").text(folder)


def _last_name(path: str) -> str:
    return posixpath.basename(path.rstrip("/"))


def _relative_to(folder: str, full_name: str) -> str:
    """The server alone knows what a relative `folder` is relative to, so this cuts at the folder's own name."""
    return full_name.rpartition(f"/{_last_name(folder)}/")[2]


def _parts(path: str) -> tuple[str, ...]:
    """'hdfs://host/a/./b' gives ('a', 'b')."""
    plain = posixpath.normpath(re.sub(r"^\w[\w+.-]+:(//[^/]*)?(?=/)", "", path))
    return tuple(part for part in plain.split("/") if part not in ("", ".", ".."))
