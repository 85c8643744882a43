"""A minimal cover: the rules that are left when those that follow from the others are dropped, one by one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tgfd_spark.errors import listed
from tgfd_spark.reasoning.closure.budget import Budgets
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule, RuleSet, any_number_of_rules
from tgfd_spark.reasoning.proofs.proof import Proof
from tgfd_spark.reasoning.proofs.prover import prove
from tgfd_spark.rules.comments import dump_rules_with_comments
from tgfd_spark.rules.rule import Rule, Rules


@dataclass(frozen=True, repr=False)
class Redundancy:
    """A rule that can be dropped, and the proof that it follows from others."""

    rule: Rule
    proof: Proof

    def __str__(self) -> str:
        if self.proof.rules:
            text = f"{self.rule.name} follows from {listed(self.proof.rules)}"
        else:
            text = f"{self.rule.name} cannot fail"
        if self.proof.rests_on_a_conflict:
            text += ", but only through a conflict, which lint explains"
        if self.proof.assumptions:
            text += f", assuming that {' and '.join(self.proof.assumptions)}"
        return text

    __repr__ = __str__

    def to_dict(self) -> dict[str, object]:
        return {"name": self.rule.name, "follows_from": self.proof.rules, "assumptions": self.proof.assumptions}


class Cover(Rules):
    """The rules to keep, in their order. `str(cover)` is their rule file, with a comment for each that was dropped."""

    def __init__(self, kept: Iterable[Rule], dropped: Sequence[Redundancy] = (), stopped: Sequence[str] = ()) -> None:
        super().__init__(kept)
        self.dropped = list(dropped)
        self.stopped = list(stopped)
        """Says which rules were kept only because the search reached its limit."""

    def __str__(self) -> str:
        return dump_rules_with_comments((f"Dropped: {redundancy}." for redundancy in self.dropped), self)

    __repr__ = __str__


def cover(rules: Rule | Iterable[Rule]) -> Cover:
    """The list of rules without those that follow from others that are as strict. `dropped` says which, and why."""
    return minimal_cover(RuleSet(any_number_of_rules(rules)), Budgets())


def _may_replace(other: Rule, rule: Rule) -> bool:
    """Whether `other` is no more lenient than `rule`."""
    if other.severity == "warn" and rule.severity == "error":
        return False
    if other.missing == "skip" and rule.missing == "differs":
        return False
    if not other.tolerate.amount:
        return True
    # A rule that passes with some violations proves nothing, except about a copy of itself that tolerates more.
    tolerates_no_more = (
        other.tolerate.percent == rule.tolerate.percent and other.tolerate.amount <= rule.tolerate.amount
    )
    return tolerates_no_more and other.fingerprint == rule.fingerprint


def minimal_cover(rule_set: RuleSet, budgets: Budgets) -> Cover:
    kept = {rule.name: rule for rule in rule_set.rules}
    proofs: dict[PreparedRule, Proof] = {}

    def follows_from_the_rest(rule: PreparedRule, *, assume_presence: bool) -> bool:
        earlier = proofs.get(rule)
        if earlier and set(earlier.rules) <= kept.keys() and (assume_presence or not earlier.assumptions):
            return True
        others = [other for other in kept.values() if other is not rule and _may_replace(other.source, rule.source)]
        proof = None
        with budgets.for_rule(rule.name) as budget:
            proof = prove(Pair(rule_set, rule.source, budget), others, assume_presence=assume_presence)
        if proof is None:
            return False
        proofs[rule] = proof
        return True

    # Going backwards keeps the first of rules that imply each other. Those that follow with no assumption go first.
    redundant = [rule for rule in reversed(rule_set.rules) if follows_from_the_rest(rule, assume_presence=True)]
    for assume_presence in (False, True):
        for rule in redundant:
            may_go = rule.name in kept and len(kept) > 1  # a rule file cannot be empty
            if may_go and follows_from_the_rest(rule, assume_presence=assume_presence):
                del kept[rule.name]

    dropped = []
    for rule in rule_set.rules:
        if rule.name not in kept:
            follows_from_the_rest(rule, assume_presence=True)  # renews a proof that names a rule that went later
            dropped.append(Redundancy(rule.source, proofs[rule]))
    return Cover([rule.source for rule in kept.values()], dropped, budgets.messages)
