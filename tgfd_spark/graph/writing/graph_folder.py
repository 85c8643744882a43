"""The graph's folder. Snapshots are built aside and moved in, a snapshot's vertices last of all.

A run works in `_tgfd/ingest-<run>/`. Its finished snapshots wait there in `new/`, and those that they replace go to
`old/`, so that a failure can be undone, by this run or by the next.
"""

from __future__ import annotations

import logging
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.interrupts import on_forced_exit, uninterrupted
from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.engine.storage.locking import system_lock
from tgfd_spark.engine.storage.partitions import is_data_file, partition_of
from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.writing.snapshot_files import as_one_file, differ_in_type
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.sources.columns.column_types import ColumnTypes
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.tabular import stored_types
from tgfd_spark.sources.formats.times import Times
from tgfd_spark.sources.sides import EDGES, KEYS, SIDES, VERTICES
from tgfd_spark.sources.spill import Part, Scratch, Snapshots

logger = logging.getLogger("tgfd_spark")

_WORK = "_tgfd"
_OWN_WORK = re.compile(r"ingest-[0-9a-f]{32}")
# Only files with these names are ever deleted.
_OWN_DATA = re.compile(r"t=[^/]+/ingest-\d{5,}-[0-9a-f]{32}\.parquet")
_WHOLE_SIDE = ""
"""In place of a snapshot's folder: `vertices/` or `edges/` itself."""

_FoldersBySide = Mapping[str, list[str]]


class _StoredFile(NamedTuple):
    tick: int
    path: str
    folder: str
    types: dict[str, pa.DataType]


def _top_folder(file: str) -> str:
    return file.partition("/")[0]


def _folders_in(storage: ArrowStorage, path: str) -> set[str]:
    return {_top_folder(file) for file in storage.files_under(path)}


def _undo_killed_run(storage: ArrowStorage, root: str, work_name: str) -> None:
    """A run may be killed between moving snapshots out and moving their successors in."""
    work = join(root, _WORK, work_name)
    run = work_name.removeprefix("ingest-")
    unpublished = _folders_in(storage, join(work, "new", VERTICES))
    for file in storage.files_under(join(root, EDGES)):
        if _OWN_DATA.fullmatch(file) and run in file and _top_folder(file) in unpublished:
            storage.delete(join(root, EDGES, file))
            storage.delete_if_empty(join(root, EDGES, _top_folder(file)))
    has_graph = bool(_folders_in(storage, join(root, VERTICES)))
    for side in (EDGES, VERTICES):
        for folder in _folders_in(storage, join(work, "old", side)):
            if folder in unpublished or not has_graph:
                storage.move(join(work, "old", side, folder), join(root, side, folder))
    storage.delete(work)


def _in_the_end(stack: ExitStack, cleanup: Callable[[], object]) -> None:
    """When the run ends, even if a signal ends it before it can unwind."""
    stack.callback(cleanup)
    on_forced_exit(cleanup)


def _take_local_folder(storage: ArrowStorage, root: str, stack: ExitStack) -> None:
    """Makes the folder and locks it. Any work that is found in it then is that of a killed run."""
    if not storage.exists(root):
        _in_the_end(stack, partial(storage.delete_if_empty, root))
    os.makedirs(storage.native(root), exist_ok=True)
    stack.enter_context(system_lock(storage.native(root), root))
    for name in _folders_in(storage, join(root, _WORK)):
        if _OWN_WORK.fullmatch(name):
            _undo_killed_run(storage, root, name)


