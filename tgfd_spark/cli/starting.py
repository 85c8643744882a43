"""Starts the engine for a command, and opens what it reads and writes."""

from __future__ import annotations

import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tgfd_spark.cli.options import column_names, read_options
from tgfd_spark.errors import InputError, RuleError, in_file_order, suggest
from tgfd_spark.rules.loading import MAX_FILE_BYTES, RuleFile, read_local_rule_file, read_rule_file

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from tgfd_spark.engine.runtime import Runtime
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.graph.footers import Remembered
    from tgfd_spark.graph.temporal_graph import Source
    from tgfd_spark.incremental.run import IncrementalRun
    from tgfd_spark.job import Job
    from tgfd_spark.results.output import OutputFolder

logger = logging.getLogger("tgfd_spark")


@dataclass(frozen=True)
class Run:
    job: Job
    work: Workspace
    output: OutputFolder | None
    incremental: IncrementalRun | None


def _local_rules(arguments: Namespace) -> RuleFile | None:
    """Read before the engine starts, so that a hopeless file is refused at once. None if only the engine reaches it."""
    if not os.path.exists(arguments.rules) and (":/" in arguments.rules or arguments.engine.startswith("sc://")):
        return None
    rules = read_local_rule_file(arguments.rules)
    if not rules.drafts:
        rules.valid_rules()
    return rules


def _remote_rules(runtime: Runtime, path: str) -> RuleFile:
    from tgfd_spark.engine.locations import for_reading

    storage, resolved = for_reading(runtime, path)
    if storage.files_under(resolved) != [""]:
        raise RuleError(f"{path}: cannot read the rule file: there is no such file")
    return read_rule_file(storage.read(resolved, 0, MAX_FILE_BYTES + 1), path)


def _session(arguments: Namespace) -> SparkSession:
    from tgfd_spark.engine import classic, sessions

    logger.debug("running from %s", os.path.dirname(os.path.dirname(__file__)))
    logger.info("starting the engine")
    if arguments.verbose:
        os.environ.setdefault("RUST_LOG", "info")
    else:
        os.environ.setdefault("GRPC_VERBOSITY", "NONE")
        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger", "py4j"):
            logging.getLogger(name).disabled = True
    if arguments.engine == "spark":
        return classic.classic_session(arguments.matcher != "join", arguments.verbose)
    return sessions.session() if arguments.engine == "embedded" else sessions.connect(arguments.engine)


@contextmanager
def running(arguments: Namespace) -> Iterator[Runtime]:
    """The engine that --engine names, for the length of a command."""
    from tgfd_spark.engine.overlap import protect_graph
    from tgfd_spark.engine.runtime import Runtime

    runtime = Runtime(_session(arguments))
    try:
        with runtime.working():
            protect_graph(runtime, arguments.graph)
            yield runtime
    finally:
        runtime.spark.stop()


def on_this_machine(path: str) -> str:
    """For the files that are written here whatever the engine, unless their path is a URL."""
    from tgfd_spark.engine.runtime import scheme_of

    if not path or scheme_of(path):
        return path
    return "file:" + os.path.abspath(path)


def read_graph(arguments: Namespace, work: Workspace, remembered: Remembered | None = None) -> Source:
    """The graph that the options of `add_graph` describe."""
    from tgfd_spark.graph.temporal_graph import Source

    logger.info("reading the graph")
    return Source.read(
        arguments.graph, column_names(arguments), arguments.until, work, read_options(arguments), remembered
    )


def _only(rules: RuleFile, name: str) -> RuleFile:
    chosen = [rule for rule in rules.valid_rules() if rule.name == name]
    if not chosen:
        raise InputError(f"there is no rule {name!r}{suggest(name, (rule.name for rule in rules.rules))}")
    return RuleFile(chosen, [*chosen])


@contextmanager
def started(arguments: Namespace, table: str = "", has_summary: bool = False) -> Iterator[Run]:
    """Starts the engine, opens the output folder for `table`, and validates everything."""
    rules = _local_rules(arguments)
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.incremental.run import IncrementalRun
    from tgfd_spark.job import Job, Options
    from tgfd_spark.results.output import OutputFolder

    with running(arguments) as runtime, ExitStack() as stack:
        rules = rules or _remote_rules(runtime, arguments.rules)
        if arguments.command == "pairs":
            rules = _only(rules, arguments.rule)
        output = incremental = None
        try:
            if getattr(arguments, "out", None) is not None:
                output = stack.enter_context(OutputFolder.open(runtime, arguments.out))
                output.check_replaceable(table, has_summary)
                if getattr(arguments, "incremental", False):
                    incremental = stack.enter_context(IncrementalRun.open(output))
            work = output.work if output and not arguments.work_dir else Workspace.open(runtime, arguments.work_dir)
            stack.callback(work.clear)
            source = read_graph(arguments, work, incremental.noticing.shapes if incremental else None)
        except InputError as error:
            raise InputError(*in_file_order(rules.problems), *error.problems) from None
        stack.enter_context(source.working())
        since = getattr(arguments, "since", None)
        options = Options(
            arguments.matcher,
            since,
            arguments.allow_unknown,
            not arguments.no_balance,
            arguments.partitions,
            allow_huge=arguments.allow_huge,
        )
        job = Job(source, rules, options, incremental.noticing.survey if incremental else None)
        yield Run(job, work, output, incremental)
