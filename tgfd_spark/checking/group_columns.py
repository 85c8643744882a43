"""SQL for what the report shows of one rule's matches: their vertices, their group's key, and their values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import as_text
from tgfd_spark.rules.literals import Literal, Other, Same, Term
from tgfd_spark.rules.rule import Rule


def terms_on(side: int, literals: Sequence[Literal]) -> list[Term]:
    """What the literals read of the match on one side of a pair."""
    terms: list[Term] = []
    for literal in literals:
        terms += [literal.terms[side]] if isinstance(literal, Other) else literal.terms
    return list(dict.fromkeys(terms))


@dataclass(frozen=True)
class GroupColumns:
    """`ids`, `keys` and `values` give SQL for texts, by the names that people see."""

    rule: Rule
    layout: Layout

    def _text(self, term: Term) -> str:
        operand = self.layout.operands[term]
        return as_text(operand.name, operand.type)

    def ids(self) -> dict[str, str]:
        return {variable: as_text(id_.name, id_.type) for variable, id_ in self.layout.ids.items()}

    def keys(self) -> dict[str, str]:
        """What a group's matches agree on. Without a window, that is their vertices."""
        if self.rule.within is None:
            return self.ids()
        keys = {}
        for literal in self.rule.if_:
            if isinstance(literal, Same):
                keys[literal.term.key] = self._text(literal.term)
            elif isinstance(literal, Other):
                name = f"{literal.first.key} = {literal.second.key}"
                keys[name] = f"IF(side = 0, {self._text(literal.first)}, {self._text(literal.second)})"
        return keys

    def values(self) -> dict[str, str]:
        """The terms of `then`. One that only one side of a pair reads is null on the other."""
        on_first = terms_on(0, self.rule.then)
        on_second = terms_on(1, self.rule.then)
        values = {}
        for term in (*on_first, *on_second):
            if term in on_first and term in on_second:
                values[term.key] = self._text(term)
            else:
                side = 0 if term in on_first else 1
                values[term.key] = f"IF(side = {side}, {self._text(term)}, NULL)"
        return values
