"""Searches for what holds of each match alone: two terms are equal, or one category goes with another."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from tgfd_spark.discovery.candidates import LIFT, Candidate
from tgfd_spark.discovery.evidence import MatchEvidence
from tgfd_spark.discovery.sampling import Sample
from tgfd_spark.rules.literals import Compare, Condition, Constant, Has, OneOf, Term

# Among so many rare values, some always go together.
_RARE = 0.005
# How often two terms without categories are taken to be equal by chance.
_USUAL_CHANCE = 0.1


def _admission(if_: Condition | None, then: Condition) -> list[Condition]:
    """What a match must meet to test the rule: `if`, and to have the values that `then` compares."""
    conditions = [] if if_ is None else [if_]
    if not isinstance(then, Has):
        conditions += [Has(term) for term in then.terms]
    return conditions


class MatchSearch:
    """`allowed` is the share of matches that may fail a rule."""

    def __init__(self, sample: Sample, evidence: MatchEvidence, allowed: float) -> None:
        self._sample = sample
        self._evidence = evidence
        self._allowed = allowed

    def equalities(self) -> Iterator[Candidate]:
        """Rules such as `p.insurer = v.insurer`, each under the `if` that leaves it the most matches."""
        for then in self._evidence.meets:
            if not (isinstance(then, Compare) and isinstance(then.right, Term)):
                continue
            found = [self._candidate(if_, then, self._chance_of_equality(if_, then)) for if_ in self._ifs_for(then)]
            telling = [candidate for candidate in found if candidate.chance < 1 - LIFT * self._allowed]
            if telling:
                yield max(telling, key=lambda candidate: candidate.support)

    def implications(self, copies: Collection[Term]) -> Iterator[Candidate]:
        """Rules such as: if `v.route in ['IV', 'IM']` then `has(v.vein)`. `copies` hold the value of another term."""
        sample = self._sample
        thens: list[Condition] = [constant for constant in sample.constants if constant.left not in copies]
        thens += [Has(term) for term in sample.terms if not sample.attributes[term].is_always_there]
        categories = [term for term in sample.without_copies(copies) if sample.attributes[term].categories]
        for then, term in itertools.product(thens, categories):
            [then_term] = then.terms
            if term == then_term or not sample.tree.is_needed_for({term.variable, then_term.variable}):
                continue
            candidate = self._implication(term, then)
            if candidate and candidate.support >= _RARE * sample.support:
                yield candidate

    def _implication(self, term: Term, then: Condition) -> Candidate | None:
        """One rule for all the values of `term` that go with `then`."""
        failing_without_if = self._failing(Has(term), then)
        if failing_without_if <= self._allowed:
            return None
        constants = [constant for constant in self._sample.constants if constant.left == term]
        holding = [constant for constant in constants if self._holds(constant, then, failing_without_if)]
        if not holding:
            return None
        values = tuple(constant.right for constant in holding if isinstance(constant.right, Constant))
        if_ = holding[0] if len(holding) == 1 else OneOf(term, values)
        return self._candidate(if_, then, 1 - failing_without_if)

    def _ifs_for(self, equality: Compare) -> Sequence[Condition | None]:
        """The conditions under which an equality holds; None alone if it needs none."""
        failing_without_if = self._failing(None, equality)
        if failing_without_if <= self._allowed:
            return [None]
        constants = self._sample.constants
        conditions = [*constants, *(replace(constant, operator="!=") for constant in constants)]
        return [condition for condition in conditions if self._holds(condition, equality, failing_without_if)]

    def _chance_of_equality(self, if_: Condition | None, equality: Compare) -> float:
        """Two terms are equal by chance about as often as their commonest value occurs."""
        values = [constant for constant in self._sample.constants if constant.left in equality.terms]
        return max((1 - self._failing(if_, value) for value in values), default=_USUAL_CHANCE)

    def _failing(self, if_: Condition | None, then: Condition) -> float:
        """Of the matches that test a rule, the share that fail it."""
        tested = self._evidence.share(_admission(if_, then))
        if not tested:
            return 1
        return 1 - self._evidence.share([*_admission(if_, then), then]) / tested

    def _holds(self, if_: Condition, then: Condition, failing_without_if: float) -> bool:
        return self._failing(if_, then) <= min(self._allowed, failing_without_if / LIFT)

    def _candidate(self, if_: Condition | None, then: Condition, chance: float) -> Candidate:
        sample = self._sample
        is_always_there = all(sample.attributes[term].is_always_there for term in then.terms)
        missing = "differs" if isinstance(then, Has) or is_always_there else "skip"
        support = sample.support * self._evidence.share(_admission(if_, then))
        return Candidate(sample.tree, (if_,) if if_ else (), then, missing, chance, support)
