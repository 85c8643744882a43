"""Finds the files that the sources name, and the format of each."""

from __future__ import annotations

import glob
import logging
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from tgfd_spark.engine.storage import ArrowStorage, Storage, join
from tgfd_spark.engine.storage.partitions import is_data_file, partition_of
from tgfd_spark.errors import InputError, listed
from tgfd_spark.sources.formats.files import COMPRESSED_ENDINGS, InputFile
from tgfd_spark.sources.history.dated_files import time_in
from tgfd_spark.sources.history.path_times import with_path_times
from tgfd_spark.sources.lakes.folders import ICEBERG_METADATA, refusal, refuse_part_of_table, tables_among
from tgfd_spark.sources.lakes.sources import lake_sources
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.sides import SIDES, VERTICES, side_in
from tgfd_spark.sources.source_file import LAKE_FORMATS, RDF_FORMATS, TABLE_FORMATS, SourceFile

__all__ = ["RDF_FORMATS", "TABLE_FORMATS", "SourceFile", "find_sources"]

logger = logging.getLogger("tgfd_spark")

_FORMATS = ("csv", "json", "parquet", "excel", *RDF_FORMATS, "dot", "gmark")
_FORMAT_OF_ENDING = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".psv"), "csv"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".xlsx", ".xlsm"), "excel"),
    ".nt": "ntriples",
    ".ttl": "turtle",
    **dict.fromkeys((".dot", ".gv"), "dot"),
}
_TEXT_ENDINGS = (".txt", ".dat")
_SAVE_INSTEAD_AS = {".xls": ".xlsx", ".xlsb": ".xlsx", ".ods": ".xlsx", ".tar": ".zip", ".tgz": ".zip", ".7z": ".zip"}
_NO_DATA = re.compile(r"(readme|licen[cs]e|notice)\b.*|.*\.(md|ya?ml)", re.I)
_EXCEL_LOCK_PREFIX = "~$"
_DEFAULT_SHEET_NAME = re.compile(r"(sheet|table) ?\d+", re.I)
_JSON_OPENING = re.compile(r'\[\s*[{\]]|\{\s*"')
_GMARK_OPENING = re.compile(r"[^\s_,;]+_\S* +[^\s,;]+ +[^\s_,;]+_\S*[ \t]*(\r|\n|$)")
_TIME_OR_SIDE = re.compile(r"[-\d_.T:]+|\w+=.*|vertices|edges|nodes")


def _split_ending(name: str) -> tuple[str, str]:
    """`people.CSV.gz` gives `people` and `.csv`."""
    stem, ending = posixpath.splitext(name)
    if ending.lower() in (*COMPRESSED_ENDINGS, ".zip"):
        return _split_ending(stem)
    return (stem, ending.lower()) if re.fullmatch(r"\.[A-Za-z7]\w*", ending) else (name, "")


def _format_by_content(file: InputFile) -> str:
    if file.head().startswith(b"PAR1"):
        return "parquet"
    opening = file.opening()
    if _JSON_OPENING.match(opening):
        return "json"
    return "gmark" if _GMARK_OPENING.match(opening) else "csv"


def _zip_members(file: InputFile) -> list[str]:
    try:
        with file.seekable() as stream, zipfile.ZipFile(stream) as archive:
            return sorted(name for name in archive.namelist() if not name.endswith("/") and is_data_file(name))
    except zipfile.BadZipFile:
        raise InputError(f"{file.shown}: the file is cut short, or is no zip file") from None


def _sheets_of(workbook: SourceFile) -> Iterator[SourceFile]:
    from tgfd_spark.sources.formats.workbooks import sheet_names

    for sheet in sheet_names(workbook.file):
        file = replace(workbook.file, sheet=sheet, shown=f"{workbook.file.shown}, sheet {sheet!r}")
        names = workbook.names if _DEFAULT_SHEET_NAME.fullmatch(sheet) else (*workbook.names, sheet)
        yield replace(workbook, file=file, names=names)


def _sources_in_file(
    file: InputFile, names: Sequence[str], given_format: str | None, *, was_named: bool
) -> Iterator[SourceFile]:
    """The file itself, or its members or sheets. One that was not named by the user may be passed over."""
    *folders, name = names
    stem, ending = _split_ending(name)
    is_note = ending not in _FORMAT_OF_ENDING and _NO_DATA.fullmatch(name)
    if not was_named and (is_note or name.startswith(_EXCEL_LOCK_PREFIX)):
        return
    if name.lower().endswith(".zip") and file.member is None:
        for member in _zip_members(file):
            inner = replace(file, member=member, shown=join(file.shown, member))
            yield from _sources_in_file(inner, [*folders, stem, *member.split("/")], given_format, was_named=False)
        return
    format_ = given_format or _FORMAT_OF_ENDING.get(ending)
    if format_ is None:
        if ending in _SAVE_INSTEAD_AS:
            raise InputError(f"{file.shown}: {ending} files cannot be read; save it as {_SAVE_INSTEAD_AS[ending]}")
        if not was_named and ending not in ("", *_TEXT_ENDINGS):
            logger.warning("%s is of no known format, and is passed over; --format would read it", file.shown)
            return
        format_ = _format_by_content(file)
    source = SourceFile(file, format_, (*folders, stem), partition_of("/".join(names)))
    if format_ == "excel":
        yield from _sheets_of(source)
    else:
        yield source


def _may_belong_to_a_graph(folder: str) -> bool:
    return bool(side_in([folder]) or time_in([folder]) or re.search("change|event", folder, re.I))


