"""The vertices or the edges of a graph, wherever they are stored."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.parquet import Piece
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import carrier, recast
from tgfd_spark.engine.workspace import no_rows_of, union_all
from tgfd_spark.errors import InputError
from tgfd_spark.graph.catalog import EarlierTypes
from tgfd_spark.graph.row_hashes import hash_sums, named_hash
from tgfd_spark.rules.value_types import FIXED_POINT, TEXT, TIMESTAMP, Kind, ValueType, wider_type
from tgfd_spark.sources.column_names import ColumnNames

Spelling = str | int
"""A `t` as the table stores it: text, or an instant."""


def signature_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


class Table(ABC):
    """`stored` has the type of each column under the user's name for it, and `unreadable` why the others have none."""

    def __init__(
        self,
        runtime: Runtime,
        where: str,
        of_edges: bool,
        stored: Mapping[str, ValueType],
        names: ColumnNames,
        unreadable: Mapping[str, str],
    ) -> None:
        roles = names.resolve(of_edges, [*stored, *unreadable], where)
        if unreadable.keys() & roles.values():
            raise InputError(*(unreadable[name] for name in roles.values() if name in unreadable))
        self.runtime = runtime
        self.where = where
        self.keys = ("src", "dst") if of_edges else ("id",)
        self.time_column = roles.pop("t")
        self.time_value = stored[self.time_column]
        if self.time_value.kind is Kind.TIMESTAMP:
            self.time_value = TIMESTAMP  # snapshots are told apart to the microsecond
        self.stored_types = dict(stored)
        self.stored_names = {name: name for name in stored if name != self.time_column} | roles
        """The user's name for each of `columns`."""
        self.columns = {name: stored[source] for name, source in self.stored_names.items()} | {"label": TEXT}
        """Each attribute, and `id`, `src`, `dst` and `label` under those names whatever the user's are."""
        self.unreadable = {name: reason for name, reason in unreadable.items() if name not in self.columns}
        self.warnings: list[str] = []
        self.settings: dict[str, str] = {}
        """The session settings that reading needs."""
        self.doubtful_keys: tuple[str, ...] = self.keys
        """The keys that only reading can show to be never absent."""
        self.holds_periods = False
        """Whether its rows come folded already, each with the snapshots that it spans."""
        self.is_empty = False
        """Known to have no rows, without reading any."""
        self.valueless: set[str] = set()
        """Columns that are known to hold no value, so that their type is a guess."""
        self.time_type: T.DataType | None = None
        """The Spark type of `t`, if the caller chose one."""
        self.folder_times: set[str] = set()
        """The `t` of each folder, whether or not it holds a row."""
        self.types_by_spelling: dict[str, list[tuple[Spelling, ValueType]]] = {}
        """For the columns whose type drifts: its type in each file, where a folder gives that file's `t`."""
        if self.time_value.kind not in (Kind.TEXT, Kind.INTEGER, Kind.DATE, Kind.TIMESTAMP):
            message = f"column {self.time_column!r} is {self.time_value.name}, not an integer, a date or a timestamp"
            raise InputError(f"{where}: {message}")

    @abstractmethod
    def _pieces(self, names: Sequence[str], spellings: Collection[Spelling] | None) -> Iterator[Piece]:
        """The stored columns `names`, of at least the rows at `spellings` (None for all)."""

    def _carried(self, piece: Piece, index: int, stored_name: str, wanted: ValueType) -> str:
        """SQL for one of a piece's columns, in the type `wanted`."""
        stored = piece.types[index]
        if stored is None or stored_name not in self.stored_types:
            return f"CAST(NULL AS {carrier(wanted)})"
        value = f"({stored.carried(f'c{index}')})"
        if wanted.kind is not Kind.TEXT:
            return recast(value, stored.value, wanted)
        # An id or a label must be spelled alike in all files, whatever type each has.
        in_all_files = self.stored_types[stored_name]
        return recast(f"({recast(value, stored.value, in_all_files)})", in_all_files, wanted)

    def rows(self, columns: Mapping[str, str], stamps: Mapping[Spelling, int] | None = None) -> DataFrame:
        """Out: `t`, and for each key of `columns` the one of `self.columns` that it maps to.

        With `stamps`, only the rows at those spellings are read, and `t` is each one's stamp.
        """
        types = [self.time_value, *(self.columns[name] for name in columns.values())]
        stored_names = [self.time_column, *(self.stored_names[name] for name in columns.values())]
        finished = []
        to_stamp = []
        for piece in self._pieces(stored_names, stamps):
            time, *values = (
                self._carried(piece, index, stored_names[index], types[index]) for index in range(len(types))
            )
            named_values = [f"{value} AS {name}" for value, name in zip(values, columns, strict=True)]
            spelling = piece.constants.get(self.time_column)
            if stamps is None:
                finished.append(piece.frame.selectExpr(f"{time} AS t", *named_values))
            elif spelling is None:
                to_stamp.append(piece.frame.selectExpr(f"{time} AS t", *named_values))
            else:
                finished.append(piece.frame.selectExpr(f"CAST('{stamps[spelling]}' AS BIGINT) AS t", *named_values))
        if to_stamp and stamps:
            lookup = self.runtime.lookup(spelling=list(stamps), stamp=list(stamps.values()))
            in_range = union_all(to_stamp).where(F.col("t").between(min(stamps), max(stamps)))
            finished.append(in_range.join(lookup, F.expr("t = spelling"), "inner").selectExpr("stamp AS t", *columns))
        if finished:
            return union_all(finished)
        carriers = dict(zip(["t", *columns], map(carrier, types), strict=True))
        if stamps is not None:
            carriers["t"] = "BIGINT"
        return no_rows_of(self.runtime.spark, carriers)

    def masked_rows(self, columns: Mapping[str, str], bits: Mapping[Spelling, int]) -> DataFrame:
        """Like `rows`, but one that several snapshots hold may come once, with all their bits as `t`."""
        return self.rows(columns, bits)

    def known_counts(self) -> Mapping[tuple[Spelling, str | None], int] | None:
        """The rows of each `t` and label, if they can be counted without going through them snapshot by snapshot."""
        return None

    def as_stored(self) -> Table:
        """The same rows in a table that can be copied."""
        return self

    def signatures(self) -> dict[Spelling | None, str]:
        """For each `t`, a text that changes when its rows do."""
        names = {f"s{index}": name for index, name in enumerate(sorted(self.columns))}
        hashes = {alias: named_hash(name, alias) for alias, name in names.items()}
        return {row[0]: signature_of(self.keys, *row) for row in hash_sums(self.rows(names), hashes, self.runtime)}

    def earlier_types(self, instants: Mapping[Spelling, int]) -> dict[str, EarlierTypes]:
        """For each column that has widened, the earlier types in which its values are written differently."""
        found = {}
        for name, sightings in self.types_by_spelling.items():
            if name not in self.columns:
                continue
            dated = [(instants[spelling], type_) for spelling, type_ in sightings if spelling in instants]
            found[name] = _narrower_types(sorted(dated, key=lambda pair: pair[0]), self.columns[name])
        return found

    def assume(self, name: str, type_: ValueType, had_values: bool) -> None:
        """Takes in the type that a column had in snapshots that are gone. It must widen to meet the present one."""
        if name in self.columns and name not in self.valueless:
            if had_values:
                self.columns = self.columns | {name: wider_type(type_, self.columns[name]) or self.columns[name]}
                sightings = self.types_by_spelling.get(name, [])
                widened = [(spelling, wider_type(type_, own) or own) for spelling, own in sightings]
                self.types_by_spelling = self.types_by_spelling | {name: widened}
            return
        self.columns = self.columns | {name: type_}
        self.stored_names = {name: name} | self.stored_names
        self.stored_types = {other: own for other, own in self.stored_types.items() if other != name}
        self.valueless = self.valueless - {name} if had_values else self.valueless | {name}

    def refuse(self, name: str, reason: str) -> None:
        """Makes a column unreadable."""
        self.columns = {other: type_ for other, type_ in self.columns.items() if other != name}
        self.unreadable = self.unreadable | {name: reason}


def _is_written_differently(narrow: ValueType, wide: ValueType) -> bool:
    return narrow.kind in FIXED_POINT and (wide.kind not in FIXED_POINT or narrow.scale != wide.scale)


def _narrower_types(dated: Sequence[tuple[int, ValueType]], final: ValueType) -> EarlierTypes:
    """From each file's instant and type, oldest first."""
    narrower = []
    so_far: ValueType | None = None
    for instant, type_ in dated:
        widened = type_ if so_far is None else wider_type(so_far, type_)
        if so_far is not None and widened != so_far and _is_written_differently(so_far, final):
            narrower.append((instant - 1, so_far))
        so_far = widened
    return tuple(narrower)
