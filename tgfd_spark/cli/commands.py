"""What each command does."""

from __future__ import annotations

import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tgfd_spark.cli.arguments import column_names, parser
from tgfd_spark.cli.display import show_examples, show_summary
from tgfd_spark.cli.generate import generate
from tgfd_spark.cli.terminal import Reply, printable
from tgfd_spark.errors import InputError, RuleError, in_file_order, suggest
from tgfd_spark.rules.loading import MAX_FILE_BYTES, RuleFile, read_local_rule_file, read_rule_file
from tgfd_spark.synthetic.clinic import write_clinic

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from tgfd_spark.engine.runtime import Runtime
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.job import Job
    from tgfd_spark.results.output import OutputFolder

logger = logging.getLogger("tgfd_spark")

_DEMO = "tgfd-demo"
_PAIRS_SHOWN = 20


@dataclass(frozen=True)
class _Run:
    job: Job
    work: Workspace
    output: OutputFolder | None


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


def _only(rules: RuleFile, name: str) -> RuleFile:
    chosen = [rule for rule in rules.valid_rules() if rule.name == name]
    if not chosen:
        raise InputError(f"there is no rule {name!r}{suggest(name, (rule.name for rule in rules.rules))}")
    return RuleFile(chosen, [*chosen])


@contextmanager
def _started(arguments: Namespace, table: str = "", has_summary: bool = False) -> Iterator[_Run]:
    """Starts the engine, opens the output folder for `table`, and validates everything."""
    rules = _local_rules(arguments)
    from tgfd_spark.engine.runtime import Runtime
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.graph.temporal_graph import Source
    from tgfd_spark.job import Job, Options
    from tgfd_spark.results.output import OutputFolder

    runtime = Runtime(_session(arguments))
    with ExitStack() as stack:
        stack.callback(runtime.spark.stop)
        stack.enter_context(runtime.working())
        rules = rules or _remote_rules(runtime, arguments.rules)
        if arguments.command == "pairs":
            rules = _only(rules, arguments.rule)
        output = None
        try:
            if getattr(arguments, "out", None) is not None:
                output = stack.enter_context(OutputFolder.open(runtime, arguments.out))
                output.check_replaceable(table, has_summary)
            work = output.work if output and not arguments.work_dir else Workspace.open(runtime, arguments.work_dir)
            stack.callback(work.clear)
            logger.info("reading the graph")
            source = Source.read(arguments.graph, column_names(arguments), arguments.until, work)
        except InputError as error:
            raise InputError(*in_file_order(rules.problems), *error.problems) from None
        stack.enter_context(source.working())
        since = getattr(arguments, "since", None)
        options = Options(
            arguments.matcher, since, arguments.allow_unknown, not arguments.no_balance, arguments.partitions
        )
        yield _Run(Job(source, rules, options), work, output)


def check(arguments: Namespace) -> Reply:
    with _started(arguments, "violations", has_summary=True) as run:
        from tgfd_spark.results.wording import describe

        assert run.output is not None
        checked = run.job.check(run.work)
        outcomes = [] if arguments.json else checked.outcomes
        found = run.job.runtime.each(checked.examples, outcomes)
        examples = {
            o.rule.name: [describe(o.rule, row) for row in rows] for o, rows in zip(outcomes, found, strict=True)
        }
        logger.info("writing the result")
        checked.publish(run.output)
    summary = checked.summary
    status = int(summary["status"] == "failed" and not arguments.exit_zero)
    return Reply(summary, lambda: show_summary(summary, examples, arguments.out), status)


def explain(arguments: Namespace) -> Reply:
    with _started(arguments) as run:
        from tgfd_spark.explanation import plan_of, plan_text

        plan = plan_of(run.job, run.work)
    return Reply(plan, lambda: print("\n".join(map(printable, plan_text(plan).split("\n")))))


def pairs(arguments: Namespace) -> Reply:
    with _started(arguments, "pairs") as run:
        from tgfd_spark.results.rows import PAIR_COLUMNS
        from tgfd_spark.results.wording import describe

        if run.output is not None:
            rows = run.work.materialise(run.job.pairs(arguments.limit, run.work).select(*PAIR_COLUMNS))
            run.output.publish("pairs", rows, None, None)
            written = {"rule": arguments.rule, "pairs": rows.count(), "out": f"{arguments.out.rstrip('/')}/pairs"}
            return Reply(written, lambda: print(f"{written['pairs']:,} violating pair(s) are in {written['out']}"))
        limit = _PAIRS_SHOWN if arguments.limit is None else arguments.limit
        found = run.job.pairs(limit + 1, run.work).drop("t", "other_t").collect()
        rule, has_integer_time = run.job.rules[0], run.job.survey.timeline.kind == "integer"
    shown = sorted(found[:limit], key=lambda row: (row.pos, sorted(row.match.items()), row.other_spelling))
    time = int if has_integer_time else str
    data = [
        {"t": time(row.spelling), "other_t": time(row.other_spelling)} | {c: row[c] for c in PAIR_COLUMNS if c in row}
        for row in shown
    ]

    def show() -> None:
        show_examples([describe(rule, row) for row in shown])
        print(
            f"{len(shown):,} violating pair(s)" + "; there are more: raise --limit, or use --out" * (len(found) > limit)
        )

    return Reply({"rule": rule.name, "pairs": data, "more": len(found) > limit}, show)


def demo(arguments: Namespace) -> Reply:
    kept = write_clinic(_DEMO)
    for path in kept:
        logger.warning("%s has been edited, and stays as it is; delete it to get the original", path)
    inputs = f"{_DEMO}/rules.yaml {_DEMO}/graph"
    check_arguments = parser().parse_args(["check", *inputs.split(), "--out", f"{_DEMO}/out"])
    vars(check_arguments).update(vars(arguments), command="check")
    reply = check(check_arguments)

    def show() -> None:
        print(f"A morning on a hospital ward, with two planted errors, is in ./{_DEMO}. Checking it:\n")
        reply.show()
        print(f"\nNext, read {_DEMO}/rules.yaml, mend a value in {_DEMO}/graph/vertices.csv, and try:")
        print(f"  tgfd check {inputs} --out {_DEMO}/out")
        print(f"  tgfd pairs {inputs} --rule veklury_dose_is_steady")
        print(f"  tgfd explain {inputs}")

    return Reply(reply.data, show)


BY_NAME = {"demo": demo, "check": check, "explain": explain, "pairs": pairs, "generate": generate}
