"""The graph's folder. Snapshots are built aside and moved in, a snapshot's vertices last of all."""

from __future__ import annotations

import logging
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.errors import InputError, listed
from tgfd_spark.formats.files import InputFile
from tgfd_spark.formats.tabular import stored_types
from tgfd_spark.graph.parquet_table import is_data_file, partition_of
from tgfd_spark.ingestion.collector import Collector, Snapshots
from tgfd_spark.ingestion.shelf import Part, Scratch
from tgfd_spark.ingestion.sides import EDGES, KEYS, VERTICES
from tgfd_spark.ingestion.snapshot_files import as_one_file, differ_in_type
from tgfd_spark.instants import tick_text
from tgfd_spark.results.locking import system_lock

logger = logging.getLogger("tgfd_spark")

_SCRATCH = "_tgfd"
_OWN_WORK = re.compile(r"ingest-[0-9a-f]{32}")
# Only files with these names are ever deleted.
_OWN_DATA = re.compile(r"t=[^/]+/ingest-\d{5,}-[0-9a-f]{32}\.parquet")


def _clear_up_after(storage: ArrowStorage, root: str, killed: str) -> None:
    """A run that was killed between moving snapshots out and moving their successors in is undone."""
    work = join(root, _SCRATCH, killed)

    def folders(*path: str) -> set[str]:
        return {file.partition("/")[0] for file in storage.files_under(join(*path))}

    waiting, run = folders(work, "new", VERTICES), killed.removeprefix("ingest-")
    for file in storage.files_under(join(root, EDGES)):
        if _OWN_DATA.fullmatch(file) and run in file and file.partition("/")[0] in waiting:
            storage.delete(join(root, EDGES, file))
            storage.delete_if_empty(join(root, EDGES, file.partition("/")[0]))
    has_graph = bool(folders(root, VERTICES))
    for side in (EDGES, VERTICES):
        for folder in folders(work, "old", side):
            if folder in waiting or not has_graph:
                storage.move(join(work, "old", side, folder), join(root, side, folder))
    storage.delete(work)


