"""A row in the table is all that a new comparison operator needs."""

from dataclasses import replace

import pytest

from tgfd_spark import Rule
from tgfd_spark.checking.detection.change.sides import Bound
from tgfd_spark.checking.planning.rewriting import advice_for
from tgfd_spark.results.expression_text import FailedLiteral
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.display import phrases
from tgfd_spark.rules.operators import OPERATORS

NEW = "~~"


@pytest.mark.parametrize("symbol", list(OPERATORS))
def test_a_copy_of_an_operator_is_worded_and_planned_like_it(symbol, monkeypatch):
    monkeypatch.setitem(OPERATORS, NEW, OPERATORS[symbol])
    rule = Rule("r", match="(p)", within="any", then=[f"p.n {symbol} earlier(p.n)"])
    [known] = rule.then
    copy = replace(known, operator=NEW)
    assert list(phrases.clauses([copy], rule)) == list(phrases.clauses([known], rule))
    assert Bound.of(copy) == Bound.of(known)
    assert str(FailedLiteral(rule, copy, {"p.n": "1"}, {"p.n": "2"}, "since 1")) == str(
        FailedLiteral(rule, known, {"p.n": "1"}, {"p.n": "2"}, "since 1")
    )


def test_a_copy_of_an_operator_gets_the_same_advice(monkeypatch):
    monkeypatch.setitem(OPERATORS, NEW, OPERATORS["<"])
    rule = Rule("r", match="(a)-[:in]->(c)<-[:in]-(b)", if_=["a.id < b.id"], then=["a.tz = b.tz"])
    copy = Dependency(rule.match, None, (replace(rule.if_[0], operator=NEW),), rule.then, rule.missing)
    assert advice_for(copy, "c").endswith("if: [c.id]; then: [a.tz]")
