"""The `tgfd` command: arguments in, text and an exit status out.

Read `invocation.py` first. `commands/` has a file for each command, and `arguments.py` lists them.
"""

from __future__ import annotations

from collections.abc import Sequence

from tgfd_spark.cli.invocation import Invocation

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status.

    Without `argv` this is the `tgfd` program: it reads `sys.argv`, and Ctrl-C or SIGTERM ends the process.
    """
    return Invocation(argv).run()