class GraphFolder:
    def __init__(self, storage: ArrowStorage, root: str, stack: ExitStack, append: bool, replace: bool) -> None:
        self._storage, self._root, self._append, self._replace = storage, root, append, replace
        self._run = uuid.uuid4().hex
        work = join(root, _SCRATCH, f"ingest-{self._run}")
        stack.callback(storage.delete_if_empty, join(root, _SCRATCH))
        stack.callback(storage.delete, work)
        self.scratch = Scratch(storage, work, stack)
        self._files = {side: storage.files_under(join(root, side)) for side in KEYS}
        self._folders: dict[str, dict[int, list[str]]] = {side: {} for side in KEYS}
        self.has_graph = bool(self._files[VERTICES])
        self._check_usable()

    @classmethod
    @contextmanager
    def open(cls, root: str, append: bool, replace: bool) -> Iterator[GraphFolder]:
        storage = ArrowStorage(root)
        try:
            with ExitStack() as stack:
                if storage.is_local:
                    if not storage.exists(root):
                        stack.callback(storage.delete_if_empty, root)
                    os.makedirs(storage.native(root), exist_ok=True)
                    stack.enter_context(system_lock(storage.native(root), root))
                    for name in {file.partition("/")[0] for file in storage.files_under(join(root, _SCRATCH))}:
                        if _OWN_WORK.fullmatch(name):
                            _clear_up_after(storage, root, name)
                yield cls(storage, root, stack, append, replace)
        except OSError as error:
            raise InputError(f"{root}: cannot write the graph there: {error.strerror or error}") from None

    def _require_own(self, side: str, files: list[str]) -> None:
        if foreign := [file for file in files if not _OWN_DATA.fullmatch(file)]:
            path = join(self._root, side, foreign[0]).rstrip("/")
            raise InputError(f"{path}: not written by tgfd ingest, so it is not replaced; move it away")

    def _check_usable(self) -> None:
        for name in (side + ending for side in KEYS for ending in (".csv", ".csv.gz", ".parquet")):
            if self._storage.exists(join(self._root, name)):
                raise InputError(f"{self._root} holds {name}; write the graph to a folder of its own")
        if self._append:
            return
        if self.has_graph and not self._replace:
            raise InputError(f"{self._root} holds a graph; add snapshots with --append, or start over with --replace")
        for side in KEYS:
            self._require_own(side, self._files[side])

    def stored(self, collector: Collector) -> dict[str, Snapshots]:
        """The snapshots that are appended to. The collector learns their kind of time and their columns' types."""
        snapshots: dict[str, Snapshots] = {side: {} for side in KEYS}
        found = []
        for side in KEYS if self._append else ():
            for file in filter(is_data_file, self._files[side]):
                path, partition = join(self._root, side, file), partition_of(file)
                text = partition[0][1] if [name for name, _ in partition] == ["t"] else None
                types = stored_types(InputFile(self._storage, path, path)) if text else {}
                stamp = collector.times.see(text or "", partial(str, path))
                if stamp is None or (types and not types.keys() >= set(KEYS[side])):
                    raise InputError(f"{path}: --append needs a graph as ingest writes it; ingest this one first")
                found.append((collector.times.tick(stamp), side, path, types))
                snapshots[side].setdefault(collector.times.tick(stamp), []).append(Part(path))
                self._folders[side].setdefault(collector.times.tick(stamp), []).append(file.partition("/")[0])
        for _, side, path, types in sorted(found):
            collector.types[side].add_stored(types, path)
        return snapshots

    def _stage(self, side: str, folder: str, parts: list[Part]) -> None:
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

    def _move(self, source: str, target: str) -> None:
        if self._storage.is_local:
            self._storage.delete_if_empty(target)
            self._storage.move(source, target)
            return
        for file in self._storage.files_under(source):
            self._storage.move(join(source, file), join(target, file))

    def _swap(self, old: Mapping[str, list[str]], new: str) -> None:
        """Moves the `old` folders of each side out, and `new` in. A failure puts everything back."""
        work, root = self.scratch.folder, self._root
        moves = [(join(root, side, name), join(work, "old", side, name)) for side in KEYS for name in old[side]]
        moves += [(join(work, "new", side, new), join(root, side, new)) for side in (EDGES, VERTICES)]
        with ExitStack() as undo:
            for source, target in ((source.rstrip("/"), target.rstrip("/")) for source, target in moves):
                if self._storage.exists(source):
                    self._move(source, target)
                    undo.callback(self._move, target, source)
            undo.pop_all()

    def _replaced_folders(self, ticks: list[int], kind: str) -> dict[int, dict[str, list[str]]]:
        if (taken := [tick for tick in ticks if tick in self._folders[VERTICES]]) and not self._replace:
            times = listed([tick_text(tick, kind) for tick in taken], 5)
            raise InputError(f"{self._root} has the snapshot(s) {times} already; --append --replace replaces them")
        old = {tick: {side: sorted(set(self._folders[side].get(tick, []))) for side in KEYS} for tick in ticks}
        for side in KEYS:
            names = {name for folders in old.values() for name in folders[side]}
            self._require_own(side, [file for file in self._files[side] if file.partition("/")[0] in names])
        return old

    def publish(self, graph: Mapping[str, Snapshots], kind: str) -> None:
        ticks = sorted({tick for side in KEYS for tick in graph[side]})
        old = self._replaced_folders(ticks, kind)
        folders = {tick: "t=" + tick_text(tick, kind).replace(":", "%3A") for tick in ticks}
        for side in KEYS:
            for tick, parts in graph[side].items():
                self._stage(side, folders[tick], parts)
        kept_edges = self._folders[EDGES].keys() - set(ticks)
        if ticks and not graph[EDGES] and not kept_edges:
            # A graph needs a table of edges, and an empty folder does not survive a copy.
            part = Part(self.scratch.new_path())
            with self._storage.create(part.path) as file:
                pq.write_table(pa.schema(dict.fromkeys(("src", "dst", "label"), pa.string())).empty_table(), file)
            self._stage(EDGES, folders[ticks[0]], [part])
        if not self._append:
            self._swap({side: [""] for side in KEYS}, "")
        for tick in ticks if self._append else ():
            self._swap(old[tick], folders[tick])
