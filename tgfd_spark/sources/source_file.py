"""One thing to read: a file, a sheet, or a version of a table, with what its path or its history says about it."""

from __future__ import annotations

from dataclasses import dataclass
from urllib.parse import unquote

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.sides import side_in

LAKE_FORMATS = ("delta", "delta-feed", "iceberg")
TABLE_FORMATS = ("csv", "json", "parquet", "excel", *LAKE_FORMATS)
RDF_FORMATS = ("ntriples", "turtle")

REPLAYED = "a change log"
"""The `time_option` of a snapshot that was made by replaying one."""


@dataclass(frozen=True)
class SourceFile:
    file: InputFile
    format: str
    names: tuple[str, ...]
    """The folders that may say something about it, then its own name without endings."""
    partition: tuple[tuple[str, str | None], ...] = ()
    """The name and the value of each folder such as `label=person`."""
    time: str | None = None
    """That of its path, its version or its commit."""
    time_option: str | None = None
    """The option that gave `time`, which then outranks a column `t`. None if it was guessed."""
    doubt: str | None = None
    """Why `time` must not be used."""

    def __post_init__(self) -> None:
        if self.time is None and self.doubt is None:
            times = [name.removeprefix("t=") for name in self.names if name.startswith("t=")]
            object.__setattr__(self, "time", unquote(times[-1]) if times else None)

    @property
    def side(self) -> str | None:
        return side_in(self.names)

    @property
    def is_typed(self) -> bool:
        """Whether its columns have types of their own, and are not all text."""
        return self.format in ("parquet", *LAKE_FORMATS)

    @property
    def is_version(self) -> bool:
        """Whether it is all of a table at `time`, which `--every` has grouped already."""
        return self.time_option in ("--versions", "--git", REPLAYED)

    def certain_time(self) -> str | None:
        """`time`, for rows that have no other."""
        if self.doubt is not None:
            raise InputError(f"{self.file.shown}: {self.doubt}")
        return self.time
