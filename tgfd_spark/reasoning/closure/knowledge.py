"""Facts about a pair, with all that follows from them by equality and by comparing constants. No rule applies here."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping

from tgfd_spark.reasoning.closure.bounds import Bound, are_contradictory, entails, outcomes_between
from tgfd_spark.reasoning.closure.facts import (
    NULL_SAFE_EQUAL,
    Bounded,
    Cell,
    Column,
    Fact,
    Present,
    Relation,
    cells_of,
)
from tgfd_spark.reasoning.closure.outcomes import ANY_OUTCOME, OUTCOMES, SAME, Outcomes, guarantee, mirrored

_UNBOUNDED: frozenset[Bound] = frozenset()


def _nothing_assumed(cell: Cell) -> bool:
    return False


class Knowledge:
    """A union-find of cells. Those that are equal, or all absent, form a class, for which one cell stands as the root.

    The rest is known of classes: that they are present, that they are not NaN, their bounds, and how they compare.

    `column_groups` maps the columns that rules compare with each other to one of them. No fact reaches from one group
    to another. Without `allows_nan`, no value is taken to be NaN.
    """

    def __init__(self, column_groups: Mapping[Column, Column], facts: Iterable[Fact] = (), *, allows_nan: bool) -> None:
        self._column_groups = column_groups
        self._allows_nan = allows_nan
        self._roots: dict[Cell, Cell] = {}
        self._cell_equal_to_text: dict[tuple[Column, str], Cell] = {}
        """For a column group and a quoted constant, the first cell that was found to equal it."""

        # These are keyed by root. Their values are replaced and never changed, so that copies can share them.
        self._members: dict[Cell, tuple[Cell, ...]] = {}
        self._present: set[Cell] = set()
        self._not_nan: set[Cell] = set()
        self._bounds: dict[Cell, frozenset[Bound]] = {}
        self._comparisons: dict[Cell, Mapping[Cell, Outcomes]] = {}

        self.is_impossible = False
        self.is_assumed_present: Callable[[Cell], bool] = _nothing_assumed
        self.changed: set[str] = set()
        """The attributes about which something was learnt since this was last emptied."""
        for fact in facts:
            self.add(fact)

    def copy(self) -> Knowledge:
        twin = copy.copy(self)
        twin._roots = self._roots.copy()
        twin._cell_equal_to_text = self._cell_equal_to_text.copy()
        twin._members = self._members.copy()
        twin._present = self._present.copy()
        twin._not_nan = self._not_nan.copy()
        twin._bounds = self._bounds.copy()
        twin._comparisons = self._comparisons.copy()
        twin.changed = self.changed.copy()
        return twin

    def column_group(self, cell: Cell) -> Column:
        return self._column_groups.get(cell.column, cell.column)

    def root(self, cell: Cell) -> Cell:
        return self._roots.get(cell, cell)

    def roots(self, cells: Iterable[Cell]) -> tuple[Cell, ...]:
        """The root of each cell. The closure spends much of its time here, hence `get(cell, cell)` through `map`."""
        return tuple(map(self._roots.get, cells, cells))

    def bounds(self, cell: Cell) -> frozenset[Bound]:
        return self._bounds.get(self.root(cell), _UNBOUNDED)

    def comparisons(self, cell: Cell) -> Mapping[Cell, Outcomes]:
        """The roots of the classes that the cell's class was compared with, each with the outcomes that are left."""
        return self._comparisons.get(self.root(cell), {})

    def is_present(self, cell: Cell) -> bool:
        return self.is_assumed_present(cell) or self.root(cell) in self._present

    def holds(self, fact: Fact) -> bool:
        """Whether the fact follows from what is known. From a contradiction, every fact does."""
        if self.is_impossible:
            return True
        if isinstance(fact, Bounded):
            bounds = self._bounds.get(self._roots.get(fact.cell, fact.cell))
            return bounds is not None and entails(bounds, fact.bound)
        if isinstance(fact, Relation):
            return self._relation_holds(fact)
        return isinstance(fact, Present) and self.is_present(fact.cell)

    def _relation_holds(self, fact: Relation) -> bool:
        left = self.root(fact.left)
        right = self.root(fact.right)
        if fact.operator == NULL_SAFE_EQUAL:
            return left == right
        if left != right:
            return fact.operator != "=" and guarantee(self._outcomes(left, right), fact.operator)
        # The cells are equal, unless both are absent or both NaN.
        if fact.is_false_of_nan and self._may_be_nan(left):
            return False
        return guarantee(SAME, fact.operator) and (self.is_present(fact.left) or self.is_present(fact.right))

    def _may_be_nan(self, root: Cell) -> bool:
        if not self._allows_nan or root in self._not_nan:
            return False
        return not any(cell.is_structural for cell in self._members_of(root))

    def _outcomes(self, left: Cell, right: Cell) -> Outcomes:
        """How two classes can compare, by their comparisons with each other and by their bounds."""
        outcomes = self.comparisons(left).get(right, ANY_OUTCOME)
        if left in self._bounds and right in self._bounds:
            outcomes &= outcomes_between(self._bounds[left], self._bounds[right])
        return outcomes

    def add(self, fact: Fact) -> None:
        rules_out_nan = False
        if isinstance(fact, Bounded):
            self._add_bound(fact.cell, fact.bound)
            rules_out_nan = True
        elif isinstance(fact, Relation):
            if fact.operator == NULL_SAFE_EQUAL:
                self._merge(fact.left, fact.right)
                return  # the only fact that is also true of absent values
            if fact.operator == "=":
                self._merge(fact.left, fact.right)
            else:
                self._add_comparison(self.root(fact.left), self.root(fact.right), OUTCOMES[fact.operator])
            rules_out_nan = fact.is_false_of_nan
        for root in self.roots(cells_of(fact)):
            self._present.add(root)
            if rules_out_nan:
                self._not_nan.add(root)
            self._note_change(root)

    def _add_bound(self, cell: Cell, bound: Bound) -> None:
        self._bounds[self.root(cell)] = self.bounds(cell) | {bound}
        text = bound.exact_text
        if text is not None:
            first_equal = self._cell_equal_to_text.setdefault((self.column_group(cell), text), cell)
            self._merge(first_equal, cell)
        self._check_bounds(self.root(cell))

    def _add_comparison(self, left: Cell, right: Cell, outcomes: Outcomes) -> None:
        if left == right:
            if not outcomes & SAME:
                self.is_impossible = True
            return
        outcomes &= self.comparisons(left).get(right, ANY_OUTCOME)
        self._comparisons[left] = {**self.comparisons(left), right: outcomes}
        self._comparisons[right] = {**self.comparisons(right), left: mirrored(outcomes)}
        if not self._outcomes(left, right):
            self.is_impossible = True

    def _merge(self, one: Cell, another: Cell) -> None:
        """Joins the class of `another` to that of `one`."""
        kept = self.root(one)
        gone = self.root(another)
        if kept == gone:
            return
        moved = self._members.pop(gone, (gone,))
        self._members[kept] = self._members_of(kept) + moved
        self._roots.update(dict.fromkeys(moved, kept))
        if gone in self._present:
            self._present.add(kept)
        if gone in self._not_nan:
            self._not_nan.add(kept)
        if gone in self._bounds:
            self._bounds[kept] = self.bounds(kept) | self._bounds.pop(gone)
        for other, outcomes in self._comparisons.pop(gone, {}).items():
            self._comparisons[other] = {root: rest for root, rest in self._comparisons[other].items() if root != gone}
            self._add_comparison(kept, other, outcomes)
        self._check_bounds(kept)
        self._note_change(kept)

    def _check_bounds(self, root: Cell) -> None:
        """Notes it if a class's bounds contradict each other, or one of its comparisons."""
        if root not in self._bounds:
            return
        if are_contradictory(self._bounds[root]):
            self.is_impossible = True
        for other in self.comparisons(root):
            if not self._outcomes(root, other):
                self.is_impossible = True

    def _members_of(self, root: Cell) -> tuple[Cell, ...]:
        return self._members.get(root, (root,))

    def _note_change(self, root: Cell) -> None:
        self.changed |= {cell.attribute for cell in self._members_of(root)}
