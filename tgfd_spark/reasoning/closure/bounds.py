"""What comparisons with constants say about a value, whatever the type of its column.

Rules do not state types, and the type matters: `'7'` and `'007'` differ as text and are one integer, and two texts that
both equal 100 need not equal each other. So a claim counts only if it holds in every type that can read its constants.

In each type, a few sample values stand for all. The constants 5 and 9 need five samples, which are known by their rank:

    value    below 5    5    between    9    above 9
    rank        0       1       2       3       4
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from tgfd_spark.reasoning.closure.outcomes import ANY_OUTCOME, LESS, MORE, SAME, TIE, Outcomes
from tgfd_spark.rules.constants import NUMBER, as_number, read_constant
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.value_types import BOOLEAN, FLOAT, TIMESTAMP

Value = str | Decimal
"""A constant: quoted text, or a number."""

_EXACT_IN_A_DOUBLE = 2**53
_CONSTANTS_SHOWN = 8


class Bound(NamedTuple):
    """`<= 5`. Only `=` takes several constants, and then means any of them."""

    operator: str
    constants: frozenset[Value]

    @property
    def exact_text(self) -> str | None:
        """The `'c'` of `= 'c'`. Two values that equal one quoted constant are equal; two that equal 100 may not be."""
        if self.operator != "=" or len(self.constants) != 1:
            return None
        [constant] = self.constants
        return constant if isinstance(constant, str) else None

    @property
    def constants_text(self) -> str:
        texts = sorted(str(Constant(constant)) for constant in self.constants)
        if len(texts) == 1:
            return texts[0]
        if len(texts) > _CONSTANTS_SHOWN:
            texts = [*texts[:_CONSTANTS_SHOWN], "..."]
        return f"[{', '.join(texts)}]"

    def __str__(self) -> str:
        operator = self.operator if len(self.constants) == 1 else "in"
        return f"{operator} {self.constants_text}"


def number_of(value: Value) -> Decimal | None:
    return value if isinstance(value, Decimal) else as_number(value)


def constants_of(bounds: Iterable[Bound]) -> set[Value]:
    constants: set[Value] = set()
    for bound in bounds:
        constants |= bound.constants
    return constants


class _Sample(NamedTuple):
    text_rank: int | None
    """Its rank among the quoted constants, by code point. None in a column that is not text."""
    value_rank: int | None
    """Its rank among the constants as numbers, instants or booleans. None for text that is no number."""


@dataclass(frozen=True)
class _ColumnType:
    """One type's view of some constants: their ranks, and samples on and between them."""

    text_ranks: Mapping[Value, int]
    value_ranks: Mapping[Value, int]
    samples: list[_Sample]

    def meeting(self, bound: Bound, samples: list[_Sample]) -> list[_Sample]:
        """Those of the samples that are within the bound."""
        if bound.operator == "=":
            return self._equal_to_any(bound.constants, samples)
        [constant] = bound.constants
        return self._comparing(bound.operator, constant, samples)

    def _equal_to_any(self, constants: Collection[Value], samples: list[_Sample]) -> list[_Sample]:
        text_ranks = {self.text_ranks[constant] for constant in constants if constant in self.text_ranks}
        value_ranks = {self.value_ranks[constant] for constant in constants if constant not in self.text_ranks}
        return [sample for sample in samples if sample.text_rank in text_ranks or sample.value_rank in value_ranks]

    def _comparing(self, symbol: str, constant: Value, samples: list[_Sample]) -> list[_Sample]:
        operator = OPERATORS[symbol]
        text_rank = self.text_ranks.get(constant)
        value_rank = self.value_ranks.get(constant)
        if text_rank is not None and not operator.is_order:
            value_rank = None  # two texts are equal or unequal as text, even if they are numbers

        def holds(sample: _Sample) -> bool:
            if value_rank is not None and sample.value_rank is not None:
                return bool(operator.holds(sample.value_rank, value_rank))
            return text_rank is not None and operator.holds(sample.text_rank, text_rank)

        return list(filter(holds, samples))


def _ranks(sort_keys: Mapping[Value, Any]) -> dict[Value, int]:
    """The constants get the odd ranks, which leaves an even rank on each side. Those with one key share a rank."""
    ranks = {key: 2 * index + 1 for index, key in enumerate(sorted(set(sort_keys.values())))}
    return {constant: ranks[key] for constant, key in sort_keys.items()}


