"""Chooses a value for each cell of a counterexample, by backtracking over a short list of likely values."""

from __future__ import annotations

import itertools
import random
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal

from tgfd_spark.reasoning.closure.bounds import Bound, Value, constants_of, number_of
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.facts import Bounded, Cell, Column, Fact, Relation, cells_of, is_null_safe
from tgfd_spark.reasoning.closure.knowledge import Knowledge
from tgfd_spark.reasoning.closure.outcomes import OUTCOMES
from tgfd_spark.reasoning.counterexamples.text_values import Values, as_text, is_number, is_true, is_within, outcome_of
from tgfd_spark.rules import instants
from tgfd_spark.rules.operators import OPERATORS

_CONSTANTS_TRIED = 12
_VALUES_TRIED = 60
_MAX_BACKTRACKS = 300
_MAX_DAYS_FROM_1970 = 500_000
_SMALL_NUMBERS = ("1", "2", "3", "4", "5", "6", "1.0", "0")

# In a random attempt, how often each of the two preferences among values is ignored.
_CHANCE_OF_SHUFFLING = 0.7
_CHANCE_OF_REUSING = 0.5


def _values_near(bounds: Collection[Bound]) -> Iterator[str]:
    """The bounds' constants, then values just beside and between them, then other spellings of the numbers."""
    constants: list[Value] = []
    for bound in sorted(bounds, key=str):
        own = sorted(bound.constants, key=repr)
        yield from map(as_text, own)
        constants += own[:_CONSTANTS_TRIED]

    numbers = sorted({number for number in map(number_of, constants) if number is not None})
    for step in (1, -1, 2, -2):
        yield from (as_text(number + step) for number in numbers)
    for divisor in (2, 4):
        yield from (as_text(low + (high - low) / divisor) for low, high in itertools.pairwise(numbers))
    for constant in constants:
        if isinstance(constant, str):
            yield from _texts_near(constant)
    for text in map(as_text, numbers):
        with_point = text if "." in text else f"{text}."
        yield from (f"{with_point}0", f"{with_point}00")


def _texts_near(text: str) -> Iterator[str]:
    """The days around a date, then texts that sort just after and before this one."""
    day = instants.parse_date(text)
    if day is not None and abs(day) < _MAX_DAYS_FROM_1970:
        yield from (instants.date_text(day + 1), instants.date_text(day - 1))
    yield from (text + "a", text + "b", text[:-1], text + "!", "!")


