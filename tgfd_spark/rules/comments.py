"""Rule files that start with comments."""

from __future__ import annotations

from collections.abc import Iterable

from tgfd_spark.rules.printing import dump_rules
from tgfd_spark.rules.rule import Rule


def _comment_line(text: str) -> str:
    """A comment may quote users' names, so a line break in it is escaped."""
    if not text.isprintable():
        text = ascii(text)[1:-1]  # without the quotes that `ascii` adds
    return f"# {text}\n"


def dump_rules_with_comments(comments: Iterable[str], rules: Iterable[Rule]) -> str:
    return "".join(map(_comment_line, comments)) + dump_rules(rules)
