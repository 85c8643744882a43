"""The command that finds rules: discover."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cli.display import show_examples
from tgfd_spark.cli.options import AddCommand, add_engine, add_graph, share, whole_number
from tgfd_spark.cli.starting import on_this_machine, read_graph, running
from tgfd_spark.cli.terminal import Reply, console
from tgfd_spark.discovery.settings import Settings
from tgfd_spark.report.text import visible

_EXAMPLES_SHOWN = 10
_NEVER_WRAP = 10_000


def add_commands(add: AddCommand) -> None:
    command = add("discover", "find the rules that a graph keeps, or nearly keeps", discover, add_engine, add_graph)
    command.add_argument("--out", required=True, metavar="RULES", help="the YAML file to write")
    command.add_argument("--force", action="store_true", help="replace that file if it is there")
    search = command.add_argument_group("search")
    for name, type_, metavar, does in (
        ("max_edges", whole_number, "N", "the most edges in a pattern"),
        ("min_confidence", share, "SHARE", "of the pairs that meet 'if', the least that meet 'then'"),
        ("min_support", whole_number, "N", "the fewest matches, over all snapshots"),
        ("top", whole_number, "N", "how many rules to keep, by support"),
        ("time_budget", whole_number, "SECONDS", "after this, write the best so far"),
    ):
        flag, default = f"--{name.replace('_', '-')}", getattr(Settings, name)
        search.add_argument(flag, type=type_, default=default, metavar=metavar, help=f"{does}; default: {default}")
    search.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="a label or attribute to leave out; repeatable"
    )


def _show(summary: Mapping[str, Any], graph: str) -> None:
    from tgfd_spark.discovery.discovered import percentage

    out, rules = console(), summary["rules"]
    if not rules:
        out.print(f"No rule stands out from chance in {summary['patterns']:,} pattern(s), so no file was written.")
        out.print("A lower --min-confidence or --min-support lets more through.")
        return
    table = Table("rule", "within", box=None, pad_edge=False, header_style="bold")
    for figure in ("support", "confidence", "violating matches"):
        table.add_column(figure, justify="right")
    for rule in rules:
        figures = f"{rule['support']:,}", percentage(rule["confidence"]), f"{rule['violating_matches']:,}"
        table.add_row(Text(visible(rule["name"])), rule["within"] or "", *figures)
    out.width = _NEVER_WRAP
    out.print(table)
    broken = sorted((rule for rule in rules if rule["example"]), key=lambda rule: -rule["confidence"])
    for rule in broken[:_EXAMPLES_SHOWN]:
        out.print("\n", Text(visible(rule["name"]), style="bold"), ", for example:", sep="")
        show_examples([(rule["example"]["match"], rule["example"]["problem"])])
    out.print(f"\n{len(rules)} rule(s) are in {visible(summary['out'])}; {len(broken)} of them have violations.")
    out.print("Delete the rules that need not hold. Then, for every violation and a report:")
    out.print(visible(f"  tgfd check {shlex.join([summary['out'], graph])} --out checks"))


def discover(arguments: argparse.Namespace) -> Reply:
    settings = Settings(
        arguments.max_edges,
        arguments.min_confidence,
        arguments.min_support,
        arguments.top,
        arguments.time_budget,
        tuple(arguments.ignore),
    )
    from tgfd_spark.discovery.mining import mine
    from tgfd_spark.discovery.rule_file import RuleFileOut
    from tgfd_spark.engine.overlap import refuse_output_in_graph
    from tgfd_spark.engine.workspace import Workspace
    from tgfd_spark.job import Options

    options = Options(
        arguments.matcher,
        balance=not arguments.no_balance,
        partitions=arguments.partitions,
        allow_huge=arguments.allow_huge,
    )
    with running(arguments) as runtime, ExitStack() as stack:
        refuse_output_in_graph(runtime, on_this_machine(arguments.out))
        file = RuleFileOut(runtime, arguments.out, arguments.force)
        work = Workspace.open(runtime, arguments.work_dir)
        stack.callback(work.clear)
        source = read_graph(arguments, work)
        stack.enter_context(source.working())
        found = mine(source, settings, options, work)
        summary = {"out": file.write(str(found)) if found else None, **found.summary}
    return Reply(summary, lambda: _show(summary, arguments.graph), int(not found))
