"""Writes sources for ingest, and reads what it wrote with no help from the product."""

import csv
import gzip
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

import tgfd_spark as tgfd
from tests.helpers import write


def _row(cells):
    return tuple(sorted((name, value) for name, value in cells.items() if value not in (None, "")))


def stored(graph, side="vertices"):
    """Each row, with its `t`, as sorted (column, value) pairs; absent values are left out."""
    found = []
    for file in (graph / side).glob("t=*/*.parquet"):
        t = unquote(file.parent.name.removeprefix("t="))
        found += [_row(cells | {"t": t}) for cells in pq.ParquetFile(file).read().to_pylist()]
    return sorted(found, key=repr)


def rows(text):
    """CSV text in the terms of `stored`."""
    return sorted(map(_row, csv.DictReader(text.strip().splitlines(keepends=True))), key=repr)


def rows_in(path):
    return rows(gzip.decompress(path.read_bytes()).decode())


def write_parquet(path, **columns):
    """A column that is given as one text or integer has it in every row."""
    length = max(len(column) for column in columns.values() if not isinstance(column, str | int))
    for name, column in columns.items():
        if isinstance(column, str | int):
            columns[name] = [column] * length
    pq.write_table(pa.table(columns), write(path, b""))
    return path


def ingested(folder, files, **options):
    """Writes `files` below `folder`, ingests them, and gives the graph's folder."""
    for name, content in files.items():
        write(folder / "in" / name, content)
    tgfd.ingest(folder / "in", folder / "graph", **options)
    return folder / "graph"
