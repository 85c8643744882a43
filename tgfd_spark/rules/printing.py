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


def _scalar(value: object) -> str | int:
    text = str(value)
    if text.isascii() and text.isdigit() and len(text) < 19 and str(int(text)) == text:
        return int(text)
    # YAML folds or rewrites line breaks in every other style.
    return text if text.isprintable() else DoubleQuotedScalarString(text)


def _literals(literals: Iterable[Literal]) -> CommentedSeq:
    texts = [str(literal) for literal in literals]
    items = CommentedSeq(map(_scalar, texts))
    if sum(map(len, texts)) < 80 and not any(mark in text for text in texts for mark in "[]{},:#?"):
        items.fa.set_flow_style()
    return items


def _entry(rule: Rule) -> dict[str, object]:
    entry = {
        "name": _scalar(rule.name),
        "description": _scalar(rule.description) if rule.description else None,
        "match": _scalar(rule.match),
        "within": _scalar(rule.within) if rule.within else None,
        "if": _literals(rule.if_) if rule.if_ else None,
        "then": _literals(rule.then),
        "missing": rule.missing if rule.missing != "differs" else None,
        "severity": rule.severity if rule.severity != "error" else None,
        "tolerate": _scalar(rule.tolerate) if rule.tolerate != Tolerance() else None,
    }
    return {key: value for key, value in entry.items() if value is not None}


def dump_rules(rules: Iterable[Rule]) -> str:
    """The text of a rule file that holds these rules."""
    yaml = YAML(pure=True)
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width = sys.maxsize
    text = io.StringIO()
    yaml.dump({"rules": [_entry(rule) for rule in rules]}, text)
    return text.getvalue()
