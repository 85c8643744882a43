"""A table of Parquet files. Their footers are checked before the engine reads a row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import pyarrow as pa

from tgfd_spark.engine.footers import Remembered, Shape, read_shape
from tgfd_spark.engine.parquet import ParquetFile, ParquetReader, Piece, settings_for
from tgfd_spark.engine.storage import Storage, join
from tgfd_spark.engine.storage.partitions import partition_of
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, Problem
from tgfd_spark.graph.column_drift import Sighting, UnreadableColumnError, case_warnings, widest_type
from tgfd_spark.graph.tables import Spelling, Table, signature_of
from tgfd_spark.rules.value_types import TEXT, ValueType
from tgfd_spark.sources.column_names import ColumnNames

_IN_THE_ROWS = object()


def _below(folder: str, relative_path: str) -> str:
    """A table that is a single file has the relative path ''."""
    return join(folder, relative_path) if relative_path else folder


def _holds_nothing(sightings: Sequence[Sighting]) -> bool:
    return all(sighting.is_valueless for sighting in sightings)


class ParquetTable(Table):
    """`where` names the table in messages. `remembered` has `shapes` from an earlier run, which saves reading them."""

    def __init__(
        self,
        work: Workspace,
        storage: Storage,
        root: str,
        where: str,
        relative_paths: Sequence[str],
        of_edges: bool,
        names: ColumnNames,
        remembered: Remembered | None = None,
    ) -> None:
        self.runtime = work.runtime
        self.where = where
        self.storage = storage
        self.root = root
        self._reader = ParquetReader(storage, root, work)
        self._of_edges = of_edges
        self._names = names
        self._partitions = {relative: partition_of(relative) for relative in relative_paths}
        self._shapes = self._read_shapes(remembered or {})
        self._first_file: dict[Shape, str] = {}
        for relative, shape in self._shapes.items():
            self._first_file.setdefault(shape, relative)
        self._partition_columns: dict[str, ValueType] = {}
        for partition in self._partitions.values():
            self._partition_columns |= {name: TEXT for name, _ in partition}

        sightings = self._sightings()
        case_notes = list(case_warnings(sightings))
        types = {}
        unreadable = {}
        for name in sightings.keys() - self._partition_columns.keys():
            try:
                sightings[name] = self._worth_reading(name, sightings[name])
                types[name] = widest_type(name, sightings[name])
            except UnreadableColumnError as error:
                unreadable[name] = str(error)
        readable = {name: sightings[name] for name in sightings if name in types}
        stored = {name: types[name] for name in readable} | self._partition_columns
        if not relative_paths:
            stored = {candidates[0]: TEXT for candidates in names.candidates(of_edges).values()}
        super().__init__(self.runtime, where, of_edges, stored, names, unreadable)

        self.files = self._files_with(readable)
        self.settings = settings_for(self.runtime, self.files)
        self.is_empty = not self.files
        self.warnings = [*case_notes, *self._label_warnings()]
        self.doubtful_keys = tuple(key for key in self.keys if not self._is_complete(self.stored_names[key]))
        self.valueless = {name for name, own in readable.items() if _holds_nothing(own)}
        self.types_by_spelling = self._drifting_types(readable)

    def _read_shapes(self, remembered: Remembered) -> dict[str, Shape]:
        shapes: dict[str, Shape] = {}
        if remembered:
            for signature, relatives in self._snapshots.values():
                known = zip(relatives, remembered.get(signature, ()), strict=False)
                shapes.update((relative, shape) for relative, shape in known if not shape.is_outdated)
        keys: set[str] = set()
        for candidates in self._names.candidates(self._of_edges).values():
            keys.update(name.lower() for name in candidates)
        unread = [relative for relative in self._partitions if relative not in shapes]
        footers = self.storage.parquet_footers([_below(self.root, relative) for relative in unread]) if unread else []
        problems: list[Problem] = []
        for relative, footer in zip(unread, footers, strict=True):
            try:
                shapes[relative] = read_shape(_below(self.where, relative), footer, keys)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return {relative: shapes[relative] for relative in self._partitions}

    @cached_property
    def _renamed(self) -> dict[Shape, dict[str, str]]:
        """For each shape, its own names for the columns that have a role, where it writes them in another case."""
        present = dict.fromkeys(self._partition_columns)
        for shape in self._first_file:
            present |= dict.fromkeys(shape.types)
        roles = self._names.resolve(self._of_edges, present, self.where) if self._shapes else {}
        renamed: dict[Shape, dict[str, str]] = {shape: {} for shape in self._first_file}
        for shape, own_names in renamed.items():
            by_lower_case = {name.strip().lower(): name for name in shape.types}
            for name in set(roles.values()) - shape.types.keys():
                if name.strip().lower() in by_lower_case:
                    own_names[name] = by_lower_case[name.strip().lower()]
        return renamed

    def _sightings(self) -> dict[str, list[Sighting]]:
        sightings = defaultdict(list)
        for shape, relative in self._first_file.items():
            table_names = {own_name: name for name, own_name in self._renamed[shape].items()}
            for own_name in shape.types:
                sighting = Sighting(shape, own_name, _below(self.where, relative))
                sightings[table_names.get(own_name, own_name)].append(sighting)
        return dict(sightings)

    def _worth_reading(self, name: str, sightings: list[Sighting]) -> list[Sighting]:
        """Tools guess the type of a column that holds nothing, so such files have no say where the types differ."""
        distinct = {sighting.arrow for sighting in sightings}
        if len(distinct) == 1 and pa.null() not in distinct:
            return sightings
        sightings = [sighting for sighting in sightings if not sighting.is_valueless]
        with suppress(UnreadableColumnError):
            widest_type(name, sightings)
            return sightings
        return [seen for seen in sightings if not seen.may_be_valueless or self._has_a_value(name, seen)]

    def _has_a_value(self, name: str, sighting: Sighting) -> bool:
        """By reading the rows, for a footer that does not say."""
        sighting.value_type()  # raises if they cannot be read
        files = [file for file in self._files_with({name: [sighting]}) if file.columns]
        with self.runtime.working(settings_for(self.runtime, files)):
            pieces = self._reader.pieces(files, [name], time_column="")
            return any(not piece.frame.where("c0 IS NOT NULL").isEmpty() for piece in pieces)

    def _files_with(self, sightings: Mapping[str, Sequence[Sighting]]) -> list[ParquetFile]:
        """The files that have rows, each with those of the sighted columns that it holds."""
        columns = defaultdict(list)
        for own in sightings.values():
            for sighting in own:
                columns[sighting.shape].append((sighting.own_name, sighting.shape.types[sighting.own_name]))
        return [
            ParquetFile(
                path=_below(self.root, relative),
                columns=tuple(columns[shape]),
                int96=shape.int96,
                partition=self._partitions[relative],
                schema=shape.schema,
                renamed=tuple(self._renamed[shape].items()),
            )
            for relative, shape in self._shapes.items()
            if shape.has_rows
        ]

    def _is_complete(self, name: str) -> bool:
        shapes = (shape for shape in self._first_file if shape.has_rows)
        return all(self._renamed[shape].get(name, name) in shape.complete for shape in shapes)

    def _label_warnings(self) -> Iterator[str]:
        label = self.stored_names["label"]
        for shape, relative in self._first_file.items():
            has_labels = label in (*shape.types, *self._renamed[shape], *self._partition_columns)
            if shape.has_rows and not has_labels:
                yield f"{_below(self.where, relative)} has no column {label!r}, so its rows match no label"

    def _drifting_types(
        self, sightings: Mapping[str, Sequence[Sighting]]
    ) -> dict[str, list[tuple[Spelling, ValueType]]]:
        drifting: dict[str, list[tuple[Spelling, ValueType]]] = defaultdict(list)
        for name, own in sightings.items():
            types = {sighting.shape: sighting.value_type() for sighting in own}
            if len(set(types.values())) == 1:
                continue
            for relative, shape in self._shapes.items():
                spelling = dict(self._partitions[relative]).get(self.time_column)
                if spelling is not None and shape in types:
                    drifting[name].append((spelling, types[shape]))
        return dict(drifting)

    @cached_property
    def _snapshots(self) -> dict[Spelling | None, tuple[str, list[str]]]:
        """Each `t` with its signature and its files; nothing unless all files lie in folders named by their `t`."""
        time_column = self._names.candidates(self._of_edges)["t"][0].lower()
        files = defaultdict(list)
        for relative, partition in self._partitions.items():
            by_lower_case = {name.strip().lower(): text for name, text in partition}
            if time_column not in by_lower_case:
                return {}
            files[by_lower_case[time_column]].append(relative)
        stamps = self.storage.stamps_under(self.root) if files else {}
        roles = sorted(self._names.given.items())
        snapshots: dict[Spelling | None, tuple[str, list[str]]] = {}
        for spelling, relatives in files.items():
            stamped_files = [(relative, stamps.get(relative)) for relative in relatives]
            snapshots[spelling] = signature_of(self._of_edges, roles, stamped_files), relatives
        return snapshots

    @property
    def shapes(self) -> Remembered:
        shapes = {}
        for signature, relatives in self._snapshots.values():
            shapes[signature] = [self._shapes[relative] for relative in relatives]
        return shapes

    def signatures(self) -> dict[Spelling | None, str]:
        if self._partitions and not self._snapshots:
            return super().signatures()
        return {spelling: signature for spelling, (signature, _) in self._snapshots.items()}

    def _pieces(self, names: Sequence[str], spellings: Collection[Spelling] | None) -> Iterator[Piece]:
        files = self.files
        if spellings is not None:
            files = list(self._files_by_time.get(_IN_THE_ROWS, ()))
            for spelling in spellings:
                files += self._files_by_time.get(spelling, ())
        return self._reader.pieces(files, names, self.time_column)

    @cached_property
    def _files_by_time(self) -> dict[object, list[ParquetFile]]:
        """By the `t` in their folder's name."""
        files = defaultdict(list)
        for file in self.files:
            files[dict(file.partition).get(self.time_column, _IN_THE_ROWS)].append(file)
        return dict(files)
