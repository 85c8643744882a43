"""Checks a proof step by step, and searches for nothing.

It shares with the prover only the meaning of the notation: literals as facts, arithmetic on gaps, and the comparing of
constants. The embeddings, the closure and the prover's equality reasoning are all taken as claims.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from tgfd_spark.errors import TgfdError
from tgfd_spark.reasoning.closure.bounds import ANYHOW, OUTCOMES, SAME, Bound, entails, mirrored, outcomes_between
from tgfd_spark.reasoning.closure.embeddings import host_of, own_embedding
from tgfd_spark.reasoning.closure.facts import (
    ALIKE,
    PRIME,
    Cell,
    Element,
    Embedding,
    Fact,
    Impossible,
    Present,
    Relation,
    Within,
    cells_of,
    statement,
)
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.proofs.proof import Axiom, Proof, Step
from tgfd_spark.rules.rule import Rule


class WrongProofError(TgfdError):
    """A proof does not hold. For one that this library wrote, that is a bug."""


def _follows(claim: Fact, grounds: Sequence[Fact]) -> bool:
    within = [fact for fact in grounds if isinstance(fact, Within)]
    related = [fact for fact in grounds if isinstance(fact, Relation)]
    equal = [(fact.left, fact.right) for fact in related if fact.operator in ("=", ALIKE)]
    equal += [
        (a.cell, b.cell) for a, b in itertools.combinations(within, 2) if a.bound == b.bound and a.bound.pin is not None
    ]
    classes = {cell: {cell} for fact in (claim, *grounds) for cell in cells_of(fact)}
    for one, another in equal:
        joined = classes[one] | classes[another]
        classes.update(dict.fromkeys(joined, joined))
    present = {cell for fact in grounds if getattr(fact, "operator", "") != ALIKE for cell in cells_of(fact)}

    def bounds(cell: Cell) -> frozenset[Bound]:
        return frozenset(fact.bound for fact in within if fact.cell in classes[cell])

    def outcomes(left: Cell, right: Cell) -> int:
        found = SAME if right in classes[left] else ANYHOW
        if bounds(left) and bounds(right):
            found &= outcomes_between(bounds(left), bounds(right))
        for fact in related:
            if fact.left in classes[left] and fact.right in classes[right]:
                found &= OUTCOMES.get(fact.operator, SAME)
            if fact.left in classes[right] and fact.right in classes[left]:
                found &= mirrored(OUTCOMES.get(fact.operator, SAME))
        return found

    if isinstance(claim, Impossible):
        return any(entails(bounds(f.cell), None) for f in within) or any(not outcomes(f.left, f.right) for f in related)
    if isinstance(claim, Relation) and claim.operator == ALIKE:
        return claim.right in classes[claim.left]
    if not all(classes[cell] & present for cell in cells_of(claim)):
        return False
    if isinstance(claim, Relation):
        compared = {fact.cell for fact in within}
        for fact in related:
            if fact.is_false_of_nan:
                compared.update(cells_of(fact))
        for side in cells_of(claim):
            may_be_nan = not any(cell in compared or cell.is_structural for cell in classes[side])
            if claim.is_false_of_nan and may_be_nan:
                return False
        return not outcomes(claim.left, claim.right) & ~OUTCOMES[claim.operator]
    return isinstance(claim, Present) or entails(bounds(claim.cell), claim.bound)


def _unprimed(element: Element) -> Element:
    return Element(element.name.removesuffix(PRIME), element.is_edge)


class _Checker:
    def __init__(self, candidate: Rule, rules: Sequence[Rule]) -> None:
        self._candidate, self._rules, self._host = candidate, rules, host_of(candidate)

    def _copy_of(self, rule: Rule, embedding: Embedding) -> bool | None:
        """Whether the embedding lies in the second match. None if it is no embedding."""
        copies = {element.name.endswith(PRIME) for element in embedding.values()}
        at = {name: _unprimed(element) for name, element in embedding.items()}
        vertices = {at.get(name) for name in rule.match.vertices} & set(self._host.labels)
        if (
            len(copies) > 1
            or len(vertices) < len(rule.match.vertices)
            or (True in copies and not self._candidate.within)
        ):
            return None
        if any(label not in (None, self._host.labels[at[name]]) for name, label in rule.match.vertices.items()):
            return None
        for edge in rule.match.edges:
            ends = at[edge.src], at[edge.dst]
            if not any(
                edge.label in (None, tie.label)
                and at.get(edge.name or "", tie.element) == tie.element
                and {tie.src, tie.dst} == set(ends)
                and (not edge.directed or ends[0] == ends[1] or (tie.directed and (tie.src, tie.dst) == ends))
                for tie in self._host.ties
            ):
                return None
        return copies.pop()

    def _applies_a_rule(self, step: Step) -> bool:
        rule = step.rule
        if rule is None or not any(rule is known for known in self._rules) or len(step.embeddings) != 2:
            return False
        first, second = step.embeddings
        copies = {self._copy_of(rule, first), self._copy_of(rule, second)}
        if None in copies or (step.if_, step.then) != statement(rule, first, second):
            return False
        if rule.within is None:
            return first == second
        return rule.within.shortest == 0 if len(copies) == 1 else step.gaps <= Gaps.of(rule.within)

    def _is_in_the_pattern(self, fact: Fact) -> bool:
        labels = {**self._host.labels, **{tie.element: tie.label for tie in self._host.ties}}
        if isinstance(fact, Within):
            label = labels.get(_unprimed(fact.cell.element))
            return fact.cell.attribute == "label" and label is not None and fact.bound.pin == label
        cells = cells_of(fact)
        are_ids = all(cell.attribute == "id" and _unprimed(cell.element) in self._host.labels for cell in cells)
        if isinstance(fact, Relation):
            in_one_match = len({cell.element.name.endswith(PRIME) for cell in cells}) == 1
            return are_ids and in_one_match and fact.operator == "!=" and fact.left != fact.right
        return are_ids and isinstance(fact, Present)

    def accepts(self, step: Step, used: Sequence[Step]) -> bool:
        if_, then = set(step.if_), set(step.then)
        if step.axiom is Axiom.UNION:
            merged = step.gaps.merged(span for each in used for span in each.gaps.at_least(step.gaps.scale).spans)
            return step.gaps <= merged and all(set(each.if_) <= if_ and then <= set(each.then) for each in used)
        if not all(step.gaps <= each.gaps for each in used):
            return False
        given = if_.union(*(each.then for each in used if set(each.if_) <= if_))
        last = used[-1] if used else None
        match step.axiom:
            case Axiom.PATTERN_AUGMENTATION | Axiom.INSIDE:
                return self._applies_a_rule(step)
            case Axiom.REFLEXIVITY:
                equal = (fact for fact in if_ if isinstance(fact, Relation) and fact.operator == "=")
                return then <= if_ | {fact._replace(operator=ALIKE) for fact in equal}
            case Axiom.LITERAL_AUGMENTATION:
                return last is not None and set(last.if_) <= if_ and then == set(last.then)
            case Axiom.TRANSITIVITY:
                return last is not None and set(last.if_) <= given and then == set(last.then)
            case Axiom.DECOMPOSITION:
                return last is not None and set(last.if_) == if_ and then <= set(last.then)
            case Axiom.INTERSECTION | Axiom.CONTAINMENT | Axiom.CONVERSION:
                return last is not None and set(last.if_) == if_ and then == set(last.then)
            case Axiom.COMPOSITION:
                return then <= given
            case Axiom.VALUES:
                return set(step.grounds) <= given and all(_follows(fact, step.grounds) for fact in then)
            case Axiom.PATTERN:
                return all(map(self._is_in_the_pattern, then))
            case Axiom.PRESENCE:
                return all(isinstance(fact, Present) for fact in then)
            case Axiom.CONTRADICTION:
                return Impossible() in given


def check_proof(proof: Proof, rules: Sequence[Rule]) -> None:
    """Raises `WrongProofError` unless the proof shows that its candidate follows from `rules`."""
    candidate, steps = proof.candidate, proof.steps
    checker = _Checker(candidate, rules)
    for number, step in enumerate(steps, 1):
        if not all(0 < use < number for use in step.uses) or not checker.accepts(
            step, [steps[n - 1] for n in step.uses]
        ):
            raise WrongProofError(f"step {number} in the proof of {candidate.name!r} does not hold: {step.reason}")
    first = own_embedding(candidate.match)
    second = {name: element.primed() if candidate.within else element for name, element in first.items()}
    if_, then = statement(candidate, first, second)
    last = steps[-1] if steps else None
    if not (
        last and set(last.if_) <= set(if_) and set(then) <= set(last.then) and Gaps.of(candidate.within) <= last.gaps
    ):
        raise WrongProofError(f"the proof of {candidate.name!r} does not end with that rule")
