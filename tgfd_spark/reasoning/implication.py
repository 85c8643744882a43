"""Whether a candidate follows from rules: yes with a proof, no with a counterexample, or not shown."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

from tgfd_spark.errors import listed
from tgfd_spark.reasoning.closure.budget import Budget, OutOfStepsError
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.facts import ALIKE, facts_of
from tgfd_spark.reasoning.closure.rule_set import Theory
from tgfd_spark.reasoning.counterexamples.counterexample import Counterexample
from tgfd_spark.reasoning.counterexamples.search import refute
from tgfd_spark.reasoning.counterexamples.timelines import mixed_times
from tgfd_spark.reasoning.proofs.proof import Proof
from tgfd_spark.reasoning.proofs.temporal_closure import deduce, prove, validity
from tgfd_spark.rules.rule import Rule

_INCOMPLETE = (
    "neither a proof nor a counterexample was found; "
    "the reasoning is incomplete, chiefly for order comparisons, splits into cases, and months against days"
)
_ONLY_WITHOUT_NAN = (
    "it follows if no value is NaN, which equals NaN across a pair but fails every comparison within a match; "
    "a literal such as x.a = x.a in its if leaves NaN out"
)


class Implication:
    """True only if the candidate follows. The counterexample is looked for on first use."""

    def __init__(self, rules: Sequence[Rule], candidate: Rule) -> None:
        self.candidate = candidate
        self.proof: Proof | None = None
        self._theory = Theory(rules, [candidate])
        self._doubt = mixed_times([*rules, candidate]) or _INCOMPLETE
        try:
            pair = self._pair()
            self.proof = prove(pair, self._theory.laws, assume_presence=True)
            if self.proof and self.proof.assumptions:
                self.proof = prove(pair, self._theory.laws, assume_presence=False) or self.proof
        except OutOfStepsError as error:
            self._doubt = str(error)

    def _pair(self) -> Pair:
        return Pair(self._theory, self.candidate, Budget())

    def __bool__(self) -> bool:
        return self.proof is not None

    @cached_property
    def counterexample(self) -> Counterexample | None:
        if self.proof:
            return None
        try:
            found = refute(self._pair_without_nan())
        except OutOfStepsError as error:
            self._doubt = str(error)
            return None
        if found is None and self._doubt == _INCOMPLETE:
            with suppress(OutOfStepsError):
                if deduce(self._pair_without_nan(), self._theory.laws, assume_presence=True):
                    self._doubt = _ONLY_WITHOUT_NAN
        return found

    def _pair_without_nan(self) -> Pair:
        """A counterexample's values are text, and text is never NaN."""
        return Pair(self._theory, self.candidate, Budget(), allows_nan=False)

    @property
    def verdict(self) -> Literal["yes", "no", "not shown"]:
        return "yes" if self.proof else "no" if self.counterexample else "not shown"

    @cached_property
    def validity(self) -> dict[str, str]:
        """The literals of `then` that follow at some gaps of the candidate's window, each with those gaps."""
        pair, found = self._pair(), {}
        with suppress(OutOfStepsError):
            for literal in self.candidate.then:
                if gaps := validity(pair, self._theory.laws, facts_of([literal], ALIKE, *pair.embeddings)):
                    found[str(literal)] = str(gaps)
        return found

    def lines(self) -> list[str]:
        name = self.candidate.name
        if self.proof:
            source = f"from {listed(self.proof.rules)}" if self.proof.rules else "with no rule"
            head = (
                f"{name}: yes, it follows {source}" + ", but only through a conflict" * self.proof.rests_on_a_conflict
            )
            return [head, *(f"  {line}" for line in self.proof.lines())]
        if self.counterexample:
            head, body = f"{name}: no, this graph satisfies the rules and violates it", self.counterexample.lines()
        else:
            head, body = f"{name}: not shown: {self._doubt}", []
        for literal, gaps in self.validity.items():
            body.append(f"{literal} does follow" + f" at gaps of {gaps}" * (gaps != "any") + ".")
        return [head, *(f"  {line}" for line in body)]

    def to_dict(self) -> dict[str, object]:
        return {
            "name": self.candidate.name,
            "verdict": self.verdict,
            "proof": self.proof and self.proof.to_dict(),
            "counterexample": self.counterexample and self.counterexample.to_dict(),
            "reason": self._doubt if self.verdict == "not shown" else None,
            "validity": self.validity,
        }

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__
