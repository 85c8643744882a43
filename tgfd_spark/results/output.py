"""The output folder. A result is computed beside the old one, and replaces it only when it is whole."""

from __future__ import annotations

import json
import os
import posixpath
import re
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema

from tgfd_spark.engine.interrupts import on_forced_exit, uninterrupted
from tgfd_spark.engine.locations import for_writing
from tgfd_spark.engine.overlap import refuse_output_in_graph
from tgfd_spark.engine.runtime import Runtime, logger, scheme_of
from tgfd_spark.engine.server_storage import ServerStorage
from tgfd_spark.engine.storage import ArrowStorage, WritableStorage, join
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import EngineError, InputError
from tgfd_spark.graph.parquet_table import is_data_file, partition_of
from tgfd_spark.report import OPENING
from tgfd_spark.results.locking import Lease, system_lock
from tgfd_spark.results.summary import FORMAT

SCRATCH = "_tgfd"
_SUMMARY = "summary.json"
_REPORT = "report.html"
WRITING = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
_MAX_SUMMARY_BYTES = 1 << 26
# Only files with these names are ever deleted.
_OWN_DATA = re.compile(r"(t=[^/]+/)?\.?tgfd-\d{5,}-[0-9a-f-]{36}([.-]c\d+)?(\.\w+)?\.parquet(\.crc)?")
_OWN_WORK = re.compile(r"(work|probe)-[0-9a-f]{32}")


def _empty_parquet(rows: DataFrame) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(to_arrow_schema(rows.drop("pos", "spelling").schema).empty_table(), sink)
    return bytes(sink.getvalue())


def _own_name(folder: str, number: int, run: uuid.UUID) -> str:
    return posixpath.join(folder, f"tgfd-{number:05}-{run}.parquet")


def _partition_folder(spelling: str) -> str:
    return "t=" + spelling.replace(":", "%3A")


def _placeholder_name(folders: Mapping[int, str] | None) -> str:
    return _own_name(_partition_folder(folders[0]) if folders else "", 0, uuid.uuid4())


