"""Finds a CSV file's header, and with it the delimiter. A title may stand above the header."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.files import MAX_ROW_BYTES
from tgfd_spark.sources.formats.headers import HEADER_WITHIN_ROWS, column_name, header_fit
from tgfd_spark.sources.formats.rows import is_blank

_DELIMITERS = ",;\t|"
_SAMPLE_LINES = 2 * HEADER_WITHIN_ROWS


@contextmanager
def allowing_long_cells() -> Iterator[None]:
    """Raises the limit of Python's `csv` module, which holds for the whole process, and puts it back."""
    before = csv.field_size_limit(4 * MAX_ROW_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def lines_of(text: str, most: int = -1) -> list[str]:
    """`splitlines` would also cut at form feeds and the like."""
    return [line + "\n" for line in text.split("\n", most)[:-1]]


@dataclass(frozen=True)
class CsvHeader:
    names: list[str]
    delimiter: str
    start: int
    """The number of lines above the header."""
    end: int
    """The number of lines up to and including the header."""
    is_spaced: bool
    """Whether a space follows each delimiter. Such spaces are then no part of the cells."""


def _header_at(lines: list[str], start: int, delimiter: str) -> CsvHeader:
    delimiters = lines[start].count(delimiter)
    is_spaced = delimiters > 0 and lines[start].count(delimiter + " ") == delimiters
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=is_spaced)
    names = [column_name(cell) for cell in next(reader)]
    return CsvHeader(names, delimiter, start, start + reader.line_num, is_spaced)


def _as_wide_as_its_rows(header: CsvHeader, lines: list[str]) -> CsvHeader:
    """Some programs end the header with a delimiter but not the rows, or the other way round."""
    reader = csv.reader(lines[header.end :], delimiter=header.delimiter)
    rows = [cells for cells in reader if not is_blank(cells)]
    if not rows:
        return header
    width = len(header.names)
    if all(len(cells) == width + 1 and not cells[-1].strip() for cells in rows):
        return replace(header, names=[*header.names, ""])
    if not header.names[-1] and all(len(cells) == width - 1 for cells in rows):
        return replace(header, names=header.names[:-1])
    return header


def find_header(text: str, wanted: Collection[str], file: str) -> CsvHeader:
    """Tries each delimiter on each of the first lines.

    The line with the most `wanted` columns wins; among equals the first line, and then the one with more columns.
    """
    lines = lines_of(text, _SAMPLE_LINES)
    starts = [start for start, line in enumerate(lines[:HEADER_WITHIN_ROWS]) if line.strip()]
    if not starts:
        raise InputError(f"{file}: the file is empty")
    with allowing_long_cells():
        candidates = []
        for start in starts:
            candidates += [_header_at(lines, start, delimiter) for delimiter in _DELIMITERS]
        best = max(candidates, key=lambda header: (header_fit(header.names, wanted), -header.start, len(header.names)))
        return _as_wide_as_its_rows(best, lines)
