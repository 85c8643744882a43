"""`tgfd generate`: a synthetic graph with known errors."""

from __future__ import annotations

import re
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Mapping
from decimal import Decimal

from tgfd_spark.cli.options import share
from tgfd_spark.cli.reply import Reply
from tgfd_spark.errors import InputError
from tgfd_spark.synthetic.social_rules import MAX_RULE_EDGES, social_rules

HELP = "write a synthetic graph with known errors, and its rules"

_MAX_VERTICES = 100_000_000
_MAX_EDGES_PER_VERTEX = 50
_DECIMAL = r"([0-9]{1,20}(?:\.[0-9]{1,20})?)"
_MULTIPLIERS = {"": 1, "k": 1_000, "m": 1_000_000}


def _count(least: int, most: int) -> Callable[[str], int]:
    """A reader of counts such as '1,500', '100k' and '2.5M'."""

    def count(text: str) -> int:
        plain = text.lower().replace("_", "").replace(",", "")
        if found := re.fullmatch(f"{_DECIMAL}([km]?)", plain):
            number = Decimal(found[1]) * _MULTIPLIERS[found[2]]
            if number == int(number) and least <= number <= most:
                return int(number)
        raise ArgumentTypeError(f"{text!r} is not a whole number from {least:,} to {most:,}")

    return count


def _change_mix(text: str) -> tuple[float, ...]:
    """'2,1,1' gives (0.5, 0.25, 0.25)."""
    found = re.fullmatch(f"{_DECIMAL}%?[,:/]{_DECIMAL}%?[,:/]{_DECIMAL}%?", text)
    weights = [float(weight) for weight in found.groups()] if found else []
    total = sum(weights)
    if not total:
        raise ArgumentTypeError(f"{text!r} is not three weights such as 40,30,30")
    return tuple(weight / total for weight in weights)


def _pattern_sizes(text: str) -> range:
    """'2..4' gives 2, 3 and 4, and '3' gives 3."""
    read_size = _count(1, MAX_RULE_EDGES)
    first, _, last = text.partition("..")
    sizes = range(read_size(first), read_size(last or first) + 1)
    if not sizes:
        raise ArgumentTypeError(f"{text!r} starts after it ends")
    return sizes


def add_options(command: ArgumentParser) -> None:
    def add(flag: str, metavar: str, read: Callable[[str], object], default: str, meaning: str) -> None:
        command.add_argument(
            flag, metavar=metavar, type=read, default=default, help=f"{meaning} (default: {default.replace('%', '%%')})"
        )

    command.add_argument("--out", required=True, metavar="GRAPH", help="a new or empty folder")
    add("--vertices", "N", _count(100, _MAX_VERTICES), "100k", "vertices in each snapshot, such as 5M")
    command.add_argument(
        "--edges",
        metavar="N",
        type=_count(0, 10 * _MAX_VERTICES),
        help="edges in the first snapshot (default: twice the vertices)",
    )
    add("--snapshots", "N", _count(1, 10_000), "10", "t runs from 1 to this")
    add("--change-rate", "SHARE", share, "4%", "changes from one snapshot to the next, as a share of the edges")
    add("--change-mix", "A,D,I", _change_mix, "40,30,30", "attribute changes, edge deletions and edge insertions")
    add("--skew", "SHARE", share, "0%", "the share of people who live in one city, and of posts in one forum")
    add("--error-rate", "SHARE", share, "3%", "for each checked attribute, the share of vertices with one wrong value")
    add("--rules", "N", _count(1, 1000), "10", "how many rules to write")
    add(
        "--rule-edges",
        "N..M",
        _pattern_sizes,
        "1..5",
        f"edges in a rule's pattern: a number or a range, up to {MAX_RULE_EDGES}",
    )
    add("--within", "WINDOW", str, "1..3", "the rules' window")
    add("--seed", "N", _count(0, 2**63), "0", "the same seed gives the same graph")


def run(arguments: Namespace) -> Reply:
    rules = social_rules(arguments.rules, arguments.rule_edges, arguments.within)
    window = rules[0].within
    if window and window.unit not in (None, "snapshots"):
        raise InputError("--within: the graph's t is an integer, which takes no unit")
    edges = 2 * arguments.vertices if arguments.edges is None else arguments.edges
    if edges > _MAX_EDGES_PER_VERTEX * arguments.vertices:
        raise InputError(f"--edges may be {_MAX_EDGES_PER_VERTEX} times --vertices at most")
    from tgfd_spark.synthetic.generation import generate
    from tgfd_spark.synthetic.social import Shape

    shape = Shape(
        vertices=arguments.vertices,
        edges=edges,
        snapshots=arguments.snapshots,
        change_rate=arguments.change_rate,
        change_mix=arguments.change_mix,
        skew=arguments.skew,
        error_rate=arguments.error_rate,
        seed=arguments.seed,
    )
    counts = generate(arguments.out, shape, rules)
    return Reply(counts, lambda: _show(counts, arguments.out.rstrip("/")))


def _show(counts: Mapping[str, int], out: str) -> None:
    print("Wrote {snapshots:,} snapshot(s) of {vertices:,} vertices and about {edges:,} edges.".format(**counts))
    print(f"The {counts['errors']:,} injected errors are listed in {out}/errors. To find them:")
    print("  " + shlex.join(["tgfd", "check", f"{out}/rules.yaml", out, "--out", "out"]))
