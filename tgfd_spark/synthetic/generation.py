"""Writes a synthetic graph, its rules, and the errors that were injected into it."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable, Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.interrupts import on_forced_exit
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.errors import InputError
from tgfd_spark.rules.printing import dump_rules
from tgfd_spark.rules.rule import Rule
from tgfd_spark.synthetic.social import Shape, SocialGraph


class _NewFolder:
    """Remembers what it writes, so that a run that is cut short can take that back, and nothing else."""

    def __init__(self, root: str) -> None:
        self._storage = ArrowStorage(root)
        if self._storage.files_under(root):
            raise InputError(f"{root}: there are files here already; generate writes to a new or empty folder only")
        self._root = root
        self._root_is_ours = not self._storage.exists(root)
        self._files: list[str] = []

    def _path_for(self, file: str) -> str:
        path = join(self._root, file)
        if self._storage.exists(path):
            raise FileExistsError(f"{file} is there already")
        self._files.append(file)
        return path

    def write_tables(self, folder: str, tables: Iterable[pa.Table]) -> int:
        """Writes a Parquet file for each table, and returns the number of rows."""
        rows = 0
        for number, table in enumerate(tables):
            with self._storage.create(self._path_for(f"{folder}/part-{number:05}.parquet")) as file:
                pq.write_table(table, file)
            rows += table.num_rows
        return rows

    def write_text(self, file: str, text: str) -> None:
        self._storage.write(self._path_for(file), text.encode())

    def keep(self) -> None:
        """From now on, `discard` does nothing."""
        self._files = []
        self._root_is_ours = False

    def discard(self) -> None:
        for file in self._files:
            with suppress(OSError):
                self._storage.delete(join(self._root, file))
                folder = posixpath.dirname(file)
                while folder:
                    self._storage.delete_if_empty(join(self._root, folder))
                    folder = posixpath.dirname(folder)
        if self._root_is_ours:
            with suppress(OSError):
                self._storage.delete_if_empty(self._root)
        self.keep()


def _write_graph(folder: _NewFolder, shape: Shape, rules: Sequence[Rule]) -> dict[str, int]:
    graph = SocialGraph(shape)
    edge_rows = 0
    for t in range(1, shape.snapshots + 1):
        logger.info("writing snapshot %d of %d", t, shape.snapshots)
        if t > 1:
            graph.advance()
        folder.write_tables(f"vertices/t={t}", graph.vertex_tables(t))
        edge_rows += folder.write_tables(f"edges/t={t}", graph.edge_tables())
    errors = folder.write_tables("errors", [graph.ground_truth()])
    folder.write_text("rules.yaml", dump_rules(rules))
    return {
        "snapshots": shape.snapshots,
        "vertices": shape.vertices,
        "edges": round(edge_rows / shape.snapshots),
        "errors": errors,
        "rules": len(rules),
    }


def generate(out: str, shape: Shape, rules: Sequence[Rule]) -> dict[str, int]:
    """Returns the counts that `--json` prints.

    A run that fails or is interrupted leaves nothing. `rules.yaml` is written last, so a folder that has it is whole.
    """
    folder = _NewFolder(out)
    on_forced_exit(folder.discard)
    try:
        counts = _write_graph(folder, shape, rules)
        folder.keep()
    except OSError as error:
        raise InputError(f"{out}: cannot write there: {error.strerror or error}") from None
    finally:
        folder.discard()
    return counts
