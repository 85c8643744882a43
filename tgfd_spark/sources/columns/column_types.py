"""Follows each column's type from file to file.

A type may widen, and then each file keeps its own. If it changes in another way, each file keeps its own too, with a
warning: only a rule that reads the column is stopped by that. But CSV, JSON and Excel have no types to keep. Their text
is read in the type that the column has in the graph, and is refused where it cannot be.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import pyarrow as pa

from tgfd_spark.engine.widening import wider
from tgfd_spark.errors import InputError
from tgfd_spark.sources.columns.cell_text import cell_text
from tgfd_spark.sources.columns.conversions import parsed, widest
from tgfd_spark.sources.columns.mixed_columns import has_values, is_mixed, variants_of
from tgfd_spark.sources.formats.rows import Column, name_of
from tgfd_spark.sources.sides import KEYS

logger = logging.getLogger("tgfd_spark")

_USUAL_NAMES = {pa.string(): "text", pa.int64(): "integer", pa.timestamp("us", "UTC"): "timestamp"}


def _name_of(type_: pa.DataType) -> str:
    return _USUAL_NAMES.get(type_, str(type_))


@dataclass(frozen=True)
class _Known:
    """What the files so far say about a column."""

    widest_type: pa.DataType
    first_type: pa.DataType
    first_file: str
    is_stored: bool
    """Whether the first file belongs to the graph that is appended to."""


class ColumnTypes:
    """Those of the vertices, or of the edges. `typed_files` are the sources that have types of their own."""

    def __init__(self, side: str, typed_files: Collection[str]) -> None:
        self._keys = KEYS[side]
        self._typed_files = typed_files
        self._known: dict[str, _Known] = {}
        self._by_lower_case: dict[str, str] = {}
        self._changed: set[str] = set()
        """The columns whose type has changed in a way that is no widening."""

    def add_stored(self, types: Mapping[str, pa.DataType], file: str) -> None:
        """Notes a file of the graph that is appended to. Call it for the oldest first."""
        for name, type_ in types.items():
            self._known.setdefault(name, _Known(type_, type_, file, is_stored=True))
            self._by_lower_case[name.lower()] = name
            self._widen(name, type_)

    def conformed(self, table: pa.Table, file: str, *, may_convert: bool = False) -> pa.Table:
        """Notes the types of one file's rows, and gives the rows back.

        Text is converted to and from a stored graph's types; with `may_convert`, to and from any earlier file's.
        """
        file = name_of(file)
        for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            if not has_values(column):
                continue
            if name not in self._known:
                self._known[name] = _Known(column.type, column.type, file, is_stored=False)
                self._warn_of_case(name, table, file)
            elif not self._widen(name, column.type):
                kept = self._after_change(name, column, file, may_convert=may_convert)
                table = table.set_column(position, name, kept)
        return table

    def _warn_of_case(self, name: str, table: pa.Table, file: str) -> None:
        other = self._by_lower_case.setdefault(name.lower(), name)
        if other != name and self._known[other].first_file != file and other not in table.column_names:
            message = "%s has the column %r, and %s has %r; these are two attributes"
            logger.warning(message, file, name, self._known[other].first_file, other)

    def _widen(self, name: str, type_: pa.DataType) -> bool:
        """Whether the column's type widens to hold `type_`."""
        known = self._known[name]
        if type_ == known.widest_type:
            return True
        both = wider(known.widest_type, type_)
        if both is not None:
            self._known[name] = replace(known, widest_type=both)
        return both is not None

    def _after_change(self, name: str, column: Column, file: str, *, may_convert: bool) -> Column:
        """What to keep of a column whose type is no widening of the earlier ones."""
        known = self._known[name]
        earlier = known.first_type if wider(known.first_type, column.type) is None else known.widest_type
        change = (
            f"column {name!r} changes type: "
            f"it is {_name_of(earlier)} in {known.first_file} but {_name_of(column.type)} in {file}"
        )
        if (may_convert or known.is_stored) and pa.string() in (known.widest_type, column.type):
            try:
                return self._converted(name, column)
            except (pa.ArrowException, ValueError) as error:
                change += f" ({error})"
        if name in self._keys:
            if known.is_stored or may_convert:  # otherwise, all ids become text in the end
                raise InputError(change)
        else:
            was_typed = known.is_stored or known.first_file in self._typed_files
            if not (was_typed and file in self._typed_files):
                raise InputError(change)
            if name not in self._changed:
                logger.warning("%s; both are kept, and a rule that reads the column will be refused", change)
        self._changed.add(name)
        return column

    def _converted(self, name: str, column: Column) -> Column:
        """From text to the column's known type, or the other way round."""
        known_type = self._known[name].widest_type
        if known_type == pa.string():
            if name in self._keys or pa.types.is_nested(column.type):
                return cell_text(column)
            return column.cast(pa.string())
        converted = parsed(column, known_type)
        if name in self._keys and (is_mixed(converted) or pa.types.is_floating(converted.type)):
            raise ValueError("an id is no whole number")
        if not all(self._widen(name, variant.type) for variant in variants_of(converted)):
            raise ValueError("its numbers do not fit")
        return converted

    def key_types(self) -> list[pa.DataType]:
        """The types of the ids, with text for a column that has had several."""
        known = [name for name in self._keys if name in self._known]
        return [pa.string() if name in self._changed else self._known[name].widest_type for name in known]

    def keys_to_write_as_text(self, all_key_types: Collection[pa.DataType]) -> list[str]:
        """Ids keep their type where the whole graph agrees on it. Otherwise they can meet only as text.

        Integers need no help with that, and a stored graph's types stand.
        """
        types_agree = widest(all_key_types) is not None
        names = []
        for name in self._keys:
            known = self._known.get(name)
            if known is None or known.is_stored:
                continue
            needs_no_help = types_agree or known.widest_type in (pa.int64(), pa.string())
            if name in self._changed or not needs_no_help:
                names.append(name)
        return names
