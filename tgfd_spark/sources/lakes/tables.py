"""A table's versions and rows, whichever of the two formats it has."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.history.versions import Version

_LIBRARIES = {"delta": "deltalake", "iceberg": "pyiceberg"}


class LakeTable(Protocol):
    def versions(self) -> list[Version]:
        """Those that the table still lists, oldest first."""

    def current(self) -> str | None:
        """The id of the newest version; None if there is none yet."""

    def rows(self, version: str | None) -> pa.RecordBatchReader: ...


@contextmanager
def _library_errors(file: InputFile, format_: str, advice: str = "") -> Iterator[None]:
    extra = format_.removesuffix("-feed")
    if importlib.util.find_spec(_LIBRARIES[extra]) is None:
        raise InputError(f"{file.shown}: to read {extra.title()} tables, run: pip install 'tgfd-spark[{extra}]'")
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # damage surfaces as errors of Rust, Avro, Arrow and pydantic, of many kinds
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{file.shown}: the {extra.title()} table cannot be read ({cause}){advice}") from None


def _open(file: InputFile, format_: str) -> LakeTable:
    if format_ == "iceberg":
        from tgfd_spark.sources.lakes.iceberg import IcebergTable

        return IcebergTable(file)
    from tgfd_spark.sources.lakes.delta import DeltaFeed, DeltaTable

    return DeltaFeed(file) if format_ == "delta-feed" else DeltaTable(file)


def versions_of(file: InputFile, format_: str) -> list[Version]:
    with _library_errors(file, format_):
        return _open(file, format_).versions()


def current_version(file: InputFile, format_: str) -> str | None:
    with _library_errors(file, format_):
        return _open(file, format_).current()


def batches_of(file: InputFile, format_: str) -> Iterator[pa.RecordBatch | pa.Table]:
    """The rows of the version `file.version`. A table without rows gives one empty batch."""
    advice = "; if this version was vacuumed or has expired, start after it with --since"
    if format_ == "delta-feed":
        advice = "; if its change feed does not reach back to version 0, use --versions"
    with _library_errors(file, format_, advice):
        reader = _open(file, format_).rows(file.version)
        is_empty = True
        for batch in reader:
            if len(batch):
                is_empty = False
                yield batch
        if is_empty:
            yield pa.Table.from_batches([], reader.schema)
