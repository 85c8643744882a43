"""Checks a proof step by step, and searches for nothing.

It shares with the prover only the meaning of the notation: literals as facts, arithmetic on gaps, and the comparing of
constants. The embeddings and the equalities are taken as claims, and verified with code of its own. That repeats some
of `closure/` on purpose: a bug there must not make a wrong proof pass.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from tgfd_spark.errors import TgfdError
from tgfd_spark.reasoning.closure.bounds import Bound, are_contradictory, entails, outcomes_between
from tgfd_spark.reasoning.closure.embeddings import HostEdge, host_of
from tgfd_spark.reasoning.closure.facts import (
    NULL_SAFE_EQUAL,
    Bounded,
    Cell,
    Element,
    Embedding,
    Fact,
    Impossible,
    Present,
    Relation,
    cells_in,
    cells_of,
    is_null_safe,
)
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.closure.outcomes import ANY_OUTCOME, OUTCOMES, SAME, Outcomes, guarantee, mirrored
from tgfd_spark.reasoning.closure.pair import own_matches
from tgfd_spark.reasoning.closure.statements import statement
from tgfd_spark.reasoning.proofs.axioms import Axiom
from tgfd_spark.reasoning.proofs.proof import Proof, Step
from tgfd_spark.rules.pattern import Edge
from tgfd_spark.rules.rule import Rule


class WrongProofError(TgfdError):
    """A proof does not hold. For one that this library wrote, that is a bug."""


def check_proof(proof: Proof, rules: Sequence[Rule]) -> None:
    """Raises `WrongProofError` unless the proof shows that its candidate follows from `rules`."""
    name = proof.candidate.name
    checker = _StepChecker(proof.candidate, rules)
    for number, step in enumerate(proof.steps, 1):
        used = [proof.steps[use - 1] for use in step.uses if 0 < use < number]
        uses_only_earlier_steps = len(used) == len(step.uses)
        if not (uses_only_earlier_steps and checker.accepts(step, used)):
            raise WrongProofError(f"step {number} in the proof of {name!r} does not hold: {step.reason}")
    if not (proof.steps and _states(proof.steps[-1], proof.candidate)):
        raise WrongProofError(f"the proof of {name!r} does not end with that rule")


def _states(step: Step, rule: Rule) -> bool:
    """Whether the step says at least what the rule says."""
    if_, then = statement(rule, *own_matches(rule))
    return set(step.if_) <= set(if_) and set(then) <= set(step.then) and Gaps.of_rule(rule) <= step.gaps


def _is_union(step: Step, used: Sequence[Step]) -> bool:
    covered = step.gaps.with_spans([])
    for each in used:
        if not (set(each.if_) <= set(step.if_) and set(step.then) <= set(each.then)):
            return False
        covered |= each.gaps.certain_on(step.gaps.scale)
    return step.gaps <= covered


class _StepChecker:
    def __init__(self, candidate: Rule, rules: Sequence[Rule]) -> None:
        self._candidate = candidate
        self._rules = rules
        self._host = host_of(candidate)

    def accepts(self, step: Step, used: Sequence[Step]) -> bool:
        """Whether the step follows from the steps that it uses, by the axiom that it names."""
        if step.axiom is Axiom.UNION:
            return _is_union(step, used)
        if not all(step.gaps <= each.gaps for each in used):
            return False
        if_ = set(step.if_)
        then = set(step.then)
        known = set(if_)
        for each in used:
            if set(each.if_) <= if_:
                known.update(each.then)
        last = used[-1] if used else None

        match step.axiom:
            case Axiom.REFLEXIVITY:
                equalities = [fact for fact in if_ if isinstance(fact, Relation) and fact.operator == "="]
                return then <= if_ | {fact._replace(operator=NULL_SAFE_EQUAL) for fact in equalities}
            case Axiom.LITERAL_AUGMENTATION:
                return last is not None and set(last.if_) <= if_ and then == set(last.then)
            case Axiom.PATTERN_AUGMENTATION | Axiom.INSIDE:
                return self._applies_a_rule(step)
            case Axiom.TRANSITIVITY:
                return last is not None and set(last.if_) <= known and then == set(last.then)
            case Axiom.DECOMPOSITION:
                return last is not None and set(last.if_) == if_ and then <= set(last.then)
            case Axiom.INTERSECTION | Axiom.CONTAINMENT | Axiom.CONVERSION:
                return last is not None and set(last.if_) == if_ and then == set(last.then)
            case Axiom.COMPOSITION:
                return then <= known
            case Axiom.VALUES:
                return set(step.grounds) <= known and all(map(_Grounds(step.grounds).give, then))
            case Axiom.PATTERN:
                return all(map(self._is_in_the_pattern, then))
            case Axiom.PRESENCE:
                return all(isinstance(fact, Present) and not fact.cell.is_opaque for fact in then)
            case Axiom.CONTRADICTION:
                return Impossible() in known

    def _applies_a_rule(self, step: Step) -> bool:
        rule = step.rule
        if rule is None or not any(rule is known for known in self._rules) or len(step.embeddings) != 2:
            return False
        first, second = step.embeddings
        if not (self._is_embedding(first, rule) and self._is_embedding(second, rule)):
            return False
        if (step.if_, step.then) != statement(rule, first, second):
            return False
        if rule.within is None:
            return first == second
        if rule.is_directed:
            return self._are_earlier_and_later(first, second) and step.gaps <= Gaps.of_rule(rule)
        if _lie_in_one_match([*first.values(), *second.values()]):
            return rule.within.shortest == 0
        return step.gaps <= Gaps.of(rule.within)

    def _are_earlier_and_later(self, first: Embedding, second: Embedding) -> bool:
        """The candidate's second match is its later one, unless `other` gives the two another meaning."""
        starts_in_the_first = not any(element.is_primed for element in first.values())
        ends_in_the_second = all(element.is_primed for element in second.values())
        return starts_in_the_first and ends_in_the_second and not self._candidate.is_ordered

    def _is_embedding(self, embedding: Embedding, rule: Rule) -> bool:
        """Whether it places the rule's pattern inside one of the candidate's matches."""
        if not _lie_in_one_match(embedding.values()):
            return False
        if self._candidate.within is None and any(element.is_primed for element in embedding.values()):
            return False
        placed = {variable: element.unprimed() for variable, element in embedding.items()}
        different_vertices = {placed.get(variable) for variable in rule.match.vertices} & set(self._host.vertices)
        if len(different_vertices) < len(rule.match.vertices):
            return False
        for variable, label in rule.match.vertices.items():
            if label not in (None, self._host.vertices[placed[variable]]):
                return False
        return all(self._has_edge(wanted, placed) for wanted in rule.match.edges)

    def _has_edge(self, wanted: Edge, placed: Embedding) -> bool:
        return any(_edge_fits(wanted, edge, placed) for edge in self._host.edges)

    def _is_in_the_pattern(self, fact: Fact) -> bool:
        if isinstance(fact, Bounded):
            label = self._host.labels.get(fact.cell.element.unprimed())
            return fact.cell.attribute == "label" and label is not None and fact.bound.exact_text == label
        cells = cells_of(fact)
        if not all(cell.attribute == "id" and cell.element.unprimed() in self._host.vertices for cell in cells):
            return False
        if isinstance(fact, Relation):
            in_one_match = _lie_in_one_match(cell.element for cell in cells)
            return in_one_match and fact.operator == "!=" and fact.left != fact.right
        return isinstance(fact, Present)


