"""`suspects` and `repair`, as Python users call them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property

from pyspark.sql import DataFrame

from tgfd_spark.checking.parallel_ted import Options, ParallelTED
from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cleaning.publishing import publish
from tgfd_spark.cleaning.repair import Repaired, check_confidence, repaired
from tgfd_spark.cleaning.suspects import SUSPECT_COLUMNS, blame, presented
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.temporal_graph import Source, TemporalGraph, source_of
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.rule import Rule, as_rules


def _job(source: Source, rules: Rule | Iterable[Rule], options: Options) -> ParallelTED:
    listed = as_rules(rules)
    return ParallelTED(source, RuleFile([*listed], [*listed]), options)


def suspects(
    graph: TemporalGraph,
    rules: Rule | Iterable[Rule],
    *,
    allow_unknown: bool = False,
    matcher: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    allow_huge: bool = False,
) -> DataFrame:
    """The cells and edges that the violations are blamed on, each with a suggestion, the likeliest errors first.

    A `confidence` from 0.5 up says that the suggestion is likelier than the value. The options are those of `check`.
    """
    source = source_of(graph)
    with source.working():
        job = _job(source, rules, Options(matcher, allow_unknown=allow_unknown, allow_huge=allow_huge))
        work = Workspace.open(source.runtime, work_dir)
        return presented(blame(job, job.check(work), work), job).select(*SUSPECT_COLUMNS)


class Repair:
    """A corrected graph's `vertices` and `edges`, its `changes`, and a `summary` of the violations before and after.

    The files of a Parquet graph are read again when you ask for `vertices` or `edges`, or call `write`.
    """

    def __init__(self, result: Repaired) -> None:
        self._result = result
        self.changes = result.changes.select(*SUSPECT_COLUMNS)
        self.summary = result.summary

    @cached_property
    def vertices(self) -> DataFrame:
        """The corrected vertices. A warning names each column whose type a DataFrame cannot keep."""
        with self._result.source.working():
            return self._result.vertices.as_frame()

    @cached_property
    def edges(self) -> DataFrame:
        """The corrected edges. A warning names each column whose type a DataFrame cannot keep."""
        with self._result.source.working():
            return self._result.edges.as_frame()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the graph, `changes/` and `summary.json` to a new or empty folder."""
        path = os.fspath(path)
        runtime = self._result.source.runtime
        with runtime.working(), OutputFolder.open(runtime, path) as output:
            publish(self._result, output, path)

    def __repr__(self) -> str:
        rules = (
            f"{rule['name']}: {rule['before']['violating_matches']:,} -> {rule['after']['violating_matches']:,}"
            for rule in self.summary["rules"]
        )
        return f"<Repair of {self.summary['changes']:,} value(s) ({', '.join(rules)})>"


def repair(
    graph: TemporalGraph,
    rules: Rule | Iterable[Rule],
    *,
    min_confidence: float = LIKELY,
    allow_unknown: bool = False,
    matcher: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    allow_huge: bool = False,
) -> Repair:
    """A copy of the graph with the suggestions of `suspects` from `min_confidence` up. The graph stays as it is.

    The copy is checked, and changes that would give a rule more violations are taken back.
    """
    source = source_of(graph)
    check_confidence(min_confidence)
    with source.working():
        job = _job(source, rules, Options(matcher, allow_unknown=allow_unknown, allow_huge=allow_huge))
        return Repair(repaired(job, min_confidence, Workspace.open(source.runtime, work_dir)))
