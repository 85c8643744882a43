"""Delta tables, through `deltalake`."""

from __future__ import annotations

import re

import deltalake
import pyarrow as pa

from tgfd_spark.engine.storage import join
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.history.versions import Version

_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint\.[^/]+")


class DeltaTable:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._location = file.storage.absolute(file.path).removeprefix("file:")

    def _at(self, version: str | None) -> deltalake.DeltaTable:
        return deltalake.DeltaTable(self._location, version=None if version is None else int(version))

    def versions(self) -> list[Version]:
        """Once the log's start has been cleaned up, only the versions from its oldest checkpoint on can be read."""
        log = self._file.storage.stamps_under(join(self._file.path, "_delta_log"))
        written = {int(found[1]): log[name][1] for name in log if (found := _COMMIT.fullmatch(name))}
        checkpoints = [int(found[1]) for name in log if (found := _CHECKPOINT.fullmatch(name))]
        first = 0 if 0 in written else min(checkpoints, default=0)
        # A file's time changes when the table is copied, so the time that a commit states is better.
        for commit in self._at(None).history():
            if milliseconds := commit.get("inCommitTimestamp") or commit.get("timestamp"):
                written[commit["version"]] = milliseconds * 1000
        return [Version(number, str(number), written[number]) for number in sorted(written) if number >= first]

    def current(self) -> str:
        return str(self._at(None).version())

    def rows(self, version: str | None) -> pa.RecordBatchReader:
        # Unlike `to_pyarrow_dataset`, `scan` applies deletion vectors.
        return pa.RecordBatchReader.from_stream(self._at(version).scan())


class DeltaFeed(DeltaTable):
    def rows(self, version: str | None) -> pa.RecordBatchReader:
        """The changes up to that version, with `_change_type`, `_commit_version` and `_commit_timestamp`."""
        table = self._at(version)
        return pa.RecordBatchReader.from_stream(table.load_cdf(starting_version=0, ending_version=table.version()))
