"""Prints rules as YAML that reads back to equal rules."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from tgfd_spark.rules.literals import Literal
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Tolerance

_LINE_WIDTH = 80
_NEEDS_QUOTES_IN_BRACKETS = set("[]{},:#?")


def _scalar(value: object) -> str | int:
    """The value in the form that YAML prints most plainly, and reads back as the same text."""
    text = str(value)
    is_short_number = text.isascii() and text.isdigit() and len(text) < 19
    if is_short_number and str(int(text)) == text:
        return int(text)  # as text, it would get quotes
    if not text.isprintable():
        text = DoubleQuotedScalarString(text)  # YAML folds or rewrites line breaks in every other style
    return text


def _literals(literals: Iterable[Literal]) -> CommentedSeq:
    """A few simple literals go in brackets on one line. Others get a line each."""
    texts = [str(literal) for literal in literals]
    items = CommentedSeq(map(_scalar, texts))
    joined = "".join(texts)
    if len(joined) < _LINE_WIDTH and _NEEDS_QUOTES_IN_BRACKETS.isdisjoint(joined):
        items.fa.set_flow_style()
    return items


def _entry(rule: Rule) -> dict[str, object]:
    """The rule's keys, without those that have their default."""
    entry: dict[str, object] = {"name": _scalar(rule.name)}
    if rule.description:
        entry["description"] = _scalar(rule.description)
    entry["match"] = _scalar(rule.match)
    if rule.within:
        entry["within"] = _scalar(rule.within)
    if rule.if_:
        entry["if"] = _literals(rule.if_)
    entry["then"] = _literals(rule.then)
    if rule.missing != "differs":
        entry["missing"] = rule.missing
    if rule.severity != "error":
        entry["severity"] = rule.severity
    if rule.tolerate != Tolerance():
        entry["tolerate"] = _scalar(rule.tolerate)
    return entry


def dump_rules(rules: Iterable[Rule]) -> str:
    """The text of a rule file that holds these rules."""
    yaml = YAML(pure=True)
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width = sys.maxsize
    text = io.StringIO()
    yaml.dump({"rules": [_entry(rule) for rule in rules]}, text)
    return text.getvalue()
