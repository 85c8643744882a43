"""Why a fact is in a closure: the few steps that it rests on, found by walking back from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.reasoning.closure.closure import Closure, Firing
from tgfd_spark.reasoning.closure.facts import Fact, Impossible, Present, cells_of
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule
from tgfd_spark.reasoning.closure.statements import statement


class Deduction(NamedTuple):
    """A fact that follows from others with no rule, by equality or by comparing constants."""

    fact: Fact
    grounds: tuple[Fact, ...]


class RuleUse(NamedTuple):
    """A firing, and those of its facts that are needed."""

    firing: Firing
    facts: tuple[Fact, ...]


@dataclass(frozen=True)
class Derivation:
    steps: list[Deduction | RuleUse]
    """Each rests on earlier ones, on what is given, on the pattern, or on `assumed`."""
    assumed: list[Fact]
    """The facts of presence that nothing gives."""

    @property
    def uses(self) -> list[RuleUse]:
        return [step for step in self.steps if isinstance(step, RuleUse)]

    @property
    def deductions(self) -> list[Deduction]:
        return [step for step in self.steps if isinstance(step, Deduction)]

    @property
    def rules_across(self) -> list[PreparedRule]:
        """The rules that it applies across the pair. It is valid at the gaps that all their windows share."""
        return list(dict.fromkeys(use.firing.rule for use in self.uses if use.firing.is_across))


def derive(pair: Pair, closure: Closure, goals: Iterable[Fact]) -> Derivation:
    """The steps to goals that the closure entails. If it holds a contradiction, the steps to that."""
    if closure.knowledge.is_impossible:
        goals = [Impossible()]
    tracer = _Tracer(pair, closure)
    end = len(closure.facts)
    steps: list[Deduction | RuleUse] = [*tracer.trace(goals, end)]
    for firing in reversed(closure.firings):
        own_positions = range(firing.facts_before, end)
        needed = tuple(closure.facts[position] for position in own_positions if position in tracer.needed)
        if needed:
            premises = statement(firing.rule.source, firing.first, firing.second).if_
            steps = [*tracer.trace(premises, firing.facts_before), RuleUse(firing, needed), *steps]
        end = firing.facts_before
    return Derivation(steps, list(dict.fromkeys(tracer.assumed)))


class _Tracer:
    """Traces facts back to earlier facts of the closure, and notes the positions of those as `needed`."""

    def __init__(self, pair: Pair, closure: Closure) -> None:
        self.needed: set[int] = set()
        self.assumed: list[Fact] = []
        self._pair = pair
        self._facts = closure.facts
        self._knowledge = closure.knowledge
        self._positions: dict[Fact, int] = {}
        for position, fact in enumerate(closure.facts):
            self._positions.setdefault(fact, position)
        self._groups = [closure.knowledge.column_group(cells_of(fact)[0]) for fact in closure.facts]

    def trace(self, facts: Iterable[Fact], known: int) -> list[Deduction]:
        """Rests each fact on the first `known` facts of the closure. One that is among them needs no deduction."""
        deductions = []
        for fact in facts:
            grounds = [fact]
            if not self._is_among_first(known, fact):
                grounds = _minimal_grounds(self._pair, fact, self._relevant_to(fact, known))
            for ground in grounds:
                if self._is_among_first(known, ground):
                    self.needed.add(self._positions[ground])
                else:
                    self.assumed.append(ground)
            if grounds != [fact]:
                deductions.append(Deduction(fact, tuple(grounds)))
        return deductions

    def _is_among_first(self, count: int, fact: Fact) -> bool:
        return fact in self._positions and self._positions[fact] < count

    def _relevant_to(self, fact: Fact, known: int) -> list[Fact]:
        """The known facts about the same column groups. Assumptions come last, so that they are used only if needed."""
        if not isinstance(fact, Impossible):
            groups = set(map(self._knowledge.column_group, cells_of(fact)))
        elif self._pair.is_impossible:
            groups = set(self._groups)
        else:
            groups = {self._groups[-1]}  # the closure stopped at the fact that made the contradiction
        relevant = [self._facts[position] for position in range(known) if self._groups[position] in groups]
        relevant += [Present(cell) for cell in cells_of(fact) if self._knowledge.is_assumed_present(cell)]
        return relevant


def _minimal_grounds(pair: Pair, fact: Fact, pool: Sequence[Fact]) -> list[Fact]:
    """Facts of the pool that entail `fact`, with none to spare.

    It adds the pool's facts in order until `fact` holds. The last one added is needed, so it keeps that one, and starts
    over with those before it.
    """
    grounds: list[Fact] = []
    knowledge = pair.knowledge_of(grounds)
    while not knowledge.holds(fact):
        added = 0
        while not knowledge.holds(fact):
            pair.budget.spend()
            knowledge.add(pool[added])
            added += 1
        grounds.insert(0, pool[added - 1])
        pool = pool[: added - 1]
        knowledge = pair.knowledge_of(grounds)
    return grounds
