"""A rule's figures, its status, and `summary.json`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.findings import Findings, Tally
from tgfd_spark.results.summary_table import FORMAT as FORMAT
from tgfd_spark.rules.rule import Rule

_WORST_FIRST = ("failed", "warned", "vacuous", "passed")


@dataclass(frozen=True)
class Outcome:
    rule: Rule
    matches: int = 0
    judged_matches: int = 0
    tallies: Mapping[int, Tally] = field(default_factory=dict)
    findings: Findings | None = None
    why_vacuous: str | None = None
    balance: Sequence[Mapping[str, Any]] = ()
    caveat: str | None = None


def _figures(outcome: Outcome, matches: int, first: int) -> dict[str, int]:
    tallies = [tally for pos, tally in outcome.tallies.items() if pos >= first]
    return {
        "matches": matches,
        "violating_matches": sum(tally.matches for tally in tallies),
        "violating_pairs": sum(tally.pairs for tally in tallies),
    }


def _rule_summary(outcome: Outcome, clock: Clock, has_since: bool) -> dict[str, Any]:
    rule, judged = outcome.rule, _figures(outcome, outcome.judged_matches, clock.first_judged)
    status = "vacuous" if outcome.why_vacuous else "passed"
    if not rule.tolerate.allows(judged["violating_matches"], judged["matches"]):
        status = "warned" if rule.severity == "warn" else "failed"
    return {
        "name": rule.name,
        "fingerprint": rule.fingerprint,
        "status": status,
        **_figures(outcome, outcome.matches, 0),
        **({"judged": judged} if has_since else {}),
        **({"reason": outcome.why_vacuous} if outcome.why_vacuous else {}),
        **({"caveat": outcome.caveat} if outcome.caveat else {}),
    }


def summarise(outcomes: Sequence[Outcome], clock: Clock, has_since: bool, warnings: Sequence[str]) -> dict[str, Any]:
    rules = [_rule_summary(outcome, clock, has_since) for outcome in outcomes]
    return {
        "format": FORMAT,
        "status": min((rule["status"] for rule in rules), key=_WORST_FIRST.index),
        "snapshots": len(clock.timeline),
        **({"judged_snapshots": len(clock.timeline) - clock.first_judged} if has_since else {}),
        "warnings": list(warnings),
        "rules": rules,
        "balancing": [{"rule": outcome.rule.name, **entry} for outcome in outcomes for entry in outcome.balance],
    }
