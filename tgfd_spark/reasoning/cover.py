"""A minimal cover: the rules that are left when those that follow from the others are dropped, one by one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tgfd_spark.errors import listed
from tgfd_spark.reasoning.closure.budget import Allowance
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.rule_set import Law, Theory
from tgfd_spark.reasoning.proofs.proof import Proof
from tgfd_spark.reasoning.proofs.temporal_closure import prove
from tgfd_spark.rules.comments import dump_rules_with_comments
from tgfd_spark.rules.rule import Rule, Rules


@dataclass(frozen=True, repr=False)
class Redundancy:
    rule: Rule
    proof: Proof

    def __str__(self) -> str:
        if not self.proof.rules:
            text = f"{self.rule.name} cannot fail"
        else:
            text = f"{self.rule.name} follows from {listed(self.proof.rules)}"
        text += ", but only through a conflict, which lint explains" * self.proof.rests_on_a_conflict
        return text + f", assuming that {' and '.join(self.proof.assumptions)}" * bool(self.proof.assumptions)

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
        return dump_rules_with_comments((f"Dropped: {each}." for each in self.dropped), self)

    __repr__ = __str__


def _may_replace(other: Rule, rule: Rule) -> bool:
    """Whether `other` is no more lenient. One that tolerates violations vouches for nothing but its own double."""
    if (other.severity, rule.severity) == ("warn", "error") or (other.missing, rule.missing) == ("skip", "differs"):
        return False
    theirs, ours = other.tolerate, rule.tolerate
    if not theirs.amount:
        return True
    return theirs.percent == ours.percent and theirs.amount <= ours.amount and other.fingerprint == rule.fingerprint


def minimal_cover(theory: Theory, allowance: Allowance) -> Cover:
    kept = {law.rule.name: law for law in theory.laws}
    proofs: dict[Law, Proof] = {}

    def follows(law: Law, assume_presence: bool) -> bool:
        proof = proofs.get(law)
        if not (proof and kept.keys() >= set(proof.rules) and (assume_presence or not proof.assumptions)):
            others = [other for other in kept.values() if other is not law and _may_replace(other.rule, law.rule)]
            proof = None
            with allowance.question(law.rule.name) as budget:
                proof = prove(Pair(theory, law.rule, budget), others, assume_presence)
        if proof:
            proofs[law] = proof
        return proof is not None

    # Of rules that imply each other the first stays. Those that follow with no assumption go before the rest.
    spare = [law for law in reversed(theory.laws) if follows(law, True)]
    for assume_presence in (False, True):
        for law in spare:
            if law.rule.name in kept and len(kept) > 1 and follows(law, assume_presence):
                del kept[law.rule.name]
    dropped = [law for law in theory.laws if law.rule.name not in kept]
    for law in dropped:
        follows(law, True)  # anew, if its proof names a rule that went later
    return Cover(
        (law.rule for law in kept.values()), [Redundancy(law.rule, proofs[law]) for law in dropped], allowance.messages
    )
