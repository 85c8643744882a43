"""`tgfd lint`: what is wrong with a rule file, found without a graph."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.options import add_exit_zero, add_rules
from tgfd_spark.cli.reply import Reply, Status
from tgfd_spark.rules.loading import load_rules

HELP = "find conflicts, redundant rules and likely mistakes"


def add_options(command: ArgumentParser) -> None:
    add_rules(command)
    add_exit_zero(command)


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning.lint import lint

    found = lint(load_rules(arguments.rules))
    if found.conflicts:
        status = Status.OK if arguments.exit_zero else Status.ANSWER_IS_NO
    elif found.stopped:  # the rules were too many or too large to be searched to the end
        status = Status.BAD_INPUT
    else:
        status = Status.OK
    return Reply(found.to_dict(), lambda: show_lines(found.lines()), status)
