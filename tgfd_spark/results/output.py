"""The output folder. A result is computed beside the old one, and replaces it only when it is whole."""

from __future__ import annotations

import json
import os
import posixpath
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
from tgfd_spark.engine.partitioned_writing import write_partitioned
from tgfd_spark.engine.runtime import Runtime, logger, scheme_of
from tgfd_spark.engine.storage import ArrowStorage, WritableStorage, join
from tgfd_spark.engine.storage.locations import for_writing
from tgfd_spark.engine.storage.locking import Lease, system_lock
from tgfd_spark.engine.storage.overlap import refuse_output_in_graph
from tgfd_spark.engine.storage.partitions import is_data_file, partition_of
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import EngineError, InputError
from tgfd_spark.results.output_names import (
    REPORT,
    SCRATCH,
    SUMMARY,
    data_file_name,
    is_our_data_file,
    is_our_work_folder,
    new_work_folder_name,
)
from tgfd_spark.results.report import OPENING
from tgfd_spark.results.server_output import overwrite_table, upload_files
from tgfd_spark.results.summary import FORMAT

__all__ = ["SCRATCH", "WRITING", "OutputFolder"]

WRITING = {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
_MAX_SUMMARY_BYTES = 1 << 26

Times = Mapping[int, str]
"""Each snapshot's `t` as text, by position. Rows that come with these have two more columns, `pos` and `spelling`."""

Staged = dict[str, str]
"""Files that have been written aside: each one's future name within its table, and its path now."""


def _empty_table(rows: DataFrame, times: Times | None) -> tuple[str, bytes]:
    """The name and content of a Parquet file with no rows. Without one, readers could not tell the columns."""
    sink = pa.BufferOutputStream()
    pq.write_table(to_arrow_schema(rows.drop("pos", "spelling").schema).empty_table(), sink)
    return data_file_name(times[0] if times else None, 0, uuid.uuid4()), bytes(sink.getvalue())


def _at_the_end(stack: ExitStack, cleanup: Callable[[], None]) -> None:
    stack.callback(cleanup)
    on_forced_exit(cleanup)


class OutputFolder:
    """`root` is the folder as the engine names it, and `shown` as the user did."""

    def __init__(self, runtime: Runtime, storage: WritableStorage | ServerStorage, root: str, shown: str) -> None:
        self._runtime = runtime
        self.storage = storage
        self.root = root
        self.shown = shown
        self._scratch = join(root, SCRATCH)
        self.work = Workspace(runtime, storage, join(self._scratch, new_work_folder_name()))
        self._lease: Lease | None = None

    @classmethod
    @contextmanager
    def open(cls, runtime: Runtime, path: str) -> Iterator[OutputFolder]:
        """Locks the folder for the block. Afterwards no work file is left, nor a new folder that stayed empty."""
        refuse_output_in_graph(runtime, path)
        storage, root = for_writing(runtime, path, SCRATCH)
        if isinstance(storage, ServerStorage) and scheme_of(root) not in ("file", "hdfs"):
            raise InputError(f"{path}: Spark Connect cannot write a summary there, and this machine has no access")
        output = cls(runtime, storage, root, path)
        with ExitStack() as stack:
            if isinstance(storage, WritableStorage):
                output._create_and_lock(storage, stack)
                on_forced_exit(partial(storage.delete, output.work.folder))
            stack.callback(output._remove_work)
            output._remove_work()
            yield output

    def _create_and_lock(self, storage: WritableStorage, stack: ExitStack) -> None:
        is_locked = False
        if isinstance(storage, ArrowStorage) and storage.is_local:
            try:
                if not storage.exists(self.root):
                    _at_the_end(stack, partial(storage.delete_if_empty, self.root))
                os.makedirs(storage.native(self._scratch), exist_ok=True)
            except OSError as error:
                cause = error.strerror or error
                raise InputError(f"{self.shown}: cannot be used as the output folder: {cause}") from None
            is_locked = stack.enter_context(system_lock(storage.native(self.root), self.shown))
        _at_the_end(stack, partial(storage.delete_if_empty, self._scratch))
        if not is_locked:
            self._lease = stack.enter_context(Lease(storage, join(self._scratch, "lock"), self.shown))

    def _remove_work(self) -> None:
        """This run's work files, and those that killed runs left."""
        self.work.clear()
        if isinstance(self.storage, WritableStorage):
            with suppress(EngineError):
                self.check_still_ours()
                for name in filter(is_our_work_folder, self.storage.names_in(self._scratch)):
                    self.storage.delete(join(self._scratch, name))

    def check_still_ours(self) -> None:
        if self._lease:
            self._lease.check()

    def check_replaceable(self, table: str, with_summary: bool) -> None:
        """Raises unless publishing can go through without touching a file of the user's."""
        if with_summary:
            self._check_summary_is_ours()
        foreign = [file for file in self.storage.files_under(join(self.root, table)) if not is_our_data_file(file)]
        is_a_file = foreign == [""]
        would_be_overwritten = foreign and isinstance(self.storage, ServerStorage)
        if is_a_file or would_be_overwritten:
            raise InputError(f"{join(self.shown, table, foreign[0]).rstrip('/')}: not written by tgfd; move it away")
        if mixed_in := [file for file in foreign if is_data_file(file)]:
            logger.warning("%s was not written by tgfd, and stays", join(self.shown, table, mixed_in[0]))

    def _check_summary_is_ours(self) -> None:
        path = join(self.root, SUMMARY)
        if not self.storage.exists(path):
            return
        found_format = None
        with suppress(ValueError, KeyError, TypeError, OSError):
            summary = json.loads(self.storage.read(path, 0, min(self.storage.size(path), _MAX_SUMMARY_BYTES)))
            if "rules" in summary:
                found_format = int(summary["format"])
        if found_format is None:
            message = "this file was not written by tgfd; move it, or choose another output folder"
            raise InputError(f"{join(self.shown, SUMMARY)}: {message}")
        if found_format > FORMAT:
            raise InputError(f"{self.shown}: holds a result in format {found_format}, from a newer tgfd")

    @cached_property
    def takes_report(self) -> bool:
        """False if a file of the user's has the report's name."""
        path = join(self.root, REPORT)
        if not self.storage.exists(path):
            return True
        opening = OPENING.encode()
        if self.storage.is_file(path) and self.storage.size(path) >= len(opening):
            with suppress(OSError):
                if self.storage.read(path, 0, len(opening)) == opening:
                    return True
        logger.warning("%s was not written by tgfd, and stays; move it to get a report", join(self.shown, REPORT))
        return False

    def own_files(self, table: str) -> list[str]:
        return list(filter(is_our_data_file, self.storage.files_under(join(self.root, table))))

    def documents(self, summary: Mapping[str, Any] | None, report: str | None) -> dict[str, bytes]:
        """The files that describe a result, by path, in the order in which they are published."""
        files = {}
        if report is not None and self.takes_report:
            files[join(self.root, REPORT)] = report.encode()
        if summary is not None:
            files[join(self.root, SUMMARY)] = (json.dumps(summary, indent=2) + "\n").encode()
        return files

    def publish(
        self,
        table: str,
        rows: DataFrame,
        times: Times | None = None,
        summary: Mapping[str, Any] | None = None,
        report: str | None = None,
    ) -> None:
        """Replaces the folder `table` with `rows`. With `times`, each snapshot gets a `t=` folder."""
        documents = self.documents(summary, report)
        if isinstance(self.storage, ServerStorage):
            self._publish_on_server(self.storage, table, rows, times, documents)
        else:
            self.swap(table, self.stage_all(rows, times), (), documents)

    def stage(self, rows: DataFrame, times: Times | None) -> dict[int, Staged]:
        """Writes the rows aside, and returns the files of each position. Without `times`, all are under 0."""
        folder = self.work.new_folder()
        with self._runtime.working(WRITING):
            if times:
                write_partitioned(rows.drop("spelling"), "pos", len(times), folder, self.work)
            else:
                rows.drop("spelling").write.parquet(self._runtime.write_location(folder))
        run = uuid.uuid4()
        staged: dict[int, Staged] = defaultdict(dict)
        for number, file in enumerate(filter(is_data_file, self.storage.files_under(folder))):
            position = int(dict(partition_of(file)).get("pos") or 0)
            name = data_file_name(times[position] if times else None, number, run)
            staged[position][name] = join(folder, file)
        return staged

    def stage_nothing(self, rows: DataFrame, times: Times | None) -> Staged:
        """One file with the columns of `rows`, and no rows."""
        name, content = _empty_table(rows, times)
        return {name: self._draft(content)}

    def stage_all(self, rows: DataFrame, times: Times | None = None) -> Staged:
        staged: Staged = {}
        for files in self.stage(rows, times).values():
            staged |= files
        return staged or self.stage_nothing(rows, times)

    def _draft(self, content: bytes) -> str:
        assert isinstance(self.storage, WritableStorage)
        path = self.work.new_folder()
        self.storage.write(path, content)
        return path

    def swap(
        self, table: str, staged: Mapping[str, str], kept: Collection[str], documents: Mapping[str, bytes]
    ) -> None:
        """Leaves `table` with the files `staged` and `kept`, and puts `documents` in place.

        Everything is written aside first, so that a full disk stops the run while the old result is whole. The order
        of the moves makes sure that, even after a kill, no document describes rows that are not there.
        """
        assert isinstance(self.storage, WritableStorage)
        storage = self.storage
        target = join(self.root, table)
        drafts = {path: self._draft(content) for path, content in documents.items()}
        summary = join(self.root, SUMMARY)
        summary_draft = drafts.pop(summary, None)
        old = [name for name in self.own_files(table) if name not in kept]
        emptied = set(map(posixpath.dirname, old)) - set(map(posixpath.dirname, staged)) - {""}
        self.check_still_ours()
        with uninterrupted():
            if old and summary_draft:
                storage.delete(summary)
            for name, source in staged.items():
                storage.move(source, join(target, name))
            for path, draft in drafts.items():
                storage.move(draft, path)
            for name in old:
                storage.delete(join(target, name))
            for folder in emptied:
                storage.delete_if_empty(join(target, folder))
            if summary_draft:
                storage.move(summary_draft, summary)

    def _publish_on_server(
        self, server: ServerStorage, table: str, rows: DataFrame, times: Times | None, documents: Mapping[str, bytes]
    ) -> None:
        with self._runtime.working(WRITING):
            rows = self.work.materialise(rows)
        with uninterrupted():
            if join(self.root, SUMMARY) in documents:
                upload_files(server, self.documents({"format": FORMAT, "status": "incomplete", "rules": []}, None))
            with self._runtime.working(WRITING):
                overwrite_table(self._runtime, join(self.root, table), rows, by_snapshot=bool(times))
            if not self.own_files(table):
                name, content = _empty_table(rows, times)
                upload_files(server, {join(self.root, table, name): content})
            upload_files(server, documents)
