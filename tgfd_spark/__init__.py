"""Check Temporal Graph Functional Dependencies on Spark, or embedded with no Java."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from tgfd_spark.errors import EngineError, InputError, RuleError, TgfdError

if TYPE_CHECKING:
    from tgfd_spark.checking.entry_points import check, explain, pairs
    from tgfd_spark.cleaning.entry_points import repair, suspects
    from tgfd_spark.discovery.discover_rules import discover
    from tgfd_spark.engine.sessions import session
    from tgfd_spark.graph.profile.inspection import inspect
    from tgfd_spark.graph.temporal_graph import TemporalGraph
    from tgfd_spark.graph.writing.ingestion import ingest
    from tgfd_spark.reasoning.cover import cover
    from tgfd_spark.reasoning.implication import implies
    from tgfd_spark.reasoning.lint import lint
    from tgfd_spark.results.result import Result
    from tgfd_spark.rules.importers.rule_files import import_rules
    from tgfd_spark.rules.loading import load_rules
    from tgfd_spark.rules.printing import dump_rules
    from tgfd_spark.rules.rule import Rule

__all__ = [
    "EngineError",
    "InputError",
    "Result",
    "Rule",
    "RuleError",
    "TemporalGraph",
    "TgfdError",
    "check",
    "cover",
    "discover",
    "dump_rules",
    "explain",
    "implies",
    "import_rules",
    "ingest",
    "inspect",
    "lint",
    "load_rules",
    "pairs",
    "repair",
    "session",
    "suspects",
]

# These load on first use, so that rules can be handled without importing Spark, and Ctrl-C works from the start.
_LOADED_LATE = {
    "Result": "results.result",
    "Rule": "rules.rule",
    "TemporalGraph": "graph.temporal_graph",
    "check": "checking.entry_points",
    "cover": "reasoning.cover",
    "discover": "discovery.discover_rules",
    "dump_rules": "rules.printing",
    "explain": "checking.entry_points",
    "implies": "reasoning.implication",
    "import_rules": "rules.importers.rule_files",
    "ingest": "graph.writing.ingestion",
    "inspect": "graph.profile.inspection",
    "lint": "reasoning.lint",
    "load_rules": "rules.loading",
    "pairs": "checking.entry_points",
    "repair": "cleaning.entry_points",
    "session": "engine.sessions",
    "suspects": "cleaning.entry_points",
}


def __getattr__(name: str) -> object:
    if name not in _LOADED_LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LOADED_LATE[name]}"), name)


def __dir__() -> list[str]:
    return __all__
