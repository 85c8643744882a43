"""Holds a rule's parts against each other: what is wrong with it whatever the graph."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from tgfd_spark.errors import Problem, listed, suggest
from tgfd_spark.rules.constants import NUMBER
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Aggregate, Earlier, Later, Term
from tgfd_spark.rules.literals import (
    Compare,
    Exists,
    FirstForm,
    Has,
    Literal,
    OneOf,
    Other,
    PairLiteral,
    Presence,
    Same,
    Stays,
    terms_of,
)
from tgfd_spark.rules.pattern import Pattern

MAX_LITERALS = 200
MAX_PATHS = 16


def problems_of(rule: Dependency) -> Iterator[Problem]:
    yield from rule.match.problems()
    if len(rule.literals) > MAX_LITERALS:
        yield Problem(f"a rule may have {MAX_LITERALS} literals at most", rule.literals[MAX_LITERALS].at)
        return
    yield from _term_problems(rule)
    yield from _numeral_problems(rule)
    yield from _window_problems(rule)
    yield from _direction_problems(rule)
    yield from _stays_problems(rule)
    yield from _skip_problems(rule)
    path_uses = rule.path_uses
    if len(path_uses) > MAX_PATHS:
        yield Problem(f"a rule may have {MAX_PATHS} paths in its literals at most", path_uses[MAX_PATHS].at)
        return
    for use in path_uses:
        yield from _path_problems(rule, use)


def _variables_of(pattern: Pattern) -> list[str]:
    return [*pattern.vertices, *pattern.edge_names]


def _term_problems(rule: Dependency) -> Iterator[Problem]:
    variables = _variables_of(rule.match)
    terms_by_key: dict[str, Term] = {}
    for term in terms_of(rule.literals):
        if term.variable not in variables:
            yield Problem(f"variable {term.variable!r} is not in the pattern{_variable_hint(term, rule)}", term.at)
            continue
        first_with_key = terms_by_key.setdefault(term.key, term)
        if first_with_key != term:
            yield Problem(f"{term} and {first_with_key} would share one name in the results", term.at)


def _variable_hint(term: Term, rule: Dependency) -> str:
    for use in rule.path_uses[:MAX_PATHS]:
        if term.variable in _variables_of(Pattern((use.path,))):
            return f"; it belongs to the path {use.path} alone"
    return suggest(term.variable, _variables_of(rule.match))


def _numeral_problems(rule: Dependency) -> Iterator[Problem]:
    """The term `1`.`5` prints as `1.5`, which reads back as a number in all but the paper's forms."""
    for literal in rule.literals:
        if isinstance(literal, Same | Compare | OneOf | Has | Other) and literal.children[0] in literal.terms:
            continue
        terms = list(literal.terms)
        for aggregate in literal.find_all(Aggregate):
            terms += aggregate.value.terms if aggregate.value else ()
        for term in terms:
            if re.fullmatch(NUMBER, str(term)):
                message = f"{term} looks like a number; give the variable a name that starts with a letter"
                yield Problem(message, term.at)


def _window_problems(rule: Dependency) -> Iterator[Problem]:
    if rule.within is not None:
        return
    for literal in rule.literals:
        is_key_of_stays = rule.is_stays and isinstance(literal, FirstForm)
        if isinstance(literal, PairLiteral) and not is_key_of_stays:
            message = f"'{literal}' compares two matches, but a rule without 'within' checks each match alone"
            if not rule.is_stays:
                message += "; add 'within: 0' to compare the matches of one snapshot"
            yield Problem(message, literal.at)


def _first_direction(literals: Iterable[Literal]) -> Earlier | Later | None:
    for literal in literals:
        for part in literal.walk():
            if isinstance(part, Earlier | Later):
                return part
    return None


def _direction_problems(rule: Dependency) -> Iterator[Problem]:
    direction = _first_direction(rule.literals)
    if direction is None:
        return
    if rule.is_stays:
        yield Problem(f"'{direction}' cannot stand in a rule with 'stays'; write two rules", direction.at)
    elif rule.within is None or rule.within.longest == 0:
        message = f"'{direction}' needs a window that reaches past 0, such as 'within: 1..1 snapshots'"
        yield Problem(message, direction.at)
    for literal in rule.literals:
        if isinstance(literal, Other):
            instead = f"{literal.first} = earlier({literal.second})"
            yield Problem(f"a rule with earlier or later cannot use other(...); did you mean {instead!r}?", literal.at)


def _stays_problems(rule: Dependency) -> Iterator[Problem]:
    for literal in rule.if_:
        if isinstance(literal, Stays):
            yield Problem("'stays' cannot stand in 'if'; write 'then: [stays]'", literal.at)
    if not rule.is_stays:
        return
    at = next(literal.at for literal in rule.then if isinstance(literal, Stays))
    if len(rule.then) > 1:
        yield Problem("'stays' is a whole 'then'; put the other literals in a rule of their own", at)
    if rule.within is not None:
        yield Problem("'stays' always looks at the next snapshot; remove 'within'", rule.within.at or at)
    if not any(isinstance(literal, FirstForm) for literal in rule.if_):
        example = Term(next(iter(rule.match.vertices)), "id")
        yield Problem(f"'stays' needs a literal in 'if' that says what stays, such as 'if: [{example}]'", at)


def _skip_problems(rule: Dependency) -> Iterator[Problem]:
    if rule.missing != "skip":
        return
    for literal in rule.then:
        for part in literal.walk():
            if isinstance(part, Presence) and _is_stored(part.expression):
                message = f"'{part}' cannot fail under 'missing: skip', which leaves out the matches that lack it"
                yield Problem(message, part.at)


def _is_stored(expression: object) -> bool:
    if isinstance(expression, Earlier | Later):
        expression = expression.operand
    return isinstance(expression, Term)


def _path_problems(rule: Dependency, use: Aggregate | Exists) -> Iterator[Problem]:
    pattern = rule.pattern_of(use.path)
    yield from pattern.problems()
    if not rule.anchors_of(use.path):
        vertices = listed(list(rule.match.vertices))
        message = f"this path names none of the rule's vertices; put one of them in it (there are: {vertices})"
        yield Problem(message, use.path.nodes[0].at)
    for node in use.path.nodes:
        label = rule.match.vertices.get(node.name or "")
        if node.name in rule.match.edge_names:
            yield Problem(f"{node.name!r} names both a vertex and an edge", node.at)
        elif label is not None and node.label not in (None, label):
            yield Problem(f"variable {node.name!r} has two labels, {label!r} and {node.label!r}", node.label_at)
    for link in use.path.links:
        if link.name in _variables_of(rule.match):
            yield Problem(f"{link.name!r} is already a variable of the rule; give this edge a new name", link.at)
    if isinstance(use, Aggregate) and use.value is not None:
        named = [part.name for part in use.path.nodes + use.path.links if part.name is not None]
        yield from _terms_off_the_path(use.value.terms, named)


def _terms_off_the_path(terms: Iterable[Term], variables: Sequence[str]) -> Iterator[Problem]:
    for term in terms:
        if term.variable not in variables:
            yield Problem(f"variable {term.variable!r} is not in this path{suggest(term.variable, variables)}", term.at)
