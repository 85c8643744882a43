"""Reads a CSV file as text, on the driver: one parser for every engine, and errors that name the line.

Spark could not split the work anyway, since a cell may hold a line break and gzip has no seek points.
"""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from tgfd_spark.engine.storage import Storage
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.graph.tables import ColumnNames, FrameTable
from tgfd_spark.text_files import encoding_of, undecodable

MAX_ROW_BYTES = 1 << 22
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20
_PROBLEMS_SHOWN = 5
_SLOW_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class _Header:
    names: list[str]
    delimiter: str
    lines: int
    """The lines up to and including the header."""
    is_spaced: bool
    """Whether a space follows each delimiter. Such spaces are then no part of the cells."""

    @classmethod
    def of(cls, line: str, delimiter: str, number: int) -> _Header:
        is_spaced = line.count(delimiter + " ") == line.count(delimiter)
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=is_spaced))
        return cls([cell.strip() for cell in cells], delimiter, number, is_spaced)


class _CsvFile:
    def __init__(self, storage: Storage, path: str, shown: str, of_edges: bool, names: ColumnNames) -> None:
        self._storage, self._path, self._shown = storage, path, shown
        with self._bytes() as stream:
            self._encoding = encoding_of(stream.read(4))
        self.header = self._find_header(of_edges, names)
        roles = names.resolve(of_edges, self.header.names, shown)
        self._required = {self.header.names.index(roles[role]): roles[role] for role in roles if role != "label"}

    @contextmanager
    def _bytes(self) -> Iterator[pa.NativeFile]:
        is_gzip = self._storage.read(self._path, 0, 2) == b"\x1f\x8b"
        with self._storage.open(self._path) as raw:
            try:
                yield pa.CompressedInputStream(raw, "gzip") if is_gzip else raw
            except OSError as error:
                if not is_gzip or not any(word in str(error) for word in ("compressed", "zlib")):
                    raise
                raise InputError(f"{self._shown}: the file is cut short or damaged ({error})") from None

    def _lines(self) -> Iterator[str]:
        with self._bytes() as stream:
            errors = "surrogateescape" if "8" in self._encoding else "strict"
            text = io.TextIOWrapper(stream, self._encoding, errors, newline="")
            number = 0
            try:
                for number, line in enumerate(iter(lambda: text.readline(MAX_ROW_BYTES), ""), 1):
                    if len(line) == MAX_ROW_BYTES:
                        raise InputError(f"{self._shown}:{number}: a row may be {MAX_ROW_BYTES >> 20} MiB at most")
                    line.encode()
                    yield line
            except UnicodeError as error:
                line_number = number + isinstance(error, UnicodeDecodeError)
                raise InputError(undecodable(self._shown, line_number, self._encoding)) from None

    def _find_header(self, of_edges: bool, names: ColumnNames) -> _Header:
        """The early line that holds the most of the columns that have a role; a title may stand above it."""
        wanted = {name.lower() for candidates in names.candidates(of_edges).values() for name in candidates}
        headers = [
            _Header.of(line, delimiter, number)
            for number, line in zip(range(1, _HEADER_WITHIN_LINES + 1), self._lines(), strict=False)
            for delimiter in _DELIMITERS
            if line.strip()
        ]
        if not headers:
            raise InputError(f"{self._shown}: the file is empty")

        def fit(header: _Header) -> tuple[int, int, int]:
            return len(wanted & {name.lower() for name in header.names}), -header.lines, len(header.names)

        return max(headers, key=fit)

    def _strict_reader(self) -> Any:
        lines = itertools.islice(self._lines(), self.header.lines, None)
        return csv.reader(lines, delimiter=self.header.delimiter, strict=True, skipinitialspace=self.header.is_spaced)

    def _raise_bad_rows(self) -> None:
        """The slow, strict pass that finds the lines; it runs only when the fast one has a doubt."""
        reader, width = self._strict_reader(), len(self.header.names)
        problems: list[str] = []
        start = self.header.lines + 1
        try:
            for cells in reader:
                if any(cell.strip() for cell in cells):
                    if len(cells) != width:
                        cause = "; is the file cut short?" if len(cells) < width else "; is a cell missing its quotes?"
                        problems.append(f"{self._shown}:{start}: {len(cells)} cells under a header of {width}{cause}")
                    elif absent := [name for index, name in self._required.items() if not cells[index]]:
                        problems.append(f"{self._shown}:{start}: this row has no {' and no '.join(map(repr, absent))}")
                if len(problems) == _PROBLEMS_SHOWN:
                    problems.append(f"{self._shown}: the rows after line {start} were not checked")
                    break
                start = self.header.lines + reader.line_num + 1
        except csv.Error:
            problems.append(
                f"{self._shown}:{start}: a quote in this row is not closed properly; is the file cut short?"
            )
        if problems:
            raise InputError(*problems)

    def tables(self, column_names: list[str]) -> Iterator[pa.Table]:
        return self._spaced_tables(column_names) if self.header.is_spaced else self._arrow_tables(column_names)

    def _spaced_tables(self, column_names: list[str]) -> Iterator[pa.Table]:
        """Arrow cannot skip the spaces, so these files take the slow way."""
        self._raise_bad_rows()
        rows = ([cell or None for cell in cells] for cells in self._strict_reader() if any(map(str.strip, cells)))
        while batch := list(itertools.islice(rows, _SLOW_BATCH_ROWS)):
            yield pa.table([pa.array(cells, pa.string()) for cells in zip(*batch, strict=True)], column_names)

    def _arrow_tables(self, column_names: list[str]) -> Iterator[pa.Table]:
        def on_bad_row(row: arrow_csv.InvalidRow) -> str:
            return "error" if row.text.strip(" \t" + self.header.delimiter) else "skip"

        in_doubt = False
        with self._bytes() as stream:
            watched = _Utf8Rows(stream, self._encoding, self.header.lines)
            try:
                for batch in arrow_csv.open_csv(
                    pa.PythonFile(io.BufferedReader(watched), mode="r"),
                    arrow_csv.ReadOptions(column_names=column_names, block_size=MAX_ROW_BYTES, use_threads=False),
                    arrow_csv.ParseOptions(
                        delimiter=self.header.delimiter, newlines_in_values=True, invalid_row_handler=on_bad_row
                    ),
                    arrow_csv.ConvertOptions(
                        column_types=dict.fromkeys(column_names, pa.string()),
                        null_values=[""],
                        strings_can_be_null=True,
                    ),
                ):
                    rows = batch.filter(reduce(pc.or_, map(pc.is_valid, batch.columns)))
                    # Arrow lets a stray quote swallow the lines that follow it.
                    in_doubt |= watched.has_quotes and any(
                        pc.any(pc.match_substring(c, "\n")).as_py() for c in rows.columns
                    )
                    in_doubt |= any(rows.column(index).null_count for index in self._required)
                    yield pa.table(rows)
            except (pa.ArrowInvalid, UnicodeError) as error:
                self._raise_bad_rows()
                raise InputError(f"{self._shown}: cannot be read as CSV: {error}") from None
        if in_doubt:
            self._raise_bad_rows()


