"""Opens all that a command needs to match RULES on a GRAPH, and validates it before any work is done."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tgfd_spark.errors import InputError, RuleError, in_file_order, suggest
from tgfd_spark.rules.loading import MAX_FILE_BYTES, RuleFile, read_local_rule_file, read_rule_file

if TYPE_CHECKING:
    from tgfd_spark.checking.incremental.incremental_run import IncrementalRun
    from tgfd_spark.checking.parallel_ted import Options, ParallelTED
    from tgfd_spark.engine.runtime import Runtime
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.results.output import OutputFolder


@dataclass(frozen=True)
class Destination:
    """What a command will write: the folder `table` inside the folder `path`."""

    path: str
    table: str
    has_summary: bool = False
    is_incremental: bool = False


@dataclass(frozen=True)
class OpenJob:
    job: ParallelTED
    work: Workspace
    output: OutputFolder | None
    incremental: IncrementalRun | None

    def json_time(self, text: str) -> int | str:
        """A snapshot's `t` as --json prints it."""
        return int(text) if self.job.survey.timeline.kind == "integer" else text


def job_options(arguments: Namespace) -> Options:
    """Not every command has --since and --allow-unknown."""
    from tgfd_spark.checking.parallel_ted import Options

    return Options(
        matcher=arguments.matcher,
        since=getattr(arguments, "since", None),
        allow_unknown=getattr(arguments, "allow_unknown", False),
        balance=not arguments.no_balance,
        partitions=arguments.partitions,
        superstep=arguments.superstep,
        allow_huge=arguments.allow_huge,
        detector=arguments.detector,
    )


def _read_local_rules(arguments: Namespace) -> RuleFile | None:
    """None if only the engine can reach the file."""
    may_be_remote = ":/" in arguments.rules or arguments.engine.startswith("sc://")
    if may_be_remote and not os.path.exists(arguments.rules):
        return None
    rules = read_local_rule_file(arguments.rules)
    if not rules.drafts:
        rules.valid_rules()  # raises: there is nothing that the graph could add to these problems
    return rules


def _read_remote_rules(runtime: Runtime, path: str) -> RuleFile:
    from tgfd_spark.engine.storage.locations import for_reading

    storage, resolved = for_reading(runtime, path)
    if not storage.is_file(resolved):
        raise RuleError(f"{path}: cannot read the rule file: there is no such file")
    return read_rule_file(storage.read(resolved, 0, MAX_FILE_BYTES + 1), path)


def _only_rule(rules: RuleFile, name: str) -> RuleFile:
    chosen = [rule for rule in rules.valid_rules() if rule.name == name]
    if not chosen:
        names = [rule.name for rule in rules.rules]
        raise InputError(f"there is no rule {name!r}{suggest(name, names)}")
    return RuleFile(chosen, [*chosen])


@contextmanager
def open_job(
    arguments: Namespace, destination: Destination | None = None, rule_name: str | None = None
) -> Iterator[OpenJob]:
    """For the options of `add_job_options`. With `rule_name`, the job has that one rule."""
    # The rules come before Spark is imported, so that a hopeless file is refused at once.
    rules = _read_local_rules(arguments)
    from tgfd_spark.checking.incremental.incremental_run import IncrementalRun
    from tgfd_spark.checking.parallel_ted import ParallelTED
    from tgfd_spark.cli.engine_setup import open_engine, read_graph
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.results.output import OutputFolder

    with open_engine(arguments) as runtime, ExitStack() as stack:
        rules = rules or _read_remote_rules(runtime, arguments.rules)
        if rule_name is not None:
            rules = _only_rule(rules, rule_name)
        output = None
        incremental = None
        try:
            if destination:
                output = stack.enter_context(OutputFolder.open(runtime, destination.path))
                output.check_replaceable(destination.table, with_summary=destination.has_summary)
                if destination.is_incremental:
                    incremental = stack.enter_context(IncrementalRun.open(output))
            work = output.work if output and not arguments.work_dir else Workspace.open(runtime, arguments.work_dir)
            stack.callback(work.clear)
            source = read_graph(arguments, work, incremental.remembered_footers if incremental else None)
        except InputError as error:
            raise InputError(*in_file_order(rules.problems), *error.problems) from None
        stack.enter_context(source.working())
        job = ParallelTED(source, rules, job_options(arguments), incremental.survey if incremental else None)
        yield OpenJob(job, work, output, incremental)
