"""The command line's grammar."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version

from tgfd_spark.cli import generate

_ROLES = {
    "t": "the time",
    "id": "a vertex's id",
    "label": "the label",
    "src": "an edge's start",
    "dst": "an edge's end",
    "edge_label": "an edge's label, if it differs from --label-column",
}
_EXIT_STATUS = "exit status: 0 nothing failed, 1 a rule failed, 2 bad usage, rules or input, 3 the engine failed"


def column_names(arguments: argparse.Namespace) -> dict[str, str]:
    return {role: name for role in _ROLES if (name := getattr(arguments, f"{role}_column")) is not None}


def _engine(text: str) -> str:
    if text not in ("embedded", "spark") and not text.startswith("sc://"):
        raise argparse.ArgumentTypeError(f"{text!r} is not embedded, spark or sc://host:port")
    return text


def _number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number below a billion")
    return int(text)


def _version() -> str:
    try:
        return version("tgfd-spark")
    except PackageNotFoundError:
        return "(not installed)"


def _add_engine(command: argparse.ArgumentParser) -> None:
    engine = command.add_argument_group("engine")
    engine.add_argument(
        "--engine", type=_engine, default="embedded", help="embedded (default), spark, or sc://host:port"
    )
    engine.add_argument("--matcher", choices=["motif", "join"], help="default: motif on Spark, join elsewhere")
    engine.add_argument("--no-balance", action="store_true", help="leave the placement of work to the engine")
    engine.add_argument("--partitions", type=_number, metavar="N", help="balance the matching over N partitions")
    engine.add_argument("--work-dir", metavar="DIR", help="for intermediate results; all executors must reach it")


def _add_inputs(command: argparse.ArgumentParser) -> None:
    command.add_argument("rules", metavar="RULES", help="a YAML rule file")
    command.add_argument("graph", metavar="GRAPH", help="a folder with vertices and edges, as Parquet or CSV")
    command.add_argument("--until", metavar="T", help="ignore the snapshots after T")
    command.add_argument(
        "--allow-unknown", action="store_true", help="an unknown label or attribute makes its rule vacuous"
    )
    columns = command.add_argument_group("column names")
    for role, holds in _ROLES.items():
        columns.add_argument(f"--{role.replace('_', '-')}-column", metavar="NAME", help=f"holds {holds}")


def _add_printing(command: argparse.ArgumentParser) -> None:
    printing = command.add_argument_group("printing")
    printing.add_argument("--json", action="store_true", help="print one JSON document")
    printing.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    printing.add_argument("-v", "--verbose", action="store_true", help="show every step, and the engine's own log")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="tgfd",
        description="Finds the errors in a changing graph that no single snapshot shows. Start with: tgfd demo",
        epilog=_EXIT_STATUS,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"tgfd-spark {_version()}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, does: str, *parts: Callable[[argparse.ArgumentParser], None]) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=does, description=does, epilog=_EXIT_STATUS, allow_abbrev=False)
        for add in (*parts, _add_printing):
            add(sub)
        return sub

    command("demo", "write a small example to ./tgfd-demo and check it", _add_engine)
    check = command("check", "check rules on a graph", _add_engine, _add_inputs)
    check.add_argument("--out", required=True, metavar="DIR", help="where violations/ and summary.json go")
    check.add_argument("--since", metavar="T", help="judge only the snapshots from T on; earlier ones stay partners")
    check.add_argument("--exit-zero", action="store_true", help="exit with 0 even if a rule fails")
    command("explain", "show how rules would be matched", _add_engine, _add_inputs)
    pairs = command("pairs", "list one rule's violating pairs", _add_engine, _add_inputs)
    pairs.add_argument("--rule", required=True, metavar="NAME")
    pairs.add_argument("--limit", type=_number, metavar="N", help="default: 20 on the terminal, all with --out")
    pairs.add_argument("--out", metavar="DIR", help="write the pairs to DIR/pairs/ as Parquet")
    command("generate", "write a synthetic graph with known errors, and its rules", generate.add_options)
    return root
