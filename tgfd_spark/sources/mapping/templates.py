"""Computes a mapping's values, which are columns or templates such as '{year}-{month}', for a batch of rows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.engine.widening import plain
from tgfd_spark.sources.columns.cell_text import Spelling, canonical_text
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Column, flags
from tgfd_spark.sources.mapping.model import PLACEHOLDER, MappedVertex, Value


@dataclass(frozen=True)
class Template:
    """A file's columns, with the fixed texts around them: '{year}-{month}' has the texts '', '-' and ''."""

    columns: list[str]
    texts: list[str]

    @property
    def is_one_column(self) -> bool:
        return self.texts == ["", ""]


def template_for(value: Value, present: Collection[str]) -> Template | None:
    """The first of the value's choices whose columns are all `present`."""
    for choice in value.choices:
        is_column = choice in present or not PLACEHOLDER.search(choice)
        pieces = ["", choice, ""] if is_column else PLACEHOLDER.split(choice)
        found = [find_column([name], present) for name in pieces[1::2]]
        if all(found):
            return Template(columns=list(filter(None, found)), texts=pieces[::2])
    return None


def computed(value: Value, table: pa.Table, spell: Spelling = canonical_text) -> Column:
    """Null where a column that it needs is empty or missing. A lone column keeps its type, unless it is nested."""
    template = template_for(value, table.column_names)
    if template is None:
        return pa.nulls(len(table), pa.string())
    if template.is_one_column:
        column = table[template.columns[0]]
        return spell(column) if pa.types.is_nested(plain(column.type)) else column
    pieces = [template.texts[0]]
    for name, text_after in zip(template.columns, template.texts[1:], strict=True):
        pieces += [spell(table[name]), text_after]
    return pc.binary_join_element_wise(*pieces, "")


def ids_of(vertex: MappedVertex, table: pa.Table, spell: Spelling = canonical_text) -> Column:
    """Such as `company:MMM`."""
    return pc.binary_join_element_wise(vertex.prefix, spell(computed(vertex.id, table, spell)), ":")


def lacks_id(vertex: MappedVertex, table: pa.Table) -> NDArray[np.bool_]:
    """NaN is no id: pandas writes it for an empty cell."""
    return flags(pc.is_null(computed(vertex.id, table), nan_is_null=True))
