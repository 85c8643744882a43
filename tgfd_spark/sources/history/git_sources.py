"""`--git`: the files at each commit that becomes a snapshot."""

from __future__ import annotations

import logging
import os
import posixpath
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from tgfd_spark.engine.storage import Storage
from tgfd_spark.errors import InputError, listed
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import BadRows
from tgfd_spark.sources.formats.tabular import read_table
from tgfd_spark.sources.history.git_history import GitHistory
from tgfd_spark.sources.history.options import BROKEN_COMMITS
from tgfd_spark.sources.history.peeking import quietly
from tgfd_spark.sources.history.time_range import TimeRange
from tgfd_spark.sources.history.versions import Version, spans_of, time_text
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_file import TABLE_FORMATS, SourceFile

logger = logging.getLogger("tgfd_spark")

_SHORT_ID = 7
_SHORTEST_ID = 4

_Finder = Callable[[Storage, str], Iterable[SourceFile]]
"""Gives the sources at a path of a storage."""


def _inside(repository: str, path: str) -> str:
    """A path may also be given as the shell completes it, with the repository's folder in front."""
    is_prefixed = os.path.isabs(path) or not os.path.lexists(os.path.join(repository, path))
    relative = os.path.relpath(path, repository)
    if is_prefixed and not relative.startswith(".."):
        return relative
    return posixpath.normpath(path)


class GitSources:
    """`wanted` names the columns by which a table's header is known."""

    def __init__(self, paths: Sequence[str], settings: Settings, wanted: Collection[str], find: _Finder) -> None:
        self._repository = settings.history.git or ""
        self._history = GitHistory(self._repository)
        self._paths = [_inside(self._repository, path) for path in paths]
        self._settings = settings
        self._wanted = wanted
        self._find = find
        self._problems: list[str] = []

    def _sources_at(self, commit: Version) -> list[SourceFile]:
        """Raises if a file is missing or broken."""
        files = self._history.files_at(commit.id)
        sources: list[SourceFile] = []
        for path in self._paths:
            matches = files.matching(path)
            if not matches:
                raise InputError(f"{path} is missing")
            for match in matches:
                sources += self._find(files, match)
        for source in sources:
            if source.format in TABLE_FORMATS:
                self._require_readable(source)
        return sources

    def _require_readable(self, source: SourceFile) -> None:
        reading = self._settings.reading
        bad = BadRows(reading.bad_rows)
        columns: set[str] = set()
        with quietly():
            for rows in read_table(source.file, source.format, self._wanted, reading, bad):
                columns.update(rows.table.column_names)
            bad.finish()
        # A failed download, such as a page of HTML, is a good CSV file of one column.
        if len(columns) < 2 and not find_column(self._wanted, columns):
            raise InputError(f"{source.file.shown} has lost its columns")

    def _last_good(self, commits: Sequence[Version], time: str) -> list[SourceFile]:
        """The files of the last commit of a span, or of the one before it if that is skipped."""
        skipped = self._settings.history.skip_commits
        for commit in reversed(commits):
            if commit.id.startswith(skipped):
                continue
            name = f"commit {commit.id[:_SHORT_ID]}"
            try:
                sources = self._sources_at(commit)
            except InputError as error:
                if BROKEN_COMMITS in skipped:
                    logger.warning("%s is left out: %s", name, error.problems[0])
                else:
                    self._problems.append(f"{name}: {error.problems[0]}")
                continue
            return [_at_commit(source, commit, time) for source in sources]
        return []

    def _check_skipped(self, commits: Sequence[Version]) -> None:
        for prefix in self._settings.history.skip_commits:
            is_known = len(prefix) >= _SHORTEST_ID and any(commit.id.startswith(prefix) for commit in commits)
            if not is_known and prefix != BROKEN_COMMITS:
                raise InputError(f"--skip-commit {prefix}: no commit with this id changes {listed(self._paths)}")

    def sources(self) -> list[SourceFile]:
        commits = self._history.versions(self._paths)
        if not commits:
            raise InputError(f"--git {self._repository}: no commit has {listed(self._paths)}")
        if self._history.is_shallow:
            logger.warning("%s is a shallow clone; git fetch --unshallow gets its whole history", self._repository)
        self._check_skipped(commits)
        every = self._settings.every
        spans = {time_text(tick, every): span for tick, span in spans_of(commits, every).items()}
        time_range = TimeRange(self._settings, dict.fromkeys(spans, "a commit"))
        sources = []
        for time, span in spans.items():
            if time_range.holds(time):
                sources += self._last_good(span, time)
        if self._problems:
            advice = f"--skip-commit ID leaves one commit out, and --skip-commit {BROKEN_COMMITS} all such commits"
            raise InputError(*self._problems, advice)
        return sources


def _at_commit(source: SourceFile, commit: Version, time: str) -> SourceFile:
    file = replace(source.file, shown=f"{source.file.shown} at {commit.id[:_SHORT_ID]}", version=commit.id)
    return replace(source, file=file, time=time, time_option="--git")
