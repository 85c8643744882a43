"""A table of Parquet files. Their footers are checked before the engine reads a row."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.parquet import ParquetFile, Piece, read_pieces, settings_for
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage import Storage, join
from tgfd_spark.engine.values import stored_type_of_arrow
from tgfd_spark.errors import InputError
from tgfd_spark.graph.tables import ColumnNames, Spelling, Table
from tgfd_spark.planning.catalog import TEXT, Kind, ValueType

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Partition = tuple[tuple[str, str | None], ...]


def partition_of(relative_path: str) -> Partition:
    folders = (folder.partition("=") for folder in relative_path.split("/")[:-1] if "=" in folder)
    return tuple((unquote(name), None if text in ("", _NULL_PARTITION) else unquote(text)) for name, _, text in folders)


def is_data_file(relative_path: str) -> bool:
    """As in Spark, a name that starts with '_' or '.' marks bookkeeping."""
    names = relative_path.split("/")
    return not any(name.startswith(".") or (name.startswith("_") and "=" not in name) for name in names)


@dataclass
class _Footer:
    shown: str
    metadata: pq.FileMetaData
    types: dict[str, pa.DataType]

    def nulls_in(self, name: str) -> int | None:
        """None if the footer does not say."""
        if name not in self.types or pa.types.is_null(self.types[name]):
            return int(self.metadata.num_rows)
        groups = [self.metadata.row_group(index) for index in range(self.metadata.num_row_groups)]
        columns = [
            index for index in range(self.metadata.num_columns) if self.metadata.schema.column(index).path == name
        ]
        statistics = [group.column(index).statistics for group in groups for index in columns]
        if groups and not (statistics and all(found is not None and found.has_null_count for found in statistics)):
            return None
        return sum(found.null_count for found in statistics)

    def file(self, path: str, partition: Partition) -> ParquetFile:
        schema = self.metadata.schema
        int96 = (column.path for column in map(schema.column, range(len(schema))) if column.physical_type == "INT96")
        return ParquetFile(path, tuple(self.types.items()), frozenset(int96), partition)


def _read_footer(shown: str, content: bytes) -> _Footer:
    if not content:
        raise InputError(f"{shown}: the file is empty")
    try:
        metadata = pq.read_metadata(pa.BufferReader(b"PAR1" + content))
        schema = metadata.schema.to_arrow_schema()
    except (pa.ArrowException, OSError):
        raise InputError(f"{shown}: the file is cut short, or is not Parquet") from None
    if len(set(schema.names)) < len(schema.names):
        raise InputError(f"{shown}: two columns have one name")
    return _Footer(shown, metadata, dict(zip(schema.names, schema.types, strict=True)))


def _column_type(name: str, footers: Sequence[_Footer]) -> ValueType | None:
    """The column's one type; None if no engine reads it. Files that hold no value in it lose the column."""
    holders = [footer for footer in footers if name in footer.types]
    distinct = {footer.types[name] for footer in holders}
    if len(distinct) > 1 or pa.null() in distinct:
        for footer in holders:
            # Tools guess the type of a column that holds nothing.
            if footer.nulls_in(name) == footer.metadata.num_rows:
                del footer.types[name]
    first_with = {footer.types[name]: footer for footer in reversed(holders) if name in footer.types}
    found: dict[str, tuple[ValueType | None, _Footer]] = {}
    for arrow, footer in sorted(first_with.items(), key=lambda item: item[1].shown):
        stored = stored_type_of_arrow(arrow)
        type_name = stored.value.name if stored else str(arrow)
        # Among integers, only the unsigned 64-bit type holds all the others.
        if type_name not in found or (stored and stored.value.kind is Kind.DECIMAL):
            found[type_name] = stored.value if stored else None, footer
    if len(found) > 1:
        places = " but ".join(f"{type_name} in {footer.shown}" for type_name, (_, footer) in list(found.items())[:2])
        raise InputError(f"column {name!r} changes type: it is {places}")
    return next((value for value, _ in found.values()), TEXT)


class ParquetTable(Table):
    def __init__(
        self,
        runtime: Runtime,
        storage: Storage,
        root: str,
        where: str,
        relative_paths: Sequence[str],
        of_edges: bool,
        names: ColumnNames,
    ) -> None:
        problems: list[InputError] = []

        def attempt(step: Callable[[], object]) -> None:
            try:
                step()
            except InputError as error:
                problems.append(error)

        paths = {relative: join(root, relative) if relative else root for relative in relative_paths}
        footers: dict[str, _Footer] = {}
        for relative, content in zip(paths, storage.parquet_footers(list(paths.values())), strict=True):
            shown = join(where, relative) if relative else where
            attempt(lambda: footers.update({relative: _read_footer(shown, content)}))  # noqa: B023
        stored: dict[str, ValueType | None] = {}
        for name in dict.fromkeys(name for footer in footers.values() for name in footer.types):
            attempt(lambda: stored.update({name: _column_type(name, list(footers.values()))}))  # noqa: B023
        if problems:
            raise InputError(*(problem for error in problems for problem in error.problems))
        self._root = root
        self._files = [
            footer.file(paths[relative], partition_of(relative))
            for relative, footer in footers.items()
            if footer.metadata.num_rows
        ]
        readable = {name: value for name, value in stored.items() if value is not None}
        readable |= {name: TEXT for relative in paths for name, _ in partition_of(relative)}
        if not paths:
            readable = {candidates[0]: TEXT for candidates in names.candidates(of_edges).values()}
        super().__init__(runtime, where, of_edges, readable, names)
        self.settings = settings_for(runtime, self._files)
        self.doubtful_keys = tuple(
            key
            for key in self.keys
            if any(footer.nulls_in(self._stored_names[key]) != 0 for footer in footers.values())
        )
        self.is_empty = not self._files

    def _pieces(self, names: Sequence[str], spellings: Collection[Spelling] | None) -> Iterator[Piece]:
        def is_wanted(file: ParquetFile) -> bool:
            partition = dict(file.partition)
            return spellings is None or self.time_column not in partition or partition[self.time_column] in spellings

        return read_pieces(self.runtime, self._root, list(filter(is_wanted, self._files)), names)
