"""What `check` gives back to a Python user."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame

from tgfd_spark.results.report.contents import Contents
from tgfd_spark.results.report.pages import result_html
from tgfd_spark.results.summary import Summary
from tgfd_spark.rules.display.text import counted


class ResultSource(ABC):
    """What a result needs from the run that made it. A batch run and a nightly run each have their own."""

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""

    @abstractmethod
    def violations(self) -> DataFrame:
        """A row for each violating match."""

    @abstractmethod
    def contents(self, subject: str = "") -> Contents:
        """What the report is made from. `subject` names the graph in it."""

    @abstractmethod
    def write(self, path: str) -> None:
        """Publishes the result in an output folder."""


class Result:
    """`summary` is what `summary.json` holds, as a dict; `violations` has a row for each violating match."""

    def __init__(self, checked: ResultSource) -> None:
        self._checked = checked
        self.summary = Summary(checked.summary)

    @property
    def warnings(self) -> list[str]:
        """Doubts about the input, such as a newest snapshot that is nearly empty. They change no status."""
        return list(self.summary["warnings"])

    @cached_property
    def violations(self) -> DataFrame:
        """A row for each match that violates a rule, with one of its partners."""
        return self._checked.violations()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Publishes `violations/`, `report.html` and `summary.json` in a folder, in place of an earlier result."""
        self._checked.write(os.fspath(path))

    def _repr_html_(self) -> str:
        return result_html(self._checked.contents())

    def __repr__(self) -> str:
        rules = ", ".join(f"{rule['name']}: {rule['status']}" for rule in self.summary["rules"])
        warnings = f", with {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<Result {self.summary['status']} ({rules}){warnings}>"
