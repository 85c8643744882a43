"""Rule files that start with comments."""

from __future__ import annotations

from collections.abc import Iterable

from tgfd_spark.rules.printing import dump_rules
from tgfd_spark.rules.rule import Rule


def commented(comments: Iterable[str], rules: Iterable[Rule]) -> str:
    """A comment may quote users' names, which must not be able to end its line."""
    lines = (text if text.isprintable() else ascii(text)[1:-1] for text in comments)
    return "".join(f"# {line}\n" for line in lines) + dump_rules(rules)
