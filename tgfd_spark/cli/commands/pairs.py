"""`tgfd pairs`: one rule's violating pairs, on the terminal or in a folder."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_examples
from tgfd_spark.cli.job_setup import Destination, open_job
from tgfd_spark.cli.options import add_job_options, whole_number
from tgfd_spark.cli.reply import Reply

HELP = "list one rule's violating pairs"

_TABLE = "pairs"
_PAIRS_SHOWN = 20


def add_options(command: ArgumentParser) -> None:
    add_job_options(command)
    command.add_argument("--rule", required=True, metavar="NAME", help="the rule whose pairs are wanted")
    command.add_argument(
        "--limit", type=whole_number, metavar="N", help=f"default: {_PAIRS_SHOWN} on the terminal, all with --out"
    )
    command.add_argument("--out", metavar="DIR", help="write the pairs to DIR/pairs/ as Parquet")


def run(arguments: Namespace) -> Reply:
    if arguments.out is None:
        return _list_pairs(arguments)
    return _write_pairs(arguments)


def _write_pairs(arguments: Namespace) -> Reply:
    with open_job(arguments, Destination(arguments.out, _TABLE), arguments.rule) as opened:
        from tgfd_spark.checking.violation_rows import PAIR_COLUMNS

        assert opened.output is not None
        rows = opened.work.materialise(opened.job.pairs(arguments.limit, opened.work).select(*PAIR_COLUMNS))
        opened.output.publish(_TABLE, rows)
        count = rows.count()
    folder = f"{arguments.out.rstrip('/')}/{_TABLE}"
    data = {"rule": arguments.rule, "pairs": count, "out": folder}
    return Reply(data, lambda: print(f"{count:,} violating pair(s) are in {folder}"))


def _list_pairs(arguments: Namespace) -> Reply:
    limit = _PAIRS_SHOWN if arguments.limit is None else arguments.limit
    with open_job(arguments, rule_name=arguments.rule) as opened:
        from tgfd_spark.checking.violation_rows import PAIR_COLUMNS
        from tgfd_spark.results.violation_text import describe

        # One more than the limit tells whether there are more. `spelling` and `other_spelling` hold the times as text.
        found = opened.job.pairs(limit + 1, opened.work).drop("t", "other_t").collect()
    [rule] = opened.job.rules
    has_more = len(found) > limit
    shown = sorted(found[:limit], key=lambda row: (row.pos, sorted(row.match.items()), row.other_spelling))
    pairs = []
    for row in shown:
        times = {"t": opened.json_time(row.spelling), "other_t": opened.json_time(row.other_spelling)}
        pairs.append(times | {column: row[column] for column in PAIR_COLUMNS if column in row})

    def show() -> None:
        show_examples(describe(rule, row) for row in shown)
        line = f"{len(shown):,} violating pair(s)"
        if has_more:
            line += "; there are more: raise --limit, or use --out"
        print(line)

    return Reply({"rule": rule.name, "pairs": pairs, "more": has_more}, show)