class Valuation:
    """Chooses values that agree with what is known and make `target` false. Cells that are equal get one value.

    `triggers` are the bounds in the rules' `if`, by column group. Without `rng` it avoids those, and keeps values
    apart, so that few rules apply to the graph.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        target: Fact,
        triggers: Mapping[Column, Collection[Bound]],
        rng: random.Random | None,
        budget: Budget,
    ) -> None:
        self._knowledge = knowledge
        self._target = target
        self._triggers = triggers
        self._rng = rng
        self._budget = budget
        self._target_roots = knowledge.roots(cells_of(target))
        self._target_bounds = {target.bound} if isinstance(target, Bounded) else set()
        self._chosen: dict[Cell, str | None] = {}
        self._times_chosen: Counter[tuple[Column, str | None]] = Counter()
        self._names_made: Counter[str] = Counter()

    def values(self, cells: Sequence[Cell]) -> Values | None:
        """None if a little backtracking finds no values."""
        knowledge = self._knowledge
        first_cells: dict[Cell, Cell] = {}
        for cell in cells:
            first_cells.setdefault(knowledge.root(cell), cell)
        present = {knowledge.root(cell) for cell in cells if knowledge.is_present(cell)}
        options = {root: self._options(cell, may_be_absent=root not in present) for root, cell in first_cells.items()}

        def constrained_first(root: Cell) -> tuple[bool, bool]:
            """So that a dead end is near its cause. Ids only have to differ, which is easy."""
            is_easy = first_cells[root].attribute == "id" or not knowledge.comparisons(root)
            return root not in self._target_roots, is_easy

        if not self._choose_all(sorted(options, key=constrained_first), options):
            return None
        return {cell: self._chosen[knowledge.root(cell)] for cell in cells}

    def _choose_all(self, roots: Sequence[Cell], options: Mapping[Cell, list[str | None]]) -> bool:
        untried: list[Iterator[str | None]] = []
        backtracks = 0
        while len(self._chosen) < len(roots):
            root = roots[len(self._chosen)]
            if len(untried) == len(self._chosen):
                untried.append(self._unused_first(root, options[root]))
            if self._choose(root, untried[-1]):
                continue
            untried.pop()
            backtracks += 1
            if not untried or backtracks > _MAX_BACKTRACKS:
                return False
            previous_root, value = self._chosen.popitem()
            self._times_chosen[self._knowledge.column_group(previous_root), value] -= 1
        return True

    def _choose(self, root: Cell, untried: Iterator[str | None]) -> bool:
        """Takes the next value that fits the choices so far."""
        for value in untried:
            self._budget.spend()
            self._chosen[root] = value
            if self._fits(root):
                self._times_chosen[self._knowledge.column_group(root), value] += 1
                return True
            del self._chosen[root]
        return False

    def _fits(self, root: Cell) -> bool:
        value = self._chosen[root]
        for other, outcomes in self._knowledge.comparisons(root).items():
            if other in self._chosen and not outcome_of(str(value), str(self._chosen[other])) & outcomes:
                return False
        settles_target = root in self._target_roots and all(each in self._chosen for each in self._target_roots)
        if not settles_target:
            return True
        values = {cell: self._chosen[self._knowledge.root(cell)] for cell in cells_of(self._target)}
        return not is_true(self._target, values)

    def _unused_first(self, root: Cell, options: list[str | None]) -> Iterator[str | None]:
        if self._rng and self._rng.random() < _CHANCE_OF_REUSING:
            return iter(options)
        group = self._knowledge.column_group(root)
        return iter(sorted(options, key=lambda value: value is not None and self._times_chosen[group, value] > 0))

    def _options(self, cell: Cell, *, may_be_absent: bool) -> list[str | None]:
        """Values for the cell's class that are within its bounds, the best first."""
        root = self._knowledge.root(cell)
        bounds = self._knowledge.bounds(root)
        avoided = self._target_bounds if root in self._target_roots else set()
        triggers = self._triggers.get(self._knowledge.column_group(root), ())
        constants = constants_of(bounds | avoided)
        prefers_numbers = self._is_ordered(root) or any(isinstance(constant, Decimal) for constant in constants)

        def is_allowed(text: str) -> bool:
            if not text or any(is_within(text, bound) for bound in avoided):
                return False  # in a CSV file, an empty text would be an absent value
            return all(is_within(text, bound) for bound in bounds)

        def preference(value: str | None) -> tuple[bool, int]:
            is_out_of_place = prefers_numbers and value is not None and not is_number(value)
            return is_out_of_place, sum(is_within(value, trigger) for trigger in triggers)

        texts = self._likely_texts(cell, bounds | avoided, triggers, prefers_numbers=prefers_numbers)
        self._budget.spend(len(texts))
        options: list[str | None] = [None] if may_be_absent else []
        allowed = (text for text in texts if is_allowed(text))
        options += itertools.islice(allowed, _VALUES_TRIED)
        if self._rng and self._rng.random() < _CHANCE_OF_SHUFFLING:
            self._rng.shuffle(options)
            return options
        self._budget.spend(len(options) * len(triggers) // 4)
        return sorted(options, key=preference)

    def _likely_texts(
        self, cell: Cell, bounds: Collection[Bound], triggers: Collection[Bound], *, prefers_numbers: bool
    ) -> list[str]:
        """A made-up name, and values near the constants that bear on the cell, the closest first."""
        root = self._knowledge.root(cell)
        name = self._new_name(cell)
        if not prefers_numbers:
            texts = [name, *_values_near(bounds)]
        elif self._is_ordered(root):
            texts = [*_values_near(bounds), *_SMALL_NUMBERS, name]
        else:
            texts = [*_values_near(bounds), name]
        if root in self._target_roots or cell.attribute != "id":
            bounds_of_others = set(self._target_bounds)
            for other in (*self._target_roots, *self._knowledge.comparisons(root)):
                bounds_of_others |= self._knowledge.bounds(other)
            texts += _values_near(bounds_of_others)
        texts += _values_near({*bounds, *triggers})
        return list(dict.fromkeys(texts))

    def _is_ordered(self, root: Cell) -> bool:
        """Whether something asks if the class is less or more than another."""
        if any(outcomes != OUTCOMES["!="] for outcomes in self._knowledge.comparisons(root).values()):
            return True
        target = self._target
        if root not in self._target_roots or not isinstance(target, Relation) or is_null_safe(target):
            return False
        return OPERATORS[target.operator].is_order

    def _new_name(self, cell: Cell) -> str:
        """`city1`, `city2`, ... for a city, and `p1`, `p2`, ... for the id of `p`."""
        source = cell.element.name if cell.attribute == "id" else cell.attribute
        stem = re.sub(r"\W", "", source) or "v"
        self._names_made[stem] += 1
        separator = "_" if stem[-1].isdigit() else ""
        return f"{stem}{separator}{self._names_made[stem]}"
