"""The temporal closure: at which gaps facts hold, and the proof that a rule follows at all of its own."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from typing import Any

from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.derivation import Deduction, Derivation, Use, derive
from tgfd_spark.reasoning.closure.facts import ALIKE, Fact, Impossible, Relation, statement
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.rule_set import Law
from tgfd_spark.reasoning.proofs.checker import check_proof
from tgfd_spark.reasoning.proofs.proof import Axiom, Proof, Step


def _periods(
    pair: Pair, laws: Sequence[Law], gaps: Gaps, goal: Collection[Fact], assume_presence: bool
) -> Iterator[tuple[Gaps, Derivation | None]]:
    """Cuts `gaps` into periods, each with a derivation of the goal or with none.

    A derivation found at one gap is valid wherever all of its rules have the pair in reach. A failure lasts until
    another window opens.
    """
    windows = {law: law.certain_on(gaps.scale) for law in laws if law.rule.within and pair.rule.within}
    while gaps:
        gap = gaps.spans[0][0]
        across = {law for law, window in windows.items() if gap in window}
        closure = pair.close(laws, across, until=goal, assume_presence=assume_presence)
        derivation = derive(pair, closure, goal) if closure.entails(goal) else None
        if derivation:
            period = reduce(operator.and_, (windows[f.law] for f in derivation.firings if f.is_across), gaps)
        else:
            openings = (first for window in windows.values() for first, _ in window.spans if first > gap)
            period = gaps & gaps.merged([(gap, min(openings, default=math.inf) - 1)])
        yield period, derivation
        gaps &= ~period


def validity(pair: Pair, laws: Sequence[Law], goal: Collection[Fact]) -> Gaps:
    """The gaps of the pair's window at which the rules are shown to give the goal."""
    periods = _periods(pair, laws, pair.gaps, goal, assume_presence=True)
    return pair.gaps.merged(span for period, derivation in periods if derivation for span in period.spans)


def prove(pair: Pair, laws: Sequence[Law], assume_presence: bool) -> Proof | None:
    """A checked proof that the pair's rule follows, if one is found."""
    deduced = deduce(pair, laws, assume_presence)
    if deduced is None:
        return None
    scale, derivations = deduced
    proof = _Writer(pair, scale).proof(derivations)
    check_proof(proof, [law.rule for law in laws])
    return proof


def deduce(pair: Pair, laws: Sequence[Law], assume_presence: bool) -> tuple[Scale, list[Derivation]] | None:
    """Derivations of the pair's goal that together cover its window, and the scale on which they do."""
    theirs = (
        law.gaps.scale
        for law in laws
        if pair.rule.within and law.gaps.scale is not pair.gaps.scale and pair.matches(law)
    )
    for scale in dict.fromkeys([pair.gaps.scale, *theirs]):
        derivations = []
        for _, derivation in _periods(pair, laws, pair.gaps.at_most(scale), pair.goal, assume_presence):
            if derivation is None:
                break
            derivations.append(derivation)
        else:
            return scale, derivations
    return None


def _restates(step: Deduction) -> bool:
    """Whether it goes from a literal in `if` to the same literal in `then`."""
    fact = step.fact
    return isinstance(fact, Relation) and fact.operator == ALIKE and step.grounds == (fact._replace(operator="="),)


