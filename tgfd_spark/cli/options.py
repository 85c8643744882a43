"""The options that several commands share, and how their values are read."""

from __future__ import annotations

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ArgumentGroup
from collections.abc import Mapping
from typing import TYPE_CHECKING

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.options import CHOICES, ReadOptions

if TYPE_CHECKING:
    from tgfd_spark.sources.settings import TableOptions

GRAPH_ROLES = {
    "t": "the time",
    "id": "a vertex's id",
    "label": "the label",
    "src": "an edge's start",
    "dst": "an edge's end",
    "edge_label": "an edge's label, if it differs from --label-column",
}
"""The columns that a `--ROLE-column` option can rename, with what each holds."""

HISTORY_ROLES = {
    "valid_from": "the start of a period",
    "valid_to": "the end of a period",
    "op": "a change's kind: insert, update, replace or delete",
}


def whole_number(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise ArgumentTypeError(f"{text!r} is not a whole number below a billion")
    return int(text)


def share(text: str) -> float:
    """'4%' and '0.04' both give 0.04."""
    if found := re.fullmatch(r"([0-9]{1,20}|[0-9]{0,20}\.[0-9]{1,20})(%?)", text):
        number, percent_sign = found.groups()
        value = float(number) / 100 if percent_sign else float(number)
        if value <= 1:
            return value
    raise ArgumentTypeError(f"{text!r} is not a share such as 4% or 0.04")


def _engine_name(text: str) -> str:
    if text not in ("embedded", "spark") and not text.startswith("sc://"):
        raise ArgumentTypeError(f"{text!r} is not embedded, spark or sc://host:port")
    return text


def add_engine(command: ArgumentParser) -> _ArgumentGroup:
    engine = command.add_argument_group("engine")
    engine.add_argument(
        "--engine", type=_engine_name, default="embedded", help="embedded (default), spark, or sc://host:port"
    )
    engine.add_argument("--work-dir", metavar="DIR", help="for intermediate results; all executors must reach it")
    return engine


def add_engine_and_matching(command: ArgumentParser) -> None:
    engine = add_engine(command)
    engine.add_argument("--matcher", choices=["motif", "join"], help="default: motif on Spark, join elsewhere")
    engine.add_argument(
        "--detector",
        choices=["window", "planes"],
        help="how conflicts are counted; default: window on Spark, planes embedded",
    )
    engine.add_argument(
        "--allow-huge", action="store_true", help="match a pattern even if it has over a billion matches in a snapshot"
    )
    engine.add_argument("--no-balance", action="store_true", help="leave the placement of work to the engine")
    engine.add_argument("--partitions", type=whole_number, metavar="N", help="balance the matching over N partitions")
    engine.add_argument(
        "--superstep", type=whole_number, metavar="N", help="match at most N snapshots at once; default: 64"
    )


def add_rules(command: ArgumentParser) -> None:
    command.add_argument("rules", metavar="RULES", help="a YAML rule file")


def add_graph(command: ArgumentParser) -> None:
    command.add_argument(
        "graph", metavar="GRAPH", help="a folder with vertices and edges, as Parquet or CSV; with --mapping, a table"
    )
    command.add_argument(
        "more_tables", nargs="*", default=[], metavar="TABLE", help="with --mapping: a file, a folder or table:NAME"
    )
    command.add_argument("--until", metavar="T", help="ignore the snapshots after T")
    add_mapping(command)
    command.add_argument("--format", metavar="NAME", help="of the tables: csv, json, parquet or excel")
    add_column_names(command, GRAPH_ROLES | HISTORY_ROLES)
    add_reading(command)
    add_time(command)


def add_mapping(command: ArgumentParser) -> None:
    command.add_argument(
        "--mapping", metavar="FILE", help="says which columns of plain tables make which vertices and edges"
    )


def add_time(command: ArgumentParser) -> _ArgumentGroup:
    time = command.add_argument_group("time of tables")
    time.add_argument(
        "--at", metavar="T", help="the time of files without a time column; default: the date in their names"
    )
    time.add_argument(
        "--every", metavar="SPAN", help="sample periods, or group events, by day, '6 hours', month, 10, ..."
    )
    time.add_argument("--inclusive-end", action="store_true", help="a period still holds at its valid_to")
    time.add_argument("--time-from-path", metavar="PATTERN", help="where in a file's path its time is: 'gw{t}.csv'")
    time.add_argument(
        "--versions",
        action="store_true",
        help="a snapshot of each version of a Delta or Iceberg table; with --every day, of each day's last",
    )
    time.add_argument("--change-feed", action="store_true", help="replay a Delta table's change feed, commit by commit")
    time.add_argument(
        "--row-key", action="append", default=[], metavar="COLUMN", help="says which row of a table a change is to"
    )
    time.add_argument("--order-column", metavar="NAME", help="orders a log's changes that have one time")
    return time


def table_options(arguments: Namespace) -> TableOptions:
    """From `add_time`, `add_reading`, the column names and --until."""
    return {
        "at": arguments.at,
        "every": arguments.every,
        "until": arguments.until,
        "inclusive_end": arguments.inclusive_end,
        "columns": column_names(arguments, GRAPH_ROLES | HISTORY_ROLES),
        "time_from_path": arguments.time_from_path,
        "versions": arguments.versions,
        "change_feed": arguments.change_feed,
        "row_key": arguments.row_key,
        "order_column": arguments.order_column,
        "encoding": arguments.encoding,
        "date_order": arguments.date_order,
        "bad_rows": arguments.bad_rows,
        "absent": arguments.absent,
        "decimal_comma": arguments.decimal_comma,
    }


def refuse_table_options(arguments: Namespace) -> None:
    """For a GRAPH without --mapping, on which they would have no effect."""
    names = ("at", "every", "inclusive_end", "time_from_path", "versions", "change_feed", "row_key", "order_column")
    for name in (*names, "format", *(f"{role}_column" for role in HISTORY_ROLES)):
        if getattr(arguments, name):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} is for tables, which need a --mapping; or make a graph first, with tgfd ingest")
    if arguments.more_tables or arguments.graph.startswith("table:"):
        raise InputError(
            f"{[arguments.graph, *arguments.more_tables][-1]}: a table in place of a GRAPH needs a --mapping"
        )


