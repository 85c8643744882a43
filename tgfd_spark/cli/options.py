"""The groups of options that commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from typing import Protocol

from tgfd_spark.cli.terminal import Reply
from tgfd_spark.formats.options import CHOICES, ReadOptions

_ROLES = {
    "t": "the time",
    "id": "a vertex's id",
    "label": "the label",
    "src": "an edge's start",
    "dst": "an edge's end",
    "edge_label": "an edge's label, if it differs from --label-column",
}


class AddCommand(Protocol):
    """Adds a command that `run` carries out, with these groups of options."""

    def __call__(
        self,
        name: str,
        does: str,
        run: Callable[[argparse.Namespace], Reply],
        *groups: Callable[[argparse.ArgumentParser], None],
    ) -> argparse.ArgumentParser: ...


def column_names(arguments: argparse.Namespace, *more_roles: str) -> dict[str, str]:
    return {role: name for role in (*_ROLES, *more_roles) if (name := getattr(arguments, f"{role}_column")) is not None}


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    lists = tuple(arguments.absent), tuple(arguments.decimal_comma)
    return ReadOptions(arguments.encoding, arguments.date_order, arguments.bad_rows, *lists)


def _engine(text: str) -> str:
    if text not in ("embedded", "spark") and not text.startswith("sc://"):
        raise argparse.ArgumentTypeError(f"{text!r} is not embedded, spark or sc://host:port")
    return text


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number below a billion")
    return int(text)


def share(text: str) -> float:
    found = re.fullmatch(r"([0-9]{1,20}|[0-9]{0,20}\.[0-9]{1,20})(%?)", text)
    value = float(found[1]) / (100 if found[2] else 1) if found else -1
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share such as 4% or 0.04")
    return value


def add_session(command: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The engine, for a command that matches no pattern."""
    engine = command.add_argument_group("engine")
    engine.add_argument(
        "--engine", type=_engine, default="embedded", help="embedded (default), spark, or sc://host:port"
    )
    engine.add_argument("--work-dir", metavar="DIR", help="for intermediate results; all executors must reach it")
    return engine


def add_engine(command: argparse.ArgumentParser) -> None:
    engine = add_session(command)
    engine.add_argument("--matcher", choices=["motif", "join"], help="default: motif on Spark, join elsewhere")
    engine.add_argument(
        "--allow-huge", action="store_true", help="match a pattern even if it has over a billion matches in a snapshot"
    )
    engine.add_argument("--no-balance", action="store_true", help="leave the placement of work to the engine")
    engine.add_argument("--partitions", type=whole_number, metavar="N", help="balance the matching over N partitions")


def add_rules(command: argparse.ArgumentParser) -> None:
    command.add_argument("rules", metavar="RULES", help="a YAML rule file")
    command.add_argument(
        "--allow-unknown", action="store_true", help="an unknown label or attribute makes its rule vacuous"
    )


def add_graph(command: argparse.ArgumentParser) -> None:
    command.add_argument("graph", metavar="GRAPH", help="a folder with vertices and edges, as Parquet or CSV")
    command.add_argument("--until", metavar="T", help="ignore the snapshots after T")
    add_columns(command)
    add_reading(command)


def add_columns(command: argparse.ArgumentParser, **more_roles: str) -> None:
    columns = command.add_argument_group("column names")
    for role, holds in (_ROLES | more_roles).items():
        columns.add_argument(f"--{role.replace('_', '-')}-column", metavar="NAME", help=f"holds {holds}")


def add_reading(command: argparse.ArgumentParser) -> None:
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


def add_printing(command: argparse.ArgumentParser) -> None:
    printing = command.add_argument_group("printing")
    printing.add_argument("--json", action="store_true", help="print one JSON document")
    printing.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    printing.add_argument("-v", "--verbose", action="store_true", help="show every step, and the engine's own log")
