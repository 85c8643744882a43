"""Paths and `t` beside a match, in whole checks."""

import pytest

import tgfd_spark as tgfd
from tests.checking.matching.test_exploding_patterns import town
from tests.helpers import figures, write_snapshot
from tgfd_spark import Rule

PARTS = "(r)<-[:part_of]-(p:province)"


def region(name, cases):
    return {"id": name, "label": "region", "cases": cases}


def province(name, cases=None, share=None, note=None):
    return {"id": name, "label": "province", "cases": cases, "share": share, "note": note}


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    """North has two provinces, then one, then none. South never has any. Nothing else changes."""
    folder = tmp_path_factory.mktemp("regions")
    vertices = [
        region("north", 5),
        region("south", 0),
        province("a", 2**63 - 1, 0.1, "2"),
        province("a", 2**63 - 1, float("nan"), "2.0"),
        province("b", 2**63 - 1, 0.2, "many"),
        province("b", None, 0.2, "-0.12345678"),
    ]
    both = [("a", "part_of", "north"), ("a", "part_of", "north"), ("b", "part_of", "north")]
    write_snapshot(folder, 1, vertices, [*both, ("gone", "part_of", "north")])
    write_snapshot(folder, 2, vertices, both[:1])
    write_snapshot(folder, 3, vertices, [("a", "near", "north")])
    return folder


# Each is false of just these regions in these snapshots.
FALSE_OF = {
    f"count({PARTS}) != 2": ["north@1"],
    f"count({PARTS}) > 0 or r.id = 'south'": ["north@3"],
    f"not exists({PARTS})": ["north@1", "north@2"],
    f"sum({PARTS}, p.cases) != {2**64 - 2}": ["north@1"],
    f"sum({PARTS}, p.share) not in [0.3, 0.1]": ["north@1", "north@2"],
    f"sum({PARTS}, p.note) in [0, 4]": ["north@1"],
    f"sum({PARTS}, p.note) != 3.87654322": ["north@1"],
    f"not min({PARTS}, p.note) = -0.12345678": ["north@1"],
    f"not max({PARTS}, p.share * 3) = 0.3": ["north@2"],
    f"has(max({PARTS}, p.share)) or t < 3": ["north@3", "south@3"],
    f"sum({PARTS}, r.cases) != 10": ["north@1"],
}


def failing(result):
    found = {}
    for row in result.violations.collect():
        [vertex] = row["match"].values()
        found.setdefault(row["rule"], []).append(f"{vertex}@{row['t']}")
    return {name: sorted(places) for name, places in found.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("runtime", "matcher"), [("embedded", "join"), ("classic", "motif")])
def test_a_path_gives_each_snapshot_its_own_value(runtime, matcher, regions, request):
    graph = tgfd.TemporalGraph.read(request.getfixturevalue(runtime), regions)
    rules = [Rule(f"rule_{number}", match="(r:region)", then=[then]) for number, then in enumerate(FALSE_OF)]
    result = tgfd.check(graph, rules, matcher=matcher)
    assert failing(result) == {rule.name: places for rule, places in zip(rules, FALSE_OF.values(), strict=True)}
    assert {rule["matches"] for rule in result.summary["rules"]} == {6}


@pytest.mark.slow
def test_values_lists_no_term_of_a_path_and_an_empty_rule_names_its_cause(embedded, regions):
    adds_up = Rule("adds_up", match="(r:region)", if_=["t = 3"], then=[f"r.cases = sum({PARTS}, p.cases)"])
    crowded = Rule("crowded", match="(r:region)", if_=[f"count({PARTS}) > 2", "r.cases > 0"], then=["r.cases > 9"])
    misspelt = Rule("misspelt", match="(r:region)", then=["exists((r)<-[:part]-())"])
    graph = tgfd.TemporalGraph.read(embedded, regions)
    result = tgfd.check(graph, [adds_up, crowded, misspelt], allow_unknown=True)
    assert [row["values"] for row in result.violations.collect()] == [{"r.cases": "5"}]
    assert f"no match of the pattern meets count({PARTS}) > 2" in str(result.summary["rules"][1])
    assert figures(result, 2) == ("vacuous", 0, 0, 0)
    assert f"looks up     sum({PARTS}, p.cases)" in tgfd.explain(graph, adds_up)


def test_text_is_read_in_the_type_that_the_column_had_in_its_snapshot(embedded, tmp_path):
    write_snapshot(tmp_path, 1, [{"id": "a", "label": "place", "code": 12}])
    write_snapshot(tmp_path, 2, [{"id": "a", "label": "place", "code": 12.0}])
    digits = Rule("digits", match="(p:place)", then=["p.code matches '[0-9]+'"])
    short = Rule("short", match="(p:place)", if_=["length(p.code) = 2"], then=["p.code > 20"])
    result = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path), [digits, short])
    assert failing(result) == {"digits": ["a@2"], "short": ["a@1"]}


@pytest.mark.slow
def test_a_path_that_explodes_is_refused(embedded):
    lonely = Rule("lonely", match="(a:person)", then=["exists((a)-[:lives_in]->(c:city)<-[:lives_in]-(:person))"])
    with pytest.raises(tgfd.InputError, match=r"the path of exists.* has about 2,500,000,000 matches .* c = 'c0'"):
        tgfd.check(town(embedded, 50_000), lonely)


@pytest.mark.slow
def test_a_path_between_two_neighbours_is_not_tried_for_all_pairs(embedded):
    """All but person 0 live in one city, and each knows the next."""
    people = embedded.range(50_000)
    vertices = people.selectExpr("1 AS t", "id", "'person' AS label")
    cities = embedded.range(-2, 0).selectExpr("1 AS t", "id", "'city' AS label")
    homes = people.selectExpr("1 AS t", "id AS src", "IF(id = 0, -1L, -2L) AS dst", "'lives_in' AS label")
    friends = people.selectExpr("1 AS t", "id AS src", "id + 1 AS dst", "'knows' AS label")
    then = "exists((a)-[:lives_in]->(:city)<-[:lives_in]-(b))"
    rule = Rule("friends_are_near", match="(a:person)-[:knows]->(b:person)", then=[then])
    result = tgfd.check(tgfd.TemporalGraph(vertices.union(cities), homes.union(friends)), rule)
    assert figures(result) == ("failed", 49_999, 1, 1)
    assert result.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(("runtime", "matcher"), [("embedded", "join"), ("classic", "motif")])
def test_a_path_may_have_no_new_vertex(runtime, matcher, tmp_path, request):
    countries = [{"id": name, "label": "country"} for name in "ab"]
    write_snapshot(tmp_path, 1, countries, [("a", "borders", "b"), ("b", "borders", "a"), ("b", "borders", "b")])
    write_snapshot(tmp_path, 2, countries, [("a", "borders", "b")])
    mutual = Rule("mutual", match="(a:country)-[:borders]->(b:country)", then=["exists((b)-[:borders]->(a))"])
    no_loop = Rule("no_loop", match="(a:country)", then=["count((a)-[:borders]-(a)) = 0"])
    graph = tgfd.TemporalGraph.read(request.getfixturevalue(runtime), tmp_path)
    rows = tgfd.check(graph, [mutual, no_loop], matcher=matcher).violations.collect()
    assert sorted((row["rule"], row["t"], row["match"]["a"]) for row in rows) == [
        ("mutual", 2, "a"),
        ("no_loop", 1, "b"),
    ]
