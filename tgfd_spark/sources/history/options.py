"""The options that say how a source keeps its past."""

from __future__ import annotations

from dataclasses import dataclass

from tgfd_spark.errors import InputError

BROKEN_COMMITS = "broken"
"""For `--skip-commit`, in place of an id: every commit at which a file is broken or missing."""


@dataclass(frozen=True)
class HistoryOptions:
    """Each field is the option of that name."""

    time_from_path: str | None = None
    versions: bool = False
    change_feed: bool = False
    git: str | None = None
    skip_commits: tuple[str, ...] = ()
    row_key: tuple[str, ...] = ()
    order_column: str | None = None

    def __post_init__(self) -> None:
        flags = self.time_flags
        if len(flags) > 1:
            raise InputError(f"{flags[0]} and {flags[1]} both say where the time is; give only one of them")
        if self.skip_commits and self.git is None:
            raise InputError("--skip-commit does nothing without --git")
        if self.time_from_path is not None and self.time_from_path.count("{t}") != 1:
            raise InputError(f"--time-from-path needs one {{t}}, as in 'gw{{t}}.csv', not {self.time_from_path!r}")

    @property
    def time_flags(self) -> list[str]:
        """Of the options that give each file its time, those that were given."""
        given = {
            "--time-from-path": self.time_from_path,
            "--versions": self.versions,
            "--change-feed": self.change_feed,
            "--git": self.git,
        }
        return [flag for flag, value in given.items() if value]
