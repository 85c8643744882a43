"""Batches of rows that know their lines, and what becomes of the bad ones."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.errors import InputError

logger = logging.getLogger("tgfd_spark")

BATCH_ROWS = 50_000
"""For the readers that go through Python objects."""

_ERRORS_SHOWN = 20
_WARNINGS_SHOWN = 100

Column = Any
"""An Arrow array, chunked or not."""


def place(file: str, line: int) -> str:
    """Where a row is: `v.csv:3`, or `v.parquet, row 3`.

    A file that has no lines is passed with its last word and a space, as in `"v.parquet, row "`.
    """
    if file.endswith(" "):
        return f"{file}{line}"
    return f"{file}:{line}"


def name_of(file: str) -> str:
    """The file's name alone: `"v.parquet, row "` gives `v.parquet`."""
    if file.endswith(" "):
        return file.rpartition(", ")[0]
    return file


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def with_width(cells: list[str], width: int) -> list[str]:
    """Cuts a row that is too long, and fills up one that is too short."""
    missing = width - len(cells)
    return cells[:width] + [""] * missing


class BadRows:
    """Gathers bad rows into one error, or warns of them and counts them."""

    def __init__(self, policy: str | None) -> None:
        self._policy = policy or "stop"
        self._found: list[tuple[str, int, str]] = []
        self._any_ragged = False
        self._safer_advice: str | None = None
        self.count = 0

    def advise(self, advice: str) -> None:
        """Call before reporting rows that it would be harmful to skip. The first advice stands."""
        self._safer_advice = self._safer_advice or advice

    def report(self, file: str, line: int, cause: str, *, is_ragged: bool = False) -> bool:
        """Notes a bad row, and returns whether it stays. Only a ragged one, with too few or too many cells, can."""
        self.count += 1
        self._any_ragged |= is_ragged
        stays = is_ragged and self._policy == "keep"
        if self._policy == "stop":
            self._found.append((file, line, cause))
            if self.count == _ERRORS_SHOWN:
                self._stop("reading stopped here; there may be more bad rows")
        elif self.count <= _WARNINGS_SHOWN:
            logger.warning("%s: %s (%s)", place(file, line), cause, "kept" if stays else "left out")
        return stays

    def _stop(self, *notes: str) -> None:
        advice = "--bad-rows skip leaves such rows out"
        if self._any_ragged:
            advice += ", and --bad-rows keep fills up short rows and cuts long ones"
        problems = [f"{place(file, line)}: {cause}" for file, line, cause in sorted(self._found)]
        raise InputError(*problems, *notes, self._safer_advice or advice)

    def finish(self) -> None:
        if self._found:
            self._stop()
        if self.count > _WARNINGS_SHOWN:
            logger.warning("%s more bad rows were not listed", f"{self.count - _WARNINGS_SHOWN:,}")


@dataclass(frozen=True)
class Rows:
    """A batch of one file's rows, and the line number of each."""

    table: pa.Table
    file: str
    lines: NDArray[np.int64]

    @classmethod
    def of_cells(cls, names: Sequence[str], cells: Sequence[Sequence[Any]], file: str, lines: Sequence[int]) -> Rows:
        """From rows of text. An empty cell becomes null."""
        columns = zip(*cells, strict=True) if cells else [()] * len(names)
        table = pa.table([without(pa.array(column, pa.string()), [""]) for column in columns], list(names))
        return cls(table, file, np.array(lines, np.int64))

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def source(self) -> str:
        return name_of(self.file)

    def having(self, table: pa.Table) -> Rows:
        """The same rows with other columns."""
        return replace(self, table=table)

    def where(self, mask: NDArray[np.bool_]) -> Rows:
        if mask.all():
            return self
        return Rows(self.table.filter(mask), self.file, self.lines[mask])

    def rejecting(self, is_bad: NDArray[np.bool_], cause: str | Callable[[int], str], bad: BadRows) -> Rows:
        """Reports the bad rows, and gives the others. `cause` is a text, or a function of a row's index."""
        if len(self) > 1 and is_bad.all():
            bad.advise("every row here has this fault, so check that the right column is read")
        for index in np.flatnonzero(is_bad):
            text = cause if isinstance(cause, str) else cause(int(index))
            bad.report(self.file, int(self.lines[index]), text)
        return self.where(~is_bad)

    def requiring(self, names: Iterable[str], bad: BadRows) -> Rows:
        """Rejects the rows that lack a value in one of these columns."""
        lacking = {name: is_null(self.table[name]) for name in names if self.table[name].null_count}
        if not lacking:
            return self

        def cause(index: int) -> str:
            return "this row has no " + " and no ".join(repr(name) for name in lacking if lacking[name][index])

        return self.rejecting(np.any(list(lacking.values()), axis=0), cause, bad)


def flags(column: Column) -> NDArray[np.bool_]:
    """A column of booleans as a NumPy array. Null counts as false."""
    return np.asarray(pc.fill_null(column, False), dtype=np.bool_)


def is_null(column: Column) -> NDArray[np.bool_]:
    return flags(pc.is_null(column))


def without(column: Column, texts: Sequence[str]) -> Column:
    """The column with null in place of these texts."""
    if not texts or not pa.types.is_string(column.type):
        return column
    return pc.if_else(pc.is_in(column, pa.array(texts, pa.string())), None, column)


def as_text(column: Column) -> Column:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us"), safe=False)
    elif pa.types.is_floating(column.type):
        # Tables that went through pandas hold NaN for null, and 7.0 for 7.
        column = pc.if_else(pc.is_nan(column), None, column)
        is_whole = pc.equal(pc.floor(column), column)
        is_exact = pc.less(pc.abs(column), 2.0**53)
        if pc.all(pc.and_(is_whole, is_exact)).as_py():
            column = column.cast(pa.int64())
    return column.cast(pa.string())


def trimmed(column: Column) -> Column:
    """For labels, where a space at either end is never meant."""
    return without(pc.utf8_trim_whitespace(as_text(column)), [""])
