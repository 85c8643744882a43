"""Facts about a pair, with all that follows from them by equality and by comparing constants."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping

from tgfd_spark.reasoning.closure.bounds import ANYHOW, OUTCOMES, SAME, Bound, entails, mirrored, outcomes_between
from tgfd_spark.reasoning.closure.facts import ALIKE, Cell, Column, Fact, Present, Relation, Within, cells_of

_UNBOUNDED: frozenset[Bound] = frozenset()


def nothing_assumed(cell: Cell) -> bool:
    return False


class Knowledge:
    """Cells that are alike form a class, and the rest is known of classes.

    `families` joins the columns that rules compare with each other; no fact reaches from one family to another.
    """

    def __init__(self, families: Mapping[Column, Column], facts: Iterable[Fact] = (), *, allows_nan: bool) -> None:
        self._families = families
        self._allows_nan = allows_nan
        self._not_nan: set[Cell] = set()
        self._roots: dict[Cell, Cell] = {}
        self._members: dict[Cell, tuple[Cell, ...]] = {}
        self._present: set[Cell] = set()
        self._bounds: dict[Cell, frozenset[Bound]] = {}
        self._pinned: dict[tuple[Column, str], Cell] = {}
        self._relations: dict[Cell, Mapping[Cell, int]] = {}
        self.is_impossible = False
        self.is_assumed: Callable[[Cell], bool] = nothing_assumed
        self.changed: set[str] = set()
        """The attributes about which something was learnt since this was last emptied."""
        for fact in facts:
            self.add(fact)

    def copy(self) -> Knowledge:
        twin = copy.copy(self)
        vars(twin).update(
            {
                name: part.copy()
                for name, part in vars(self).items()
                if isinstance(part, dict | set) and name != "_families"
            }
        )
        return twin

    def family(self, cell: Cell) -> Column:
        return self._families.get(cell.column, cell.column)

    def root(self, cell: Cell) -> Cell:
        return self._roots.get(cell, cell)

    def roots(self, cells: Iterable[Cell]) -> tuple[Cell, ...]:
        return tuple(map(self._roots.get, cells, cells))

    def bounds(self, cell: Cell) -> frozenset[Bound]:
        return self._bounds.get(self.root(cell), _UNBOUNDED)

    def relations(self, cell: Cell) -> Mapping[Cell, int]:
        """For the classes that a cell's class was compared with, how it can stand to them."""
        return self._relations.get(self.root(cell), {})

    def has(self, cell: Cell) -> bool:
        return self.is_assumed(cell) or self.root(cell) in self._present

    def holds(self, fact: Fact) -> bool:
        if self.is_impossible:
            return True
        if isinstance(fact, Within):
            bounds = self._bounds.get(self._roots.get(fact.cell, fact.cell))
            return bounds is not None and entails(bounds, fact.bound)
        if not isinstance(fact, Relation):
            return isinstance(fact, Present) and self.has(fact.cell)
        left, right = self.root(fact.left), self.root(fact.right)
        if fact.operator == ALIKE:
            return left == right
        if left == right:
            if fact.is_false_of_nan and self._may_be_nan(left):
                return False
            return bool(OUTCOMES[fact.operator] & SAME) and (self.has(fact.left) or self.has(fact.right))
        return fact.operator != "=" and not self._outcomes(left, right) & ~OUTCOMES[fact.operator]

    def add(self, fact: Fact) -> None:
        if isinstance(fact, Relation) and fact.operator in (ALIKE, "="):
            self._merge(fact.left, fact.right)
            if fact.operator == ALIKE:
                return
        elif isinstance(fact, Relation):
            self._relate(self.root(fact.left), self.root(fact.right), OUTCOMES[fact.operator])
        elif isinstance(fact, Within):
            self._bounds[self.root(fact.cell)] = self.bounds(fact.cell) | {fact.bound}
            if fact.bound.pin is not None:
                self._merge(self._pinned.setdefault((self.family(fact.cell), fact.bound.pin), fact.cell), fact.cell)
            self._check(self.root(fact.cell))
        for root in self.roots(cells_of(fact)):
            self._present.add(root)
            if isinstance(fact, Within) or (isinstance(fact, Relation) and fact.is_false_of_nan):
                self._not_nan.add(root)
            self._note_change(root)

    def _may_be_nan(self, root: Cell) -> bool:
        if not self._allows_nan or root in self._not_nan:
            return False
        return not any(cell.is_structural for cell in self._members.get(root, (root,)))

    def _note_change(self, root: Cell) -> None:
        self.changed.update(cell.attribute for cell in self._members.get(root, (root,)))

    def _outcomes(self, left: Cell, right: Cell) -> int:
        outcomes = self.relations(left).get(right, ANYHOW)
        if left in self._bounds and right in self._bounds:
            outcomes &= outcomes_between(self._bounds[left], self._bounds[right])
        return outcomes

    def _relate(self, left: Cell, right: Cell, outcomes: int) -> None:
        if left == right:
            self.is_impossible |= not outcomes & SAME
            return
        outcomes &= self.relations(left).get(right, ANYHOW)
        self._relations[left] = {**self.relations(left), right: outcomes}
        self._relations[right] = {**self.relations(right), left: mirrored(outcomes)}
        self.is_impossible |= not self._outcomes(left, right)

    def _check(self, root: Cell) -> None:
        if root in self._bounds:
            self.is_impossible |= entails(self._bounds[root], None)
            self.is_impossible |= not all(self._outcomes(root, other) for other in self.relations(root))

    def _merge(self, one: Cell, another: Cell) -> None:
        kept, gone = self.root(one), self.root(another)
        if kept == gone:
            return
        moved = self._members.pop(gone, (gone,))
        self._members[kept] = self._members.get(kept, (kept,)) + moved
        self._roots.update(dict.fromkeys(moved, kept))
        if gone in self._present:
            self._present.add(kept)
        if gone in self._not_nan:
            self._not_nan.add(kept)
        if gone in self._bounds:
            self._bounds[kept] = self.bounds(kept) | self._bounds.pop(gone)
        for other, outcomes in self._relations.pop(gone, {}).items():
            self._relations[other] = {cell: rest for cell, rest in self._relations[other].items() if cell != gone}
            self._relate(kept, other, outcomes)
        self._check(kept)
        self._note_change(kept)
