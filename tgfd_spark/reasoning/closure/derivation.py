"""Picks out of a closure the few steps that some facts rest on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.reasoning.closure.closure import Closure, Firing, Pair
from tgfd_spark.reasoning.closure.facts import Cell, Fact, Impossible, Present, cells_of, statement
from tgfd_spark.reasoning.closure.knowledge import Knowledge


class Deduction(NamedTuple):
    """A fact that follows from others with no rule."""

    fact: Fact
    grounds: tuple[Fact, ...]


class Use(NamedTuple):
    """A firing, and those of its facts that are needed."""

    firing: Firing
    facts: tuple[Fact, ...]


@dataclass(frozen=True)
class Derivation:
    steps: list[Deduction | Use]
    """Each rests on earlier ones, on what is given, on the pattern, or on `assumed`."""
    assumed: list[Fact]

    @property
    def firings(self) -> list[Firing]:
        return [step.firing for step in self.steps if isinstance(step, Use)]

    @property
    def present(self) -> list[Cell]:
        return [cell for fact in self.assumed for cell in cells_of(fact)]

    @property
    def deductions(self) -> list[Deduction]:
        return [step for step in self.steps if isinstance(step, Deduction)]


def _fewest(pair: Pair, fact: Fact, pool: Sequence[Fact]) -> list[Fact] | None:
    """Facts of the pool that entail `fact`, none to spare. The one that tips the balance is needed; then start over."""
    core: list[Fact] = []
    while not (knowledge := Knowledge(pair.theory.families, core, allows_nan=pair.allows_nan)).holds(fact):
        for index, candidate in enumerate(pool):
            pair.budget.spend()
            knowledge.add(candidate)
            if knowledge.holds(fact):
                core.insert(0, candidate)
                pool = pool[:index]
                break
        else:
            return None
    return core


def derive(pair: Pair, closure: Closure, goals: Iterable[Fact]) -> Derivation:
    positions = {fact: position for position, fact in reversed(list(enumerate(closure.facts)))}
    families = [closure.knowledge.family(cells_of(fact)[0]) for fact in closure.facts]
    contradicted = set(families if pair.is_impossible else families[-1:])
    needed: set[int] = set()
    assumed: dict[Fact, None] = {}

    def deductions(facts: Iterable[Fact], after: int) -> list[Deduction]:
        found = []
        for fact in facts:
            grounds: list[Fact] | None = [fact]
            if positions.get(fact, after) >= after:
                wanted = {*map(closure.knowledge.family, cells_of(fact))} or contradicted
                pool = [
                    known for known, family in zip(closure.facts[:after], families, strict=False) if family in wanted
                ]
                presence = [Present(cell) for cell in cells_of(fact) if closure.knowledge.is_assumed(cell)]
                grounds = _fewest(pair, fact, pool + presence)
            assert grounds is not None, fact
            needed.update(positions[ground] for ground in grounds if positions.get(ground, after) < after)
            assumed.update({ground: None for ground in grounds if positions.get(ground, after) >= after})
            if grounds != [fact]:
                found.append(Deduction(fact, tuple(grounds)))
        return found

    goals = [Impossible()] if closure.knowledge.is_impossible else goals
    steps: list[Deduction | Use] = [*deductions(goals, len(closure.facts))]
    firings = {firing.after: firing for firing in closure.firings.values()}
    end = len(closure.facts)
    for after, firing in reversed(firings.items()):
        if facts := tuple(closure.facts[position] for position in range(after, end) if position in needed):
            premises, _ = statement(firing.law.rule, firing.first, firing.second)
            steps[:0] = [*deductions(premises, after), Use(firing, facts)]
        end = after
    return Derivation(steps, list(assumed))
