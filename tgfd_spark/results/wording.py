"""Says what a violation is, in plain words: who, when, and which two values."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Row

from tgfd_spark.rules.literals import Other, PairLiteral, Same, Term
from tgfd_spark.rules.rule import Rule

_LONGEST_VALUE = 80


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _value(values: Mapping[str, str | None], term: Term) -> str:
    text = values[term.key]
    return "absent" if text is None else f"'{_cut(text)}'"


def _who(match: Mapping[str, str], rule: Rule, unless_in: Mapping[str, str] | None = None) -> str:
    variables = [v for v in rule.match.vertices if unless_in is None or unless_in[v] != match[v]]
    return ", ".join(f"{variable} = {_cut(match[variable])}" for variable in variables)


def _disagreement(rule: Rule, row: Row) -> tuple[Term, Term]:
    """The term of the row's match and the term of its partner that differ."""
    literals = [literal for literal in rule.then if isinstance(literal, PairLiteral)]
    sides = [(literal.term, literal.term) for literal in literals if isinstance(literal, Same)]
    sides += [(literal.first, literal.second) for literal in literals if isinstance(literal, Other)]
    if row.side == 1:
        sides = [(theirs, ours) for ours, theirs in sides]
    return next((s for s in sides if row["values"][s[0].key] != row.other_values[s[1].key]), sides[0])


def describe(rule: Rule, row: Row) -> tuple[str, str]:
    """Who and when, and what is wrong. `row` is one of `presented`."""
    when = "in the same snapshot" if row.spelling == row.other_spelling else f"at {row.other_spelling}"
    others = _who(row.other_match, rule, unless_in=row.match)
    partner = f"{when} for {others}" if others else when
    if row.broken is not None or row.other_broken is not None:
        is_own = row.broken is not None
        literal = rule.then[row.broken if is_own else row.other_broken]
        values = row["values"] if is_own else row.other_values
        found = " and ".join(f"{term} is {_value(values, term)}" for term in literal.terms)
        wrong = f"{found}, but {literal} must hold" if is_own else f"its partner {partner} fails {literal}: {found}"
        if is_own and (row.spelling, row.match, row["values"]) != (
            row.other_spelling,
            row.other_match,
            row.other_values,
        ):
            wrong += f"; its partner is {partner}"
    else:
        ours, theirs = _disagreement(rule, row)
        named = "" if ours == theirs else f"{theirs} is "
        wrong = f"{ours} is {_value(row['values'], ours)}, but {named}{_value(row.other_values, theirs)} {partner}"
    return f"at {row.spelling}, {_who(row.match, rule)}", wrong
