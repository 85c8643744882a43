"""`tgfd repair`: a corrected copy of a graph."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cli.display import show_table
from tgfd_spark.cli.job_setup import Destination, open_job
from tgfd_spark.cli.options import add_job_options, share
from tgfd_spark.cli.reply import Reply
from tgfd_spark.cli.suspect_rows import ROWS_SHOWN, first_rows, show_first_rows
from tgfd_spark.rules.display.text import visible

HELP = "write a corrected copy of a graph, and the list of changes"


def add_options(command: ArgumentParser) -> None:
    add_job_options(command)
    command.add_argument("--out", required=True, metavar="GRAPH2", help="a new or empty folder")
    command.add_argument(
        "--min-confidence",
        type=share,
        default=LIKELY,
        metavar="C",
        help=f"apply the suggestions from this confidence up (default: {LIKELY})",
    )


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.cleaning.publishing import CHANGES, check_empty, publish
    from tgfd_spark.cleaning.repair import repaired

    with open_job(arguments, Destination(arguments.out, CHANGES)) as opened:
        assert opened.output is not None
        check_empty(opened.job.runtime, arguments.out)
        result = repaired(opened.job, arguments.min_confidence, opened.work)
        first = first_rows(result.changes, ROWS_SHOWN, opened)
        publish(result, opened.output, arguments.out)
    summary = result.summary
    out = visible(arguments.out.rstrip("/"))

    def show() -> None:
        show_first_rows(first, summary["changes"])
        _show_before_and_after(summary["rules"])
        print(f"\n{summary['changes']:,} change(s), listed in {out}/{CHANGES}. The corrected graph is in {out}")
        if summary["taken_back"]:
            print(f"{summary['taken_back']:,} more would have made a rule worse, and were taken back.")
        if summary["impossible"]:
            print(f"{summary['impossible']:,} more would change an id, need a missing vertex, or not fit their column.")

    return Reply(summary, show)


def _show_before_and_after(rules: Sequence[Mapping[str, Any]]) -> None:
    table = Table("rule", "status", "violating matches", "violating pairs", box=None, pad_edge=False)
    for rule in rules:
        before = rule["before"]
        after = rule["after"]
        table.add_row(
            Text(visible(rule["name"])),
            f"{before['status']} -> {after['status']}",
            f"{before['violating_matches']:,} -> {after['violating_matches']:,}",
            f"{before['violating_pairs']:,} -> {after['violating_pairs']:,}",
        )
    show_table(table)
