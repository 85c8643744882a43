"""Reads rule files, and gathers every problem in them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from tgfd_spark.errors import InputError, Location, Problem, RuleError, in_file_order, suggest
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Literal
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.problems import MAX_LITERALS
from tgfd_spark.rules.rule import Rule, Rules, parse_choice, parse_name, parse_or_report
from tgfd_spark.rules.syntax import Source, parse_literal, parse_pattern, parse_tolerance, parse_window
from tgfd_spark.rules.text_files import decoded
from tgfd_spark.rules.window import Window
from tgfd_spark.rules.yaml_tree import QUOTING_HINT, Collection, Tree, is_mapping, location_of, read_yaml

MAX_FILE_BYTES = 1 << 20

_SCALAR_KEYS: dict[str, Callable[[Source], Any]] = {
    "name": parse_name,
    "description": lambda source: source.text,
    "match": parse_pattern,
    "within": parse_window,
    "missing": partial(parse_choice, "missing"),
    "severity": partial(parse_choice, "severity"),
    "tolerate": parse_tolerance,
}
_RULE_KEYS = (*_SCALAR_KEYS, "if", "then")


@dataclass
class RuleFile:
    """What a file held.

    `rules` are those with no problem. `drafts` has the readable parts of every rule, so that a check can report unknown
    labels and attributes in the same run as the `problems`.
    """

    rules: list[Rule] = field(default_factory=list)
    drafts: list[Dependency] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def valid_rules(self) -> list[Rule]:
        if self.problems:
            raise RuleError(*in_file_order(self.problems))
        return self.rules


class _Reader:
    """Walks a YAML tree and fills `found`. It goes on after a problem wherever it can."""

    def __init__(self) -> None:
        self.found = RuleFile()
        self._first_uses: dict[str, Location] = {}

    def read_document(self, tree: Tree | None, file: str) -> None:
        if tree is None:
            self.found.problems.append(Problem(f"{file}: the rule file is empty"))
            return
        if not is_mapping(tree):
            self._report("a rule file starts with 'rules:', followed by a list of rules", tree)
            return
        rules = self._fields(tree, ["rules"]).get("rules")
        if rules is None:
            self._report("the file has no 'rules:' list", tree)
        elif isinstance(rules, Source) or rules.is_mapping or not rules.items:
            self._report("'rules' takes a list of one or more rules, each starting with '- '", rules)
        else:
            for rule in rules.items:
                self.read_rule(rule)

    def read_rule(self, tree: Tree) -> None:
        if not is_mapping(tree):
            self._report("a rule is a mapping with the keys name, match and then", tree)
            return
        problems_before = len(self.found.problems)
        given = self._fields(tree, _RULE_KEYS)
        for key in ("name", "match", "then"):
            if key not in given:
                self._report(f"this rule has no {key!r}", tree)
        values = self._scalars(given)
        if values.get("name"):
            self._claim_name(values["name"], given["name"])
        if_ = self._literals("if", given.get("if"), values.get("match"))
        then = self._literals("then", given.get("then"), values.get("match"))
        if values.get("match") is None:
            return

        within = values.get("within")
        if within is None and "within" in given:
            within = Window(0, 0)  # an unreadable window must not make the rule look like one that has none
        draft = Dependency(values["match"], within, if_, then, values.get("missing") or "differs")
        self.found.drafts.append(draft)
        self.found.problems.extend(draft.problems())
        if len(self.found.problems) == problems_before:
            self.found.rules.append(Rule(**values, if_=if_, then=then))

    def _report(self, message: str, tree: Tree) -> None:
        self.found.problems.append(Problem(message, location_of(tree)))

    def _fields(self, mapping: Collection, known: Sequence[str]) -> dict[str, Tree]:
        """A mapping's own keys, and those that it takes from others through YAML's merge key, `<<`."""
        own: dict[str, Tree] = {}
        merged: dict[str, Tree] = {}
        for key, value in mapping.pairs():
            if not isinstance(key, Source):
                self._report("a key must be plain text", key)
            elif key.text == "<<" and is_mapping(value):
                merged = self._fields(value, known) | merged
            elif key.text not in known:
                self._report(f"unknown key {key.text[:60]!r}{suggest(key.text, known)}", key)
            elif key.text in own:
                self._report(f"key {key.text!r} is given twice", key)
            else:
                own[key.text] = value
        return merged | own

    def _scalars(self, given: dict[str, Tree]) -> dict[str, Any]:
        """The parsed value of each key but `if` and `then`; None where its text cannot be parsed."""
        values = {}
        for key, parse in _SCALAR_KEYS.items():
            value = given.get(key)
            if isinstance(value, Collection):
                self._report(f"{key!r} takes text, not a list or a mapping", value)
            elif value is not None:
                values[key] = parse_or_report(self.found.problems, parse, value)
        return values

    def _claim_name(self, name: str, tree: Tree) -> None:
        if name in self._first_uses:
            self._report(f"two rules are named {name!r}; the first is on line {self._first_uses[name].line}", tree)
        else:
            self._first_uses[name] = location_of(tree)

    def _literals(self, key: str, tree: Tree | None, pattern: Pattern | None) -> tuple[Literal, ...]:
        if tree is None:
            return ()
        if is_mapping(tree):
            self._report(f"{key!r} takes a list of literals", tree)
            return ()
        items = _items_of(tree)
        if key == "then" and not items:
            self._report("'then' needs at least one literal", tree)
        in_brackets = isinstance(tree, Collection) and tree.is_flow
        literals = []
        for item in items[: MAX_LITERALS + 1]:  # one past the limit is enough to report it
            if not isinstance(item, Source):
                hint = QUOTING_HINT if in_brackets else "one that holds ': ' needs double quotes around it"
                self._report(f"YAML does not read this literal as text; {hint}", item)
                continue
            try:
                literals.append(parse_literal(item, pattern))
            except RuleError as error:
                if not _is_cut(item, in_brackets=in_brackets):
                    self.found.problems.extend(error.problems)
                    continue
                hint = QUOTING_HINT if in_brackets else "a literal that holds ' #' needs double quotes around it"
                first = error.problems[0]
                self.found.problems.append(Problem(f"{first.message}; {hint}", first.at))
                if in_brackets:
                    break  # the rest of the list is the other half of this literal
        return tuple(literals)


def _items_of(tree: Tree) -> list[Tree]:
    """A single text stands for a list of one."""
    if isinstance(tree, Collection):
        return tree.items
    return [tree] if tree.text else []


def _is_cut(literal: Source, *, in_brackets: bool) -> bool:
    """In brackets, YAML ends `x.a = 'b, c'` and `round(x.a, 2)` at the comma, which leaves a quote or a `(` open."""
    if literal.text.count("'") % 2 == 1:
        return True
    if not in_brackets or literal.text.count("(") <= literal.text.count(")"):
        return False
    end = literal.locate(len(literal.text))
    return end.text[end.column - 1 :].lstrip().startswith(",")


def _refuse_if_large(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        raise RuleError(f"{file}: a rule file may be {MAX_FILE_BYTES >> 20} MiB at most")


def _text_of(content: bytes, file: str) -> str:
    _refuse_if_large(len(content), file)
    try:
        return "".join(decoded([content], file))
    except InputError as error:
        raise RuleError(*error.problems) from None


def _parsed(text: str, file: str) -> RuleFile:
    reader = _Reader()
    reader.read_document(read_yaml(text, file), file)
    return reader.found


def read_rule_file(content: bytes, file: str) -> RuleFile:
    """Raises only if no rule can be made out at all."""
    return _parsed(_text_of(content, file), file)


def local_rule_text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise RuleError(f"{path}: cannot read the rule file: {error.strerror}") from None
    return _text_of(content, path)


def read_local_rule_file(path: str) -> RuleFile:
    return _parsed(local_rule_text(path), path)


def load_rules(path: str | os.PathLike[str]) -> list[Rule]:
    """Reads a rule file. Raises `RuleError` with all of its problems."""
    return Rules(read_local_rule_file(os.fspath(path)).valid_rules())


def _has_rules_key(mapping: Collection) -> bool:
    return any(isinstance(key, Source) and key.text == "rules" for key, _ in mapping.pairs())


def parse_rule(text: str) -> Rule:
    """Reads one rule: its keys alone, or a rule file that holds just it."""
    _refuse_if_large(len(text), "<rule>")
    tree = read_yaml(text, "<rule>")
    reader = _Reader()
    if is_mapping(tree) and not _has_rules_key(tree):
        reader.read_rule(tree)
    else:
        reader.read_document(tree, "<rule>")
    rules = reader.found.valid_rules()
    if len(rules) > 1:
        raise RuleError(f"expected one rule, found {len(rules)}; load_rules reads a file of several")
    return rules[0]
