"""The commands that check rules on a graph: demo, check, explain and pairs."""

from __future__ import annotations

import logging
import os
from argparse import Namespace

from tgfd_spark.cli.display import show_examples, show_summary
from tgfd_spark.cli.options import AddCommand, add_engine, add_graph, add_rules, whole_number
from tgfd_spark.cli.starting import on_this_machine, started
from tgfd_spark.cli.terminal import Reply
from tgfd_spark.report.text import visible
from tgfd_spark.synthetic.clinic import write_clinic

logger = logging.getLogger("tgfd_spark")

_DEMO = "tgfd-demo"
_PAIRS_SHOWN = 20


def add_commands(add: AddCommand) -> None:
    inputs = add_engine, add_rules, add_graph
    add("demo", "write a small example to ./tgfd-demo and check it", demo, add_engine)
    command = add("check", "check rules on a graph", check, *inputs)
    command.add_argument("--out", required=True, metavar="DIR", help="for violations/, summary.json and report.html")
    command.add_argument("--since", metavar="T", help="judge only the snapshots from T on; earlier ones stay partners")
    command.add_argument(
        "--incremental", action="store_true", help="reuse the work stored in DIR, and store this run's"
    )
    command.add_argument("--exit-zero", action="store_true", help="exit with 0 even if a rule fails")
    command.add_argument("--junit", metavar="FILE", help="also write JUnit XML, with a test for each rule")
    add("explain", "show how rules would be matched", explain, *inputs)
    command = add("pairs", "list one rule's violating pairs", pairs, *inputs)
    command.add_argument("--rule", required=True, metavar="NAME")
    command.add_argument("--limit", type=whole_number, metavar="N", help="default: 20 on the terminal, all with --out")
    command.add_argument("--out", metavar="DIR", help="write the pairs to DIR/pairs/ as Parquet")


def _name_of(graph: str) -> str:
    """Only the folder's own name, since a report gets passed around."""
    return os.path.basename(os.path.abspath(graph)).rpartition("@")[2]


def check(arguments: Namespace) -> Reply:
    with started(arguments, "violations", has_summary=True) as run:
        from tgfd_spark.engine.overlap import refuse_files_in_tables
        from tgfd_spark.results.junit_file import JUnitFile

        assert run.output is not None
        junit = None
        if arguments.junit is not None:
            refuse_files_in_tables(run.job.runtime, on_this_machine(arguments.junit))
            junit = JUnitFile(run.job.runtime, arguments.junit)
        subject = _name_of(arguments.graph)
        checked = run.incremental.check(run.job, run.work, subject) if run.incremental else run.job.check(run.work)
        outcomes = [] if arguments.json else checked.outcomes
        found = run.job.runtime.each(checked.examples, outcomes)
        examples = {outcome.rule.name: shown for outcome, shown in zip(outcomes, found, strict=True)}
        if not run.incremental:
            logger.info("writing the result")
            checked.publish(run.output, subject)
        if junit:
            junit.write(checked.contents(subject))
        has_report = run.output.takes_report
    summary = checked.summary
    status = int(summary["status"] == "failed" and not arguments.exit_zero)
    return Reply(summary, lambda: show_summary(summary, examples, arguments.out, has_report), status)


def explain(arguments: Namespace) -> Reply:
    with started(arguments) as run:
        from tgfd_spark.explanation import plan_of, plan_text

        plan = plan_of(run.job, run.work)
    return Reply(plan, lambda: print("\n".join(map(visible, plan_text(plan).split("\n")))))


def pairs(arguments: Namespace) -> Reply:
    with started(arguments, "pairs") as run:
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
    from tgfd_spark.cli.arguments import parser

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