def _lie_in_one_match(elements: Iterable[Element]) -> bool:
    return len({element.is_primed for element in elements}) <= 1


def _edge_fits(wanted: Edge, edge: HostEdge, placed: Embedding) -> bool:
    src = placed[wanted.src]
    dst = placed[wanted.dst]
    if wanted.label not in (None, edge.label) or {edge.src, edge.dst} != {src, dst}:
        return False
    if wanted.name is not None and placed.get(wanted.name, edge.element) != edge.element:
        return False
    needs_direction = wanted.directed and src != dst
    return not needs_direction or (edge.directed and edge.src == src)


class _Grounds:
    """The facts that a step about values starts from."""

    def __init__(self, facts: Sequence[Fact]) -> None:
        self._bounded = [fact for fact in facts if isinstance(fact, Bounded)]
        self._relations = [fact for fact in facts if isinstance(fact, Relation)]
        self._present = set(cells_in(fact for fact in facts if not is_null_safe(fact)))
        self._not_nan = set(cells_in(self._bounded))
        self._not_nan.update(cells_in(fact for fact in self._relations if fact.is_false_of_nan))
        self._classes: dict[Cell, set[Cell]] = {}
        for fact in self._relations:
            if fact.operator in ("=", NULL_SAFE_EQUAL):
                self._join(fact.left, fact.right)
        for one, another in itertools.combinations(self._bounded, 2):
            if one.bound == another.bound and one.bound.exact_text is not None:
                self._join(one.cell, another.cell)

    def give(self, claim: Fact) -> bool:
        if isinstance(claim, Impossible):
            has_no_value = any(are_contradictory(self._bounds(fact.cell)) for fact in self._bounded)
            return has_no_value or not all(self._outcomes(fact.left, fact.right) for fact in self._relations)
        if isinstance(claim, Relation) and is_null_safe(claim):
            return claim.right in self._equal_to(claim.left)
        if not all(self._equal_to(cell) & self._present for cell in cells_of(claim)):
            return False
        if isinstance(claim, Present):
            return True
        if isinstance(claim, Bounded):
            return entails(self._bounds(claim.cell), claim.bound)
        if claim.is_false_of_nan and (self._may_be_nan(claim.left) or self._may_be_nan(claim.right)):
            return False
        return guarantee(self._outcomes(claim.left, claim.right), claim.operator)

    def _equal_to(self, cell: Cell) -> set[Cell]:
        return self._classes.get(cell, {cell})

    def _join(self, one: Cell, another: Cell) -> None:
        joined = self._equal_to(one) | self._equal_to(another)
        self._classes.update(dict.fromkeys(joined, joined))

    def _may_be_nan(self, cell: Cell) -> bool:
        return not any(equal in self._not_nan or equal.is_structural for equal in self._equal_to(cell))

    def _bounds(self, cell: Cell) -> frozenset[Bound]:
        return frozenset(fact.bound for fact in self._bounded if fact.cell in self._equal_to(cell))

    def _outcomes(self, left: Cell, right: Cell) -> Outcomes:
        lefts = self._equal_to(left)
        rights = self._equal_to(right)
        outcomes = SAME if right in lefts else ANY_OUTCOME
        if self._bounds(left) and self._bounds(right):
            outcomes &= outcomes_between(self._bounds(left), self._bounds(right))
        for fact in self._relations:
            stated = SAME if is_null_safe(fact) else OUTCOMES[fact.operator]
            if fact.left in lefts and fact.right in rights:
                outcomes &= stated
            if fact.left in rights and fact.right in lefts:
                outcomes &= mirrored(stated)
        return outcomes
