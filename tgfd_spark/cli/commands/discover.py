"""`tgfd discover`: the rules that a graph keeps, as a rule file."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cli.display import show_examples, show_lines, show_rule_heading, show_table
from tgfd_spark.cli.job_setup import job_options
from tgfd_spark.cli.options import add_engine_and_matching, add_graph, share, whole_number
from tgfd_spark.cli.reply import Reply, Status
from tgfd_spark.discovery.settings import Settings
from tgfd_spark.rules.display.text import visible

HELP = "find the rules that a graph keeps, or nearly keeps"

_EXAMPLES_SHOWN = 10
# The name in `Settings`, how the value is read, its placeholder, and its meaning.
_SEARCH_OPTIONS = (
    ("max_edges", whole_number, "N", "the most edges in a pattern"),
    ("min_confidence", share, "SHARE", "of the pairs that meet 'if', the least that meet 'then'"),
    ("min_support", whole_number, "N", "the fewest matches, over all snapshots"),
    ("top", whole_number, "N", "how many rules to keep, by support"),
    ("time_budget", whole_number, "SECONDS", "after this, write the best so far"),
)


def add_options(command: ArgumentParser) -> None:
    add_engine_and_matching(command)
    add_graph(command)
    command.add_argument("--out", required=True, metavar="RULES", help="the YAML file to write")
    command.add_argument("--force", action="store_true", help="replace that file if it is there")
    search = command.add_argument_group("search")
    for name, read, metavar, meaning in _SEARCH_OPTIONS:
        flag = "--" + name.replace("_", "-")
        default = getattr(Settings, name)
        search.add_argument(flag, type=read, default=default, metavar=metavar, help=f"{meaning}; default: {default}")
    search.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="a label or attribute to leave out; repeatable"
    )


def run(arguments: Namespace) -> Reply:
    settings = Settings(
        max_edges=arguments.max_edges,
        min_confidence=arguments.min_confidence,
        min_support=arguments.min_support,
        top=arguments.top,
        time_budget=arguments.time_budget,
        ignore=tuple(arguments.ignore),
    )
    from tgfd_spark.cli.engine_setup import on_this_machine, open_engine, open_graph
    from tgfd_spark.discovery.mining import mine
    from tgfd_spark.discovery.rule_file import RuleFileOut
    from tgfd_spark.engine.storage.overlap import refuse_output_in_graph

    options = job_options(arguments)
    with open_engine(arguments) as runtime:
        if arguments.out:
            refuse_output_in_graph(runtime, on_this_machine(arguments.out))
        rule_file = RuleFileOut(runtime, arguments.out, arguments.force)
        with open_graph(arguments, runtime) as (source, work):
            found = mine(source, settings, options, work)
            written = rule_file.write(str(found)) if found else None
            summary = {"out": written, **found.summary}
    if not found:
        return Reply(summary, lambda: _show_nothing_found(summary), Status.ANSWER_IS_NO)
    return Reply(summary, lambda: _show_found(summary, arguments.graph))


def _show_nothing_found(summary: Mapping[str, Any]) -> None:
    print(f"No rule stands out from chance in {summary['patterns']:,} pattern(s), so no file was written.")
    print("A lower --min-confidence or --min-support lets more through.")


def _show_figures(rules: Sequence[Mapping[str, Any]]) -> None:
    from tgfd_spark.discovery.discovered import percentage

    table = Table("rule", "within", box=None, pad_edge=False, header_style="bold")
    for figure in ("support", "confidence", "violating matches"):
        table.add_column(figure, justify="right")
    for rule in rules:
        table.add_row(
            Text(visible(rule["name"])),
            rule["within"] or "",
            f"{rule['support']:,}",
            percentage(rule["confidence"]),
            f"{rule['violating_matches']:,}",
        )
    show_table(table)


def _show_found(summary: Mapping[str, Any], graph: str) -> None:
    rules = summary["rules"]
    _show_figures(rules)
    violated = [rule for rule in rules if rule["example"]]
    violated.sort(key=lambda rule: rule["confidence"], reverse=True)
    for rule in violated[:_EXAMPLES_SHOWN]:
        show_rule_heading(rule["name"], ", for example:")
        show_examples([(rule["example"]["match"], rule["example"]["problem"])])
    show_lines(
        [
            "",
            f"{len(rules)} rule(s) are in {summary['out']}; {len(violated)} of them have violations.",
            "Delete the rules that need not hold. Then, for every violation and a report:",
            f"  tgfd check {shlex.join([summary['out'], graph])} --out checks",
        ]
    )
