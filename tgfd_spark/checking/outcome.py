"""What checking one rule came to, and how those outcomes become `summary.json`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import RuleViolations, Tally, Violations
from tgfd_spark.results.report.contents import WORST_FIRST
from tgfd_spark.results.summary import FORMAT
from tgfd_spark.rules.rule import Rule


@dataclass(frozen=True)
class Outcome:
    """`tallies` are by position, for the snapshots with a violation. `balance` has an entry for each superstep."""

    rule: Rule
    matches: int = 0
    judged_matches: int = 0
    tallies: Mapping[int, Tally] = field(default_factory=dict)
    violations: RuleViolations | None = None
    why_vacuous: str | None = None
    balance: Sequence[Mapping[str, Any]] = ()
    caveat: str | None = None

    @property
    def may_have_tested(self) -> bool:
        """Whether it has a match that counts for the judged snapshots. Under `stays`, one just before them does."""
        return bool(self.matches if self.rule.is_stays else self.judged_matches)

    def violating_from(self, first: int) -> list[int]:
        """The positions with a violation, from `first` on."""
        return [position for position in self.tallies if position >= first]


def by_batch(outcomes: Iterable[Outcome]) -> dict[Violations, dict[int, Outcome]]:
    """The outcomes that have violating rows: by the table that holds those, and by their number in it."""
    batches: dict[Violations, dict[int, Outcome]] = defaultdict(dict)
    for outcome in outcomes:
        if outcome.violations is not None and outcome.tallies:
            batches[outcome.violations.of_batch][outcome.violations.number] = outcome
    return dict(batches)


def _figures(outcome: Outcome, matches: int, first_position: int) -> dict[str, int]:
    tallies = [tally for position, tally in outcome.tallies.items() if position >= first_position]
    return {
        "matches": matches,
        "violating_matches": sum(tally.matches for tally in tallies),
        "violating_pairs": sum(tally.pairs for tally in tallies),
    }


def _status(outcome: Outcome, judged: Mapping[str, int]) -> str:
    if not outcome.rule.tolerate.allows(judged["violating_matches"], judged["matches"]):
        return "warned" if outcome.rule.severity == "warn" else "failed"
    return "vacuous" if outcome.why_vacuous else "passed"


def _rule_summary(outcome: Outcome, clock: Clock, has_since: bool) -> dict[str, Any]:
    judged = _figures(outcome, outcome.judged_matches, clock.first_judged)
    summary: dict[str, Any] = {
        "name": outcome.rule.name,
        "fingerprint": outcome.rule.fingerprint,
        "status": _status(outcome, judged),
        **_figures(outcome, outcome.matches, first_position=0),
    }
    if has_since:
        summary["judged"] = judged
    if outcome.why_vacuous:
        summary["reason"] = outcome.why_vacuous
    if outcome.caveat:
        summary["caveat"] = outcome.caveat
    return summary


def summarise(outcomes: Sequence[Outcome], clock: Clock, has_since: bool, warnings: Sequence[str]) -> dict[str, Any]:
    rules = [_rule_summary(outcome, clock, has_since) for outcome in outcomes]
    summary: dict[str, Any] = {
        "format": FORMAT,
        "status": min((rule["status"] for rule in rules), key=WORST_FIRST.index),
        "snapshots": len(clock.timeline),
    }
    if has_since:
        summary["judged_snapshots"] = len(clock.timeline) - clock.first_judged
    balancing = []
    for outcome in outcomes:
        balancing += [{"rule": outcome.rule.name, **entry} for entry in outcome.balance]
    return summary | {"warnings": list(warnings), "rules": rules, "balancing": balancing}
