"""Gives a column one type, from the types that it has in each of a table's files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from tgfd_spark.engine.footers import Shape
from tgfd_spark.engine.parquet_types import NoEngineTypeError, in_microseconds, stored_type_of_arrow
from tgfd_spark.engine.stored_types import MOST_NESTING
from tgfd_spark.engine.widening import wider
from tgfd_spark.rules.value_types import DOUBLE_OR_INTEGER, FLOAT, TEXT, ValueType, wider_type


class UnreadableColumnError(Exception):
    """Its text says why. It stops only a run that reads the column."""


@dataclass(frozen=True)
class Sighting:
    """A column in the files of one shape."""

    shape: Shape
    own_name: str
    """The name that those files give it."""
    file: str
    """The first of them, as messages show it."""

    @property
    def arrow(self) -> pa.DataType:
        stored = self.shape.types[self.own_name]
        return in_microseconds(stored, "UTC") if self.own_name in self.shape.int96 else stored

    @property
    def is_valueless(self) -> bool:
        return self.own_name in self.shape.valueless

    @property
    def may_be_valueless(self) -> bool:
        return self.own_name in (self.shape.uncounted or ())

    def value_type(self) -> ValueType:
        place = f"column {self.own_name!r} in {self.file}"
        if self.shape.schema.names.count(self.own_name) > 1:
            raise UnreadableColumnError(f"{self.file}: two columns are named {self.own_name!r}")
        try:
            stored = stored_type_of_arrow(self.arrow)
        except NoEngineTypeError:
            raise UnreadableColumnError(f"{place} is {self.arrow}, a type that cannot be compared") from None
        if stored.nesting > MOST_NESTING:
            raise UnreadableColumnError(f"{place} is nested {stored.nesting} deep; the limit is {MOST_NESTING}")
        return stored.value


def _clash(name: str, sightings: Sequence[Sighting]) -> UnreadableColumnError:
    """The last sighting is the one that does not fit."""
    *earlier, last = sightings
    first = next((sighting for sighting in earlier if wider(sighting.arrow, last.arrow) is None), earlier[0])
    places = " but ".join(f"{sighting.value_type().name} in {sighting.file}" for sighting in (first, last))
    return UnreadableColumnError(f"column {name!r} changes type: it is {places}")


def widest_type(name: str, sightings: Sequence[Sighting]) -> ValueType:
    """The type that holds the values of all of them. Raises `UnreadableColumnError` if there is none."""
    if not sightings:
        return TEXT
    value = sightings[0].value_type()
    arrow = sightings[0].arrow
    for count, sighting in enumerate(sightings[1:], 2):
        widened = wider_type(value, sighting.value_type())
        arrow = wider(arrow, sighting.arrow)
        if widened is None or arrow is None:
            raise _clash(name, sightings[:count])
        value = widened
    if arrow.num_fields:
        with suppress(NoEngineTypeError):  # each file is read in its own type, so only the name is at stake
            return stored_type_of_arrow(arrow).value
    if value == DOUBLE_OR_INTEGER and not any(seen.own_name in seen.shape.maybe_huge for seen in sightings):
        return FLOAT
    return value


def case_warnings(sightings: Mapping[str, Sequence[Sighting]]) -> Iterator[str]:
    """For columns that differ only in case and never share a file, which is mostly one column renamed by accident."""
    by_lower_case: dict[str, str] = {}
    for name, own in sightings.items():
        other = by_lower_case.setdefault(name.strip().lower(), name)
        if other != name and not any(other in sighting.shape.types for sighting in own):
            yield (
                f"{own[0].file} has the column {name!r}, and {sightings[other][0].file} has {other!r}; "
                "these are two attributes"
            )
