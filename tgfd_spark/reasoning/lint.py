"""All that can be said against a set of rules without a graph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

from tgfd_spark.reasoning.closure.budget import Allowance
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.rule_set import Theory
from tgfd_spark.reasoning.conflicts import Conflict, Finding, conflicts_of, distinct
from tgfd_spark.reasoning.counterexamples.timelines import mixed_times
from tgfd_spark.reasoning.cover import Redundancy, minimal_cover
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.rule import Rule


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


@dataclass(frozen=True, repr=False)
class Lint:
    rule_count: int
    conflicts: list[Conflict]
    redundant: list[Redundancy]
    notes: list[str]
    stopped: list[str]
    """Says for which rules the search reached its limit; conflicts may then be missing."""

    def lines(self) -> list[str]:
        lines = [line for each in self.conflicts for line in (f"conflict: {each.headline}", *each.lines()[1:])]
        for kind, items in (("redundant", self.redundant), ("note", self.notes), ("stopped", self.stopped)):
            lines += [f"{kind}: {item}" for item in items]
        found = (
            f"{_counted(len(self.conflicts), 'conflict')} and {_counted(len(self.redundant), 'redundant rule')} found"
        )
        return [
            *lines,
            f"{_counted(self.rule_count, 'rule')}: {found}" + " before the search stopped" * bool(self.stopped),
        ]

    def to_dict(self) -> dict[str, object]:
        return {
            "status": "failed" if self.conflicts else "stopped" if self.stopped else "passed",
            "rules": self.rule_count,
            "conflicts": [asdict(conflict) for conflict in self.conflicts],
            "redundant": [each.to_dict() for each in self.redundant],
            "notes": self.notes,
            "stopped": self.stopped,
        }

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__


def _constants_under_windows(rules: Sequence[Rule]) -> Iterator[str]:
    for rule in rules:
        conditions = [literal for literal in rule.then if isinstance(literal, Condition)]
        if rule.within and conditions:
            yield (
                f"{rule.name} demands {conditions[0]} under a window, so a correct match is also reported for each "
                "wrong partner; a rule without 'within' reports only the wrong ones"
            )


def lint_rules(rules: Sequence[Rule]) -> Lint:
    theory, allowance = Theory(rules), Allowance()
    findings: list[Finding] = []
    notes = [*filter(None, [mixed_times(rules)]), *_constants_under_windows(rules)]
    for law in theory.laws:
        with allowance.question(law.rule.name) as budget:
            pair = Pair(theory, law.rule, budget)
            if pair.is_impossible:
                notes.append(f"{law.rule.name} never applies: no match can meet its if")
            findings.extend(conflicts_of(pair, law))
    cover = minimal_cover(theory, allowance)
    # Anything follows from a conflict, and saying so would bury it.
    redundant = [each for each in cover.dropped if not each.proof.rests_on_a_conflict]
    return Lint(len(rules), distinct(findings), redundant, notes, cover.stopped)
