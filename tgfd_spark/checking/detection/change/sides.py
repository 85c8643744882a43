"""Sorts the literals of a rule with `earlier(...)` or `later(...)` by which match of a pair they read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Aggregate, Earlier, Expression, SnapshotTime, Term
from tgfd_spark.rules.literals import And, Comparison, Condition, Exists, FirstForm
from tgfd_spark.rules.operators import OPERATORS

Input = Term | Aggregate | Exists | SnapshotTime
"""What has a column of its own in a layout."""


def inputs_of(node: Expression | Condition) -> list[Input]:
    """What it reads, of either match."""
    return [part for part in node.walk() if isinstance(part, Input)]


def _reads_earlier(node: Expression | Condition) -> bool:
    return any(isinstance(part, Earlier) for part in node.walk())


def _reads_later(node: Expression | Condition) -> bool:
    read_earlier = sum(len(inputs_of(part)) for part in node.walk() if isinstance(part, Earlier))
    return len(inputs_of(node)) > read_earlier


def _conjuncts(conditions: Iterable[Condition]) -> Iterator[Condition]:
    for condition in conditions:
        if isinstance(condition, And):
            yield from _conjuncts(condition.conditions)
        else:
            yield condition


class BySide(NamedTuple):
    """Conditions that must all hold."""

    of_earlier: list[Condition]
    of_later: list[Condition]
    of_both: list[Condition]

    @classmethod
    def of(cls, conditions: Iterable[Condition]) -> BySide:
        sides = cls([], [], [])
        for condition in dict.fromkeys(_conjuncts(conditions)):
            if not _reads_earlier(condition):
                sides.of_later.append(condition)
            elif _reads_later(condition):
                sides.of_both.append(condition)
            else:
                sides.of_earlier.append(condition)
        return sides


class Bound(NamedTuple):
    """An inequality between a value of the later match and one of the earlier: `x.n <= 10 * earlier(x.n)`."""

    later: Expression
    earlier: Expression
    is_lower: bool
    """Whether the later value must be the greater."""
    is_strict: bool

    @classmethod
    def of(cls, condition: Condition) -> Bound | None:
        if not isinstance(condition, Comparison) or not OPERATORS[condition.operator].is_order:
            return None
        holds = OPERATORS[condition.operator].holds
        left_is_greater = holds(1, 0)
        is_strict = not holds(0, 0)
        if not _reads_earlier(condition.left) and not _reads_later(condition.right):
            return cls(condition.left, condition.right, is_lower=left_is_greater, is_strict=is_strict)
        if not _reads_earlier(condition.right) and not _reads_later(condition.left):
            return cls(condition.right, condition.left, is_lower=not left_is_greater, is_strict=is_strict)
        return None


@dataclass(frozen=True)
class Sides:
    if_: BySide
    then: BySide
    unchanged: list[Expression]
    """The literals of the first form in `then`."""

    @classmethod
    def of(cls, rule: Dependency) -> Sides:
        unchanged = [literal.expression for literal in rule.then if isinstance(literal, FirstForm)]
        return cls(BySide.of(rule.if_pair_conditions), BySide.of(rule.then_pair_conditions), unchanged)

    @property
    def bound(self) -> Bound | None:
        """If `then` compares the two matches in just this way."""
        if self.unchanged or len(self.then.of_both) != 1:
            return None
        return Bound.of(self.then.of_both[0])

    @property
    def then_reads_each_match_alone(self) -> bool:
        return not self.unchanged and not self.then.of_both

    @property
    def one_sided(self) -> list[Condition]:
        return [*self.if_.of_earlier, *self.if_.of_later, *self.then.of_earlier, *self.then.of_later]

    @property
    def compared(self) -> list[Input]:
        """What the conditions over both matches read."""
        inputs = []
        for condition in (*self.if_.of_both, *self.then.of_both):
            inputs += inputs_of(condition)
        return list(dict.fromkeys(inputs))
