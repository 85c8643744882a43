"""A pattern that multiplies at a hub is reported, or refused, before it is matched."""

import logging

import pytest

import tgfd_spark as tgfd
from tests.helpers import figures
from tgfd_spark import Rule
from tgfd_spark.checking.matching import size_guard
from tgfd_spark.checking.planning import size_bounds
from tgfd_spark.checking.planning.rewriting import advice_for

NEIGHBOURS = "(a:person)-[:lives_in]->(c:city)<-[:lives_in]-(b:person)"
SAME_ZONE = Rule("same_zone", match=NEIGHBOURS, then="a.tz = b.tz")
ONE_ARM = "match: (a:person)-[:lives_in]->(c:city); within: 0"


def town(spark, people, home="0", snapshots=1):
    """`home` is SQL for the city, from 0 to 999, of the person `n` at `t`. Person 0 is in a time zone of their own."""
    times = f"explode(sequence(1, {snapshots})) AS t"
    persons = spark.range(people).selectExpr("id AS n", times)
    vertices = persons.selectExpr(
        "t", "concat('p', n) AS id", "'person' AS label", "IF(n = 0, 'EST', 'CET') AS tz", "n"
    )
    cities = spark.range(1000).selectExpr("id AS n", times)
    cities = cities.selectExpr(
        "t", "concat('c', n) AS id", "IF(n = 999, 'nowhere', 'city') AS label", "'CET' AS tz", "n"
    )
    edges = persons.selectExpr("t", "concat('p', n) AS src", f"concat('c', {home}) AS dst", "'lives_in' AS label")
    return tgfd.TemporalGraph(vertices.union(cities), edges)


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(size_bounds, "WARN_ABOVE", 10_000)
    monkeypatch.setattr(size_bounds, "GROWTH", 10)
    monkeypatch.setattr(size_guard, "REFUSE_ABOVE", 100_000)


@pytest.mark.parametrize("runtime", ["embedded", "classic"])
def test_billions_of_matches_are_refused_with_the_hub_and_the_cheap_rule(runtime, request):
    with pytest.raises(tgfd.InputError) as raised:
        tgfd.check(town(request.getfixturevalue(runtime), 50_000), SAME_ZONE)
    for part in ("about 2,500,000,000 matches at t = 1", "c = 'c0', with 100%", "--allow-huge"):
        assert part in str(raised.value)
    assert f"{ONE_ARM}; if: [c.id]; then: [a.tz]" in str(raised.value)


def test_a_hub_in_one_snapshot_of_a_later_superstep_is_found(embedded, low_limits):
    graph = town(embedded, 400, home="IF(t = 100, 7, n)", snapshots=128)
    with pytest.raises(tgfd.InputError, match=r"160,000 matches at t = 100\. The largest hub is c = 'c7'"):
        tgfd.check(graph, SAME_ZONE, balance=False)
    plan = tgfd.explain(graph, SAME_ZONE)
    assert "160,000 matches at t = 100" in plan
    assert "--allow-huge" in plan


def test_a_refusal_can_be_overridden_and_leaves_a_warning(embedded, low_limits, caplog):
    graph = town(embedded, 400)
    with pytest.raises(tgfd.InputError, match="160,000 matches"):
        tgfd.pairs(graph, SAME_ZONE, limit=1)
    with caplog.at_level(logging.INFO, "tgfd_spark"):
        result = tgfd.check(graph, SAME_ZONE, allow_huge=True)
    assert figures(result) == ("failed", 400 * 399, 2 * 399, 2 * 399)
    [warning] = result.warnings
    assert warning.startswith("same_zone: the pattern has about 160,000 matches")
    assert caplog.messages.count(warning) == 1
    assert caplog.messages.index(warning) < caplog.messages.index("matching same_zone")


def test_rules_that_only_look_huge_run_without_a_word(embedded):
    """50,000 people have no known city, and point at one vertex that is no city."""
    graph = town(embedded, 51_000, home="IF(n < 1000, n % 100, 999)")
    anywhere = NEIGHBOURS.replace(":city", "")
    rules = [
        Rule("label_excludes_the_hub", match=NEIGHBOURS, then="a.tz = b.tz"),
        Rule("selective_filter", match=anywhere, if_="b.n >= 50999", then="a.tz = b.tz"),
        Rule("joined_on_a_value", match=anywhere, if_="a.n = b.n", then="a.tz = b.tz"),
    ]
    result = tgfd.check(graph, rules)
    assert [rule["matches"] for rule in result.summary["rules"]] == [100 * 10 * 9, 49_999, 0]
    assert result.warnings == []


def test_a_cycle_and_an_unselective_equality_hide_nothing(embedded):
    twice = f"{NEIGHBOURS}, (a)-[]->(c)"
    rule = Rule("r", match=twice, if_=["a.tz = b.tz", "a.tz = 'CET'"], then="a.n != b.n")
    with pytest.raises(tgfd.InputError, match=r"has about [23],\d00,000,000 matches"):
        tgfd.check(town(embedded, 52_000), rule)


def test_an_ordinary_rule_is_never_counted(embedded, caplog):
    with caplog.at_level(logging.INFO, "tgfd_spark"):
        tgfd.explain(town(embedded, 20_000, home="n % 999"), SAME_ZONE)
    assert "folding the edges" in caplog.messages
    assert "folding the vertices" not in caplog.messages


@pytest.mark.parametrize(
    ("if_", "then", "expected"),
    [
        (["a.id < b.id", "c.big = 'y'"], ["b.tz = a.tz", "a.x = b.x"], "if: [c.id, c.big = 'y']; then: [a.tz, a.x]"),
        (["a.n > 1", "b.n > 1", "a.x = b.x"], ["a.tz = b.tz"], "if: [c.id, a.n > 1, a.x]; then: [a.tz]"),
        ([], ["a.phone != b.phone"], "if: [c.id, a.phone]; then: [a.id]"),
    ],
)
def test_two_equal_arms_become_one(if_, then, expected):
    assert advice_for(Rule("r", match=NEIGHBOURS, if_=if_, then=then), "c").endswith(f"{ONE_ARM}; {expected}")


@pytest.mark.parametrize(
    "keys",
    [
        {"if_": "a.n > 1"},
        {"if_": "a.n > b.n"},
        {"then": "a.tz = b.n"},
        {"within": 1},
        {"match": NEIGHBOURS.replace("b:person", "b:dog")},
        {"match": f"{NEIGHBOURS}, (a)-[:knows]->(b)"},
    ],
)
def test_no_rule_is_suggested_that_would_mean_something_else(keys):
    rule = Rule("r", **{"match": NEIGHBOURS, "then": "a.tz = b.tz"} | keys)
    assert advice_for(rule, "c").startswith("To compare the neighbours of a vertex")
