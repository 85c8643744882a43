"""The names of what we write in an output folder. Only a file with one of these names is ever deleted."""

from __future__ import annotations

import posixpath
import re
import uuid

SCRATCH = "_tgfd"
SUMMARY = "summary.json"
REPORT = "report.html"

# What `data_file_name` gives, or what Spark makes of it when a Connect server writes the files itself.
_DATA_FILE = re.compile(r"(t=[^/]+/)?\.?tgfd-\d{5,}-[0-9a-f-]{36}([.-]c\d+)?(\.\w+)?\.parquet(\.crc)?")
_WORK_FOLDER = re.compile(r"(work|probe)-[0-9a-f]{32}")


def data_file_name(time: str | None, number: int, run: uuid.UUID) -> str:
    """For example 't=2024-01-01 10%3A00%3A00/tgfd-00003-<run>.parquet'. Without a time it has no folder."""
    folder = "" if time is None else "t=" + time.replace(":", "%3A")
    return posixpath.join(folder, f"tgfd-{number:05}-{run}.parquet")


def is_our_data_file(name: str) -> bool:
    return _DATA_FILE.fullmatch(name) is not None


def new_work_folder_name() -> str:
    return f"work-{uuid.uuid4().hex}"


def is_our_work_folder(name: str) -> bool:
    return _WORK_FOLDER.fullmatch(name) is not None
