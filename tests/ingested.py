"""Reads what ingest wrote, with no help from the product."""

import csv
import gzip
from urllib.parse import unquote

import pyarrow.parquet as pq

import tgfd_spark as tgfd
from tests.helpers import write


def _row(cells):
    return tuple(sorted((name, value) for name, value in cells.items() if value not in (None, "")))


def stored(graph, side="vertices"):
    """Each row, with its `t`, as sorted (column, value) pairs; absent values are left out."""
    files = (graph / side).glob("t=*/*.parquet")
    rows = (row | {"t": unquote(f.parent.name[2:])} for f in files for row in pq.ParquetFile(f).read().to_pylist())
    return sorted(map(_row, rows), key=repr)


def rows(text):
    """CSV text in the terms of `stored`."""
    return sorted(map(_row, csv.DictReader(text.strip().splitlines(keepends=True))), key=repr)


def rows_in(path):
    return rows(gzip.decompress(path.read_bytes()).decode())


def ingested(folder, files, **options):
    """Writes `files` below `folder`, ingests them, and gives the graph's folder."""
    for name, content in files.items():
        write(folder / "in" / name, content)
    tgfd.ingest(folder / "in", folder / "graph", **options)
    return folder / "graph"
