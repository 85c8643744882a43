"""Reads a table of any format in batches of rows, with the columns that its folders add."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import pyarrow as pa

from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.columns.conversions import with_ordinary_layouts
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Rows
from tgfd_spark.sources.formats.tabular import read_table
from tgfd_spark.sources.source_files import SourceFile


def folder_columns(source: SourceFile, wanted: Collection[str]) -> Iterator[tuple[str, str | None]]:
    """Folders such as `label=person` count as columns. Those that spell the time do so only if they are asked for."""
    for name, text in source.partition:
        spells_time = name in ("year", "month", "day") or text == source.time
        if find_column([name], wanted) or not spells_time:
            yield name, text


def table_batches(source: SourceFile, wanted: Collection[str], collector: Collector) -> Iterator[Rows]:
    """All columns are read. `wanted` names those by which the header is known."""
    from_folders = list(folder_columns(source, wanted))
    for rows in read_table(source.file, source.format, wanted, collector.settings.reading, collector.bad):
        table = with_ordinary_layouts(rows.table)
        for name, text in from_folders:
            if name not in table.column_names:
                table = table.append_column(name, pa.repeat(pa.scalar(text, pa.string()), len(rows)))
        yield rows.having(table)
