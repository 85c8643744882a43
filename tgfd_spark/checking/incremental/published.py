"""The result of an incremental run, whose rows are mostly those that earlier runs published."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructField, StructType

from tgfd_spark.checking.checked import VIOLATIONS, Checked
from tgfd_spark.checking.incremental.state import Showcase
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.checking.violation_rows import VIOLATION_COLUMNS, no_rows
from tgfd_spark.engine.runtime import ENGINE_FAILURES
from tgfd_spark.engine.storage import join
from tgfd_spark.engine.values import as_time
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.results.report.details import Details


@dataclass(frozen=True)
class Published(Checked):
    """`showcases` are by rule, and `work` says what the run did.

    `writes` has the files of each rule and night that has any.
    """

    root: str
    showcases: Mapping[str, Showcase]
    work: Mapping[str, Any]
    writes: Sequence[Sequence[str]] = ()

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {"incremental": self.work}

    def read(self, paths: Sequence[str], *added: str) -> DataFrame:
        """Reads files or folders below `violations`: its columns but `t`, then the partition columns `added`."""
        fields = no_rows(self.runtime.spark, self.time_type).select(*VIOLATION_COLUMNS[1:]).schema.fields
        reader = self.runtime.spark.read
        if not self.runtime.is_sail:  # Spark would guess the type of t
            reader = reader.schema(StructType([*fields, *(StructField(name, StringType()) for name in added)]))
        rows = reader.parquet(*(self.runtime.read_location(join(self.root, VIOLATIONS, path)) for path in paths))
        return rows.select(*(F.col(field.name).cast(field.dataType) for field in fields), *added)

    def _with_folder(self) -> DataFrame:
        """Spark and Sail name a map's parts differently, and Sail cannot read the files of both in one scan."""
        if not self.runtime.is_sail or not self.writes:
            return self.read([""], "t").withColumnRenamed("t", "folder")
        with suppress(*ENGINE_FAILURES):
            rows = self.read([""], "t")
            return rows.toDF(*rows.columns[:-1], "folder")  # asking for the columns reads the footers
        parts = []
        for files in self.writes:
            folder = posixpath.dirname(files[0]).removeprefix("t=")
            parts.append(self.read(files).withColumn("folder", F.lit(folder)))
        return union_all(parts)

    def rows(self) -> DataFrame:
        """All published rows, with `t` and `pos` taken from the names of their folders."""
        rows = self._with_folder().join(self.clock.names, F.expr("replace(folder, '%3A', ':') = spelling"), "inner")
        return rows.selectExpr("*", f"{as_time('instant', self.time_type)} AS t", "position AS pos")

    def examples(self, outcome: Outcome) -> list[tuple[str, str]]:
        shown = self.showcases.get(outcome.rule.name)
        return shown["examples"] if shown else []

    @cached_property
    def details(self) -> list[Details | None]:
        details = {name: showcase["details"] for name, showcase in self.showcases.items()}
        return [details.get(outcome.rule.name) for outcome in self.outcomes]

    def publish(self, output: OutputFolder, subject: str = "") -> None:
        """Writes a copy. The folder of the run has the result already."""
        if output.root != self.root:
            super().publish(output, subject)
