"""The state's folder: tables that never change, and a numbered JSON file that names those in use.

A run adds tables, and then takes effect in one step, when its JSON file appears.
"""

from __future__ import annotations

import json
import posixpath
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from tgfd_spark.checking.incremental import format_1
from tgfd_spark.checking.incremental.state import FORMAT, State, StoredTable, no_state, tables_of
from tgfd_spark.engine.runtime import ENGINE_FAILURES
from tgfd_spark.engine.storage import WritableStorage, join
from tgfd_spark.engine.storage.partitions import is_data_file
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.graph.tables import signature_of
from tgfd_spark.results.output import SCRATCH, OutputFolder

_FOLDER = f"{SCRATCH}/state"
_JSON = re.compile(r"state-(\d+)\.json")
_TABLE = re.compile(r"tables-[0-9a-f]{32}/\d+(?=/)")


def _table_folders(files: Iterable[str]) -> list[str]:
    """For each file that belongs to a table, the table's folder."""
    return [found[0] for found in map(_TABLE.match, files) if found]


def _json_files(files: Iterable[str]) -> dict[int, str]:
    """The JSON files among them, by their numbers."""
    return {int(found[1]): found[0] for found in map(_JSON.fullmatch, files) if found}


def _document_of(state: State) -> dict[str, Any]:
    return {"format": FORMAT, "checksum": signature_of(state), "state": state}


def _state_in(document: Mapping[str, Any]) -> State:
    state: State = format_1.converted(document["state"]) if document["format"] == 1 else document["state"]
    return state


class Store:
    """`state` is what the last run left."""

    def __init__(self, output: OutputFolder) -> None:
        if not isinstance(output.storage, WritableStorage):
            raise InputError(
                f"{output.shown}: an incremental run has to move and delete files there, which Spark Connect cannot; "
                "choose a folder that this machine reaches too"
            )
        self.output = output
        self._storage = output.storage
        self._root = join(output.root, _FOLDER)
        self._added = Workspace(output.work.runtime, self._storage, join(self._root, f"tables-{uuid.uuid4().hex}"))
        files = self._storage.files_under(self._root)
        self._file_counts = Counter(_table_folders(filter(is_data_file, files)))
        self._number, document = self._newest(files)
        self.state = _state_in(document)
        self.in_format_1: format_1.Document | None = document["state"] if document["format"] == 1 else None
        """The state as it was stored, if it still has to be upgraded."""
        self._checksum = document["checksum"]

    @classmethod
    @contextmanager
    def open(cls, output: OutputFolder) -> Iterator[Store]:
        store = cls(output)
        store._tidy()
        try:
            yield store
        finally:
            with suppress(InputError, *ENGINE_FAILURES):
                store._tidy()

    def _newest(self, files: list[str]) -> tuple[int, dict[str, Any]]:
        """The number and the content of the newest state among the folder's files."""
        json_files = _json_files(files)
        if not json_files:
            return 0, _document_of(no_state())
        number = max(json_files)
        path = self._json_path(number)
        shown = join(self.output.shown, _FOLDER)
        with suppress(ValueError, KeyError, TypeError):
            document = json.loads(self._storage.read(path, 0, self._storage.size(path)))
            if document["format"] > FORMAT:
                raise InputError(f"{shown}: this state is in format {document['format']}, from a newer tgfd")
            if document["checksum"] == signature_of(document["state"]):
                return number, document
        raise InputError(
            f"{join(shown, posixpath.basename(path))}: the file is damaged; restore it, or delete {shown} "
            "to start again from the snapshots that the graph has now"
        )

    def _json_path(self, number: int) -> str:
        return join(self._root, f"state-{number:06}.json")

    def _tidy(self) -> None:
        """Deletes what the newest state does not name: earlier states, and what failed runs added."""
        self.output.check_still_ours()
        files = self._storage.files_under(self._root)
        newest, document = self._newest(files)
        state = _state_in(document)
        unused = set(_table_folders(files)) - {table["folder"] for table in tables_of(state)}
        earlier = [name for number, name in _json_files(files).items() if number < newest]
        for name in (*earlier, *unused):
            self._storage.delete(join(self._root, name))
        for folder in {posixpath.dirname(name) for name in unused}:
            self._storage.delete_if_empty(join(self._root, folder))
        self._storage.delete_if_empty(self._root)

    def is_whole(self, table: StoredTable) -> bool:
        """Whether a table from an earlier run still has all its files."""
        return self._file_counts[table["folder"]] == table["files"]

    def add(self, rows: DataFrame, partition_by: str | None = None) -> StoredTable:
        folder = self._added.write(rows, partition_by)
        schema = StructType([field for field in rows.schema if field.name != partition_by])
        files = sum(map(is_data_file, self._storage.files_under(folder)))
        return StoredTable(folder=folder.removeprefix(self._root + "/"), schema=schema.json(), files=files)

    def _place(self, table: StoredTable) -> tuple[str, StructType]:
        return join(self._root, table["folder"]), StructType.fromJson(json.loads(table["schema"]))

    def read(self, table: StoredTable) -> DataFrame:
        folder, schema = self._place(table)
        if not table["files"]:
            return self._added.nothing(schema)
        return self._added.read(folder, schema)

    def read_parts(self, table: StoredTable, count: int) -> list[DataFrame]:
        return self._added.read_parts(*self._place(table), count)

    def next_file(self, state: State) -> dict[str, bytes]:
        """The path and content that make `state` the current one; nothing if it already is."""
        document = _document_of(state)
        if document["checksum"] == self._checksum:
            return {}
        return {self._json_path(self._number + 1): json.dumps(document, separators=(",", ":")).encode()}
