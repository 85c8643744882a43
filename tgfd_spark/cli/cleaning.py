"""The commands for cleaning: suspects and repair."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cli.display import show_examples
from tgfd_spark.cli.options import AddCommand, add_engine, add_graph, add_rules, share, whole_number
from tgfd_spark.cli.starting import started
from tgfd_spark.cli.terminal import Reply, console
from tgfd_spark.report.text import visible

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from tgfd_spark.job import Job

_SHOWN = 10
_LONGEST_VALUE = 80
_NEVER_WRAP = 10_000
_REASONS = {
    "blip": "a blip",
    "minority": "its group disagrees",
    "constant": "the rule names the value",
    "unsettled": "seen once, at the start or the end",
    "change": "a lasting change",
    "steady": "it did not move, so something else may have",
    "literal": "it fails a literal",
}


def add_commands(add: AddCommand) -> None:
    inputs = add_engine, add_rules, add_graph
    command = add("suspects", "say which values are wrong, and what they should be", suspects, *inputs)
    command.add_argument("--out", metavar="DIR", help="write all suspects to DIR/suspects/ as Parquet")
    command.add_argument("--limit", type=whole_number, default=_SHOWN, metavar="N", help=f"print N (default: {_SHOWN})")
    command = add("repair", "write a corrected copy of a graph, and the list of changes", repair, *inputs)
    command.add_argument("--out", required=True, metavar="GRAPH2", help="a new or empty folder")
    command.add_argument(
        "--min-confidence",
        type=share,
        default=LIKELY,
        metavar="C",
        help=f"apply the suggestions from this confidence up (default: {LIKELY})",
    )


def _first(rows: DataFrame, limit: int, job: Job) -> list[dict[str, Any]]:
    """The first of the rows that `presented` gives, as JSON holds them."""
    time = int if job.survey.timeline.kind == "integer" else str
    found = [row.asDict() for row in rows.drop("t").limit(limit).collect()] if limit else []
    return [{"t": time(row.pop("spelling")), **row} for row in found]


def _quoted(value: str | None) -> str:
    if value is None:
        return "absent"
    return f"'{value if len(value) <= _LONGEST_VALUE else value[: _LONGEST_VALUE - 3] + '...'}'"


def _describe(row: Mapping[str, Any]) -> tuple[str, str]:
    edge = f"the edge {row['edge_src']} -[{row['edge_label'] or ''}]-> {row['edge_dst']}"
    should = "should" if row["confidence"] >= LIKELY else "could"
    if row["kind"] == "edge":
        what = f"{edge} {should} {'go to' if row['id'] == row['edge_src'] else 'come from'} {row['suggested']}"
    else:
        what = f"{row['attribute']} of {row['id'] if row['kind'] == 'attribute' else edge} is {_quoted(row['value'])}"
        if row["reason"] != "literal" or row["suggested"] is not None:
            what += f"; it {should} be {_quoted(row['suggested'])}"
    why = f"confidence {row['confidence']:.3f}: {_REASONS[row['reason']]} ({', '.join(row['rules'])})"
    return f"at {row['t']}, {what}", why


def _show_first(rows: Sequence[Mapping[str, Any]], total: int) -> None:
    show_examples([_describe(row) for row in rows])
    if rows:
        print(f"  and {total - len(rows):,} more\n" if total > len(rows) else "")


def suspects(arguments: Namespace) -> Reply:
    with started(arguments, "suspects") as run:
        from tgfd_spark.cleaning.blaming import SUSPECT_COLUMNS, blame, presented

        found = blame(run.job, run.job.check(run.work), run.work)
        total, likely = found.selectExpr("count(*)", f"count(IF(confidence >= {LIKELY}D, 1, NULL))").collect()[0]
        rows = presented(found, run.job)
        first = _first(rows, arguments.limit, run.job)
        if run.output is not None:
            run.output.publish("suspects", rows.select(*SUSPECT_COLUMNS), None, None)
    out = arguments.out and f"{arguments.out.rstrip('/')}/suspects"

    def show() -> None:
        _show_first(first, total)
        where = f" All are in {visible(out)}" if out else ""
        print(f"{total:,} suspect(s), {likely:,} of them likely errors (confidence {LIKELY} or more).{where}")

    return Reply({"suspects": total, "likely": likely, "first": first, "out": out}, show)


def _show_before_and_after(rules: Sequence[Mapping[str, Any]]) -> None:
    table = Table("rule", "status", "violating matches", "violating pairs", box=None, pad_edge=False)
    for rule in rules:
        was, now = rule["before"], rule["after"]
        figures = (f"{was[figure]:,} -> {now[figure]:,}" for figure in ("violating_matches", "violating_pairs"))
        table.add_row(Text(visible(rule["name"])), f"{was['status']} -> {now['status']}", *figures)
    out = console()
    out.width = _NEVER_WRAP
    out.print(table)


def repair(arguments: Namespace) -> Reply:
    from tgfd_spark.cleaning.publishing import CHANGES, check_empty, publish
    from tgfd_spark.cleaning.repairing import repaired

    with started(arguments, CHANGES) as run:
        assert run.output is not None
        check_empty(run.job.runtime, arguments.out)
        result = repaired(run.job, arguments.min_confidence, run.work)
        first = _first(result.changes, _SHOWN, run.job)
        publish(result, run.output, arguments.out)
    summary, out = result.summary, visible(arguments.out.rstrip("/"))

    def show() -> None:
        _show_first(first, summary["changes"])
        _show_before_and_after(summary["rules"])
        print(f"\n{summary['changes']:,} change(s), listed in {out}/{CHANGES}. The corrected graph is in {out}")
        if summary["taken_back"]:
            print(f"{summary['taken_back']:,} more would have made a rule worse, and were taken back.")
        if summary["impossible"]:
            print(f"{summary['impossible']:,} more would change an id, need a missing vertex, or not fit their column.")

    return Reply(summary, show)
