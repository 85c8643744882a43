"""Recognises a rule in the state, whatever its name and the types of its columns were."""

from __future__ import annotations

from collections.abc import Mapping

from tgfd_spark.checking.incremental.state import RuleState
from tgfd_spark.graph.tables import signature_of
from tgfd_spark.rules.rule import Rule

INTEGER_TIME_TYPES = ("bigint", "int", "smallint", "tinyint")


def key_of(rule: Rule, time_type: str) -> str:
    """A `t` that widens from one integer type to another keeps the key."""
    return signature_of(rule.fingerprint, "integer" if time_type in INTEGER_TIME_TYPES else time_type)


def stored_name(name: str, key: str, stored_rules: Mapping[str, RuleState]) -> str | None:
    """The name under which a rule's results are stored: its own, or the one that it had before it was renamed."""
    names = [stored for stored, state in stored_rules.items() if state["key"] == key]
    if name in names:
        return name
    return next(iter(names), None)
