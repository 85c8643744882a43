"""Imports rule files: tells their formats apart, and gathers their rules, problems and notes."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable

from tgfd_spark.errors import InputError, RuleError
from tgfd_spark.rules.comments import dump_rules_with_comments
from tgfd_spark.rules.importers.authors import opens_a_rule, read_authors
from tgfd_spark.rules.importers.building import Found, Line
from tgfd_spark.rules.importers.desbordante import opens_a_graph, read_desbordante
from tgfd_spark.rules.loading import local_rule_text
from tgfd_spark.rules.rule import Rule, Rules

logger = logging.getLogger("tgfd_spark")

_Path = str | os.PathLike[str]


class Imported(Rules):
    """A list of rules. `str()` gives their rule file, with `differences` and `notes` as comments."""

    def __init__(self, rules: Iterable[Rule], differences: list[str], notes: list[str]) -> None:
        super().__init__(rules)
        self.differences = differences
        """Where the meaning differs from the other program's, for all rules of a format."""
        self.notes = notes

    def __str__(self) -> str:
        return dump_rules_with_comments([*self.differences, *self.notes], self)

    __repr__ = __str__


def _read_file(path: str, found: Found, *, keep_case: bool) -> None:
    texts = re.split(r"\r\n?|\n", local_rule_text(path))
    lines = [Line(path, number, text) for number, text in enumerate(texts, 1)]
    if any(map(opens_a_rule, lines)):
        read_authors(lines, found, keep_case=keep_case)
    elif any(map(opens_a_graph, lines)):
        read_desbordante(lines, found)
    elif "rules:" in map(str.strip, texts):
        raise RuleError(f"{path}: this is already a YAML rule file")
    else:
        raise RuleError(
            f"{path}: found no rule: neither a line 'tgfd#NAME' of the paper's authors' format, "
            "nor the 'graph {' of Desbordante's"
        )


def _with_unique_names(rules: Iterable[Rule], notes: list[str]) -> list[Rule]:
    """Keeps one of equal rules, and numbers different rules that share a name: `books`, `books_2`."""
    named: dict[str, Rule] = {}
    for rule in dict.fromkeys(rules):
        name = rule.name
        number = 1
        while name in named:
            number += 1
            name = f"{rule.name}_{number}"
        if name != rule.name:
            notes.append(f"two different rules are named {rule.name!r}; the later is now {name!r}")
        named[name] = Rule(name, match=rule.match, within=rule.within, if_=rule.if_, then=rule.then)
    return list(named.values())


def import_rules(files: _Path | Iterable[_Path], *, keep_case: bool = False, skip_bad: bool = False) -> Imported:
    """Reads files in the format of the paper's authors, or Desbordante's. Raises `RuleError` with all their problems.

    `keep_case` leaves the authors' rules as written, not in lower case. `skip_bad` notes problems, and takes the rest.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    found = Found()
    for path in paths:
        try:
            _read_file(os.fspath(path), found, keep_case=keep_case)
        except InputError as error:
            found.problems += error.problems
    if not found.rules and not found.problems:
        raise RuleError("expected one or more files to import")
    if not found.rules:
        raise RuleError(*found.problems)
    if found.problems and not skip_bad:
        count = len(set(found.rules))
        raise RuleError(*found.problems, f"--skip-bad (skip_bad=True in Python) imports the {count} other rule(s)")
    notes = [f"left out: {str(problem).splitlines()[0]}" for problem in found.problems]
    notes += found.notes
    rules = _with_unique_names(found.rules, notes)
    for note in notes:
        logger.warning("%s", note)
    return Imported(rules, list(dict.fromkeys(found.differences)), notes)
