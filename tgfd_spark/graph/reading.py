"""Finds a graph's two tables in a folder."""

from __future__ import annotations

from collections.abc import Iterable

from tgfd_spark.engine.footers import Remembered
from tgfd_spark.engine.storage import WritableStorage, join
from tgfd_spark.engine.storage.locations import for_reading
from tgfd_spark.engine.storage.partitions import is_data_file, partition_of
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, Problem
from tgfd_spark.graph.csv_table import read_csv
from tgfd_spark.graph.parquet_table import ParquetTable
from tgfd_spark.graph.tables import Table
from tgfd_spark.rules.timeline import Moment, kind_of_texts, read_moment, tick_of
from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.times import Times
from tgfd_spark.sources.lakes.folders import refuse_lake_files

_ENDINGS = ("", ".parquet", ".csv", ".csv.gz")
_RARER_ENDINGS = (".tsv", ".tsv.gz", ".txt", ".CSV")


def _up_to(files: list[str], time_column: str, until: Moment) -> list[str]:
    """Leaves later snapshots unopened: they may still be being written."""
    spellings = {file: dict(partition_of(file)).get(time_column) for file in files}
    if not any(spellings.values()):
        return files
    kind = kind_of_texts(filter(None, spellings.values()))
    last = read_moment(until, kind, "until")
    ticks = {file: tick_of(spelling or "", kind) for file, spelling in spellings.items()}
    return [file for file, tick in ticks.items() if tick is None or tick <= last]


class GraphReader:
    """`path` is the graph's folder, as the user gave it."""

    def __init__(
        self,
        path: str,
        names: ColumnNames,
        until: Moment | None,
        work: Workspace,
        options: ReadOptions,
        remembered: Remembered | None,
    ) -> None:
        self._storage, self._root = for_reading(work.runtime, path)
        self._path = path
        self._names = names
        self._until = until
        self._work = work
        self._options = options
        self._remembered = remembered
        self._times = Times(options.date_order)

    def tables(self) -> tuple[Table, Table]:
        """The vertices and the edges. Raises with the problems of both."""
        if not self._storage.exists(self._root):
            raise InputError(f"{self._path}: there is no such folder")
        tables: list[Table] = []
        problems: list[Problem] = []
        for stem in ("vertices", "edges"):
            try:
                tables.append(self._table(stem))
            except InputError as error:
                problems += error.problems
            except PermissionError as error:
                problems.append(Problem(f"{self._path}: {error}"))
        if problems:
            raise InputError(*problems)
        return tables[0], tables[1]

    def _existing(self, stem: str, endings: Iterable[str]) -> list[str]:
        return [stem + ending for ending in endings if self._storage.exists(join(self._root, stem + ending))]

    def _name_of(self, stem: str) -> str:
        """The one file or folder that holds a table."""
        found = self._existing(stem, _ENDINGS) or self._existing(stem, _RARER_ENDINGS)
        if not found:
            forms = f"{stem}/t=<t>/*.parquet, {stem}.parquet, {stem}.csv or {stem}.csv.gz"
            advice = "plain tables need a --mapping, and tgfd ingest takes other forms"
            raise InputError(f"{self._path}: the graph has no {stem}; expected {forms} ({advice})")
        if len(found) > 1:
            raise InputError(f"{self._path}: both {found[0]} and {found[1]} are there; keep one")
        return found[0]

    def _table(self, stem: str) -> Table:
        of_edges = stem == "edges"
        name = self._name_of(stem)
        path = join(self._root, name)
        shown = join(self._path, name)
        files = self._storage.files_under(path)
        if name not in (stem, f"{stem}.parquet"):
            if files != [""]:
                raise InputError(f"{shown}: expected one CSV file, not a folder")
            file = InputFile(self._storage, path, shown)
            return read_csv(file, of_edges, self._names, self._options, self._times, self._work)
        refuse_lake_files(self._storage, path, shown, files)
        data_files = list(filter(is_data_file, files))
        if self._until is not None:
            data_files = _up_to(data_files, self._names.candidates(of_edges)["t"][0], self._until)
        table = ParquetTable(
            self._work, self._storage, path, shown, data_files, of_edges, self._names, self._remembered
        )
        table.folder_times = self._folder_times(path, files, table.time_column)
        return table

    def _folder_times(self, path: str, files: list[str], time_column: str) -> set[str]:
        """A failed export may leave a folder with nothing in it."""
        paths = list(files)
        if isinstance(self._storage, WritableStorage) and files != [""]:
            paths += [f"{name}/" for name in self._storage.names_in(path)]
        spellings = {dict(partition_of(relative)).get(time_column) for relative in paths}
        return set(filter(None, spellings))
