"""The printing that several commands share. Users' text is never taken for markup or terminal codes."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from tgfd_spark.rules.display.text import visible

if TYPE_CHECKING:
    from tgfd_spark.rules.rule import Rule

_NEVER_WRAP = 10_000

Example = tuple[str, str]
"""Where something is wrong, and what: ("at 2, p = a", "p.born is '1971', but '1970' at 1")."""


class PlainConsole(Console):
    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=not stderr)

    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which means that a rule failed."""
        raise BrokenPipeError


def show_lines(lines: Iterable[str]) -> None:
    print("\n".join(map(visible, lines)))


def show_table(table: Table) -> None:
    console = PlainConsole()
    console.width = _NEVER_WRAP
    console.print(table)


def show_rule_heading(name: str, rest: str) -> None:
    """After an empty line: the rule's name in bold, and then `rest`."""
    PlainConsole().print("\n", Text(visible(name), style="bold"), visible(rest), sep="")


def show_examples(examples: Iterable[Example]) -> None:
    for where, what in examples:
        show_lines([f"  {where}", f"    {what}"])


def show_advice_on_absence(rule: Rule, examples: Iterable[Example]) -> None:
    """Once for the rule, if an absent value fails it. A rule with `has(...)` in `then` cannot take the advice."""
    from tgfd_spark.results.expression_text import ABSENCE_FAILS
    from tgfd_spark.rules.literals import Presence

    for literal in rule.then:
        if any(isinstance(part, Presence) for part in literal.walk()):
            return
    if any(ABSENCE_FAILS in what for _, what in examples):
        print("  To leave out the matches that lack a value, add 'missing: skip' to the rule.")


def show_rule_file(text: str) -> None:
    """A rule file is UTF-8, whatever the terminal's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text, end="")