def _every_rank(constants: Collection[Value]) -> range:
    return range(2 * len(constants) + 1)


def _text_column(bounds: Collection[Bound]) -> _ColumnType:
    """A text has two ranks, since it is compared by code point with some constants and as a number with others."""
    constants = constants_of(bounds)
    numbers = {constant: number_of(constant) for constant in constants}
    text_ranks = _ranks({constant: constant for constant in constants if isinstance(constant, str)})
    value_ranks = _ranks({constant: number for constant, number in numbers.items() if number is not None})
    samples = [_Sample(rank, value_ranks.get(text)) for text, rank in text_ranks.items()]

    # Only an order comparison tells the texts on one side of a constant from those on the other.
    ordering = constants_of(bound for bound in bounds if OPERATORS[bound.operator].is_order)
    ranks_between = {0} | {text_ranks[constant] + 1 for constant in ordering if constant in text_ranks}
    for text_rank in ranks_between:
        samples.append(_Sample(text_rank, None))
        samples += [_Sample(text_rank, value_rank) for value_rank in _every_rank(value_ranks)]
    return _ColumnType(text_ranks, value_ranks, samples)


def _column_types(bounds: Collection[Bound]) -> Iterator[_ColumnType]:
    """Each type that can read all the constants."""
    yield _text_column(bounds)
    constants = constants_of(bounds)
    for value_type in (FLOAT, TIMESTAMP, BOOLEAN):  # integers, decimals and dates order their constants as these do
        values = {constant: read_constant(Constant(constant), value_type) for constant in constants}
        if None not in values.values():
            samples = [_Sample(None, rank) for rank in _every_rank(values)]
            yield _ColumnType({}, _ranks(values), samples)


@lru_cache(maxsize=4096)
def _survives_rounding(bound: Bound) -> bool:
    """Constants with more digits than a double compare differently from type to type, so nothing is drawn from them."""
    numbers = [constant for constant in bound.constants if re.fullmatch(NUMBER, str(constant))]
    return all(Decimal(repr(float(number))) == number_of(number) for number in numbers)


@lru_cache(maxsize=65_536)
def entails(bounds: frozenset[Bound], claim: Bound) -> bool:
    """Whether every value within `bounds` is within `claim`."""
    if claim in bounds:
        return True
    usable = list(filter(_survives_rounding, bounds))
    if not usable or not _survives_rounding(claim):
        return False
    for column in _column_types([*usable, claim]):
        samples = _samples_within(usable, column)
        if len(column.meeting(claim, samples)) < len(samples):
            return False
    return True


@lru_cache(maxsize=65_536)
def are_contradictory(bounds: frozenset[Bound]) -> bool:
    """Whether no value of any type is within all the bounds."""
    usable = list(filter(_survives_rounding, bounds))
    if not usable:
        return False
    return not any(_samples_within(usable, column) for column in _column_types(usable))


def _samples_within(bounds: Iterable[Bound], column: _ColumnType) -> list[_Sample]:
    samples = column.samples
    for bound in bounds:
        samples = column.meeting(bound, samples)
    return samples


def _outcomes_across(number: Decimal, low: frozenset[Bound], high: frozenset[Bound], outcome: Outcomes) -> Outcomes:
    """If `number` separates the values within `low` from those within `high`, only `outcome` or a draw is left."""
    constants = frozenset([number])
    if not (entails(low, Bound("<=", constants)) and entails(high, Bound(">=", constants))):
        return ANY_OUTCOME
    if entails(low, Bound("<", constants)) or entails(high, Bound(">", constants)):
        return outcome
    return outcome | TIE | SAME


@lru_cache(maxsize=4096)
def outcomes_between(left: frozenset[Bound], right: frozenset[Bound]) -> Outcomes:
    """How a value within `left` can compare with one of the same type within `right`: `< 5` and `> 9` give LESS."""
    outcomes = ANY_OUTCOME
    if are_contradictory(left | right):
        outcomes &= ~SAME
    for constant in constants_of(bound for bound in left | right if len(bound.constants) == 1):
        if isinstance(constant, Decimal) and abs(constant) < _EXACT_IN_A_DOUBLE:
            outcomes &= _outcomes_across(constant, left, right, LESS)
            outcomes &= _outcomes_across(constant, right, left, MORE)
    return outcomes
