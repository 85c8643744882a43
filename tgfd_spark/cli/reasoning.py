"""The commands that need rules only: lint, implies, cover and import."""

from __future__ import annotations

import logging
import os
import re
import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence

from tgfd_spark.cli.options import AddCommand
from tgfd_spark.cli.terminal import Reply
from tgfd_spark.report.text import visible
from tgfd_spark.rules.loading import load_rules

logger = logging.getLogger("tgfd_spark")

_STOPPED = 2
_NAME_LENGTH = 60


def _add_rules(command: ArgumentParser) -> None:
    command.add_argument("rules", metavar="RULES", help="a YAML rule file")


def _add_exit_zero(command: ArgumentParser) -> None:
    command.add_argument("--exit-zero", action="store_true", help="exit with 0 instead of 1")


def add_commands(add: AddCommand) -> None:
    add("lint", "find conflicts, redundant rules and likely mistakes", lint, _add_rules, _add_exit_zero)
    command = add("implies", "prove or refute that rules follow from others", implies, _add_rules, _add_exit_zero)
    command.add_argument("candidates", metavar="CANDIDATES", help="a YAML rule file")
    command.add_argument("--out", metavar="DIR", help="save each counterexample as a graph in DIR/<candidate>/")
    add("cover", "print a rule file without its redundant rules", cover, _add_rules)
    command = add("import", "print the paper's authors' rules, or Desbordante's, as YAML", import_)
    command.add_argument("files", nargs="+", metavar="FILE")
    command.add_argument("--keep-case", action="store_true", help="do not put the authors' rules in lower case")
    command.add_argument("--skip-bad", action="store_true", help="warn of what cannot be imported, and take the rest")


def _show(lines: Iterable[str]) -> None:
    print("\n".join(map(visible, lines)))


def _show_file(text: str) -> None:
    """A rule file is UTF-8, whatever the terminal's encoding."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text, end="")


def lint(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning import api

    found = api.lint(load_rules(arguments.rules))
    status = int(not arguments.exit_zero) if found.conflicts else _STOPPED * bool(found.stopped)
    return Reply(found.to_dict(), lambda: _show(found.lines()), status)


def _folder_names(names: Sequence[str]) -> list[str]:
    """Safe as paths, and distinct even where case is ignored."""
    found: dict[str, str] = {}
    for name in names:
        folder = re.sub(r"[^\w-]+", "_", name[:_NAME_LENGTH])
        while folder.lower() in found:
            folder += f"-{len(found) + 1}"
        found[folder.lower()] = folder
    return list(found.values())


def implies(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning import api

    rules, candidates = load_rules(arguments.rules), load_rules(arguments.candidates)
    data, lines, verdicts = [], [], []
    for candidate, name in zip(candidates, _folder_names([rule.name for rule in candidates]), strict=True):
        logger.info("reasoning about %s", candidate.name)
        answer, folder = api.implies(rules, candidate), None
        lines += answer.lines()
        if answer.counterexample and arguments.out is not None:
            folder = os.path.join(arguments.out, name)
            answer.counterexample.write(folder)
            for outcome, file in (("fails", os.path.join(folder, "candidate.yaml")), ("no violation", arguments.rules)):
                command = ["tgfd", "check", file, folder, "--out", f"{folder}.out", "--allow-unknown"]
                lines.append(f"  {shlex.join(command)}  # {outcome}")
        lines.append("")
        data.append(answer.to_dict() | {"saved": folder})
        verdicts.append(answer.verdict)
    follow = verdicts.count("yes") == len(verdicts)
    counts = ", ".join(f"{verdicts.count(each)} {each}" for each in ("yes", "no", "not shown") if each in verdicts)
    lines.append(counts + "; --out DIR saves the counterexamples" * ("no" in verdicts and arguments.out is None))
    document = {"status": "passed" if follow else "failed", "candidates": data}
    return Reply(document, lambda: _show(lines), int(not follow and not arguments.exit_zero))


def cover(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning import api

    kept = api.cover(load_rules(arguments.rules))
    for message in kept.stopped:
        logger.warning("redundant rules may be left: %s", message)
    for each in kept.dropped:
        if each.proof.rests_on_a_conflict:
            logger.warning("%s", each)
    document = {
        "kept": [rule.name for rule in kept],
        "dropped": [each.to_dict() for each in kept.dropped],
        "stopped": kept.stopped,
        "yaml": str(kept),
    }
    return Reply(document, lambda: _show_file(str(kept)))


def import_(arguments: Namespace) -> Reply:
    from tgfd_spark.importing.api import import_rules

    rules = import_rules(arguments.files, keep_case=arguments.keep_case, skip_bad=arguments.skip_bad)
    document = {
        "rules": [rule.name for rule in rules],
        "differences": rules.differences,
        "notes": rules.notes,
        "yaml": str(rules),
    }
    return Reply(document, lambda: _show_file(str(rules)))
