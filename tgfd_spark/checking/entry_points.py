"""`check`, `explain` and `pairs`, as Python users call them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack

from pyspark.sql import DataFrame

from tgfd_spark.checking.checked import VIOLATIONS
from tgfd_spark.checking.explanation import Explanation, plan_of
from tgfd_spark.checking.incremental.incremental_run import IncrementalRun
from tgfd_spark.checking.parallel_ted import Options, ParallelTED
from tgfd_spark.checking.violation_rows import PAIR_COLUMNS
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError
from tgfd_spark.graph.temporal_graph import Source, TemporalGraph, source_of
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.results.result import Result
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.rule import Rule, as_rules
from tgfd_spark.rules.timeline import Moment

MAX_LIMIT = 2**31 - 1


def _rule_file(rules: Rule | Iterable[Rule]) -> RuleFile:
    checked = as_rules(rules)
    return RuleFile([*checked], [*checked])


def job_for(source: Source, rules: Rule | Iterable[Rule], options: Options) -> ParallelTED:
    return ParallelTED(source, _rule_file(rules), options)


def check(
    graph: TemporalGraph,
    rules: Rule | Iterable[Rule],
    *,
    since: Moment | None = None,
    allow_unknown: bool = False,
    matcher: str | None = None,
    balance: bool = True,
    partitions: int | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    incremental: str | os.PathLike[str] | None = None,
    allow_huge: bool = False,
    detector: str | None = None,
    superstep: int | None = None,
) -> Result:
    """Checks the rules on every snapshot, on the graph's session.

    `since` judges only the snapshots from then on. `allow_unknown` makes a rule with an unknown label or attribute
    vacuous. `matcher` is "motif" or "join". Matching is balanced over `partitions` (default: the session's).
    `work_dir` is a folder for intermediate results that all executors reach.
    `incremental` is an output folder: the work stored there is reused, and the result is written there.
    `allow_huge` matches a pattern even if it explodes to over a billion matches in one snapshot.
    `detector` is "window" (the default on Spark) or "planes" (the default on the embedded engine).
    `superstep` is the most snapshots that are matched at once (default and at most: 64). It changes no result.
    """
    source = source_of(graph)
    options = Options(matcher, since, allow_unknown, balance, partitions, allow_huge, detector, superstep)
    with source.working():
        if incremental is not None:
            return _check_incrementally(source, rules, options, incremental, work_dir)
        return Result(job_for(source, rules, options).check(Workspace.open(source.runtime, work_dir)))


def _check_incrementally(
    source: Source,
    rules: Rule | Iterable[Rule],
    options: Options,
    folder: str | os.PathLike[str],
    work_dir: str | os.PathLike[str] | None,
) -> Result:
    if not isinstance(folder, str | os.PathLike):
        raise InputError("incremental takes the output folder, as in incremental='out/'")
    with OutputFolder.open(source.runtime, os.fspath(folder)) as output, ExitStack() as stack:
        output.check_replaceable(VIOLATIONS, with_summary=True)
        run = stack.enter_context(IncrementalRun.open(output))
        work = output.work if work_dir is None else Workspace.open(source.runtime, work_dir)
        stack.callback(work.clear)
        job = ParallelTED(source.copy(), _rule_file(rules), options, run.survey)
        return Result(run.check(job, work))


def explain(
    graph: TemporalGraph,
    rules: Rule | Iterable[Rule],
    *,
    allow_unknown: bool = False,
    matcher: str | None = None,
    partitions: int | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    superstep: int | None = None,
) -> str:
    """The plan that `check` would follow, for people to read."""
    source = source_of(graph)
    with source.working():
        options = Options(matcher, allow_unknown=allow_unknown, partitions=partitions, superstep=superstep)
        job = job_for(source, rules, options)
        work = Workspace.open(source.runtime, work_dir)
        try:
            return Explanation.of(plan_of(job, work), job.rules)
        finally:
            work.clear()


def pairs(
    graph: TemporalGraph,
    rule: Rule,
    *,
    limit: int | None = None,
    matcher: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    allow_huge: bool = False,
) -> DataFrame:
    """One rule's violating pairs, a row each: all of them, or any `limit` of them. `allow_huge` is as in `check`."""
    source = source_of(graph)
    if limit is not None and not 0 <= limit <= MAX_LIMIT:
        raise InputError(f"limit must be from 0 to {MAX_LIMIT:,}")
    with source.working():
        job = job_for(source, [rule], Options(matcher, allow_huge=allow_huge))
        return job.pairs(limit, Workspace.open(source.runtime, work_dir)).select(*PAIR_COLUMNS)
