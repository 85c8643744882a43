"""`tgfd import`: other tools' rules, as YAML."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from tgfd_spark.cli.display import show_rule_file
from tgfd_spark.cli.reply import Reply

HELP = "print the paper's authors' rules, or Desbordante's, as YAML"


def add_options(command: ArgumentParser) -> None:
    command.add_argument("files", nargs="+", metavar="FILE", help="a rule file in either tool's format")
    command.add_argument("--keep-case", action="store_true", help="do not put the authors' rules in lower case")
    command.add_argument("--skip-bad", action="store_true", help="warn of what cannot be imported, and take the rest")


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.rules.importers.rule_files import import_rules

    rules = import_rules(arguments.files, keep_case=arguments.keep_case, skip_bad=arguments.skip_bad)
    data = {
        "rules": [rule.name for rule in rules],
        "differences": rules.differences,
        "notes": rules.notes,
        "yaml": str(rules),
    }
    return Reply(data, lambda: show_rule_file(str(rules)))
