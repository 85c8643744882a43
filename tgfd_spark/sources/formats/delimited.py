"""Reads CSV and its kin as text, a chunk of lines at a time.

Arrow parses a regular chunk. Python's `csv` module parses any other, since it can name the line of a bad row and go on.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from tgfd_spark.sources.formats.csv_header import CsvHeader, allowing_long_cells, find_header, lines_of
from tgfd_spark.sources.formats.files import MAX_ROW_BYTES, InputFile
from tgfd_spark.sources.formats.headers import named
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.rows import BadRows, Rows, flags, is_blank, is_null, with_width

_QUOTED_CELL = re.compile(r'\s*"((?:[^"]|"")*)"\s*')
# Further back than this, an odd quote is more likely a stray one than the start of a cell.
_LONGEST_OPEN_CELL = MAX_ROW_BYTES // 16


def _well_quoted_pattern(delimiter: str) -> str:
    """Matches a chunk in which every cell that opens with a quote also ends with one."""
    if delimiter != "\t":
        delimiter = re.escape(delimiter)
    quoted = '"(?:[^"]|"")*"'
    bare = rf'[^"\r\n{delimiter}][^\r\n{delimiter}]*'
    return rf"\A(?:(?:{quoted}|{bare}|)(?:\r?\n|{delimiter}))*\z"


def _blank_rows(table: pa.Table) -> NDArray[np.bool_]:
    blank = np.ones(len(table), np.bool_)
    for column in table.columns:
        blank &= is_null(column) | flags(pc.utf8_is_space(column))
        if not blank.any():
            break
    return blank


def _end_of_last_row(text: str) -> int:
    """A guess: the last line end that an even number of quotes precede."""
    end = len(text)
    if '"' not in text:  # far quicker than counting
        return end
    quotes = text.count('"')
    while quotes % 2:
        last_quote = text.rfind('"', 0, end)
        line_start = text.rfind("\n", 0, last_quote) + 1
        quotes -= text.count('"', line_start, end)
        end = line_start
    if len(text) - end < _LONGEST_OPEN_CELL:
        return end
    return len(text)


def _cells_with_literal_quotes(line: str, delimiter: str) -> list[str] | None:
    """Programs that never quote write cells such as: "Weird Al" Yankovic. None if a cell has an unpaired quote."""
    cells = []
    for cell in line.rstrip("\r\n").split(delimiter):
        if cell.count('"') % 2:
            return None
        quoted = _QUOTED_CELL.fullmatch(cell)
        cells.append(quoted[1].replace('""', '"') if quoted else cell)
    return cells


class _Parser:
    """Turns the lines below a header into rows whose columns are named by position: "0", "1" and so on."""

    def __init__(self, header: CsvHeader, file: str, bad: BadRows) -> None:
        self._header = header
        self._file = file
        self._bad = bad
        self._positions = [str(index) for index in range(len(header.names))]
        self._well_quoted = _well_quoted_pattern(header.delimiter)

    def rows(self, chunks: Iterator[tuple[int, str]]) -> Iterator[Rows]:
        """A quoted cell may hold line breaks, so a chunk can end inside a row. The next chunk completes that row."""
        unfinished = ""
        unfinished_line = 0
        for chunk_line, chunk in chunks:
            text = unfinished + chunk
            first_line = chunk_line - unfinished.count("\n")
            rows, unfinished = self._parse(text, first_line)
            yield rows
            if unfinished:
                unfinished_line = first_line + text.count("\n", 0, len(text) - len(unfinished))
        rows, _ = self._parse_with_python(unfinished, unfinished_line, is_last=True)
        yield rows

    def _parse(self, text: str, first_line: int) -> tuple[Rows, str]:
        """Gives the whole rows, and the text of an unfinished last one."""
        end = _end_of_last_row(text)
        if end and not self._header.is_spaced:
            rows = self._parse_with_arrow(text[:end], first_line)
            if rows is not None:
                return rows, text[end:]
        return self._parse_with_python(text, first_line, is_last=False)

    def _parse_with_arrow(self, text: str, first_line: int) -> Rows | None:
        """None if the text is irregular in any way."""
        data = text.encode()
        has_quotes = b'"' in data
        # Arrow would end a row at a lone carriage return, and so miscount the lines.
        if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
            return None
        # Arrow lets a stray quote swallow the lines that follow it.
        if has_quotes and not pc.match_substring_regex(pa.scalar(data), self._well_quoted).as_py():
            return None
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=self._positions, block_size=len(data) + 1, use_threads=False),
                arrow_csv.ParseOptions(
                    delimiter=self._header.delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(self._positions, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        line_numbers = first_line + np.arange(len(table))
        if has_quotes and len(table) != data.count(b"\n"):
            # Each line break inside a cell moves all later rows down.
            breaks = sum(np.asarray(pc.count_substring(column, "\n").fill_null(0)) for column in table.columns)
            line_numbers += np.cumsum(breaks) - breaks
        return Rows(table, self._file, line_numbers).where(~_blank_rows(table))

    def _parse_with_python(self, text: str, first_line: int, *, is_last: bool) -> tuple[Rows, str]:
        lines = lines_of(text)
        rows = []
        line_numbers = []
        done = 0  # the number of lines that have been dealt with

        def add(cells: list[str]) -> None:
            kept = self._checked(cells, first_line + done)
            if kept is not None:
                rows.append(kept)
                line_numbers.append(first_line + done)

        with allowing_long_cells():
            while done < len(lines):  # after each badly quoted line, a new reader starts below it
                skipped = done
                reader = csv.reader(
                    (lines[index] for index in range(skipped, len(lines))),
                    delimiter=self._header.delimiter,
                    skipinitialspace=self._header.is_spaced,
                    strict=True,
                )
                try:
                    for cells in reader:
                        add(cells)
                        done = skipped + reader.line_num
                except csv.Error as error:
                    is_unfinished = not is_last and "end of data" in str(error)
                    if is_unfinished and sum(map(len, lines[done:])) <= MAX_ROW_BYTES:
                        break
                    if "new-line character" in str(error) and "\r" in lines[done].rstrip("\r\n"):
                        lines[done : done + 1] = lines_of(lines[done].replace("\r", "\n"))
                        continue
                    if literal_cells := _cells_with_literal_quotes(lines[done], self._header.delimiter):
                        add(literal_cells)
                    else:
                        cause = "a quote in this row is not closed properly; is the file cut short?"
                        self._bad.report(self._file, first_line + done, cause)
                    done += 1
        return Rows.of_cells(self._positions, rows, self._file, line_numbers), "".join(lines[done:])

    def _checked(self, cells: list[str], line: int) -> list[str] | None:
        """A row's cells, as many as the header has. None for a row that is blank, or is bad and left out."""
        if is_blank(cells):
            return None
        width = len(self._positions)
        if len(cells) == width:
            return cells
        hint = "is the file cut short?" if len(cells) < width else "is a cell missing its quotes?"
        cause = f"{len(cells)} cells under a header of {width}; {hint}"
        is_kept = self._bad.report(self._file, line, cause, is_ragged=True)
        return with_width(cells, width) if is_kept else None


def read_delimited(file: InputFile, wanted: Collection[str], options: ReadOptions, bad: BadRows) -> Iterator[Rows]:
    """`wanted` names the columns by which the header is known."""
    chunks = file.passages(options, keep_line_ends=True)
    top = "".join(text for _, text in itertools.islice(chunks, 2))
    header = find_header(top.replace("\r", ""), wanted, file.shown)
    below_header = (header.end + 1, top.split("\n", header.end)[-1])
    batches = _Parser(header, file.shown, bad).rows(itertools.chain([below_header], chunks))
    return named(batches, header.names, file.shown)
