"""`tgfd inspect`: what a graph holds."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.options import add_engine, add_graph
from tgfd_spark.cli.reply import Reply

HELP = "show a graph's snapshots, labels, attributes, change rates and faults"


def add_options(command: ArgumentParser) -> None:
    add_graph(command)
    add_engine(command)
    command.set_defaults(matcher="join")  # so that Spark starts without GraphFrames


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.cli.engine_setup import open_engine, open_graph
    from tgfd_spark.graph.profile.summary import summarise
    from tgfd_spark.graph.profile.text import Inspection

    with open_engine(arguments) as runtime, open_graph(arguments, runtime) as (source, work):
        inspection = Inspection(summarise(source, work))
    return Reply(inspection.summary, lambda: show_lines(inspection.lines()))
