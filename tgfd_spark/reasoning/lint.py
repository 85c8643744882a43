"""All that can be said against a set of rules without a graph: conflicts, redundant rules and likely mistakes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass

from tgfd_spark.reasoning.closure.budget import Budgets
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import RuleSet, any_number_of_rules
from tgfd_spark.reasoning.conflicts import Conflict, FoundConflict, conflicts_of, without_repeats
from tgfd_spark.reasoning.counterexamples.timelines import mixed_time_types
from tgfd_spark.reasoning.cover import Redundancy, minimal_cover
from tgfd_spark.rules.rule import Rule


def _counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count or 'no'} {noun}s"


@dataclass(frozen=True, repr=False)
class Lint:
    rule_count: int
    conflicts: list[Conflict]
    redundant: list[Redundancy]
    notes: list[str]
    stopped: list[str]
    """Says for which rules the search reached its limit; conflicts may then be missing."""

    def lines(self) -> list[str]:
        lines = []
        for conflict in self.conflicts:
            headline, *details = conflict.lines()
            lines += [f"conflict: {headline}", *details]
        lines += [f"redundant: {redundancy}" for redundancy in self.redundant]
        lines += [f"note: {note}" for note in self.notes]
        lines += [f"stopped: {message}" for message in self.stopped]
        return [*lines, self._totals()]

    def _totals(self) -> str:
        conflicts = _counted(len(self.conflicts), "conflict")
        redundant = _counted(len(self.redundant), "redundant rule")
        line = f"{_counted(self.rule_count, 'rule')}: {conflicts} and {redundant} found"
        if self.stopped:
            line += " before the search stopped"
        return line

    def _status(self) -> str:
        if self.conflicts:
            return "failed"
        if self.stopped:
            return "stopped"
        return "passed"

    def to_dict(self) -> dict[str, object]:
        return {
            "status": self._status(),
            "rules": self.rule_count,
            "conflicts": [asdict(conflict) for conflict in self.conflicts],
            "redundant": [redundancy.to_dict() for redundancy in self.redundant],
            "notes": self.notes,
            "stopped": self.stopped,
        }

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__


def lint(rules: Rule | Iterable[Rule]) -> Lint:
    """Finds `conflicts`, `redundant` rules, and `notes` on likely mistakes."""
    rules = any_number_of_rules(rules)
    rule_set = RuleSet(rules)
    budgets = Budgets()
    notes = list(_likely_mistakes(rules))
    conflicts: list[FoundConflict] = []
    for rule in rule_set.rules:
        with budgets.for_rule(rule.name) as budget:
            pair = Pair(rule_set, rule.source, budget)
            if pair.is_impossible:
                notes.append(f"{rule.name} never applies: no match can meet its if")
            conflicts.extend(conflicts_of(pair, rule))
    cover = minimal_cover(rule_set, budgets)
    # Anything follows from a conflict, and listing all that would bury the conflict itself.
    redundant = [redundancy for redundancy in cover.dropped if not redundancy.proof.rests_on_a_conflict]
    return Lint(len(rules), without_repeats(conflicts), redundant, notes, cover.stopped)


def _likely_mistakes(rules: Sequence[Rule]) -> Iterator[str]:
    mixed = mixed_time_types(rules)
    if mixed:
        yield mixed
    for rule in rules:
        conditions = rule.then_match_conditions
        if rule.within and conditions:
            yield (
                f"{rule.name} demands {conditions[0]} under a window, so a correct match is also reported for each "
                "wrong partner; a rule without 'within' reports only the wrong ones"
            )
