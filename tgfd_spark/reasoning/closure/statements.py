"""What a rule's literals say once its variables stand on the vertices and edges of a pair.

With the variable `x` on the vertex `p` in the first match and on `p'` in the second, which is the later one:

    literal                facts
    x.a in `if`            p.a = p'.a
    x.a in `then`          p.a ~ p'.a
    x.a < 5                p.a < 5, p'.a < 5
    earlier(x.a) < 5       p.a < 5
    x.a + 1 < 5            {p.a + 1 < 5}, {p.a + 1 < 5}'
    abs(x.a) in `if`       {abs(p.a)} = {abs(p.a)}'
    x.a > earlier(x.a)     {p.a > earlier(p.a)}
"""

from __future__ import annotations

from collections.abc import Iterable

from tgfd_spark.reasoning.closure.bounds import Bound
from tgfd_spark.reasoning.closure.facts import (
    NULL_SAFE_EQUAL,
    OPAQUE,
    Bounded,
    Cell,
    Element,
    Embedding,
    Fact,
    Present,
    Statement,
    relation,
)
from tgfd_spark.reasoning.closure.opaque import (
    Names,
    conclusions_of,
    reads_the_later_match,
    spelling,
    without_directions,
)
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Earlier
from tgfd_spark.rules.literals import (
    Compare,
    Condition,
    Constant,
    Literal,
    OneOf,
    Other,
    PairLiteral,
    Presence,
    Stays,
    Term,
)
from tgfd_spark.rules.tree import Part


def _names_in(embedding: Embedding) -> Names:
    return {variable: element.unprimed().name for variable, element in embedding.items()}


def _opaque_cell(text: str) -> Cell:
    return Cell(Element(f"{{{text}}}"), OPAQUE)


def cell_of(part: Part, embedding: Embedding) -> Cell:
    """The cell of a term, or the opaque cell of anything else, in one match."""
    if isinstance(part, Term):
        return Cell(embedding[part.variable], part.attribute)
    cell = _opaque_cell(spelling(part, _names_in(embedding)))
    if any(element.is_primed for element in embedding.values()):
        return Cell(cell.element.primed(), OPAQUE)
    return cell


def condition_fact(condition: Condition | Stays, embedding: Embedding) -> Fact:
    """What a condition without `earlier` or `later` says of one match."""
    if isinstance(condition, Presence):
        return Present(cell_of(condition.expression, embedding))
    if isinstance(condition, OneOf):
        values = frozenset(constant.value for constant in condition.constants)
        return Bounded(cell_of(condition.term, embedding), Bound("=", values))
    if not isinstance(condition, Compare):
        return Present(cell_of(condition, embedding))
    cell = cell_of(condition.left, embedding)
    if isinstance(condition.right, Constant):
        return Bounded(cell, Bound(condition.operator, frozenset([condition.right.value])))
    return relation(cell, condition.operator, cell_of(condition.right, embedding))


def _directed_fact(condition: Condition, earlier: Embedding, later: Embedding) -> Fact:
    if not condition.find_all(Earlier):
        return condition_fact(without_directions(condition), later)
    if not reads_the_later_match(condition):
        return condition_fact(without_directions(condition), earlier)
    return Present(_opaque_cell(spelling(condition, _names_in(later), _names_in(earlier))))


def compared_cells(literal: PairLiteral, first: Embedding, second: Embedding) -> tuple[Cell, Cell]:
    if isinstance(literal, Other):
        return cell_of(literal.first, first), cell_of(literal.second, second)
    return cell_of(literal.expression, first), cell_of(literal.expression, second)


def needs_both_matches(literal: Literal) -> bool:
    """Whether its fact cannot be put together from what each of the two matches gives on its own."""
    return literal.is_directed or (isinstance(literal, Other) and not isinstance(literal.first, Term))


def _pair_facts(left: Cell, equality: str, right: Cell) -> list[Fact]:
    """What `x.a` or `x.a = other(y.b)` says of its two cells."""
    fact = relation(left, equality, right)
    if not fact.is_false_of_nan:
        return [fact]
    # Both of the rule's matches lie in one match of the pair. There `=` would leave out NaN, and the rule does not.
    if left == right:
        return [Present(left)]
    return [relation(left, NULL_SAFE_EQUAL, right), Present(left)]


def _literal_facts(literal: Literal, equality: str, first: Embedding, second: Embedding) -> list[Fact]:
    if isinstance(literal, Condition) and literal.is_directed:
        return [_directed_fact(literal, first, second)]
    if not isinstance(literal, PairLiteral):
        return [condition_fact(literal, first), condition_fact(literal, second)]
    left, right = compared_cells(literal, first, second)
    if needs_both_matches(literal):
        # This equality is not transitive: one computed number equals both of the texts `7` and `7.0`.
        return [Present(_opaque_cell(f"{left} {equality} {right}"))]
    return _pair_facts(left, equality, right)


def _facts(literals: Iterable[Literal], equality: str, first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    facts: list[Fact] = []
    for literal in literals:
        facts += _literal_facts(literal, equality, first, second)
    return tuple(dict.fromkeys(facts))


def if_facts(literals: Iterable[Literal], first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    """What literals in `if` say of two matches. An absent value equals nothing."""
    return _facts(literals, "=", first, second)


def then_facts(literals: Iterable[Literal], first: Embedding, second: Embedding) -> tuple[Fact, ...]:
    """What literals in `then` say of two matches. Two absent values are equal."""
    return _facts(literals, NULL_SAFE_EQUAL, first, second)


def premises_of(rule: Dependency) -> list[Literal]:
    """`if`, and what `missing: skip` adds to it."""
    if rule.is_stays:  # its first forms compare no pair, and only ask for a value
        return list(rule.admission)
    return [*rule.if_, *rule.skip_conditions]


def statement(rule: Dependency, first: Embedding, second: Embedding) -> Statement:
    return Statement(if_facts(premises_of(rule), first, second), then_facts(conclusions_of(rule), first, second))
