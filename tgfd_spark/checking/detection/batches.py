"""Gives the matches of many rules one shape, so that they are pruned, counted and written in one pass.

Rules share a column wherever they would give it the same name and type. A row leaves the other rules' columns null:

    rule  id0  id1   value1  value1_1
    0     ann  null  1970    null        (p:person), reading p.born, an integer
    1     ann  lyon  null    'CET'       (p:person)-[:lives_in]->(c:city), reading c.zone, a text
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.rules.dependency import Dependency


class Pairing(Enum):
    """How a rule pairs its matches. Rules that do it alike share a batch."""

    ALONE = auto()
    """No window: each match is checked by itself."""
    SYMMETRIC = auto()
    """Both matches of a pair play the same part."""
    TWO_SIDED = auto()
    """With `other(...)`: each match can stand on either side of a pair."""
    DIRECTED = auto()
    """With `earlier(...)` or `later(...)`: a match meets those of strictly earlier snapshots."""
    STAYS = auto()
    """A match must meet one in the next snapshot."""

    @classmethod
    def of(cls, rule: Dependency) -> Pairing:
        if rule.is_stays:
            return cls.STAYS
        if rule.is_directed:
            return cls.DIRECTED
        if rule.within is None:
            return cls.ALONE
        return cls.TWO_SIDED if rule.is_ordered else cls.SYMMETRIC


@dataclass(frozen=True)
class Member:
    """A rule in a batch. `layout` names the columns in which its matches arrive."""

    rule: Dependency
    layout: Layout
    first_checked: int = 0
    """The matches before this position are partners only."""


class SharedColumns:
    """Names the columns of one family, such as `value0`, `value1`, ...: one for each index and type."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._types: dict[int, list[Hashable]] = defaultdict(list)

    def name(self, index: int, type_: Hashable) -> str:
        types = self._types[index]
        if type_ not in types:
            types.append(type_)
        variant = types.index(type_)
        return f"{self._prefix}{index}_{variant}" if variant else f"{self._prefix}{index}"

    @property
    def names(self) -> list[str]:
        """By index, so that sorting by all of them sorts each rule's rows as sorting by its own would."""
        names = []
        for index in sorted(self._types):
            names += [self.name(index, type_) for type_ in self._types[index]]
        return names


def by_rule(sql: Mapping[int, str]) -> str:
    """SQL that picks, by a row's `rule`, the expression given for that rule."""
    numbers = defaultdict(list)
    for number, expression in sql.items():
        numbers[expression].append(number)
    *cases, (last, _) = numbers.items()
    if not cases:
        return last
    whens = " ".join(f"WHEN {is_rule(own)} THEN {expression}" for expression, own in cases)
    return f"CASE {whens} ELSE {last} END"


def is_rule(numbers: Iterable[int]) -> str:
    """SQL that is true of the rows of some rules."""
    listed = ", ".join(map(str, numbers))
    return f"rule IN ({listed})" if listed else "false"


class Batch:
    """Rules of one `Pairing`, by the number that their rows have in the column `rule`."""

    def __init__(self, members: Mapping[int, Member]) -> None:
        self.members = members
        [self.pairing] = {Pairing.of(member.rule) for member in members.values()}
        self._ids = SharedColumns("id")
        self._values = SharedColumns("value")
        self._derived = SharedColumns("derived")
        self.layouts = {number: self._shared(member.layout) for number, member in members.items()}
        """Each rule's layout, in the batch's columns."""

    def _shared(self, own: Layout) -> Layout:
        renamed: dict[Operand, Operand] = {}
        for index, operand in enumerate(own.ids.values()):
            renamed[operand] = replace(operand, name=self._ids.name(index, operand.type))
        for index, operand in enumerate(own.operands.values()):
            if operand not in renamed:
                renamed[operand] = replace(
                    operand, name=self._values.name(index, (operand.type, operand.earlier_types))
                )
        for index, operand in enumerate(own.derived.values()):
            renamed[operand] = replace(operand, name=self._derived.name(index, operand.type))
        return own.renamed(lambda operand: renamed[operand])

    @cached_property
    def operands(self) -> list[Operand]:
        """The columns of all the layouts: ids first, then values, then what is derived from paths and `t`."""
        by_name: dict[str, Operand] = {}
        for layout in self.layouts.values():
            by_name |= {operand.name: operand for operand in layout.columns}
        return [by_name[name] for name in (*self._ids.names, *self._values.names, *self._derived.names)]

    @property
    def names(self) -> list[str]:
        return [operand.name for operand in self.operands]

    @property
    def far_side(self) -> str:
        """SQL for the side that an entry meets."""
        return "1 - side" if self.pairing is Pairing.TWO_SIDED else "side"


def batches_of(members: Sequence[Member]) -> list[Batch]:
    """A rule's number is its index in `members`."""
    alike: dict[Pairing, dict[int, Member]] = defaultdict(dict)
    for number, member in enumerate(members):
        alike[Pairing.of(member.rule)][number] = member
    return [Batch(own) for own in alike.values()]