class _Writer:
    """Spells derivations out as steps. Its methods return the number of the step that they end with."""

    def __init__(self, pair: Pair, scale: Scale) -> None:
        self._pair, self._always = pair, Gaps(scale, unit=pair.gaps.unit)
        self._steps: list[Step] = []
        self._known: dict[Fact, int] = {}
        self._assumed: list[Fact] = []

    def _step(self, number: int) -> Step:
        return self._steps[number - 1]

    def _add(self, axiom: Axiom, uses: Sequence[int], then: Sequence[Fact], **parts: Any) -> int:
        """Unless told otherwise, a step starts from X, at the gaps that the steps it uses share."""
        if "gaps" not in parts:
            parts["gaps"] = reduce(operator.and_, (self._step(use).gaps for use in uses), self._always)
        step = Step(axiom, tuple(uses), **{"if_": self._pair.given, "then": tuple(then), **parts})
        if step not in self._steps:
            self._steps.append(step)
        return self._steps.index(step) + 1

    def _sources(self, facts: Sequence[Fact]) -> list[int]:
        """The steps that give these facts. X needs none."""
        for fact in facts:
            if fact not in self._known and fact not in self._pair.given:
                self._known[fact] = self._add(Axiom.PRESENCE if fact in self._assumed else Axiom.PATTERN, [], [fact])
        return sorted({self._known[fact] for fact in facts if fact not in self._pair.given})

    def _rule(self, use: Use) -> int:
        law, first, second, is_across, _ = use.firing
        if_, then = statement(law.rule, first, second)
        is_plain = not (law.rule.within or self._pair.rule.within)
        axiom = Axiom.PATTERN_AUGMENTATION if is_across or is_plain else Axiom.INSIDE
        gaps = law.certain_on(self._always.scale) if is_across else self._always
        is_converted = is_across and law.gaps.scale is not gaps.scale and str(law.gaps) != str(gaps)
        stated = law.gaps if is_converted else gaps
        number = self._add(axiom, [], then, gaps=stated, if_=if_, rule=law.rule, embeddings=(first, second))
        if is_converted:
            number = self._add(Axiom.CONVERSION, [number], then, gaps=gaps, if_=if_)
        if set(use.facts) != set(then):
            number = self._add(Axiom.DECOMPOSITION, [number], use.facts, if_=if_)
        if set(if_) == set(self._pair.given):
            return number
        if not (sources := self._sources(if_)):
            return self._add(Axiom.LITERAL_AUGMENTATION, [number], use.facts)
        if not all(self._step(number).gaps <= self._step(source).gaps for source in sources):
            narrower = [source for source in sources if not self._step(source).gaps.is_everything]
            number = self._add(Axiom.INTERSECTION, [*narrower, number], use.facts, if_=if_)
        return self._add(Axiom.TRANSITIVITY, [*sources, number], use.facts)

    def _period(self, derivation: Derivation) -> int:
        self._known, self._assumed, goal = {}, derivation.assumed, self._pair.goal
        for step in derivation.steps:
            if not isinstance(step, Deduction):
                self._known |= dict.fromkeys(step.facts, self._rule(step))
            elif _restates(step) and step.grounds[0] in self._pair.given:
                self._known[step.fact] = self._add(Axiom.REFLEXIVITY, [], [step.fact])
            elif step.fact not in self._known:
                sources = self._sources(step.grounds)
                self._known[step.fact] = self._add(Axiom.VALUES, sources, [step.fact], grounds=step.grounds)
        if Impossible() in self._known:
            return self._add(Axiom.CONTRADICTION, [self._known[Impossible()]], goal)
        sources = self._sources(goal)
        if given := [fact for fact in goal if fact in self._pair.given]:
            sources.append(self._add(Axiom.REFLEXIVITY, [], given))
        if len(sources) > 1:
            return self._add(Axiom.COMPOSITION, sources, goal)
        return (
            sources[0]
            if set(self._step(sources[0]).then) == set(goal)
            else self._add(Axiom.DECOMPOSITION, sources, goal)
        )

    def proof(self, derivations: Sequence[Derivation]) -> Proof:
        periods, wanted, goal = [*map(self._period, derivations)], self._pair.gaps, self._pair.goal
        last = periods[-1]
        if len(periods) > 1:
            last = self._add(
                Axiom.UNION, periods, goal, gaps=reduce(operator.or_, (self._step(n).gaps for n in periods))
            )
        reached = self._step(last).gaps
        if last < len(self._steps) or reached != wanted.at_most(reached.scale) or str(reached) != str(wanted):
            self._add(
                Axiom.CONTAINMENT if reached.scale is wanted.scale else Axiom.CONVERSION, [last], goal, gaps=wanted
            )
        return Proof(self._pair.rule, tuple(self._steps))
