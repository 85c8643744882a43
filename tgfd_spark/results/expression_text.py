"""Says why a literal with expressions fails: "confirmed fell from 19,874 to 25 since 2020-03-01"."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from tgfd_spark.rules.display.text import cut
from tgfd_spark.rules.display.values_shown import (
    amounts_in,
    has_plain_violations,
    inputs_of,
    moving_values,
    undirected,
)
from tgfd_spark.rules.expressions import Constant, Earlier, Term
from tgfd_spark.rules.literals import Comparison, Exists, Matches, Membership, Not, Other, SameValue, compare
from tgfd_spark.rules.operators import OPERATORS, symbols_for
from tgfd_spark.rules.pattern import quote_name
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.tree import Part

Values = Mapping[str, str | None]
"""Of one match, by `key_of`: the texts of its terms, and of what `worked_out` lists."""

ABSENCE_FAILS = "; an absent value fails this condition"

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,40})(\.[0-9]{1,40})?")


def key_of(part: Part) -> str:
    return part.key if isinstance(part, Term) else str(part)


def worked_out(rule: Rule) -> list[Part]:
    """What the words need beyond the stored values: computed values, and whether each condition on a pair holds."""
    if has_plain_violations(rule):
        return []
    parts: list[Part] = [*rule.then_pair_conditions, *moving_values(rule)]
    for literal in rule.then:
        parts += inputs_of(literal)
        if isinstance(literal, SameValue | Other | Comparison | Membership | Matches):
            parts += map(undirected, literal.children)
    return [part for part in dict.fromkeys(parts) if not isinstance(part, Term)]


class _Attribute(Term):
    """Prints without its variable."""

    def __str__(self) -> str:
        return quote_name(self.attribute)


def _without_variable(part: Part) -> Part | None:
    return _Attribute(part.variable, part.attribute) if isinstance(part, Term) else None


@dataclass(frozen=True)
class FailedLiteral:
    """A literal of `then`, and the `values` of the match that fails it.

    In a rule with a direction, `earlier` has the partner's values, and `since` says when and who that is.
    """

    rule: Rule
    literal: Part
    values: Values
    earlier: Values
    since: str

    def name(self, part: Part) -> str:
        """A pattern that is one vertex needs no variable."""
        if self.rule.match.edges:
            return str(part)
        return str(part.rewrite(_without_variable))

    def _amount(self, part: Part, text: str | None) -> Decimal | None:
        if text is None or not _PLAIN_NUMBER.fullmatch(text) or part not in set(amounts_in(self.literal)):
            return None
        return Decimal(text.rstrip("0") if "." in text else text)

    def shown(self, part: Part, values: Values) -> str:
        """Such as 19,874 or 'paid'."""
        text = values[key_of(part)]
        amount = self._amount(part, text)
        if amount is not None:
            return f"{amount:,f}"
        return "absent" if text is None else f"'{cut(text)}'"

    def _value(self, part: Part) -> str:
        return self.shown(undirected(part), self.earlier if isinstance(part, Earlier) else self.values)

    def _movement(self, part: Part) -> str:
        before = self.shown(part, self.earlier)
        after = self.shown(part, self.values)
        if before == after:
            return f"{self.name(part)} stayed {after} {self.since}"
        old = self._amount(part, self.earlier[key_of(part)])
        new = self._amount(part, self.values[key_of(part)])
        verb = "changed"
        if old is not None and new is not None:
            verb = "fell" if new < old else "rose"
        return f"{self.name(part)} {verb} from {before} to {after} {self.since}"

    @property
    def _moving(self) -> list[Part]:
        """What this literal reads, of all that the rule follows from the earlier match to the later."""
        if not self.literal.is_directed:
            return []
        parts = set(self.literal.walk())
        return [value for value in moving_values(self.rule) if value in parts]

    def _is_moving(self, part: Part) -> bool:
        return not isinstance(part, Earlier) and undirected(part) in self._moving

    def _fact(self, part: Part) -> str:
        if self._is_moving(part):
            return self._movement(undirected(part))
        return f"{self.name(part)} is {self._value(part)}"

    def _facts_up_to(self, subject: Part) -> str:
        """What moved, and then the value that the demand is about."""
        background = [self._movement(value) for value in self._moving if value != undirected(subject)]
        if isinstance(subject, Earlier) and subject.operand in self._moving:
            background.append(self._movement(subject.operand))
        if background:
            return f"{' and '.join(background)}: {self._fact(subject)}"
        return self._fact(subject)

    def _of_comparison(self, literal: Comparison) -> str:
        if isinstance(literal.left, Constant | Earlier) and not isinstance(literal.right, Constant):
            literal = compare(literal.right, OPERATORS[literal.operator].mirror, literal.left)
        facts = self._facts_up_to(literal.left)
        bound = literal.right
        demand = OPERATORS[literal.operator].demand
        if isinstance(bound, Earlier) and bound.operand == undirected(literal.left):
            return facts
        if isinstance(bound, Constant):
            return f"{facts}, but {demand} {bound}"
        if literal.operator in symbols_for(operator.eq):
            return f"{facts}, but {self.name(bound)} is {self._value(bound)}"
        return f"{facts}, but {demand} {self.name(bound)}, which is {self._value(bound)}"

    def _of_anything(self) -> str:
        covered: set[Part] = set()
        for value in self._moving:
            covered.update(value.walk())
        others = [value for value in inputs_of(self.literal) if value not in covered]
        facts = " and ".join(map(self._fact, [*self._moving, *others]))
        if not facts:
            return f"{self.name(self.literal)} does not hold"
        return f"{facts}, but {self.name(self.literal)} must hold"

    def _lacks_attribute(self, side: Part) -> bool:
        """Whether this side of the literal is absent because a stored value is."""
        terms = [part for part in side.walk() if isinstance(part, Term)]
        if not terms:
            return False
        own = self.earlier if isinstance(side, Earlier) else self.values
        if own[key_of(undirected(side))] is not None:
            return False
        of_both = [*self.values.items(), *self.earlier.items()]
        return any((term.key, None) in of_both for term in terms)

    @property
    def note_on_absence(self) -> str:
        """Empty unless an absent attribute is what fails the literal."""
        is_about_values = isinstance(self.literal, Comparison | Membership | Matches)
        if is_about_values and any(map(self._lacks_attribute, self.literal.children)):
            return ABSENCE_FAILS
        return ""

    def __str__(self) -> str:
        return self._sentence() + self.note_on_absence

    def _sentence(self) -> str:
        literal = self.literal
        if isinstance(literal, Comparison):
            return self._of_comparison(literal)
        if isinstance(literal, Exists):
            return f"there is no {literal.path}"
        if isinstance(literal, Not) and isinstance(literal.condition, Exists):
            return f"there is a {literal.condition.path}, but there must be none"
        if not isinstance(literal, Membership | Matches):
            return self._of_anything()
        if isinstance(literal, Matches):
            return f"{self._facts_up_to(literal.expression)}, but must match {Constant(literal.regex)}"
        demand = "must not be" if literal.negated else "must be"
        choices = cut(", ".join(map(str, literal.constants)))
        return f"{self._facts_up_to(literal.expression)}, but {demand} one of {choices}"
