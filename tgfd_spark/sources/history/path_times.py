"""Gives each of a set of files the time in its path, and notes where that is in doubt.

A doubt stops a run only if the file's rows have no time of their own.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import unquote

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.times import stamp_of
from tgfd_spark.sources.history.dated_files import TIME_PARTITION, Seasons, date_in, has_day, is_shard, time_in
from tgfd_spark.sources.source_file import SourceFile

_TIME_IN_PATTERN = r"(?<!\d)(?P<t>\d{4}(?:/\d\d?){1,3}|[^/]+?)"
_AFTER_PATTERN = r"(?:\.[A-Za-z]\w*)*(?:/|$)"
_PIECE = re.compile(r"(part|shard|chunk|page|bucket|data)[-_ .=]?\d+$", re.I)


def _shape_of(text: str) -> str:
    """`gw12` gives `gw#`."""
    return re.sub(r"\d+", "#", text)


def _full_path(source: SourceFile) -> str:
    file = source.file
    return unquote("/".join(filter(None, (file.storage.absolute(file.path), file.member, file.sheet))))


def _time_of(text: str) -> str | None:
    """Of what `{t}` stands for. 20240115 is a date, as it is in any name."""
    if stamp_of(text) and not text.isdigit():
        return text
    return date_in(f"{text}/") or (text if stamp_of(text) else None)


class _Pattern:
    """`--time-from-path`: whole names of a path, in which `*` is any text and `{t}` the time."""

    def __init__(self, text: str) -> None:
        before, after = (re.escape(part).replace(r"\*", "[^/]*?") for part in text.strip("/").split("{t}"))
        # After a `*`, only a digit can show where the time starts.
        start = r"(?=\d)" if "*{t}" in text else ""
        self._regex = re.compile(before + start + _TIME_IN_PATTERN + after + _AFTER_PATTERN, re.I)

    def find(self, path: str) -> tuple[str, str] | None:
        """The time nearest to the file, and the folders above the part that the pattern covers."""
        starts = [0, *(slash.end() for slash in re.finditer("/", path))]
        matches = [found for start in starts if (found := self._regex.match(path, start))]
        timed = [found for found in matches if _time_of(found["t"])]
        if not timed:
            return None
        # Of 2024/01/15, 01/15 and 15, which all end at one place, `max` keeps the first.
        best = max(timed, key=lambda found: found.end("t"))
        return _time_of(best["t"]) or "", path[: best.start()]


def _lookalikes(sources: Sequence[SourceFile], texts: Sequence[str]) -> dict[int, SourceFile]:
    """By position, for each file: another of its time, whose text differs from its own only in numbers."""
    groups: dict[tuple[object, str], dict[str, SourceFile]] = defaultdict(dict)
    keys = []
    for source, text in zip(sources, texts, strict=True):
        key = (stamp_of(source.time or ""), _shape_of(text))
        keys.append(key)
        if source.time and len(groups[key]) < 2:
            groups[key].setdefault(text, source)
    found = {}
    for position, key in enumerate(keys):
        others = [other for text, other in groups[key].items() if text != texts[position]]
        if others:
            found[position] = others[0]
    return found


def _by_pattern(sources: Sequence[SourceFile], text: str) -> list[SourceFile]:
    pattern = _Pattern(text)
    paths = [_full_path(source) for source in sources]
    seasons = Seasons(paths)
    timed = []
    folders_above = []
    for source, path in zip(sources, paths, strict=True):
        found = pattern.find(seasons.as_years(path)) or pattern.find(path)
        if found is None:
            doubt = f"its path does not fit --time-from-path {text!r}; name only the files that do, or widen it with *"
            timed.append(replace(source, time=None, doubt=doubt))
            folders_above.append("")
            continue
        time = seasons.as_years(found[0])
        timed.append(replace(source, time=time, doubt=seasons.doubt_of(time), time_option="--time-from-path"))
        folders_above.append(found[1])
    if not any(source.time for source in timed):
        raise InputError(f"--time-from-path {text!r} finds a time in no path, such as {sources[0].file.shown}")
    for position, other in _lookalikes(timed, folders_above).items():
        doubt = (
            f"it would be in one snapshot with {other.file.shown}; read each folder on its own, or, if that is meant, "
            "start --time-from-path with a */ for each folder up to the one that differs"
        )
        timed[position] = replace(timed[position], doubt=doubt)
    return timed


def _names_that_may_be_times(source: SourceFile) -> str:
    """Beside a whole date, a number is seldom a time. Beside a month, a year or another number, it often is."""
    names = [name for name in source.names if not is_shard(name) and not _PIECE.search(name)]
    if any(name.startswith("t=") for name in names):
        return ""
    if has_day(source.time or ""):
        folders = source.names[:-1]
        return "/".join(name for name in folders if TIME_PARTITION.match(name) or date_in(name))
    return "/".join(names)


def _pattern_for(source: SourceFile, other: SourceFile) -> str:
    """A `--time-from-path` that takes for the time the last number in which the two differ."""
    differing = [name for name in source.names if name not in other.names and not is_shard(name)]
    if not differing:
        return "{t}"
    number_or_date = r"\d[-_.\d]*(?<=\d)" if date_in(differing[-1]) else r"\d+"
    pattern = re.sub(number_or_date + r"(?=\D*$)", "{t}", differing[-1])
    return pattern if differing[-1] == source.names[-1] else f"{pattern}/*"


def _by_guess(sources: Sequence[SourceFile]) -> list[SourceFile]:
    seasons = Seasons(["/".join(source.names) for source in sources])
    timed = []
    for source in sources:
        time = time_in([seasons.as_years(name) for name in source.names])
        timed.append(replace(source, time=time, doubt=seasons.doubt_of(time)))
    for position, other in _lookalikes(timed, list(map(_names_that_may_be_times, timed))).items():
        source = timed[position]
        doubt = (
            f"its path and that of {other.file.shown} both give the time {source.time}, but differ in a number; "
            f"say where the time is, as in --time-from-path {_pattern_for(source, other)!r}"
        )
        timed[position] = replace(source, doubt=doubt)
    return timed


def with_path_times(sources: Sequence[SourceFile], pattern: str | None) -> list[SourceFile]:
    """`pattern` is that of `--time-from-path`."""
    if pattern is None:
        return _by_guess(sources)
    return _by_pattern(sources, pattern)