class GraphFolder:
    def __init__(self, storage: ArrowStorage, root: str, stack: ExitStack, *, append: bool, replace: bool) -> None:
        self.is_appended_to = append
        self._may_replace = replace
        self._storage = storage
        self._root = root
        self._run = uuid.uuid4().hex
        work = join(root, _WORK, f"ingest-{self._run}")
        _in_the_end(stack, partial(storage.delete_if_empty, join(root, _WORK)))
        _in_the_end(stack, partial(storage.delete, work))
        self.scratch = Scratch(storage, work, stack)
        self._files = {side: storage.files_under(join(root, side)) for side in SIDES}
        self._stored_folders: dict[str, dict[int, set[str]]] = {side: {} for side in SIDES}
        """For each side and tick, its folders. Two spellings of one time make two."""
        self.has_graph = bool(self._files[VERTICES])
        self._check_usable()

    @classmethod
    @contextmanager
    def open(cls, root: str, *, append: bool, replace: bool) -> Iterator[GraphFolder]:
        storage = ArrowStorage(root)
        try:
            with ExitStack() as stack:
                if storage.is_local:
                    _take_local_folder(storage, root, stack)
                yield cls(storage, root, stack, append=append, replace=replace)
        except OSError as error:
            raise InputError(f"{root}: cannot write the graph there: {error.strerror or error}") from None

    def _require_own(self, side: str, files: Iterable[str]) -> None:
        for file in files:
            if not _OWN_DATA.fullmatch(file):
                path = join(self._root, side, file).rstrip("/")
                raise InputError(f"{path}: not written by tgfd ingest, so it is not replaced; move it away")

    def _check_usable(self) -> None:
        for side in SIDES:
            for name in (f"{side}.csv", f"{side}.csv.gz", f"{side}.parquet"):
                if self._storage.exists(join(self._root, name)):
                    raise InputError(f"{self._root} holds {name}; write the graph to a folder of its own")
        if self.is_appended_to:
            return
        if self.has_graph and not self._may_replace:
            raise InputError(f"{self._root} holds a graph; add snapshots with --append, or start over with --replace")
        for side in SIDES:
            self._require_own(side, self._files[side])

    def _stored_file(self, side: str, file: str, times: Times) -> _StoredFile:
        path = join(self._root, side, file)
        partition = partition_of(file)
        is_in_layout = [name for name, _ in partition] == ["t"]
        time_text = partition[0][1] if is_in_layout else None
        types = stored_types(InputFile(self._storage, path, path)) if time_text else {}
        stamp = times.see(time_text or "", lambda: path)
        lacks_keys = types and not all(key in types for key in KEYS[side])
        if stamp is None or lacks_keys:
            raise InputError(f"{path}: --append needs a graph as ingest writes it; ingest this one first")
        return _StoredFile(times.tick(stamp), path, _top_folder(file), types)

    def stored_snapshots(self, times: Times, types: Mapping[str, ColumnTypes]) -> dict[str, Snapshots]:
        """The snapshots that are appended to. `times` and `types` learn their kind of time and their columns' types."""
        snapshots: dict[str, Snapshots] = {side: {} for side in SIDES}
        if not self.is_appended_to:
            return snapshots
        for side in SIDES:
            files = [self._stored_file(side, file, times) for file in self._files[side] if is_data_file(file)]
            for file in sorted(files, key=lambda file: file.tick):
                types[side].add_stored(file.types, file.path)
                snapshots[side].setdefault(file.tick, []).append(Part(file.path))
                self._stored_folders[side].setdefault(file.tick, set()).add(file.folder)
        return snapshots

    def publish(self, graph: Mapping[str, Snapshots], kind: str) -> None:
        """`kind` is that of the graph's times: integer, date or timestamp."""
        ticks = sorted({*graph[VERTICES], *graph[EDGES]})
        replaced = self._replaced_folders(ticks, kind)
        folders = {tick: "t=" + tick_text(tick, kind).replace(":", "%3A") for tick in ticks}
        for side in SIDES:
            for tick, parts in graph[side].items():
                self._stage(side, folders[tick], parts)
        keeps_edges = bool(self._stored_folders[EDGES].keys() - set(ticks))
        if ticks and not graph[EDGES] and not keeps_edges:
            # A graph needs a table of edges, and an empty folder does not survive a copy.
            self._stage(EDGES, folders[ticks[0]], [self._file_of_no_edges()])
        with uninterrupted():
            if self.is_appended_to:
                for tick in ticks:
                    self._swap(replaced[tick], folders[tick])
            else:
                self._swap({side: [_WHOLE_SIDE] for side in SIDES}, _WHOLE_SIDE)

    def _replaced_folders(self, ticks: list[int], kind: str) -> Mapping[int, _FoldersBySide]:
        """For each tick, the stored folders that must make way. Refuses if they may not."""
        taken = [tick_text(tick, kind) for tick in ticks if tick in self._stored_folders[VERTICES]]
        if taken and not self._may_replace:
            times = listed(taken, 5)
            raise InputError(f"{self._root} has the snapshot(s) {times} already; --append --replace replaces them")
        replaced: dict[int, dict[str, list[str]]] = {tick: {} for tick in ticks}
        for side in SIDES:
            names = set()
            for tick in ticks:
                replaced[tick][side] = sorted(self._stored_folders[side].get(tick, ()))
                names.update(replaced[tick][side])
            self._require_own(side, (file for file in self._files[side] if _top_folder(file) in names))
        return replaced

    def _file_of_no_edges(self) -> Part:
        part = Part(self.scratch.new_path())
        schema = pa.schema(dict.fromkeys(("src", "dst", "label"), pa.string()))
        with self._storage.create(part.path) as file:
            pq.write_table(schema.empty_table(), file)
        return part

    def _stage(self, side: str, folder: str, parts: list[Part]) -> None:
        """Puts one side of a snapshot into `new/`, under the names that its files will keep."""
        # An object store cannot move a folder, but shows a single file all at once.
        needs_one_file = side == VERTICES and len(parts) > 1 and not self._storage.is_local
        if needs_one_file or differ_in_type(parts):
            whole = as_one_file(self.scratch, parts)
            if whole is not None:
                parts = [whole]
            elif needs_one_file:
                logger.warning("no one file can hold the vertices at %s, so they appear file by file", folder)
        for number, part in enumerate(parts):
            name = f"ingest-{number:05}-{self._run}.parquet"
            self._storage.move(part.path, join(self.scratch.folder, "new", side, folder, name))

    def _swap(self, old: _FoldersBySide, new: str) -> None:
        """Moves the `old` folders of each side out, and the folder `new` in. A failure puts everything back."""
        work = self.scratch.folder
        moves = []
        for side in SIDES:
            moves += [(join(self._root, side, name), join(work, "old", side, name)) for name in old[side]]
        for side in (EDGES, VERTICES):
            moves.append((join(work, "new", side, new), join(self._root, side, new)))
        with ExitStack() as undo:
            for source, target in moves:
                source = source.rstrip("/")
                target = target.rstrip("/")
                if self._storage.exists(source):
                    self._move(source, target)
                    undo.callback(self._move, target, source)
            undo.pop_all()

    def _move(self, source: str, target: str) -> None:
        if self._storage.is_local:
            self._storage.delete_if_empty(target)
            self._storage.move(source, target)
            return
        for file in self._storage.files_under(source):
            self._storage.move(join(source, file), join(target, file))
