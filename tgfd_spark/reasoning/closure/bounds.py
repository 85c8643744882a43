"""What comparisons with constants say about a value, whatever the type of its column.

Rules do not state types, and the type matters: `'7'` and `'007'` differ as text and are one integer, and two texts that
both equal 100 need not equal each other. So a claim counts only if it holds in every type that can read its constants.
In each type, the constants cut the values into a few classes, and one sample stands for each class.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from tgfd_spark.planning.catalog import BOOLEAN, FLOAT, TIMESTAMP
from tgfd_spark.planning.constants import NUMBER, as_number, read_constant
from tgfd_spark.rules.literals import Constant

Value = str | Decimal

OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip

# How two values can stand to each other. A tie is two spellings of one number.
LESS, TIE, SAME, MORE = 1, 2, 4, 8
ANYHOW = LESS | TIE | SAME | MORE
OUTCOMES = {"=": SAME, "!=": ANYHOW & ~SAME, "<": LESS, "<=": ANYHOW & ~MORE}

_EXACT_IN_A_DOUBLE = 2**53
_SHOWN = 8


def mirrored(outcomes: int) -> int:
    return outcomes & (TIE | SAME) | MORE * bool(outcomes & LESS) | LESS * bool(outcomes & MORE)


class Bound(NamedTuple):
    """`<= 5`. Only `=` takes several constants, and then means any of them."""

    operator: str
    constants: frozenset[Value]

    @property
    def pin(self) -> str | None:
        """The quoted constant that it demands. Values with one pin are equal; with one number they may not be."""
        constant = next(iter(self.constants))
        return constant if self.operator == "=" and len(self.constants) == 1 and isinstance(constant, str) else None

    @property
    def text(self) -> str:
        texts = sorted(str(Constant(constant)) for constant in self.constants)
        return texts[0] if len(texts) == 1 else f"[{', '.join(texts[:_SHOWN] + ['...'] * (len(texts) > _SHOWN))}]"

    def __str__(self) -> str:
        return f"{self.operator if len(self.constants) == 1 else 'in'} {self.text}"


def number_of(value: Value) -> Decimal | None:
    return value if isinstance(value, Decimal) else as_number(value)


_Sample = tuple[int | None, int | None]
"""A value's rank as text, and its rank in the type's order. Constants have the odd ranks."""


@dataclass(frozen=True)
class _Type:
    as_text: Mapping[Value, int]
    in_order: Mapping[Value, int]
    samples: list[_Sample]

    def meeting(self, bound: Bound, samples: list[_Sample]) -> list[_Sample]:
        if bound.operator == "=":
            texts = {self.as_text[c] for c in bound.constants if c in self.as_text}
            ranks = {self.in_order[c] for c in bound.constants if c not in self.as_text}
            return [sample for sample in samples if sample[0] in texts or sample[1] in ranks]
        [constant], holds = bound.constants, OPERATORS[bound.operator]
        text, rank = self.as_text.get(constant), self.in_order.get(constant)
        if text is not None and bound.operator == "!=":
            rank = None
        return [
            sample
            for sample in samples
            if (holds(sample[1], rank) if None not in (sample[1], rank) else text and holds(sample[0], text))
        ]


def _ranks(keys: Mapping[Value, Any]) -> dict[Value, int]:
    ranks = {key: 2 * index + 1 for index, key in enumerate(sorted(set(keys.values())))}
    return {constant: ranks[key] for constant, key in keys.items()}


def _types(bounds: Collection[Bound]) -> Iterator[_Type]:
    constants = {constant for bound in bounds for constant in bound.constants}
    texts = _ranks({constant: constant for constant in constants if isinstance(constant, str)})
    numbers = _ranks({constant: number for constant in constants if (number := number_of(constant)) is not None})
    cuts = {texts[c] + 1 for bound in bounds if bound.operator[0] in "<>" for c in bound.constants if c in texts}
    samples: list[_Sample] = [(rank, numbers.get(text)) for text, rank in texts.items()]
    samples += [(cut, rank) for cut in {0, *cuts} for rank in [None, *range(2 * len(numbers) + 1)]]
    yield _Type(texts, numbers, samples)
    for column in (FLOAT, TIMESTAMP, BOOLEAN):  # integers, decimals and dates order their constants as these do
        keys = {constant: read_constant(Constant(constant), column) for constant in constants}
        if None not in keys.values():
            yield _Type({}, _ranks(keys), [(None, rank) for rank in range(2 * len(keys) + 1)])


@lru_cache(maxsize=4096)
def _survives_rounding(bound: Bound) -> bool:
    """Constants with more digits than a double compare differently from type to type, so nothing is drawn from them."""
    numbers = (Decimal(repr(float(c))) == number_of(c) for c in bound.constants if re.fullmatch(NUMBER, str(c)))
    return all(numbers)


@lru_cache(maxsize=65_536)
def entails(bounds: frozenset[Bound], claim: Bound | None) -> bool:
    """Whether every value within `bounds` is within `claim`. Without a claim: whether there is no such value."""
    if claim in bounds:
        return True
    usable = [*filter(_survives_rounding, bounds)]
    if not usable or (claim and not _survives_rounding(claim)):
        return False
    for column in _types([*usable, claim] if claim else usable):
        samples = column.samples
        for bound in usable:
            samples = column.meeting(bound, samples)
        if len(samples) > (len(column.meeting(claim, samples)) if claim else 0):
            return False
    return True


@lru_cache(maxsize=4096)
def outcomes_between(left: frozenset[Bound], right: frozenset[Bound]) -> int:
    """How a value within `left` can stand to one of the same type within `right`."""
    outcomes = ANYHOW & ~SAME if entails(left | right, None) else ANYHOW
    singles = (bound.constants for bound in left | right if len(bound.constants) == 1)
    for cut in (cut for cut in singles if all(isinstance(c, Decimal) and abs(c) < _EXACT_IN_A_DOUBLE for c in cut)):
        for low, high, outcome in ((left, right, LESS), (right, left, MORE)):
            if entails(low, Bound("<=", cut)) and entails(high, Bound(">=", cut)):
                is_strict = entails(low, Bound("<", cut)) or entails(high, Bound(">", cut))
                outcomes &= outcome if is_strict else outcome | TIE | SAME
    return outcomes
