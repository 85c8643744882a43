"""`tgfd implies`: a proof or a counterexample for each candidate rule."""

from __future__ import annotations

import logging
import os
import re
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from tgfd_spark.cli.display import show_lines
from tgfd_spark.cli.options import add_exit_zero, add_rules
from tgfd_spark.cli.reply import Reply, Status
from tgfd_spark.rules.loading import load_rules

logger = logging.getLogger("tgfd_spark")

HELP = "prove or refute that rules follow from others"

_LONGEST_FOLDER_NAME = 60


def add_options(command: ArgumentParser) -> None:
    add_rules(command)
    add_exit_zero(command)
    command.add_argument("candidates", metavar="CANDIDATES", help="a YAML rule file")
    command.add_argument("--out", metavar="DIR", help="save each counterexample as a graph in DIR/<candidate>/")


def run(arguments: Namespace) -> Reply:
    from tgfd_spark.reasoning.implication import implies

    rules = load_rules(arguments.rules)
    candidates = load_rules(arguments.candidates)
    folder_names = _folder_names([candidate.name for candidate in candidates])
    answers = []
    verdicts = []
    lines = []
    for candidate, folder_name in zip(candidates, folder_names, strict=True):
        logger.info("reasoning about %s", candidate.name)
        answer = implies(rules, candidate)
        lines += answer.lines()
        folder = None
        if answer.counterexample and arguments.out is not None:
            folder = os.path.join(arguments.out, folder_name)
            answer.counterexample.write(folder)
            lines.append(f"  {_check_command(os.path.join(folder, 'candidate.yaml'), folder)}  # fails")
            lines.append(f"  {_check_command(arguments.rules, folder)}  # no violation")
        lines.append("")
        answers.append(answer.to_dict() | {"saved": folder})
        verdicts.append(answer.verdict)

    totals = ", ".join(f"{verdicts.count(each)} {each}" for each in ("yes", "no", "not shown") if each in verdicts)
    if "no" in verdicts and arguments.out is None:
        totals += "; --out DIR saves the counterexamples"
    all_follow = all(verdict == "yes" for verdict in verdicts)
    data = {"status": "passed" if all_follow else "failed", "candidates": answers}
    status = Status.OK if all_follow or arguments.exit_zero else Status.ANSWER_IS_NO
    return Reply(data, lambda: show_lines([*lines, totals]), status)


def _check_command(rules: str, graph: str) -> str:
    return shlex.join(["tgfd", "check", rules, graph, "--out", f"{graph}.out", "--allow-unknown"])


def _folder_names(rule_names: Sequence[str]) -> list[str]:
    """Safe as paths, and distinct even where case is ignored."""
    by_lower_case: dict[str, str] = {}
    for name in rule_names:
        folder = re.sub(r"[^\w-]+", "_", name[:_LONGEST_FOLDER_NAME])
        while folder.lower() in by_lower_case:
            folder += f"-{len(by_lower_case) + 1}"
        by_lower_case[folder.lower()] = folder
    return list(by_lower_case.values())
