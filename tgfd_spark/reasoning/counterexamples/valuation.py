"""Values for the cells of a counterexample. They are text, as in a CSV file, and compare as text columns do."""

from __future__ import annotations

import itertools
import random
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

from tgfd_spark import instants
from tgfd_spark.planning.constants import NUMBER
from tgfd_spark.reasoning.closure.bounds import LESS, MORE, OPERATORS, OUTCOMES, SAME, TIE, Bound, Value, number_of
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.facts import ALIKE, Cell, Column, Fact, Present, Relation, Within, cells_of
from tgfd_spark.reasoning.closure.knowledge import Knowledge

Values = Mapping[Cell, str | None]

_NUMBER = re.compile(NUMBER)
_WHOLE = re.compile(r"[+-]?0*[0-9]{1,100}(\.0*)?")
_CONSTANTS_TRIED = 12
_VALUES_TRIED = 60
_BACKTRACKS = 300


def _spelt(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:f}"


def _compares(left: str, operator: str, right: Value) -> bool:
    holds, spelt = OPERATORS[operator], _spelt(right)
    are_numbers = _NUMBER.fullmatch(left) and _NUMBER.fullmatch(spelt)
    if isinstance(right, str) and (operator in ("=", "!=") or not are_numbers):
        return holds(left, right)
    number = Decimal if _WHOLE.fullmatch(left) and _WHOLE.fullmatch(spelt) else float
    return bool(are_numbers) and holds(number(left), number(spelt))


@lru_cache(maxsize=256)
def _numbers_by_double(bound: Bound) -> dict[float, list[Decimal]]:
    numbers = defaultdict(list)
    for constant in bound.constants:
        if isinstance(constant, Decimal):
            numbers[float(constant)].append(constant)
    return dict(numbers)


def _is_within(value: str | None, bound: Bound) -> bool:
    if value is None:
        return False
    if bound.operator != "=":
        return _compares(value, bound.operator, *bound.constants)
    near = _numbers_by_double(bound).get(float(value), ()) if _NUMBER.fullmatch(value) else ()
    return value in bound.constants or any(_compares(value, "=", number) for number in near)


def is_true(fact: Fact, values: Values) -> bool:
    if isinstance(fact, Within):
        return _is_within(values.get(fact.cell), fact.bound)
    if not isinstance(fact, Relation):
        return isinstance(fact, Present) and values.get(fact.cell) is not None
    left, right = values.get(fact.left), values.get(fact.right)
    if fact.operator == ALIKE:
        return left == right
    return left is not None and right is not None and _compares(left, fact.operator, right)


def _outcome(left: str, right: str) -> int:
    if left == right:
        return SAME
    return LESS if _compares(left, "<", right) else MORE if _compares(left, ">", right) else TIE


def _around(bounds: Collection[Bound]) -> Iterator[str]:
    """The constants, then values just beside and between them, then other spellings of the numbers."""
    ordered = [sorted(bound.constants, key=repr) for bound in sorted(bounds, key=str)]
    yield from (_spelt(constant) for constants in ordered for constant in constants)
    constants = [constant for constants in ordered for constant in constants[:_CONSTANTS_TRIED]]
    numbers = sorted({number for number in map(number_of, constants) if number is not None})
    yield from (_spelt(number + step) for step in (1, -1, 2, -2) for number in numbers)
    yield from (_spelt(low + (high - low) / part) for part in (2, 4) for low, high in itertools.pairwise(numbers))
    for text in (constant for constant in constants if isinstance(constant, str)):
        if (day := instants.parse_date(text)) is not None and abs(day) < 500_000:
            yield from (instants.date_text(day + step) for step in (1, -1))
        yield from (text + "a", text + "b", text[:-1], text + "!", "!")
    for spelt in map(_spelt, numbers):
        yield from (spelt + "." * ("." not in spelt) + "0" * zeros for zeros in (1, 2))


