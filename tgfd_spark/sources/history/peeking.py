"""A look at a table's first rows, before it is read in earnest."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tgfd_spark.errors import InputError
from tgfd_spark.sources.columns.conversions import with_ordinary_layouts
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.rows import BadRows, Rows
from tgfd_spark.sources.formats.tabular import read_table
from tgfd_spark.sources.history.dated_files import is_shard
from tgfd_spark.sources.history.debezium import unwrapped
from tgfd_spark.sources.source_file import TABLE_FORMATS, SourceFile

logger = logging.getLogger("tgfd_spark")

_SAMPLE_ROWS = 1000


@contextmanager
def quietly() -> Iterator[None]:
    """Drops this thread's warnings, which the real reading will give again."""
    thread = threading.get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_of_another_thread)
    try:
        yield
    finally:
        logger.removeFilter(is_of_another_thread)


def _first_rows(source: SourceFile, wanted: Collection[str], options: ReadOptions) -> Rows | None:
    """None if there are none, or the file is broken."""
    with quietly():
        try:
            batches = read_table(source.file, source.format, wanted, options, BadRows("skip"))
            return next(map(unwrapped, batches), None)
        except InputError:
            return None


def series_of(source: SourceFile) -> str:
    """What the files of one recurring export share: their names, but for numbers and partition values."""
    names = ["" if is_shard(name) else name.partition("=")[0] for name in source.names]
    return re.sub(r"\d+", "#", "/".join([*names, source.format]))


def samples_of(sources: Sequence[SourceFile], wanted: Collection[str], options: ReadOptions) -> dict[str, Rows]:
    """For each series of tables, a few of the first rows of its last file that can be read."""
    samples = {}
    for source in reversed(sources):
        series = series_of(source)
        if source.format in TABLE_FORMATS and series not in samples:
            rows = _first_rows(source, wanted, options)
            if rows is not None:
                kept = np.arange(min(len(rows), _SAMPLE_ROWS))
                samples[series] = Rows(with_ordinary_layouts(rows.table).take(kept), rows.file, rows.lines[kept])
    return samples