class _Utf8Rows(io.RawIOBase):
    """The rows below the header, as UTF-8. They end with line breaks, which show up a quote left open."""

    def __init__(self, stream: pa.NativeFile, encoding: str, header_lines: int) -> None:
        self._text = io.TextIOWrapper(stream, encoding, newline="")
        self._lines_to_skip, self._ending, self._pending = header_lines, b"\n\n", b""
        self.has_quotes = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        for _ in range(self._lines_to_skip):
            self._text.readline()
        self._lines_to_skip = 0
        data = self._pending or self._text.read(len(buffer)).encode()
        if not data:
            data, self._ending = self._ending, b""
        data, self._pending = data[: len(buffer)], data[len(buffer) :]
        self.has_quotes |= b'"' in data
        buffer[: len(data)] = data
        return len(data)


def read_csv(
    storage: Storage, path: str, shown: str, of_edges: bool, names: ColumnNames, work: Workspace
) -> FrameTable:
    limit_before = csv.field_size_limit(MAX_ROW_BYTES)
    try:
        file = _CsvFile(storage, path, shown, of_edges, names)
        positions = [f"c{index}" for index in range(len(file.header.names))]
        frame = work.import_text(positions, file.tables(positions))
    finally:
        csv.field_size_limit(limit_before)
    named = {position: name for position, name in zip(positions, file.header.names, strict=True) if name}
    return FrameTable(frame.select(*named), shown, of_edges, names, list(named.values()))
