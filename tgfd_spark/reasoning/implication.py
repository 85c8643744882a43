"""The paper's implication problem: whether a candidate follows from rules.

The answer is yes, with a proof from `proofs/`; no, with a graph from `counterexamples/`; or not shown.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

from tgfd_spark.errors import RuleError, listed
from tgfd_spark.reasoning.closure.budget import Budget, OutOfStepsError
from tgfd_spark.reasoning.closure.facts import is_opaque
from tgfd_spark.reasoning.closure.opaque import conclusions_of
from tgfd_spark.reasoning.closure.pair import Pair, own_matches
from tgfd_spark.reasoning.closure.rule_set import RuleSet, any_number_of_rules
from tgfd_spark.reasoning.closure.statements import statement, then_facts
from tgfd_spark.reasoning.counterexamples.counterexample import Counterexample
from tgfd_spark.reasoning.counterexamples.search import find_counterexample
from tgfd_spark.reasoning.counterexamples.timelines import mixed_time_types
from tgfd_spark.reasoning.proofs.proof import Proof
from tgfd_spark.reasoning.proofs.prover import prove
from tgfd_spark.reasoning.proofs.temporal_closure import deduce, validity_period
from tgfd_spark.rules.rule import Rule

_INCOMPLETE = (
    "neither a proof nor a counterexample was found; "
    "the reasoning is incomplete, chiefly for order comparisons, splits into cases, and months against days"
)
_OPAQUE = (
    "neither a proof nor a counterexample was found; the reasoning does not look inside expressions, paths, matches, "
    "not, and, or, stays, or a comparison of an earlier with a later value, and knows only that each equals itself"
)
_ONLY_WITHOUT_NAN = (
    "it follows if no value is NaN, which equals NaN across a pair but fails every comparison within a match; "
    "a literal such as x.a = x.a in its if leaves NaN out"
)


def implies(rules: Rule | Iterable[Rule], candidate: Rule) -> Implication:
    """Whether every graph without a violation of `rules` is without one of `candidate`.

    The answer is true only for a yes. It has a `verdict`, and a `proof` or a `counterexample`.
    """
    if not isinstance(candidate, Rule):
        raise RuleError("the candidate must be one Rule; call implies once for each")
    return Implication(any_number_of_rules(rules), candidate)


class Implication:
    """True only if the candidate follows. The counterexample is looked for on first use."""

    def __init__(self, rules: Sequence[Rule], candidate: Rule) -> None:
        self.candidate = candidate
        self.proof: Proof | None = None
        self._rule_set = RuleSet(rules, [candidate])
        self._why_not_shown = mixed_time_types([*rules, candidate]) or _INCOMPLETE
        try:
            pair = self._pair()
            self.proof = prove(pair, self._rule_set.rules, assume_presence=True)
            if self.proof and self.proof.assumptions:  # a proof that assumes less is better
                self.proof = prove(pair, self._rule_set.rules, assume_presence=False) or self.proof
        except OutOfStepsError as error:
            self._why_not_shown = str(error)

    def _pair(self, *, allows_nan: bool = True) -> Pair:
        """The candidate's pair, with a fresh budget."""
        return Pair(self._rule_set, self.candidate, Budget(), allows_nan=allows_nan)

    def __bool__(self) -> bool:
        return self.proof is not None

    @cached_property
    def counterexample(self) -> Counterexample | None:
        if self.proof:
            return None
        try:
            # A counterexample's values are text, and text is never NaN.
            found = find_counterexample(self._pair(allows_nan=False))
        except OutOfStepsError as error:
            self._why_not_shown = str(error)
            return None
        if found is None and self._why_not_shown == _INCOMPLETE and self._follows_without_nan():
            self._why_not_shown = _ONLY_WITHOUT_NAN
        rules = [self.candidate, *(rule.source for rule in self._rule_set.rules)]
        if found is None and self._why_not_shown == _INCOMPLETE and any(map(_has_opaque_facts, rules)):
            self._why_not_shown = _OPAQUE
        return found

    def _follows_without_nan(self) -> bool:
        try:
            return deduce(self._pair(allows_nan=False), self._rule_set.rules, assume_presence=True) is not None
        except OutOfStepsError:
            return False

    @property
    def verdict(self) -> Literal["yes", "no", "not shown"]:
        if self.proof:
            return "yes"
        if self.counterexample:
            return "no"
        return "not shown"

    @cached_property
    def validity(self) -> dict[str, str]:
        """The literals of `then` that follow at some gaps of the candidate's window, each with those gaps."""
        pair = self._pair()
        found = {}
        with suppress(OutOfStepsError):
            for literal in conclusions_of(self.candidate):
                goal = then_facts([literal], *own_matches(self.candidate))
                gaps = validity_period(pair, self._rule_set.rules, goal)
                if gaps:
                    found[str(literal)] = str(gaps)
        return found

    def lines(self) -> list[str]:
        if self.proof:
            answer = _yes_text(self.proof)
            details = self.proof.lines()
        elif self.counterexample:
            answer = "no, this graph satisfies the rules and violates it"
            details = self.counterexample.lines() + self._validity_lines()
        else:
            answer = f"not shown: {self._why_not_shown}"
            details = self._validity_lines()
        return [f"{self.candidate.name}: {answer}", *(f"  {line}" for line in details)]

    def _validity_lines(self) -> list[str]:
        lines = []
        for literal, gaps in self.validity.items():
            if gaps == "any":
                lines.append(f"{literal} does follow.")
            else:
                lines.append(f"{literal} does follow at gaps of {gaps}.")
        return lines

    def to_dict(self) -> dict[str, object]:
        return {
            "name": self.candidate.name,
            "verdict": self.verdict,
            "proof": self.proof.to_dict() if self.proof else None,
            "counterexample": self.counterexample.to_dict() if self.counterexample else None,
            "reason": self._why_not_shown if self.verdict == "not shown" else None,
            "validity": self.validity,
        }

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__


def _has_opaque_facts(rule: Rule) -> bool:
    if_, then = statement(rule, *own_matches(rule))
    return any(map(is_opaque, if_ + then))


def _yes_text(proof: Proof) -> str:
    if not proof.rules:
        return "yes, it follows with no rule"
    text = f"yes, it follows from {listed(proof.rules)}"
    if proof.rests_on_a_conflict:
        text += ", but only through a conflict"
    return text
