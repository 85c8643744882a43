"""Prints results for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from tgfd_spark.cli.terminal import console
from tgfd_spark.report.text import counted, visible

_COLOURS = {"failed": "bold red", "warned": "yellow", "vacuous": "magenta", "passed": "green"}
_FIGURES = ("matches", "violating_matches", "violating_pairs")
_NEVER_WRAP = 10_000

Example = tuple[str, str]


def show_examples(examples: Sequence[Example]) -> None:
    out = console()
    for who, wrong in examples:
        out.print(f"  {visible(who)}")
        out.print(f"    {visible(wrong)}")


def show_summary(
    summary: Mapping[str, Any], examples: Mapping[str, Sequence[Example]], folder: str, has_report: bool
) -> None:
    table = Table("rule", "status", box=None, pad_edge=False, header_style="bold")
    for figure in _FIGURES:
        table.add_column(figure.replace("_", " "), justify="right")
    for rule in summary["rules"]:
        figures = (f"{rule.get('judged', rule)[figure]:,}" for figure in _FIGURES)
        table.add_row(Text(visible(rule["name"])), Text(rule["status"], style=_COLOURS[rule["status"]]), *figures)
    out = console()
    out.width = _NEVER_WRAP
    out.print(table)
    for rule in summary["rules"]:
        name = Text(visible(rule["name"]), style="bold")
        if "caveat" in rule:
            out.print("\n", name, f": {rule['caveat']}", sep="")
        if "reason" in rule:
            out.print("\n", name, f" tested nothing: {visible(rule['reason'])}", sep="")
        elif examples.get(rule["name"]):
            out.print("\n", name, ", within its tolerance" * (rule["status"] == "passed"), ":", sep="")
            show_examples(examples[rule["name"]])
    statuses = [rule["status"] for rule in summary["rules"]]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in _COLOURS if status in statuses)
    judged = f"the last {summary['judged_snapshots']:,} of " if "judged_snapshots" in summary else ""
    snapshots = f"{judged}{summary['snapshots']:,} snapshot{'s' * (summary['snapshots'] != 1)}"
    if warnings := summary.get("warnings"):
        snapshots += f", with {counted(len(warnings), 'warning')} (see above)"
    out.print(f"\n{counts}, over {snapshots}. The full result is in {visible(folder)}")
    if has_report:
        out.print(f"To see the values over time, open {visible(folder.rstrip('/'))}/report.html")
