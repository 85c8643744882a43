"""Reads a CSV file as text, on the driver: one parser for every engine, and errors that name the line.

Spark could not split the work anyway, since a cell may hold a line break and gzip has no seek points.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.frame_table import FrameTable
from tgfd_spark.rules.instants import tick_text
from tgfd_spark.rules.timeline import tick_of
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.rows import BadRows, trimmed
from tgfd_spark.sources.formats.tabular import read_table
from tgfd_spark.sources.formats.times import Times


def read_csv(
    file: InputFile, of_edges: bool, names: ColumnNames, options: ReadOptions, times: Times, work: Workspace
) -> FrameTable:
    bad = BadRows(options.bad_rows)
    wanted = list(itertools.chain.from_iterable(names.candidates(of_edges).values()))
    batches = read_table(file, "csv", wanted, options, bad)
    first = next(batches)
    header = first.table.column_names
    roles = names.resolve(of_edges, header, file.shown)
    positions = {name: f"c{index}" for index, name in enumerate(header)}
    spellings: set[str] = set()

    def tables() -> Iterator[pa.Table]:
        for rows in itertools.chain([first], batches):
            rows = rows.requiring([name for role, name in roles.items() if role != "label"], bad)
            table = times.see_column(rows, roles["t"], bad).table
            spellings.update(pc.unique(table[roles["t"]]).to_pylist())
            columns = [trimmed(table[name]) if name == roles["label"] else table[name] for name in header]
            yield pa.table(columns, list(positions.values()))

    frame = work.import_text(list(positions.values()), tables())
    bad.finish()
    kind = Kind(times.kind)
    if any(tick_of(spelling, kind) is None for spelling in spellings):
        # The engine is handed ISO text only.
        typed = sorted(spellings)
        time = positions[roles["t"]]
        iso = work.runtime.lookup(typed=typed, iso=[tick_text(times.tick(text), kind) for text in typed])
        frame = frame.join(iso, frame[time] == iso["typed"], "inner")
        frame = frame.selectExpr(*(f"iso AS {time}" if column == time else column for column in positions.values()))
    return FrameTable(frame, file.shown, of_edges, names, header)
