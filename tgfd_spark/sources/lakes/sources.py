"""`--versions` and `--change-feed`: what to read of each Delta or Iceberg table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tgfd_spark.errors import InputError
from tgfd_spark.sources.history.time_range import TimeRange
from tgfd_spark.sources.history.versions import snapshots_of
from tgfd_spark.sources.lakes.tables import current_version, versions_of
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_file import SourceFile


def _as_it_is_now(table: SourceFile) -> SourceFile:
    """Names the version, so that a write during the run changes nothing."""
    return replace(table, file=replace(table.file, version=current_version(table.file, table.format)))


def _each_version(tables: Sequence[SourceFile], settings: Settings) -> list[SourceFile]:
    histories = [versions_of(table.file, table.format) for table in tables]
    sources = []
    for table, snapshots in zip(tables, snapshots_of(histories, settings.every), strict=True):
        time_range = TimeRange(settings, dict.fromkeys(snapshots, "a version"))
        for time, version in snapshots.items():
            if time_range.holds(time):
                shown = f"{table.file.shown} at version {version.number}"
                file = replace(table.file, shown=shown, version=version.id)
                sources.append(replace(table, file=file, time=time, doubt=None, time_option="--versions"))
    return sources


def _feeds(tables: Sequence[SourceFile], settings: Settings) -> list[SourceFile]:
    for table in tables:
        if table.format != "delta":
            raise InputError(f"{table.file.shown}: only a Delta table has a change feed; use --versions")
    snapshots_of([[] for _ in tables], settings.every)  # refuses several tables that go by their own numbers
    return [replace(_as_it_is_now(table), format="delta-feed") for table in tables]


def lake_sources(tables: Sequence[SourceFile], settings: Settings) -> list[SourceFile]:
    if settings.history.versions:
        return _each_version(tables, settings)
    if settings.history.change_feed:
        return _feeds(tables, settings)
    return [_as_it_is_now(table) for table in tables]