def _without_other_folders(files: list[str], shown: str) -> list[str]:
    """Beside a graph's own `vertices` there may be raw data, results and the like."""
    top_names = {file.partition("/")[0] for file in files}
    if not any(_split_ending(name)[0].lower() == VERTICES for name in top_names):
        return files
    top_folders = {file.partition("/")[0] for file in files if "/" in file}
    others = sorted(folder for folder in top_folders if not _may_belong_to_a_graph(folder))
    if others:
        logger.warning("%s has its own vertices, so these folders in it are passed over: %s", shown, listed(others))
    return [file for file in files if file.partition("/")[0] not in others]


def _meaningful_folders(folders: list[str]) -> list[str]:
    """The last folder, and those above it that hold a time or a side and nothing else, such as 2024/01/15/edges."""
    start = len(folders) - 1
    while start > 0 and _TIME_OR_SIDE.fullmatch(folders[start - 1]):
        start -= 1
    return folders[start:]


def _lake_table(storage: Storage, path: str, names: Sequence[str], format_: str) -> SourceFile:
    if format_ not in LAKE_FORMATS:
        raise refusal(path, format_)
    return SourceFile(InputFile(storage, path, path), format_, tuple(names))


def _sources_in_folder(
    storage: ArrowStorage, folder: str, files: list[str], given_format: str | None, out: str
) -> Iterator[SourceFile]:
    folder_names = _meaningful_folders(storage.native(folder).split("/"))
    tables = tables_among(files)
    if "" in tables:
        yield _lake_table(storage, folder, folder_names, tables[""])
        return
    # A table counts as one file, whatever its folder holds.
    table_folders = tuple(f"{table}/" for table in tables)
    files = sorted([*tables, *(file for file in files if not file.startswith(table_folders))])
    # The graph that is written may lie inside the folder.
    output_folders = tuple(join(ArrowStorage(out).absolute(out), side, "") for side in SIDES)
    files = [file for file in files if is_data_file(file)]
    files = [file for file in files if not storage.absolute(join(folder, file)).startswith(output_folders)]
    for relative in _without_other_folders(files, folder):
        path = join(folder, relative)
        names = [*folder_names, *relative.split("/")]
        if relative in tables:
            yield _lake_table(storage, path, names, tables[relative])
        else:
            yield from _sources_in_file(InputFile(storage, path, path), names, given_format, was_named=False)


def _sources_at(path: str, given_format: str | None, out: str) -> Iterator[SourceFile]:
    """`path` is a file, a folder, or a pattern such as `exports/*.csv`."""
    storage = ArrowStorage(path)
    try:
        files = storage.files_under(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not storage.exists(path):
        matches = sorted(glob.glob(path, recursive=True)) if storage.is_local else []
        if not matches:
            raise InputError(f"{path}: there is no such file or folder")
        for match in matches:
            yield from _sources_at(match, given_format, out)
        return
    *folders, name = storage.native(path).split("/")
    if ICEBERG_METADATA.fullmatch(name):
        yield _lake_table(storage, path, folders[-2:-1], "iceberg")
        return
    refuse_part_of_table(storage, path, path)
    is_one_file = files == [""]
    if is_one_file:
        names = [*_meaningful_folders(folders), name]
        yield from _sources_in_file(InputFile(storage, path, path), names, given_format, was_named=True)
    else:
        yield from _sources_in_folder(storage, path, files, given_format, out)


def _sources_in_commit(storage: Storage, path: str, given_format: str | None) -> Iterator[SourceFile]:
    files = storage.files_under(path)
    for folder, format_ in tables_among(files).items():
        raise refusal(join(path, folder), format_)
    for relative in filter(is_data_file, files):
        full_path = posixpath.normpath(join(path, relative))
        file = InputFile(storage, full_path, full_path)
        yield from _sources_in_file(file, full_path.split("/"), given_format, was_named=not relative)


def _each_once(paths: Sequence[str], given_format: str | None, out: str) -> list[SourceFile]:
    found: dict[tuple[str, str | None, str | None], SourceFile] = {}
    for path in paths:
        sources = list(_sources_at(path, given_format, out))
        if not sources:
            raise InputError(f"{path}: there are no data files here")
        for source in sources:
            file = source.file
            found[file.storage.absolute(file.path), file.member, file.sheet] = source
    return list(found.values())


def find_sources(
    paths: Sequence[str],
    given_format: str | None,
    out: str,
    settings: Settings | None = None,
    wanted: Collection[str] = (),
) -> list[SourceFile]:
    """Each file once, with the time that its path or its history gives it, and none of the graph `out`.

    `given_format` overrules the files' endings. `wanted` names the columns by which a table's header is known.
    """
    if given_format is not None and given_format not in _FORMATS:
        raise InputError(f"format is one of {listed(_FORMATS)}, not {given_format!r}")
    settings = settings or Settings()
    history = settings.history
    if history.time_flags and settings.at is not None:
        raise InputError(f"--at and {history.time_flags[0]} both say where the time is; give only one of them")
    if history.git is not None:
        from tgfd_spark.sources.history.git_sources import GitSources

        find = partial(_sources_in_commit, given_format=given_format)
        return GitSources(paths, settings, wanted or settings.candidates("id"), find).sources()
    sources = _each_once(paths, given_format, out)
    if not sources:
        return []
    sources = with_path_times(sources, history.time_from_path)
    tables = [source for source in sources if source.format in LAKE_FORMATS]
    files = [source for source in sources if source.format not in LAKE_FORMATS]
    if not tables and (history.versions or history.change_feed):
        message = f"{history.time_flags[0]} is for Delta and Iceberg tables, and {listed(paths, 3)} holds none"
        raise InputError(f"{message}; for files in a Git history, use tgfd ingest --git")
    return [*files, *lake_sources(tables, settings)]
