"""Reads JSON Lines, and JSON arrays of objects, as text: a number stays as it was typed."""

from __future__ import annotations

import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.json_arrays import DECODER, MAX_DEPTH, Number, array_items
from tgfd_spark.sources.formats.options import ReadOptions
from tgfd_spark.sources.formats.rows import BATCH_ROWS, BadRows, Rows, name_of

MAX_COLUMNS = 10_000
_BATCH_CELLS = 2_000_000
_TOO_DEEP = f"a record may nest {MAX_DEPTH} levels deep at most"


class Utf8Stream(io.RawIOBase):
    """Pieces of text as a stream of UTF-8, for parsers that take bytes."""

    def __init__(self, texts: Iterator[str]) -> None:
        self._texts = texts
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = memoryview(next(self._texts, "").encode())
        part = self._unread[: len(buffer)]
        self._unread = self._unread[len(buffer) :]
        buffer[: len(part)] = part
        return len(part)


def _json_text(value: Any, depth: int) -> str:
    """Compact JSON with sorted keys, and with numbers as they were typed."""
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(value, list):
        return "[" + ",".join(_json_text(item, depth + 1) for item in value) + "]"
    if isinstance(value, dict):
        pairs = (f"{_json_text(key, 0)}:{_json_text(value[key], depth + 1)}" for key in sorted(value))
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, Number):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def _flatten(record: dict[str, Any], prefix: str, cells: dict[str, str | None], depth: int) -> None:
    """Adds a record's values to `cells` as text. `{"a": {"b": 1}}` gives the column `a.b`."""
    if depth > MAX_DEPTH:
        raise RecursionError
    for key, value in record.items():
        if isinstance(value, str) or value is None:
            cells[prefix + key] = value or None
        elif isinstance(value, dict):
            _flatten(value, f"{prefix}{key}.", cells, depth + 1)
        else:
            cells[prefix + key] = _json_text(value, depth)


def _line_values(file: InputFile, options: ReadOptions, bad: BadRows) -> Iterator[tuple[int, Any]]:
    for number, line in file.lines(options):
        try:
            yield number, DECODER.decode(line)
        except json.JSONDecodeError as error:
            bad.report(file.shown, number, f"not valid JSON at column {error.colno}: {error.msg}")
        except RecursionError:
            bad.report(file.shown, number, _TOO_DEEP)


def _require_whole_characters(cells: dict[str, str | None]) -> None:
    """Raises `UnicodeError` for half of a surrogate pair, which JSON allows and Arrow does not."""
    names_and_values = itertools.chain(cells, filter(None, cells.values()))
    "".join(names_and_values).encode()


def _records(values: Iterator[tuple[int, Any]], file: str, bad: BadRows) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, value in values:
        if value is None:  # Kafka's tombstone, which follows a delete
            continue
        if not isinstance(value, dict):
            bad.report(file, number, "a record must be an object, in { }")
            continue
        cells: dict[str, str | None] = {}
        try:
            _flatten(value, "", cells, 0)
            _require_whole_characters(cells)
        except RecursionError:
            bad.report(file, number, _TOO_DEEP)
        except UnicodeError:
            bad.report(file, number, "a \\u escape here is half of a character")
        else:
            yield number, cells


def batches_of(records: Iterator[tuple[int, dict[str, Any]]], file: str) -> Iterator[Rows]:
    """Turns (line number, cells by column) into rows. Each batch has all the columns of those before it."""
    names: dict[str, Any] = {}  # only its keys count, in the order in which they appeared
    while True:
        lines = []
        batch = []
        for line, cells in records:
            names.update(cells)
            if len(names) > MAX_COLUMNS:
                raise InputError(f"{name_of(file)}: a file may have {MAX_COLUMNS:,} columns at most")
            lines.append(line)
            batch.append(cells)
            if len(batch) == BATCH_ROWS or len(batch) * len(names) > _BATCH_CELLS:
                break
        if not batch:
            return
        columns = {}
        for name in names:
            columns[name] = pa.array([cells.get(name) for cells in batch], pa.string())
        yield Rows(pa.table(columns), file, np.array(lines, np.int64))


def read_json(file: InputFile, options: ReadOptions, bad: BadRows) -> Iterator[Rows]:
    opening = file.opening()
    if re.match(r"\{[ \t]*[\r\n]", opening):  # one object that is spread over several lines
        raise InputError(f"{file.shown}: expected an object on each line, or one array of objects")
    if opening.startswith("["):
        values = array_items(file, options)
        shown = f"{file.shown}, item "
    else:
        values = _line_values(file, options, bad)
        shown = file.shown
    return batches_of(_records(values, shown, bad), shown)
