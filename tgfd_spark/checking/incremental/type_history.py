"""Remembers how each column's type has widened, so that deleting a snapshot changes no type.

If `price` was decimal(5,3) in snapshots that are gone, and is decimal(4,2) in those that are left, it is still read as
decimal(5,3), as a batch run over the whole history would read it.
"""

from __future__ import annotations

import base64
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from tgfd_spark.checking.incremental.state import TableMemory, Widening, fields_of, type_of
from tgfd_spark.engine.footers import Shape
from tgfd_spark.engine.widening import wider
from tgfd_spark.errors import Problem
from tgfd_spark.graph.column_drift import Sighting, UnreadableColumnError
from tgfd_spark.graph.tables import Table
from tgfd_spark.graph.temporal_graph import Source, id_type_of
from tgfd_spark.rules.value_types import ValueType, wider_type

START_AFRESH = "to start afresh, choose another output folder"


class _ColumnType(NamedTuple):
    """A `ValueType` does not tell a list of integers from a list of texts, so a nested type has its Arrow type too."""

    value: ValueType
    nested: pa.DataType | None = None

    @classmethod
    def of(cls, widening: Widening) -> _ColumnType:
        if widening["nested"] is None:
            return cls(type_of(widening["type"]))
        [field] = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(widening["nested"])))
        return cls(type_of(widening["type"]), field.type)

    def since(self, tick: int) -> Widening:
        encoded = None
        if self.nested is not None:
            encoded = base64.b64encode(pa.schema([("column", self.nested)]).serialize()).decode()
        return Widening(tick=tick, type=fields_of(self.value), nested=encoded)

    def widened(self, other: _ColumnType) -> _ColumnType | None:
        value = wider_type(self.value, other.value)
        if value is None:
            return None
        if self.nested is None or other.nested is None:
            return _ColumnType(value, other.nested)
        nested = wider(self.nested, other.nested)
        return None if nested is None else _ColumnType(value, nested)


class TypeHistory:
    """Of one table.

    `first_ticks` has the first snapshot with a file of each shape, if folders tell. `deleted_until` is the tick of the
    last deleted snapshot, and `present_from` that of the first one that is there.
    """

    def __init__(
        self,
        table: Table,
        memory: TableMemory | None,
        first_ticks: Mapping[Shape, int],
        deleted_until: int | None,
        present_from: int,
    ) -> None:
        self._table = table
        self._memory = memory
        self._first_ticks = first_ticks
        self._present_from = present_from
        self._of_deleted: dict[str, list[Widening]] = {}
        if memory and deleted_until is not None:
            for name, widenings in memory["widenings"].items():
                self._of_deleted[name] = [widening for widening in widenings if widening["tick"] <= deleted_until]
        self.widenings: dict[str, list[Widening]] = {}
        """For the next run."""
        self._clashes: dict[str, str] = {}
        for name in sorted({*table.columns, *table.unreadable, *self._of_deleted} - {"label"}):
            if widenings := self._widenings_of(name):
                self.widenings[name] = widenings

    def _own_type(self, name: str) -> ValueType:
        """In the snapshots that are there. For a key, that is before it met the other keys."""
        return self._table.stored_types[self._table.stored_names[name]]

    def _has_values(self, name: str) -> bool:
        table = self._table
        return name in table.columns and not table.is_empty and table.stored_names[name] not in table.valueless

    def _sightings(self, name: str) -> list[tuple[int, _ColumnType]]:
        """The types of a column in the snapshots that are there, each with the first tick that has it."""
        if not self._has_values(name):
            return []
        own_type = self._own_type(name)
        stored_name = self._table.stored_names[name]
        found = []
        for shape, tick in sorted(self._first_ticks.items(), key=lambda item: item[1]):
            if stored_name not in shape.types or stored_name in shape.valueless:
                continue
            sighting = Sighting(shape, stored_name, self._table.where)
            try:
                value = sighting.value_type()
            except UnreadableColumnError:
                continue
            # A type that does not fit is a guess, in a file that holds only nulls and has no statistics.
            if wider_type(value, own_type):
                found.append((tick, _ColumnType(value, sighting.arrow if sighting.arrow.num_fields else None)))
        return found or [(self._present_from, _ColumnType(own_type))]

    def _widenings_of(self, name: str) -> list[Widening]:
        if name in self._table.unreadable:
            return self._memory["widenings"].get(name, []) if self._memory else []
        of_deleted = self._of_deleted.get(name, [])
        widenings = list(of_deleted)
        reached = _ColumnType.of(of_deleted[-1]) if of_deleted else None
        for tick, type_ in self._sightings(name):
            widened = type_ if reached is None else reached.widened(type_)
            if widened is None and of_deleted:
                was = type_of(of_deleted[-1]["type"])
                self._clashes[name] = (
                    f"{self._table.where}: column {self._table.stored_names[name]!r} is {type_.value.name} here, "
                    f"but was {was.name} in snapshots since deleted; {START_AFRESH}"
                )
                return of_deleted
            if widened is not None and widened != reached:
                widenings.append(widened.since(tick))
                reached = widened
        return widenings

    def apply(self) -> list[Problem]:
        """Gives the table the columns and types of the deleted snapshots too. Only a clash of keys stops every run."""
        table = self._table
        assert self._memory is not None
        table.columns = table.columns | {key: self._own_type(key) for key in table.keys}
        problems = []
        for name in sorted({*self._memory["columns"], *self._of_deleted} - {"label", *table.unreadable}):
            if name in self._clashes and name in table.keys:
                problems.append(Problem(self._clashes[name]))
            elif name in self._clashes:
                table.refuse(name, self._clashes[name])
            elif self._of_deleted.get(name):
                table.assume(name, type_of(self._of_deleted[name][-1]["type"]), had_values=True)
            elif name not in table.columns and name in self._memory["columns"]:
                table.assume(name, type_of(self._memory["columns"][name]), had_values=False)
        return problems

    def case_warnings(self) -> Iterator[str]:
        """For a column of the deleted snapshots that those left spell in another case. Ask before `apply`."""
        table = self._table
        attributes = table.columns.keys() - {"label", *table.keys} - {table.stored_names[role] for role in table.keys}
        by_lower_case = {name.strip().lower(): name for name in sorted(attributes - {table.stored_names["label"]})}
        for name, widenings in self._of_deleted.items():
            other = by_lower_case.get(name.strip().lower())
            if widenings and other and name not in (*table.columns, *table.unreadable):
                yield (
                    f"{table.where} has the column {other!r}, and snapshots since deleted had {name!r}; "
                    "these are two attributes"
                )


def give_keys_one_type(source: Source) -> None:
    """After `apply`, which widens each key by itself."""
    id_type = id_type_of(source.vertices, source.edges)
    for table in (source.vertices, source.edges):
        table.columns = table.columns | dict.fromkeys(table.keys, id_type)
