"""Rows that one table of a mapping is for, as the engine reads them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyspark.sql import DataFrame

from tgfd_spark.sources.mapping.cells import NO_CELL, Cell, joined
from tgfd_spark.sources.mapping.declared_types import as_declared
from tgfd_spark.sources.mapping.headers import Header
from tgfd_spark.sources.mapping.model import TableMapping, Value
from tgfd_spark.sources.source_files import SourceFile

TimeKey = str | int
"""A time as a frame holds it."""


@dataclass
class TimeColumn:
    """SQL for a row's time, which is never null, and the text of each of its values. None is an open end."""

    sql: str
    texts: dict[TimeKey, str | None] = field(default_factory=dict)


@dataclass
class Input:
    """Rows that have one header, and one type in each column. `where` names them in messages.

    Their time is one text for all, or one column, or the two columns of a period.
    """

    header: Header
    where: str
    frame: DataFrame
    cells: Mapping[str, Cell]
    """By the mapping's name for a column."""
    time: str | tuple[TimeColumn, ...]
    date_order: str | None
    files: list[str] = field(default_factory=list)
    """If the driver read the rows, `frame` has each one's `line`, and in `file` an index into this."""
    sources: list[SourceFile] = field(default_factory=list)
    """The Parquet files that the engine reads."""
    long_integers: set[str] = field(default_factory=set)
    """The columns that are declared as numbers, and hold one that a double would round."""
    repeating: set[str] = field(default_factory=set)
    """The vertices that many rows repeat, such as the city in a table of people."""

    @property
    def table(self) -> TableMapping:
        return self.header.table

    def declared(self, name: str, cell: Cell) -> Cell:
        """A cell of the column `name`, or an element of its list, in the type that the mapping gives the column."""
        if name not in self.table.types:
            return cell
        return as_declared(cell, self.table.types[name], self.date_order, has_long_integers=name in self.long_integers)

    def cell(self, value: Value, *, is_list: bool = False) -> Cell:
        """A lone column keeps its type. The declared type of one that `is_list` is for its elements."""
        template = self.header.templates[value]
        if template is None:
            return NO_CELL
        if is_list and template.is_one_column:
            return self.cells[template.columns[0]]
        cells = [self.declared(name, self.cells[name]) for name in template.columns]
        return cells[0] if template.is_one_column else joined(template.texts, cells)
