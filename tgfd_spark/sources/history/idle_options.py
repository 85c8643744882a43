"""Refuses an option that would do nothing for these sources. Whoever gave it expects something that will not happen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tgfd_spark.errors import InputError
from tgfd_spark.sources.settings import Settings
from tgfd_spark.sources.source_file import RDF_FORMATS, SourceFile

_ROLES_OF_A_MAPPING = ("id", "label", "src", "dst", "edge_label")


@dataclass(frozen=True)
class Found:
    """What a look at the sources has shown."""

    sources: Sequence[SourceFile]
    is_mapped: bool
    has_logs: bool
    has_periods: bool
    has_only_time_columns: bool


def _idle_for_time(settings: Settings, found: Found) -> Iterator[tuple[str, str]]:
    has_versions = any(source.is_version for source in found.sources)
    if settings.every and not (found.is_mapped or found.has_logs or found.has_periods or has_versions):
        yield "--every", "it is for periods, change logs, versions and tables with a mapping"
    if settings.inclusive_end and not found.has_periods:
        yield "--inclusive-end", "no source has periods"
    if settings.at is not None and found.has_only_time_columns and not found.has_logs:
        yield "--at", "the rows have their times in a column; choose among them with --since and --until"
    if settings.columns.get("t") and any(source.time_option for source in found.sources):
        yield "--t-column", f"the time comes from {settings.history.time_flags[0]}"


def _idle_for_logs(settings: Settings, found: Found) -> Iterator[tuple[str, str]]:
    history = settings.history
    if found.has_logs:
        if history.row_key and not found.is_mapped:
            yield "--row-key", "without a mapping, changes are to an id, or to a src and a dst"
        return
    if name := settings.columns.get("op"):
        yield "--op-column", f"no source has a column {name!r}"
    if history.row_key:
        yield "--row-key", "no source is a change log"
    if history.order_column:
        yield "--order-column", "no source is a change log"


def _idle_for_formats(settings: Settings, found: Found) -> Iterator[tuple[str, str]]:
    formats = {source.format for source in found.sources}
    if not formats & {*RDF_FORMATS, "gmark"}:
        if settings.attributes:
            yield "--attributes", "no source is RDF or gMark"
        if settings.authors_names:
            yield "--authors-names", "no source is RDF or gMark"
    if found.is_mapped:
        for role in _ROLES_OF_A_MAPPING:
            if role in settings.columns:
                yield f"--{role.replace('_', '-')}-column", "the mapping says what each column is"


def refuse_idle_options(settings: Settings, found: Found) -> None:
    problems = []
    for idle in (_idle_for_time, _idle_for_logs, _idle_for_formats):
        problems += [f"{flag} does nothing here: {reason}" for flag, reason in idle(settings, found)]
    if problems:
        raise InputError(*problems)
