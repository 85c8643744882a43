"""Finds the files that the sources name, and the format of each."""

from __future__ import annotations

import glob
import logging
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.errors import InputError, listed
from tgfd_spark.formats.files import COMPRESSED_ENDINGS, InputFile
from tgfd_spark.graph.parquet_table import is_data_file, partition_of
from tgfd_spark.ingestion.path_hints import side_in, time_in
from tgfd_spark.ingestion.sides import VERTICES

logger = logging.getLogger("tgfd_spark")

_ENDINGS = {
    "csv": (".csv", ".tsv", ".tab", ".psv"),
    "json": (".json", ".jsonl", ".ndjson"),
    "parquet": (".parquet", ".pq"),
    "excel": (".xlsx", ".xlsm"),
    "ntriples": (".nt",),
    "turtle": (".ttl",),
    "dot": (".dot", ".gv"),
    "gmark": (),
}
_FORMAT_OF = {ending: format_ for format_, endings in _ENDINGS.items() for ending in endings}
_TEXT_ENDINGS = (".txt", ".dat")
_UNREAD = {".xls": ".xlsx", ".xlsb": ".xlsx", ".ods": ".xlsx", ".tar": ".zip", ".tgz": ".zip", ".7z": ".zip"}
_NO_DATA = re.compile(r"(readme|licen[cs]e|notice)\b.*|.*\.(md|ya?ml)", re.I)


@dataclass(frozen=True)
class SourceFile:
    file: InputFile
    format: str
    names: tuple[str, ...]
    """The folders that may say something about it, then its own name without endings."""
    partition: tuple[tuple[str, str | None], ...] = ()

    @property
    def side(self) -> str | None:
        return side_in(self.names)

    @property
    def time(self) -> str | None:
        return time_in(self.names)


def _split_ending(name: str) -> tuple[str, str]:
    stem, ending = posixpath.splitext(name)
    if ending.lower() in (*COMPRESSED_ENDINGS, ".zip"):
        return _split_ending(stem)
    return (stem, ending.lower()) if re.fullmatch(r"\.[A-Za-z7]\w*", ending) else (name, "")


def _sniffed(file: InputFile) -> str:
    if file.head().startswith(b"PAR1"):
        return "parquet"
    opening = file.opening()
    if re.match(r'\[\s*[{\]]|\{\s*"', opening):
        return "json"
    return "gmark" if re.match(r"[^\s_,;]+_\S* +[^\s,;]+ +[^\s_,;]+_\S*[ \t]*(\r|\n|$)", opening) else "csv"


def _members(file: InputFile) -> list[str]:
    try:
        with file.seekable() as stream, zipfile.ZipFile(stream) as archive:
            return sorted(name for name in archive.namelist() if not name.endswith("/") and is_data_file(name))
    except zipfile.BadZipFile:
        raise InputError(f"{file.shown}: the file is cut short, or is no zip file") from None


def _expand(file: InputFile, names: Sequence[str], forced: str | None, is_named: bool) -> Iterator[SourceFile]:
    """`is_named` tells a file that the user named from one that merely lies in a folder."""
    *folders, name = names
    stem, ending = _split_ending(name)
    if not is_named and (name.startswith("~$") or (ending not in _FORMAT_OF and _NO_DATA.fullmatch(name))):
        return  # Excel's lock files start with ~$
    if name.lower().endswith(".zip") and file.member is None:
        for member in _members(file):
            inner = replace(file, member=member, shown=join(file.shown, member))
            yield from _expand(inner, [*folders, stem, *member.split("/")], forced, is_named=False)
        return
    format_ = forced or _FORMAT_OF.get(ending)
    if format_ is None and ending in _UNREAD:
        raise InputError(f"{file.shown}: {ending} files cannot be read; save it as {_UNREAD[ending]}")
    if format_ is None and not (is_named or ending in ("", *_TEXT_ENDINGS)):
        logger.warning("%s is of no known format, and is passed over; --format would read it", file.shown)
        return
    source = SourceFile(file, format_ or _sniffed(file), (*folders, stem), partition_of("/".join(names)))
    if source.format != "excel":
        yield source
        return
    from tgfd_spark.formats.workbooks import sheet_names

    for sheet in sheet_names(file):
        inner = replace(file, sheet=sheet, shown=f"{file.shown}, sheet {sheet!r}")
        is_default = re.fullmatch(r"(sheet|table) ?\d+", sheet, re.I)
        yield replace(source, file=inner, names=source.names if is_default else (*source.names, sheet))


def _without_other_folders(files: list[str], shown: str) -> list[str]:
    """Beside a graph's own `vertices` there may be raw data, results and the like."""
    tops = {file.partition("/")[0]: "/" in file for file in files}
    if not any(_split_ending(top)[0].lower() == VERTICES for top in tops):
        return files
    others = sorted(
        top
        for top, is_folder in tops.items()
        if is_folder and not (side_in([top]) or time_in([top]) or re.search("change|event", top, re.I))
    )
    if others:
        logger.warning("%s has its own vertices, so these folders in it are passed over: %s", shown, listed(others))
    return [file for file in files if file.partition("/")[0] not in others]


def _files_of(source: str, forced: str | None, out: str) -> Iterator[SourceFile]:
    storage = ArrowStorage(source)
    parts = storage.native(source).split("/")
    try:
        files = storage.files_under(source)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error}") from None
    if files == [""]:
        yield from _expand(InputFile(storage, source, source), _telling(parts[:-1]) + parts[-1:], forced, True)
        return
    if not storage.exists(source):
        matches = sorted(glob.glob(source, recursive=True)) if storage.is_local else []
        if not matches:
            raise InputError(f"{source}: there is no such file or folder")
        for match in matches:
            yield from _files_of(match, forced, out)
        return
    if any("_delta_log" in file.split("/") for file in files):
        raise InputError(f"{source}: this holds a Delta table; load it in Python and pass it to TemporalGraph(...)")
    own = tuple(join(ArrowStorage(out).absolute(out), side, "") for side in ("vertices", "edges"))
    files = [f for f in files if is_data_file(f) and not storage.absolute(join(source, f)).startswith(own)]
    for relative in _without_other_folders(files, source):
        path = join(source, relative)
        yield from _expand(InputFile(storage, path, path), _telling(parts) + relative.split("/"), forced, False)


def _telling(folders: list[str]) -> list[str]:
    """The last folder, and those above it that hold a time or a side and nothing else, such as 2024/01/15/edges."""
    start = len(folders) - 1
    while start > 0 and re.fullmatch(r"[-\d_.T:]+|\w+=.*|vertices|edges|nodes", folders[start - 1]):
        start -= 1
    return folders[start:]


def find_sources(sources: Sequence[str], forced: str | None, out: str) -> list[SourceFile]:
    if forced is not None and forced not in _ENDINGS:
        raise InputError(f"format is one of {listed(list(_ENDINGS))}, not {forced!r}")
    found: dict[tuple[str, str | None, str | None], SourceFile] = {}
    for source in sources:
        files = list(_files_of(source, forced, out))
        if not files:
            raise InputError(f"{source}: there are no data files here")
        found |= {(s.file.storage.absolute(s.file.path), s.file.member, s.file.sheet): s for s in files}
    return list(found.values())
