"""`tgfd cover`: an equivalent rule file with fewer rules."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_rule_file
from tgfd_spark.cli.options import add_rules
from tgfd_spark.cli.reply import Reply
from tgfd_spark.rules.loading import load_rules

logger = logging.getLogger("tgfd_spark")

HELP = "print a rule file without its redundant rules"


def add_options(command: ArgumentParser) -> None:
    add_rules(command)


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning.cover import cover

    kept = cover(load_rules(arguments.rules))
    for message in kept.stopped:
        logger.warning("redundant rules may be left: %s", message)
    for dropped in kept.dropped:
        if dropped.proof.rests_on_a_conflict:
            logger.warning("%s", dropped)
    data = {
        "kept": [rule.name for rule in kept],
        "dropped": [dropped.to_dict() for dropped in kept.dropped],
        "stopped": kept.stopped,
        "yaml": str(kept),
    }
    return Reply(data, lambda: show_rule_file(str(kept)))
