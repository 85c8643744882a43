"""`tgfd check`: the main job."""

from __future__ import annotations

import logging
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cli.display import (
    Example,
    show_advice_on_absence,
    show_examples,
    show_lines,
    show_rule_heading,
    show_table,
)
from tgfd_spark.cli.job_setup import Destination, open_job
from tgfd_spark.cli.options import add_job_options
from tgfd_spark.cli.reply import Reply, Status
from tgfd_spark.rules.display.text import counted, visible

if TYPE_CHECKING:
    from tgfd_spark.engine.runtime import Runtime
    from tgfd_spark.results.junit_file import JUnitFile

logger = logging.getLogger("tgfd_spark")

HELP = "check rules on a graph"

_STATUS_COLOURS = {"failed": "bold red", "warned": "yellow", "vacuous": "magenta", "passed": "green"}
_FIGURES = ("matches", "violating_matches", "violating_pairs")


def add_options(command: ArgumentParser) -> None:
    add_job_options(command)
    command.add_argument("--out", required=True, metavar="DIR", help="for violations/, summary.json and report.html")
    command.add_argument("--since", metavar="T", help="judge only the snapshots from T on; earlier ones stay partners")
    command.add_argument(
        "--incremental", action="store_true", help="reuse the work stored in DIR, and store this run's"
    )
    command.add_argument("--exit-zero", action="store_true", help="exit with 0 even if a rule fails")
    command.add_argument("--junit", metavar="FILE", help="also write JUnit XML, with a test for each rule")


def run(arguments: Namespace) -> Reply:
    destination = Destination(arguments.out, "violations", has_summary=True, is_incremental=arguments.incremental)
    graph_name = _name_of(arguments.graph)
    with open_job(arguments, destination) as opened:
        assert opened.output is not None
        runtime = opened.job.runtime
        junit = _open_junit_file(runtime, arguments.junit)
        nightly = opened.incremental  # it publishes as a part of its check
        checked = nightly.check(opened.job, opened.work, graph_name) if nightly else opened.job.check(opened.work)
        examples = {}
        if not arguments.json:
            names = [outcome.rule.name for outcome in checked.outcomes]
            examples = dict(zip(names, runtime.each(checked.examples, checked.outcomes), strict=True))
        if not nightly:
            logger.info("writing the result")
            checked.publish(opened.output, graph_name)
        if junit:
            junit.write(checked.contents(graph_name))
        has_report = opened.output.takes_report
    summary = checked.summary

    def show() -> None:
        _show_figures(summary["rules"])
        for figures, outcome in zip(summary["rules"], checked.outcomes, strict=True):
            _show_rule(figures, examples[outcome.rule.name])
            show_advice_on_absence(outcome.rule, examples[outcome.rule.name])
        show_lines(["", f"{_totals(summary)}. The full result is in {arguments.out}"])
        if has_report:
            show_lines([f"To see the values over time, open {arguments.out.rstrip('/')}/report.html"])

    if summary["status"] == "failed" and not arguments.exit_zero:
        return Reply(summary, show, Status.ANSWER_IS_NO)
    return Reply(summary, show)


def _name_of(graph: str) -> str:
    """Only the folder's own name, without a URL's password, since a report gets passed around."""
    return os.path.basename(os.path.abspath(graph)).rpartition("@")[2]


def _open_junit_file(runtime: Runtime, path: str | None) -> JUnitFile | None:
    from tgfd_spark.cli.engine_setup import on_this_machine
    from tgfd_spark.engine.storage.overlap import refuse_files_in_tables
    from tgfd_spark.results.junit_file import JUnitFile

    if path is None:
        return None
    if path:  # `JUnitFile` has its own message for an empty one
        refuse_files_in_tables(runtime, on_this_machine(path))
    return JUnitFile(runtime, path)


def _show_figures(rules: Sequence[Mapping[str, Any]]) -> None:
    table = Table("rule", "status", box=None, pad_edge=False, header_style="bold")
    for figure in _FIGURES:
        table.add_column(figure.replace("_", " "), justify="right")
    for rule in rules:
        judged = rule.get("judged", rule)  # under --since, the figures of the judged snapshots
        status = Text(rule["status"], style=_STATUS_COLOURS[rule["status"]])
        table.add_row(Text(visible(rule["name"])), status, *(f"{judged[figure]:,}" for figure in _FIGURES))
    show_table(table)


def _show_rule(rule: Mapping[str, Any], examples: Sequence[Example]) -> None:
    if "caveat" in rule:
        show_rule_heading(rule["name"], f": {rule['caveat']}")
    if "reason" in rule:
        show_rule_heading(rule["name"], f" tested nothing: {rule['reason']}")
    elif examples:
        show_rule_heading(rule["name"], ", within its tolerance:" if rule["status"] == "passed" else ":")
        show_examples(examples)


def _totals(summary: Mapping[str, Any]) -> str:
    """For example '1 failed, 3 passed, over the last 2 of 58 snapshots'."""
    statuses = [rule["status"] for rule in summary["rules"]]
    parts = [f"{statuses.count(status)} {status}" for status in _STATUS_COLOURS if status in statuses]
    snapshots = counted(summary["snapshots"], "snapshot")
    if "judged_snapshots" in summary:
        snapshots = f"the last {summary['judged_snapshots']:,} of {snapshots}"
    parts.append(f"over {snapshots}")
    if summary.get("warnings"):
        parts.append(f"with {counted(len(summary['warnings']), 'warning')} (see above)")
    return ", ".join(parts)
