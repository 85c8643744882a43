"""Reads Excel sheets as the text that a CSV export would hold, with dates in ISO form."""

from __future__ import annotations

import itertools
import logging
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from typing import Any

import openpyxl  # type: ignore[import-untyped]

from tgfd_spark.errors import InputError, listed
from tgfd_spark.sources.formats.files import BLOCK_BYTES, InputFile
from tgfd_spark.sources.formats.headers import HEADER_WITHIN_ROWS, column_name, header_fit, named
from tgfd_spark.sources.formats.rows import BATCH_ROWS, BadRows, Rows, is_blank, with_width

logger = logging.getLogger("tgfd_spark")

_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # how Excel stores a line break and the like
# A result that is the empty text has t="str".
_FORMULA_WITHOUT_RESULT = re.compile(
    rb'<c (?![^>]*t="str")[^>]*?r="(\w+)"[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_CELLS = re.compile(rb'<mergeCell ref="([A-Z]+(\d+):\w+)"')

_NumberedRow = tuple[int, list[str]]


@contextmanager
def _library_errors(file: InputFile) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except Exception as error:  # damage surfaces as errors of zip, XML and openpyxl, of many kinds
        raise InputError(f"{file.shown}: the file is damaged, or is no .xlsx workbook ({error})") from None


@contextmanager
def _workbook(file: InputFile) -> Iterator[Any]:
    with file.seekable() as stream:
        with _library_errors(file):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book


def sheet_names(file: InputFile) -> list[str]:
    with _workbook(file) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, int | float) and float(value).is_integer():
        digits = str(int(value))
        if re.fullmatch("0+", cell.number_format):  # the format 000 is how a sheet shows 007
            return digits.zfill(len(cell.number_format))
        return digits
    if isinstance(value, float):
        return f"{value:.15g}"  # Excel shows 15 digits
    return str(value)


def _filled_rows(file: InputFile) -> Iterator[_NumberedRow]:
    with _workbook(file) as book:
        sheet = book[file.sheet]
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the rows short
        rows = enumerate(sheet.iter_rows(), 1)
        while True:
            with _library_errors(file):
                batch = [(number, list(map(_text, cells))) for number, cells in itertools.islice(rows, 1000)]
            if not batch:
                return
            for number, cells in batch:
                if not is_blank(cells):
                    yield number, cells


def sheet_fit(file: InputFile, wanted: Collection[str]) -> int:
    """How many of the wanted columns a sheet's header has; -1 if the sheet is empty."""
    top = itertools.islice(_filled_rows(file), HEADER_WITHIN_ROWS)
    return max((header_fit(cells, wanted) for _, cells in top), default=-1)


def _batches(rows: Iterable[_NumberedRow], names: list[str], shown: str, bad: BadRows) -> Iterator[Rows]:
    """The last batch may be empty."""
    batch = []
    numbers = []
    for number, cells in rows:
        if not is_blank(cells[len(names) :]):
            is_kept = bad.report(shown, number, "a cell stands to the right of the header", is_ragged=True)
            if not is_kept:
                continue
        batch.append(with_width(cells, len(names)))
        numbers.append(number)
        if len(batch) == BATCH_ROWS:
            yield Rows.of_cells(names, batch, shown, numbers)
            batch = []
            numbers = []
    yield Rows.of_cells(names, batch, shown, numbers)


def _xml_chunks(file: InputFile) -> Iterator[bytes]:
    """The sheet's XML, cut between rows. openpyxl's streaming reader tells of neither formulas nor merged cells."""
    with _workbook(file) as book, _library_errors(file), book[file.sheet]._get_source() as stream:
        unfinished = b""
        while block := stream.read(BLOCK_BYTES):
            chunk, _, unfinished = (unfinished + block).rpartition(b"</row>")
            yield chunk
        yield unfinished


def _warn_of_absent_values(file: InputFile, header_row: int) -> None:
    formulas = []
    merged = []
    for chunk in _xml_chunks(file):
        formulas += [cell.decode() for cell in _FORMULA_WITHOUT_RESULT.findall(chunk)]
        merged += [cells.decode() for cells, row in _MERGED_CELLS.findall(chunk) if int(row) > header_row]
    if formulas:
        message = "%s: the formula in %s has no stored result, so it is absent; open the workbook and save it"
        logger.warning(message, file.shown, listed(formulas, 5))
    if merged:
        message = "%s: of the merged cells %s only the first has the value; unmerge and fill them"
        logger.warning(message, file.shown, listed(merged, 5))


def read_sheet(file: InputFile, wanted: Collection[str], bad: BadRows) -> Iterator[Rows]:
    rows = _filled_rows(file)
    top = list(itertools.islice(rows, HEADER_WITHIN_ROWS))
    if not top:
        raise InputError(f"{file.shown}: the sheet is empty")
    fits = [header_fit(cells, wanted) for _, cells in top]
    header_index = fits.index(max(fits))
    header_row, header = top[header_index]
    _warn_of_absent_values(file, header_row)
    names = [column_name(cell) for cell in header]
    below_header = itertools.chain(top[header_index + 1 :], rows)
    return named(_batches(below_header, names, f"{file.shown}, row ", bad), names, file.shown)
