"""Iceberg tables, through `pyiceberg`, with no catalog."""

from __future__ import annotations

import bisect
import posixpath

import pyarrow as pa
from pyiceberg.table import StaticTable

from tgfd_spark.engine.storage import join
from tgfd_spark.errors import InputError, listed
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.history.versions import Version
from tgfd_spark.sources.lakes.folders import ICEBERG_METADATA


def _newest_metadata(file: InputFile) -> str:
    """`file` is the table's folder, or one of its metadata files."""
    if ICEBERG_METADATA.fullmatch(posixpath.basename(file.path)):
        return file.path
    folder = join(file.path, "metadata")
    numbers = {}
    for name in file.storage.files_under(folder):
        if found := ICEBERG_METADATA.fullmatch(name):
            numbers[name] = int(found["number"])
    highest = max(numbers.values())
    newest = [name for name, number in numbers.items() if number == highest]
    # A commit that failed leaves its file, and so does a table that was dropped and made anew.
    first_files = [name for name, number in numbers.items() if number == 0]
    for rivals in (newest, first_files):
        if len(rivals) > 1:
            raise InputError(
                f"{file.shown}: only the catalog knows which of {listed(rivals, 2)} counts; "
                "name the table's current metadata file in place of its folder, or give table:NAME"
            )
    return join(folder, newest[0])


class IcebergTable:
    def __init__(self, file: InputFile) -> None:
        location = file.storage.absolute(_newest_metadata(file)).removeprefix("file:")
        self._table = StaticTable.from_metadata(location)

    def versions(self) -> list[Version]:
        """The states that readers could see. One commit may make two Iceberg snapshots: a delete, then an append."""
        metadata = self._table.metadata
        commit_times = sorted([*(entry.timestamp_ms for entry in metadata.metadata_log), metadata.last_updated_ms])
        last_of_commit = {}
        for position, entry in enumerate(metadata.snapshot_log):
            is_before_the_log = entry.timestamp_ms < commit_times[0]
            commit = -1 - position if is_before_the_log else bisect.bisect_left(commit_times, entry.timestamp_ms)
            last_of_commit[commit] = entry
        return [
            Version(number, str(entry.snapshot_id), entry.timestamp_ms * 1000)
            for number, entry in enumerate(last_of_commit.values())
        ]

    def current(self) -> str | None:
        snapshot = self._table.current_snapshot()
        return None if snapshot is None else str(snapshot.snapshot_id)

    def rows(self, version: str | None) -> pa.RecordBatchReader:
        # With no id, the scan also shows the columns that were renamed or added since the last write.
        snapshot_id = None if version is None or version == self.current() else int(version)
        return self._table.scan(snapshot_id=snapshot_id).to_arrow_batch_reader()
