"""`tgfd ingest`: users' files to a graph."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.options import (
    GRAPH_ROLES,
    HISTORY_ROLES,
    add_column_names,
    add_mapping,
    add_reading,
    add_time,
    table_options,
)
from tgfd_spark.cli.reply import Reply

HELP = "turn dated files, periods, plain tables, change logs, RDF or DOT into a graph"


def add_options(command: ArgumentParser) -> None:
    command.add_argument("sources", nargs="+", metavar="SOURCE", help="a file or a folder")
    command.add_argument("--out", required=True, metavar="GRAPH", help="the folder to write")
    add_mapping(command)
    command.add_argument("--append", action="store_true", help="add the snapshots to the graph that is there")
    command.add_argument(
        "--replace", action="store_true", help="replace that graph; with --append, only the snapshots that are read"
    )
    command.add_argument("--format", metavar="NAME", help="csv, json, parquet, excel, ntriples, turtle, dot or gmark")
    add_column_names(command, GRAPH_ROLES | HISTORY_ROLES)
    add_reading(command)

    time = add_time(command)
    time.add_argument("--since", metavar="T", help="the first snapshot to write")
    time.add_argument("--until", metavar="T", help="write no snapshot after T")
    time.add_argument("--git", metavar="REPO", help="a snapshot of each commit of REPO that changes the sources")
    time.add_argument(
        "--skip-commit",
        action="append",
        default=[],
        metavar="ID",
        help="leave out this commit, or with 'broken' all at which a file is broken or missing",
    )

    rdf = command.add_argument_group("RDF and gMark")
    rdf.add_argument("--attributes", metavar="A,B", default="", help="keep only these attributes")
    rdf.add_argument(
        "--authors-names", action="store_true", help="short ids and lower case, as in the paper's authors' files"
    )


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.graph.writing.ingestion import ingest

    options = table_options(arguments)
    options["since"] = arguments.since
    counts = ingest(
        arguments.sources,
        arguments.out,
        mapping=arguments.mapping,
        append=arguments.append,
        replace=arguments.replace,
        format=arguments.format,
        attributes=arguments.attributes.replace(",", " ").split(),
        authors_names=arguments.authors_names,
        git=arguments.git,
        skip_commits=arguments.skip_commit,
        **options,
    )
    return Reply(counts, lambda: _show(counts, arguments))


def _snapshots(counts: Mapping[str, Any]) -> str:
    """For example '3 snapshot(s) (2021 to 2023)'."""
    text = f"{counts['snapshots']:,} snapshot(s)"
    if not counts["first"]:
        return text
    if counts["first"] == counts["last"]:
        return f"{text} ({counts['first']})"
    return f"{text} ({counts['first']} to {counts['last']})"


def _show(counts: Mapping[str, Any], arguments: Namespace) -> None:
    verb = "Appended" if arguments.append else "Wrote"
    rows = f"{counts['vertices']:,} vertex row(s) and {counts['edges']:,} edge row(s)"
    lines = [f"{verb} {_snapshots(counts)}, with {rows}, to {arguments.out}"]
    if counts["bad_rows"]:
        lines.append(f"{counts['bad_rows']:,} row(s) were bad; the warnings say where.")
    if counts["first"] and not arguments.append:
        lines.append("To see what is in it: " + shlex.join(["tgfd", "inspect", arguments.out]))
    show_lines(lines)