class OutputFolder:
    def __init__(self, runtime: Runtime, storage: WritableStorage | ServerStorage, root: str, shown: str) -> None:
        self._runtime, self.storage, self.root, self.shown = runtime, storage, root, shown
        self.work = Workspace(runtime, storage, join(root, SCRATCH, f"work-{uuid.uuid4().hex}"))
        self._lease: Lease | None = None

    @classmethod
    @contextmanager
    def open(cls, runtime: Runtime, path: str) -> Iterator[OutputFolder]:
        refuse_output_in_graph(runtime, path)
        with ExitStack() as stack:

            def at_the_end(cleanup: Callable[[str], None], folder: str) -> None:
                stack.callback(cleanup, folder)
                on_forced_exit(partial(cleanup, folder))

            storage, root = for_writing(runtime, path, SCRATCH)
            if isinstance(storage, ServerStorage) and scheme_of(root) not in ("file", "hdfs"):
                raise InputError(f"{path}: Spark Connect cannot write a summary there, and this machine has no access")
            output, is_locked = cls(runtime, storage, root, path), False
            if isinstance(storage, ArrowStorage) and storage.is_local:
                try:
                    if not storage.exists(root):
                        at_the_end(storage.delete_if_empty, root)
                    os.makedirs(storage.native(join(root, SCRATCH)), exist_ok=True)
                except OSError as error:
                    raise InputError(
                        f"{path}: cannot be used as the output folder: {error.strerror or error}"
                    ) from None
                is_locked = stack.enter_context(system_lock(storage.native(root), path))
            if isinstance(storage, WritableStorage):
                at_the_end(storage.delete_if_empty, join(root, SCRATCH))
                on_forced_exit(partial(storage.delete, output.work.folder))
                if not is_locked:
                    output._lease = stack.enter_context(Lease(storage, join(root, SCRATCH, "lock"), path))
            stack.callback(output._remove_work)
            output._remove_work()
            yield output

    def _remove_work(self) -> None:
        """Ours, and what killed runs left."""
        self.work.clear()
        if isinstance(self.storage, WritableStorage):
            with suppress(EngineError):
                self.check_still_ours()
                for name in filter(_OWN_WORK.fullmatch, self.storage.names_in(join(self.root, SCRATCH))):
                    self.storage.delete(join(self.root, SCRATCH, name))

    def check_still_ours(self) -> None:
        if self._lease:
            self._lease.check()

    def check_replaceable(self, table: str, with_summary: bool) -> None:
        """Raises unless publishing can go through without touching a file of the user's."""
        summary = join(self.root, _SUMMARY)
        if with_summary and self.storage.exists(summary):
            try:
                found = json.loads(self.storage.read(summary, 0, min(self.storage.size(summary), _MAX_SUMMARY_BYTES)))
                found_format, _ = int(found["format"]), found["rules"]
            except (ValueError, KeyError, TypeError, OSError):
                message = "this file was not written by tgfd; move it, or choose another output folder"
                raise InputError(f"{join(self.shown, _SUMMARY)}: {message}") from None
            if found_format > FORMAT:
                raise InputError(f"{self.shown}: holds a result in format {found_format}, from a newer tgfd")
        foreign = [file for file in self.storage.files_under(join(self.root, table)) if not _OWN_DATA.fullmatch(file)]
        if foreign == [""] or (foreign and isinstance(self.storage, ServerStorage)):
            raise InputError(f"{join(self.shown, table, foreign[0]).rstrip('/')}: not written by tgfd; move it away")
        if mixed_in := [file for file in foreign if is_data_file(file)]:
            logger.warning("%s was not written by tgfd, and stays", join(self.shown, table, mixed_in[0]))

    @cached_property
    def takes_report(self) -> bool:
        """False if a file of the user's has the report's name."""
        path, opening = join(self.root, _REPORT), OPENING.encode()
        if not self.storage.exists(path):
            return True
        if self.storage.files_under(path) == [""] and self.storage.size(path) >= len(opening):
            with suppress(OSError):
                if self.storage.read(path, 0, len(opening)) == opening:
                    return True
        logger.warning("%s was not written by tgfd, and stays; move it to get a report", join(self.shown, _REPORT))
        return False

    def documents(self, summary: Mapping[str, Any] | None, report: str | None) -> dict[str, bytes]:
        """The files that describe a result, by path, in the order in which they are published."""
        files = {_REPORT: report} if report is not None and self.takes_report else {}
        files |= {} if summary is None else {_SUMMARY: json.dumps(summary, indent=2) + "\n"}
        return {join(self.root, name): text.encode() for name, text in files.items()}

    def publish(
        self,
        table: str,
        rows: DataFrame,
        folders: Mapping[int, str] | None = None,
        summary: Mapping[str, Any] | None = None,
        report: str | None = None,
    ) -> None:
        """Replaces the folder `table`. With `folders`, which spells each position's `t`, it is partitioned by `pos`."""
        documents = self.documents(summary, report)
        if isinstance(self.storage, WritableStorage):
            staged = {name: path for files in self.stage(rows, folders).values() for name, path in files.items()}
            self.swap(table, staged or self.stage_nothing(rows, folders), (), documents)
            return
        with self._runtime.working(WRITING):
            rows = self.work.materialise(rows)
        with uninterrupted():
            if summary is not None:
                self._upload(self.documents({"format": FORMAT, "status": "incomplete", "rules": []}, None))
            with self._runtime.working(WRITING):
                self._overwrite_on_server(join(self.root, table), rows, folders)
            if not self.own_files(table):
                self._upload({join(self.root, table, _placeholder_name(folders)): _empty_parquet(rows)})
            self._upload(documents)

    def own_files(self, table: str) -> list[str]:
        return list(filter(_OWN_DATA.fullmatch, self.storage.files_under(join(self.root, table))))

    def stage(self, rows: DataFrame, folders: Mapping[int, str] | None) -> dict[int, dict[str, str]]:
        """Writes the rows aside. For each position, maps each file's future name to where it is now."""
        stage, run = self.work.new_folder(), uuid.uuid4()
        with self._runtime.working(WRITING):
            rows.drop("spelling").write.parquet(
                self._runtime.write_location(stage), partitionBy="pos" if folders else None
            )
        staged: dict[int, dict[str, str]] = defaultdict(dict)
        for number, file in enumerate(filter(is_data_file, self.storage.files_under(stage))):
            position = int(partition_of(file)[0][1] or 0) if folders else 0
            folder = _partition_folder(folders[position]) if folders else ""
            staged[position][_own_name(folder, number, run)] = join(stage, file)
        return staged

    def stage_nothing(self, rows: DataFrame, folders: Mapping[int, str] | None) -> dict[str, str]:
        """Without a file, readers could not tell the columns."""
        return {_placeholder_name(folders): self._draft(_empty_parquet(rows))}

    def _draft(self, content: bytes) -> str:
        assert isinstance(self.storage, WritableStorage)
        path = self.work.new_folder()
        self.storage.write(path, content)
        return path

    def swap(
        self, table: str, staged: Mapping[str, str], kept: Collection[str], documents: Mapping[str, bytes]
    ) -> None:
        """Leaves `table` with the files `staged` and `kept`.

        Everything is written aside first, so that a full disk stops the run while the old result is whole. The old
        summary stays unless a file goes, and files go only once the documents that need them no more are in place.
        """
        assert isinstance(self.storage, WritableStorage)
        storage, target, summary = self.storage, join(self.root, table), join(self.root, _SUMMARY)
        drafts = {path: self._draft(content) for path, content in documents.items()}
        old = [name for name in self.own_files(table) if name not in kept]
        self.check_still_ours()
        with uninterrupted():
            if old and summary in drafts:
                storage.delete(summary)
            for name, source in staged.items():
                storage.move(source, join(target, name))
            for path in (path for path in drafts if path != summary):
                storage.move(drafts[path], path)
            for name in old:
                storage.delete(join(target, name))
            for folder in (
                {posixpath.dirname(name) for name in old} - {posixpath.dirname(name) for name in staged} - {""}
            ):
                storage.delete_if_empty(join(target, folder))
            if summary in drafts:
                storage.move(drafts[summary], summary)

    def _upload(self, files: Mapping[str, bytes]) -> None:
        assert isinstance(self.storage, ServerStorage)
        for path, content in files.items():
            self.storage.upload(re.sub(r"^\w+:(//[^/]*)?", "", path), content)

    def _overwrite_on_server(self, target: str, rows: DataFrame, folders: Mapping[int, str] | None) -> None:
        options = {
            "mapreduce.output.basename": "tgfd",
            "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
            "partitionOverwriteMode": "static",
        }
        writer = rows.drop("pos").withColumnRenamed("spelling", "t").write.options(**options)
        writer.parquet(self._runtime.write_location(target), mode="overwrite", partitionBy="t" if folders else None)
