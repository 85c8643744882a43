"""`tgfd suspects`: the values that the violations are blamed on."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.job_setup import Destination, open_job
from tgfd_spark.cli.options import add_job_options, whole_number
from tgfd_spark.cli.reply import Reply
from tgfd_spark.cli.suspect_rows import ROWS_SHOWN, first_rows, show_first_rows

HELP = "say which values are wrong, and what they should be"

_TABLE = "suspects"


def add_options(command: ArgumentParser) -> None:
    add_job_options(command)
    command.add_argument("--out", metavar="DIR", help="write all suspects to DIR/suspects/ as Parquet")
    command.add_argument(
        "--limit", type=whole_number, default=ROWS_SHOWN, metavar="N", help=f"print N (default: {ROWS_SHOWN})"
    )


def run(arguments: Namespace) -> Reply:
    destination = None
    folder = None
    if arguments.out is not None:
        destination = Destination(arguments.out, _TABLE)
        folder = f"{arguments.out.rstrip('/')}/{_TABLE}"
    with open_job(arguments, destination) as opened:
        from tgfd_spark.cleaning.suspects import SUSPECT_COLUMNS, blame, presented

        found = blame(opened.job, opened.job.check(opened.work), opened.work)
        [(total, likely)] = found.selectExpr("count(*)", f"count(IF(confidence >= {LIKELY}D, 1, NULL))").collect()
        rows = presented(found, opened.job)
        first = first_rows(rows, arguments.limit, opened)
        if opened.output:
            opened.output.publish(_TABLE, rows.select(*SUSPECT_COLUMNS))

    def show() -> None:
        show_first_rows(first, total)
        line = f"{total:,} suspect(s), {likely:,} of them likely errors (confidence {LIKELY} or more)."
        if folder:
            line += f" All are in {folder}"
        show_lines([line])
        if not folder and total > len(first):
            show_lines(["To see the rest, add --limit N to print N of them, or --out DIR to write them all."])

    return Reply({"suspects": total, "likely": likely, "first": first, "out": folder}, show)
