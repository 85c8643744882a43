"""Keeps the spelling that a graph already has for a value that a mapping makes text of.

A mapping writes equal values alike (see `canonical_text`). A graph from an earlier release has them as their files did,
such as `[1.0, 2.5]` for today's `[1, 2.5]`. Appending the new spelling would look like a change.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.columns.cell_text import canonical_text, cell_text, has_other_spellings
from tgfd_spark.sources.columns.mixed_columns import unchunked
from tgfd_spark.sources.formats.rows import Column
from tgfd_spark.sources.mapping.headers import Header, Template
from tgfd_spark.sources.mapping.model import Value
from tgfd_spark.sources.sides import EDGES, VERTICES
from tgfd_spark.sources.spill import Scratch, Snapshots


def _stored_values(header: Header) -> Iterator[tuple[str, str, str, Value]]:
    """For each value: the side and the column of the graph that hold it, and the text before it there."""
    for vertex in header.table.vertices:
        yield VERTICES, "id", f"{vertex.prefix}:", vertex.id_parts[0]
    for side, elements in ((VERTICES, header.table.vertices), (EDGES, header.table.edges)):
        for element in elements:
            for name, value in element.attributes.items():
                yield side, name, "", value


def _pattern_for(column: str, prefix: str, template: Template) -> str:
    """Finds the part of a filled template that came from `column`."""
    wanted = template.columns.index(column)
    pattern = "(?s)^" + re.escape(prefix + template.texts[0])
    for index, text_after in enumerate(template.texts[1:]):
        pattern += "(?P<cell>.*)" if index == wanted else ".*"
        pattern += re.escape(text_after)
    return pattern + "$"


class StoredSpellings:
    """`stored` is the graph that is appended to."""

    def __init__(self, scratch: Scratch, stored: Mapping[str, Snapshots]) -> None:
        self._scratch = scratch
        self._stored = stored
        self._known: dict[tuple[Header, str], pa.Array] = {}

    def _newest_texts(self, side: str, name: str) -> Iterator[pa.Array]:
        """The texts that a column holds in the newest stored snapshot."""
        snapshots = self._stored.get(side)
        if not snapshots:
            return
        for table in self._scratch.read(snapshots[max(snapshots)]):
            if name in table.column_names and table[name].type == pa.string():
                yield pc.unique(table[name]).drop_null()

    def _spellings_of(self, column: str, header: Header) -> pa.Array:
        if (header, column) not in self._known:
            found = []
            for side, name, prefix, value in _stored_values(header):
                template = header.templates[value]
                if template and column in template.columns:
                    pattern = _pattern_for(column, prefix, template)
                    found += [pc.extract_regex(texts, pattern).flatten()[0] for texts in self._newest_texts(side, name)]
            self._known[header, column] = unchunked(pa.chunked_array(found, pa.string())).drop_null()
        return self._known[header, column]

    def text_of(self, cells: Column, column: str, header: Header) -> Column:
        """`cells` are of the column that the mapping names `column`."""
        canonical = canonical_text(cells)
        if not (has_other_spellings(cells.type) and self._stored.get(VERTICES)):
            return canonical
        as_in_file = cell_text(cells)
        return pc.if_else(pc.is_in(as_in_file, self._spellings_of(column, header)), as_in_file, canonical)