def add_job_options(command: ArgumentParser) -> None:
    """For a command that matches RULES on a GRAPH: all that `open_job` reads."""
    add_engine_and_matching(command)
    add_rules(command)
    command.add_argument(
        "--allow-unknown", action="store_true", help="an unknown label or attribute makes its rule vacuous"
    )
    add_graph(command)


def add_exit_zero(command: ArgumentParser) -> None:
    command.add_argument("--exit-zero", action="store_true", help="exit with 0 instead of 1")


def add_column_names(command: ArgumentParser, roles: Mapping[str, str]) -> None:
    columns = command.add_argument_group("column names")
    for role, holds in roles.items():
        columns.add_argument(f"--{role.replace('_', '-')}-column", metavar="NAME", help=f"holds {holds}")


def column_names(arguments: Namespace, roles: Mapping[str, str]) -> dict[str, str]:
    """`--t-column ts` gives {"t": "ts"}."""
    names = {role: getattr(arguments, f"{role}_column") for role in roles}
    return {role: name for role, name in names.items() if name is not None}


def add_reading(command: ArgumentParser) -> None:
    reading = command.add_argument_group("reading text files")
    reading.add_argument("--encoding", metavar="NAME", help="of the files that are not Unicode, such as cp1251")
    reading.add_argument("--date-order", choices=CHOICES["date_order"], help="of dates such as 01/02/2024")
    reading.add_argument(
        "--bad-rows",
        choices=CHOICES["bad_rows"],
        help="stop (default); skip them with a warning; or also keep those with too few or too many cells",
    )
    reading.add_argument(
        "--absent", action="append", default=[], metavar="TEXT", help="a cell that means no value, such as NA"
    )
    reading.add_argument(
        "--decimal-comma", action="append", default=[], metavar="COLUMN", help="holds numbers such as 1.234,5"
    )


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(
        encoding=arguments.encoding,
        date_order=arguments.date_order,
        bad_rows=arguments.bad_rows,
        absent=tuple(arguments.absent),
        decimal_comma=tuple(arguments.decimal_comma),
    )


def add_printing(command: ArgumentParser) -> None:
    printing = command.add_argument_group("printing")
    printing.add_argument("--json", action="store_true", help="print one JSON document")
    printing.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    printing.add_argument("-v", "--verbose", action="store_true", help="show every step, and the engine's own log")
