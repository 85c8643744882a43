"""Tells the folder of a Delta, Iceberg or Hudi table from a folder of plain files."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterable

from tgfd_spark.engine.runtime import ENGINE_FAILURES
from tgfd_spark.engine.storage import ArrowStorage, Storage, join, local_path
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.errors import InputError

ICEBERG_METADATA = re.compile(r"v?(?P<number>\d+)(-[^/]*)?(\.gz)?\.metadata\.json(\.gz)?")

_MARKS = {
    "delta": re.compile(r"(?P<folder>.*)(?:^|/)_delta_log/.*"),
    "iceberg": re.compile(r"(?P<folder>.*)(?:^|/)metadata/" + ICEBERG_METADATA.pattern),
    "hudi": re.compile(r"(?P<folder>.*?)(?:^|/)\.hoodie/.*"),
}
_MARK_FOLDERS = {"delta": "_delta_log", "hudi": ".hoodie"}
_NAMES = {"delta": "a Delta table", "iceberg": "an Iceberg table", "hudi": "a Hudi table"}
_ROOT_URL = re.compile(r"[\w+.-]+:(//[^/]*)?/?")


def tables_among(files: Iterable[str]) -> dict[str, str]:
    """From a folder's listing: the format of each table, by its relative folder. '' is the folder itself."""
    tables: dict[str, str] = {}
    for file in files:
        for format_, mark in _MARKS.items():
            found = mark.fullmatch(file)
            # A Delta table may publish Iceberg metadata too, which lags behind.
            if found and tables.get(found["folder"]) != "delta":
                tables[found["folder"]] = format_
    return tables


def _format_of(storage: Storage, folder: str, child: str) -> str | None:
    """Of the table at `folder`, if `child` is or holds data of one."""
    try:
        for format_, mark in _MARK_FOLDERS.items():
            if storage.exists(join(folder, mark)):
                return format_
        if child == "data" and tables_among(
            f"metadata/{name}" for name in storage.files_under(join(folder, "metadata"))
        ):
            return "iceberg"
    except (OSError, *ENGINE_FAILURES):  # the user need not have the right to look above the data
        return None
    return None


def _table_above(storage: Storage, path: str) -> tuple[str, str] | None:
    """The folder and the format of the table that `path` lies in."""
    is_local = isinstance(storage, ArrowStorage) and storage.is_local
    if is_local:
        path = os.path.realpath(local_path(path))
    path = path.rstrip("/")
    while "/" in path and not _ROOT_URL.fullmatch(path):
        path, child = posixpath.split(path)
        if path == "/":
            return None
        if format_ := _format_of(storage, path, child):
            return path, format_
        # Each look at a remote folder is a request, so those end where partition folders do.
        name = posixpath.basename(path)
        if not is_local and "=" not in name and name != "data":
            return None
    return None


def refusal(shown: str, format_: str) -> InputError:
    """For a table that would be read as plain Parquet."""
    if format_ == "hudi":
        advice = "register it in Spark's catalog and give table:NAME, or load it in Python"
    else:
        advice = "read it with tgfd ingest, or with --mapping"
    return InputError(f"{shown}: this is {_NAMES[format_]}, whose folder also holds files that it removed; {advice}")


def refuse_part_of_table(storage: Storage, path: str, shown: str) -> None:
    """Only a table's log says which of its files still count."""
    if found := _table_above(storage, path):
        folder, format_ = found
        raise InputError(
            f"{shown}: this is part of {_NAMES[format_]}, and may hold rows that it removed; "
            f"name the whole table, {folder}"
        )


def refuse_lake_files(storage: Storage, path: str, shown: str, files: Iterable[str]) -> None:
    """Raises if `path`, whose listing is `files`, is a table, holds one, or lies in one."""
    for folder, format_ in tables_among(files).items():
        raise refusal(join(shown, folder).rstrip("/"), format_)
    # A server's listing leaves out the names that start with '_'.
    if isinstance(storage, ServerStorage) and storage.exists(join(path, "_delta_log")):
        raise refusal(shown, "delta")
    refuse_part_of_table(storage, path, shown)
