"""The argument parser, with every command."""

from __future__ import annotations

import argparse
from importlib.metadata import PackageNotFoundError, version

from tgfd_spark.cli.commands import (
    check,
    cover,
    demo,
    discover,
    explain,
    generate,
    implies,
    import_,
    ingest,
    inspect,
    lint,
    pairs,
    repair,
    suspects,
)
from tgfd_spark.cli.options import add_printing

_COMMANDS = {
    "demo": demo,
    "check": check,
    "explain": explain,
    "pairs": pairs,
    "ingest": ingest,
    "inspect": inspect,
    "lint": lint,
    "implies": implies,
    "cover": cover,
    "import": import_,
    "suspects": suspects,
    "repair": repair,
    "discover": discover,
    "generate": generate,
}
_EXIT_STATUS = "exit status: 0 nothing failed, 1 a rule failed, 2 bad usage, rules or input, 3 the engine failed"


def _version() -> str:
    try:
        return version("tgfd-spark")
    except PackageNotFoundError:
        return "(not installed)"


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="tgfd",
        description="Finds the errors in a changing graph that no single snapshot shows. Start with: tgfd demo",
        epilog=_EXIT_STATUS,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"tgfd-spark {_version()}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, epilog=_EXIT_STATUS, allow_abbrev=False
        )
        module.add_options(command)
        add_printing(command)
        command.set_defaults(run=module.run)
    return root
