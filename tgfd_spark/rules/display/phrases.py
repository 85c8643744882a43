"""A rule's window and literals in plain words, as HTML."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from markupsafe import Markup

from tgfd_spark.rules.display.text import counted, visible
from tgfd_spark.rules.display.values_shown import inputs_of, undirected
from tgfd_spark.rules.expressions import Earlier, Expression, Later, Term
from tgfd_spark.rules.literals import (
    And,
    Comparison,
    Condition,
    Exists,
    FirstForm,
    Literal,
    Matches,
    Membership,
    Not,
    Or,
    Other,
    Presence,
    Stays,
)
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Window

_CONSTANTS_SHOWN = 8


def _code(part: object) -> Markup:
    return Markup("<code>{}</code>").format(visible(str(part)))


def window_words(window: Window | None) -> str:
    if window is None:
        return "each match on its own"
    if window.longest == 0:
        return "any two matches in one snapshot"
    if not window.needs_unit:
        return "any two matches, however far apart"
    unit = (window.unit or "time units").removesuffix("s")
    length = counted(window.longest or window.shortest, unit)
    if window.longest is None:
        return f"any two matches at least {length} apart"
    if window.shortest == window.longest:
        return f"any two matches exactly {length} apart"
    if window.shortest == 0:
        return f"any two matches at most {length} apart"
    return f"any two matches {window.shortest:,} to {length} apart"


def scope_words(rule: Rule) -> str:
    """Which matches the rule compares."""
    if rule.is_stays:
        return "each match, and the next snapshot"
    words = window_words(rule.within)
    return words.replace("any two matches", "an earlier and a later match") if rule.is_directed else words


def _value_words(expression: Expression) -> Markup:
    if isinstance(expression, Earlier):
        return "the earlier " + _code(expression.operand)
    if isinstance(expression, Later):
        return "the later " + _code(expression.operand)
    return _code(expression)


def _comparison_words(literal: Comparison) -> Markup:
    operator = OPERATORS[literal.operator]
    sides = [(literal.left, literal.operator, literal.right), (literal.right, operator.mirror, literal.left)]
    for later, symbol, earlier in sides:
        if isinstance(earlier, Earlier) and not isinstance(later, Earlier) and undirected(later) == earlier.operand:
            return _code(earlier.operand) + " " + OPERATORS[symbol].trend
    return Markup("{} {} {}").format(_value_words(literal.left), operator.words, _value_words(literal.right))


def _membership_words(literal: Membership) -> Markup:
    constants = Markup(", ").join(map(_code, literal.constants[:_CONSTANTS_SHOWN]))
    if len(literal.constants) > _CONSTANTS_SHOWN:
        constants += f" and {len(literal.constants) - _CONSTANTS_SHOWN:,} more"
    return _value_words(literal.expression) + (" is none of " if literal.negated else " is one of ") + constants


def _inner_words(condition: Condition) -> Markup:
    words = _condition_words(condition)
    return "(" + words + ")" if isinstance(condition, And | Or | Not) else words


def _condition_words(literal: Condition) -> Markup:
    if isinstance(literal, Comparison):
        return _comparison_words(literal)
    if isinstance(literal, Membership):
        return _membership_words(literal)
    if isinstance(literal, Presence):
        return _value_words(literal.expression) + " has a value"
    if isinstance(literal, Matches):
        return _value_words(literal.expression) + " matches " + _code(literal.regex)
    if isinstance(literal, Exists):
        return "there is a " + _code(literal.path)
    if isinstance(literal, Not):
        if isinstance(literal.condition, Exists):
            return "there is no " + _code(literal.condition.path)
        return "it is not so that " + _inner_words(literal.condition)
    word = Markup(" and " if isinstance(literal, And) else " or ")
    return word.join(map(_inner_words, literal.conditions))


def _series(parts: Iterable[Markup]) -> Markup:
    """Such as "a, b and c"."""
    *others, last = parts
    return Markup(", ").join(others) + " and " + last if others else last


def _term_words(term: Expression, rule: Rule) -> Markup:
    if isinstance(term, Term) and term.attribute == "id" and term.variable in rule.match.vertices:
        return visible(rule.match.vertices[term.variable] or "vertex") + " " + _code(term.variable)
    return _code(term)


def clauses(literals: Sequence[Literal], rule: Rule) -> Iterator[Markup]:
    """The literals of `if` or of `then`, as clauses to join with "and"."""
    same = [_term_words(literal.expression, rule) for literal in literals if isinstance(literal, FirstForm)]
    if same:
        yield ("it is identified by " if rule.is_stays else "they have the same ") + _series(same)
    for literal in literals:
        if isinstance(literal, Other):
            yield Markup("one's {} equals the other's {}").format(_code(literal.first), _code(literal.second))
        elif isinstance(literal, Stays):
            yield Markup("the next snapshot still has it")
        elif not isinstance(literal, FirstForm):
            words = _condition_words(literal) if len(literals) == 1 else _inner_words(literal)
            yield words if rule.within is None or literal.is_directed else words + " in both"


def then_terms(rule: Rule) -> Markup:
    """Empty if `then` reads no value."""
    values = []
    for literal in rule.then:
        values += inputs_of(literal)
    return _series(map(_code, dict.fromkeys(values))) if values else Markup()


def leniencies(rule: Rule) -> list[str]:
    """A sentence for each of `missing`, `tolerate` and `severity` that is not the default."""
    tolerate = rule.tolerate
    found = []
    if rule.missing == "skip":
        found.append("Matches that lack a value for “then” are left out.")
    if tolerate.amount and tolerate.percent:
        found.append(f"Up to {tolerate} of the matches may violate.")
    elif tolerate.amount:
        found.append(f"Up to {counted(int(tolerate.amount), 'match', 'matches')} may violate.")
    if rule.severity == "warn":
        found.append("Violations only warn.")
    return found