class Valuation:
    """Chooses values that agree with what is known and make `target` false.

    Without `rng` it keeps values apart and avoids `triggers`, the bounds in the rules' `if`, so that few rules apply.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        target: Fact,
        triggers: Mapping[Column, Collection[Bound]],
        rng: random.Random | None,
        budget: Budget,
    ) -> None:
        self._knowledge, self._target, self._triggers = knowledge, target, triggers
        self._rng, self._budget = rng, budget
        self._aimed = knowledge.roots(cells_of(target))
        self._chosen: dict[Cell, str | None] = {}
        self._names: Counter[str] = Counter()
        self._taken: Counter[tuple[Column, str | None]] = Counter()

    def _options(self, cell: Cell, may_be_absent: bool) -> list[str | None]:
        knowledge, target, root = self._knowledge, self._target, self._knowledge.root(cell)
        bounds, triggers = knowledge.bounds(root), self._triggers.get(knowledge.family(root), ())
        missed = {target.bound} if isinstance(target, Within) else set()
        near = bounds | missed if root in self._aimed else bounds
        is_ordered = any(outcomes != OUTCOMES["!="] for outcomes in knowledge.relations(root).values())
        is_ordered |= root in self._aimed and isinstance(target, Relation) and target.operator[0] == "<"
        stem = re.sub(r"\W", "", cell.element.name if cell.attribute == "id" else cell.attribute) or "v"
        self._names[stem] += 1
        fresh = [f"{stem}{'_' * stem[-1].isdigit()}{self._names[stem]}"]
        small = [str(n) for n in range(1, 7)] + ["1.0", "0"] if is_ordered else []
        is_numeric = is_ordered or any(isinstance(c, Decimal) for bound in near for c in bound.constants)
        usual = (_around(near), small, fresh) if is_numeric else (fresh, _around(near))
        compared = missed | {b for other in (*self._aimed, *knowledge.relations(root)) for b in knowledge.bounds(other)}
        is_compared = root in self._aimed or cell.attribute != "id"
        texts = dict.fromkeys(
            itertools.chain(*usual, _around(compared if is_compared else ()), _around({*near, *triggers}))
        )
        self._budget.spend(len(texts))
        avoided = missed if root in self._aimed else ()
        wanted = (text for text in texts if text and not any(_is_within(text, bound) for bound in avoided))
        fitting = (text for text in wanted if all(_is_within(text, bound) for bound in bounds))
        options: list[str | None] = [*[None] * may_be_absent, *itertools.islice(fitting, _VALUES_TRIED)]
        if self._rng and self._rng.random() < 0.7:
            self._rng.shuffle(options)
            return options
        self._budget.spend(len(options) * len(triggers) // 4)

        def is_telling(value: str | None) -> bool:
            return value is None or not is_numeric or bool(_NUMBER.fullmatch(value))

        return sorted(options, key=lambda value: (not is_telling(value), sum(_is_within(value, b) for b in triggers)))

    def _fits(self, root: Cell) -> bool:
        value = self._chosen[root]
        for other, outcomes in self._knowledge.relations(root).items():
            if other in self._chosen and not _outcome(str(value), str(self._chosen[other])) & outcomes:
                return False
        if root not in self._aimed or not all(cell in self._chosen for cell in self._aimed):
            return True
        return not is_true(
            self._target, {cell: self._chosen[self._knowledge.root(cell)] for cell in cells_of(self._target)}
        )

    def _unused_first(self, root: Cell, options: list[str | None]) -> Iterator[str | None]:
        if self._rng and self._rng.random() < 0.5:
            return iter(options)
        family = self._knowledge.family(root)
        return iter(sorted(options, key=lambda value: value is not None and self._taken[family, value] > 0))

    def values(self, cells: Sequence[Cell]) -> Values | None:
        """Backtracks a little; None if that is not enough."""
        knowledge = self._knowledge
        required = {knowledge.root(cell) for cell in cells if knowledge.has(cell)}
        # Each class is named after its first cell.
        firsts = dict(reversed([(knowledge.root(cell), cell) for cell in cells]))
        roots = list(dict.fromkeys(knowledge.roots(cells)))
        options = {root: self._options(firsts[root], root not in required) for root in roots}
        # Those that constrain each other come first, so that a dead end is near its cause.
        roots.sort(key=lambda r: (r not in self._aimed, firsts[r].attribute == "id" or not knowledge.relations(r)))
        trail: list[Iterator[str | None]] = []
        backtracks = 0
        while len(self._chosen) < len(roots):
            root = roots[len(self._chosen)]
            if len(trail) == len(self._chosen):
                trail.append(self._unused_first(root, options[root]))
            for value in trail[-1]:
                self._budget.spend()
                self._chosen[root] = value
                if self._fits(root):
                    self._taken[knowledge.family(root), value] += 1
                    break
            else:
                self._chosen.pop(root, None)
                trail.pop()
                backtracks += 1
                if not trail or backtracks > _BACKTRACKS:
                    return None
                undone, value = self._chosen.popitem()
                self._taken[knowledge.family(undone), value] -= 1
        return {cell: self._chosen[knowledge.root(cell)] for cell in cells}
