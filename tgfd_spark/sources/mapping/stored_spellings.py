"""Keeps the spelling that a graph already has for a value that a mapping makes text of.

A mapping writes equal values alike (see `canonical_text`). A graph from an earlier release has them as their files did,
such as `[1.0, 2.5]` for today's `[1, 2.5]`. Appending the new spelling would look like a change.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.columns.cell_text import Spelling, canonical_text, cell_text, has_other_spellings
from tgfd_spark.sources.columns.mixed_columns import unchunked
from tgfd_spark.sources.formats.rows import Column
from tgfd_spark.sources.spill import Scratch, Snapshots


class StoredSpellings:
    def __init__(self, scratch: Scratch, stored: Mapping[str, Snapshots]) -> None:
        self._scratch = scratch
        self._stored = stored
        self._texts: dict[tuple[str, str], pa.Array] = {}

    def _newest_texts(self, side: str, name: str) -> pa.Array:
        """The texts that a column holds in the newest stored snapshot."""
        if (side, name) not in self._texts:
            texts = []
            for table in self._scratch.read(self._stored[side][max(self._stored[side])]):
                if name in table.column_names and table[name].type == pa.string():
                    texts.append(pc.unique(table[name]).drop_null())
            self._texts[side, name] = unchunked(pa.chunked_array(texts, pa.string()))
        return self._texts[side, name]

    def keeping(self, side: str, name: str, source: pa.Table, compute: Callable[[Spelling], Column]) -> Column:
        """The graph's column `name`, which `compute` makes of the rows `source`."""
        canonical = compute(canonical_text)
        may_differ = canonical.type == pa.string() and any(map(has_other_spellings, source.schema.types))
        if not (may_differ and self._stored[side]):
            return canonical
        as_in_file = compute(cell_text)
        if unchunked(as_in_file).equals(unchunked(canonical)):
            return canonical
        return pc.if_else(pc.is_in(as_in_file, self._newest_texts(side, name)), as_in_file, canonical)
