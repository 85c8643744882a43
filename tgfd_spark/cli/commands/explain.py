"""`tgfd explain`: the plan that `check` would follow."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.job_setup import open_job
from tgfd_spark.cli.options import add_job_options
from tgfd_spark.cli.reply import Reply

HELP = "show how rules would be matched"


def add_options(command: ArgumentParser) -> None:
    add_job_options(command)


def run(arguments: Namespace) -> Reply:
    with open_job(arguments) as opened:
        from tgfd_spark.checking.explanation import plan_of, plan_text

        plan = plan_of(opened.job, opened.work)
    return Reply(plan, lambda: show_lines(plan_text(plan).split("\n")))
